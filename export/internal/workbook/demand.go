package workbook

import (
	"context"
	"fmt"
	"math"
	"slices"

	"meterbook/export/internal/report"
	"meterbook/schema"
)

// mostPartColumns is how many sub-meters fit beside the peaks. More get a row each.
const mostPartColumns = 5

func (b *book) addDemand(ctx context.Context, d *report.Detail) error {
	demand, err := b.Demand(ctx, d)
	if err != nil {
		return err
	}
	m, insights := d.Meter, b.Insights(d, demand)
	b.keepInsights(m, insights)
	// A day's total divided evenly has no peak and no shape to show.
	if demand.Shape == nil && !slices.ContainsFunc(demand.Peaks, func(p report.SharedPeak) bool { return !p.LowerBound }) {
		return nil
	}
	name := "Demand"
	if len(b.Meters) > 1 {
		name = sheetName(name+" "+m.Title, b.demands)
	}
	s := b.newSheet(name, "Demand: "+m.Title, fmt.Sprintf("Demand is the mean power of each %s. A value marked ≥ is a lower bound.", report.WindowName(d.Window)))
	b.demands = append(b.demands, s)
	for _, insight := range insights {
		s.line(lookProse, "•  "+insight)
	}
	if demand.Shape == nil {
		s.line(lookWarning, "Most of this meter's energy is known only by the day or longer, so there is no load curve.")
	} else {
		b.draw(s, b.loadCurve(d))
	}
	b.addPeaks(s, d, demand)
	addCaps(s, d, demand)
	if len(d.Days) > 1 {
		b.draw(s, b.dailyPeaks(d))
	}
	if demand.Shape != nil {
		b.draw(s, durationCurve(demand.Shape), typicalDays(demand.Shape))
		addShapeFigures(s, m.Figures, demand.Shape)
		b.addHeatMap(d, demand.Shape)
	}
	return nil
}

// keepInsights takes the total's findings for the summary. A total of several
// meters has no bills, so the first of its meters say what their peaks cost.
func (b *book) keepInsights(m *report.Meter, insights []string) {
	const most = 9
	switch {
	case m == b.Total:
		b.insights = append(b.insights, insights...)
	case m.Counted && m.HasTariff() && len(insights) > 0 && len(b.insights) < most:
		b.insights = append(b.insights, m.Title+": "+insights[0])
	}
}

func (b *book) addPeaks(s *sheet, d *report.Detail, demand *report.Demand) {
	if len(demand.Peaks) == 0 {
		return
	}
	s.heading("The highest peaks")
	titles := []string{">Rank", ">Start", ">Demand kW"}
	beside := len(demand.SubMeters) > 0 && len(demand.SubMeters) <= mostPartColumns
	if beside {
		for _, sub := range demand.SubMeters {
			titles = append(titles, ">"+sub.Title)
		}
		titles = append(titles, ">Unmetered rest")
	}
	s.header(titles...)
	for i, peak := range demand.Peaks {
		cells := []cell{number(float64(i+1), formatWhole), date(b.local(peak.Start), formatDay+" hh:mm"), peakKW(peak.Peak, d.Meter.Figures.Usage)}
		if beside {
			cells = append(cells, shares(peak)...)
		}
		s.add(cells...)
	}
	note := "The highest of each day, so that one busy morning does not fill the list."
	if len(d.Days) <= report.ShortPeriodDays && demand.Shape != nil {
		note = "The highest of each hour."
	}
	if len(demand.SubMeters) > 0 {
		note += " A share marked ≈ is from a sub-meter's mean over a longer time; an empty one is not known."
	}
	s.line(lookNote, note)
	if len(demand.SubMeters) > mostPartColumns {
		addManyShares(s, demand)
	}
}

// shares are each sub-meter's share of a peak, and last the rest's.
func shares(peak report.SharedPeak) []cell {
	var cells []cell
	restFormat := formatPercent
	for _, part := range peak.Parts {
		format := formatPercent
		if part.Quality != schema.Measured {
			format, restFormat = about+formatPercent, about+formatPercent
		}
		cells = append(cells, number(part.KW/peak.KW, format))
	}
	return append(cells, number(peak.RestKW()/peak.KW, restFormat))
}

