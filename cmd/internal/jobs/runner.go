// Package jobs joins the collector, the archive and the reports into the runs that commands and schedules share.
package jobs

import (
	"log/slog"
	"slices"
	"time"

	"meterbook/archive"
	"meterbook/collector"
	"meterbook/schema"
)

// Runner runs jobs on one site. Its methods may run at the same time.
type Runner struct {
	Site      *schema.Site
	Archive   *archive.Archive
	Collector *collector.Collector
	Now       func() time.Time
	Log       *slog.Logger
}

// Options are a Runner's surroundings. All are optional.
type Options struct {
	Now func() time.Time
	Log *slog.Logger
	// Wait waits for a line that another process holds.
	Wait     bool
	Progress func(collector.Progress)
}

// Open opens the site's archive.
func Open(site *schema.Site, options Options) (*Runner, error) {
	if options.Now == nil {
		options.Now = time.Now
	}
	if options.Log == nil {
		options.Log = slog.New(slog.DiscardHandler)
	}
	opened, err := archive.Open(site, archive.Options{Now: options.Now})
	if err != nil {
		return nil, err
	}
	return &Runner{
		Site: site, Archive: opened, Now: options.Now, Log: options.Log,
		Collector: collector.New(site, collector.Options{Now: options.Now, Wait: options.Wait, Progress: options.Progress}),
	}, nil
}

// Close closes the archive.
func (r *Runner) Close() error { return r.Archive.Close() }

// Meters returns the named meters in the site file's order, or all if none is named.
func Meters(site *schema.Site, names []string) ([]schema.Meter, error) {
	for _, name := range names {
		if _, err := site.FindMeter(name); err != nil {
			return nil, err
		}
	}
	return slices.DeleteFunc(slices.Clone(site.Meters), func(m schema.Meter) bool {
		return len(names) > 0 && !slices.Contains(names, m.Name)
	}), nil
}

// Names returns the meters' names.
func Names(meters []schema.Meter) []string {
	names := make([]string, len(meters))
	for i, meter := range meters {
		names[i] = meter.Name
	}
	return names
}

// HasRecords reports whether this site's archive keeps a meter's records, as opposed to a virtual one's or another site's.
func (r *Runner) HasRecords(meter schema.Meter) bool {
	return meter.IsDevice() || meter.Model == schema.ModelFile
}
