package portal

import (
	"crypto/tls"
	"crypto/x509"
	"net/http"
	"net/url"
	"os"
	"strings"
	"testing"

	"meterbook/schema/testenv"
)

func credentials(password, next string) url.Values {
	return url.Values{"name": {"energy"}, "password": {password}, "next": {next}}
}

func TestSigningInAndOut(t *testing.T) {
	v := newVisitor(t)
	v.addUser()
	v.writeFile("plant-1_2026-11.xlsx", "content")
	v.start()
	locked := func() {
		for _, path := range []string{"", "meter?name=main", "reports", "reports/plant-1_2026-11.xlsx", "new", "download", "a/b/c"} {
			v.get(path).says(200, "Sign in").lacks("plant-1")
		}
		v.get("metrics").says(401).lacks("meterbook_up")
		v.get("healthz").says(200, "healthy")
	}
	locked()
	v.post("sign-in", credentials("wrong", "")).says(401, "The name or the password is wrong")
	v.post("sign-in", credentials("right password", "meter?name=hall")).says(200, "Sign out", "About this meter")
	v.get("metrics").says(200, "meterbook_up")
	v.post("sign-out", nil).says(200, "Sign in")
	locked()
}

func TestSigningInLeadsOnlyToOwnPages(t *testing.T) {
	for next, want := range map[string]bool{
		"reports": true, "?month=2026-11": true, "reports/plant-1_2026-11.xlsx": true,
		"//other.example": false, "https://other.example": false, "reports/../..": false, `\other.example`: false, "new\n": false,
	} {
		if ownPage.MatchString(next) != want {
			t.Errorf("%q: want %v", next, want)
		}
	}
}

func TestMetricsTakeAPasswordAndSlowGuesses(t *testing.T) {
	v := newVisitor(t)
	v.addUser()
	v.start()
	scrape := func(password string) reply {
		return v.send(http.MethodGet, "metrics", nil, func(r *http.Request) { r.SetBasicAuth("energy", password) })
	}
	scrape("right password").says(200, "meterbook_up")
	for range 3 {
		scrape("wrong").says(401)
	}
	scrape("wrong").says(429)
	v.post("sign-in", credentials("right password", "")).says(429, "Try again in 2 seconds")
}

func TestOversizedRequestsAreRefused(t *testing.T) {
	v := newVisitor(t).start()
	v.post("sign-in", credentials(strings.Repeat("x", 10_000), "")).says(413)
}

func TestTLS(t *testing.T) {
	v := newVisitor(t)
	v.addUser()
	v.site.Portal.TLSCert, v.site.Portal.TLSKey = testenv.Certificate(t)
	authority, err := os.ReadFile(v.site.Portal.TLSCert)
	if err != nil {
		t.Fatal(err)
	}
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM(authority)
	v.client.Transport = &http.Transport{DisableKeepAlives: true, TLSClientConfig: &tls.Config{RootCAs: roots}}
	v.client.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	got := v.start().post("sign-in", credentials("right password", "")).says(303)
	if !strings.HasPrefix(v.url, "https:") || !strings.Contains(got.header.Get("Set-Cookie"), "Secure") {
		t.Errorf("at %s: %v", v.url, got.header)
	}
}
