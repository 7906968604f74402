package portal

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"time"

	"golang.org/x/net/netutil"

	"meterbook/export/internal/portal/access"
)

const (
	// mostConnections leaves file handles for the archive and the meters.
	mostConnections = 256
	largestHeader   = 64 << 10
	// lastRequests is how long running requests may take once the server is told to stop.
	lastRequests = 2 * time.Second
)

// Server is a portal that holds its address.
type Server struct {
	listener net.Listener
	server   *http.Server
	scheme   string
}

// Listen takes the address. Settings that are wrong or unsafe are a *schema.InputError.
func Listen(address string, options Options) (*Server, error) {
	if err := access.CheckSettings(options.Site, address); err != nil {
		return nil, err
	}
	secure, err := access.TLSConfig(options.Site)
	if err != nil {
		return nil, err
	}
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return nil, fmt.Errorf("cannot open the portal: %w; choose another address with --listen", err)
	}
	s := &Server{listener: netutil.LimitListener(listener, mostConnections), scheme: "http", server: &http.Server{
		Handler:           newPortal(options).handler(),
		MaxHeaderBytes:    largestHeader,
		ReadHeaderTimeout: 10 * time.Second,
		ReadTimeout:       30 * time.Second,
		WriteTimeout:      2 * longestRequest,
		IdleTimeout:       time.Minute,
		ErrorLog:          slog.NewLogLogger(options.Log.Handler(), slog.LevelWarn),
	}}
	if secure != nil {
		s.listener, s.scheme = tls.NewListener(s.listener, secure), "https"
	}
	return s, nil
}

// URL is where a browser finds the portal.
func (s *Server) URL() string { return s.scheme + "://" + s.listener.Addr().String() + "/" }

// Serve answers requests until the context ends, and gives up the address.
func (s *Server) Serve(ctx context.Context) error {
	failed := make(chan error, 1)
	go func() { failed <- s.server.Serve(s.listener) }()
	select {
	case err := <-failed:
		return fmt.Errorf("the portal stopped: %w", err)
	case <-ctx.Done():
	}
	grace, cancel := context.WithTimeout(context.WithoutCancel(ctx), lastRequests)
	defer cancel()
	err := s.server.Shutdown(grace)
	if errors.Is(err, context.DeadlineExceeded) {
		err = s.server.Close()
	}
	if stopped := <-failed; !errors.Is(stopped, http.ErrServerClosed) {
		return fmt.Errorf("the portal stopped: %w", stopped)
	}
	return err
}
