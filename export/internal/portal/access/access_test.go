package access

import (
	"bytes"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"testing"
	"time"

	"golang.org/x/crypto/bcrypt"

	"meterbook/schema"
	"meterbook/schema/testenv"
)

func oneUser(t *testing.T) schema.Portal {
	t.Helper()
	hash, err := bcrypt.GenerateFromPassword([]byte("right password"), bcrypt.MinCost)
	if err != nil {
		t.Fatal(err)
	}
	return schema.Portal{Users: map[string]string{"energy": string(hash)}}
}

// newAccounts returns accounts with one user, and their clock.
func newAccounts(t *testing.T) (*Accounts, *time.Time) {
	now := time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)
	return NewAccounts(oneUser(t), func() time.Time { return now }), &now
}

// from makes a request that is only ever handed to a function, never sent.
func from(client string) *http.Request {
	r := httptest.NewRequest(http.MethodGet, "/", nil)
	r.RemoteAddr = client
	return r
}

func TestWhereThePortalMayListen(t *testing.T) {
	for _, c := range []struct {
		address  string
		settings schema.Portal
		refusal  string
	}{
		{address: "127.0.0.1:8750"}, {address: "[::1]:0"}, {address: "localhost:80"},
		{address: ":8750", refusal: "anyone on the network"},
		{address: "0.0.0.0:8750", refusal: "anyone on the network"},
		{address: "[::]:8750", refusal: "anyone on the network"},
		{address: "localhost.example:8750", refusal: "anyone on the network"},
		{address: ":8750", settings: oneUser(t)},
		{address: ":8750", settings: schema.Portal{BehindProxy: true}},
		{address: ":8750", settings: schema.Portal{Users: map[string]string{"energy": "plain"}}, refusal: "hash-password"},
		{address: "8750", refusal: "a host and a port"},
		{address: "127.0.0.1:99999", refusal: "a host and a port"},
	} {
		err := CheckSettings(&schema.Site{Portal: c.settings}, c.address)
		var bad *schema.InputError
		if c.refusal == "" && err != nil || c.refusal != "" && (!errors.As(err, &bad) || !strings.Contains(err.Error(), c.refusal)) {
			t.Errorf("%s with %+v: %v, want %q", c.address, c.settings, err, c.refusal)
		}
	}
}

func TestFailedSignInsAreSlowed(t *testing.T) {
	accounts, now := newAccounts(t)
	guesses := 0
	for range 3600 {
		if errors.Is(accounts.Check(from("192.0.2.1:1"), "energy", "guess"), ErrWrongPassword) {
			guesses++
		}
		*now = now.Add(time.Second)
	}
	// 3 are free, 8 more follow waits of 2 to 256 s (510 s in all), and 10 of 300 s fill the hour.
	if guesses != 21 {
		t.Errorf("%d guesses in an hour, want 21", guesses)
	}
	var slowed *SlowedError
	if err := accounts.Check(from("192.0.2.1:2"), "energy", "right password"); !errors.As(err, &slowed) {
		t.Errorf("a slowed client learnt about a password: %v", err)
	}
	*now = now.Add(slowed.Wait)
	if err := accounts.Check(from("192.0.2.1:3"), "energy", "right password"); err != nil {
		t.Errorf("after the wait: %v", err)
	}
}

func TestANameIsProtectedFromManyClients(t *testing.T) {
	accounts, _ := newAccounts(t)
	guesses := 0
	for i := range 200 {
		if errors.Is(accounts.Check(from(fmt.Sprintf("192.0.2.%d:1", i)), "energy", "guess"), ErrWrongPassword) {
			guesses++
		}
	}
	if guesses != 10 {
		t.Errorf("%d guesses, want 10", guesses)
	}
}

func TestAnUnknownNameCannotBorrowAPassword(t *testing.T) {
	accounts, _ := newAccounts(t)
	if err := accounts.Check(from("192.0.2.1:1"), "other", "right password"); !errors.Is(err, ErrWrongPassword) {
		t.Errorf("got %v", err)
	}
}

