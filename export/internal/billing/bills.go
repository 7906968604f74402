package billing

import (
	"fmt"
	"slices"
	"time"

	"meterbook/schema"
	"meterbook/schema/tariff"
)

// lookAhead shows whether a spread stretch, or the month of a meter that keeps
// winter time, runs on past the period's end.
const lookAhead = time.Hour + time.Minute

// Needs returns the profile and peaks that the period's bills need: the months that ratchets and
// yearly sums look back on, and a little past the end. The tariff may be nil.
func Needs(t *schema.Tariff, period schema.Period, zone *time.Location) schema.Period {
	cal := newCalendar(t, zone)
	start := period.Start.Unix()
	first := cal.monthAt(start)
	for i := range cal.tariff.Charges {
		c := &cal.tariff.Charges[i]
		if back := c.Demand.Ratchet.Months; back > 0 {
			start = min(start, cal.month(first.number-back).from)
		}
		if carriesOver(c) || c.Kind == tariff.YearlyPeak || c.TiersOn == tariff.TiersOnYear {
			start = min(start, cal.yearStart(first).from)
		}
	}
	// Where midnight is not on the grid, the interval around it starts within that UTC hour.
	return schema.Period{Start: time.Unix(start, 0).UTC().Truncate(time.Hour), End: period.End.Add(lookAhead)}
}

// carriesOver reports whether the charge depends on the earlier bills of the contract's year.
func carriesOver(c *tariff.Charge) bool {
	return c.CarryOver || c.Kind == tariff.Minimum && c.Per == tariff.PerYear
}

// Bills returns one bill for each billing month that the period touches. The tariff may be nil.
// The only error is a *schema.InputError for a market price that is missing or given twice.
func Bills(t *schema.Tariff, load Load, period schema.Period, zone *time.Location) ([]Bill, error) {
	r := &run{
		calendar: newCalendar(t, zone),
		load:     load,
		grid:     newGrid(load.Profile),
		asked:    spanOf(period),
		peaks:    map[peakKey]peak{},
		totals:   map[span]*[4]usage{},
	}
	for i := range r.tariff.Charges {
		if carriesOver(&r.tariff.Charges[i]) {
			earlier := span{from: r.yearStart(r.monthAt(r.asked.from)).from, to: r.asked.from}
			if _, err := r.bills(earlier); err != nil {
				return nil, err
			}
			break
		}
	}
	return r.bills(r.asked)
}

// run is the work on one load, with what its bills have in common.
type run struct {
	*calendar
	load   Load
	grid   grid
	asked  span
	peaks  map[peakKey]peak
	totals map[span]*[4]usage
	year   carried
}

func (r *run) bills(within span) ([]Bill, error) {
	var bills []Bill
	for m, part := range r.months(within) {
		if part.from == r.yearStart(m).from {
			r.year = carried{}
		}
		s := newSheet(r, m, part)
		if err := s.price(); err != nil {
			return nil, err
		}
		r.year.record(s)
		bills = append(bills, s.bill)
	}
	return bills, nil
}

// total returns the four energies of a stretch.
func (r *run) total(s span) *[4]usage {
	sums := r.totals[s]
	if sums == nil {
		sums = new([4]usage)
		for _, e := range schema.Energies {
			sums[e] = r.grid.use(e, s)
		}
		r.totals[s] = sums
	}
	return sums
}

// sheet is one bill while it is made.
type sheet struct {
	*run
	month month
	// part is the month, or what was asked for of it.
	part span
	bill Bill
	// terms has an entry for each of the tariff's charges.
	terms []term
	// netted is what netting leaves of the import, or nil.
	netted *netted
}

// term is a charge with the time in which it applies on one bill.
type term struct {
	*tariff.Charge
	index int
	// days are those on which it is in force, and spans the part of them in its periods.
	days, spans []span
	share       share
}

func newSheet(r *run, m month, part span) *sheet {
	s := &sheet{run: r, month: m, part: part, terms: make([]term, len(r.tariff.Charges))}
	s.bill = Bill{
		Period:    part.utc(),
		Tariff:    r.tariff.Name,
		Currency:  r.tariff.Currency,
		Decimals:  r.tariff.Decimals,
		Intervals: r.grid.count(part),
		Peak:      r.peak(tariff.KW, r.tariff.Window, nil, part).public(r.tariff.Window),
	}
	for e, used := range r.total(part) {
		s.bill.Energy[e] = settle(used.sum)
	}
	if factor := r.tariff.CO2KgPerKWh; factor != nil {
		s.bill.CO2Kg = new(settle(*factor * s.bill.Energy[schema.ActiveImport]))
	}
	for i := range s.terms {
		c := &r.tariff.Charges[i]
		days := r.inForce(c, part)
		s.terms[i] = term{Charge: c, index: i, days: days, spans: r.inPeriods(c, part, days), share: r.shareOf(m, days)}
	}
	return s
}

func (s *sheet) price() error {
	s.noteData()
	s.noteTariff()
	s.net()
	for i := range s.terms {
		if t := &s.terms[i]; len(t.spans) > 0 {
			if err := s.charge(t); err != nil {
				return err
			}
		}
	}
	for i := range s.bill.Lines {
		s.bill.Total = s.bill.Total.Add(s.bill.Lines[i].Amount)
	}
	return nil
}

func (s *sheet) charge(t *term) error {
	switch t.Kind {
	case tariff.Energy:
		return s.energy(t)
	case tariff.Export:
		return s.export(t)
	case tariff.Levy:
		if t.Percent == nil {
			return s.energy(t)
		}
		s.percentage(t)
	case tariff.Netting:
		s.surplus(t)
	case tariff.Demand:
		s.demand(t)
	case tariff.Capacity:
		s.capacity(t)
	case tariff.YearlyPeak:
		s.yearlyPeak(t)
	case tariff.Reactive:
		s.reactive(t)
	case tariff.ReactiveDemand:
		s.reactiveDemand(t)
	case tariff.PowerFactor:
		s.powerFactor(t)
	case tariff.Fixed:
		s.fixed(t)
	case tariff.Minimum:
		s.minimum(t)
	case tariff.Tax:
		s.percentage(t)
	}
	return nil
}

// note adds a sentence to the bill, once.
func (s *sheet) note(format string, args ...any) {
	if text := fmt.Sprintf(format, args...); !slices.Contains(s.bill.Notes, text) {
		s.bill.Notes = append(s.bill.Notes, text)
	}
}
