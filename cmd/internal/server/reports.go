package server

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"math"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"meterbook/cmd/internal/jobs"
	"meterbook/export"
	"meterbook/schema"
)

// For this long after its month's end, a change in the data issues a report again.
const (
	followComplete   = 62 * 24 * time.Hour
	followIncomplete = 400 * 24 * time.Hour
)

// followed is a scheduled report whose data may still change.
type followed struct {
	Meters []string      `json:"meters,omitempty"`
	Period schema.Period `json:"period"`
	// Fingerprint is that of the data when it was last looked at. File is the newest issue, or empty.
	Fingerprint string `json:"fingerprint,omitempty"`
	File        string `json:"file,omitempty"`
	Complete    bool   `json:"complete,omitempty"`
}

func (f followed) is(other followed) bool {
	return slices.Equal(f.Meters, other.Meters) && f.Period.Start.Equal(other.Period.Start) && f.Period.End.Equal(other.Period.End)
}

// report takes up the billing months that have ended since its last run.
func (s *server) report(ctx context.Context, meters []string) error {
	now := s.Now()
	all, err := seriesOf(s.Site, meters, now)
	if err == nil {
		err = s.ledger.change(ctx, func(b *books) {
			for _, one := range all {
				b.takeUp(one, now, s.Site.Zone)
			}
		})
	}
	if err != nil {
		return err
	}
	return s.issueWhatChanged(ctx)
}

func (b *books) takeUp(one series, now time.Time, zone *time.Location) {
	key := strings.Join(one.meters, " ")
	if b.ReportedUntil[key].After(now) {
		// The host's clock was wrong.
		delete(b.ReportedUntil, key)
	}
	for _, month := range one.endedMonths(b.ReportedUntil[key], now, zone) {
		b.ReportedUntil[key] = month.End
		if report := (followed{Meters: one.meters, Period: month}); !slices.ContainsFunc(b.Reports, report.is) {
			b.Reports = append(b.Reports, report)
		}
	}
}

func (s *server) issueWhatChanged(ctx context.Context) error {
	s.issuing.Lock()
	defer s.issuing.Unlock()
	if err := s.Archive.Refresh(ctx); err != nil {
		return err
	}
	problems := []error{s.ledger.change(ctx, func(b *books) { b.Reports = slices.DeleteFunc(b.Reports, s.isSettled) })}
	for _, report := range s.ledger.read().Reports {
		if err := s.issueIfChanged(ctx, report); err != nil {
			problems = append(problems, fmt.Errorf("the report from %s: %w", report.Period.Start.In(s.Site.Zone).Format(time.DateOnly), err))
		}
	}
	// What cannot be sent now is the mail job's to try again.
	if err := s.deliver(ctx); err != nil && ctx.Err() == nil {
		s.Log.Warn("mail waits", "error", err)
	}
	return errors.Join(problems...)
}

func (s *server) isSettled(f followed) bool {
	age := s.Now().Sub(f.Period.End)
	return age < 0 || age > followIncomplete || f.Complete && age > followComplete ||
		slices.ContainsFunc(f.Meters, func(name string) bool { _, known := s.Site.Meter(name); return !known })
}

func (s *server) issueIfChanged(ctx context.Context, f followed) error {
	// Taken first, so that data which arrives during the build counts as a change.
	fingerprint, err := s.fingerprint(ctx, f)
	if err != nil || fingerprint == f.Fingerprint {
		return err
	}
	f.Fingerprint = fingerprint
	period := schema.Period{Start: f.Period.Start.In(s.Site.Zone), End: f.Period.End.In(s.Site.Zone)}
	built, err := export.Build(ctx, s.Site, s.Archive, export.Request{Period: period, Meters: f.Meters, Now: s.Now()})
	if err != nil {
		return err
	}
	var letters []export.Letter
	if !built.HasData() {
		s.Log.Info("a report waits for data", "file", built.FileName())
	} else if letters, err = s.issue(built, &f); err != nil {
		return err
	}
	return s.ledger.change(ctx, func(b *books) {
		b.Reports[slices.IndexFunc(b.Reports, f.is)] = f
		b.Outbox = append(b.Outbox, letters...)
	})
}

// issue writes the workbook beside its earlier issues, and returns the letters that go with it.
func (s *server) issue(built *export.Report, f *followed) ([]export.Letter, error) {
	path, err := jobs.IssueReport(built, s.Site.ReportsDir)
	if err != nil {
		return nil, err
	}
	letter := built.CoverLetter(f.File != "")
	f.File, f.Complete = filepath.Base(path), built.Complete()
	letter.FileName = f.File
	s.Log.Info("report issued", "file", path, "provisional", !f.Complete)
	if s.Site.Mail == nil {
		return nil, nil
	}
	return addressed(letter, s.Site.Mail.ReportsTo), nil
}

// fingerprint covers the month's data and not the tariffs: new prices are no reason to send an old month again.
func (s *server) fingerprint(ctx context.Context, f followed) (string, error) {
	hash := sha256.New()
	for _, m := range s.Site.Meters {
		if m.Model == schema.ModelVirtual || !s.restsOn(f.Meters, m.Name) {
			continue
		}
		if err := s.writeData(ctx, hash, m.Name, f.Period); err != nil {
			return "", err
		}
	}
	return hex.EncodeToString(hash.Sum(nil)[:12]), nil
}

// restsOn reports whether a report on the meters uses the named one's data.
func (s *server) restsOn(meters []string, name string) bool {
	return len(meters) == 0 || slices.ContainsFunc(meters, func(chosen string) bool {
		m, _ := s.Site.Meter(chosen)
		return chosen == name || slices.ContainsFunc(m.Formula, func(term schema.Term) bool { return term.Meter == name })
	})
}

// writeData writes nothing for a meter without data, so adding a meter to the site changes no past report.
func (s *server) writeData(ctx context.Context, w io.Writer, meter string, period schema.Period) error {
	profile, err := s.Archive.Profile(ctx, meter, period)
	if err != nil {
		return err
	}
	for i, interval := range profile.Intervals {
		if interval == (schema.Interval{}) {
			continue
		}
		var wattHours [4]int64
		for e, amount := range interval.Amount {
			wattHours[e] = int64(math.Round(amount * 1000))
		}
		fmt.Fprintln(w, meter, i, wattHours, interval.Quality)
	}
	peaks, err := s.Archive.Peaks(ctx, meter, period)
	for _, peak := range peaks {
		if !peak.Provisional && period.Contains(peak.Period.Start) && !peak.Period.End.After(period.End) {
			fmt.Fprintln(w, meter, peak.Period.Start.Unix(), peak.KW, peak.KVA)
		}
	}
	return err
}
