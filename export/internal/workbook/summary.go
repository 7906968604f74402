package workbook

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"meterbook/export/internal/report"
	"meterbook/schema"
)

// summaryColumns hold four tiles of two columns each.
const summaryColumns = 8

func (b *book) startSummary() *sheet {
	s := &sheet{name: "Summary", leastWidth: 16}
	b.summary = s
	s.line(lookTitle, "Energy report: "+b.subject())
	s.frozenRows = s.next()
	s.line(lookNote, fmt.Sprintf("From %s to %s. Times are local, in %s. Made on %s.",
		b.local(b.Period.Start).Format("2 January 2006"), report.LastDay(b.Period, b.zone).Format("2 January 2006"),
		b.zone, b.local(b.Now).Format("2 January 2006 at 15:04")))
	return s
}

func (b *book) addEmptySummary(ctx context.Context) error {
	why, err := b.WhyEmpty(ctx)
	if err != nil {
		return err
	}
	s := b.startSummary()
	s.line(lookWarning, why)
	s.heading("Meters")
	s.header("Meter", ">Complete")
	for _, m := range b.Meters {
		s.add(text(m.Title), completeness(m.Figures.Usage))
	}
	return nil
}

func (b *book) addSummary(ctx context.Context, total *report.Detail) error {
	earlier, err := b.Earlier(ctx)
	if err != nil {
		return err
	}
	s := b.startSummary()
	for _, caveat := range b.Caveats() {
		s.line(lookWarning, caveat)
	}
	if slices.ContainsFunc(b.checks, func(c meterChecks) bool { return c.changed }) {
		s.line(lookWarning, "Data arrived while this report was being made, so its sheets may differ slightly. Make it again.")
	}
	b.addTiles()
	b.addKeyFigures(earlier)
	if len(b.insights) > 0 {
		s.heading("Findings")
		for _, insight := range b.insights {
			s.line(lookProse, "•  "+insight)
		}
	}
	if len(total.Days) > 1 {
		b.draw(s, b.energyChart(total))
	}
	b.draw(s, b.loadCurve(total))
	if len(b.Meters) > 1 {
		b.addMeterTable()
	}
	return nil
}

// figure is a row of the key figures, and gives its cell for any period.
type figure struct {
	label string
	of    func(report.Figures) cell
	// changes says that a relative change of it means something.
	changes bool
}

func (b *book) keyFigures() []figure {
	total := b.Total.Figures
	var rows []figure
	for _, money := range total.Costs {
		rows = append(rows, figure{"Cost", func(f report.Figures) cell {
			if cost, ok := f.Cost(money.Currency); ok {
				return exact(cost.Amount, moneyFormat(cost.Decimals, cost.Currency))
			}
			return cell{}
		}, true})
	}
	rows = append(rows, figure{"Energy, kWh", func(f report.Figures) cell { return energy(f.Usage, schema.ActiveImport) }, true})
	if total.Energy[schema.ActiveExport] != 0 {
		rows = append(rows, figure{"Exported, kWh", func(f report.Figures) cell { return energy(f.Usage, schema.ActiveExport) }, true})
	}
	rows = append(rows,
		figure{"Peak, kW", func(f report.Figures) cell { return peakKW(f.Peak, f.Usage) }, true},
		figure{"Time of the peak", func(f report.Figures) cell { return b.peakTime(f.Peak) }, false},
		figure{"Load factor", loadFactor, false},
		figure{"Power factor", func(f report.Figures) cell { return optional(f.PowerFactor, formatFactor) }, false})
	if total.CO2Kg != nil {
		rows = append(rows, figure{"CO2, kg", func(f report.Figures) cell { return optional(f.CO2Kg, formatWhole) }, true})
	}
	return append(rows, figure{"Data complete", func(f report.Figures) cell { return completeness(f.Usage) }, false})
}

// loadFactor is no better than the peak that it rests on.
func loadFactor(f report.Figures) cell {
	if f.Peak.LowerBound {
		return optional(f.LoadFactor, about+formatPercent)
	}
	return optional(f.LoadFactor, formatPercent)
}

