package billing

import (
	"time"

	"meterbook/schema"
	"meterbook/schema/tariff"
)

// Priced gives each interval of a profile its tariff period and its cost.
type Priced struct {
	// Periods names the tariff's periods in the file's order. Without any it holds "all times".
	Periods []string
	// Period indexes Periods, for the instant at which each interval starts.
	Period []int
	// Cost is each interval's share of the lines of kind energy. Over a bill it adds up to their amounts.
	Cost []float64

	grid     grid
	calendar *calendar
}

// EnergyPrices shares the bills' energy lines among the profile's intervals. The profile is the
// bills' own or a part of it that covers them, and the tariff may be nil.
func EnergyPrices(t *schema.Tariff, profile schema.Profile, bills []Bill, zone *time.Location) Priced {
	cal, g, count := newCalendar(t, zone), newGrid(profile), len(profile.Intervals)
	p := Priced{Periods: cal.planners[0].names, Period: make([]int, count), Cost: make([]float64, count), grid: g, calendar: cal}
	for _, piece := range cal.timeline(0, span{from: g.time(0), to: g.time(count)}) {
		for i, end := g.ceil(piece.from), g.ceil(piece.to); i < end; i++ {
			p.Period[i] = piece.period
		}
	}
	for _, bill := range bills {
		for _, l := range bill.Lines {
			if l.Kind == string(tariff.Energy) {
				p.share(l)
			}
		}
	}
	return p
}

// ImportKWh returns the import of each of Periods within some time. Unlike a sum over Period,
// it divides an interval in which the period changes, as the bill does.
func (p Priced) ImportKWh(within schema.Period) []float64 {
	kWh := make([]float64, len(p.Periods))
	for _, piece := range p.calendar.timeline(0, spanOf(within)) {
		kWh[piece.period] += p.grid.use(schema.ActiveImport, piece).sum
	}
	return kWh
}

func (p Priced) share(l Line) {
	g, rest := &p.grid, l.Amount.InexactFloat64()
	if l.basis.spot != nil {
		g.priced(schema.ActiveImport, l.basis.spans, l.basis.spot, func(i int, _ int64, kWh float64, slot tariff.Slot) {
			p.Cost[i] += kWh * slot.PerKWh
			rest -= kWh * slot.PerKWh
		})
	}
	kWh := settle(g.useAll(schema.ActiveImport, l.basis.spans).sum)
	if kWh == 0 {
		return
	}
	for _, s := range l.basis.spans {
		for i, end := max(0, g.floor(s.from)), min(len(p.Cost), g.ceil(s.to)); i < end; i++ {
			p.Cost[i] += rest / kWh * g.intervals[i].Amount[schema.ActiveImport] * g.part(i, s)
		}
	}
}
