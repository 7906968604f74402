package main

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"

	"meterbook/schema/testenv"
)

func TestPingReachesAServerWithOrWithoutTLS(t *testing.T) {
	cert, key := testenv.Certificate(t)
	for _, portal := range []string{"", fmt.Sprintf("portal: {tls_cert: '%s', tls_key: '%s'}\n", cert, key)} {
		site := newTestSite(t, servingTime)
		site.write("meterbook.yaml", fileSite+portal)
		address, err := url.Parse(site.serve())
		if err != nil {
			t.Fatal(err)
		}
		if out := site.expect(0, "ping", "--listen", ":"+address.Port()).out; out != "ok\n" {
			t.Errorf("%s: %q", address, out)
		}
	}
}

func TestPingFailsOnAnythingButOK(t *testing.T) {
	site := newTestSite(t, servingTime)
	site.write("meterbook.yaml", fileSite)
	for status, body := range map[int]string{http.StatusServiceUnavailable: "the archive cannot be written", http.StatusOK: "another program"} {
		server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { http.Error(w, body, status) }))
		address := server.Listener.Addr().String()
		log := site.expect(exitFailed, "ping", "--listen", address).log
		server.Close()
		if !strings.Contains(log, body) {
			t.Errorf("the answer is not shown: %s", log)
		}
	}
	site.expect(exitBadInput, "ping", "--listen", "nonsense")
}
