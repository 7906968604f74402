package importer

import (
	"fmt"
	"slices"
	"strings"

	"meterbook/schema/spelling"
)

// table is a file's cells, trimmed, without its empty rows.
type table struct {
	rows []row
	// cells and textBytes include a workbook's earlier sheets.
	cells, textBytes int
	// separator is 0 for a workbook.
	separator byte
	// unfinished text has no line end after its last row.
	unfinished bool
}

type row struct {
	line  int
	cells []string
	// width also counts the empty cells at the end.
	width int
}

func (r row) cell(column int) string {
	if column >= 0 && column < len(r.cells) {
		return r.cells[column]
	}
	return ""
}

func (r *reader) addRow(t *table, line int, cells []string) error {
	width := len(cells)
	t.cells += width
	for len(cells) > 0 && cells[len(cells)-1] == "" {
		cells = cells[:len(cells)-1]
	}
	switch {
	case len(cells) > maxColumns:
		return r.mistake(line, fmt.Sprintf("the row has more than %d columns", maxColumns), "check that it is the right file")
	case t.cells > maxCells || len(t.rows) >= maxRows:
		return r.tooLong(line)
	case len(cells) > 0:
		t.rows = append(t.rows, row{line, slices.Clone(cells), width})
	}
	return nil
}

func (r *reader) tooLong(line int) error {
	return r.mistake(line, fmt.Sprintf("the file has more than %d rows or intervals, or %d cells", maxRows, maxCells), "split it, and import the parts")
}

func (r *reader) readText(text string) (table, error) {
	if start := strings.TrimSpace(text[:min(len(text), 100)]); strings.HasPrefix(start, "<") || strings.HasPrefix(start, "{") || strings.HasPrefix(start, "%PDF") {
		return table{}, r.mistake(0, "this is a web page, XML, JSON or PDF", "download the data as CSV or xlsx, or save it so from a spreadsheet")
	}
	if strings.Count(text, "\n") > maxRows {
		return table{}, r.tooLong(0)
	}
	t := table{separator: findSeparator(text), unfinished: !strings.HasSuffix(text, "\n")}
	s := splitter{rest: text, separator: t.separator}
	for s.rest != "" {
		line := s.lines + 1
		if err := r.addRow(&t, line, s.next()); err != nil {
			return table{}, err
		}
	}
	return t, nil
}

// findSeparator returns the sign that cuts most of the first rows into a date and something else.
func findSeparator(text string) byte {
	if first, _, _ := strings.Cut(text, "\n"); len(first) >= 5 && strings.EqualFold(first[:4], "sep=") {
		return first[4]
	}
	best, most := byte(','), 0
	for _, separator := range []byte(";\t|, ") {
		if separator == ' ' && most > 0 {
			break
		}
		s, score := splitter{rest: text[:min(len(text), 1<<18)], separator: separator}, 0
		for s.rest != "" && s.lines < sampleSize {
			cells := s.next()
			isTime := func(cell string) bool { return startsWithDate(cell) || spelling.CountedTime(cell) != "" }
			// A date may also be three cells, which only the header names.
			inParts := len(cells) > 3 && isWhole(cells[0]) && isWhole(cells[1]) && isWhole(cells[2])
			score += count(len(cells) > 1 && slices.ContainsFunc(cells, isTime) || inParts)
		}
		if score > most {
			best, most = separator, score
		}
	}
	return best
}

// splitter cuts text into cells. encoding/csv either stops at a stray quote in a title
// or lets it swallow the rows that follow; here a quote that does not close properly is text.
type splitter struct {
	rest      string
	separator byte
	lines     int
	cells     []string
}

// next returns the next row. It is valid until the next call.
func (s *splitter) next() []string {
	s.cells = s.cells[:0]
	ends := string([]byte{s.separator, '\n'})
	for more := true; more; {
		s.rest = strings.TrimLeft(s.rest, " ")
		cell, quoted := s.quoted(ends)
		end := strings.IndexAny(s.rest, ends)
		if end < 0 {
			end = len(s.rest)
		}
		if !quoted {
			cell = s.rest[:end]
		}
		more = end < len(s.rest) && s.rest[end] == s.separator && s.separator != '\n'
		s.rest = s.rest[min(end+1, len(s.rest)):]
		// One cell past the limit is enough to refuse the row.
		if cell = cleanCell(cell); len(s.cells) < maxColumns || len(s.cells) == maxColumns && cell != "" {
			s.cells = append(s.cells, cell)
		}
	}
	s.lines++
	return s.cells
}

// quoted consumes a cell in quotes, up to the sign that ends it.
func (s *splitter) quoted(ends string) (string, bool) {
	const longest = 4096
	if !strings.HasPrefix(s.rest, `"`) {
		return "", false
	}
	for i := 1; i < min(len(s.rest), longest); i++ {
		if s.rest[i] != '"' {
			continue
		}
		after := s.rest[i+1:]
		if strings.HasPrefix(after, `"`) {
			i++
			continue
		}
		if s.separator != ' ' {
			after = strings.TrimLeft(after, " ")
		}
		if after != "" && strings.IndexByte(ends, after[0]) < 0 {
			break
		}
		cell := s.rest[1:i]
		s.rest, s.lines = after, s.lines+strings.Count(cell, "\n")
		return strings.ReplaceAll(cell, `""`, `"`), true
	}
	return "", false
}

// cleanCell also undoes ="007" and '007, with which portals keep a spreadsheet from touching a cell.
func cleanCell(cell string) string {
	cell = strings.Trim(strings.TrimSpace(cell), "\u200b\u200e\u200f")
	if len(cell) > 2 && strings.HasPrefix(cell, `="`) && strings.HasSuffix(cell, `"`) {
		return cell[2 : len(cell)-1]
	}
	return strings.Trim(cell, "'")
}
