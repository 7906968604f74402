package workbook

import (
	"archive/zip"
	"compress/flate"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/xuri/excelize/v2"
)

// file turns sheets into an Excel file. Every sheet goes through the stream
// writer, the one way in excelize to store a formula's result as a number.
type file struct {
	excel  *excelize.File
	styles map[style]int
	// footer names the report on every printed page.
	footer string
}

// newFile returns a file that finish writes to out.
func newFile(footer string, out io.Writer) *file {
	excel := excelize.NewFile()
	// Excelize offers a buffer, in which the whole file would be held.
	excel.SetZipWriter(func(io.Writer) excelize.ZipWriter {
		archive := zip.NewWriter(out)
		// The default level takes four times as long over the intervals, for a file a fifth smaller.
		archive.RegisterCompressor(zip.Deflate, func(w io.Writer) (io.WriteCloser, error) {
			return flate.NewWriter(w, flate.BestSpeed)
		})
		return archive
	})
	return &file{excel: excel, styles: map[style]int{}, footer: footer}
}

func (f *file) finish() error { return f.excel.Write(io.Discard) }

// createSheets fixes the sheets' order, which their print titles depend on.
func (f *file) createSheets(sheets []*sheet) error {
	if err := f.excel.SetSheetName(f.excel.GetSheetName(0), sheets[0].name); err != nil {
		return err
	}
	for _, s := range sheets[1:] {
		if _, err := f.excel.NewSheet(s.name); err != nil {
			return err
		}
	}
	for _, s := range sheets {
		if s.hidden {
			if err := f.excel.SetSheetVisible(s.name, false); err != nil {
				return err
			}
		}
	}
	return nil
}

func (f *file) styleID(s style) (int, error) {
	if id, ok := f.styles[s]; ok {
		return id, nil
	}
	id, err := f.excel.NewStyle(s.forExcel())
	f.styles[s] = id
	return id, err
}

func (f *file) render(s *sheet) error {
	stream, err := f.begin(s, fitColumns(s), len(s.rows))
	if err != nil {
		return fmt.Errorf("writing the sheet %s: %w", s.name, err)
	}
	return stream.Flush()
}

// begin writes the rows that a sheet holds, and returns the stream for any more, up to rows in all.
func (f *file) begin(s *sheet, widths []float64, rows int) (*excelize.StreamWriter, error) {
	heights := make([]float64, len(s.rows))
	for i, row := range s.rows {
		heights[i] = fitRow(row, widths)
	}
	if s.filtered {
		heights[s.headerRow] += rowHeight
		for i := range s.rows[s.headerRow] {
			s.rows[s.headerRow][i].top = true
		}
	}
	// All that is not a cell must be in place before the stream begins.
	err := errors.Join(f.setUpView(s, widths, rows), f.setUpPrint(s, pageBreaks(s, widths, heights)), f.addRules(s), f.addCharts(s, widths))
	if err != nil {
		return nil, err
	}
	stream, err := f.excel.NewStreamWriter(s.name)
	if err != nil {
		return nil, err
	}
	for i, row := range s.rows {
		if err := f.writeRow(stream, s.at(0, i), row, len(widths), heights[i]); err != nil {
			return nil, err
		}
	}
	return stream, nil
}

func (f *file) writeRow(stream *excelize.StreamWriter, start place, row []cell, columns int, height float64) error {
	values := make([]any, len(row))
	for column, c := range row {
		if start.sheet.hidden && c == (cell{}) {
			continue
		}
		if c.look == lookPlain && textWidth(c.text) > widestText-padding {
			c.look = lookWrapped
		}
		id, err := f.styleID(c.style)
		if err != nil {
			return err
		}
		values[column] = c.forExcel(id)
		if last := c.lastColumn(column, columns); last > column {
			if err := stream.MergeCell(start.sheet.at(column, start.row).String(), start.sheet.at(last, start.row).String()); err != nil {
				return err
			}
		}
	}
	return stream.SetRow(start.String(), values, excelize.RowOpts{Height: height})
}

func (c cell) forExcel(styleID int) excelize.Cell {
	out := excelize.Cell{StyleID: styleID, Formula: c.formula}
	if c.isNumber {
		out.Value = c.number
	} else if c.text != "" {
		out.Value = c.text
	}
	return out
}

