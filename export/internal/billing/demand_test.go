package billing_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"meterbook/export/internal/billing"
	"meterbook/schema"
)

const (
	plainDemand = "charges: [{kind: demand, price: 10}]"
	ratcheted   = "charges: [{kind: demand, price: 10, ratchet: {percent: 80, months: 2}}]"
)

func TestEachMonthHasItsOwnPeak(t *testing.T) {
	s := newSite(t, "Europe/Berlin", "2026-01", "2026-03", 1).spike("2026-01-31 23:45", 100).spike("2026-02-01 00:00", 50)
	bills := s.bills(plainDemand, "2026-01", "2026-03")
	wantTotals(t, bills, "1000", "500")
	if want := (billing.Peak{KW: 100, Start: s.time("2026-01-31 23:45").UTC(), Window: quarter, Source: "profile"}); bills[0].Peak != want {
		t.Errorf("%+v", bills[0].Peak)
	}
}

func TestWindowsAreFixedOnTheLocalClock(t *testing.T) {
	for _, zone := range []string{"Europe/Berlin", "Asia/Kolkata", "Asia/Kathmandu"} {
		s := newSite(t, zone, "2026-04", "2026-05", 0).spike("2026-04-07 10:15", 40).spike("2026-04-07 10:45", 100).spike("2026-04-07 11:00", 120)
		for window, want := range map[string]string{"15m": "120 kW = 1200", "30": "60 kW = 600", "1h": "35 kW = 350"} {
			wantLines(t, s.bill("window: "+window+"\n"+plainDemand, "2026-04", "2026-05"), "Demand: "+want)
		}
	}
}

func TestPeakIsExactOnlyIfTheWindowsTotalIsTrue(t *testing.T) {
	hourly := newSite(t, "UTC", "2026-04", "2026-05", 10).spike("2026-04-07 10:15", 50).coarsen("2026-04", "2026-05", time.Hour)
	wantLines(t, hourly.bill(plainDemand, "2026-04", "2026-05"), "Demand: 20 kW = 200 ~")
	bill := hourly.bill("charges: [{kind: demand, price: 10, window: 60m}]", "2026-04", "2026-05")
	wantLines(t, bill, "Demand: 20 kW = 200")
	if bill.Peak.LowerBound || bill.Peak.Window != time.Hour {
		t.Errorf("%+v", bill.Peak)
	}
	for step, want := range map[time.Duration]string{time.Hour: "70 kW = 700 ~", 10 * time.Minute: "30 kW = 300 ~", 5 * time.Minute: "30 kW = 300"} {
		s := newSiteOnGrid(t, "UTC", "2026-04", "2026-05", 10, step).spike("2026-04-07 10:00", 70)
		wantLines(t, s.bill(plainDemand, "2026-04", "2026-05"), "Demand: "+want)
	}
}

func TestEstimatesNeverSetAPeak(t *testing.T) {
	s := newSite(t, "UTC", "2026-04", "2026-05", 10).mark(schema.ActiveImport, "2026-04-07 10:00", "2026-04-07 11:00", 50, schema.Estimated)
	bill := s.bill("charges: [{kind: energy, price: 1}, {kind: demand, price: 10}]", "2026-04", "2026-05")
	wantLines(t, bill, "Energy: 7240 kWh = 7240 ~", "Demand: 10 kW = 100 ~")
	wantNote(t, []string{bill.Lines[1].Approximate}, "estimated intervals are left out")
	if bill.Complete() {
		t.Error("the bill counts as complete")
	}
}

func TestDemandCharges(t *testing.T) {
	s := newSite(t, "UTC", "2026-04", "2026-05", 10).spike("2026-04-07 10:00", 120).spike("2026-04-07 22:00", 150).
		set(schema.ReactiveImport, "2026-04", "2026-05", 0).set(schema.ReactiveImport, "2026-04-07 10:00", "2026-04-07 10:15", 160)
	wantLines(t, s.bill(`
		demand_periods: [{name: day, hours: "08:00-22:00"}, {name: night}]
		charges:
		- {kind: demand, period: day, price: 3}
		- {kind: demand, name: Apparent, unit: kva, price: 2}
		- {kind: demand, name: Tiered, tiers: [{up_to: 100, price: 5}, {price: 4}]}
		- {kind: demand, name: Least, minimum: 180, price: 1}
		- {kind: demand, name: Daily, per: day, price: 0.1}
		- {kind: demand, name: Summer, season: jun-sep, price: 7}
		- {kind: capacity, contracted: 175, unit: kVA, price: 2, excess_price: 9}`, "2026-04", "2026-05"),
		"Demand, day: 120 kW = 360",
		"Apparent: 200 kVA = 400", // √(120² + 160²)
		"Tiered, tier 1: 100 kW = 500", "Tiered, tier 2: 50 kW = 200",
		"Least: 180 kW = 180",
		"Daily: 150 kW = 450",
		"Capacity: 175 kVA = 350", "Capacity, excess: 25 kVA = 225")

	bill := newSite(t, "UTC", "2026-04", "2026-05", 10).bill("charges: [{kind: demand, unit: kVA, price: 2}]", "2026-04", "2026-05")
	wantLines(t, bill, "Demand: 10 kVA = 20 ~")
	wantNote(t, bill.Notes, "kW instead of kVA")
}

