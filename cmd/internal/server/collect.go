package server

import (
	"context"
	"errors"
	"fmt"
	"maps"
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

// collect returns the job that visits some meters. A later attempt visits only those that have not been read since the first.
func (s *server) collect(names []string) func(context.Context, schedules.Attempt) error {
	return func(ctx context.Context, attempt schedules.Attempt) error {
		meters := s.devices(names)
		if attempt.Failures > 0 {
			meters = slices.DeleteFunc(meters, func(m schema.Meter) bool { return s.wasReadSince(ctx, m, attempt.Since) })
		}
		if len(meters) == 0 {
			return s.catchUp(ctx, archive.SyncOptions{Brief: true})
		}
		err := s.pass(ctx, meters)
		if _, busy := errors.AsType[*schema.BusyError](err); busy {
			return s.passByLine(ctx, meters)
		}
		return err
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
	pass, err := s.Collect(ctx, jobs.Names(meters))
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
	if len(pass.Unmirrored) > 0 {
		err = errors.Join(err, errors.New("the mirror is incomplete"))
	}
	return err
}

func (s *server) sync(ctx context.Context, _ schedules.Attempt) error {
	return s.catchUp(ctx, archive.SyncOptions{})
}

// catchUp does the part of a pass that follows the download.
func (s *server) catchUp(ctx context.Context, options archive.SyncOptions) error {
	if s.Site.InfluxDB == nil {
		return s.Archive.Refresh(ctx)
	}
	options.Wait = time.Minute
	_, problems, err := s.Sync(ctx, options)
	for _, problem := range problems {
		s.Log.Warn("the mirror is incomplete", "error", problem)
	}
	return err
}
