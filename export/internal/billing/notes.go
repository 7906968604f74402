package billing

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
	"time"

	"meterbook/schema"
	"meterbook/schema/tariff"
)

// noteData says what is wrong with the bill's intervals.
func (s *sheet) noteData() {
	all := 0
	for _, n := range s.bill.Intervals {
		all += n
	}
	if n := s.bill.Intervals[schema.Missing]; n > 0 {
		s.note("Incomplete: %d of %d intervals are missing, and their energy is not billed.", n, all)
	}
	if n := s.bill.Intervals[schema.Estimated]; n > 0 {
		s.note("Incomplete: %d of %d intervals are estimated.", n, all)
	}
	if used := s.total(s.part)[schema.ActiveImport]; used.negative < 0 {
		s.note("Import is negative in some intervals, by %s kWh in all, which lowers the bill. Check the meter's formula.",
			number(-used.negative))
	}
}

// noteTariff says where the tariff does not fit the bill's days.
func (s *sheet) noteTariff() {
	if len(s.terms) == 0 {
		return
	}
	if s.part != s.month.span {
		s.note("This is %s of the billing month from %s. Monthly charges, tiers and minimums are in proportion, and the peak is that of these days.",
			s.shareOf(s.month, []span{s.part}), s.dayRange(s.month.span))
	}
	valid := s.tariff.Valid
	if s.dateAt(s.part.from).Before(valid.First) {
		s.note("The tariff is valid only from %s.", valid.First.Format(time.DateOnly))
	}
	if !valid.Last.IsZero() && s.dateAt(s.part.to-1).After(valid.Last) {
		s.note("The tariff was valid only until %s.", valid.Last.Format(time.DateOnly))
	}
	for _, warning := range s.tariff.Warnings {
		s.note("%s", warning)
	}
	if year := s.dateAt(s.part.from).Year(); s.tariff.Holidays != nil && len(s.holidaysIn(year)) == 0 {
		s.note("The tariff lists no holidays for %d.", year)
	}
	s.noteUnpriced()
}

// noteUnpriced catches a period without a price, and prices that have run out.
func (s *sheet) noteUnpriced() {
	var priced []span
	hasEnergy := false
	for i := range s.terms {
		if t := &s.terms[i]; t.Kind == tariff.Energy {
			priced, hasEnergy = append(priced, t.spans...), true
		}
	}
	gaps := without(s.part, priced)
	if kWh := s.grid.useAll(schema.ActiveImport, gaps).sum; hasEnergy && kWh != 0 {
		s.note("No energy charge applies to %s kWh, first at %s.", number(kWh), s.clock(gaps[0].from))
	}
}

// without returns what the cuts leave of whole. It sorts them.
func without(whole span, cuts []span) []span {
	slices.SortFunc(cuts, func(a, b span) int { return cmp.Compare(a.from, b.from) })
	var left []span
	at := whole.from
	for _, cut := range cuts {
		if to := min(cut.from, whole.to); to > at {
			left = append(left, span{from: at, to: to})
		}
		at = max(at, cut.to)
	}
	if at < whole.to {
		left = append(left, span{from: at, to: whole.to})
	}
	return left
}

// join makes one text of the clauses that are not empty, each once.
func join(clauses ...string) string {
	var kept []string
	for _, text := range clauses {
		for clause := range strings.SplitSeq(text, "; ") {
			if clause != "" && !slices.Contains(kept, clause) {
				kept = append(kept, clause)
			}
		}
	}
	return strings.Join(kept, "; ")
}

// number writes a quantity for a note.
func number(x float64) string { return quantity(x).String() }

func minutes(d time.Duration) string { return strconv.Itoa(int(d.Minutes())) }

func (c *calendar) clock(t int64) string {
	return time.Unix(t, 0).In(c.zone).Format("2006-01-02 15:04")
}

func (c *calendar) dayRange(s span) string {
	return c.dateAt(s.from).Format(time.DateOnly) + " to " + c.dateAt(s.to-1).Format(time.DateOnly)
}
