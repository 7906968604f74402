package billing

import (
	"fmt"
	"strconv"

	"github.com/shopspring/decimal"

	"meterbook/schema"
	"meterbook/schema/tariff"
)

var energyNames = [...]string{"import", "export", "lagging reactive energy", "leading reactive energy"}

// measure sums an energy over the time of a charge, and says why the sum is approximate if it is.
func (s *sheet) measure(t *term, e schema.Energy) (usage, string) {
	var used usage
	if len(t.spans) == 1 && t.spans[0] == s.part {
		used = s.total(s.part)[e]
	} else {
		used = s.grid.useAll(e, t.spans)
	}
	doubt := s.timingDoubt(t, e)
	if used.intervals[schema.Estimated] > 0 {
		doubt = join(doubt, "some of the "+energyNames[e]+" is estimated")
	}
	return used, doubt
}

// measureBeside is measure for an energy other than import. The bill's completeness speaks only of
// import, so the line itself must say what it lacks.
func (s *sheet) measureBeside(t *term, e schema.Energy) (usage, string) {
	used, doubt := s.measure(t, e)
	all := s.total(s.part)
	switch {
	case used.absent():
		s.note("%s cannot be reckoned: the meter gave no %s.", t.Name, energyNames[e])
		doubt = "the meter gave no " + energyNames[e]
	case used.intervals[schema.Missing] > 0 && all[e].known() < all[schema.ActiveImport].known():
		doubt = join(doubt, fmt.Sprintf("%s is missing in %d intervals", energyNames[e], used.intervals[schema.Missing]))
	}
	return used, doubt
}

// timingDoubt looks for energy that had to be divided between two prices or two bills.
func (s *sheet) timingDoubt(t *term, e schema.Energy) string {
	var atEnd, atPrice string
	for _, piece := range t.spans {
		for _, edge := range [...]int64{piece.from, piece.to} {
			switch {
			case !s.grid.divides(e, edge):
			case edge == s.part.from || edge == s.part.to:
				atEnd = "energy measured across the bill's start or end is divided evenly"
			case atPrice == "" && s.priceChanges(t.Kind, edge):
				atPrice = s.dividedAt(edge)
			}
		}
	}
	return join(atPrice, atEnd)
}

func (s *sheet) dividedAt(edge int64) string {
	return "energy measured across a change of price is divided evenly (first at " + s.clock(edge) + ")"
}

// priceChanges reports whether the charges of a kind add up differently on the two sides of an instant.
func (s *sheet) priceChanges(kind tariff.Kind, edge int64) bool {
	var step decimal.Decimal
	for i := range s.terms {
		t := &s.terms[i]
		before, after := covers(t.spans, edge-1), covers(t.spans, edge)
		switch {
		case t.Kind != kind || before == after:
		case t.Spot != nil || len(t.Tiers) > 0 || t.Demand.Power != "" || kind == tariff.Reactive || kind == tariff.Netting || kind == tariff.PowerFactor:
			return true
		case after:
			step = step.Add(t.Price)
		default:
			step = step.Sub(t.Price)
		}
	}
	return !step.IsZero()
}

// energy prices import: an energy charge, or a levy on each kWh, which netting does not lower.
func (s *sheet) energy(t *term) error {
	used, doubt := s.measure(t, schema.ActiveImport)
	l := Line{Unit: "kWh", Price: t.Price, Approximate: doubt, basis: basis{spans: t.spans}}
	kWh, monthKWh := used.sum, s.total(s.part)[schema.ActiveImport].sum
	if s.netted != nil && t.Kind == tariff.Energy {
		kWh, monthKWh = s.netImport(t.spans), s.netImport([]span{s.part})
		l.Approximate = join(doubt, s.netted.doubt)
		l.Note = number(used.sum) + " kWh less " + number(used.sum-kWh) + " kWh netted"
	}
	l.Quantity = quantity(kWh)
	switch {
	case t.Spot != nil:
		return s.atSpot(t, l, used.sum)
	case len(t.Tiers) > 0:
		s.inTiers(t, l, kWh, monthKWh)
	default:
		s.add(t, l)
	}
	return nil
}

// inTiers divides a line among the charge's tiers. Tiers that count more than the line's
// own energy give it its share of each.
func (s *sheet) inTiers(t *term, l Line, kWh, monthKWh float64) {
	ofMonth, days, before := 1.0, t.share, 0.0
	if t.TiersOn != tariff.TiersOnPeriod {
		days = s.shareOf(s.month, []span{s.part})
		if monthKWh > 0 {
			ofMonth = kWh / monthKWh
		}
	}
	scale := map[tariff.Per]float64{"": days.fraction(), tariff.PerDay: days.days}
	if t.TiersOn == tariff.TiersOnYear {
		earlier := s.yearSoFar(s.yearStart(s.month).from, s.part.from)
		if earlier.intervals[schema.Missing] > 0 {
			s.note("%s: the year's earlier energy is not all known, so a later tier may be due.", t.Name)
		}
		scale[""], before = 1, max(0, earlier.sum)
		l.Note = join(l.Note, "after "+number(before)+" kWh earlier in the year")
	}
	if t.Demand.Power != "" {
		demand := s.billingDemand(t, nil)
		scale[tariff.PerKW] = days.fraction() * demand.value
		l.Approximate = join(l.Approximate, demand.doubt)
		l.Note = join(l.Note, "billing demand "+number(demand.value)+" "+string(t.Demand.Power), demand.note)
	}
	limit := func(tier tariff.Tier) decimal.Decimal {
		return quantity(tier.UpTo.InexactFloat64() * scale[tier.Per] * ofMonth)
	}
	for _, b := range fill(t.Tiers, quantity(before*ofMonth), l.Quantity, limit) {
		l.Name, l.Quantity, l.Price = ", tier "+b.label, b.quantity, b.price
		s.add(t, l)
	}
}

// yearSoFar sums the import between two instants.
func (s *sheet) yearSoFar(from, to int64) usage {
	var used usage
	for _, part := range s.months(span{from: from, to: to}) {
		used.add(s.total(part)[schema.ActiveImport])
	}
	return used
}

// block is the part of a quantity that lies in one tier.
type block struct {
	label           string
	quantity, price decimal.Decimal
}

// fill pours a quantity into tiers that already hold some. It returns at least one block, and
// the blocks add up to the quantity, even a negative one.
func fill(tiers []tariff.Tier, held, rest decimal.Decimal, limit func(tariff.Tier) decimal.Decimal) []block {
	var blocks []block
	floor := decimal.Zero
	for i, tier := range tiers {
		taken, inTier := rest, held.Sub(floor)
		if i < len(tiers)-1 {
			floor = decimal.Max(floor, limit(tier))
			if floor.LessThanOrEqual(held) {
				continue
			}
			taken = decimal.Min(rest, floor.Sub(held))
		}
		label := strconv.Itoa(i + 1)
		if len(tier.Tiers) == 0 {
			blocks = append(blocks, block{label, taken, tier.Price})
		} else {
			for _, inner := range fill(tier.Tiers, inTier, taken, limit) {
				blocks = append(blocks, block{label + "." + inner.label, inner.quantity, inner.price})
			}
		}
		if held, rest = held.Add(taken), rest.Sub(taken); rest.IsZero() {
			break
		}
	}
	return blocks
}
