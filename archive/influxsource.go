package archive

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"meterbook/archive/internal/influx"
	"meterbook/archive/internal/layout"
	"meterbook/schema"
)

const (
	// One query brings at most so many intervals, or so many days of records.
	intervalsAQuery = 92 * 96
	recordsAQuery   = 7 * 24 * time.Hour
	longestPeriod   = longestRecord * time.Second
)

// InfluxSource reads what any site's mirror has written, as Archive reads its own data.
// It needs no archive, and several goroutines may use it at once.
type InfluxSource struct {
	site   *schema.Site
	client *influx.Client

	mutex sync.Mutex
	// asked spans all that has been asked of each meter's profile, look-backs included.
	asked map[string]schema.Period
}

// OpenInfluxDB connects to the site file's InfluxDB.
func OpenInfluxDB(ctx context.Context, site *schema.Site) (*InfluxSource, error) {
	if site.InfluxDB == nil {
		return nil, noInfluxDB(site)
	}
	if site.InfluxDB.Unusable != nil {
		return nil, site.InfluxDB.Unusable
	}
	client, err := influx.Connect(ctx, *site.InfluxDB, influx.Patient)
	if err != nil {
		return nil, err
	}
	return &InfluxSource{site: site, client: client, asked: map[string]schema.Period{}}, nil
}

// Close ends the connections.
func (s *InfluxSource) Close() error {
	s.client.Close()
	return nil
}

func (s *InfluxSource) selection(measurement, meter string, period schema.Period, where string) influx.Select {
	entry, _ := s.site.Meter(meter)
	series := influx.Series{Measurement: measurement, Site: cmp.Or(entry.Site, s.site.Name), Meter: cmp.Or(entry.RemoteName, meter)}
	return influx.Select{Series: series, Period: period, Where: where}
}

// Profile returns the intervals that start in the period. Those that InfluxDB lacks are missing.
func (s *InfluxSource) Profile(ctx context.Context, meter string, period schema.Period) (schema.Profile, error) {
	s.mutex.Lock()
	s.asked[meter] = s.asked[meter].Hull(period)
	s.mutex.Unlock()
	profile := schema.NewProfile(period, s.site.Interval)
	query := s.selection(layout.Energy, meter, period, "")
	query.Piece = intervalsAQuery * profile.Step
	return profile, s.client.Each(ctx, query, func(row influx.Row) error {
		interval, length := layout.ReadInterval(row)
		if interval == (schema.Interval{}) {
			return nil
		}
		n := profile.Index(row.Time())
		if length != 0 && length != profile.Step || n == len(profile.Intervals) || !profile.At(n).Equal(row.Time()) {
			return &schema.InputError{
				File: s.site.File,
				Problem: fmt.Sprintf("InfluxDB has %s of %s in intervals of %g minutes, and site.interval is %g",
					query.Series.Meter, query.Series.Site, length.Minutes(), profile.Step.Minutes()),
				Remedy: "give this file the interval of that site",
			}
		}
		profile.Intervals[n] = interval
		return nil
	})
}

// Peaks returns the maximum demands that the meter measured itself, for the days and months that overlap the period.
func (s *InfluxSource) Peaks(ctx context.Context, meter string, period schema.Period) (peaks []schema.Peak, err error) {
	query := s.selection(layout.Peak, meter, schema.Period{Start: period.Start.Add(-longestPeriod), End: period.End}, layout.Present)
	query.Piece = 24 * longestPeriod
	err = s.client.Each(ctx, query, func(row influx.Row) error {
		if peak := layout.ReadPeak(row); peak.Period.Overlaps(period) {
			peaks = append(peaks, peak)
		}
		return nil
	})
	slices.SortStableFunc(peaks, func(a, b schema.Peak) int { return a.Period.Start.Compare(b.Period.Start) })
	return peaks, err
}

// Records calls each for the final and provisional records of the logs that start in the period, in time order.
// Nil means all logs. A record's stamp is its start in UTC: the raw one stays in the archive.
func (s *InfluxSource) Records(ctx context.Context, meter string, period schema.Period, logs []schema.Log, each func(schema.ArchivedRecord) error) error {
	if logs == nil {
		return s.records(ctx, meter, period, layout.Present, each)
	}
	if len(logs) == 0 {
		return nil
	}
	wanted := make([]string, len(logs))
	for n, log := range logs {
		wanted[n] = `"log" = ` + influx.Literal(string(log))
	}
	return s.records(ctx, meter, period, layout.Present+" AND ("+strings.Join(wanted, " OR ")+")", each)
}

