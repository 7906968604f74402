package pricefile

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
)

var (
	decoration = strings.NewReplacer("\u2212", "-", "–", "-", " ", "", "\u00a0", "", "\u202f", "", "'", "", "’", "", "€", "", "$", "", "£", "")
	numeric    = regexp.MustCompile(`^[-+]?[.,]?\d[\d.,]{0,40}([eE][-+]?\d\d?)?$`)
	// either could have a decimal mark or one between thousands.
	either  = regexp.MustCompile(`^[-+]?[1-9]\d{0,2}[.,]\d{3}$`)
	grouped = regexp.MustCompile(`^[-+]?[1-9]\d{0,2}([.,]\d{3})+$`)
)

// bare strips a number of spaces and currency signs, and reads (5) and 5- as -5.
func bare(cell string) string {
	cell = decoration.Replace(cell)
	if strings.HasPrefix(cell, "(") && strings.HasSuffix(cell, ")") {
		return "-" + cell[1:len(cell)-1]
	}
	if digits, minus := strings.CutSuffix(cell, "-"); minus {
		return "-" + digits
	}
	return cell
}

func looksNumeric(cell string) bool { return numeric.MatchString(bare(cell)) }

// decimalMark is that of the first price that shows it. If all could be read both ways, their mark
// is decimal: no market has only prices of whole thousands and more.
func (f *File) decimalMark() string {
	mark := "."
	for _, r := range f.rows {
		if i := strings.LastIndexAny(r.price, ".,"); i >= 0 {
			if mark = r.price[i : i+1]; !either.MatchString(r.price) {
				break
			}
		}
	}
	return mark
}

func (f *File) readPrices(divisor int) error {
	for i := range f.rows {
		f.rows[i].price = bare(f.rows[i].price)
	}
	mark := f.decimalMark()
	for i := range f.rows {
		r := &f.rows[i]
		whole, fraction, _ := strings.Cut(r.price, mark)
		if grouped.MatchString(whole) {
			whole = strings.NewReplacer(".", "", ",", "").Replace(whole)
		}
		if strings.Contains(r.price, mark) {
			whole += "." + fraction
		}
		const most = 1e9
		price, err := strconv.ParseFloat(strings.Replace(whole, ",", ".", 1), 64)
		if err != nil || !numeric.MatchString(r.price) || price > most || price < -most {
			return mistake(r.line, fmt.Sprintf("%.60q is not a price", r.price), "write it like 97.08 or -5,2, or leave the cell empty")
		}
		r.perKWh, r.price = price/math.Pow10(divisor), ""
	}
	return nil
}
