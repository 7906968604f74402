package billing_test

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"meterbook/export/internal/billing"
	"meterbook/schema"
)

func TestGridTariff(t *testing.T) {
	s := newSite(t, "Europe/Berlin", "2026-05", "2026-07", 100).spike("2026-05-12 10:00", 500).set(schema.ReactiveImport, "2026-05", "2026-07", 60)
	bill := s.bill("co2_kg_per_kwh: 0.38\n"+gridTariff, "2026-06", "2026-07")
	wantLines(t, bill,
		"Energy, peak: 31500 kWh = 6615", // 22 weekdays less Corpus Christi, 15 hours each
		"Energy, off-peak: 40500 kWh = 5670",
		"Demand: 400 kW = 5800",              // 80 % of May's 500
		"Reactive energy: 7200 kvarh = 86.4", // 43,200 less half of 72,000
		"Fixed charge: 1 month = 45",
		"Tax: 18216.4 EUR = 3461.12") // 3461.116
	if bill.Peak.KW != 100 || *bill.CO2Kg != 27360 || bill.Lines[0].TariffPeriod != "peak" || bill.Lines[2].Kind != "demand" {
		t.Errorf("%+v", bill)
	}
	wantNote(t, []string{bill.Lines[2].Note}, "80 % of 500 kW in 2026-05")
	wantNote(t, bill.Notes, "2025-07")
}

func TestAmountsAreRoundedOnce(t *testing.T) {
	halfDay := newSite(t, "UTC", "2026-01-05", "2026-01-05 12:00", 0.12)
	wantLines(t, halfDay.bill("charges: [{kind: energy, price: 0.2642}]", "2026-01-05", "2026-01-06"), "Energy: 1.44 kWh = 0.38")

	s := newSite(t, "UTC", "2026-01-05", "2026-01-06", 0).spike("2026-01-05 12:00", 4)
	for _, c := range []struct{ currency, price, want string }{
		{"EUR", "1.005", "1.01"}, {"EUR", "-1.005", "-1.01"}, {"JPY", "20.5", "21"}, {"krw", "98.49", "98"}, {"KWD", "0.0125", "0.013"},
	} {
		wantTotals(t, s.bills("currency: "+c.currency+"\ncharges: [{kind: energy, price: "+c.price+"}]", "2026-01-05", "2026-01-06"), c.want)
	}
}

func TestFloatSumsDoNotTipARounding(t *testing.T) {
	s := newSite(t, "UTC", "2026-01", "2026-02", 0)
	for _, thousandths := range []int64{7, 30, 100, 1100, 70_700, 333_333, 9_999_999} {
		// 2975 intervals, and half a thousandth in the last one.
		s.set(schema.ActiveImport, "2026-01", "2026-02", float64(thousandths)/250).spike("2026-01-31 23:45", 0.002)
		if got := s.bill(flat, "2026-01", "2026-02").Lines[0].Quantity.Shift(3).IntPart(); got != 2975*thousandths+1 {
			t.Errorf("%d thousandths, want %d", got, 2975*thousandths+1)
		}
	}
}

func TestEnergyTiers(t *testing.T) {
	// 7200 kWh, a quarter of it at night, with a peak of 10 kW.
	s := newSite(t, "UTC", "2026-01", "2026-05", 10)
	const night = `periods: [{name: night, hours: "00:00-06:00"}, {name: day}]` + "\n"
	for charge, want := range map[string][]string{
		"tiers: [{up_to: 1000, price: 3}, {up_to: 8000, price: 2}, {price: 1}]":         {"E, tier 1: 1000 kWh = 3000", "E, tier 2: 6200 kWh = 12400"},
		"tiers: [{up_to_per_day: 10, price: 3}, {price: 1}]":                            {"E, tier 1: 300 kWh = 900", "E, tier 2: 6900 kWh = 6900"},
		"period: night, tiers: [{up_to: 1000, price: 3}, {price: 1}]":                   {"E, tier 1: 250 kWh = 750", "E, tier 2: 1550 kWh = 1550"},
		"period: night, tiers_on: period, tiers: [{up_to: 1000, price: 3}, {price: 1}]": {"E, tier 1: 1000 kWh = 3000", "E, tier 2: 800 kWh = 800"},
		// January to March used 21,600 kWh.
		"tiers_on: year, tiers: [{up_to: 10000, price: 5}, {up_to: 25000, price: 3}, {price: 1}]": {"E, tier 2: 3400 kWh = 10200", "E, tier 3: 3800 kWh = 3800"},
		"minimum: 20, tiers: [{up_to_per_kw: 200, tiers: [{up_to: 3000, price: 3}, {price: 2}]}, {price: 1}]": {
			"E, tier 1.1: 3000 kWh = 9000", "E, tier 1.2: 1000 kWh = 2000", "E, tier 2: 3200 kWh = 3200",
		},
		"tiers: [{up_to_per_kw: 200, price: 2}, {price: 1}]}, {kind: demand, price: 0, minimum: 30": {
			"E, tier 1: 6000 kWh = 12000", "E, tier 2: 1200 kWh = 1200", "Demand: 30 kW = 0",
		},
	} {
		wantLines(t, s.bill(night+"charges: [{kind: energy, name: E, "+charge+"}]", "2026-04", "2026-05"), want...)
	}
}

