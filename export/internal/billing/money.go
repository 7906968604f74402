package billing

import (
	"math"
	"slices"
	"strings"

	"github.com/shopspring/decimal"

	"meterbook/schema/tariff"
)

const (
	quantityPlaces = 3
	// finePlaces is for quotients that are rounded again.
	finePlaces = 18
)

var (
	one    = decimal.New(1, 0)
	twelve = decimal.New(12, 0)
)

// significant returns x as digits times ten to the minus places. It keeps 12 digits and at most 9
// places, which drops the error of summing floats: that must not tip a half-way rounding.
func significant(x float64) (digits float64, places int) {
	if x == 0 || math.IsNaN(x) || math.IsInf(x, 0) {
		return 0, 0
	}
	places = min(9, 11-int(math.Floor(math.Log10(math.Abs(x)))))
	return math.Round(x * math.Pow10(places)), places
}

// settle removes the noise from a sum of floats.
func settle(x float64) float64 {
	digits, places := significant(x)
	return digits / math.Pow10(places)
}

// exact is the decimal that a sum of floats stands for.
func exact(x float64) decimal.Decimal {
	digits, places := significant(x)
	return decimal.New(int64(digits), int32(-places))
}

// quantity rounds a sum as a line shows it.
func quantity(x float64) decimal.Decimal { return exact(x).Round(quantityPlaces) }

func fromPercent(percent decimal.Decimal) decimal.Decimal { return percent.Shift(-2) }

// add completes a line of the charge and puts it on the bill.
func (s *sheet) add(t *term, l Line) {
	l.Kind, l.basis.charge = string(t.Kind), t.index
	l.Name = t.Name + l.Name
	l.TariffPeriod = strings.Join(t.Periods, ", ")
	l.Quantity = l.Quantity.Round(quantityPlaces)
	l.Amount = l.Quantity.Mul(l.Price).Round(s.tariff.Decimals)
	if len(t.days) == 1 && t.days[0] != s.part {
		l.Note = join(s.dayRange(t.days[0]), l.Note)
	}
	s.bill.Lines = append(s.bill.Lines, l)
}

// priceFor returns a price with enough places that the quantity times it rounds as the true amount does.
func (s *sheet) priceFor(amount, quantity decimal.Decimal) decimal.Decimal {
	wholeDigits := max(0, int32(quantity.NumDigits())+quantity.Exponent())
	places := max(6, wholeDigits+s.tariff.Decimals+3)
	price := amount.DivRound(quantity, places)
	off := amount.Round(s.tariff.Decimals).Sub(quantity.Mul(price).Round(s.tariff.Decimals))
	return price.Add(decimal.New(int64(off.Sign()*quantity.Sign()), -places))
}

// portion returns the price for a quantity of which only numerator over denominator is due.
func (s *sheet) portion(price, quantity decimal.Decimal, numerator, denominator float64) decimal.Decimal {
	if numerator == denominator {
		return price
	}
	if quantity.IsZero() {
		quantity = one
	}
	return s.priceFor(price.Mul(quantity).Mul(exact(numerator)).DivRound(exact(denominator), finePlaces), quantity)
}

func (s *sheet) fixed(t *term) {
	months := 1.0
	if t.Per == tariff.PerYear {
		months = 12
	}
	l := Line{Quantity: quantity(t.share.days), Unit: "day", Price: t.Price}
	switch {
	case t.Per == tariff.PerDay:
	case t.share.whole():
		l.Quantity, l.Unit, l.Price = one, "month", s.portion(t.Price, one, 1, months)
	default:
		// By days, since a part of a month to three places would be cents off.
		l.Price = s.portion(t.Price, l.Quantity, 1, months*t.share.of)
		l.Note = t.Price.String() + " a " + string(t.Per) + ", " + t.share.note()
	}
	s.add(t, l)
}

// onLines starts a line that is reckoned on the lines of the charges t.Of.
func (s *sheet) onLines(t *term) Line {
	l := Line{Unit: s.tariff.Currency}
	for i := range s.bill.Lines {
		if slices.Contains(t.Of, s.bill.Lines[i].basis.charge) {
			s.include(&l, i)
		}
	}
	return l
}

// include adds line i to what l is reckoned on.
func (s *sheet) include(l *Line, i int) {
	l.Of = append(l.Of, i)
	l.Quantity = l.Quantity.Add(s.bill.Lines[i].Amount)
	if s.bill.Lines[i].Approximate != "" {
		l.Approximate = "it is reckoned on approximate lines"
	}
}

// percentage is a tax, or a levy on other lines. A rate that is in force on some of the bill's days counts by days.
func (s *sheet) percentage(t *term) {
	l := s.onLines(t)
	days := share{t.share.days, s.shareOf(s.month, []span{s.part}).days}
	l.Price = s.portion(fromPercent(*t.Percent), l.Quantity, days.days, days.of)
	if !days.whole() {
		l.Note = t.Percent.String() + " % " + days.note()
	}
	s.add(t, l)
}

// topUp turns a line on other lines into what they fall short of the floor.
func (s *sheet) topUp(l Line, floor decimal.Decimal) Line {
	floor = floor.Round(s.tariff.Decimals)
	l.Quantity, l.Price, l.TopUpTo = decimal.Max(floor.Sub(l.Quantity), decimal.Zero), one, &floor
	return l
}

// minimum makes one line, also of a minimum whose price changes within the bill.
func (s *sheet) minimum(t *term) {
	l := s.onLines(t)
	if t.Per == tariff.PerYear {
		s.yearlyMinimum(t, l)
		return
	}
	var floor decimal.Decimal
	merged := *t
	merged.days = nil
	for i := range s.terms {
		u := &s.terms[i]
		if u.Kind != t.Kind || u.Name != t.Name || u.Per != t.Per || len(u.days) == 0 || i != t.index && slices.Equal(u.days, t.days) {
			continue
		}
		if i > t.index {
			return
		}
		if u.Per == tariff.PerDay {
			floor = floor.Add(u.Price.Mul(exact(u.share.days)))
		} else {
			floor = floor.Add(u.share.scale(u.Price))
		}
		l.Note = join(l.Note, strings.TrimSpace(u.Price.String()+" a "+string(u.Per)+" "+u.share.note()))
	}
	s.add(&merged, s.topUp(l, floor))
}

// yearlyMinimum is due on the bill that ends the contract's year, or the charge's own dates.
func (s *sheet) yearlyMinimum(t *term, l Line) {
	lastDay := s.dateAt(t.days[len(t.days)-1].to - 1)
	if !s.endsYear() && !lastDay.Equal(t.Dates.Last) {
		return
	}
	var floor, paid decimal.Decimal
	for _, earlier := range append(slices.Clone(s.year.sheets), s) {
		days := earlier.terms[t.index].share
		floor = floor.Add(days.scale(t.Price))
		if earlier != s && days.days > 0 {
			paid = paid.Add(earlier.onLines(t).Quantity)
		}
	}
	floor = floor.DivRound(twelve, s.tariff.Decimals)
	l = s.topUp(l, floor.Sub(paid))
	l.Note = floor.String() + " for the year, of which earlier bills paid " + paid.String()
	if doubt := s.earlierDoubt(t); l.Quantity.IsPositive() {
		l.Approximate = join(l.Approximate, doubt)
	}
	s.add(t, l)
}
