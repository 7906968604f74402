package billing_test

import (
	"testing"
	"time"

	"pgregory.net/rapid"

	"meterbook/export/internal/billing"
	"meterbook/schema"
)

const flat = "charges: [{kind: energy, price: 1}]"

func TestMonthWithTheSpringChange(t *testing.T) {
	bill := newSite(t, "Europe/Paris", "2024-02", "2024-05", 1).bill(flat, "2024-03", "2024-04")
	wantLines(t, bill, "Energy: 743 kWh = 743")
	if !bill.Complete() || bill.Intervals[schema.Measured] != 743*4 || len(bill.Notes) > 0 {
		t.Errorf("intervals %v, notes %q", bill.Intervals, bill.Notes)
	}
}

func TestPeriodsOnTheNightsOfChange(t *testing.T) {
	const tariff = `
		periods: [{name: a, hours: "02:30-04:00"}, {name: b}]
		charges: [{kind: energy, period: a, price: 1}, {kind: energy, period: b, price: 2}]`
	s := newSite(t, "Europe/Berlin", "2026-03", "2026-11", 4)
	// In spring only 03:00-04:00 exists. In autumn 02:30-03:00 comes twice: 2 of 25 hours.
	wantLines(t, s.bill(tariff, "2026-03-29", "2026-03-30"), "Energy, a: 4 kWh = 4", "Energy, b: 88 kWh = 176")
	wantLines(t, s.bill(tariff, "2026-10-25", "2026-10-26"), "Energy, a: 8 kWh = 8", "Energy, b: 92 kWh = 184")
}

func TestIntervalThatEndsWhenThePeakStartsIsOffPeak(t *testing.T) {
	s := newSite(t, "Europe/Berlin", "2026-11-02", "2026-11-03", 0).spike("2026-11-02 06:45", 400)
	wantLines(t, s.bill(dayAndNight, "2026-11-02", "2026-11-03"), "Energy, peak: 0 kWh = 0", "Energy, off-peak: 100 kWh = 14")
}

func TestNightRateFixedInUTC(t *testing.T) {
	s := newSite(t, "Europe/London", "2026-07-01", "2026-07-02", 0).spike("2026-07-01 08:00", 4)
	bill := s.bill(`
		timezone: UTC
		periods: [{name: night, hours: "00:30-07:30"}, {name: day}]
		charges: [{kind: energy, period: night, price: 0.1}, {kind: energy, period: day, price: 0.3}]`, "2026-07-01", "2026-07-02")
	wantLines(t, bill, "Energy, night: 1 kWh = 0.1", "Energy, day: 0 kWh = 0")
}

func TestHolidays(t *testing.T) {
	for _, c := range []struct {
		holidays, day, next string
		offPeak             bool
	}{
		{"US", "2026-07-03", "2026-07-04", true}, // 4 July is a Saturday.
		{"US-NERC", "2026-07-03", "2026-07-04", false},
		{"us-nerc", "2027-07-05", "2027-07-06", true},
		{"US", "2027-12-31", "2028-01-01", true},    // 1 January 2028 is a Saturday.
		{"DE-BY", "2026-06-04", "2026-06-05", true}, // Corpus Christi
		{"DE", "2026-06-04", "2026-06-05", false},
		{"[DE, 24 dec]", "2026-12-24", "2026-12-25", true},
		{"[2026-08-17]", "2026-08-17", "2026-08-18", true},
		{"[2026-08-17]", "2027-08-17", "2027-08-18", false},
	} {
		s := newSite(t, "America/New_York", c.day, c.next, 0).spike(c.day+" 15:00", 400)
		want := map[bool]string{true: "14", false: "21"}[c.offPeak]
		if bill := s.bill("holidays: "+c.holidays+dayAndNight, c.day, c.next); bill.Total.String() != want {
			t.Errorf("%s on %s: %s, want %s", c.holidays, c.day, bill.Total, want)
		}
	}
	s := newSite(t, "UTC", "2027-01", "2027-02", 1)
	wantNote(t, s.bill("holidays: [2026-08-17]"+dayAndNight, "2027-01", "2027-02").Notes, "no holidays for 2027")
}

func TestSeasonsAndHoursAcrossMidnight(t *testing.T) {
	bill := newSite(t, "UTC", "2024-02", "2024-03", 1).bill(`
		periods: [{name: night, season: 15 nov - 10 feb, hours: "22:00-06:00"}, {name: night, season: 29 feb}, {name: day}]
		charges: [{kind: energy, period: night, price: 1}, {kind: energy, period: day, price: 2}]`, "2024-02", "2024-03")
	// 10 days of 8 hours and the leap day, out of 29 days.
	wantLines(t, bill, "Energy, night: 104 kWh = 104", "Energy, day: 592 kWh = 1184")
}

