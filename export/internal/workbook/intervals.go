package workbook

import (
	"context"
	"fmt"

	"github.com/xuri/excelize/v2"

	"meterbook/export/internal/report"
	"meterbook/schema"
)

// intervalsHeading is the number of rows above the intervals.
const intervalsHeading = 3

// fitting splits the meters that have data into those whose intervals fit in so many rows, and the rest.
// The meters of the total have the first claim.
func fitting(meters []*report.Meter, rows int) (listed, left []*report.Meter) {
	for _, counted := range []bool{true, false} {
		for _, m := range meters {
			switch count := m.Figures.Count(); {
			case m.Counted != counted || !m.Figures.HasData():
			case count <= rows:
				listed, rows = append(listed, m), rows-count
			default:
				left = append(left, m)
			}
		}
	}
	return listed, left
}

// intervalsSheet lays out the heading. The rows are too many to hold, and are streamed.
func (b *book) intervalsSheet() ([]*report.Meter, *sheet) {
	if !b.HasData() {
		return nil, nil
	}
	listed, left := fitting(b.Meters, excelize.TotalRows-intervalsHeading)
	explanation := fmt.Sprintf("Each row is the %.0f minutes from its start, in local time. An empty cell is not known.", b.Site.Interval.Minutes())
	if len(left) > 0 {
		explanation += " Left out, as a sheet holds no more than 1,048,576 rows: " + report.Titles(left) + ". Ask for fewer meters or days, or export them as CSV."
	}
	s := b.newSheet(sheetIntervals, "Intervals", explanation)
	s.filtered = true
	s.frozenHeader(append(append([]string{"Meter", ">Start", ">Hours from UTC"}, energyHeaders...), "Quality", "Tariff period")...)
	return listed, s
}

func (b *book) streamIntervals(ctx context.Context, f *file, s *sheet, meters []*report.Meter) error {
	widths, rows := []float64{12, 18, 11, 14, 14, 14, 14, 12, 18}, s.next()
	for _, m := range meters {
		widths[0], rows = max(widths[0], text(m.Title).wantedWidth()), rows+m.Figures.Count()
	}
	stream, err := f.begin(s, widths, rows)
	if err != nil {
		return err
	}
	w := intervalWriter{book: b, stream: stream, next: s.at(0, s.next())}
	for i, format := range []string{"", formatMinute, "+0.00;-0.00;0.00", formatQuantity, formatQuantity, formatQuantity, formatQuantity, "", ""} {
		if w.cells[i].StyleID, err = f.styleID(style{format: format, look: lookBare}); err != nil {
			return err
		}
	}
	for _, m := range meters {
		detail, err := b.Detail(ctx, m)
		if err != nil {
			return err
		}
		if err := w.write(detail); err != nil {
			return fmt.Errorf("writing the intervals of %s: %w", m.Name, err)
		}
	}
	return stream.Flush()
}

// intervalWriter reuses one row's cells, as it writes up to a million rows.
type intervalWriter struct {
	*book
	stream *excelize.StreamWriter
	next   place
	cells  [9]excelize.Cell
	row    [9]any
}

func (w *intervalWriter) write(d *report.Detail) error {
	w.set(0, text(d.Meter.Title))
	for i := range d.Profile.Intervals {
		interval, start := &d.Profile.Intervals[i], w.local(d.Profile.At(i))
		_, offset := start.Zone()
		w.set(1, date(start, ""))
		w.set(2, number(float64(offset)/3600, ""))
		for _, e := range schema.Energies {
			var amount cell
			if interval.Known(e) {
				amount = number(interval.Amount[e], "")
			}
			w.set(3+int(e), amount)
		}
		w.set(7, text(interval.Quality[schema.ActiveImport].String()))
		if w.set(8, cell{}); d.Meter.HasTariff() {
			w.set(8, text(d.Prices.Periods[d.Prices.Period[i]]))
		}
		if err := w.stream.SetRow(w.next.String(), w.row[:]); err != nil {
			return err
		}
		w.next.row++
	}
	return nil
}

func (w *intervalWriter) set(column int, c cell) {
	w.cells[column] = c.forExcel(w.cells[column].StyleID)
	w.row[column] = &w.cells[column]
	if w.cells[column].Value == nil {
		w.row[column] = nil
	}
}
