package archive_test

import (
	"math"
	"slices"
	"strings"
	"testing"
	"time"
	_ "time/tzdata"

	"github.com/google/go-cmp/cmp"

	"meterbook/archive"
	"meterbook/schema"
)

// keeper is an archive with one meter, "m", that a test plays by hand.
type keeper struct {
	*archive.Archive
	t      testing.TB
	site   *schema.Site
	serial string
	now    time.Time
}

func newKeeper(t testing.TB, adjust ...func(*schema.Site)) *keeper {
	berlin, err := time.LoadLocation("Europe/Berlin")
	if err != nil {
		t.Fatal(err)
	}
	k := &keeper{t: t, serial: "1001", now: utc("2026-12-01 00:00"), site: &schema.Site{
		Name: "plant", Zone: berlin, Interval: 15 * time.Minute, DataDir: t.TempDir(),
		Meters: []schema.Meter{{Name: "m", Model: "dnpt", Address: schema.Address{Transport: schema.TCP}}},
	}}
	for _, change := range adjust {
		change(k.site)
	}
	k.Archive, err = archive.Open(k.site, archive.Options{Now: func() time.Time { return k.now }})
	k.must(err)
	t.Cleanup(func() { k.Close() })
	return k
}

func clockSetting(mode schema.ClockMode, offset time.Duration) func(*schema.Site) {
	return func(site *schema.Site) { site.Meters[0].Clock = schema.Clock{Mode: mode, Offset: offset} }
}

func (k *keeper) must(err error) {
	k.t.Helper()
	if err != nil {
		k.t.Fatal(err)
	}
}

func utc(text string) time.Time {
	if len(text) == len("2006-01-02 15:04") {
		text += ":00"
	}
	t, err := time.Parse(time.DateTime, text)
	if err != nil {
		panic(err)
	}
	return t
}

func wall(text string) schema.Wall { return schema.WallOf(utc(text)) }

func between(from, to string) schema.Period { return schema.Period{Start: utc(from), End: utc(to)} }

var allTime = between("1995-01-01 00:00", "2030-01-01 00:00")

// visit saves records at a UTC time, at which the meter's clock is that far ahead of UTC.
func (k *keeper) visit(at string, ahead time.Duration, records ...schema.Record) int {
	k.t.Helper()
	k.now = utc(at)
	return k.save(schema.Batch{Clock: &schema.ClockReading{At: k.now, Wall: schema.WallOf(k.now).Add(ahead)}, Records: records})
}

func (k *keeper) save(batch schema.Batch) int {
	k.t.Helper()
	batch.Meter, batch.Serial, batch.VisitedAt = "m", k.serial, k.now
	added, err := k.Save(k.t.Context(), batch)
	k.must(err)
	k.must(k.SaveVisit(k.t.Context(), schema.Visit{Meter: "m", At: k.now, Serial: k.serial}))
	k.must(k.Refresh(k.t.Context()))
	return added
}

// read visits at each step from a time, and finds the next counter value.
func (k *keeper) read(from string, step time.Duration, counter schema.Value, values ...float64) {
	k.t.Helper()
	for i, value := range values {
		at := utc(from).Add(time.Duration(i) * step)
		counter.Number = value
		k.visit(at.Format(time.DateTime), 0, schema.Record{Log: schema.LogCounters, Stamp: schema.WallOf(at), StampIsUTC: true, Values: []schema.Value{counter}})
	}
}

var importCounter = schema.Value{Quantity: schema.ActiveImport.Counter()}

func kwh(number float64) []schema.Value {
	return []schema.Value{{Quantity: schema.ActiveImport.Quantity(), Number: number}}
}

// logged returns consecutive records of a log, the first of which ends at that wall time.
func logged(log schema.Log, firstEnd string, length time.Duration, energies ...float64) []schema.Record {
	records := make([]schema.Record, len(energies))
	for i, energy := range energies {
		records[i] = schema.Record{Log: log, Stamp: wall(firstEnd).Add(time.Duration(i) * length), Span: schema.Span{Duration: length}, Values: kwh(energy)}
	}
	return records
}

func hours(firstEnd string, energies ...float64) []schema.Record {
	return logged(schema.LogHourly, firstEnd, time.Hour, energies...)
}

func quarters(firstEnd string, energies ...float64) []schema.Record {
	return logged(schema.LogRecording, firstEnd, 15*time.Minute, energies...)
}

func calendar(log schema.Log, start string, span schema.Span, energy float64) schema.Record {
	return schema.Record{Log: log, Stamp: wall(start), StampAtStart: true, Span: span, Values: kwh(energy)}
}

func fresh(records []schema.Record) []schema.Record {
	for i := range records {
		records[i].Fresh = true
	}
	return records
}

func repeated(count int, value float64) []float64 { return slices.Repeat([]float64{value}, count) }

func (k *keeper) profile(period schema.Period) schema.Profile {
	k.t.Helper()
	profile, err := k.Profile(k.t.Context(), "m", period)
	k.must(err)
	return profile
}

// wantImport checks the intervals from a time: their kWh, and their qualities as the letters M, s, e and -.
func (k *keeper) wantImport(from, qualities string, amounts ...float64) {
	k.t.Helper()
	profile := k.profile(schema.Period{Start: utc(from), End: utc(from).Add(time.Duration(len(qualities)) * k.site.Interval)})
	var (
		gotQualities strings.Builder
		got          []float64
	)
	for _, interval := range profile.Intervals {
		gotQualities.WriteByte("-esM"[interval.Quality[schema.ActiveImport]])
		got = append(got, interval.Amount[schema.ActiveImport])
	}
	if gotQualities.String() != qualities || !slices.Equal(got, amounts) {
		k.t.Errorf("from %s: %s %v, want %s %v", from, gotQualities.String(), got, qualities, amounts)
	}
}

func (k *keeper) wantTotal(period schema.Period, want float64) {
	k.t.Helper()
	if got := k.profile(period).Total(schema.ActiveImport); math.Abs(got-want) > 1e-5 {
		k.t.Errorf("%v to %v: %v kWh, want %v", period.Start, period.End, got, want)
	}
}

// wantFindings checks the kinds of all findings, and that a rebuild changes neither them nor the profile.
func (k *keeper) wantFindings(kinds ...string) {
	k.t.Helper()
	findings, err := k.Findings(k.t.Context(), "m", allTime)
	k.must(err)
	var got []string
	for _, finding := range findings {
		got = append(got, finding.Kind)
	}
	if !slices.Equal(got, kinds) {
		k.t.Errorf("findings %+v, want the kinds %v", findings, kinds)
	}
	year := between("2026-01-01 00:00", "2027-01-01 00:00")
	before := k.profile(year)
	k.must(k.Rebuild(k.t.Context()))
	again, err := k.Findings(k.t.Context(), "m", allTime)
	k.must(err)
	if !slices.Equal(before.Intervals, k.profile(year).Intervals) || !cmp.Equal(findings, again) {
		k.t.Errorf("a rebuild changed the profile or the findings: %s", cmp.Diff(findings, again))
	}
}

func (k *keeper) records() (records []schema.ArchivedRecord) {
	k.t.Helper()
	k.must(k.Records(k.t.Context(), "m", allTime, nil, func(r schema.ArchivedRecord) error {
		records = append(records, r)
		return nil
	}))
	return records
}

func (k *keeper) wantStates(states ...schema.RecordState) {
	k.t.Helper()
	var got []schema.RecordState
	for _, record := range k.records() {
		got = append(got, record.State)
	}
	if !slices.Equal(got, states) {
		k.t.Errorf("states %v, want %v", got, states)
	}
}
