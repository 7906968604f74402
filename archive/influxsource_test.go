package archive_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"meterbook/archive"
	"meterbook/schema"
	"meterbook/schema/testenv"
)

// reportSource is what reports read.
type reportSource interface {
	Profile(ctx context.Context, meter string, period schema.Period) (schema.Profile, error)
	Peaks(ctx context.Context, meter string, period schema.Period) ([]schema.Peak, error)
	Records(ctx context.Context, meter string, period schema.Period, logs []schema.Log, each func(schema.ArchivedRecord) error) error
	Readings(ctx context.Context, meter string, period schema.Period) ([]schema.ArchivedRecord, error)
	Findings(ctx context.Context, meter string, period schema.Period) ([]schema.Finding, error)
	Extent(ctx context.Context, meter string) (schema.Period, error)
}

func (r *mirrorRig) openSource(site *schema.Site) *archive.InfluxSource {
	source, err := archive.OpenInfluxDB(r.t.Context(), site)
	r.must(err)
	r.t.Cleanup(func() { source.Close() })
	return source
}

// recordsInWords leaves out what only the archive keeps.
func (r *mirrorRig) recordsInWords(source reportSource, meter string, period schema.Period, logs []schema.Log, skipZeros bool) (all []string) {
	var last time.Time
	r.must(source.Records(r.t.Context(), meter, period, logs, func(record schema.ArchivedRecord) error {
		if record.Period.Start.Before(last) {
			r.t.Errorf("%v comes after %v", record.Period.Start, last)
		}
		last = record.Period.Start
		if record.State != schema.StateFinal && record.State != schema.StateProvisional {
			return nil
		}
		var values []string
		for _, v := range record.Values {
			if v.Number != 0 || !skipZeros {
				values = append(values, fmt.Sprint(v.Quantity, "=", v.Number))
			}
		}
		slices.Sort(values)
		all = append(all, fmt.Sprintf("%v+%v %s %s %s %q %v", last.Sub(r.day0), record.Period.Duration(), record.Log, record.State, record.Serial, record.Label, values))
		return nil
	}))
	slices.Sort(all)
	return all
}

