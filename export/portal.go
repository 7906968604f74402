package export

import (
	"context"
	"log/slog"
	"net/http"
	"time"

	"meterbook/export/internal/portal"
	"meterbook/export/internal/portal/access"
	"meterbook/schema"
)

// PortalSource is a Source that also knows how each meter's collection is going.
type PortalSource interface {
	Source
	Health(ctx context.Context, meter string) (schema.Health, error)
}

// PortalOptions says where the portal listens and what it serves besides its pages. All must be set.
type PortalOptions struct {
	Listen string
	Now    func() time.Time
	Log    *slog.Logger
	// Healthz answers anyone at /healthz. Metrics is at /metrics, for those who may see the pages.
	Healthz, Metrics http.Handler
}

// Portal is the site's web pages.
type Portal struct{ server *portal.Server }

// OpenPortal takes the address, which Serve gives up again. An address on which strangers
// could read the pages, a bad hash or a bad certificate is a *schema.InputError.
func OpenPortal(site *schema.Site, source PortalSource, options PortalOptions) (*Portal, error) {
	server, err := portal.Listen(options.Listen, portal.Options{
		Site: site, Archive: source, WriteCSV: WriteCSV,
		Now: options.Now, Log: options.Log, Healthz: options.Healthz, Metrics: options.Metrics,
	})
	if err != nil {
		return nil, err
	}
	return &Portal{server: server}, nil
}

// URL is where a browser finds the portal.
func (p *Portal) URL() string { return p.server.URL() }

// Serve answers requests until the context ends.
func (p *Portal) Serve(ctx context.Context) error { return p.server.Serve(ctx) }

// HashPassword returns what a site file keeps in place of a user's password.
// A password that is too short or too long is a *schema.InputError.
func HashPassword(password string) (string, error) { return access.HashPassword(password) }
