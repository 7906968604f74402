package main

import (
	"cmp"
	"context"
	"crypto/tls"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"time"

	"meterbook/schema"
)

type pingCommand struct {
	Listen string `help:"The address that serve was given, if not the site file's." placeholder:"ADDR"`
}

const pingTimeout = 10 * time.Second

func (cmd *pingCommand) Run(ctx context.Context, c *console) error {
	site, err := c.site()
	if err != nil {
		return err
	}
	url, err := healthzURL(cmp.Or(cmd.Listen, site.Portal.Listen), site.Portal.TLSCert != "")
	if err != nil {
		return err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
	if err != nil {
		return err
	}
	// The certificate is for the server's public name, and nothing secret is sent.
	transport := &http.Transport{TLSClientConfig: &tls.Config{InsecureSkipVerify: true}, DisableKeepAlives: true}
	answer, err := (&http.Client{Transport: transport, Timeout: pingTimeout}).Do(request)
	if err != nil {
		return fmt.Errorf("%w; check that `meterbook serve` is running there", err)
	}
	defer answer.Body.Close()
	body, _ := io.ReadAll(io.LimitReader(answer.Body, 100))
	if text := strings.TrimSpace(string(body)); answer.StatusCode != http.StatusOK || text != "ok" {
		return fmt.Errorf("%s answers %s: %q; see the server's log", url, answer.Status, text)
	}
	_, err = fmt.Fprintln(c.out, "ok")
	return err
}

func healthzURL(listen string, secure bool) (string, error) {
	host, port, err := net.SplitHostPort(listen)
	if err != nil {
		return "", &schema.InputError{Problem: fmt.Sprintf("--listen %q is not a host and a port", listen), Remedy: "write it like 127.0.0.1:8750"}
	}
	if host == "" || net.ParseIP(host).IsUnspecified() {
		host = "127.0.0.1"
	}
	scheme := "http"
	if secure {
		scheme = "https"
	}
	return scheme + "://" + net.JoinHostPort(host, port) + "/healthz", nil
}
