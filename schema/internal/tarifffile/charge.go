package tarifffile

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/shopspring/decimal"

	"meterbook/schema/internal/pricefile"
	"meterbook/schema/internal/yamlfile"
	"meterbook/schema/tariff"
)

// form is how a kind of charge is written.
type form struct {
	title string
	// Exactly one key of oneOf is given, all of needs, and any of may.
	oneOf, needs, may string
}

const (
	commonKeys = "kind name from to"
	spotKeys   = "margin spot_unit spot_column spot_timezone"
	demandKeys = "unit window minimum ratchet"
)

var forms = map[tariff.Kind]form{
	tariff.Energy:         {"Energy", "price tiers spot", "", "season period tiers_on " + spotKeys + " " + demandKeys},
	tariff.Export:         {"Export", "price spot", "", "season period carry_over " + spotKeys},
	tariff.Netting:        {"Surplus export", "", "", "price carry_over"},
	tariff.Demand:         {"Demand", "price tiers", "", "season period per " + demandKeys},
	tariff.Capacity:       {"Capacity", "", "contracted price excess_price", "season period per unit window ratchet"},
	tariff.YearlyPeak:     {"Yearly peak", "", "bands", "period unit window minimum"},
	tariff.Reactive:       {"Reactive energy", "", "price", "season period free_percent direction"},
	tariff.ReactiveDemand: {"Reactive demand", "", "price", "season period free_percent window"},
	tariff.PowerFactor:    {"Power factor", "", "target", "season period percent of"},
	tariff.Fixed:          {"Fixed charge", "", "price", "season per"},
	tariff.Levy:           {"Levy", "price tiers percent", "", "season period tiers_on of"},
	tariff.Minimum:        {"Minimum bill", "", "price", "season per of"},
	tariff.Tax:            {"Tax", "", "percent", "season of"},
}

func (r *reader) charge(e *Charge, at yamlfile.Place) tariff.Charge {
	r.require(at, "the charge", "kind")
	kind := choose(r, strings.NewReplacer("-", "_", " ", "_").Replace(e.Kind), at, "kind", slices.Sorted(maps.Keys(forms))...)
	r.checkKeys(kind, at)
	c := tariff.Charge{
		Kind:        kind,
		Dates:       tariff.Dates{First: dateOf(e.From), Last: dateOf(e.To)},
		Season:      union(e.Season),
		Price:       valueOf(cmp.Or(e.Price, e.Margin)),
		Per:         choose(r, e.Per, at, "per", tariff.PerMonth, tariff.PerDay, tariff.PerYear),
		Tiers:       r.tiers(e.Tiers, at.Key("tiers"), kind),
		TiersOn:     choose(r, e.TiersOn, at, "tiers_on", tariff.TiersOnMonth, tariff.TiersOnPeriod, tariff.TiersOnYear),
		Contracted:  r.notNegative(e.Contracted, at, "contracted"),
		ExcessPrice: valueOf(e.ExcessPrice),
		Bands:       r.bands(e.Bands, at.Key("bands")),
		FreePercent: r.notNegative(e.FreePercent, at, "free_percent"),
		Leading:     choose(r, e.Direction, at, "direction", "lagging", "leading") == "leading",
		Target:      valueOf(e.Target),
		CarryOver:   e.CarryOver,
	}
	if e.Percent != nil {
		c.Percent = &e.Percent.Decimal
	}
	r.periods(&c, e.Period, at.Key("period"))
	r.billingDemand(&c, e, at)
	r.checkValues(&c, at)
	if e.Spot != "" && r.err == nil {
		c.Spot = r.spot(e, at)
	}
	c.Name = cmp.Or(strings.TrimSpace(e.Name), defaultName(&c))
	return c
}

func defaultName(c *tariff.Charge) string {
	name := []string{forms[c.Kind].title}
	if c.Leading {
		name = append(name, "leading")
	}
	return strings.Join(append(name, c.Periods...), ", ")
}

