package workbook

import (
	"fmt"
	"slices"
	"strings"
	"unicode"
	"unicode/utf16"
)

// sheet is a page laid out in memory. Rows and columns count from 0.
type sheet struct {
	name string
	rows [][]cell
	// frozenRows stay in view. The last of them heads each printed page, unless it is only the title.
	frozenRows, frozenColumns int
	headerRow                 int
	// leastWidth is that of any column.
	leastWidth        float64
	landscape, hidden bool
	// filtered sheets are one table, with a filter on its header.
	filtered bool
	charts   []placedChart
	// heatMaps and differences are ranges with conditional formats.
	heatMaps, differences []string
	// blocks are the rows at which a printed page may begin.
	blocks []int
}

// add appends a row and returns its number.
func (s *sheet) add(cells ...cell) int {
	s.rows = append(s.rows, cells)
	return len(s.rows) - 1
}

func (s *sheet) next() int { return len(s.rows) }

func (s *sheet) at(column, row int) place { return place{sheet: s, column: column, row: row} }

// column returns a column's cells from one row up to, and without, another.
func (s *sheet) column(column, from, to int) []place {
	var places []place
	for row := from; row < to; row++ {
		places = append(places, s.at(column, row))
	}
	return places
}

// line is a row of text as wide as the sheet.
func (s *sheet) line(look look, text string) {
	s.add(cell{text: text, style: style{look: look}, span: toLastColumn})
}

// gap leaves a row free, unless a header is above, and lets a printed page begin after it.
func (s *sheet) gap() {
	if last := s.rows[len(s.rows)-1]; len(last) > 0 {
		if last[0].look == lookHeader {
			return
		}
		s.add()
	}
	s.blocks = append(s.blocks, s.next())
}

func (s *sheet) heading(title string) {
	s.gap()
	s.line(lookHeading, title)
}

// header starts a table. A title that begins with ">" stands over numbers or dates, on the right.
func (s *sheet) header(titles ...string) int { return s.add(headerCells(titles)...) }

func headerCells(titles []string) []cell {
	cells := make([]cell, len(titles))
	for i, title := range titles {
		title, right := strings.CutPrefix(title, ">")
		cells[i] = cell{text: title, style: style{look: lookHeader, right: right}}
	}
	return cells
}

// frozenHeader is the header of a sheet that is one table.
func (s *sheet) frozenHeader(titles ...string) {
	s.headerRow = s.header(titles...)
	s.frozenRows = s.next()
}

// total appends a row in bold.
func (s *sheet) total(cells ...cell) int {
	for i := range cells {
		if cells[i].look == lookPlain {
			cells[i].look = lookTotal
		}
	}
	return s.add(cells...)
}

// prefix is how a formula names the sheet.
func (s *sheet) prefix() string {
	if strings.IndexFunc(s.name, func(r rune) bool { return r > unicode.MaxASCII || !unicode.IsLetter(r) }) < 0 {
		return s.name + "!"
	}
	return "'" + s.name + "'!"
}

// sheetName makes a name that Excel accepts and that is not taken, in any letter case.
func sheetName(wanted string, taken []*sheet) string {
	const longest = 31 // UTF-16 units.
	clean := strings.Join(strings.FieldsFunc(wanted, func(r rune) bool {
		return strings.ContainsRune(`:\/?*[]'"!`, r) || unicode.IsSpace(r) || !unicode.IsGraphic(r)
	}), " ")
	for n, suffix := 2, ""; ; n, suffix = n+1, fmt.Sprintf(" (%d)", n) {
		runes := []rune(clean)
		for len(utf16.Encode(runes))+len(suffix) > longest {
			runes = runes[:len(runes)-1]
		}
		name := strings.TrimSpace(string(runes)) + suffix
		if !slices.ContainsFunc(taken, func(s *sheet) bool { return strings.EqualFold(s.name, name) }) {
			return name
		}
	}
}
