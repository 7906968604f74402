package billing

import (
	"fmt"
	"strings"

	"github.com/shopspring/decimal"

	"meterbook/schema"
	"meterbook/schema/tariff"
)

// billed is a billing demand. Its peak is the bill's own, whatever set the value.
type billed struct {
	value       float64
	peak        peak
	note, doubt string
}

// billingDemand applies the minimum and the ratchet to the bill's peak in the periods of the charge, if one is given.
func (s *sheet) billingDemand(t *term, periods *tariff.Charge) billed {
	rule := &t.Demand
	own := s.peak(rule.Power, rule.Window, periods, s.part)
	b := billed{value: max(0, own.value), peak: own, doubt: own.doubt, note: s.describe(own)}
	if rule.Power == tariff.KVA && own.doubt != "" && s.total(s.part)[schema.ReactiveImport].absent() {
		s.note("%s is reckoned on kW instead of kVA: the meter gave no reactive energy.", t.Name)
	}
	ownPeak := "the bill's own peak is " + number(own.value) + " " + string(rule.Power)
	if calendarMonth := s.month.number % 12; rule.Ratchet.OwnReduced[calendarMonth] {
		b.value *= rule.Ratchet.Percent[calendarMonth] / 100
		b.note = join(number(rule.Ratchet.Percent[calendarMonth])+" % of the peak", ownPeak)
	}
	if floor := s.ratchet(t, periods); floor.value > b.value+noise {
		b.value, b.note, b.doubt = floor.value, join(floor.note, ownPeak), join(b.doubt, floor.doubt)
	}
	if rule.Minimum > b.value {
		b.value, b.note = rule.Minimum, join("the minimum", ownPeak)
	}
	return b
}

func (s *sheet) describe(p peak) string {
	var when, source string
	if p.known && !p.untimed {
		when = "peak at " + s.clock(p.window.from)
	}
	if p.source != SourceProfile {
		source = "from " + p.source
	}
	return join(when, source)
}

// ratchet returns the floor that the earlier months' peaks set.
func (s *sheet) ratchet(t *term, periods *tariff.Charge) billed {
	var floor billed
	var setBy month
	var lacking []string
	rule := &t.Demand.Ratchet
	for number := s.month.number - rule.Months; number < s.month.number; number++ {
		percent := rule.Percent[number%12]
		if percent == 0 {
			continue
		}
		m := s.run.month(number)
		p := s.earlierPeak(t, periods, m)
		if p.doubt != "" {
			lacking = append(lacking, m.String())
		}
		if value := p.value * percent / 100; value > 0 && value >= floor.value {
			floor, setBy = billed{value: value, peak: p}, m
		}
	}
	if len(lacking) > 0 {
		s.note("%s looks back on months whose peak is unknown or a lower bound (%s). Type them in under the meter's earlier peaks.",
			t.Name, strings.Join(lacking, ", "))
	}
	if floor.value > 0 {
		percent := rule.Percent[setBy.number%12]
		floor.note = fmt.Sprintf("ratchet: %s %% of %s %s in %s", number(percent), number(floor.peak.value), t.Demand.Power, setBy)
		if floor.peak.doubt != "" {
			floor.doubt = "the ratchet's peak of " + setBy.String() + " is a lower bound"
		}
	}
	return floor
}

// earlierPeak is a whole month's peak. A typed one counts where the archive has no exact one.
func (s *sheet) earlierPeak(t *term, periods *tariff.Charge, m month) peak {
	p := s.peak(t.Demand.Power, t.Demand.Window, periods, m.span)
	if p.doubt == "" {
		return p
	}
	if typed, given := s.load.EarlierPeaksKW[m.String()]; given && typed >= p.value {
		return peak{value: typed, known: true, untimed: true, source: "the site file"}
	}
	return p
}

// monthly adds a line of demand, whose price is for a whole month or for each day.
func (s *sheet) monthly(t *term, l Line) {
	if t.Per == tariff.PerDay {
		l.Note = join(l.Note, l.Price.String()+" a day")
		l.Price = l.Price.Mul(exact(t.share.of))
	}
	l.Price = s.portion(l.Price, l.Quantity, t.share.days, t.share.of)
	l.Unit, l.Note = string(t.Demand.Power), join(l.Note, t.share.note())
	s.add(t, l)
}

func (s *sheet) demand(t *term) {
	b := s.billingDemand(t, t.Charge)
	l := Line{Quantity: quantity(b.value), Price: t.Price, Approximate: b.doubt, Note: b.note, basis: b.peak.basis()}
	if len(t.Tiers) == 0 {
		s.monthly(t, l)
		return
	}
	limit := func(tier tariff.Tier) decimal.Decimal { return tier.UpTo.Round(quantityPlaces) }
	for _, part := range fill(t.Tiers, decimal.Zero, l.Quantity, limit) {
		l.Name, l.Quantity, l.Price = ", tier "+part.label, part.quantity, part.price
		s.monthly(t, l)
	}
}

func (s *sheet) capacity(t *term) {
	b := s.billingDemand(t, t.Charge)
	contracted := t.Contracted.Round(quantityPlaces)
	s.monthly(t, Line{Quantity: contracted, Price: t.Price, Note: "as contracted", basis: b.peak.basis()})
	s.monthly(t, Line{
		Name:        ", excess",
		Quantity:    decimal.Max(quantity(b.value).Sub(contracted), decimal.Zero),
		Price:       t.ExcessPrice,
		Approximate: b.doubt,
		Note:        join("demand "+number(b.value)+" "+string(t.Demand.Power), b.note),
		basis:       b.peak.basis(),
	})
}
