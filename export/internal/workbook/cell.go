package workbook

import (
	"math"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/shopspring/decimal"

	"meterbook/export/internal/report"
	"meterbook/schema"
)

// Number formats.
const (
	formatWhole    = "#,##0"
	formatTenths   = "#,##0.0"
	formatFigure   = "#,##0.00"
	formatQuantity = "#,##0.000"
	formatPrice    = "#,##0.00######"
	formatUnitCost = "#,##0.0000"
	formatFactor   = "0.000"
	formatPercent  = "0.0%"
	formatRate     = "0.00#%"
	formatChange   = "+0.0%;-0.0%;0.0%"
	formatDate     = "yyyy-mm-dd"
	formatDay      = "ddd yyyy-mm-dd"
	formatMinute   = "yyyy-mm-dd hh:mm"
	formatSecond   = "yyyy-mm-dd hh:mm:ss"
	atLeast        = `"≥ "`
	about          = `"≈ "`
)

// dash stands where a formula has nothing to show yet, so that it still has a stored result.
const dash = "–"

// cell is a value and how it is shown. The zero cell is empty.
type cell struct {
	text     string
	number   float64
	isNumber bool
	// formula, if any, has text or number as its stored result.
	formula string
	style
	// span is the number of further columns that the cell is merged with, or toLastColumn.
	span int16
}

const toLastColumn = -1

func text(s string) cell { return cell{text: s} }

// wrapped is text that may take several lines.
func wrapped(s string) cell { return cell{text: s, style: style{look: lookWrapped}} }

// number is empty for NaN and infinity, which Excel would want to repair.
func number(value float64, format string) cell {
	if math.IsNaN(value) || math.IsInf(value, 0) {
		return cell{}
	}
	return cell{number: report.Tidy(value), isNumber: true, style: style{format: format}}
}

// exact keeps every digit of a decimal.
func exact(value decimal.Decimal, format string) cell {
	return cell{number: value.InexactFloat64(), isNumber: true, style: style{format: format}}
}

func optional(value *float64, format string) cell {
	if value == nil {
		return cell{}
	}
	return number(*value, format)
}

func energy(usage report.Usage, e schema.Energy) cell {
	if !usage.Known[e] {
		return cell{}
	}
	return number(usage.Energy[e], formatFigure)
}

func completeness(usage report.Usage) cell {
	c := number(usage.ShownCompleteness(), formatPercent)
	if usage.Completeness() < 1 {
		c.look = lookAlert
	}
	return c
}

// date shows a local time. A spreadsheet's date is wall time, in days since 30 December 1899.
func date(local time.Time, format string) cell {
	if local.IsZero() {
		return cell{}
	}
	const day, unixEpoch, parts = 86400, 25569, 1e10
	// Rounded up to the 15 digits that a cell keeps: a hair too low, and LibreOffice shows 00:15 as 00:14.
	serial := ((int64(schema.WallOf(local))+unixEpoch*day)*(parts/400) + day/400 - 1) / (day / 400)
	return cell{number: float64(serial) / parts, isNumber: true, style: style{format: format}}
}

func (c cell) from(formula string) cell {
	c.formula = formula
	return c
}

func (c cell) as(look look) cell {
	c.look = look
	return c
}

func (c cell) across(columns int16) cell {
	c.span = columns - 1
	return c
}

// moneyFormat shows a currency's places, and its code if one is given.
func moneyFormat(decimals int32, currency string) string {
	format := formatWhole
	if decimals > 0 {
		format += "." + strings.Repeat("0", int(decimals))
	}
	return withUnit(format, currency)
}

func withUnit(format, unit string) string {
	unit = strings.Map(func(r rune) rune {
		if r == '"' || r == '\\' || unicode.IsControl(r) {
			return -1
		}
		return r
	}, unit)
	if unit == "" {
		return format
	}
	return format + `" ` + unit + `"`
}

// place is where a cell stands, counted from 0, for formulas to refer to.
type place struct {
	sheet       *sheet
	column, row int
}

func (p place) String() string { return columnName(p.column) + strconv.Itoa(p.row+1) }

// far refers to the cell from another sheet.
func (p place) far() string { return p.sheet.prefix() + p.String() }

func (p place) cell() *cell { return &p.sheet.rows[p.row][p.column] }

// link is a cell that shows this one on another sheet.
func (p place) link(format string) cell {
	return cell{number: p.cell().number, isNumber: true, formula: p.far(), style: style{format: format}}
}

func columnName(column int) string {
	letter := string(rune('A' + column%26))
	if column < 26 {
		return letter
	}
	return columnName(column/26-1) + letter
}

// sumOf adds up cells, joining neighbours into ranges. The result is in brackets or a single term.
func sumOf(places []place, seenFrom *sheet, format string) cell {
	var terms []string
	var total float64
	for i := 0; i < len(places); i++ {
		first := places[i]
		total += first.cell().number
		for i+1 < len(places) && places[i+1] == (place{first.sheet, first.column, places[i].row + 1}) {
			i++
			total += places[i].cell().number
		}
		term := first.String()
		if first.sheet != seenFrom {
			term = first.far()
		}
		if places[i] != first {
			term = "SUM(" + term + ":" + places[i].String() + ")"
		}
		terms = append(terms, term)
	}
	formula := strings.Join(terms, "+")
	if len(terms) > 1 {
		formula = "(" + formula + ")"
	}
	// Excel refuses a formula of over 8,192 characters.
	if len(formula) > 8000 {
		formula = ""
	}
	return number(total, format).from(formula)
}

// term is the cell as a part of a longer formula.
func (c cell) term() string {
	if c.formula != "" {
		return c.formula
	}
	return literal(c.number)
}

func literal(number float64) string { return strconv.FormatFloat(number, 'f', -1, 64) }

// rounded rounds half away from zero as decimal arithmetic does. The inner ROUND takes off the
// binary error that would put an exact half, such as 1.005, just below or above its place.
func rounded(formula string, decimals int32) string {
	return "ROUND(ROUND(" + formula + ",9)," + strconv.Itoa(int(decimals)) + ")"
}
