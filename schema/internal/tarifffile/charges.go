package tarifffile

import (
	"fmt"
	"slices"
	"strings"

	"meterbook/schema/internal/yamlfile"
	"meterbook/schema/tariff"
)

// placed is a charge with the entry that it was read from.
type placed struct {
	tariff.Charge
	entry *Charge
	at    yamlfile.Place
}

// charges reads the list, and puts each charge after those that it is reckoned on.
func (r *reader) charges(file *File, list yamlfile.Place) {
	if len(file.Charges) == 0 || len(file.Charges) > maxCharges {
		r.fail(list, fmt.Sprintf("the tariff has %d charges", len(file.Charges)),
			fmt.Sprintf("list 1 to %d under `charges:`, like `- {kind: energy, price: 0.21}`", maxCharges))
		return
	}
	var all []placed
	for i := range file.Charges {
		all = append(all, placed{r.charge(&file.Charges[i], list.Item(i)), &file.Charges[i], list.Item(i)})
	}
	slices.SortStableFunc(all, func(a, b placed) int { return stage(&a.Charge) - stage(&b.Charge) })
	main := slices.IndexFunc(all, func(c placed) bool { return c.Kind == tariff.Demand && len(c.Periods) == 0 })
	for i, c := range all {
		if c.Kind == tariff.Energy && c.Demand.Power != "" && main >= 0 && !slices.ContainsFunc(strings.Fields(demandKeys), c.has) {
			c.Demand = all[main].Demand
		}
		if c.Kind == tariff.Minimum || c.Kind == tariff.PowerFactor || c.Percent != nil {
			c.Of = r.reckonedOn(c, all[:i])
		}
		for _, earlier := range all[:i] {
			r.checkPair(earlier, c)
		}
		r.t.Charges = append(r.t.Charges, c.Charge)
	}
	// The bill's peak is over the window that is paid for.
	if first := slices.IndexFunc(all, func(c placed) bool { return onPower(c.Kind) }); file.Window == 0 && first >= 0 {
		r.t.Window = all[max(first, main)].Demand.Window
	}
}

func (c placed) has(key string) bool { return c.at.Key(key).Given() }

func stage(c *tariff.Charge) int {
	switch {
	case c.Kind == tariff.Tax:
		return 5
	case c.Kind == tariff.Minimum:
		return 4
	case c.Kind == tariff.Levy && c.Percent != nil:
		return 3
	case c.Kind == tariff.PowerFactor:
		return 2
	case c.Kind == tariff.Export && c.CarryOver:
		return 1
	}
	return 0
}

func (r *reader) reckonedOn(c placed, earlier []placed) []int {
	var of []int
	var known []string
	for i, e := range earlier {
		known = append(known, string(e.Kind), e.Name)
		// Naming its own kind does not put a rate on its own earlier rate.
		named := containsFold(c.entry.Of, string(e.Kind)) || containsFold(c.entry.Of, e.Name)
		if named && (e.Kind != c.Kind || e.Name != c.Name) || len(c.entry.Of) == 0 && usuallyOn(&c.Charge, &e.Charge) {
			of = append(of, i)
		}
	}
	slices.Sort(known)
	for i, name := range c.entry.Of {
		if !containsFold(known, name) {
			r.fail(c.at.Key("of").Item(i), fmt.Sprintf("no charge that is reckoned before this one has the kind or name %.60q", name),
				yamlfile.Suggest(name, slices.Compact(slices.Clone(known))))
		}
	}
	if len(of) == 0 && c.Kind != tariff.Minimum {
		r.fail(c.at, "there is no charge for this "+string(c.Kind)+" to be reckoned on", "name some with `of:`, like `of: energy`")
	}
	return of
}

func usuallyOn(c, earlier *tariff.Charge) bool {
	switch c.Kind {
	case tariff.PowerFactor:
		return earlier.Kind == tariff.Demand
	case tariff.Minimum:
		return earlier.Kind != tariff.Export && earlier.Kind != tariff.Netting
	}
	return stage(earlier) < stage(c)
}

// checkPair refuses two charges that would bill one thing twice, or that cannot be reckoned together.
func (r *reader) checkPair(a, b placed) {
	if !a.Dates.Last.IsZero() && a.Dates.Last.Before(b.Dates.First) || !b.Dates.Last.IsZero() && b.Dates.Last.Before(a.Dates.First) {
		return
	}
	other := fmt.Sprintf("the charge on line %d", a.at.Line())
	if b.Kind == tariff.Netting {
		a, b = b, a
	}
	switch {
	case a.Kind == tariff.Netting && (b.Kind == tariff.Netting || b.Kind == tariff.Export):
		r.fail(b.at, "export would be credited twice, by netting and by another charge", "keep one; netting has its own price for a surplus")
	case a.Kind == tariff.Netting && b.Spot != nil:
		r.fail(b.at, "netting does not go with market prices", "pay for export with `kind: export` and the same spot file")
	case a.Kind == b.Kind && a.Name == b.Name && a.Dates != b.Dates && a.Season == b.Season && slices.Equal(a.Periods, b.Periods):
		r.fail(b.at, "this charge and "+other+" both apply on some days",
			"end the old price with `to:` on the day before the new one; if both are due, give them different names")
	}
}