func TestNegativeImportIsBilledAndNoted(t *testing.T) {
	s := newSite(t, "UTC", "2026-04", "2026-05", -1)
	bill := s.bill("charges: [{kind: energy, tiers: [{up_to: 10, price: 2}, {price: 1}]}, {kind: demand, price: 5}]", "2026-04", "2026-05")
	wantLines(t, bill, "Energy, tier 1: -720 kWh = -1440", "Demand: 0 kW = 0")
	wantNote(t, bill.Notes, "negative in some intervals, by 720 kWh")
}

const threeHours = "start,eur_per_mwh\n2026-01-05T00:00Z,100\n2026-01-05T01:00Z,-20\n2026-01-05T02:00Z,33.33\n"

func TestSpot(t *testing.T) {
	s := newSite(t, "UTC", "2026-01-05", "2026-01-05 03:00", 1000).set(schema.ActiveImport, "2026-01-05 02:00", "2026-01-05 03:00", 5000).
		set(schema.ActiveExport, "2026-01-05", "2026-01-05 03:00", 100)
	s.write("prices.csv", threeHours)
	const tariff = "charges: [{kind: energy, spot: prices.csv, margin: 0.01}, {kind: export, spot: prices.csv, margin: -0.002}]"
	// 100 - 20 + 166.65, and 70 of margin. Export earns 11.333 less 0.6. The rest of the day is missing and needs no price.
	want := []string{"Energy: 7000 kWh = 316.65", "Export: 300 kWh = -10.73"}
	wantLines(t, s.bill(tariff, "2026-01-05", "2026-01-06"), want...)
	wantLines(t, s.coarsen("2026-01-05", "2026-01-05 03:00", time.Hour).bill(tariff, "2026-01-05", "2026-01-06"), want...)
	wantLines(t, s.coarsen("2026-01-05", "2026-01-05 02:00", 2*time.Hour).bill(tariff, "2026-01-05", "2026-01-06"), want[0]+" ~", want[1])
}

func TestSpotPricesFinerThanTheGrid(t *testing.T) {
	s := newSiteOnGrid(t, "UTC", "2026-01-05", "2026-01-05 01:00", 1000, time.Hour)
	s.write("p.csv", "start,eur_per_mwh\n2026-01-05T00:00Z,100\n2026-01-05T00:30Z,50\n")
	wantLines(t, s.bill("charges: [{kind: energy, spot: p.csv}]", "2026-01-05", "2026-01-06"), "Energy: 1000 kWh = 75 ~")
}

func TestSpotMeanPriceKeepsAHalfCent(t *testing.T) {
	s := newSite(t, "UTC", "2026-01-05", "2026-01-05 03:00", 1)
	s.write("p.csv", "start,eur_per_kwh\n2026-01-05T00:00Z,0.025\n2026-01-05T01:00Z,0\n2026-01-05T02:00Z,0\n")
	// The mean, 0.008333…, gives 0.02 at any number of places.
	wantLines(t, s.bill("charges: [{kind: energy, spot: p.csv}]", "2026-01-05", "2026-01-06"), "Energy: 3 kWh = 0.03")
}

