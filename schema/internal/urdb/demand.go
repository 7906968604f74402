package urdb

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/shopspring/decimal"

	"meterbook/schema/tariff"
)

// yearOfLookBack, with the month that is billed, makes twelve months.
const yearOfLookBack = 11

// demandRule reads the window, and the two ways in which records give a ratchet.
func (r *reader) demandRule() {
	if minutes := r.number("demandwindow").InexactFloat64(); minutes != 0 {
		if window := time.Duration(min(max(minutes, 0), 1e4) * float64(time.Minute)); tariff.IsWindow(window) {
			r.t.Window = window
		} else {
			r.warn("a demandwindow of %g minutes is not supported; 15 minutes are used", minutes)
		}
	}
	percent, flags := r.percent("lookbackpercent", r.number("lookbackpercent")), r.monthly("lookbackmonths")
	flagged := slices.ContainsFunc(flags, func(n number) bool { return !n.IsZero() })
	months := r.number("lookbackrange").IntPart()
	if months < 0 || months > tariff.MaxLookBackMonths {
		r.fail("lookbackrange", fmt.Sprintf("lookbackrange is %d, not 0 to %d months", months, tariff.MaxLookBackMonths))
	}
	if percent > 0 && months == 0 && !flagged {
		r.warn("lookbackpercent comes with no range or months; it is taken to look back %d months", yearOfLookBack)
	}
	for m := range r.ratchet.Percent {
		if !flagged || !flags[m].IsZero() {
			r.ratchet.Percent[m] = percent
		}
	}
	shares := r.monthly("demandratchetpercentage")
	for m, share := range shares {
		r.ratchet.Percent[m] = max(r.ratchet.Percent[m], r.percent("demandratchetpercentage", share.Decimal))
		if !share.Equal(shares[0].Decimal) {
			r.warn("demandratchetpercentage differs by month; each share is applied to the peak set in its month")
		}
	}
	if r.ratchet.Percent != [12]float64{} {
		r.ratchet.Months = cmp.Or(int(months), yearOfLookBack)
	}
}

// percent reads a share, which most records give as a fraction and some in percent.
func (r *reader) percent(field string, share decimal.Decimal) float64 {
	if share.LessThanOrEqual(decimal.New(1, 0)) {
		share = share.Shift(2)
	}
	if share.IsNegative() || share.GreaterThan(decimal.New(100, 0)) {
		r.fail(field, field+" is not a share from 0 to 1")
	}
	return share.InexactFloat64()
}

func (r *reader) billingDemand(unit string, ratchet bool) tariff.BillingDemand {
	rule := tariff.BillingDemand{Power: tariff.KW, Window: r.t.Window}
	if strings.Contains(unit, "kva") {
		rule.Power = tariff.KVA
	}
	if ratchet {
		rule.Ratchet, r.ratchetUsed = r.ratchet, true
	}
	return rule
}

func (r *reader) demand() {
	flat, flatUnit := r.structure("flatdemandstructure"), r.word("flatdemandunit")
	seasons := make([]tariff.Season, len(flat))
	months := r.monthly("flatdemandmonths")
	if len(flat) > 1 && months == nil {
		r.fail("flatdemandstructure", "flatdemandstructure has several seasons, and flatdemandmonths is missing")
	}
	for m := 0; len(flat) > 0 && m < len(months); m++ {
		seasons[r.index("flatdemandmonths", months[m], len(flat))][m] = wholeMonth
	}
	for p, tiers := range flat {
		if costs(tiers) && (months == nil || seasons[p] != tariff.Season{}) {
			c := tariff.Charge{Name: "Demand", Season: seasons[p], Demand: r.billingDemand(flatUnit, true)}
			r.add(r.demandCharge(c, "flatdemandstructure", flatUnit, tiers))
		}
	}
	r.demandByPeriod()
	if price := r.number("demandreactivepowercharge"); !price.IsZero() {
		r.add(tariff.Charge{Kind: tariff.ReactiveDemand, Name: "Reactive demand", Price: price, Demand: tariff.BillingDemand{Power: tariff.KVAr, Window: r.t.Window}})
	}
}

// demandByPeriod takes the ratchet only where the record has no monthly demand for it.
func (r *reader) demandByPeriod() {
	periods, unit, ratchet := r.structure("demandratestructure"), r.word("demandrateunit"), !r.ratchetUsed
	list := 0
	if schedule := r.schedule("demand", len(periods)); schedule != nil {
		list, r.t.Schedules = len(r.t.Schedules), append(r.t.Schedules, schedule)
	}
	for p, tiers := range periods {
		if costs(tiers) {
			c := inPeriod(tariff.Charge{Name: "Demand by time of use", Schedule: list, Demand: r.billingDemand(unit, ratchet)}, p, len(periods))
			r.add(r.demandCharge(c, "demandratestructure", unit, tiers))
		}
	}
}

func (r *reader) demandCharge(c tariff.Charge, field, unit string, tiers []tier) tariff.Charge {
	c.Kind, c.Per = tariff.Demand, tariff.PerMonth
	unit, daily := strings.CutSuffix(unit, " daily")
	if daily {
		c.Per = tariff.PerDay
	}
	if !slices.Contains([]string{"", "kw", "kva", "hp"}, unit) {
		r.fail(field, fmt.Sprintf("%s is in %.40q, not in kW, kVA or hp", field, unit))
	}
	var made []tariff.Tier
	for _, t := range tiers {
		if unit == "hp" {
			t.limit, t.price = t.limit.Mul(kWPerHP), t.price.DivRound(kWPerHP, 10)
		}
		if !t.sell.IsZero() {
			r.warn("sell in %s is not supported", field)
		}
		if t.unit != "" && strings.TrimSuffix(t.unit, " daily") != cmp.Or(unit, "kw") {
			r.warn("a tier of %s has the unit %.40q; it is priced in that of the whole structure", field, t.unit)
		}
		made = append(made, tariff.Tier{UpTo: t.limit, Price: t.price})
	}
	r.price(&c, field, made)
	return c
}