func TestRatchet(t *testing.T) {
	s := newSite(t, "UTC", "2026-01", "2026-06", 10).spike("2026-01-07 10:00", 100)
	// It is reckoned on peaks, not on billed demand, so it ends after two months.
	wantTotals(t, s.bills(ratcheted, "2026-01", "2026-06"), "1000", "800", "800", "100", "100")
	march := s.bill(ratcheted, "2026-03", "2026-04")
	if wantLines(t, march, "Demand: 80 kW = 800"); len(march.Notes) > 0 {
		t.Errorf("notes %q", march.Notes)
	}
	wantNote(t, s.bill(ratcheted, "2026-02", "2026-03").Notes, "(2025-12)")

	// A typed peak counts only where the archive has no exact one.
	s.EarlierPeaksKW = map[string]float64{"2025-12": 200, "2026-01": 999}
	february := s.bill(ratcheted, "2026-02", "2026-03")
	if wantLines(t, february, "Demand: 160 kW = 1600"); len(february.Notes) > 0 {
		t.Errorf("notes %q", february.Notes)
	}

	s.EarlierPeaksKW = nil
	wantLines(t, s.coarsen("2026-01", "2026-02", 2*quarter).bill(ratcheted, "2026-03", "2026-04"), "Demand: 44 kW = 440 ~")
}

func TestRatchetBySeason(t *testing.T) {
	s := newSite(t, "UTC", "2026-04", "2026-11", 10).spike("2026-04-07 10:00", 100).spike("2026-07-07 10:00", 200)
	bills := s.bills(`charges: [{kind: demand, price: 1, ratchet:
		 {percent: 60, months: 11, seasons: [{season: jun-sep, percent: 95}], full_peak_in: jun-sep}}]`, "2026-04", "2026-11")
	wantTotals(t, bills, "60", "60", "60", "200", "190", "190", "190")
}

func TestMetersOwnPeak(t *testing.T) {
	hourly := func() *site {
		return newSite(t, "Europe/Berlin", "2026-03", "2026-06", 100).coarsen("2026-03", "2026-06", time.Hour)
	}
	record := func(log schema.Log, from, to string, kW float64, at string) schema.Peak {
		s := &site{t: t, zone: hourly().zone}
		p := schema.Peak{Period: s.period(from, to), Window: quarter, KW: kW, Log: log}
		if at != "" {
			p.Start = s.time(at)
		}
		return p
	}
	month := record("monthly", "2026-04", "2026-05", 180, "2026-04-07 10:15")
	provisional, halfHourly := month, month
	provisional.Provisional, halfHourly.Window = true, 2*quarter
	days := []schema.Peak{record("daily", "2026-04-01", "2026-04-02", 150, ""), record("daily", "2026-04-02", "2026-04-03", 170, "")}
	for name, c := range map[string]struct {
		peaks        []schema.Peak
		measuredFrom string
		want         string
	}{
		"the month":              {[]schema.Peak{month}, "", "180 the meter's monthly log exact"},
		"provisional":            {[]schema.Peak{provisional}, "", "180 the meter's monthly log bound"},
		"another window":         {[]schema.Peak{halfHourly}, "", "100 profile bound"},
		"a fine profile":         {[]schema.Peak{month}, "2026-04-01", "100 profile exact"},
		"days and measured days": {days, "2026-04-03", "170 the meter's daily log exact"},
		"a day between them":     {days, "2026-04-04", "170 the meter's daily log bound"},
		"another month":          {[]schema.Peak{record("monthly", "2026-03", "2026-04", 900, "")}, "", "100 profile bound"},
		// The first hour's 100 kWh can have been 400 kW at most.
		"winter time, high":       {[]schema.Peak{record("monthly", "2026-04-01 01:00", "2026-05-01 01:00", 450, "")}, "", "450 the meter's monthly log exact"},
		"winter time, in doubt":   {[]schema.Peak{record("monthly", "2026-04-01 01:00", "2026-05-01 01:00", 350, "")}, "", "350 the meter's monthly log bound"},
		"winter time, next month": {[]schema.Peak{record("monthly", "2026-04-01 01:00", "2026-05-01 01:00", 350, "2026-05-01 00:15")}, "", "100 profile bound"},
	} {
		s := hourly()
		if s.Peaks = c.peaks; c.measuredFrom != "" {
			s.set(schema.ActiveImport, c.measuredFrom, "2026-06", 100)
		}
		bill := s.bill(plainDemand, "2026-04", "2026-05")
		got := fmt.Sprintf("%s %s %s", bill.Lines[0].Quantity, bill.Peak.Source, map[bool]string{true: "bound", false: "exact"}[bill.Peak.LowerBound])
		if got != c.want || bill.Approximate() != bill.Peak.LowerBound {
			t.Errorf("%s: %s (%q), want %s", name, got, bill.Lines[0].Approximate, c.want)
		}
	}

	s := hourly()
	s.Peaks = []schema.Peak{month}
	// The maximum says nothing of the nights, nor of days that it did not fall on.
	wantLines(t, s.bill(`periods: [{name: day, hours: "08:00-22:00"}, {name: night}]
		charges: [{kind: demand, period: day, price: 1}, {kind: demand, period: night, price: 1}]`, "2026-04", "2026-05"),
		"Demand, day: 180 kW = 180", "Demand, night: 100 kW = 100 ~")
	wantLines(t, s.bill(plainDemand, "2026-04-16", "2026-05"), "Demand: 100 kW = 500 ~")
	wantTotals(t, s.bills(ratcheted, "2026-05", "2026-06"), "1440")
}

