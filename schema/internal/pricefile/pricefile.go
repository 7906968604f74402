// Package pricefile reads the tables of market prices that exchanges and suppliers hand out.
package pricefile

import (
	"cmp"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"meterbook/schema/internal/yamlfile"
	"meterbook/schema/spelling"
)

// Limits far above real use: a million quarter hours are 28 years.
const (
	maxRows      = 1_000_000
	maxLineBytes = 16 << 10
	// maxTitleRows is how far down the prices may start.
	maxTitleRows = 100
)

// Options say what a file does not tell. Each may be empty.
type Options struct {
	Unit Unit
	// Column is the prices' header, or their column's number from 1.
	Column string
	// Currency is the tariff's. A header that names another is a mistake.
	Currency string
	Zone     *time.Location
}

// File holds the rows of a price file.
type File struct {
	rows []row
	// zone is that of stamps without an offset, or nil for the site's.
	zone *time.Location
	// stampsEnd says that a row's only stamp is its end.
	stampsEnd bool
}

type row struct {
	line       int
	start, end stamp
	price      string
	perKWh     float64
}

func mistake(line int, problem, remedy string) error {
	return &yamlfile.Error{Line: line, Problem: problem, Remedy: remedy}
}

// Read finds the separator, the columns, the unit and the spelling of dates and numbers. Its error is a *yamlfile.Error.
func Read(text string, options Options) (*File, error) {
	number := 0
	for line := range strings.Lines(text) {
		if number++; len(line) > maxLineBytes || number > maxRows {
			return nil, mistake(number, fmt.Sprintf("the file has more than %d lines, or one of more than %d KiB", maxRows, maxLineBytes>>10),
				"give a CSV file with a time and a price on each line")
		}
	}
	l, err := findLayout(text, options)
	if err != nil {
		return nil, err
	}
	f := &File{zone: cmp.Or(options.Zone, l.zone), stampsEnd: l.stampsEnd}
	if err := f.readRows(text, l); err != nil {
		return nil, err
	}
	// Nothing starts at 24:00.
	f.stampsEnd = f.stampsEnd || slices.ContainsFunc(f.rows, func(r row) bool { return r.start.second == 24*hour && !r.end.given })
	if err := f.settleDates(); err != nil {
		return nil, err
	}
	return f, f.readPrices(l.divisor)
}

// eachRecord calls visit with the trimmed cells of each line that has any, until it returns false.
func eachRecord(text string, separator rune, visit func(line int, cells []string) bool) error {
	reader := csv.NewReader(strings.NewReader(text))
	reader.Comma, reader.FieldsPerRecord, reader.LazyQuotes, reader.ReuseRecord = separator, -1, true, true
	reader.TrimLeadingSpace = separator != '\t'
	for {
		cells, err := reader.Read()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return mistake(0, "the file is not a table: "+err.Error(), "save it as CSV")
		}
		for i := range cells {
			cells[i] = strings.Trim(cells[i], " \t\u00a0\"'=")
		}
		for len(cells) > 0 && cells[len(cells)-1] == "" {
			cells = cells[:len(cells)-1]
		}
		if line, _ := reader.FieldPos(0); len(cells) > 0 && !visit(line, cells) {
			return nil
		}
	}
}

func (f *File) readRows(text string, l layout) error {
	var bad error
	err := eachRecord(text, l.separator, func(line int, cells []string) bool {
		if line < l.firstLine {
			return true
		}
		start, end, ok := l.stampsOf(cells)
		switch {
		case !ok && l.startsLikeStamp(cells):
			bad = mistake(line, fmt.Sprintf("%.60q is not a date with a time", cellAt(cells, l.start.column)), "write it like 2026-11-30T14:00+01:00")
		case !ok: // A note, a total, or the header again where files were joined.
		case len(cells) > l.width:
			bad = tooWide(line)
		case !spelling.IsBlank(cellAt(cells, l.price)):
			f.rows = append(f.rows, row{line: line, start: start, end: end, price: cells[l.price]})
		}
		return bad == nil
	})
	if len(f.rows) == 0 {
		return cmp.Or(err, bad, mistake(0, "the file has no prices", "check that it is the right file and column"))
	}
	return cmp.Or(err, bad)
}

func tooWide(line int) error {
	return mistake(line, "the row has more cells than the header", "if the price has a decimal comma, put it in quotes or separate the cells by semicolons")
}

func cellAt(cells []string, i int) string {
	if i < len(cells) {
		return cells[i]
	}
	return ""
}
