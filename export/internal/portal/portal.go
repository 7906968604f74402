// Package portal serves the web pages. It only lays out what package report and the archive's health say.
//
// Every page lies at the top level and every link is relative, so a proxy may serve the portal under any path.
package portal

import (
	"context"
	"embed"
	"errors"
	"io"
	"log/slog"
	"net/http"
	"time"

	"meterbook/export/internal/portal/access"
	"meterbook/export/internal/report"
	"meterbook/schema"
)

// The limits on requests, besides those on their size.
const (
	longestSpan = 3 * 366 * 24 * time.Hour
	// pagesAtOnce and downloadsAtOnce bound the memory that reports take. Others queue for longestQueue.
	pagesAtOnce, downloadsAtOnce = 2, 1
	longestQueue                 = time.Minute
	longestRequest               = 5 * time.Minute
)

//go:embed static templates
var files embed.FS

// Archive is where the pages' data comes from.
type Archive interface {
	report.Source
	Health(ctx context.Context, meter string) (schema.Health, error)
}

// Options says what a portal shows.
type Options struct {
	Site    *schema.Site
	Archive Archive
	Now     func() time.Time
	Log     *slog.Logger
	// WriteCSV writes one meter's intervals.
	WriteCSV func(context.Context, io.Writer, *schema.Site, report.Source, string, schema.Period) error
	// Healthz answers anyone. Metrics needs a user's name and password where there are users.
	Healthz, Metrics http.Handler
}

type portal struct {
	Options
	accounts         *access.Accounts
	views            views
	pages, downloads turns
}

// page answers a request, or returns why it cannot.
type page func(http.ResponseWriter, *http.Request) error

// refusal is an answer other than the one asked for, in words for people.
type refusal struct {
	status      int
	Title, Text string
}

func (r *refusal) Error() string { return r.Text }

var errNotFound = &refusal{http.StatusNotFound, "Not found", "There is no such page or report here."}

func newPortal(options Options) *portal {
	return &portal{
		Options: options, accounts: access.NewAccounts(options.Site.Portal, options.Now), views: newViews(options.Site.Zone),
		pages: make(turns, pagesAtOnce), downloads: make(turns, downloadsAtOnce),
	}
}

func (p *portal) handler() http.Handler {
	mux := http.NewServeMux()
	for pattern, serve := range map[string]page{
		"GET /{$}":            p.private(p.pages.limit(p.overview)),
		"GET /meter":          p.private(p.pages.limit(p.meter)),
		"GET /reports":        p.private(p.reports),
		"GET /reports/{file}": p.private(p.reportFile),
		"GET /new":            p.private(p.form),
		"GET /download":       p.private(p.download),
		"GET /sign-in":        p.signInForm,
		"POST /sign-in":       p.signIn,
		"POST /sign-out":      p.signOut,
		"GET /metrics":        p.metrics,
		"GET /static/{file}":  staticFile,
		"GET /":               p.private(func(http.ResponseWriter, *http.Request) error { return errNotFound }),
	} {
		mux.Handle(pattern, p.answer(serve))
	}
	all := http.NewServeMux()
	all.Handle("GET /healthz", p.Healthz)
	all.Handle("/", access.Guard(p.Site.Portal, mux))
	return all
}

// answer bounds a page's time and turns its error into a page.
func (p *portal) answer(serve page) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		ctx, cancel := context.WithTimeout(r.Context(), longestRequest)
		defer cancel()
		err := serve(w, r.WithContext(ctx))
		if err == nil || r.Context().Err() != nil {
			return
		}
		refused := p.explain(r, err)
		if err := show(p, w, r, refused.status, "refusal", refused.Title, refused); err != nil {
			http.Error(w, refused.Text, refused.status)
		}
	}
}

func (p *portal) explain(r *http.Request, err error) *refusal {
	if refused, ok := errors.AsType[*refusal](err); ok {
		return refused
	}
	if bad, ok := errors.AsType[*schema.InputError](err); ok {
		return &refusal{http.StatusBadRequest, "That cannot be shown", report.Sentence(bad.Error())}
	}
	if errors.Is(err, context.DeadlineExceeded) {
		return &refusal{http.StatusServiceUnavailable, "That took too long", "Choose fewer days or fewer meters."}
	}
	p.Log.Error("a page failed", "path", r.URL.Path, "error", err)
	return &refusal{http.StatusInternalServerError, "Something went wrong", "The server's log has the details for whoever runs it."}
}

func staticFile(w http.ResponseWriter, r *http.Request) error {
	name := r.PathValue("file")
	kind, ok := map[string]string{"style.css": "text/css; charset=utf-8", "icon.svg": "image/svg+xml"}[name]
	if !ok {
		return errNotFound
	}
	// Windows' registry can give the wrong type for an extension.
	w.Header().Set("Content-Type", kind)
	w.Header().Set("Cache-Control", "max-age=600")
	http.ServeFileFS(w, r, files, "static/"+name)
	return nil
}

// turns lets as many requests work at once as it has room for.
type turns chan struct{}

func (t turns) limit(serve page) page {
	return func(w http.ResponseWriter, r *http.Request) error {
		return t.take(r.Context(), func() error { return serve(w, r) })
	}
}

func (t turns) take(ctx context.Context, work func() error) error {
	select {
	case t <- struct{}{}:
		defer func() { <-t }()
		return work()
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(longestQueue):
		return &refusal{http.StatusServiceUnavailable, "The server is busy", "Other reports are being made. Try again in a minute."}
	}
}
