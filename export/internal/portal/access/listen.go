package access

import (
	"crypto/tls"
	"fmt"
	"maps"
	"net"
	"net/netip"
	"os"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"golang.org/x/crypto/bcrypt"

	"meterbook/schema"
)

// CheckSettings refuses, without listening, an address that would show the site's data to strangers, and users who could never sign in.
func CheckSettings(site *schema.Site, address string) error {
	host, port, err := net.SplitHostPort(address)
	if _, portErr := strconv.ParseUint(port, 10, 16); err != nil || portErr != nil {
		return &schema.InputError{Problem: fmt.Sprintf("cannot listen on %q", address), Remedy: "give a host and a port, such as 127.0.0.1:8750"}
	}
	settings := site.Portal
	if settings.Unusable != nil {
		return nil //nolint:nilerr // The portal then shows nothing to anyone, and collecting goes on.
	}
	for _, name := range slices.Sorted(maps.Keys(settings.Users)) {
		if _, err := bcrypt.Cost([]byte(settings.Users[name])); err != nil {
			return &schema.InputError{
				File: site.File, Problem: fmt.Sprintf("the portal's user %q has no password hash", name),
				Remedy: "make one with `meterbook hash-password`",
			}
		}
	}
	if !isLoopback(host) && len(settings.Users) == 0 && !settings.BehindProxy {
		return &schema.InputError{
			File:    site.File,
			Problem: fmt.Sprintf("on %s anyone on the network could read the site's data", address),
			Remedy: "add `users:` under `portal:` (see `meterbook hash-password`), " +
				"set `behind_proxy: true` there if a proxy signs people in, or listen on 127.0.0.1",
		}
	}
	return nil
}

// isLoopback looks nothing up: what a name resolves to is in others' hands.
func isLoopback(host string) bool {
	address, err := netip.ParseAddr(strings.Trim(host, "[]"))
	return err == nil && address.IsLoopback() || strings.EqualFold(host, "localhost")
}

// TLSConfig returns nil where the site has no certificate. A renewed certificate is used without a restart.
func TLSConfig(site *schema.Site) (*tls.Config, error) {
	if site.Portal.TLSCert == "" && site.Portal.TLSKey == "" {
		return nil, nil
	}
	pair := &keyPair{certFile: site.Portal.TLSCert, keyFile: site.Portal.TLSKey}
	if err := pair.load(); err != nil {
		return nil, &schema.InputError{
			File: site.File, Problem: "cannot use the portal's certificate: " + err.Error(),
			Remedy: "give the certificate and its key as two PEM files",
		}
	}
	return &tls.Config{MinVersion: tls.VersionTLS12, GetCertificate: pair.current}, nil
}

type keyPair struct {
	certFile, keyFile string
	mutex             sync.Mutex
	modified          time.Time
	loaded            *tls.Certificate
}

func (p *keyPair) load() error {
	info, err := os.Stat(p.certFile)
	if err != nil || p.loaded != nil && info.ModTime().Equal(p.modified) {
		return err
	}
	certificate, err := tls.LoadX509KeyPair(p.certFile, p.keyFile)
	if err == nil {
		p.loaded, p.modified = &certificate, info.ModTime()
	}
	return err
}

func (p *keyPair) current(*tls.ClientHelloInfo) (*tls.Certificate, error) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	// Halfway through a renewal the two files do not match, and the old pair still serves.
	_ = p.load()
	return p.loaded, nil
}
