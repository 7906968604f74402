// Package sourcetest is a report's source in memory, with the means to describe a site, for tests.
package sourcetest

import (
	"context"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"meterbook/schema"
)

// Step is the grid of every profile here.
const Step = 15 * time.Minute

// Meter is all that a Source knows of one meter.
type Meter struct {
	Profile  schema.Profile
	Peaks    []schema.Peak
	Records  []schema.ArchivedRecord
	Findings []schema.Finding
}

// Source holds meters by name. Of any other meter nothing is known.
type Source map[string]Meter

// Profile returns a copy of the intervals that start in the period.
func (s Source) Profile(_ context.Context, meter string, period schema.Period) (schema.Profile, error) {
	profile := schema.NewProfile(period, Step)
	if known := s[meter].Profile; len(known.Intervals) > 0 {
		known = known.Within(period)
		copy(profile.Intervals[profile.Index(known.Start):], known.Intervals)
	}
	return profile, nil
}

// Peaks returns all of the meter's own maxima.
func (s Source) Peaks(_ context.Context, meter string, _ schema.Period) ([]schema.Peak, error) {
	return s[meter].Peaks, nil
}

// Records gives the records that start in the period.
func (s Source) Records(_ context.Context, meter string, period schema.Period, logs []schema.Log, each func(schema.ArchivedRecord) error) error {
	for _, record := range s[meter].Records {
		if period.Contains(record.Period.Start) && (logs == nil || slices.Contains(logs, record.Log)) {
			if err := each(record); err != nil {
				return err
			}
		}
	}
	return nil
}

// Readings returns all records of counters.
func (s Source) Readings(_ context.Context, meter string, _ schema.Period) ([]schema.ArchivedRecord, error) {
	return slices.DeleteFunc(slices.Clone(s[meter].Records), func(r schema.ArchivedRecord) bool { return r.Log != schema.LogCounters }), nil
}

// Findings returns all of the meter's findings.
func (s Source) Findings(_ context.Context, meter string, _ schema.Period) ([]schema.Finding, error) {
	return s[meter].Findings, nil
}

// Extent is the time that the meter's profile covers.
func (s Source) Extent(_ context.Context, meter string) (schema.Period, error) {
	return s[meter].Profile.Period(), nil
}

// Load is a measured profile whose import power in kW follows the local time at each interval's start.
func Load(period schema.Period, kw func(local time.Time) float64) schema.Profile {
	profile := schema.NewProfile(period, Step)
	for i := range profile.Intervals {
		profile.Intervals[i].Amount[schema.ActiveImport] = kw(profile.At(i).In(period.Start.Location())) * Step.Hours()
		profile.Intervals[i].Quality[schema.ActiveImport] = schema.Measured
	}
	return profile
}

// Flat is a Load of one power.
func Flat(period schema.Period, kw float64) schema.Profile {
	return Load(period, func(time.Time) float64 { return kw })
}

// Spread divides the import of each run of so many intervals evenly, as a coarser log would.
func Spread(profile schema.Profile, intervals int) schema.Profile {
	for run := range slices.Chunk(profile.Intervals, intervals) {
		each := schema.Profile{Intervals: run}.Total(schema.ActiveImport) / float64(len(run))
		for i := range run {
			run[i].Amount[schema.ActiveImport], run[i].Quality[schema.ActiveImport], run[i].Joined[schema.ActiveImport] = each, schema.Spread, i > 0
		}
	}
	return profile
}

// Site is in the zone, and at work from Monday to Friday from 08:00 to 16:00.
func Site(zone *time.Location, meters ...schema.Meter) *schema.Site {
	for i := range meters {
		m := &meters[i]
		if m.Title == "" {
			m.Title = m.Name
		}
		if m.Formula != nil {
			m.Model = schema.ModelVirtual
		} else if m.Model == "" {
			m.Model = schema.ModelFile
		}
	}
	return &schema.Site{
		Name: "plant-1", Zone: zone, Interval: Step, Meters: meters,
		WorkingHours: schema.WorkingHours{Days: [7]bool{false, true, true, true, true, true, false}, From: 8 * 60, To: 16 * 60},
	}
}

// Zone loads a time zone.
func Zone(t testing.TB, name string) *time.Location {
	t.Helper()
	zone, err := time.LoadLocation(name)
	if err != nil {
		t.Fatal(err)
	}
	return zone
}

// Days is the local days from one to another, both included.
func Days(t testing.TB, zone *time.Location, from, to string) schema.Period {
	t.Helper()
	period, err := schema.ParsePeriod("", "", from, to, zone, time.Time{})
	if err != nil {
		t.Fatal(err)
	}
	return period
}

// Tariff writes a tariff file, and returns its path.
func Tariff(t testing.TB, yaml string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "tariff.yaml")
	if err := os.WriteFile(path, []byte(yaml), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}
