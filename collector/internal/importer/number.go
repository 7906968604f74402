package importer

import (
	"fmt"
	"strconv"
	"strings"

	"meterbook/schema/spelling"
)

// numeral is a number, with its unit where the cell has one, as in "0,25 kWh".
type numeral struct {
	spelling.Number
	unit unit
}

func parseNumeral(cell string) numeral {
	var n numeral
	if digits := strings.TrimRight(cell, "kKmMwWhHvVaArR"); digits != cell {
		if n.unit = unitNamed(cell[len(digits):]); !n.unit.known() {
			return n
		}
		cell = strings.TrimSpace(digits)
	}
	n.Number = spelling.ParseNumber(cell)
	return n
}

func isNumber(cell string) bool {
	n := parseNumeral(cell)
	return n.IsPoint || n.IsComma
}

// whole reads digits that a pattern has matched.
func whole(digits string) int {
	n, _ := strconv.Atoi(digits)
	return n
}

// sighting counts the cells of one kind, and keeps the first.
type sighting struct {
	count, line int
	cell        string
}

func (s *sighting) add(line int, cell string) {
	if s.count++; s.count == 1 {
		s.line, s.cell = line, cell
	}
}

// decimalEvidence is what the value cells show of the decimal mark.
type decimalEvidence struct {
	point, comma sighting
	// either is like 1,234, and hundreds like 987.
	either, hundreds sighting
}

func (e *decimalEvidence) add(line int, cell string) {
	switch n := parseNumeral(cell); {
	case n.IsPoint && !n.IsComma:
		e.point.add(line, cell)
	case n.IsComma && !n.IsPoint:
		e.comma.add(line, cell)
	case n.Point != n.Comma:
		e.either.add(line, cell)
	case n.Point >= 100 && n.Point < 1000:
		e.hundreds.add(line, cell)
	}
}

// usesComma decides the decimal mark. A cell with the other mark is then a bad row.
func (r *reader) usesComma(e decimalEvidence) (bool, error) {
	comma := strings.Contains(e.either.cell, ",")
	switch {
	case r.options.Decimal != "":
		return r.options.Decimal == "comma", nil
	case e.point.count+e.comma.count > 0:
		return e.comma.count > e.point.count, nil
	case e.either.count == 0:
		return false, nil
	case !comma && (r.separator == ',' || r.separator == 0), comma && r.separator == ';' && e.hundreds.count == 0:
		return comma, nil // The separator was chosen to leave this mark free.
	}
	return comma, r.ask(e.either.line, fmt.Sprintf("%s could have three decimals or be in the thousands", e.either.cell),
		"name the decimal mark with --decimal point or --decimal comma", e.either.cell+" has three decimals")
}