// checkKeys refuses a key that would have no effect.
func (r *reader) checkKeys(kind tariff.Kind, at yamlfile.Place) {
	f, what := forms[kind], "the "+string(kind)+" charge"
	known := strings.Fields(f.oneOf + " " + f.needs + " " + f.may + " " + commonKeys)
	var chosen []string
	for _, key := range at.Keys() {
		if !slices.Contains(known, key) {
			r.fail(at.Key(key), fmt.Sprintf("%s does not go with kind %s", key, kind), "its keys are "+strings.Join(known, ", "))
		}
		if slices.Contains(strings.Fields(f.oneOf), key) {
			chosen = append(chosen, key)
		}
	}
	r.require(at, what, strings.Fields(f.needs)...)
	if choices := strings.ReplaceAll(f.oneOf, " ", ", "); len(chosen) == 0 && f.oneOf != "" {
		r.fail(at, what+" has no price", "add one of "+choices)
	} else if len(chosen) > 1 {
		r.fail(at.Key(chosen[1]), what+" has both "+chosen[0]+" and "+chosen[1], "keep one of "+choices)
	}
	r.onlyWith(at, spotKeys, at.Key("spot").Given(), "spot")
	r.onlyWith(at, "tiers_on", at.Key("tiers").Given(), "tiers")
	if kind == tariff.Levy {
		r.onlyWith(at, "of", at.Key("percent").Given(), "percent")
		r.onlyWith(at, "period", !at.Key("percent").Given(), "a price for each kWh")
	}
}

func (r *reader) onlyWith(at yamlfile.Place, keys string, has bool, what string) {
	for key := range strings.FieldsSeq(keys) {
		if !has && at.Key(key).Given() {
			r.fail(at.Key(key), key+" goes only with "+what, "remove it, or add that")
		}
	}
}

func (r *reader) checkValues(c *tariff.Charge, at yamlfile.Place) {
	switch {
	case !c.Dates.Last.IsZero() && c.Dates.Last.Before(c.Dates.First):
		r.fail(at.Key("to"), "to is before from", "give the first and the last day on which the charge applies")
	case c.Kind == tariff.PowerFactor && (!c.Target.IsPositive() || c.Target.GreaterThan(decimal.New(1, 0))):
		r.fail(at.Key("target"), "target is not a power factor", "give a number up to 1, such as 0.9")
	case c.Per == tariff.PerYear && onPower(c.Kind):
		r.fail(at.Key("per"), "a price for demand is for a month or a day", "give a twelfth of the yearly price, or use kind yearly_peak")
	case c.Kind == tariff.YearlyPeak && len(c.Bands) == 0:
		r.fail(at.Key("bands"), "bands is empty", "list at least one")
	case at.Key("tiers").Given() && len(c.Tiers) == 0:
		r.fail(at.Key("tiers"), "tiers is empty", "list at least one")
	case at.Key("spot").Given() && strings.TrimSpace(at.Key("spot").Written()) == "":
		r.fail(at.Key("spot"), "spot is empty", "name the file of prices")
	case c.TiersOn == tariff.TiersOnYear && slices.ContainsFunc(c.Tiers, func(t tariff.Tier) bool { return t.Per != "" }):
		r.fail(at.Key("tiers_on"), "tiers on the year cannot have limits for each day or kW", "use up_to")
	}
}

// periods finds the charge's periods. Where both lists have the name, a charge on power takes demand_periods.
func (r *reader) periods(c *tariff.Charge, names []string, at yamlfile.Place) {
	if len(names) == 0 {
		return
	}
	lists := []int{0}
	if len(r.t.Schedules) > 1 && c.Kind != tariff.Energy {
		if lists = []int{0, 1}; onPower(c.Kind) {
			lists = []int{1, 0}
		}
	}
	var known []string
	for _, list := range lists {
		c.Schedule, c.Periods = list, nil
		for _, rule := range r.t.Schedules[list] {
			if !slices.Contains(known, rule.Period) {
				known = append(known, rule.Period)
			}
			if containsFold(names, rule.Period) && !slices.Contains(c.Periods, rule.Period) {
				c.Periods = append(c.Periods, rule.Period)
			}
		}
		if !slices.ContainsFunc(names, func(name string) bool { return !containsFold(c.Periods, name) }) {
			return
		}
	}
	for i, name := range names {
		if !containsFold(known, name) {
			r.fail(at.Item(i), fmt.Sprintf("there is no period %.60q for this charge", name), "add it to `periods:`, or mend its name: "+yamlfile.Suggest(name, known))
		}
	}
	r.fail(at, "these periods are from two lists", "take all from periods, or all from demand_periods")
}

