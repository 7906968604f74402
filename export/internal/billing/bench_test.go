package billing_test

import (
	"strings"
	"testing"
	"time"

	"meterbook/export/internal/billing"
	"meterbook/schema"
)

func BenchmarkYearOfBills(b *testing.B) {
	s := newSite(b, "Europe/Berlin", "2025-01", "2027-01-02", 0).set(schema.ReactiveImport, "2025-01", "2027-01-02", 60)
	prices := []string{"start,eur_per_mwh"}
	for i := range s.Profile.Intervals {
		s.Profile.Intervals[i].Amount[schema.ActiveImport] = float64(i*7919%1000) / 7
		prices = append(prices, s.Profile.At(i).Format(time.RFC3339)+",97.08")
	}
	s.write("prices.csv", strings.Join(prices, "\n"))
	for name, text := range map[string]string{"grid": gridTariff, "yearly peak": gridFee, "spot": "charges: [{kind: energy, spot: prices.csv}]"} {
		tariff, year := s.tariff(text), s.period("2026-01", "2027-01")
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				if _, err := billing.Bills(tariff, s.Load, year, s.zone); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
