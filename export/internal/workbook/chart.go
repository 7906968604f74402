package workbook

import (
	"fmt"
	"slices"

	"github.com/xuri/excelize/v2"
)

// chartRows is the height of a chart, in rows.
const chartRows = 14

// fewLabels is the most points that count as few: a month's days.
const fewLabels = 31

// chart is a native chart. Its labels are text: over real dates Excel would make a
// date axis, which draws all of a day's intervals on one spot.
type chart struct {
	kind         excelize.ChartType
	title        string
	xTitle, unit string
	labels       []string
	// labelEvery thins out the labels. At 0 as many are shown as have room.
	labelEvery int
	series     []series
	// floating lets the value axis start above zero.
	floating bool
}

// series has one value for each label. An empty cell is a gap.
type series struct {
	name   string
	values []cell
}

type placedChart struct {
	chart
	row int
	// slot is the chart's place among the slots that share the sheet's width.
	slot, slots int
	// data is the top of the labels' column, with the series' columns to its right.
	data place
}

func numbers(values []float64) []cell {
	cells := make([]cell, len(values))
	for i, value := range values {
		cells[i] = number(value, formatFigure)
	}
	return cells
}

// draw puts charts side by side at the end of a sheet. Series and charts with no value are left out.
func (b *book) draw(s *sheet, charts ...chart) {
	for i := range charts {
		charts[i].series = slices.DeleteFunc(charts[i].series, func(one series) bool {
			return !slices.ContainsFunc(one.values, func(c cell) bool { return c.isNumber })
		})
	}
	charts = slices.DeleteFunc(charts, func(c chart) bool { return len(c.series) == 0 })
	if len(charts) == 0 {
		return
	}
	s.gap()
	for slot, c := range charts {
		if c.labelEvery == 0 {
			c.labelEvery = (len(c.labels)*len(charts) + 15) / 16
		}
		s.charts = append(s.charts, placedChart{chart: c, row: s.next(), slot: slot, slots: len(charts), data: b.keepData(c)})
	}
	for range chartRows + 1 {
		s.add()
	}
}

// keepData writes a chart's numbers below the last chart's, on the hidden sheet.
func (b *book) keepData(c chart) place {
	data := b.chartData
	names := []cell{text(c.title)}
	for _, one := range c.series {
		names = append(names, text(one.name))
	}
	top := data.add(names...)
	for i, label := range c.labels {
		row := []cell{text(c.spaced(label, i))}
		for _, one := range c.series {
			row = append(row, one.values[i])
		}
		data.add(row...)
	}
	return data.at(0, top)
}

// spaced keeps labels apart in LibreOffice, which ignores labelEvery and shows as many as will touch.
// Blanking those between does that best, but then it shows none at all on a very long axis.
func (c chart) spaced(label string, i int) string {
	const veryLong, pad = 1000, "\u00a0\u00a0\u00a0\u00a0"
	switch {
	case len(c.labels) > veryLong:
		return pad + label + pad
	case len(c.labels) > fewLabels && i%c.labelEvery != 0:
		return ""
	}
	return label
}

func (f *file) addCharts(s *sheet, widths []float64) error {
	const gutter = 8
	for _, c := range s.charts {
		// Within the last column the right edge is an offset in real pixels, of which it has fewer.
		each := (anchorPixels(widths) - int(widths[len(widths)-1]) - gutter*(c.slots-1)) / c.slots
		column, offset := 0, c.slot*(each+gutter)
		for column < len(widths)-1 && offset >= anchorPixels(widths[column:column+1]) {
			column, offset = column+1, offset-anchorPixels(widths[column:column+1])
		}
		options := c.forExcel()
		options.Dimension = excelize.ChartDimension{Width: uint(each - 2), Height: chartRows * anchorRowPixels}
		options.Format = excelize.GraphicOptions{OffsetX: offset, OffsetY: 4, AltText: c.title, PrintObject: new(true)}
		if err := f.excel.AddChart(s.name, s.at(column, c.row).String(), options); err != nil {
			return err
		}
	}
	return nil
}

