// Package server is the long-running meterbook: the schedules, the portal, mail and metrics around one jobs.Runner.
package server

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"time"

	"github.com/gofrs/flock"

	"meterbook/cmd/internal/jobs"
	"meterbook/collector"
	"meterbook/export"
	"meterbook/schedules"
	"meterbook/schema"
)

// Options says how to serve.
type Options struct {
	// Listen overrides the site file's address.
	Listen string
	// Wait waits for another server on the same archive to end, instead of returning a *schema.BusyError.
	Wait bool
	// Ready, if set, is told the portal's address once it takes requests.
	Ready func(url string)
}

type server struct {
	*jobs.Runner
	notes     *watchedNotes
	ledger    *ledger
	scheduler *schedules.Scheduler
	// issuing and delivering keep two jobs from writing one report or sending one letter.
	issuing, delivering sync.Mutex
}

// Serve runs the site's schedules and its portal until the context ends, which is no error.
// It logs to the runner's log, and leaves the runner open.
func Serve(ctx context.Context, runner *jobs.Runner, options Options) error {
	lock, err := lockArchive(ctx, runner, options.Wait)
	if err != nil {
		return err
	}
	defer lock.Close()
	s, err := newServer(ctx, runner)
	if err != nil {
		return err
	}
	portal, err := export.OpenPortal(s.Site, s.Archive, export.PortalOptions{
		Listen: cmp.Or(options.Listen, s.Site.Portal.Listen), Now: s.Now, Log: s.Log,
		Healthz: http.HandlerFunc(s.healthz), Metrics: s.metricsHandler(),
	})
	if err != nil {
		return err
	}
	s.announce(portal.URL())
	if options.Ready != nil {
		options.Ready(portal.URL())
	}
	return s.run(ctx, portal)
}

func newServer(ctx context.Context, runner *jobs.Runner) (*server, error) {
	s := &server{Runner: runner, notes: &watchedNotes{Store: runner.Archive}}
	plan, err := s.plan(collector.Models())
	if err != nil {
		return nil, err
	}
	if s.ledger, err = openLedger(ctx, s.notes); err != nil {
		return nil, err
	}
	s.scheduler = schedules.New(ctx, plan, s.notes, s.Now, s.Log)
	return s, nil
}

// run goes on collecting even if the portal fails: meters overwrite their logs, and pages can wait.
func (s *server) run(ctx context.Context, portal *export.Portal) error {
	var group sync.WaitGroup
	var err error
	group.Go(func() {
		if err = portal.Serve(ctx); err != nil {
			s.Log.Error("the portal is down", "error", err)
		}
	})
	s.scheduler.Run(ctx)
	<-ctx.Done()
	group.Wait()
	s.Log.Info("stopped")
	return err
}

func (s *server) announce(url string) {
	s.Log.Info("serving", "site", s.Site.Name, "portal", url)
	for _, job := range s.scheduler.Status() {
		next := slog.Time("next", job.Next.In(s.Site.Zone))
		if !job.Next.After(s.Now()) {
			next = slog.String("next", "now")
		}
		s.Log.Info("scheduled", "job", job.Name, next)
	}
	for _, warning := range s.warnings(url) {
		s.Log.Warn(warning)
	}
}

// warnings name what is wrong but must not stop the downloading.
func (s *server) warnings(url string) []string {
	all := exposures(s.Site, collector.Models(), s.Now())
	if err := s.Site.Portal.Unusable; err != nil {
		all = append(all, "the portal is closed: "+err.Error())
	}
	if portal := s.Site.Portal; len(portal.Users) > 0 && !portal.BehindProxy && strings.HasPrefix(url, "http:") &&
		!strings.HasPrefix(url, "http://127.") && !strings.HasPrefix(url, "http://[::1]") {
		all = append(all, "passwords cross the network unencrypted; give the portal tls_cert and tls_key")
	}
	if influx := s.Site.InfluxDB; influx != nil && influx.Unusable != nil {
		all = append(all, "the mirror waits: "+influx.Unusable.Error())
	}
	for _, problem := range s.SettingProblems() {
		all = append(all, "collecting goes on, but reports or mail wait: "+problem.Error())
	}
	return all
}

// lockArchive keeps a second server from running each job, and sending each mail, again.
func lockArchive(ctx context.Context, runner *jobs.Runner, wait bool) (*flock.Flock, error) {
	dir := runner.Site.DataDir
	// Windows lets nobody read a locked file, so the holder is named in another.
	lock, holderFile := flock.New(filepath.Join(dir, "serve.lock"), flock.SetPermissions(0o644)), filepath.Join(dir, "serve.holder")
	held, err := lock.TryLock()
	if err == nil && !held && wait {
		runner.Log.Info("waiting for the other server to end")
		held, err = lock.TryLockContext(ctx, time.Second)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot lock the archive for serving: %w", err)
	}
	if !held {
		holder, _ := os.ReadFile(holderFile)
		return nil, &schema.BusyError{What: "the archive in " + dir, Holder: cmp.Or(string(holder), "another `meterbook serve`")}
	}
	holder := fmt.Sprintf("`meterbook serve` (process %d, since %s)", os.Getpid(), runner.Now().In(runner.Site.Zone).Format("2006-01-02 15:04"))
	// The name only improves a message.
	_ = os.WriteFile(holderFile, []byte(holder), 0o644)
	return lock, nil
}
