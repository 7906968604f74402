package urdb

import (
	"slices"
	"strings"

	"github.com/shopspring/decimal"

	"meterbook/schema/tariff"
)

// kWPerHP is the electrical horsepower.
var kWPerHP = decimal.New(746, -3)

func (r *reader) energy() {
	const field = "energyratestructure"
	periods := r.structure(field)
	if schedule := r.schedule("energy", len(periods)); schedule != nil {
		r.t.Schedules[0] = schedule
	}
	for p, tiers := range periods {
		c := inPeriod(tariff.Charge{Kind: tariff.Energy, Name: "Energy"}, p, len(periods))
		var flat []tariff.Tier
		for _, t := range tiers {
			flat = append(flat, r.energyTier(&c, t))
			if !t.sell.Equal(tiers[0].sell) {
				r.warn("sell rates differ by tier; that of the first tier is used for all export")
			}
		}
		r.price(&c, field, nest(flat))
		r.add(c)
		if len(tiers) > 0 && !tiers[0].sell.IsZero() {
			r.sell = append(r.sell, inPeriod(tariff.Charge{Kind: tariff.Export, Name: "Export", Price: tiers[0].sell}, p, len(periods)))
		}
	}
}

func (r *reader) energyTier(c *tariff.Charge, t tier) tariff.Tier {
	made := tariff.Tier{UpTo: t.limit, Price: t.price}
	switch t.unit {
	case "", "kwh":
	case "kwh daily":
		made.Per = tariff.PerDay
	case "kwh/kw", "kwh/kva", "kwh/hp":
		made.Per = tariff.PerKW
		if t.unit == "kwh/hp" {
			made.UpTo = t.limit.Div(kWPerHP)
		}
		if !t.limit.IsZero() {
			c.Demand = r.billingDemand(t.unit, true)
		}
	default:
		if !t.limit.IsZero() {
			r.fail("energyratestructure", "energyratestructure has tiers in "+strings.ToValidUTF8(t.unit[:min(len(t.unit), 40)], "")+", which is not supported")
		}
	}
	return made
}

// nest follows the database's way of writing tiers within a block: a block of kWh per kW, then the
// tiers in kWh that price it, then the next block.
func nest(flat []tariff.Tier) []tariff.Tier {
	var tiers []tariff.Tier
	for i := 0; i < len(flat); i++ {
		block, after := flat[i], flat[i+1:]
		if inner := slices.IndexFunc(after, func(t tariff.Tier) bool { return t.Per == tariff.PerKW }); block.Per == tariff.PerKW && inner > 0 {
			block.Tiers = after[:inner]
			i += inner
		}
		tiers = append(tiers, block)
	}
	return tiers
}

// fuelAdjustments makes a charge for each of the year's different prices.
func (r *reader) fuelAdjustments() {
	var charges []tariff.Charge
	for m, price := range r.monthly("fueladjustmentsmonthly") {
		if price.IsZero() {
			continue
		}
		i := slices.IndexFunc(charges, func(c tariff.Charge) bool { return c.Price.Equal(price.Decimal) })
		if i < 0 {
			i, charges = len(charges), append(charges, tariff.Charge{Kind: tariff.Energy, Name: "Fuel adjustment", Price: price.Decimal})
		}
		charges[i].Season[m] = wholeMonth
	}
	r.t.Charges = append(r.t.Charges, charges...)
}

func (r *reader) export() {
	rules, netMetering := r.word("dgrules"), !r.number("usenetmetering").IsZero()
	switch rules {
	case "net metering":
		netMetering = true
	case "", "net billing instantaneous":
	case "net billing hourly":
		r.warn("dgrules is Net Billing Hourly, but import and export are priced as metered, not netted within each hour")
	case "buy all sell all":
		r.warn("dgrules is Buy All Sell All, which is right only if this meter's import is all use and its export all generation")
	default:
		r.warn("dgrules %.60q is not supported; export is paid at the sell rates", rules)
	}
	if !netMetering || rules != "" && rules != "net metering" {
		r.t.Charges = append(r.t.Charges, r.sell...)
		return
	}
	netting := tariff.Charge{Kind: tariff.Netting, Name: "Surplus export", CarryOver: true}
	if len(r.sell) > 0 {
		netting.Price = slices.MinFunc(r.sell, func(a, b tariff.Charge) int { return a.Price.Cmp(b.Price) }).Price
		r.warn("with net metering, sell rates count only for the surplus at the year's end, which is paid at the lowest of them")
	}
	r.add(netting)
}
