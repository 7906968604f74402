package report

import (
	"slices"

	"meterbook/export/internal/billing"
	"meterbook/schema"
)

// markCounted picks the meters that make up the site's total, so that no kWh is in it twice.
// Where some meters have a tariff, those are the site's supply, and the others are taken to lie behind them.
func markCounted(site *schema.Site, meters []*Meter) {
	billed := slices.ContainsFunc(meters, (*Meter).HasTariff)
	candidates := map[string]bool{}
	for _, m := range meters {
		candidates[m.Name] = m.HasTariff() || !billed
	}
	tree := treeOf(site)
	// shares holds how much of each real meter the total has so far.
	shares := map[string]float64{}
	for _, virtual := range []bool{false, true} {
		for _, m := range meters {
			if !candidates[m.Name] || (m.Model == schema.ModelVirtual) != virtual {
				continue
			}
			if tree.isBelow(m.Name, func(above string) bool { return candidates[above] }) {
				continue
			}
			terms := m.Formula
			if !virtual {
				terms = schema.Formula{{Meter: m.Name, Factor: 1}}
			}
			if m.Counted = !virtual || tree.fits(terms, shares); m.Counted {
				for _, term := range terms {
					shares[term.Meter] += term.Factor
				}
			}
		}
	}
}

// tree gives each sub-meter's parent.
type tree map[string]string

// treeOf also takes a hint from formulas: "main - compressors" says that the compressors lie behind main.
func treeOf(site *schema.Site) tree {
	parents := tree{}
	for _, m := range site.Meters {
		if m.Parent != "" {
			parents[m.Name] = m.Parent
		}
	}
	for _, m := range site.Meters {
		whole := slices.IndexFunc(m.Formula, func(t schema.Term) bool { return t.Factor > 0 })
		if whole < 0 {
			continue
		}
		parent := m.Formula[whole].Meter
		for _, term := range m.Formula {
			circular := parents.isBelow(parent, func(above string) bool { return above == term.Meter })
			if term.Factor < 0 && parents[term.Meter] == "" && term.Meter != parent && !circular {
				parents[term.Meter] = parent
			}
		}
	}
	return parents
}

func (t tree) isBelow(name string, is func(above string) bool) bool {
	for range len(t) {
		if name = t[name]; name == "" {
			break
		}
		if is(name) {
			return true
		}
	}
	return false
}

// fits reports whether a formula can join the total with no real meter's energy in it more than once.
func (t tree) fits(terms schema.Formula, shares map[string]float64) bool {
	const slack = 1e-9
	after := map[string]float64{}
	for _, term := range terms {
		after[term.Meter] += term.Factor
	}
	// reach is the share of a meter's energy that is counted through itself and those above it.
	reach := func(name string, of map[string]float64) float64 {
		total := of[name]
		t.isBelow(name, func(above string) bool { total += of[above]; return false })
		return total
	}
	twice := func(name string) bool {
		had, added := reach(name, shares), reach(name, after)
		return had > slack && added > slack && had+added > 1+slack
	}
	for name := range shares {
		if twice(name) {
			return false
		}
	}
	return !slices.ContainsFunc(terms, func(term schema.Term) bool { return twice(term.Meter) })
}

// addUp makes the total of several meters, or of none. Its peak is that of their combined load.
func (r *Report) addUp(counted []*Meter, combined schema.Profile) error {
	bills, err := billing.Bills(nil, billing.Load{Profile: combined}, r.Period, r.Site.Zone)
	if err != nil {
		return err
	}
	r.Total = &Meter{Meter: schema.Meter{Title: "Total"}, Period: r.Period, Figures: figuresOf(bills, monthsOf(bills, combined), combined), parts: counted}
	total := &r.Total.Figures
	var co2 float64
	withCO2 := 0
	for _, m := range counted {
		for _, cost := range m.Figures.Costs {
			total.addCost(cost)
		}
		if m.Figures.CO2Kg != nil {
			co2 += *m.Figures.CO2Kg
			withCO2++
		}
		total.Approximate = total.Approximate || m.Figures.Approximate
	}
	if withCO2 > 0 && withCO2 == len(counted) {
		total.CO2Kg = &co2
	}
	return nil
}

// Counted returns the meters that make up the total.
func (r *Report) Counted() []*Meter {
	return slices.DeleteFunc(slices.Clone(r.Meters), func(m *Meter) bool { return !m.Counted })
}