func addManyShares(s *sheet, demand *report.Demand) {
	s.heading("Each sub-meter's share of the highest peaks")
	titles := []string{"Sub-meter", ""}
	var columns [][]cell
	for i, peak := range demand.Peaks[:min(len(demand.Peaks), mostPartColumns)] {
		titles, columns = append(titles, fmt.Sprintf(">Peak %d", i+1)), append(columns, shares(peak))
	}
	s.header(titles...)
	for i, sub := range append(slices.Clone(demand.SubMeters), schema.Meter{Title: "Unmetered rest"}) {
		cells := []cell{wrapped(sub.Title).across(2), {}}
		for _, column := range columns {
			cells = append(cells, column[i])
		}
		s.add(cells...)
	}
}

func addCaps(s *sheet, d *report.Detail, demand *report.Demand) {
	if len(demand.Caps) == 0 {
		return
	}
	s.heading("What capping the peak would take")
	titles := []string{">Share of the peak", ">Cap kW", ">Hours above it", ">kWh to move"}
	note := "The energy above the cap would have to move to other times."
	if demand.Caps[0].Saving != nil {
		titles = append(titles, ">Saving")
		note += " The saving is in this period's demand charges, before tax, at the tariff file's prices. A ratchet from an earlier month still holds."
	}
	s.header(titles...)
	peak, bound := d.Meter.Figures.Peak, ""
	if d.Meter.Figures.Worst() != schema.Measured {
		bound = atLeast
	}
	for _, level := range demand.Caps {
		cells := []cell{number(level.KW/peak.KW, "0%"), number(level.KW, formatTenths), number(level.Hours, bound+formatFigure), number(level.KWh, bound+formatTenths)}
		if saving := level.Saving; saving != nil {
			cells = append(cells, exact(saving.Amount, moneyFormat(saving.Decimals, saving.Currency)))
		}
		s.add(cells...)
	}
	s.line(lookNote, note)
}

func addShapeFigures(s *sheet, figures report.Figures, shape *report.Shape) {
	s.heading("The load in figures")
	s.header(">Base load kW", ">Energy in the base load", ">Median load kW", ">Load factor", ">Outside working hours")
	s.add(number(shape.BaseKW, formatFigure), number(shape.BaseShare, formatPercent), number(shape.Duration[50], formatFigure),
		loadFactor(figures), number(shape.OutsideShare, formatPercent))
	s.line(lookNote, "The base load is reached or exceeded 95 % of the time. The load factor is the mean load over the peak.")
}

func (b *book) addHeatMap(d *report.Detail, shape *report.Shape) {
	if b.heatMap == nil {
		b.heatMap = b.newSheet("Heat map", "Heat map", "Mean power in kW in the hour that starts at each time. An empty cell is not known by the hour.")
		b.heatMap.frozenHeader(">Day")
		for hour, header := 0, &b.heatMap.rows[b.heatMap.headerRow]; hour < 24; hour++ {
			*header = append(*header, number(float64(hour), "00").as(lookHeader))
		}
		b.heatMap.frozenColumns = 1
	}
	s := b.heatMap
	s.gap()
	s.line(lookGroup, d.Meter.Title)
	format := formatWhole
	switch highest := math.Abs(shape.Duration[0]); {
	case highest < 3:
		format = formatFigure
	case highest < 30:
		format = formatTenths
	}
	first := s.next()
	for i, day := range d.Days {
		cells := []cell{date(b.local(day.Period.Start), formatDay)}
		for _, kw := range shape.Heat[i] {
			cells = append(cells, number(kw, format).as(lookHeat))
		}
		s.add(cells...)
	}
	s.heatMaps = append(s.heatMaps, s.at(1, first).String()+":"+s.at(24, s.next()-1).String())
}