func TestPeriodEdgeInsideAnInterval(t *testing.T) {
	s := newSite(t, "UTC", "2026-01-05", "2026-01-06", 0).spike("2026-01-05 07:00", 60)
	const periods = `periods: [{name: a, hours: "07:05-22:00"}, {name: b}]
		charges: [{kind: energy, period: a, price: 2}, {kind: energy, period: b, price: `
	// 15 kWh, of which 10 minutes' worth are in a.
	wantLines(t, s.bill(periods+"1}]", "2026-01-05", "2026-01-06"), "Energy, a: 10 kWh = 20 ~", "Energy, b: 5 kWh = 5 ~")
	wantLines(t, s.bill(periods+"2}]", "2026-01-05", "2026-01-06"), "Energy, a: 10 kWh = 20", "Energy, b: 5 kWh = 10")
}

func TestSpreadEnergyIsApproximateOnlyAcrossAChange(t *testing.T) {
	// November 2026 has 21 working days of 15 peak hours.
	hourly := newSite(t, "UTC", "2026-10", "2027-01", 1).coarsen("2026-10", "2027-01", time.Hour)
	wantLines(t, hourly.bill(dayAndNight, "2026-11", "2026-12"), "Energy, peak: 315 kWh = 66.15", "Energy, off-peak: 405 kWh = 56.7")

	daily := newSite(t, "UTC", "2026-10", "2027-01", 1).coarsen("2026-10", "2027-01", 24*time.Hour)
	bill := daily.bill(dayAndNight+"- {kind: levy, price: 0.1}\n- {kind: tax, percent: 10}", "2026-11", "2026-12")
	wantLines(t, bill, "Energy, peak: 315 kWh = 66.15 ~", "Energy, off-peak: 405 kWh = 56.7 ~", "Levy: 720 kWh = 72", "Tax: 194.85 EUR = 19.49 ~")
	if !bill.Complete() || !bill.Approximate() {
		t.Error("want a complete and approximate bill")
	}

	overEnd := newSite(t, "UTC", "2026-10", "2027-01", 1).coarsen("2026-11-30 23:45", "2026-12-01 00:15", 2*quarter)
	bills := overEnd.bills(flat, "2026-10", "2027-01")
	wantLines(t, bills[0], "Energy: 744 kWh = 744")
	wantLines(t, overEnd.bill(flat, "2026-11", "2026-12"), "Energy: 720 kWh = 720 ~")
	wantLines(t, bills[2], "Energy: 744 kWh = 744 ~")
}

func TestPriceThatChangesInMidMonth(t *testing.T) {
	bill := newSite(t, "Europe/Berlin", "2026-11", "2026-12", 10).spike("2026-11-20 10:00", 110).bill(`
		charges:
		- {kind: energy, price: 0.2, to: 2026-11-10}
		- {kind: energy, price: 0.3, from: 2026-11-11}
		- {kind: demand, price: 9, to: 2026-11-10}
		- {kind: demand, price: 12, from: 2026-11-11}
		- {kind: tax, percent: 15, to: 2026-11-10}
		- {kind: tax, percent: 18, from: 2026-11-11}`, "2026-11", "2026-12")
	wantLines(t, bill,
		"Energy: 2400 kWh = 480", "Energy: 4825 kWh = 1447.5",
		"Demand: 110 kW = 330", "Demand: 110 kW = 880", // 110 × 9 × 10/30 and 110 × 12 × 20/30
		"Tax: 3137.5 EUR = 156.88", "Tax: 3137.5 EUR = 376.5") // 5 % is 156.875, and 12 %
}

func TestMinimumThatChangesInMidMonth(t *testing.T) {
	bill := april(t, 0.1).bill(`
		charges:
		- {kind: energy, price: 1}
		- {kind: minimum, price: 90, to: 2026-04-10}
		- {kind: minimum, price: 150, from: 2026-04-11}`, "2026-04", "2026-05")
	wantLines(t, bill, "Energy: 72 kWh = 72", "Minimum bill: 58 EUR = 58") // up to 30 + 100
}

func TestPricesThatRunOutAreNoted(t *testing.T) {
	bill := newSite(t, "UTC", "2026-11", "2026-12", 1).bill("charges: [{kind: energy, price: 1, to: 2026-11-29}]", "2026-11", "2026-12")
	wantNote(t, bill.Notes, "No energy charge applies to 24 kWh, first at 2026-11-30 00:00")
}

func TestBillingDay(t *testing.T) {
	s := newSite(t, "Europe/Berlin", "2024-01", "2024-06", 1)
	bills := s.bills("billing_day: 31\ncharges: [{kind: fixed, price: 1, per: day}, {kind: fixed, name: Meter, price: 100}]", "2024-01-31", "2024-04-30")
	// From 31 January, 29 February and 31 March.
	wantTotals(t, bills, "129", "131", "130")
}