func containsFold(names []string, name string) bool {
	return slices.ContainsFunc(names, func(n string) bool { return strings.EqualFold(strings.TrimSpace(n), strings.TrimSpace(name)) })
}

func onPower(kind tariff.Kind) bool {
	return kind == tariff.Demand || kind == tariff.Capacity || kind == tariff.YearlyPeak || kind == tariff.ReactiveDemand
}

func (r *reader) billingDemand(c *tariff.Charge, e *Charge, at yamlfile.Place) {
	if !onPower(c.Kind) && !slices.ContainsFunc(c.Tiers, func(t tariff.Tier) bool { return t.Per == tariff.PerKW }) {
		r.onlyWith(at, demandKeys, false, "tiers that have up_to_per_kw")
		return
	}
	c.Demand = tariff.BillingDemand{
		Power:   choose(r, e.Unit, at, "unit", tariff.KW, tariff.KVA),
		Window:  cmp.Or(time.Duration(e.Window), r.t.Window),
		Minimum: r.notNegative(e.Minimum, at, "minimum").InexactFloat64(),
	}
	if c.Kind == tariff.ReactiveDemand {
		c.Demand.Power = tariff.KVAr
	}
	if e.Ratchet != nil {
		c.Demand.Ratchet = r.ratchet(e.Ratchet, at.Key("ratchet"))
	}
}

func (r *reader) ratchet(e *Ratchet, at yamlfile.Place) tariff.Ratchet {
	r.require(at, "the ratchet", "percent", "months")
	ratchet := tariff.Ratchet{Months: r.within(&e.Months, at, "months", 1, tariff.MaxLookBackMonths, 0)}
	usual, full := r.ratchetPercent(e.Percent, at), union(e.FullPeakIn)
	for m := range ratchet.Percent {
		ratchet.Percent[m], ratchet.OwnReduced[m] = usual, len(e.FullPeakIn) > 0 && full[m] == 0
	}
	for i, season := range e.Seasons {
		r.require(at.Key("seasons").Item(i), "the ratchet's season", "season", "percent")
		percent := r.ratchetPercent(season.Percent, at.Key("seasons").Item(i))
		for m, days := range union(season.Season) {
			if days != 0 {
				ratchet.Percent[m] = percent
			}
		}
	}
	return ratchet
}

func (r *reader) ratchetPercent(n *yamlfile.Number, in yamlfile.Place) float64 {
	percent := valueOf(n).InexactFloat64()
	if percent < 0 || percent > 100 || percent > 0 && percent < 1 {
		r.fail(in.Key("percent"), "the ratchet's percent is "+n.String(), "give 0, or 1 to 100: 80 means 80 %")
	}
	return percent
}

// priceSource tells apart the readings of price files, so that each is made once.
type priceSource struct {
	file, unit, column, zone string
}

func (r *reader) spot(e *Charge, at yamlfile.Place) *tariff.Prices {
	source := priceSource{e.Spot, e.SpotUnit, e.SpotColumn, e.SpotTimezone}
	if prices, known := r.prices[source]; known {
		return prices
	}
	options := pricefile.Options{Column: e.SpotColumn, Currency: r.t.Currency, Zone: r.zone(e.SpotTimezone, at.Key("spot_timezone"))}
	if e.SpotUnit != "" {
		options.Unit = choose(r, e.SpotUnit, at, "spot_unit", pricefile.PerMWh, pricefile.PerKWh, pricefile.CentsPerKWh)
	}
	if len(r.prices) == maxPriceFiles {
		r.fail(at.Key("spot"), fmt.Sprintf("the tariff has more than %d price files", maxPriceFiles), "join them")
	}
	if r.err != nil {
		return nil
	}
	prices, err := r.around.Prices(e.Spot, options)
	r.keep(err)
	r.prices[source] = prices
	return prices
}
