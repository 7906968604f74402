package spelling

import (
	"regexp"
	"strconv"
	"strings"
)

var (
	withPoint   = regexp.MustCompile(`^[-+]?(?:(?:\d+|[1-9]\d{0,2}(?:[,_]\d{3})+)(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d{1,3})?$`)
	swapMarks   = strings.NewReplacer(",", ".", ".", ",")
	dropGroups  = strings.NewReplacer(",", "", "_", "")
	numberSigns = strings.NewReplacer("\u2212", "-", "–", "-", " ", "_", "\u00a0", "_", "\u202f", "_", "\u2009", "_", "'", "_", "’", "_")
)

// Number is a cell read with a decimal point and with a decimal comma, since only the whole file tells which it has.
type Number struct {
	Point, Comma     float64
	IsPoint, IsComma bool
}

// ParseNumber reads a number, whose thousands may be separated.
func ParseNumber(cell string) (n Number) {
	const longest = 40
	if len(cell) <= longest {
		cell = numberSigns.Replace(cell)
		n.Point, n.IsPoint = parseWithPoint(cell)
		n.Comma, n.IsComma = parseWithPoint(swapMarks.Replace(cell))
	}
	return n
}

func parseWithPoint(text string) (float64, bool) {
	if !withPoint.MatchString(text) {
		return 0, false
	}
	number, err := strconv.ParseFloat(dropGroups.Replace(text), 64)
	return number, err == nil
}

// IsBlank reports whether a cell says that there is no value. That is never a zero.
func IsBlank(cell string) bool {
	if cell != "" && cell[0] >= '0' && cell[0] <= '9' {
		return false
	}
	switch strings.ToLower(cell) {
	case "", "-", "--", "---", "–", "—", "?", "n/a", "n/e", "#n/a", "#nv", "na", "n.a.", "k.a.", "nan", "null", "none", "nil", `\n`:
		return true
	}
	return false
}