func TestWhoTheClientIs(t *testing.T) {
	r := from("[2001:db8::7]:1")
	r.Header.Set("X-Forwarded-For", "192.0.2.1, 192.0.2.2")
	if direct, proxied := clientOf(r, false), clientOf(r, true); direct != "2001:db8::/64" || proxied != "192.0.2.2" {
		t.Errorf("%s directly and %s behind a proxy", direct, proxied)
	}
}

func TestSessionsEnd(t *testing.T) {
	accounts, now := newAccounts(t)
	signIn := func() *http.Request {
		w, r := httptest.NewRecorder(), from("192.0.2.1:1")
		accounts.SignIn(w, r, "energy")
		cookie, err := http.ParseSetCookie(w.Header().Get("Set-Cookie"))
		if err != nil || !cookie.HttpOnly || cookie.SameSite != http.SameSiteLaxMode {
			t.Fatalf("cookie %v: %v", cookie, err)
		}
		r.AddCookie(cookie)
		if accounts.User(r) != "energy" {
			t.Fatal("not signed in")
		}
		return r
	}
	left, stayed := signIn(), signIn()
	accounts.SignOut(httptest.NewRecorder(), left)
	if accounts.User(left) != "" || accounts.User(stayed) == "" {
		t.Error("signing out must end that session alone")
	}
	if *now = now.Add(12 * time.Hour); accounts.User(stayed) != "" {
		t.Error("a session outlived 12 hours")
	}
	for range mostSessions + 10 {
		signIn()
	}
	if len(accounts.sessions) != mostSessions {
		t.Errorf("%d sessions", len(accounts.sessions))
	}
}

func TestGuard(t *testing.T) {
	type header = map[string]string
	for name, c := range map[string]struct {
		settings     schema.Portal
		method, host string
		header       header
		body, want   int
	}{
		"localhost":             {host: "localhost:8750", want: 200},
		"IPv6 loopback":         {host: "[::1]", want: 200},
		"a rebound name":        {host: "other.example:8750", want: 421},
		"any name with users":   {settings: oneUser(t), host: "meters.example", want: 200},
		"any name with a proxy": {settings: schema.Portal{BehindProxy: true}, host: "meters.example", want: 200},
		"an unset secret":       {settings: schema.Portal{Unusable: errors.New("unset")}, host: "localhost", want: 503},
		"a foreign form":        {method: "POST", host: "localhost", header: header{"Origin": "https://other.example"}, want: 403},
		"a foreign image":       {host: "localhost", header: header{"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "image"}, want: 403},
		"a link in a mail":      {host: "localhost", header: header{"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}, want: 200},
		"a body past the limit": {method: "POST", host: "localhost", body: largestBody + 1, want: 413},
	} {
		w, r := httptest.NewRecorder(), httptest.NewRequest(c.method, "/", bytes.NewReader(make([]byte, c.body)))
		r.Host = c.host
		for key, value := range c.header {
			r.Header.Set(key, value)
		}
		Guard(c.settings, http.HandlerFunc(func(http.ResponseWriter, *http.Request) {})).ServeHTTP(w, r)
		if w.Code != c.want || !strings.Contains(w.Header().Get("Content-Security-Policy"), "default-src 'none'") {
			t.Errorf("%s: %d, want %d; headers %v", name, w.Code, c.want, w.Header())
		}
	}
}

func TestARenewedCertificateIsUsed(t *testing.T) {
	certFile, keyFile := testenv.Certificate(t)
	config, err := TLSConfig(&schema.Site{Portal: schema.Portal{TLSCert: certFile, TLSKey: keyFile}})
	if err != nil {
		t.Fatal(err)
	}
	first, _ := config.GetCertificate(nil)
	newCert, newKey := testenv.Certificate(t)
	if err := errors.Join(os.Chtimes(newCert, time.Time{}, time.Unix(1, 0)), os.Rename(newCert, certFile)); err != nil {
		t.Fatal(err)
	}
	if halfway, _ := config.GetCertificate(nil); halfway != first {
		t.Error("a certificate was used without its key")
	}
	if err := os.Rename(newKey, keyFile); err != nil {
		t.Fatal(err)
	}
	if renewed, _ := config.GetCertificate(nil); renewed.Leaf.Equal(first.Leaf) {
		t.Error("the old certificate is still used")
	}
}