func TestPartOfAMonth(t *testing.T) {
	bill := newSite(t, "Europe/Berlin", "2026-10", "2026-11", 10).bill(`
		charges:
		- {kind: energy, tiers: [{up_to: 3100, price: 0.2}, {price: 0.1}]}
		- {kind: demand, price: 14.5}
		- {kind: fixed, price: 45}
		- {kind: fixed, name: Meter, price: 1000, per: year}
		- {kind: minimum, price: 3100}`, "2026-10-22", "2026-11-01")
	wantLines(t, bill,
		"Energy, tier 1: 1000 kWh = 200", "Energy, tier 2: 1410 kWh = 141", // 241 hours; 3100 × 10/31
		"Demand: 10 kW = 46.77",             // 145 × 10/31 = 46.774
		"Fixed charge: 10 day = 14.52",      // 45 × 10/31 = 14.516
		"Meter: 10 day = 26.88",             // 1000/12 × 10/31 = 26.882
		"Minimum bill: 570.83 EUR = 570.83") // up to 1000
	wantNote(t, bill.Notes, "10 of 31 days of the billing month from 2026-10-01 to 2026-10-31")
}

func TestFutureIsMissing(t *testing.T) {
	bills := newSite(t, "UTC", "2026-11", "2026-11-11", 4).bills(gridTariff, "2026-11", "2027-01")
	if got := bills[0].Intervals; got[schema.Measured] != 960 || got[schema.Missing] != 1920 || bills[0].Complete() || !bills[0].Peak.LowerBound {
		t.Errorf("November: %v, %+v", got, bills[0].Peak)
	}
	if got := bills[1]; got.Intervals[schema.Missing] != 2976 || !got.Peak.Start.IsZero() || got.Peak.KW != 0 {
		t.Errorf("December: %v, %+v", got.Intervals, got.Peak)
	}
	wantNote(t, bills[0].Notes, "1920 of 2880 intervals are missing")
}

func TestMeterWithoutTariffOrData(t *testing.T) {
	s := newSite(t, "Asia/Seoul", "2026-11", "2026-12", 2)
	for want, load := range map[float64]billing.Load{1440: s.Load, 0: {}} {
		bills, err := billing.Bills(nil, load, s.period("2026-11", "2026-12"), s.zone)
		if err != nil || len(bills) != 1 || len(bills[0].Lines) != 0 || bills[0].Energy[schema.ActiveImport] != want {
			t.Errorf("%+v, %v", bills, err)
		}
	}
}

// The expected energy comes from asking the clock about each interval.
func TestPeriodsAgreeWithTheClockInAnyZone(t *testing.T) {
	zones := []string{"Europe/Berlin", "America/Santiago", "America/Havana", "Australia/Lord_Howe", "Asia/Kathmandu", "Africa/Casablanca"}
	tariff := newSite(t, "UTC", "2026-01", "2026-01-02", 0).tariff(`
		periods: [{name: a, days: sat-sun, hours: ["23:30-00:45", "02:15-02:45"]}, {name: b}]
		charges: [{kind: energy, period: a, price: 1}, {kind: energy, period: b, price: 0}]`)
	rapid.Check(t, func(t *rapid.T) {
		zone, _ := time.LoadLocation(rapid.SampledFrom(zones).Draw(t, "zone"))
		first := time.Date(rapid.IntRange(2020, 2044).Draw(t, "year"), time.Month(rapid.IntRange(1, 12).Draw(t, "month")), 1, 0, 0, 0, 0, time.UTC)
		profile := schema.NewProfile(schema.Period{Start: first.AddDate(0, 0, -2), End: first.AddDate(0, 1, 2)}, quarter)
		var inA, all float64
		for i := range profile.Intervals {
			kWh, local := float64(i%97), profile.At(i).In(zone)
			profile.Intervals[i].Amount[0], profile.Intervals[i].Quality[0] = kWh, schema.Measured
			minute := local.Hour()*60 + local.Minute()
			if local.Month() != first.Month() {
				continue
			}
			if all += kWh; local.Weekday()%6 == 0 && (minute >= 1410 || minute < 45 || minute >= 135 && minute < 165) {
				inA += kWh
			}
		}
		bills, err := billing.Bills(tariff, billing.Load{Profile: profile}, profile.Period(), zone)
		if err != nil || len(bills) != 3 || bills[1].Total.InexactFloat64() != inA || bills[1].Energy[0] != all {
			t.Fatalf("%+v, %v; want %v of %v kWh", bills, err, inA, all)
		}
	})
}
