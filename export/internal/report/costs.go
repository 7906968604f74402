package report

import (
	"cmp"
	"context"
	"slices"

	"github.com/shopspring/decimal"

	"meterbook/export/internal/billing"
	"meterbook/schema"
)

// Costs bills each whole billing month that overlaps the period and has any data, as a report on that month does.
// A month that cannot be billed is left out, and the first such error is returned beside the others.
func Costs(ctx context.Context, site *schema.Site, source Source, m schema.Meter, tariff *schema.Tariff, period schema.Period) ([]schema.Cost, error) {
	loads := newLoader(site, source)
	extent, err := Extent(ctx, loads.source, m)
	if err != nil {
		return nil, err
	}
	var months []schema.Period
	for _, month := range billing.Months(tariff, period, site.Zone) {
		if served, inService := servicePeriod(m, month, site.Zone); inService && served.Overlaps(extent) {
			months = append(months, served)
		}
	}
	if len(months) == 0 {
		return nil, nil
	}
	load, err := loads.load(ctx, m, billing.Needs(tariff, months[0].Hull(months[len(months)-1]), site.Zone))
	if err != nil {
		return nil, err
	}
	var costs []schema.Cost
	var unbilled error
	for _, month := range months {
		profile := load.Profile.Within(month)
		if !slices.ContainsFunc(profile.Intervals, func(i schema.Interval) bool { return i != schema.Interval{} }) {
			continue
		}
		bills, err := billing.Bills(tariff, load, month, site.Zone)
		if unbilled = cmp.Or(unbilled, err); err == nil {
			costs = append(costs, costOf(bills[0], profile, billing.EnergyPrices(tariff, profile, bills, site.Zone)))
		}
	}
	return costs, unbilled
}

func costOf(bill billing.Bill, profile schema.Profile, priced billing.Priced) schema.Cost {
	cost := schema.Cost{
		Period: bill.Period, Tariff: bill.Tariff, Currency: bill.Currency, Total: bill.Total.InexactFloat64(), ByKind: map[string]float64{},
		ImportKWh: bill.Energy[schema.ActiveImport], PeakKW: bill.Peak.KW, Complete: bill.Complete(), Approximate: bill.Approximate(),
	}
	sums := map[string]decimal.Decimal{}
	for _, line := range bill.Lines {
		sums[line.Kind] = sums[line.Kind].Add(line.Amount)
		cost.ByKind[line.Kind] = sums[line.Kind].InexactFloat64()
	}
	for n, interval := range profile.Intervals {
		if interval.Known(schema.ActiveImport) {
			cost.Intervals = append(cost.Intervals, schema.IntervalCost{
				Start: profile.At(n), TariffPeriod: priced.Periods[priced.Period[n]], ImportKWh: interval.Amount[schema.ActiveImport], Amount: priced.Cost[n],
			})
		}
	}
	return cost
}