func TestMissingSpotPriceNamesTheHour(t *testing.T) {
	s := newSite(t, "Europe/Vienna", "2026-01-05 01:00", "2026-01-06", 1)
	s.write("prices.csv", threeHours)
	_, err := billing.Bills(s.tariff("charges: [{kind: energy, spot: prices.csv}]"), s.Load, s.period("2026-01", "2026-02"), s.zone)
	if _, ok := errors.AsType[*schema.InputError](err); !ok || !strings.Contains(err.Error(), "prices.csv: there is no price for 2026-01-05 04:00 +01:00") {
		t.Errorf("got %v", err)
	}
}

// solar imports 1 kW throughout, and exports 2 kW in October, nothing in November and 2 kW in December.
func solar(t *testing.T) *site {
	return newSite(t, "UTC", "2026-10", "2027-02", 1).set(schema.ActiveExport, "2026-10", "2027-02", 0).
		set(schema.ActiveExport, "2026-10", "2026-11", 2).set(schema.ActiveExport, "2026-12", "2027-01", 2)
}

func TestNetting(t *testing.T) {
	const energy = "charges: [{kind: energy, price: 0.3}, {kind: levy, price: 0.01}, {kind: netting, price: 0.05"
	s := solar(t)
	// Each surplus of 744 kWh is paid at once; the levy is on all import.
	wantTotals(t, s.bills(energy+"}]", "2026-10", "2027-02"), "-29.76", "223.2", "-29.76", "230.64")
	// October's 744 kWh cover November's 720. The 24 left and December's 744 are paid at the year's end.
	const carried = energy + ", carry_over: true}]"
	wantTotals(t, s.bills(carried, "2026-10", "2027-02"), "7.44", "7.2", "-30.96", "230.64")
	november := s.bill(carried, "2026-11", "2026-12")
	wantLines(t, november, "Energy: 0 kWh = 0", "Levy: 720 kWh = 7.2", "Surplus export: 0 kWh = 0")
	wantNote(t, []string{november.Lines[2].Note}, "744 brought forward, 720 netted, 24 carried forward")
	wantNote(t, november.Notes, "earlier bills, and these lack data, first in 2026-01")
	// With a year from April, December's surplus covers January.
	wantTotals(t, s.bills("year_starts: apr\n"+carried, "2027-01", "2027-02"), "7.44")
}

func TestNettingKeepsToPeriodsWhileTheyAreInSeason(t *testing.T) {
	s := solar(t).set(schema.ActiveExport, "2026-10", "2026-11", 0).set(schema.ActiveExport, "2026-10-05 12:00", "2026-10-05 13:00", 500)
	bills := s.bills(`
		periods: [{name: summer, season: apr-oct, hours: "08:00-20:00"}, {name: other}]
		charges: [{kind: energy, period: summer, price: 2}, {kind: energy, period: other, price: 1}, {kind: netting, carry_over: true}]`, "2026-10", "2026-12")
	// 500 kWh cover October's 372 of summer and none of its nights. The other 128 go to November.
	wantTotals(t, bills, "372", "592")
}

func TestExportCreditCarriedInMoney(t *testing.T) {
	const tariff = "charges: [{kind: export, price: 0.2, carry_over: true}, {kind: energy, price: 0.3}, {kind: fixed, price: 10}]"
	s := solar(t)
	// October earns 297.6 against 223.2, November uses the 74.4 left, and December's is paid out.
	wantTotals(t, s.bills(tariff, "2026-10", "2027-01"), "10", "151.6", "-64.4")
	wantTotals(t, s.bills(tariff, "2026-11", "2026-12"), "151.6")
}

