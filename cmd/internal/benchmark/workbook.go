package main

import (
	"archive/zip"
	"bytes"
	_ "embed"
	"encoding/xml"
	"fmt"
	"io"
	"io/fs"
	"slices"
	"strings"
	"time"

	"meterbook/schema"
	"meterbook/schema/testenv"
)

//go:embed write_only.py
var writeOnlyScript []byte

func measureWorkbook(b *bench) []row {
	const goal = 3
	python := testenv.Python(b, "openpyxl")
	c := b.newCampus(b.workbookMeters)
	var runs []outcome
	for range b.runs {
		runs = append(runs, b.weigh(c.report(c.year)...))
	}
	ours := typical(runs)
	rows := b.expectIntervalRows(ours, c.site, c.year)
	copied := b.write("copy.xlsx", nil)
	seconds := b.number(b.run(python, b.write("write_only.py", writeOnlyScript), strings.TrimSpace(ours.output), copied).output)
	b.expect("rows of intervals from openpyxl", b.intervalRows(copied), rows)
	theirs := time.Duration(seconds * float64(time.Second))
	faster := ratio(theirs, ours.took)
	return []row{row{
		work: text("A year's workbook with %d interval rows", rows), measured: ours.String(), baseline: "openpyxl, write-only: " + timeText(theirs),
		result: text("%.1f times faster", faster), goal: text("at least %d", goal), holds: faster >= goal,
	}.within(200, ours)}
}

// expectIntervalRows checks the workbook that a report has named, and returns its number of intervals.
func (b *bench) expectIntervalRows(report outcome, s *site, period schema.Period) int {
	want := len(s.Meters) * intervalsOf(period)
	b.expect("rows of intervals", b.intervalRows(strings.TrimSpace(report.output)), want)
	return want
}

// intervalRows counts the rows below the heading of a workbook's sheet of intervals.
func (b *bench) intervalRows(path string) int {
	const heading = 3
	file, err := zip.OpenReader(path)
	b.must(err)
	defer file.Close()
	index, err := fs.ReadFile(file, "xl/workbook.xml")
	b.must(err)
	type sheet struct {
		Name string `xml:"name,attr"`
	}
	var book struct {
		Sheets []sheet `xml:"sheets>sheet"`
	}
	b.must(xml.Unmarshal(index, &book))
	part, err := file.Open(fmt.Sprintf("xl/worksheets/sheet%d.xml", 1+slices.Index(book.Sheets, sheet{"Intervals"})))
	b.must(err)
	defer part.Close()
	cells, err := io.ReadAll(part)
	b.must(err)
	return bytes.Count(cells, []byte("<row ")) - heading
}