func TestSourcesConform(t *testing.T) {
	r := newMirrorRig(t, testenv.InfluxDB(t, testenv.InfluxOptions{}), "sources", mirrorNow)
	r.site.Name, r.site.Meters[1].Multiplier = `O'Neill's "a,b=c" \ works\`, 2
	r.importHours(1, 2, 1.5)
	r.importHours(200, 201, 0)
	event := r.record(schema.LogEvent, 3, schema.Span{})
	event.Label = `door "A" \ open`
	counter := func(hour int, kWh float64) schema.Record {
		return r.record(schema.LogCounters, hour, schema.Span{}, valueOf("import_counter_kwh", kWh))
	}
	r.saveOven(r.record(schema.LogHourly, 1, anHour, valueOf("import_kwh", 2), valueOf("export_kvarh", 1)), event,
		r.record(schema.LogDemand, 0, aDay, valueOf(schema.DemandMaxKW, 30), valueOf(schema.DemandWindowSeconds, 900), valueOf(schema.DemandMaxAfterSeconds, 3600)),
		counter(47, 100), counter(50, 103), counter(71, 124), counter(75, 128))
	_, err := r.Exclude(t.Context(), "main", archive.Exclusion{Period: r.hours(5, 30), Reason: "tests"})
	r.must(err)
	r.sync()

	// The office knows the meters by other names, and has no archive.
	office := &schema.Site{Name: "office", Zone: time.UTC, Interval: r.site.Interval, InfluxDB: r.site.InfluxDB, Meters: []schema.Meter{
		{Name: "far main", Site: r.site.Name, RemoteName: "main"}, {Name: "far oven", Site: r.site.Name, RemoteName: "oven"},
	}}
	t.Run("archive", func(t *testing.T) { conform(t, r, r.Archive, "") })
	t.Run("influxdb", func(t *testing.T) { conform(t, r, r.openSource(office), "far ") })

	t.Run("an office set up otherwise", func(t *testing.T) {
		office.Interval, office.Zone = 30*time.Minute, time.FixedZone("Asia/Tokyo", 9*3600)
		source := r.openSource(office)
		if _, err := source.Profile(t.Context(), "far main", r.hours(0, 24)); !errors.As(err, new(*schema.InputError)) || !strings.Contains(err.Error(), "of 15 minutes") {
			t.Errorf("another grid gave %v", err)
		}
		wantFindingKinds(t, source, "far oven", r.hours(0, 1), "other-zone")
		wantFindingKinds(t, source, "mistyped", r.hours(0, 1), "not-in-influxdb")
	})
}

func conform(t *testing.T, r *mirrorRig, source reportSource, prefix string) {
	ctx, main, oven := t.Context(), prefix+"main", prefix+"oven"
	check := func(what, diff string, err error) {
		t.Helper()
		if diff != "" || err != nil {
			t.Errorf("%s: %v (-want +got)\n%s", what, err, diff)
		}
	}
	want := schema.NewProfile(r.hours(0, 3), 15*time.Minute)
	for n := 4; n < 8; n++ {
		want.Intervals[n] = schema.Interval{Amount: [4]float64{1.5}, Quality: [4]schema.Quality{schema.Measured}}
	}
	profile, err := source.Profile(ctx, main, r.hours(0, 3))
	check("a measured hour between missing ones", cmp.Diff(want, profile), err)

	for n := 4; n < 8; n++ {
		want.Intervals[n] = schema.Interval{
			Amount: [4]float64{2 * 2 / 4.0, 0, 0, 2 * 1 / 4.0}, Quality: [4]schema.Quality{schema.Spread, 0, 0, schema.Spread}, Joined: [4]bool{n > 4, false, false, n > 4},
		}
	}
	profile, err = source.Profile(ctx, oven, r.hours(0, 3))
	check("a spread hour", cmp.Diff(want, profile), err)

	profile, err = source.Profile(ctx, main, r.hours(-3000, 3000))
	check("a long period", cmp.Diff([]float64{24000, 6}, []float64{float64(len(profile.Intervals)), profile.Total(schema.ActiveImport)}), err)
	check("a measured zero", cmp.Diff(schema.Measured, profile.Intervals[3200*4].Quality[schema.ActiveImport]), nil)

	extent, err := source.Extent(ctx, main)
	check("the extent", cmp.Diff(r.hours(1, 201), extent), err)
	extent, err = source.Extent(ctx, "unknown")
	check("no extent", cmp.Diff(schema.Period{}, extent), err)

	peaks, err := source.Peaks(ctx, oven, r.hours(12, 13))
	check("the peak of a day that began earlier", cmp.Diff([]schema.Peak{
		{Period: r.hours(0, 24), Window: 15 * time.Minute, KW: 60, Start: r.hours(1, 1).Start, Log: schema.LogDemand}}, peaks), err)
	peaks, err = source.Peaks(ctx, oven, r.hours(24, 48))
	check("no peak", cmp.Diff([]schema.Peak(nil), peaks), err)

	hourly, event := `1h0m0s+1h0m0s hourly final 4711 "" [export_kvarh=1 import_kwh=2]`, `3h0m0s+0s event final 4711 "door \"A\" \\ open" []`
	check("all logs", cmp.Diff([]string{hourly, event}, r.recordsInWords(source, oven, r.hours(1, 47), nil, false)), nil)
	check("some logs", cmp.Diff([]string{event}, r.recordsInWords(source, oven, r.hours(-500, 500), []schema.Log{schema.LogEvent, schema.LogDaily}, false)), nil)
	stop := errors.New("enough")
	if err := source.Records(ctx, main, r.hours(0, 24), nil, func(schema.ArchivedRecord) error { return stop }); !errors.Is(err, stop) {
		t.Errorf("the caller's error came back as %v", err)
	}

	readings, err := source.Readings(ctx, oven, r.hours(48, 72))
	var counters []float64
	for _, reading := range readings {
		counters = append(counters, reading.Values[0].Number)
	}
	check("the readings", cmp.Diff([]float64{100, 124}, counters), err)

	findings, err := source.Findings(ctx, main, r.hours(24, 48))
	check("the findings", cmp.Diff([]schema.Finding{
		{Kind: "excluded", Start: r.hours(5, 30).Start, End: r.hours(5, 30).End, Message: "this time is excluded: tests"}}, findings), err)
	wantFindingKinds(t, source, main, r.hours(30, 48))
}

func wantFindingKinds(t *testing.T, source reportSource, meter string, period schema.Period, want ...string) {
	t.Helper()
	findings, err := source.Findings(t.Context(), meter, period)
	if err != nil || !slices.EqualFunc(findings, want, func(f schema.Finding, kind string) bool { return f.Kind == kind }) {
		t.Errorf("%s has the findings %v (%v), want %v", meter, findings, err, want)
	}
}

func TestInfluxSourceWarnsOfACutLookBack(t *testing.T) {
	r := newMirrorRig(t, testenv.InfluxDB(t, testenv.InfluxOptions{}), "brief", time.Now().UTC())
	r.query("ALTER RETENTION POLICY autogen ON brief DURATION 30d SHARD DURATION 1d")
	r.importHours(10*24, 10*24+1, 9)
	r.importHours(50*24, 52*24, 1)
	r.sync()
	source, billed := r.openSource(r.site), r.hours(51*24, 52*24)
	wantFindingKinds(t, source, "main", billed)
	_, err := source.Profile(t.Context(), "main", r.hours(0, 52*24))
	r.must(err)
	wantFindingKinds(t, source, "main", billed, "retention")
}

func TestAVirtualMeterThatStartsWithItsLastPartLacksNothing(t *testing.T) {
	r := newMirrorRig(t, testenv.InfluxDB(t, testenv.InfluxOptions{}), "plant", mirrorNow)
	r.importHours(0, 72, 1)
	r.saveOven(r.record(schema.LogHourly, 48, anHour, valueOf("import_kwh", 2)))
	r.sync()
	wantFindingKinds(t, r.openSource(r.site), "rest", r.hours(0, 72))

	// Before its service the oven counts as nothing, so there the rest is known, and can be lost.
	r.site.Meters[1].Service.Start = r.hours(48, 49).Start
	r.sync()
	wantFindingKinds(t, r.openSource(r.site), "rest", r.hours(0, 72))
	r.query("DELETE FROM energy WHERE time < '" + r.hours(24, 25).Start.Format(time.RFC3339) + "'")
	wantFindingKinds(t, r.openSource(r.site), "rest", r.hours(0, 72), "retention")
}

// wantSourcesEqual compares all that both sources give. Without delete, a record's lost field is a zero.
func (r *mirrorRig) wantSourcesEqual(blanks bool) {
	r.t.Helper()
	type view struct {
		Profile  schema.Profile
		Extent   schema.Period
		Peaks    []schema.Peak
		Findings []schema.Finding
		Records  []string
	}
	ctx, period := r.t.Context(), r.hours(-48, 120)
	look := func(source reportSource, meter string) (v view) {
		var errs [4]error
		v.Profile, errs[0] = source.Profile(ctx, meter, period)
		v.Extent, errs[1] = source.Extent(ctx, meter)
		v.Peaks, errs[2] = source.Peaks(ctx, meter, period)
		v.Findings, errs[3] = source.Findings(ctx, meter, period)
		v.Records = r.recordsInWords(source, meter, period, nil, blanks)
		r.must(errors.Join(errs[:]...))
		return v
	}
	mirrored := r.openSource(r.site)
	for _, meter := range []string{"main", "oven"} {
		if diff := cmp.Diff(look(r.Archive, meter), look(mirrored, meter), cmpopts.EquateEmpty()); diff != "" {
			r.t.Fatalf("%s (-archive +InfluxDB):\n%.3000s", meter, diff)
		}
	}
}
