package server

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	"meterbook/archive"
	"meterbook/cmd/internal/jobs"
	"meterbook/schedules"
	"meterbook/schema"
)

// devices returns those of the named meters, or of all, that are collected today.
func (s *server) devices(names []string) []schema.Meter {
	return slices.DeleteFunc(slices.Clone(s.Site.Meters), func(m schema.Meter) bool {
		return !m.CollectedAt(s.Now()) || len(names) > 0 && !slices.Contains(names, m.Name)
	})
}

type work = func(context.Context, schedules.Attempt) error

// collect returns the work of visiting some meters, or all, and mirroring them.
func (s *server) collect(names []string) work { return s.visit(names, math.MaxInt64) }

// readCounters is collect for meters that keep no interval log. A long backlog of the mirror must not make their next visit late.
func (s *server) readCounters(names []string) work { return s.visit(names, s.Site.Interval/2) }

// visit mirrors for at most so long, and leaves the rest to the next run. A later attempt visits only the meters that have not been read since the first.
func (s *server) visit(names []string, mirrorFor time.Duration) work {
	return func(ctx context.Context, attempt schedules.Attempt) error {
		meters := s.devices(names)
		if attempt.Failures > 0 {
			meters = slices.DeleteFunc(meters, func(m schema.Meter) bool { return s.wasReadSince(ctx, m, attempt.Since) })
		}
		var err error
		if len(meters) == 0 {
			err = s.Archive.Refresh(ctx)
		} else {
			err = s.pass(ctx, meters)
			if _, busy := errors.AsType[*schema.BusyError](err); busy {
				err = s.passByLine(ctx, meters)
			}
		}
		mirroring, cancel := context.WithTimeout(ctx, mirrorFor)
		defer cancel()
		if unmirrored := s.Mirror(mirroring); len(unmirrored) > 0 {
			err = errors.Join(err, errors.New("the mirror is incomplete"))
		}
		return cmp.Or(ctx.Err(), err)
	}
}

func (s *server) wasReadSince(ctx context.Context, m schema.Meter, since time.Time) bool {
	health, err := s.Archive.Health(ctx, m.Name)
	return err == nil && health.LastError == "" && !health.LastSuccess.Before(since.Truncate(time.Second))
}

// passByLine gets what it can while another process holds a line: a pass takes all of its lines or none.
func (s *server) passByLine(ctx context.Context, meters []schema.Meter) error {
	byLine := map[string][]schema.Meter{}
	for _, m := range meters {
		byLine[m.Address.Target] = append(byLine[m.Address.Target], m)
	}
	var problems []error
	for _, line := range slices.Sorted(maps.Keys(byLine)) {
		problems = append(problems, s.pass(ctx, byLine[line]))
	}
	return errors.Join(problems...)
}

func (s *server) pass(ctx context.Context, meters []schema.Meter) error {
	pass, err := s.Download(ctx, jobs.Names(meters))
	for _, visit := range pass.Visits {
		switch {
		case visit.Error == "":
			s.Log.Info("collected", "meter", visit.Meter, "added", visit.Added, "retries", visit.Retries)
		case ctx.Err() == nil:
			s.Log.Warn("a meter was missed", "meter", visit.Meter, "added", visit.Added, "error", visit.Error)
		}
	}
	if failed := pass.Failed(); len(failed) > 0 {
		err = errors.Join(err, fmt.Errorf("missed %s", strings.Join(failed, ", ")))
	}
	return err
}

func (s *server) sync(ctx context.Context, _ schedules.Attempt) error {
	if s.Site.InfluxDB == nil {
		return s.Archive.Refresh(ctx)
	}
	_, problems, err := s.Sync(ctx, archive.SyncOptions{Wait: time.Minute})
	for _, problem := range problems {
		s.Log.Warn("the mirror is incomplete", "error", problem)
	}
	return err
}