func (s *InfluxSource) records(ctx context.Context, meter string, period schema.Period, where string, each func(schema.ArchivedRecord) error) error {
	query := s.selection(layout.Record, meter, period, where)
	query.Piece = recordsAQuery
	return s.client.Each(ctx, query, func(row influx.Row) error { return each(layout.ReadRecord(row)) })
}

// Readings returns, for each device, its counter readings nearest the period's start and end and within a month of it.
func (s *InfluxSource) Readings(ctx context.Context, meter string, period schema.Period) ([]schema.ArchivedRecord, error) {
	around := schema.Period{Start: period.Start.Add(-longestPeriod), End: period.End.Add(longestPeriod)}
	nearest := nearestReadings{}
	err := s.records(ctx, meter, around, layout.CounterReading, func(record schema.ArchivedRecord) error {
		nearest.offer(record, period)
		return nil
	})
	return nearest.list(period), err
}

// Extent returns the time from the first interval of which anything is known to the last, or the zero period.
func (s *InfluxSource) Extent(ctx context.Context, meter string) (schema.Period, error) {
	query := s.selection(layout.Energy, meter, influx.AllTime, layout.KnownEnergy())
	first, err := s.client.First(ctx, query)
	if first == nil {
		return schema.Period{}, err
	}
	last, err := s.client.Last(ctx, query)
	if last == nil {
		return schema.Period{}, err
	}
	return schema.Period{Start: first.Time(), End: last.Time().Add(s.site.Interval)}, nil
}

// Findings returns what people should know of the meter's data in the period, in time order. It also
// warns where InfluxDB lacks the start of anything that Profile was asked for, such as a ratchet's look-back.
func (s *InfluxSource) Findings(ctx context.Context, meter string, period schema.Period) ([]schema.Finding, error) {
	findings, err := s.doubts(ctx, meter, period)
	if err != nil {
		return nil, err
	}
	query := s.selection(layout.Finding, meter, schema.Period{End: period.End}, layout.FindingEndsFrom(period.Start))
	err = s.client.Each(ctx, query, func(row influx.Row) error {
		if finding := layout.ReadFinding(row); touches(finding, period) {
			findings = append(findings, finding)
		}
		return nil
	})
	return findings, err
}

// doubts compares InfluxDB, and this site file, with what the meter's own site last said of it.
func (s *InfluxSource) doubts(ctx context.Context, meter string, period schema.Period) (findings []schema.Finding, err error) {
	warn := func(kind, format string, args ...any) {
		findings = append(findings, schema.Finding{Kind: kind, NeedsPerson: true, Message: fmt.Sprintf(format, args...)})
	}
	query := s.selection(layout.Health, meter, influx.AllTime, "")
	row, err := s.client.Last(ctx, query)
	if err != nil {
		return nil, err
	}
	held, err := s.Extent(ctx, meter)
	if row == nil && held.IsZero() {
		warn("not-in-influxdb", "InfluxDB has nothing of the meter %q of the site %q; check the names, and run `meterbook sync` at that site",
			query.Series.Meter, query.Series.Site)
	}
	if row == nil || err != nil {
		return findings, err
	}
	about := layout.ReadAbout(*row)
	if about.Zone != s.site.Zone.String() {
		warn("other-zone", "its site counts days and tariff hours in %s, and this report in %s; use a site file with that timezone if they differ",
			about.Zone, s.site.Zone)
	}
	lost := about.Extent
	if !held.IsZero() {
		lost.End = held.Start
	}
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if lost.Duration() > 0 && lost.Overlaps(s.asked[meter].Hull(period)) {
		warn(schema.FindingRetention, "InfluxDB lacks what the site's archive has before %s, as when the bucket's retention is too short. "+
			"This report needs some of it, so a ratchet or a total may be too low; report from the archive, or lengthen the retention and run `meterbook sync --all`",
			lost.End.In(s.site.Zone).Format("2006-01-02 15:04"))
	}
	return findings, nil
}
