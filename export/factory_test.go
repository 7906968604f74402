package export_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"meterbook/export"
	st "meterbook/export/internal/sourcetest"
	"meterbook/schema"
)

const gridTariff = `
name: Grid, medium voltage
currency: EUR
periods:
  - {name: peak, days: mon-fri, hours: "07:00-22:00"}
  - {name: off-peak}
charges:
  - {kind: energy, period: peak, price: 0.21}
  - {kind: energy, period: off-peak, price: 0.14}
  - {kind: demand, price: 14.5, ratchet: {percent: 80, months: 11}}
  - {kind: reactive, free_percent: 50, price: 0.012}
  - {kind: fixed, price: 45, per: month}
  - {kind: tax, percent: 19}
`

const flatTariff = `
name: Flat
currency: EUR
charges:
  - {kind: energy, price: 0.25}
`

// scene is a site with its data, and a period to report on.
type scene struct {
	site   *schema.Site
	source st.Source
	period schema.Period
}

var madeAt = time.Date(2027, 1, 4, 5, 0, 0, 0, time.UTC)

func (s scene) build(t testing.TB) *export.Report {
	t.Helper()
	r, err := export.Build(t.Context(), s.site, s.source, export.Request{Period: s.period, Now: madeAt})
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func (s scene) workbook(t testing.TB) []byte {
	t.Helper()
	var file bytes.Buffer
	if err := s.build(t).WriteWorkbook(&file); err != nil {
		t.Fatal(err)
	}
	return file.Bytes()
}

// shifts is a seeded load of about so many kW by day, and a third of that by night and at weekends.
func shifts(period schema.Period, kw float64) schema.Profile {
	random := rand.New(rand.NewPCG(uint64(kw), 1))
	profile := st.Load(period, func(local time.Time) float64 {
		level := kw * (0.8 + 0.4*random.Float64())
		if day := local.Weekday(); day == time.Saturday || day == time.Sunday || local.Hour() < 6 || local.Hour() >= 18 {
			level /= 3
		}
		return float64(int(level*25)) / 25
	})
	for i := range profile.Intervals {
		interval := &profile.Intervals[i]
		interval.Amount[schema.ReactiveImport], interval.Quality[schema.ReactiveImport] = interval.Amount[schema.ActiveImport]*0.6, schema.Measured
	}
	return profile
}

// factory has every kind of meter and data: measured, hourly, daily, with a gap, virtual, and none.
func factory(t testing.TB, from, to string) scene {
	zone := st.Zone(t, "Europe/Berlin")
	period := st.Days(t, zone, from, to)
	data := schema.Period{Start: period.Start.AddDate(0, -2, 0), End: period.End}
	press := shifts(data, 90)
	clear(press.Intervals[press.Index(period.Start.Add(5*time.Hour)):][:30])
	return scene{
		period: period,
		site: st.Site(zone,
			schema.Meter{Name: "main", Title: "Main supply", Tariff: st.Tariff(t, gridTariff), Compare: []string{st.Tariff(t, flatTariff)}},
			schema.Meter{Name: "press", Title: "Press shop", Parent: "main", CostCentre: "Production"},
			schema.Meter{Name: "air", Title: "Compressors", Parent: "main", CostCentre: "Production"},
			schema.Meter{Name: "office", Title: "Office", Parent: "main"},
			schema.Meter{Name: "spare", Title: "Spare"},
			schema.Meter{Name: "rest", Title: "Rest", Formula: schema.Formula{{Meter: "main", Factor: 1}, {Meter: "press", Factor: -1}}}),
		source: st.Source{
			"main": {Profile: shifts(data, 400), Records: supplyRecords(period)},
			"press": {Profile: press, Findings: []schema.Finding{{
				Kind: "reconciliation", Start: period.Start, End: period.End, Message: "the log has 3 kWh less than the counter", NeedsPerson: true,
			}}},
			"air":    {Profile: st.Spread(shifts(data, 60), 4)},
			"office": {Profile: st.Spread(shifts(data, 20), 96)},
		},
	}
}

// supplyRecords has each day's voltages, a dip at noon on the first, and the counter at both ends.
func supplyRecords(period schema.Period) []schema.ArchivedRecord {
	record := func(log schema.Log, start, end time.Time, values ...schema.Value) schema.ArchivedRecord {
		return schema.ArchivedRecord{
			Record: schema.Record{Log: log, Stamp: schema.WallOf(end), Values: values},
			Serial: "00123", State: schema.StateFinal, Period: schema.Period{Start: start, End: end},
		}
	}
	noon := period.Start.Add(12 * time.Hour)
	dip := record(schema.LogEvent, noon, noon)
	dip.Label = "=Under-voltage on L1"
	records := []schema.ArchivedRecord{
		record(schema.LogCounters, period.Start, period.Start, schema.Value{Quantity: "import_counter_kwh", Number: 1000}),
		record(schema.LogExtremes, noon, noon, schema.Value{Quantity: "l1_voltage_min_v", Number: 198.5}),
		dip,
	}
	for day := period.Start; day.Before(period.End); day = day.AddDate(0, 0, 1) {
		records = append(records, record(schema.LogDaily, day, day.AddDate(0, 0, 1),
			schema.Value{Quantity: "l1_voltage_min_v", Number: 225 - float64(day.Day()%4)},
			schema.Value{Quantity: "l1_voltage_max_v", Number: 234 + float64(day.Day()%3)}))
	}
	return append(records, record(schema.LogCounters, period.End, period.End, schema.Value{Quantity: "import_counter_kwh", Number: 9000}))
}

// campus is one billed meter with sub-meters, so many in all.
func campus(t testing.TB, meters int, from, to string) scene {
	zone := st.Zone(t, "Europe/Berlin")
	s := scene{period: st.Days(t, zone, from, to), source: st.Source{}}
	list := []schema.Meter{{Name: "main", Tariff: st.Tariff(t, gridTariff)}}
	s.source["main"] = st.Meter{Profile: shifts(s.period, float64(meters*(meters+10)))}
	for i := 1; i < meters; i++ {
		name := fmt.Sprintf("building-%02d", i)
		list, s.source[name] = append(list, schema.Meter{Name: name, Parent: "main"}), st.Meter{Profile: shifts(s.period, float64(10+i))}
	}
	s.site = st.Site(zone, list...)
	return s
}

// single is one meter, with a tariff unless that is empty.
func single(t testing.TB, tariff string, profile schema.Profile, period schema.Period) scene {
	meter := schema.Meter{Name: "main"}
	if tariff != "" {
		meter.Tariff = st.Tariff(t, tariff)
	}
	return scene{site: st.Site(period.Start.Location(), meter), source: st.Source{"main": {Profile: profile}}, period: period}
}
