package importer

import (
	"fmt"
	"slices"
	"strings"
)

const decimalDigits = "0123456789"

func isWhole(cell string) bool { return cell != "" && strings.Trim(cell, decimalDigits) == "" }

// checkStrays makes sure that no value is lost in a row that has no stamp.
func (r *reader) checkStrays(values []column) error {
	lastLine := max(r.rows[0].line, r.rows[len(r.rows)-1].line)
	for _, row := range r.strays {
		hasValue := slices.ContainsFunc(values, func(c column) bool { return isNumber(row.cell(c.index)) })
		label := r.clock.text(row)
		if !strings.ContainsAny(label, decimalDigits) {
			label = strings.Join(row.cells, " ")
		}
		// A row cut short or with another separator has no cell where the values are.
		damaged := row.line <= lastLine+1 && strings.IndexAny(row.cell(r.clock.date), decimalDigits) == 0
		switch {
		case slices.Equal(row.cells, r.header.cells):
		case totalWords.in(fold(label)):
			r.note("line %d is a total or the like, and is left out", row.line)
		case hasValue || damaged:
			return r.badStamp(row, r.clock)
		}
	}
	return nil
}

// checkWidths finds decimal commas in a file separated by commas, which cut a value in two and move the cells after it.
func (r *reader) checkWidths(values []column) error {
	if r.separator != ',' || r.header.cells == nil {
		return nil
	}
	isValue := map[int]bool{}
	for _, c := range values {
		isValue[c.index] = true
	}
	for _, row := range r.rows {
		// Rows that only end with a comma too many are common, and harmless.
		overflows := len(row.cells) > r.header.width
		cutInTwo := func(c column) bool {
			return isWhole(row.cell(c.index)) && isWhole(row.cell(c.index+1)) && (overflows || !isValue[c.index+1])
		}
		if row.width > r.header.width && slices.ContainsFunc(values, cutInTwo) {
			return r.mistake(row.line, fmt.Sprintf("the row has %d cells, but the header has %d", row.width, r.header.width),
				"if numbers have decimal commas, separate the cells with semicolons; if not, give every column a header")
		}
	}
	return nil
}

// checkLastRow finds a download that broke off, whose last number may lack digits.
func (r *reader) checkLastRow() error {
	last := slices.MaxFunc(r.rows, func(a, b row) int { return a.line - b.line })
	if !r.unfinished || len(r.rows) < 2 || slices.ContainsFunc(r.rows, func(other row) bool { return other.line != last.line && other.width <= last.width }) {
		return nil
	}
	return r.mistake(last.line, "the file breaks off within this row", "download it again, or delete the row")
}
