package layout

import (
	"maps"
	"slices"
	"time"

	"meterbook/archive/internal/influx"
	"meterbook/schema"
)

// AddCost adds the part of a bill that lies in the period: its intervals, and the bill itself if it starts there.
func (p *Page) AddCost(cost schema.Cost, period schema.Period, zone *time.Location) {
	if period.Contains(cost.Period.Start) {
		p.addBill(cost, zone)
	}
	first, _ := slices.BinarySearchFunc(cost.Intervals, period.Start, func(i schema.IntervalCost, t time.Time) int { return i.Start.Compare(t) })
	for _, interval := range cost.Intervals[first:] {
		if !period.Contains(interval.Start) {
			break
		}
		p.begin(Cost, "")
		p.number("amount", interval.Amount)
		// InfluxQL groups by tags alone, and a tariff period can change, so each has fields of its own.
		name := influx.FieldKey(interval.TariffPeriod)
		if name == "" {
			name = "all"
		}
		p.number("amount_"+name, interval.Amount)
		p.number("kwh_"+name, interval.ImportKWh)
		p.text("period", interval.TariffPeriod)
		p.word(stateField, current)
		p.end(interval.Start)
	}
}

func (p *Page) addBill(cost schema.Cost, zone *time.Location) {
	p.begin(Bill, "")
	p.number("total", cost.Total)
	for _, kind := range slices.Sorted(maps.Keys(cost.ByKind)) {
		p.number("amount_"+influx.FieldKey(kind), cost.ByKind[kind])
	}
	// A browser in another zone would show the point's time as the day before.
	p.word("first_day", cost.Period.Start.In(zone).Format(time.DateOnly))
	p.text("currency", cost.Currency)
	p.text("tariff", cost.Tariff)
	p.number("import_kwh", cost.ImportKWh)
	p.number("peak_kw", cost.PeakKW)
	p.flag("complete", cost.Complete)
	p.flag("approximate", cost.Approximate)
	p.number(lengthField, cost.Period.Duration().Seconds())
	p.word(stateField, current)
	p.end(cost.Period.Start)
}