func TestReactiveCharges(t *testing.T) {
	s := newSite(t, "UTC", "2026-04", "2026-05", 80).set(schema.ReactiveImport, "2026-04", "2026-05", 60).set(schema.ReactiveExport, "2026-04", "2026-05", 1)
	const tariff = `
		periods: [{name: day, hours: "06:00-18:00"}, {name: night}]
		charges:
		- {kind: demand, price: 10}
		- {kind: reactive, period: day, free_percent: 50, price: 0.01}
		- {kind: reactive, direction: leading, price: 0.02}
		- {kind: reactive_demand, free_percent: 40, price: 0.5}
		- {kind: power_factor, target: 0.9}
		- {kind: power_factor, name: Steps, target: 0.95, percent: 0.5, of: demand}`
	wantLines(t, s.bill(tariff, "2026-04", "2026-05"),
		"Demand: 80 kW = 800",
		"Reactive energy, day: 7200 kvarh = 72", // (60 - 40) × 360
		"Reactive energy, leading: 720 kvarh = 14.4",
		"Reactive demand: 28 kvar = 14", // 60 - 32
		"Power factor: 800 EUR = 100",   // 0.9/0.8 - 1
		"Steps: 800 EUR = 60")           // 15 hundredths at 0.5 %

	bill := newSite(t, "UTC", "2026-04", "2026-05", 80).bill(tariff, "2026-04", "2026-05")
	wantLines(t, bill, "Demand: 80 kW = 800", "Reactive energy, day: 0 kvarh = 0 ~", "Reactive energy, leading: 0 kvarh = 0 ~",
		"Reactive demand: 0 kvar = 0 ~", "Power factor: 800 EUR = 0 ~", "Steps: 800 EUR = 0 ~")
	wantNote(t, bill.Notes, "Reactive demand cannot be reckoned: the meter gave no lagging reactive energy")

	s.mark(schema.ReactiveExport, "2026-04-10", "2026-04-11", 0, schema.Missing)
	wantNote(t, []string{s.bill(tariff, "2026-04", "2026-05").Lines[2].Approximate}, "missing in 96 intervals")
}

func TestLeviesMinimumsAndTaxes(t *testing.T) {
	s := newSite(t, "UTC", "2026-01", "2027-01", 1)
	wantLines(t, s.bill(`
		charges:
		- {kind: tax, name: GST, percent: 5}
		- {kind: tax, name: Local, percent: 10, of: [energy, gst]}
		- {kind: minimum, price: 5, per: day}
		- {kind: levy, name: Duty, percent: 2.5, of: energy}
		- {kind: energy, price: 0.1}
		- {kind: fixed, price: 100, per: year}`, "2026-04", "2026-05"),
		"Energy: 720 kWh = 72", "Fixed charge: 1 month = 8.33", "Duty: 72 EUR = 1.8",
		"Minimum bill: 67.87 EUR = 67.87", "GST: 150 EUR = 7.5", "Local: 79.5 EUR = 7.95")

	// The year's energy costs 876.
	const yearly = "charges: [{kind: energy, price: 0.1}, {kind: minimum, price: 1000, per: year}]"
	wantLines(t, s.bill(yearly, "2026-11", "2026-12"), "Energy: 720 kWh = 72")
	wantLines(t, s.bill(yearly, "2026-12", "2027-01"), "Energy: 744 kWh = 74.4", "Minimum bill: 124 EUR = 124")
}

func TestEnergyPrices(t *testing.T) {
	s := newSite(t, "UTC", "2026-01-05", "2026-01-05 03:00", 4000)
	s.write("prices.csv", threeHours)
	const text = `
		periods: [{name: late, hours: "01:05-24:00"}, {name: early}]
		charges: [{kind: energy, spot: prices.csv}, {kind: energy, name: Grid, period: late, price: 0.3}, {kind: fixed, price: 9}]`
	priced := billing.EnergyPrices(s.tariff(text), s.Profile, s.bills(text, "2026-01-05", "2026-01-06"), s.zone)
	// Each interval has a MWh. Two thirds of the fifth are late.
	for i, want := range []float64{100, 100, 100, 100, 180, 280, 280, 280, 333.33, 333.33, 333.33, 333.33} {
		if math.Abs(priced.Cost[i]-want) > 1e-3 {
			t.Errorf("interval %d costs %v, want %v", i, priced.Cost[i], want)
		}
	}
	if !slices.Equal(priced.Periods, []string{"late", "early"}) || !slices.Equal(priced.Period[3:7], []int{1, 1, 0, 0}) {
		t.Errorf("periods %q, %v", priced.Periods, priced.Period)
	}
	if got := fmt.Sprintf("%.1f", priced.ImportKWh(s.Profile.Period())); got != "[7666.7 4333.3]" {
		t.Errorf("kWh by period %s", got)
	}
}