// anchorRowPixels and anchorPixels are the sizes that excelize takes rows and columns to have
// when it ties a chart's corners to cells.
const anchorRowPixels = 19

func anchorPixels(widths []float64) int { return int(sum(widths) * 8) }

func (c placedChart) forExcel() *excelize.Chart {
	small := excelize.Font{Color: colourMuted, Size: 9}
	gap := uint(40)
	if len(c.labels) < 7 {
		gap = 200
	}
	out := &excelize.Chart{
		Type: c.kind, VaryColors: new(false), ShowBlanksAs: "gap", GapWidth: &gap,
		Title:  chartTitle(c.title, excelize.Font{Color: colourInk, Size: 11, Bold: true}),
		Legend: excelize.ChartLegend{Position: "none"},
		Border: excelize.LineOptions{Type: excelize.LineSolid, Fill: solid(colourRule)},
		XAxis: excelize.ChartAxis{
			Font: small, Title: chartTitle(c.xTitle, small), TickLabelSkip: c.labelEvery, TickLabelPosition: excelize.ChartTickLabelLow,
			Alignment: excelize.Alignment{TextRotation: c.labelAngle()},
		},
		YAxis: excelize.ChartAxis{Font: small, Title: chartTitle(c.unit, small), MajorGridLines: true},
	}
	lowest, highest := c.valueRange()
	if lowest >= 0 && !c.floating {
		out.YAxis.Minimum = new(0.0)
	}
	out.YAxis.NumFmt.CustomNumFmt = formatWhole
	if highest-min(lowest, 0) < 10 || c.floating {
		out.YAxis.NumFmt.CustomNumFmt = "General"
	}
	if len(c.series) > 1 {
		out.Legend = excelize.ChartLegend{Position: "bottom", Font: &small}
	}
	for i := range c.series {
		out.Series = append(out.Series, c.seriesForExcel(i))
	}
	return out
}

// labelAngle is level for labels that are all shown. LibreOffice thins out no level labels but prints them over
// each other, so the others get an angle out of range, which excelize writes as "automatic".
func (c placedChart) labelAngle() int {
	if c.labelEvery == 1 {
		return 0
	}
	return 360
}

func (c placedChart) seriesForExcel(i int) excelize.ChartSeries {
	prefix, top, column := c.data.sheet.prefix(), c.data.row+1, columnName(i+1)
	colour := solid(seriesColours[i%len(seriesColours)])
	out := excelize.ChartSeries{
		Name:       fmt.Sprintf("%s$%s$%d", prefix, column, top),
		Categories: fmt.Sprintf("%s$A$%d:$A$%d", prefix, top+1, top+len(c.labels)),
		Values:     fmt.Sprintf("%s$%s$%d:$%[2]s$%[4]d", prefix, column, top+1, top+len(c.labels)),
		Fill:       colour,
		Line:       excelize.LineOptions{Width: 1.75},
		Marker:     excelize.ChartMarker{Symbol: "none"},
	}
	switch {
	case len(c.labels) > 300:
		out.Line.Width = 0.75
	case len(c.labels) <= fewLabels && c.floating:
		out.Marker = excelize.ChartMarker{Symbol: "circle", Size: 4, Fill: colour}
	}
	return out
}

func (c chart) valueRange() (lowest, highest float64) {
	for _, one := range c.series {
		for _, value := range one.values {
			lowest, highest = min(lowest, value.number), max(highest, value.number)
		}
	}
	return lowest, highest
}

func chartTitle(title string, font excelize.Font) excelize.ChartTitle {
	if title == "" {
		return excelize.ChartTitle{}
	}
	return excelize.ChartTitle{Paragraph: []excelize.RichTextRun{{Text: title, Font: &font}}}
}