const gridFee = `charges: [{kind: yearly_peak, bands: [
	 {below_hours: 2500, demand_price: 24, energy_price: 0.06}, {demand_price: 120, energy_price: 0.02}]}]`

func TestYearlyPeak(t *testing.T) {
	s := newSite(t, "UTC", "2026-01", "2027-02", 100).spike("2026-02-10 10:00", 200).spike("2026-03-10 10:00", 500)
	bills := s.bills(gridFee, "2026-01", "2027-02")
	wantLines(t, bills[0], "Yearly peak, demand: 100 kW = 1000", "Yearly peak, energy: 74400 kWh = 1488")
	wantLines(t, bills[1], "Yearly peak, demand: 200 kW = 2000", "Yearly peak, energy: 67225 kWh = 1344.5",
		"Yearly peak, new peak for earlier months: 100 kW = 1000")
	// 500 kW make it about 1750 hours.
	wantLines(t, s.bill(gridFee, "2026-03", "2026-04"), "Yearly peak, demand: 500 kW = 1000", "Yearly peak, energy: 74500 kWh = 4470",
		"Yearly peak, new peak for earlier months: 300 kW = 1200",
		"Yearly peak, earlier demand at the new band: 200 kW = -3200",
		"Yearly peak, earlier energy at the new band: 141625 kWh = 5665")
	// 500 × 24 + 876,125 × 0.06
	if got := sumOf(bills[:12]); got != 64567.5 {
		t.Errorf("the year costs %v", got)
	}
	wantTotals(t, bills[12:], "2488")
}

func TestYearlyPeakAtExactlyTheLimitTakesTheUpperBand(t *testing.T) {
	// 2500 hours of 100 kW from 1 January: 100 × 120 + 250,000 × 0.02.
	s := newSite(t, "UTC", "2026-01", "2027-01", 0).set(schema.ActiveImport, "2026-01", "2026-04-15 04:00", 100)
	if got := sumOf(s.bills(gridFee, "2026-01", "2027-01")); got != 17000 {
		t.Errorf("the year costs %v", got)
	}
}

func TestCappedPeak(t *testing.T) {
	s := newSite(t, "UTC", "2026-01", "2026-04", 10).spike("2026-01-07 10:00", 100).spike("2026-02-07 10:00", 300).spike("2026-03-07 10:00", 60)
	wantTotals(t, s.bills(ratcheted, "2026-02", "2026-04"), "3000", "2400")
	s.CapKW = 150
	wantTotals(t, s.bills(ratcheted, "2026-02", "2026-04"), "1500", "1200")
	s.CapKW = 50 // January's ratchet stays.
	wantTotals(t, s.bills(ratcheted, "2026-02", "2026-04"), "800", "800")
}

func TestDemandWindows(t *testing.T) {
	s := newSite(t, "Asia/Kolkata", "2026-01-05", "2026-01-05 04:00", 8).spike("2026-01-05 00:45", 16).coarsen("2026-01-05 01:00", "2026-01-05 03:00", 2*time.Hour)
	w := billing.DemandWindows(s.tariff("window: 1h\n"+plainDemand), s.Profile, s.period("2026-01-05", "2026-01-05 05:00"), s.zone)
	quality := []schema.Quality{schema.Measured, schema.Spread, schema.Spread, schema.Measured, schema.Missing}
	if !slices.Equal(w.KW, []float64{10, 8, 8, 8, 0}) || !slices.Equal(w.Quality, quality) || !w.At(1).Equal(s.time("2026-01-05 01:00")) {
		t.Errorf("%+v", w)
	}
}
