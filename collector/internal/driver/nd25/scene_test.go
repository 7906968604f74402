package nd25

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"testing"
	"time"

	"meterbook/collector/internal/driver/drivertest"
	"meterbook/collector/internal/sim"
	"meterbook/collector/internal/sim/nd25sim"
	"meterbook/schema"
)

const (
	quarter = 15 * time.Minute
	day     = 24 * time.Hour
)

var since = time.Date(2026, 1, 30, 10, 0, 0, 0, time.UTC)

type quirks = map[string]string

func config(q quirks) sim.Config {
	return sim.Config{Serial: 4711, Since: since, RatedKW: 60, CountersAtStart: [4]float64{5000, 0, 2000, 300}, Quirks: q}
}

func sceneOf(t *testing.T, c sim.Config) *drivertest.Scene {
	return drivertest.NewScene(t, Driver, nd25sim.New, c, drivertest.Options{})
}

func inBothOrders(t *testing.T, q quirks, test func(t *testing.T, s *drivertest.Scene)) {
	for _, order := range []string{"oldest_first", "newest_first"} {
		t.Run(order, func(t *testing.T) {
			all := quirks{"timelog_order": order}
			maps.Copy(all, q)
			test(t, sceneOf(t, config(all)))
		})
	}
}

// number is a record's value as the archive reads it.
func number(t *testing.T, s *drivertest.Scene, r schema.Record, q schema.Quantity) float64 {
	t.Helper()
	n, ok := r.Number(q)
	if !ok || s.Sink.Interpretations[r.Log].Undecided {
		t.Fatalf("no usable %s in %+v", q, r)
	}
	return n * cmp.Or(s.Sink.Interpretations[r.Log].Scale[q], 1)
}

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s is %v, want %v", what, got, want)
	}
}

func used(from, to time.Time) [4]float64 {
	return drivertest.StaircaseLoad(schema.Period{Start: from, End: to})
}

func closed(s *drivertest.Scene, log schema.Log) []schema.Record {
	return slices.DeleteFunc(s.Sink.Of(log), func(r schema.Record) bool { return r.Provisional })
}

// expectEntries wants one entry for each quarter hour from first to last, in order, whatever their stamps.
func expectEntries(t *testing.T, s *drivertest.Scene, first, last time.Time) {
	t.Helper()
	entries := s.Sink.Of(schema.LogTimelog)
	if want := int(last.Sub(first)/quarter) + 1; len(entries) != want {
		t.Fatalf("%d entries, want %d", len(entries), want)
	}
	for i, entry := range entries {
		want := 5000 + used(since, first.Add(time.Duration(i)*quarter))[0]
		if got := number(t, s, entry, "import_counter_kwh"); math.Abs(got-want) > 0.01 {
			t.Fatalf("entry %d, stamped %s, has %v kWh, want %v", i, entry.Stamp, got, want)
		}
	}
}

// expectDays wants the partial first day, and then whole ones.
func expectDays(t *testing.T, s *drivertest.Scene, count int) {
	t.Helper()
	days := closed(s, schema.LogDaily)
	if len(days) != count {
		t.Fatalf("%d closed days, want %d", len(days), count)
	}
	if _, whole := days[0].Number("import_kwh"); whole {
		t.Errorf("the day on which the profile began passes for a whole one: %+v", days[0])
	}
	for i, record := range days[1:] {
		start := since.Truncate(day).AddDate(0, 0, i+1)
		if record.Stamp != schema.WallOf(start) || !record.StampAtStart || record.Span.Days != 1 {
			t.Fatalf("got %+v for %s", record, start)
		}
		for energy, want := range used(start, start.Add(day)) {
			near(t, string(schema.Energy(energy).Quantity()), number(t, s, record, schema.Energy(energy).Quantity()), want, 0.001)
		}
		near(t, "the peak", number(t, s, record, schema.DemandMaxKW), 48, 0.001)
		near(t, "the window", number(t, s, record, schema.DemandWindowSeconds), 900, 0)
	}
}
