package workbook

import (
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/xuri/excelize/v2"

	"meterbook/export/internal/report"
	"meterbook/schema"
)

// mostCurvePoints lets a month's quarter hours through as they are.
const mostCurvePoints = 3000

// byDays gives a chart an axis of the period's days. Within one month their numbers are enough.
func (b *book) byDays(period schema.Period, c chart) chart {
	const month = "January 2006"
	days, layout := report.DaysOf(period, b.zone), "2 Jan"
	if first := b.local(period.Start).Format(month); first == report.LastDay(period, b.zone).Format(month) {
		layout, c.title, c.labelEvery = "2", c.title+", "+first, 1
	} else if len(days) > 366 {
		layout = "2 Jan '06"
	}
	for _, day := range days {
		c.labels = append(c.labels, b.local(day.Start).Format(layout))
	}
	return c
}

// manyDays is the length from which charts go by months or days, as anything finer is a block of ink.
const manyDays = 63

// energyChart shows each day's or month's energy, stacked by tariff period.
func (b *book) energyChart(d *report.Detail) chart {
	c := b.byDays(d.Meter.Period, chart{kind: excelize.ColStacked, title: d.Meter.Title + ": energy by day", unit: "kWh"})
	byMonth := len(d.Days) >= manyDays
	bars := make([]int, len(d.Days))
	if byMonth {
		c.title, c.labels = d.Meter.Title+": energy by month", nil
	}
	for i, day := range d.Days {
		if bars[i] = i; byMonth {
			c.labels = slices.Compact(append(c.labels, b.local(day.Period.Start).Format("Jan '06")))
			bars[i] = len(c.labels) - 1
		}
	}
	names := d.Prices.Periods
	if len(names) < 2 || len(names) > len(seriesColours) {
		names = []string{"Import"}
	}
	for p, name := range names {
		values := make([]cell, len(c.labels))
		for i, day := range d.Days {
			kwh := day.Energy[schema.ActiveImport]
			if len(names) > 1 {
				kwh = day.KWh[p]
			}
			if day.Known[schema.ActiveImport] {
				values[bars[i]] = number(values[bars[i]].number+kwh, formatFigure)
			}
		}
		c.series = append(c.series, series{name: name, values: values})
	}
	return c
}

func (b *book) loadCurve(d *report.Detail) chart {
	limit := mostCurvePoints
	if len(d.Days) >= manyDays {
		limit = 0
	}
	points, step := d.Curve(limit)
	c := chart{kind: excelize.Line, title: d.Meter.Title + ": load curve", unit: "kW"}
	if usage := d.Meter.Figures.Usage; usage.Intervals[schema.Spread]*10 > usage.Count() {
		c.title += " (from longer means, so short peaks are flattened)"
	}
	perDay := int(24 * time.Hour / step)
	layout := "Mon 2 Jan"
	c.labelEvery = perDay * ((len(d.Days) + 8) / 9)
	switch {
	case len(d.Days) == 1:
		layout, c.labelEvery = "15:04", perDay/12
	case len(d.Days) < 4:
		layout, c.labelEvery = "Mon 15:04", perDay/4
	case limit == 0:
		layout = "2 Jan '06"
	}
	mean, highest := make([]cell, len(points)), make([]cell, len(points))
	for i, point := range points {
		c.labels = append(c.labels, b.local(point.Start).Format(layout))
		mean[i], highest[i] = number(point.Mean, formatFigure), number(point.Highest, formatFigure)
	}
	c.series = []series{{name: "Load", values: highest}}
	if step > d.Window {
		each := "day"
		if perDay > 1 {
			each = fmt.Sprintf("%.0f h", step.Hours())
		}
		c.series = []series{{"Highest " + report.WindowName(d.Window) + " of each " + each, highest}, {"Mean of each " + each, mean}}
	}
	return c
}

func (b *book) dailyPeaks(d *report.Detail) chart {
	values := make([]cell, len(d.Days))
	title := "Daily peaks"
	for i, day := range d.Days {
		if values[i] = peakKW(day.Peak, day.Usage); values[i].isNumber && day.Peak.LowerBound {
			title = "Daily peaks (some are lower bounds)"
		}
	}
	return b.byDays(d.Meter.Period, chart{kind: excelize.Col, title: title, unit: "kW", series: []series{{"Peak", values}}})
}

func durationCurve(shape *report.Shape) chart {
	c := chart{
		kind: excelize.Area, title: "Load duration curve", unit: "kW", labelEvery: 20,
		xTitle: fmt.Sprintf("Share of the %.0f hours at or above the load", math.Round(shape.Hours)),
		series: []series{{"Load", numbers(shape.Duration[:])}},
	}
	for percent := range shape.Duration {
		c.labels = append(c.labels, fmt.Sprintf("%d%%", percent))
	}
	return c
}

func typicalDays(shape *report.Shape) chart {
	steps := len(shape.Weekday)
	c := chart{
		kind: excelize.Line, title: "Typical day", unit: "kW", labelEvery: steps / 6,
		series: []series{{"Monday to Friday", numbers(shape.Weekday)}, {"Saturday and Sunday", numbers(shape.Weekend)}},
	}
	for i := range steps {
		minute := i * 24 * 60 / steps
		c.labels = append(c.labels, fmt.Sprintf("%02d:%02d", minute/60, minute%60))
	}
	return c
}
