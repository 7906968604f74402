package importer

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
)

var (
	withPoint   = regexp.MustCompile(`^[-+]?(?:(?:\d+|[1-9]\d{0,2}(?:[,_]\d{3})+)(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d{1,3})?$`)
	swapMarks   = strings.NewReplacer(",", ".", ".", ",")
	dropGroups  = strings.NewReplacer(",", "", "_", "")
	numberSigns = strings.NewReplacer("\u2212", "-", " ", "_", "\u00a0", "_", "\u202f", "_", "\u2009", "_", "'", "_", "’", "_")
)

// numeral is a cell read both ways, since only the whole file tells its decimal mark.
type numeral struct {
	point, comma     float64
	isPoint, isComma bool
	// unit is set where the cell has one, as in "0,25 kWh".
	unit unit
}

func parseNumeral(cell string) numeral {
	const longest = 40
	var n numeral
	if len(cell) > longest {
		return n
	}
	if digits := strings.TrimRight(cell, "kKmMwWhHvVaArR"); digits != cell {
		if n.unit = unitNamed(cell[len(digits):]); !n.unit.known() {
			return n
		}
		cell = strings.TrimSpace(digits)
	}
	cell = numberSigns.Replace(cell)
	n.point, n.isPoint = parseWithPoint(cell)
	n.comma, n.isComma = parseWithPoint(swapMarks.Replace(cell))
	return n
}

func parseWithPoint(text string) (float64, bool) {
	if !withPoint.MatchString(text) {
		return 0, false
	}
	number, err := strconv.ParseFloat(dropGroups.Replace(text), 64)
	return number, err == nil
}

func isNumber(cell string) bool {
	n := parseNumeral(cell)
	return n.isPoint || n.isComma
}

// isBlank reports whether a cell says that there is no value. That is never a zero.
func isBlank(cell string) bool {
	if cell != "" && cell[0] >= '0' && cell[0] <= '9' {
		return false
	}
	switch strings.ToLower(cell) {
	case "", "-", "--", "---", "–", "—", "?", "n/a", "#n/a", "#nv", "na", "n.a.", "k.a.", "nan", "null", "none", "nil", `\n`:
		return true
	}
	return false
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
	case n.isPoint && !n.isComma:
		e.point.add(line, cell)
	case n.isComma && !n.isPoint:
		e.comma.add(line, cell)
	case n.point != n.comma:
		e.either.add(line, cell)
	case n.point >= 100 && n.point < 1000:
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