func (f *file) setUpView(s *sheet, widths []float64, rows int) error {
	last := s.at(len(widths)-1, rows-1)
	errs := []error{
		f.excel.SetSheetView(s.name, 0, &excelize.ViewOptions{ShowGridLines: new(s.name == sheetIntervals)}),
		f.excel.SetSheetDimension(s.name, "A1:"+last.String()),
	}
	for i, width := range widths {
		errs = append(errs, f.excel.SetColWidth(s.name, columnName(i), columnName(i), width))
	}
	if s.frozenRows > 0 {
		pane := "bottomLeft"
		if s.frozenColumns > 0 {
			pane = "bottomRight"
		}
		errs = append(errs, f.excel.SetPanes(s.name, &excelize.Panes{
			Freeze: true, XSplit: s.frozenColumns, YSplit: s.frozenRows, ActivePane: pane,
			TopLeftCell: s.at(s.frozenColumns, s.frozenRows).String(),
		}))
	}
	if s.filtered {
		errs = append(errs, f.excel.AutoFilter(s.name, s.at(0, s.headerRow).String()+":"+last.String(), nil))
	}
	// Setting a filter drops the sheet's other properties, so they come after it.
	properties := excelize.SheetPropsOptions{FitToPage: new(true), DefaultRowHeight: new(float64(rowHeight)), CustomHeight: new(true)}
	return errors.Join(append(errs, f.excel.SetSheetProps(s.name, &properties))...)
}

func (f *file) setUpPrint(s *sheet, breaks []int) error {
	const a4, longestFooter = 9, 80
	orientation := "portrait"
	if s.landscape {
		orientation = "landscape"
	}
	footer := []rune(f.footer)
	errs := []error{
		f.excel.SetPageLayout(s.name, &excelize.PageLayoutOptions{Size: new(a4), Orientation: &orientation, FitToWidth: new(1), FitToHeight: new(0)}),
		f.excel.SetPageMargins(s.name, &excelize.PageLayoutMarginsOptions{
			Left: new(0.5), Right: new(0.5), Top: new(0.5), Bottom: new(0.7), Header: new(0.3), Footer: new(0.3),
		}),
		// An ampersand starts a code in a footer, and the space keeps a leading digit out of the font size.
		f.excel.SetHeaderFooter(s.name, &excelize.HeaderFooterOptions{
			OddFooter: "&L&8 " + strings.ReplaceAll(string(footer[:min(len(footer), longestFooter)]), "&", "&&") + "&R&8&A, page &P of &N",
		}),
	}
	if s.headerRow > 0 {
		errs = append(errs, f.excel.SetDefinedName(&excelize.DefinedName{
			Name: "_xlnm.Print_Titles", Scope: s.name, RefersTo: fmt.Sprintf("%s$%d:$%[2]d", s.prefix(), s.headerRow+1),
		}))
	}
	for _, row := range breaks {
		errs = append(errs, f.excel.InsertPageBreak(s.name, s.at(0, row).String()))
	}
	return errors.Join(errs...)
}

func (f *file) addRules(s *sheet) error {
	var errs []error
	for _, area := range s.heatMaps {
		errs = append(errs, f.excel.SetConditionalFormat(s.name, area, []excelize.ConditionalFormatOptions{{
			Type: "3_color_scale", Criteria: "=", MinType: "min", MidType: "percent", MidValue: "50", MaxType: "max",
			MinColor: "#EEF5FB", MidColor: "#FCD581", MaxColor: "#E8684A",
		}}))
	}
	for _, area := range s.differences {
		alert, err := f.excel.NewConditionalStyle(&excelize.Style{Font: &excelize.Font{Color: colourAlert, Bold: true}, Fill: solid(colourWarned)})
		first, _, _ := strings.Cut(area, ":")
		errs = append(errs, err, f.excel.SetConditionalFormat(s.name, area, []excelize.ConditionalFormatOptions{{
			Type: "formula", Criteria: fmt.Sprintf("AND(ISNUMBER(%s),%[1]s<>0)", first), Format: &alert,
		}}))
	}
	return errors.Join(errs...)
}
