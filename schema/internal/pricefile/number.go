package pricefile

import (
	"fmt"
	"math"
	"strings"

	"meterbook/schema/spelling"
)

var currencySigns = strings.NewReplacer("€", "", "$", "", "£", "")

// parsePrice leaves out currency signs, and reads (5) and 5- as -5.
func parsePrice(cell string) spelling.Number {
	cell = strings.TrimSpace(currencySigns.Replace(cell))
	if strings.HasPrefix(cell, "(") && strings.HasSuffix(cell, ")") {
		cell = "-" + cell[1:len(cell)-1]
	} else if digits, minus := strings.CutSuffix(cell, "-"); minus {
		cell = "-" + digits
	}
	return spelling.ParseNumber(cell)
}

func looksNumeric(cell string) bool {
	n := parsePrice(cell)
	return n.IsPoint || n.IsComma
}

// hasDecimalComma goes by the first price that can be read only one way. If there is none, the
// mark that they have is decimal: no market has only prices of whole thousands and more.
func (f *File) hasDecimalComma() (comma bool) {
	for _, r := range f.rows {
		if n := parsePrice(r.price); n.IsPoint != n.IsComma {
			return n.IsComma
		}
		comma = comma || strings.Contains(r.price, ",")
	}
	return comma
}

func (f *File) readPrices(divisor int) error {
	const most = 1e9
	comma := f.hasDecimalComma()
	for i := range f.rows {
		r := &f.rows[i]
		n := parsePrice(r.price)
		price := n.Point
		if n.IsComma && (comma || !n.IsPoint) {
			price = n.Comma
		}
		if !n.IsPoint && !n.IsComma || math.Abs(price) > most {
			return mistake(r.line, fmt.Sprintf("%.60q is not a price", r.price), "write it like 97.08 or -5,2, or leave the cell empty")
		}
		r.perKWh, r.price = price/math.Pow10(divisor), ""
	}
	return nil
}
