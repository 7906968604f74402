// Package access decides who may use the portal: where it listens, who is signed in, and which requests are refused.
package access

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"sync"
	"time"

	"golang.org/x/crypto/bcrypt"

	"meterbook/schema"
)

const (
	cookieName   = "meterbook_session"
	sessionLife  = 12 * time.Hour
	mostSessions = 1000
	// hashCost takes about a second on a small ARM board.
	hashCost = 11
	// bcrypt reads no more than 72 bytes.
	shortestPassword, longestPassword = 8, 72
)

// ErrWrongPassword is also the answer for an unknown name.
var ErrWrongPassword = errors.New("wrong name or password")

// SlowedError turns away an attempt that follows failed ones too soon.
type SlowedError struct{ Wait time.Duration }

func (e *SlowedError) Error() string { return fmt.Sprintf("too many failed sign-ins; wait %v", e.Wait) }

// HashPassword returns what the site file keeps in place of the password.
func HashPassword(password string) (string, error) {
	if len(password) < shortestPassword || len(password) > longestPassword {
		return "", &schema.InputError{
			Problem: fmt.Sprintf("the password has %d bytes", len(password)),
			Remedy:  fmt.Sprintf("choose one of %d to %d", shortestPassword, longestPassword),
		}
	}
	hash, err := bcrypt.GenerateFromPassword([]byte(password), hashCost)
	return string(hash), err
}

// Accounts checks passwords and keeps sessions, in memory only. It is safe for use by several goroutines.
type Accounts struct {
	settings schema.Portal
	now      func() time.Time
	brake    *brake
	// hashing lets one password be checked at a time, which leaves a core for collecting.
	hashing  chan struct{}
	mutex    sync.Mutex
	sessions map[[sha256.Size]byte]session
}

type session struct {
	user string
	ends time.Time
}

// NewAccounts starts with nobody signed in.
func NewAccounts(settings schema.Portal, now func() time.Time) *Accounts {
	return &Accounts{
		settings: settings, now: now, brake: newBrake(),
		hashing: make(chan struct{}, 1), sessions: map[[sha256.Size]byte]session{},
	}
}

// Required reports whether people have to sign in.
func (a *Accounts) Required() bool { return len(a.settings.Users) > 0 }

// Check returns nil, ErrWrongPassword, a *SlowedError, or the error of the request's context.
func (a *Accounts) Check(r *http.Request, name, password string) error {
	client := clientOf(r, a.settings.BehindProxy)
	if wait := a.brake.admit(client, name, a.now()); wait > 0 {
		return &SlowedError{Wait: wait}
	}
	if err := a.compare(r.Context(), name, password); err != nil {
		return err
	}
	a.brake.release(client, name)
	return nil
}

func (a *Accounts) compare(ctx context.Context, name, password string) error {
	select {
	case a.hashing <- struct{}{}:
		defer func() { <-a.hashing }()
	case <-ctx.Done():
		return ctx.Err()
	}
	hash, known := a.settings.Users[name]
	if !known && a.Required() {
		// An unknown name takes as long as a known one.
		hash = slices.Min(slices.Collect(maps.Values(a.settings.Users)))
	}
	if bcrypt.CompareHashAndPassword([]byte(hash), []byte(password)) != nil || !known {
		return ErrWrongPassword
	}
	return nil
}

// SignIn starts a session for a user whose password has been checked.
func (a *Accounts) SignIn(w http.ResponseWriter, r *http.Request, user string) {
	token := rand.Text()
	a.mutex.Lock()
	defer a.mutex.Unlock()
	if len(a.sessions) >= mostSessions {
		delete(a.sessions, slices.MinFunc(slices.Collect(maps.Keys(a.sessions)), func(x, y [sha256.Size]byte) int {
			return a.sessions[x].ends.Compare(a.sessions[y].ends)
		}))
	}
	a.sessions[sha256.Sum256([]byte(token))] = session{user: user, ends: a.now().Add(sessionLife)}
	a.setCookie(w, r, token, 0)
}

// SignOut ends the request's session, if it has one.
func (a *Accounts) SignOut(w http.ResponseWriter, r *http.Request) {
	a.mutex.Lock()
	defer a.mutex.Unlock()
	delete(a.sessions, sessionKey(r))
	a.setCookie(w, r, "", -1)
}

// User returns who is signed in, or "".
func (a *Accounts) User(r *http.Request) string {
	a.mutex.Lock()
	defer a.mutex.Unlock()
	if s := a.sessions[sessionKey(r)]; a.now().Before(s.ends) {
		return s.user
	}
	return ""
}

func sessionKey(r *http.Request) (key [sha256.Size]byte) {
	if cookie, err := r.Cookie(cookieName); err == nil {
		key = sha256.Sum256([]byte(cookie.Value))
	}
	return key
}

// setCookie names no path, so the cookie follows a proxy that serves the portal under one.
func (a *Accounts) setCookie(w http.ResponseWriter, r *http.Request, token string, maxAge int) {
	http.SetCookie(w, &http.Cookie{
		Name: cookieName, Value: token, MaxAge: maxAge, HttpOnly: true, SameSite: http.SameSiteLaxMode,
		Secure: r.TLS != nil || r.Header.Get("X-Forwarded-Proto") == "https",
	})
}
