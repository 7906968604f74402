// Package demo is a simulated factory with its site file, collected over Modbus as a real one would be.
package demo

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"meterbook/cmd/internal/jobs"
	"meterbook/collector"
	"meterbook/collector/simulator"
	"meterbook/schema"
)

// Options says where the demo goes and what it plays.
type Options struct {
	Dir string
	// Load is an interval file to replay, or empty for the factory's own load.
	Load string
	// Zone is the site's and the file's. Nil picks one.
	Zone *time.Location
	Now  func() time.Time
}

// Factory is the running demo.
type Factory struct {
	Site *schema.Site
	// Month is the one to report on: the last, unless a replayed file is too short to reach it.
	Month schema.Period
	// Replayed is nil for the factory's own load. Assumed lists what had to be guessed about its file.
	Replayed *simulator.Recording
	Assumed  []string

	line  *simulator.Line
	since time.Time
	now   func() time.Time
	// past is the time that Collect is playing, or nil in the present.
	past atomic.Pointer[time.Time]
}

// Start serves the meters and writes their site file.
func Start(options Options) (*Factory, error) {
	if err := checkFolder(options.Dir); err != nil {
		return nil, err
	}
	berlin, err := time.LoadLocation("Europe/Berlin")
	if err != nil {
		return nil, err
	}
	f := &Factory{now: options.Now}
	zone := cmp.Or(options.Zone, berlin)
	if options.Load != "" {
		// A file without summer time fits UTC, and one with it is taken to be central European.
		zones := []*time.Location{cmp.Or(options.Zone, time.UTC), zone}
		if zone, err = f.readLoad(options.Load, slices.Compact(zones)); err != nil {
			return nil, err
		}
	}
	f.chooseMonth(zone)
	meters := simulator.Factory(simulator.FactoryOptions{Now: f.Now, Zone: zone, Replay: f.Replayed})
	f.since = meters[0].Since
	if f.line, err = simulator.Start(simulator.LineOptions{}, meters...); err != nil {
		return nil, err
	}
	path, err := writeFolder(options.Dir, zone, f.line.Address(), meters)
	if err == nil {
		f.Site, err = schema.LoadSite(path, collector.Models())
	}
	if err != nil {
		f.Close()
		return nil, err
	}
	return f, nil
}

// Close ends the simulated meters.
func (f *Factory) Close() { f.line.Close() }

// Now is the clock of the meters, which their runner must share.
func (f *Factory) Now() time.Time {
	if past := f.past.Load(); past != nil {
		return *past
	}
	return f.now()
}

// readLoad reads the file in the first of the zones that fits it.
func (f *Factory) readLoad(path string, zones []*time.Location) (zone *time.Location, err error) {
	for _, zone = range zones {
		file, readErr := collector.ReadIntervals(path, collector.ImportOptions{Zone: zone, Assume: true})
		if readErr != nil {
			err = cmp.Or(err, readErr)
			continue
		}
		if f.Replayed, err = simulator.Replay(file.Records); err != nil {
			return nil, &schema.InputError{File: path, Problem: err.Error(), Remedy: "give a file with one value for each interval"}
		}
		f.Assumed = file.Assumed
		return zone, nil
	}
	return nil, err
}

// chooseMonth also moves a replayed load to end near today.
func (f *Factory) chooseMonth(zone *time.Location) {
	now := f.now()
	f.Month = schema.MonthOf(schema.MonthOf(now, zone).Start.Add(-time.Hour), zone)
	if f.Replayed == nil {
		return
	}
	if f.Replayed = f.Replayed.EndingBy(now); f.Replayed.Period.End.Before(f.Month.End) {
		f.Replayed = f.Replayed.EndingBy(now.AddDate(0, 0, 7))
	}
	if !f.Replayed.Period.Overlaps(f.Month) {
		f.Month = schema.MonthOf(f.Replayed.Period.Start, zone)
	}
}

// Collect fills the archive, and returns the new records by meter. Meters that log on board need one
// pass. The others only have counters, so their past visits are played: monthly, and lately each night.
func (f *Factory) Collect(ctx context.Context, runner *jobs.Runner) (map[string]int, error) {
	var countersOnly []string
	for _, meter := range f.Site.Meters {
		if slices.ContainsFunc(collector.Models(), func(m schema.Model) bool { return m.Name == meter.Model && m.NoIntervalLog }) {
			countersOnly = append(countersOnly, meter.Name)
		}
	}
	added := map[string]int{}
	collect := func(at *time.Time, meters []string) error {
		f.past.Store(at)
		pass, err := runner.Collect(ctx, meters)
		for _, visit := range pass.Visits {
			if added[visit.Meter] += visit.Added; visit.Error != "" {
				err = errors.Join(err, fmt.Errorf("a simulated meter failed: %s", visit.Error))
			}
		}
		return err
	}
	for at := f.since; at.Before(f.now()); at = f.nextVisit(at) {
		if err := collect(new(at), countersOnly); err != nil {
			return nil, err
		}
	}
	return added, collect(nil, nil)
}

func (f *Factory) nextVisit(after time.Time) time.Time {
	if after.Before(f.Month.Start) {
		return schema.MonthOf(after, f.Site.Zone).End
	}
	return schema.DayOf(after, f.Site.Zone).End
}
