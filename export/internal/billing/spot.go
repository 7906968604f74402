package billing

import (
	"sort"
	"time"

	"meterbook/schema"
	"meterbook/schema/tariff"
)

// atSpot adds a line of kWh at the market's mean price, weighted by that energy, plus the charge's margin.
func (s *sheet) atSpot(t *term, l Line, kWh float64) error {
	slots, err := t.Spot.Slots(s.zone)
	if err != nil {
		return err
	}
	e := l.basis.energy
	var cost, part float64
	var previous tariff.Slot
	divided, pieces := false, 0
	gap, complete := s.grid.priced(e, t.spans, slots, func(i int, from int64, amount float64, slot tariff.Slot) {
		// Short partial sums, as in grid.use.
		if part, pieces = part+amount*slot.PerKWh, pieces+1; pieces%128 == 0 {
			cost, part = cost+part, 0
		}
		if !divided && previous.To == from && previous.PerKWh != slot.PerKWh && amount != 0 && (from != s.grid.time(i) || s.grid.joined(e, i)) {
			divided, l.Approximate = true, join(l.Approximate, s.dividedAt(from))
		}
		previous = slot
	})
	if !complete {
		return &schema.InputError{
			File:    t.Spot.File,
			Problem: "there is no price for " + time.Unix(gap, 0).In(s.zone).Format("2006-01-02 15:04 -07:00"),
			Remedy:  "add that hour's price, or report on days that the file covers",
		}
	}
	amount := exact(cost + part).Add(exact(kWh).Mul(t.Price))
	l.Note, l.basis.spot = "mean market price, weighted by energy", slots
	if !t.Price.IsZero() {
		l.Note += ", with a margin of " + t.Price.String()
	}
	if t.Kind == tariff.Export {
		amount = amount.Neg()
	}
	switch {
	case !l.Quantity.IsZero():
		l.Price = s.priceFor(amount, l.Quantity)
	case !amount.Round(s.tariff.Decimals).IsZero():
		// Intervals of both signs can cancel in kWh and not in money.
		l.Quantity, l.Unit, l.Price = one, "sum", amount
	}
	s.add(t, l)
	return nil
}

// priced visits each piece of the spans that has one interval and one price. It stops at the first
// instant for which energy is known and a price is not.
func (g *grid) priced(e schema.Energy, spans []span, slots []tariff.Slot,
	visit func(i int, from int64, amount float64, slot tariff.Slot),
) (gap int64, complete bool) {
	for _, s := range spans {
		slots = slots[sort.Search(len(slots), func(k int) bool { return slots[k].To > s.from }):]
		for i, end := g.floor(s.from), g.ceil(s.to); i < end; i++ {
			interval := g.at(i)
			if interval.Quality[e] == schema.Missing && interval.Amount[e] == 0 {
				continue
			}
			for from, to := max(s.from, g.time(i)), min(s.to, g.time(i+1)); from < to; {
				for len(slots) > 0 && slots[0].To <= from {
					slots = slots[1:]
				}
				if len(slots) == 0 || slots[0].From > from {
					return from, false
				}
				amount, next := interval.Amount[e], min(to, slots[0].To)
				if next-from != g.step {
					amount *= float64(next-from) / float64(g.step)
				}
				visit(i, from, amount, slots[0])
				from = next
			}
		}
	}
	return 0, true
}
