package tarifffile

import (
	"fmt"

	"github.com/shopspring/decimal"

	"meterbook/schema/internal/yamlfile"
	"meterbook/schema/tariff"
)

func (r *reader) tiers(entries []Tier, list yamlfile.Place, kind tariff.Kind) []tariff.Tier {
	var tiers []tariff.Tier
	reached := map[tariff.Per]decimal.Decimal{}
	for i, e := range entries {
		at, limits := list.Item(i), 0
		tier := tariff.Tier{Price: valueOf(e.Price)}
		for per, limit := range map[tariff.Per]*yamlfile.Number{"": e.UpTo, tariff.PerDay: e.UpToPerDay, tariff.PerKW: e.UpToPerKW} {
			if limit != nil {
				tier.UpTo, tier.Per, limits = limit.Decimal, per, limits+1
			}
		}
		switch {
		case limits > 1:
			r.fail(at, "the tier has more than one limit", "keep one of up_to, up_to_per_day and up_to_per_kw")
		case tier.Per != "" && kind != tariff.Energy:
			r.fail(at, "only tiers of energy have limits for each day or kW", "use up_to")
		case (e.Price == nil) == (len(e.Tiers) == 0):
			r.fail(at, "the tier needs either a price or tiers of its own", "give one of them")
		}
		r.checkLimit(at, "tier", "up_to", limits > 0, i == len(entries)-1, tier.UpTo.GreaterThan(reached[tier.Per]))
		reached[tier.Per] = tier.UpTo
		inner := make([]Tier, len(e.Tiers))
		for k, in := range e.Tiers {
			inner[k] = Tier{UpTo: in.UpTo, Price: in.Price}
		}
		tier.Tiers = r.tiers(inner, at.Key("tiers"), kind)
		tiers = append(tiers, tier)
	}
	return tiers
}

func (r *reader) bands(entries []Band, list yamlfile.Place) []tariff.Band {
	var bands []tariff.Band
	reached := 0.0
	for i, e := range entries {
		hours := valueOf(e.BelowHours).InexactFloat64()
		r.require(list.Item(i), "the band", "demand_price", "energy_price")
		r.checkLimit(list.Item(i), "band", "below_hours", e.BelowHours != nil, i == len(entries)-1, hours > reached)
		if e.BelowHours != nil && hours < 24 {
			// 2.500 is two and a half in YAML, and how a German contract prints 2500.
			r.fail(list.Item(i), "below_hours is "+e.BelowHours.String(), "write the hours of a year without a separator, like 2500")
		}
		reached = hours
		bands = append(bands, tariff.Band{BelowHours: hours, DemandPrice: valueOf(e.DemandPrice), EnergyPrice: valueOf(e.EnergyPrice)})
	}
	return bands
}

// checkLimit wants rising limits, and none on the last step.
func (r *reader) checkLimit(at yamlfile.Place, step, key string, limited, last, rises bool) {
	switch {
	case last && limited:
		r.fail(at, fmt.Sprintf("the last %s has a limit, so what is above it has no price", step), fmt.Sprintf("add a %s without %s", step, key))
	case !last && !limited:
		r.fail(at, fmt.Sprintf("only the last %s can be without a limit", step), "add `"+key+":`")
	case limited && !rises:
		r.fail(at, fmt.Sprintf("the %s's limit is not above the one before, or 0", step), "count each limit from zero, in rising order")
	}
}
