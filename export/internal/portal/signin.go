package portal

import (
	"errors"
	"fmt"
	"math"
	"net/http"
	"net/url"
	"regexp"
	"strconv"
	"strings"

	"meterbook/export/internal/portal/access"
)

type signInView struct{ Name, Next, Problem string }

// ownPage matches the relative addresses that signing in may lead on to.
var ownPage = regexp.MustCompile(`^(meter|reports|new)?(\?[\w%=&+.~-]*)?$|^reports/[\w%+~-][\w%+.~-]*$`)

// root is the relative way from a request's page to the top level.
func root(r *http.Request) string {
	return "./" + strings.Repeat("../", max(0, strings.Count(r.URL.EscapedPath(), "/")-1))
}

// redirect keeps the address relative, which http.Redirect does not.
func redirect(w http.ResponseWriter, r *http.Request, to string) error {
	w.Header().Set("Location", root(r)+to)
	w.WriteHeader(http.StatusSeeOther)
	return nil
}

func (p *portal) private(serve page) page {
	return func(w http.ResponseWriter, r *http.Request) error {
		if !p.accounts.Required() || p.accounts.User(r) != "" {
			return serve(w, r)
		}
		next := strings.TrimPrefix(r.URL.RequestURI(), "/")
		if next == "" {
			return redirect(w, r, "sign-in")
		}
		return redirect(w, r, "sign-in?next="+url.QueryEscape(next))
	}
}

func (p *portal) signInForm(w http.ResponseWriter, r *http.Request) error {
	if !p.accounts.Required() || p.accounts.User(r) != "" {
		return redirect(w, r, "")
	}
	return show(p, w, r, http.StatusOK, "sign-in", "Sign in", signInView{Next: r.FormValue("next")})
}

func (p *portal) signIn(w http.ResponseWriter, r *http.Request) error {
	view := signInView{Name: strings.TrimSpace(r.PostFormValue("name")), Next: r.PostFormValue("next")}
	err := p.accounts.Check(r, view.Name, r.PostFormValue("password"))
	if err != nil {
		status, problem := p.turnAway(w, r, err)
		view.Problem = problem
		return show(p, w, r, status, "sign-in", "Sign in", view)
	}
	p.accounts.SignIn(w, r, view.Name)
	p.Log.Info("signed in", "user", view.Name, "client", r.RemoteAddr)
	if !ownPage.MatchString(view.Next) {
		view.Next = ""
	}
	return redirect(w, r, view.Next)
}

func (p *portal) turnAway(w http.ResponseWriter, r *http.Request, err error) (status int, problem string) {
	if slowed, ok := errors.AsType[*access.SlowedError](err); ok {
		seconds := int(math.Ceil(slowed.Wait.Seconds()))
		w.Header().Set("Retry-After", strconv.Itoa(seconds))
		return http.StatusTooManyRequests, fmt.Sprintf("Too many attempts have failed. Try again in %s.", count(seconds, "second"))
	}
	// The name stays out of the log: people type their password there by mistake.
	p.Log.Warn("a sign-in failed", "client", r.RemoteAddr)
	return http.StatusUnauthorized, "The name or the password is wrong."
}

func (p *portal) signOut(w http.ResponseWriter, r *http.Request) error {
	p.accounts.SignOut(w, r)
	return redirect(w, r, "sign-in")
}

// metrics takes basic authentication, as Prometheus cannot fill in a form.
func (p *portal) metrics(w http.ResponseWriter, r *http.Request) error {
	status, problem := http.StatusOK, ""
	if p.accounts.Required() && p.accounts.User(r) == "" {
		if name, password, given := r.BasicAuth(); !given {
			status, problem = http.StatusUnauthorized, "Give the name and the password of a user of the portal."
		} else if err := p.accounts.Check(r, name, password); err != nil {
			status, problem = p.turnAway(w, r, err)
		}
	}
	if status == http.StatusOK {
		p.Metrics.ServeHTTP(w, r)
		return nil
	}
	w.Header().Set("WWW-Authenticate", `Basic realm="meterbook", charset="UTF-8"`)
	http.Error(w, problem, status)
	return nil
}
