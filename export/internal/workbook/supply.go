package workbook

import (
	"slices"
	"strings"

	"github.com/xuri/excelize/v2"

	"meterbook/export/internal/report"
	"meterbook/schema"
)

func (b *book) addSupply(featured []*report.Meter) {
	if !slices.ContainsFunc(b.checks, func(c meterChecks) bool { return len(c.supply.Voltages)+len(c.supply.Events) > 0 }) {
		return
	}
	s := b.newSheet("Supply", "Supply", "Voltages and events, from the meters that log them.")
	b.supply = s
	b.addList(s, "Lowest and highest voltages", "No meter logged a voltage.", b.voltageRows,
		"Meter", "Phase", ">Lowest V", ">At, or from", ">Until", ">Highest V", ">At, or from", ">Until")
	s.line(lookNote, "Where a meter logs only the extreme of an hour or a day, both ends of that time are given. "+
		"A value marked ≈ is a snapshot or a mean, so the true extreme may lie beyond it.")
	b.addList(s, "Events", "No meter logged an event.", b.eventRows, "Meter", ">Time", "Event", "", "", "Values", "", "")
	for _, c := range b.checks {
		if len(c.supply.Days) > 1 && slices.Contains(featured, c.meter) {
			b.draw(s, b.voltageChart(c))
		}
	}
}

func (b *book) voltageRows(s *sheet, c meterChecks) {
	for _, v := range c.supply.Voltages {
		s.add(slices.Concat([]cell{text(c.meter.Title), text(v.Phase)}, b.extreme(v.Lowest), b.extreme(v.Highest))...)
	}
}

func (b *book) extreme(e report.Extreme) []cell {
	if !e.Known {
		return make([]cell, 3)
	}
	cells := []cell{volts(e), date(b.local(e.During.Start), formatMinute), {}}
	if e.During.Duration() > 0 {
		cells[2] = date(b.local(e.During.End), formatMinute)
	}
	return cells
}

func volts(e report.Extreme) cell {
	switch {
	case !e.Known:
		return cell{}
	case e.Sampled:
		return number(e.Volts, about+formatTenths)
	}
	return number(e.Volts, formatTenths)
}

func (b *book) voltageChart(c meterChecks) chart {
	days := report.DaysOf(c.meter.Period, b.zone)
	lowest, highest := make([]cell, len(days)), make([]cell, len(days))
	for _, v := range c.supply.Days {
		if i := slices.IndexFunc(days, func(day schema.Period) bool { return day.Contains(v.Day.Start) }); i >= 0 {
			lowest[i], highest[i] = volts(v.Lowest), volts(v.Highest)
		}
	}
	return b.byDays(c.meter.Period, chart{
		kind: excelize.Line, title: c.meter.Title + ": phase voltage by day", unit: "V", floating: true,
		series: []series{{"Highest", highest}, {"Lowest", lowest}},
	})
}

func (b *book) eventRows(s *sheet, c meterChecks) {
	events := c.supply.Events
	for _, event := range events[:min(len(events), mostListed)] {
		var values []string
		for _, value := range event.Values {
			values = append(values, string(value.Quantity)+" = "+literal(report.Tidy(value.Number)))
		}
		s.add(text(c.meter.Title), date(b.local(event.Period.Start), formatSecond),
			wrapped(event.Label).across(3), cell{}, cell{}, wrapped(strings.Join(values, ", ")).across(3), cell{}, cell{})
	}
	addMoreNote(s, c.meter, len(events)-mostListed, "The raw CSV export lists them all.")
}
