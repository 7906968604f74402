package billing_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/shopspring/decimal"
	"pgregory.net/rapid"

	"meterbook/export/internal/billing"
	"meterbook/schema"
)

func centre(name string, meters ...*site) billing.Centre {
	c := billing.Centre{Name: name}
	for _, m := range meters {
		c.Profiles = append(c.Profiles, m.Profile)
	}
	return c
}

func april(t *testing.T, kW float64) *site { return newSite(t, "UTC", "2026-04", "2026-05", kW) }

func TestSplit(t *testing.T) {
	main := april(t, 10).spike("2026-04-07 10:00", 100).spike("2026-04-07 10:15", 0)
	ovens := april(t, 0).set(schema.ActiveImport, "2026-04-04", "2026-04-05", 5).spike("2026-04-07 10:00", 80)
	bill := main.bill(dayAndNight+"- {kind: demand, price: 10}\n- {kind: fixed, price: 72.2}\n- {kind: tax, percent: 10}", "2026-04", "2026-05")
	var got []string
	for _, s := range billing.Split(bill, main.Load, []billing.Centre{centre("Ovens", ovens), centre("Halls", april(t, 1), april(t, 2))}) {
		got = append(got, fmt.Sprint(s.Name, " ", s.ImportKWh, s.PeakKW, s.Amounts, s.Total, s.Notes))
	}
	// April has 330 peak and 390 other hours. The ovens use 20 kWh at the peak and 120 on a Saturday.
	want := []string{
		"Ovens 140 80 [4.2 16.8 800 1.4 82.24] 904.64 []",
		"Halls 2160 3 [207.9 163.8 30 21.6 42.33] 465.63 []",
		"Unmetered rest 4920 17 [485.1 365.4 170 49.2 106.97] 1176.67 []",
	}
	if !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
}

func TestSplitSaysWhatItsDataLacks(t *testing.T) {
	main := april(t, 10).spike("2026-04-07 10:00", 100)
	gappy := april(t, 1).mark(schema.ActiveImport, "2026-04-07", "2026-04-08", 0, schema.Missing)
	coarse := april(t, 11).coarsen("2026-04", "2026-05", 24*time.Hour)
	bill := main.bill(dayAndNight+"- {kind: demand, price: 10}", "2026-04", "2026-05")
	shares := billing.Split(bill, main.Load, []billing.Centre{centre("A", gappy), centre("B", coarse)})
	wantNote(t, shares[0].Notes, "96 intervals are missing")
	wantNote(t, shares[0].Notes, "power at the peak is missing")
	wantNote(t, shares[1].Notes, "mean over a longer time")
	wantNote(t, shares[1].Notes, "spread across a change of period")
	wantNote(t, shares[2].Notes, "more than the main meter")
	if !shares[2].Rest || !shares[2].Amounts[0].IsNegative() {
		t.Errorf("the rest is %+v", shares[2])
	}
}

func TestSharesAddUpExactly(t *testing.T) {
	day := newSite(t, "UTC", "2026-04-07", "2026-04-08", 0)
	tariffs := []*schema.Tariff{
		day.tariff(gridTariff + "- {kind: export, price: 0.07}\n- {kind: minimum, price: 9000}"),
		day.tariff("currency: JPY\n" + gridTariff + "- {kind: netting, price: 3}"),
	}
	rapid.Check(t, func(t *rapid.T) {
		profile := rapid.Custom(func(t *rapid.T) schema.Profile {
			p := schema.NewProfile(day.Profile.Period(), quarter)
			for _, i := range rapid.SliceOfN(rapid.IntRange(0, 4*96-1), 0, 12).Draw(t, "at") {
				p.Intervals[i/4].Amount[i%4], p.Intervals[i/4].Quality[i%4] = rapid.Float64Range(-10, 1000).Draw(t, "amount"), schema.Measured
			}
			return p
		})
		main := billing.Load{Profile: profile.Draw(t, "main")}
		var centres []billing.Centre
		for _, p := range rapid.SliceOfN(profile, 0, 5).Draw(t, "centres") {
			centres = append(centres, billing.Centre{Profiles: []schema.Profile{p}})
		}
		bills, err := billing.Bills(rapid.SampledFrom(tariffs).Draw(t, "tariff"), main, main.Profile.Period(), time.UTC)
		if err != nil {
			t.Fatal(err)
		}
		checkArithmetic(t, bills[0])
		shares := billing.Split(bills[0], main, centres)
		for i, l := range bills[0].Lines {
			var sum decimal.Decimal
			for _, s := range shares {
				sum = sum.Add(s.Amounts[i].Truncate(bills[0].Decimals))
			}
			if !sum.Equal(l.Amount) {
				t.Fatalf("%s is %s, and its shares %s", l.Name, l.Amount, sum)
			}
		}
	})
}
