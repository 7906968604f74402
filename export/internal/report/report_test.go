package report

import (
	"errors"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	st "meterbook/export/internal/sourcetest"
	"meterbook/schema"
)

const simpleTariff = `
name: Simple
currency: EUR
charges:
  - {kind: energy, price: 0.10}
  - {kind: demand, price: 10}
`

func build(t *testing.T, site *schema.Site, source Source, period schema.Period, meters ...string) *Report {
	t.Helper()
	r, err := Build(t.Context(), site, source, Request{Period: period, Meters: meters})
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func near(t *testing.T, what string, got, want float64) {
	t.Helper()
	if !(math.Abs(got-want) < 1e-6) {
		t.Errorf("%s is %v, want %v", what, got, want)
	}
}

func minus(whole, part string) schema.Formula {
	return schema.Formula{{Meter: whole, Factor: 1}, {Meter: part, Factor: -1}}
}

func plus(a, b string) schema.Formula {
	return schema.Formula{{Meter: a, Factor: 1}, {Meter: b, Factor: 1}}
}

func TestTotalCountsNothingTwice(t *testing.T) {
	type meters = []schema.Meter
	tariff := st.Tariff(t, simpleTariff)
	share := func(factor float64) schema.Formula { return schema.Formula{{Meter: "a", Factor: factor}} }
	for _, c := range []struct {
		name   string
		meters meters
		chosen []string
		want   string
	}{
		{"a sub-meter", meters{{Name: "a"}, {Name: "b", Parent: "a"}}, nil, "a"},
		{"two feeders", meters{{Name: "a"}, {Name: "b"}}, nil, "a and b"},
		{"a sub-meter known only from a formula", meters{{Name: "a"}, {Name: "b"}, {Name: "rest", Formula: minus("a", "b")}}, nil, "a"},
		{"meters behind the billed one", meters{{Name: "a", Tariff: tariff}, {Name: "b"}}, nil, "a"},
		{"a tenant with a tariff", meters{{Name: "a", Tariff: tariff}, {Name: "b", Parent: "a", Tariff: tariff}}, nil, "a"},
		{"a grandchild", meters{{Name: "a"}, {Name: "b", Parent: "a"}, {Name: "c", Parent: "b"}}, []string{"a", "c"}, "a"},
		{"sub-meters alone", meters{{Name: "a"}, {Name: "b", Parent: "a"}, {Name: "c", Parent: "a"}}, []string{"b", "c"}, "b and c"},
		{"a billed sum", meters{{Name: "a"}, {Name: "b"}, {Name: "sum", Formula: plus("a", "b"), Tariff: tariff}}, nil, "sum"},
		{"a sum of billed meters", meters{{Name: "sum", Formula: plus("a", "b"), Tariff: tariff}, {Name: "a", Tariff: tariff}, {Name: "b", Tariff: tariff}}, nil, "a and b"},
		{"a tenant and the rest", meters{{Name: "a"}, {Name: "b", Tariff: tariff}, {Name: "rest", Formula: minus("a", "b"), Tariff: tariff}}, nil, "b and rest"},
		{"a formula above a billed meter", meters{{Name: "a"}, {Name: "b", Parent: "a", Tariff: tariff}, {Name: "all", Formula: share(1), Tariff: tariff}}, nil, "b"},
		{"a formula below a billed meter", meters{{Name: "b", Tariff: tariff}, {Name: "a", Parent: "b"}, {Name: "half", Formula: share(0.5), Tariff: tariff}}, nil, "b"},
		{"shares of one meter", meters{{Name: "a"}, {Name: "x", Formula: share(0.3), Tariff: tariff}, {Name: "y", Formula: share(0.7), Tariff: tariff}}, nil, "x and y"},
	} {
		t.Run(c.name, func(t *testing.T) {
			r := build(t, st.Site(time.UTC, c.meters...), st.Source{}, st.Days(t, time.UTC, "2026-11-02", "2026-11-02"), c.chosen...)
			if got := Titles(r.Counted()); got != c.want {
				t.Errorf("the total counts %s, want %s", got, c.want)
			}
		})
	}
}

func TestTotalKeepsCurrenciesApartAndPeaksTogether(t *testing.T) {
	day := st.Days(t, time.UTC, "2026-11-02", "2026-11-02")
	at := func(hour int, kw float64) schema.Profile {
		return st.Load(day, func(local time.Time) float64 {
			if local.Hour() == hour {
				return kw
			}
			return 10
		})
	}
	energyOnly := "name: Flat\ncurrency: %\ncharges: [{kind: energy, price: 0.10}]\n"
	site := st.Site(time.UTC,
		schema.Meter{Name: "a", Tariff: st.Tariff(t, strings.Replace(energyOnly, "%", "EUR", 1))},
		schema.Meter{Name: "b", Tariff: st.Tariff(t, strings.Replace(energyOnly, "%", "CHF", 1))})
	total := build(t, site, st.Source{"a": {Profile: at(9, 100)}, "b": {Profile: at(15, 70)}}, day).Total.Figures
	// 23 h of 10 kW and one of 100 or 70 kW, at 0.10.
	if got := []string{total.Costs[0].String(), total.Costs[1].String()}; !slices.Equal(got, []string{"33.00 EUR", "30.00 CHF"}) {
		t.Errorf("costs are %v", got)
	}
	near(t, "energy", total.Energy[schema.ActiveImport], 630)
	near(t, "the combined peak", total.Peak.KW, 110)
}

func TestReplacedMeterCountsOnlyInService(t *testing.T) {
	month := st.Days(t, time.UTC, "2026-11-01", "2026-11-30")
	early, late := st.Days(t, time.UTC, "2026-11-01", "2026-11-10"), st.Days(t, time.UTC, "2026-11-11", "2026-11-30")
	site := st.Site(time.UTC,
		schema.Meter{Name: "gone", Service: schema.Period{End: month.Start}},
		schema.Meter{Name: "old", Service: schema.Period{End: early.End}},
		schema.Meter{Name: "new", Service: schema.Period{Start: late.Start}},
		schema.Meter{Name: "line", Formula: plus("old", "new")})
	r := build(t, site, st.Source{"old": {Profile: st.Flat(early, 1)}, "new": {Profile: st.Flat(late, 2)}}, month)
	if got := Titles(r.Meters); got != "old, new and line" || !r.Complete() {
		t.Fatalf("the report has %s, complete %v", got, r.Complete())
	}
	near(t, "the formula's energy", r.Meters[2].Figures.Energy[0], 240*1+480*2)
	near(t, "the total's energy", r.Total.Figures.Energy[0], 240*1+480*2)
	near(t, "the total's completeness", r.Total.Figures.Completeness(), 1)
}

func TestUnknownMeterIsBadInput(t *testing.T) {
	_, err := Build(t.Context(), st.Site(time.UTC, schema.Meter{Name: "main"}), st.Source{}, Request{Meters: []string{"mian"}})
	if bad := new(*schema.InputError); !errors.As(err, bad) || !strings.Contains(err.Error(), "its meters are main") {
		t.Errorf("got %v", err)
	}
}

func TestEarlierPeriodsAreComparedOnlyWhereComplete(t *testing.T) {
	zone := st.Zone(t, "Europe/Berlin")
	site := st.Site(zone, schema.Meter{Name: "main", Tariff: st.Tariff(t, simpleTariff)})
	source := st.Source{"main": {Profile: st.Flat(st.Days(t, zone, "2025-11-16", "2026-12-15"), 10)}}
	earlier := func(from, to string) []Earlier {
		periods, err := build(t, site, source, st.Days(t, zone, from, to)).Earlier(t.Context())
		if err != nil {
			t.Fatal(err)
		}
		return periods
	}

	november := earlier("2026-11-01", "2026-11-30")
	// October has 745 hours: 7,450 kWh at 0.10, and 10 kW at 10.
	if october := november[0]; !october.Comparable || october.Figures.Costs[0].String() != "845.00 EUR" {
		t.Errorf("October is %+v", october)
	}
	if ago := november[1]; ago.Figures != nil || ago.Comparable || !strings.Contains(ago.Note, "November 2025 is only 50.0 % complete") {
		t.Errorf("a year ago is %+v", ago)
	}
	if before := earlier("2026-12-01", "2026-12-31")[0]; before.Figures == nil || before.Comparable {
		t.Errorf("half a December is compared with %+v", before)
	}
	if year := earlier("2026-01-01", "2026-12-31"); len(year) != 1 || PeriodName(year[0].Period, zone) != "2025" {
		t.Errorf("a year is compared with %+v", year)
	}
	if got := PeriodName(earlier("2026-10-26", "2026-11-01")[0].Period, zone); got != "19 Oct 2026 to 25 Oct 2026" {
		t.Errorf("the week before is %s", got)
	}
}

func TestDaysFollowTheClock(t *testing.T) {
	for zone, c := range map[string]struct {
		from, to string
		hours    []float64
	}{
		"Europe/Berlin":    {"2026-10-24", "2026-10-26", []float64{24, 25, 24}},
		"America/Santiago": {"2026-09-05", "2026-09-07", []float64{24, 23, 24}}, // It skips midnight.
	} {
		var hours []float64
		for _, day := range DaysOf(st.Days(t, st.Zone(t, zone), c.from, c.to), st.Zone(t, zone)) {
			hours = append(hours, day.Duration().Hours())
		}
		if !slices.Equal(hours, c.hours) {
			t.Errorf("%s has days of %v hours", zone, hours)
		}
	}
}

func TestFileStemsAreSafeAndDistinct(t *testing.T) {
	stem := func(site string, meters ...string) string {
		return (&Report{Site: &schema.Site{Name: site, Zone: time.UTC}, Period: st.Days(t, time.UTC, "2026-11-01", "2026-11-30"), Chosen: meters}).FileStem()
	}
	for got, want := range map[string]string{
		stem("plant-1"):              "plant-1_2026-11",
		stem(`../Werk: "Süd"`):       "Werk-Süd_2026-11",
		stem("..", "main", "annexe"): "site_annexe+main_2026-11",
	} {
		if got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
	long := strings.Repeat("ü", 200)
	if a, b := stem(long, long+"a"), stem(long, long+"b"); a == b || len(a) > 200 || stem("s", "a.b") == stem("s", "a-b") {
		t.Errorf("got %s and %s", a, b)
	}
}