func (b *book) addTiles() {
	total := b.Total.Figures
	inUnit := func(c cell, format, unit string) cell {
		c.format = withUnit(format, unit)
		return c
	}
	peak := peakKW(total.Peak, total.Usage)
	labels := []string{"Energy", "Peak", "Data complete"}
	values := []cell{inUnit(energy(total.Usage, schema.ActiveImport), formatWhole, "kWh"), inUnit(peak, peak.format, "kW"), completeness(total.Usage)}
	if len(total.Costs) == 1 {
		labels, values = slices.Insert(labels, 0, "Cost"), slices.Insert(values, 0, b.cost(b.Counted(), total.Costs[0]))
	} else {
		labels, values = slices.Insert(labels, 2, "Load factor"), slices.Insert(values, 2, loadFactor(total))
	}
	var above, below []cell
	for i, label := range labels {
		above = append(above, text(label).as(lookTileLabel).across(2), cell{})
		below = append(below, values[i].as(lookTile).across(2), cell{})
	}
	b.summary.gap()
	b.summary.add(above...)
	b.summary.add(below...)
}

func (b *book) addKeyFigures(earlier []report.Earlier) {
	s := b.summary
	s.gap()
	header := headerCells([]string{b.Total.Title, "", ">" + report.PeriodName(b.Period, b.zone)})
	header[0].span = 1
	for _, e := range earlier {
		header = append(header, headerCells([]string{">" + e.Name + "\n" + report.PeriodName(e.Period, b.zone), ">Change"})...)
	}
	for len(header) < summaryColumns {
		header = append(header, cell{}.as(lookHeader))
	}
	s.add(header...)
	for i, row := range b.keyFigures() {
		now := row.of(b.Total.Figures)
		if costs := b.Total.Figures.Costs; i < len(costs) {
			now = b.cost(b.Counted(), costs[i])
		}
		cells := []cell{text(row.label).across(2), {}, now}
		for _, e := range earlier {
			var then, change cell
			if e.Figures != nil {
				then = row.of(*e.Figures)
			} else if i == 0 {
				then = cell{text: "not known", style: style{right: true}}
			}
			bounded := strings.HasPrefix(now.format, atLeast) || strings.HasPrefix(then.format, atLeast)
			if e.Comparable && row.changes && now.isNumber && then.number > 0 && !bounded {
				change = number(now.number/then.number-1, formatChange).from(fmt.Sprintf("%s/%s-1", s.at(2, s.next()), s.at(len(cells), s.next())))
			}
			cells = append(cells, then, change)
		}
		s.add(append(cells, make([]cell, summaryColumns-len(cells))...)...)
	}
	if note := b.keyFiguresNote(earlier); note != "" {
		s.line(lookNote, note[1:])
	}
}

func (b *book) keyFiguresNote(earlier []report.Earlier) string {
	var note string
	if len(b.Meters) > 1 {
		note = " These figures are those of " + report.Titles(b.Counted()) + "."
		if len(b.Counted()) < len(b.Meters) {
			note += " The other meters are not added, so that nothing counts twice."
		}
	}
	if b.bills == nil {
		note += " There are no costs, as no meter here has a tariff."
	}
	for _, e := range earlier {
		if e.Note != "" {
			note += " " + e.Note
		}
	}
	return note
}

func (b *book) addMeterTable() {
	s := b.summary
	s.heading("Meters")
	s.header("Meter", "In the total", ">Energy kWh", ">Peak kW", ">Time of the peak", ">Power factor", ">Complete", ">Cost")
	for _, m := range b.Meters {
		f, cost := m.Figures, cell{}
		if len(f.Costs) > 0 {
			cost = b.cost([]*report.Meter{m}, f.Costs[0])
		}
		s.add(text(m.Title), text(b.role(m)), energy(f.Usage, schema.ActiveImport), peakKW(f.Peak, f.Usage), b.peakTime(f.Peak),
			optional(f.PowerFactor, formatFactor), completeness(f.Usage), cost)
	}
	note := "A peak marked ≥ is a lower bound. Meters that are known only by the day have no demand sheet."
	if len(b.Meters) > mostFeatured {
		note += fmt.Sprintf(" Only the %d main meters have one here: for another, ask for a report on that meter.", mostFeatured)
	}
	s.line(lookNote, note)
}

func (b *book) role(m *report.Meter) string {
	switch {
	case m.Counted:
		return "yes"
	case m.Parent != "":
		return "sub-meter"
	case m.Model == schema.ModelVirtual:
		return "calculated"
	}
	return "no"
}
