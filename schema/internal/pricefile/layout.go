package pricefile

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"meterbook/schema/spelling"
)

// Unit is what a file's prices are for.
type Unit string

// The units. A cent is any hundredth of the currency.
const (
	PerMWh      Unit = "MWh"
	PerKWh      Unit = "kWh"
	CentsPerKWh Unit = "ct/kWh"
)

var divisors = map[Unit]int{PerMWh: 3, PerKWh: 0, CentsPerKWh: 2}

// layout is where a file keeps what.
type layout struct {
	separator        rune
	firstLine, width int
	header           []string
	start, end       field
	hasEnd           bool
	stampsEnd        bool
	zone             *time.Location
	price            int
	// divisor is the power of ten between a price as written and one for a kWh.
	divisor int
}

// field is a stamp in one column, or a date and a time in two.
type field struct {
	column, timeColumn int
}

func (f field) text(cells []string) string {
	cell := cellAt(cells, f.column)
	if f.column != f.timeColumn {
		return cell + " " + cellAt(cells, f.timeColumn)
	}
	// Only in the first column is a number of five digits more likely a spreadsheet's date than a volume.
	if counted := spelling.CountedTime(cell); strings.HasSuffix(counted, "Z") || counted != "" && f.column == 0 {
		if len(counted) == len(time.DateOnly) {
			counted += " 00:00"
		}
		return counted
	}
	return cell
}

func (l layout) stampsOf(cells []string) (start, end stamp, ok bool) {
	start, end, ok = parseStamps(l.start.text(cells))
	if ok && l.hasEnd {
		end, _, _ = parseStamps(l.end.text(cells))
	}
	return start, end, ok
}

func (l layout) startsLikeStamp(cells []string) bool {
	cell := cellAt(cells, l.start.column)
	return cell != "" && cell[0] >= '0' && cell[0] <= '9'
}

// sample is the top of a file, split by one separator.
type sample struct {
	separator rune
	firstLine int
	header    []string
	stamps    []field
	rows      [][]string
}

func takeSample(text string, separator rune) sample {
	s := sample{separator: separator}
	const sampleRows = 200
	// A file that is no table is reported when its rows are read.
	_ = eachRecord(text, separator, func(line int, cells []string) bool {
		if s.firstLine == 0 {
			// A title may have a date in it, but hardly a number beside that.
			if s.stamps = stampFields(cells); len(s.stamps) > 0 && len(s.numberColumns([][]string{cells})) > 0 {
				s.firstLine = line
			} else if len(cells) > 1 && len(s.stamps) == 0 {
				s.header = joinHeaders(s.header, cells)
			}
		}
		if s.firstLine > 0 {
			s.rows = append(s.rows, slices.Clone(cells))
		}
		return len(s.rows) < sampleRows && (s.firstLine > 0 || line < maxTitleRows)
	})
	return s
}

// joinHeaders adds a row of units to the names above it. Any other row replaces them, as they were a title.
func joinHeaders(above, cells []string) []string {
	isName := func(cell string) bool { return cell != "" && !unitCell.MatchString(cell) }
	if len(above) < len(cells) || slices.ContainsFunc(cells, isName) {
		return slices.Clone(cells)
	}
	for i, unit := range cells {
		above[i] = strings.TrimSpace(above[i] + " " + unit)
	}
	return above
}

var unitCell = regexp.MustCompile(`(?i)^(\(.*\)|\[.*\]|-|\S{1,8}/[km]wh)$`)

func stampFields(cells []string) []field {
	var fields []field
	date := -1
	for i, cell := range cells {
		if _, _, ok := parseStamps(field{i, i}.text(cells)); ok {
			fields = append(fields, field{i, i})
		} else if _, _, ok := parseStamps(cell + " 00:00"); ok {
			date = i
		} else if date >= 0 {
			if _, _, ok := parseStamps(field{date, i}.text(cells)); ok {
				fields = append(fields, field{date, i})
			}
		}
	}
	return fields
}

func (s sample) isStamp(column int) bool {
	return slices.ContainsFunc(s.stamps, func(f field) bool { return f.column == column || f.timeColumn == column })
}

// numberColumns lists the columns that have a number in any of the rows.
func (s sample) numberColumns(rows [][]string) []int {
	var columns []int
	for _, cells := range rows {
		for i, cell := range cells {
			if !s.isStamp(i) && !slices.Contains(columns, i) && looksNumeric(cell) {
				columns = append(columns, i)
			}
		}
	}
	slices.Sort(columns)
	return columns
}

func findLayout(text string, options Options) (layout, error) {
	for _, separator := range "\t;|," {
		s := takeSample(text, separator)
		if s.firstLine == 0 {
			continue
		}
		l := layout{separator: separator, firstLine: s.firstLine, header: s.header, width: len(s.header)}
		if separator != ',' || s.header == nil {
			l.width = maxLineBytes
		}
		if len(s.rows[0]) > l.width {
			return l, tooWide(s.firstLine)
		}
		l.chooseStamps(s.stamps)
		if err := l.choosePrice(s.numberColumns(s.rows), options.Column); err != nil {
			return l, err
		}
		return l, l.chooseUnit(options)
	}
	return layout{}, mistake(0, fmt.Sprintf("none of the first %d lines has a date with a time, and a price", maxTitleRows),
		"write rows like 2026-11-30T14:00+01:00,97.08 under the header start,eur_per_mwh")
}

// words splits a header into lower-case words, also at the humps of HourUTC.
func words(header string) []string {
	return strings.FieldsFunc(strings.ToLower(hump.ReplaceAllString(header, "$1 $2")), func(r rune) bool {
		return (r < 'a' || r > 'z') && !strings.ContainsRune("öø¢€£", r)
	})
}

var hump = regexp.MustCompile(`([a-z]{2})([A-Z])`)

func (l *layout) says(column int, wanted ...string) bool {
	return slices.ContainsFunc(words(cellAt(l.header, column)), func(word string) bool { return slices.Contains(wanted, word) })
}

func (l *layout) chooseStamps(stamps []field) {
	isEnd := func(f field) bool { return l.says(f.timeColumn, "end", "ending", "to", "until", "bis", "ende", "fin") }
	l.start = stamps[max(0, slices.IndexFunc(stamps, func(f field) bool { return !isEnd(f) }))]
	if end := slices.IndexFunc(stamps, isEnd); end >= 0 {
		l.end, l.hasEnd, l.stampsEnd = stamps[end], stamps[end] != l.start, stamps[end] == l.start
	}
	switch {
	case l.says(l.start.timeColumn, "utc", "gmt"), l.says(l.start.column, "utc", "gmt"):
		l.zone = time.UTC
	case l.says(l.start.timeColumn, "cest", "mesz"):
		// A host without zone data leaves it to the site's zone.
		l.zone, _ = time.LoadLocation("Europe/Brussels")
	}
}

func (l *layout) choosePrice(columns []int, wanted string) error {
	var names []string
	for _, column := range columns {
		number := strconv.Itoa(column + 1)
		if strings.EqualFold(cellAt(l.header, column), wanted) && wanted != "" || number == wanted {
			l.price = column
			return nil
		}
		names = append(names, fmt.Sprintf("%s %.60q", number, cellAt(l.header, column)))
	}
	priced := slices.DeleteFunc(slices.Clone(columns), func(column int) bool {
		return l.unitOf(column) == "" && !l.says(column, "price", "preis", "prix", "prijs", "pris", "precio", "prezzo")
	})
	if len(priced) == 1 {
		columns = priced
	}
	if wanted != "" || len(columns) != 1 {
		return mistake(l.firstLine, "it is not clear which column has the prices; those with numbers are "+strings.Join(names[:min(len(names), 20)], ", "),
			"name one with `spot_column:` in the tariff")
	}
	l.price = columns[0]
	return nil
}

func (l *layout) unitOf(column int) Unit {
	header := strings.ToLower(cellAt(l.header, column))
	switch {
	case strings.Contains(header, "mwh"):
		return PerMWh
	case !strings.Contains(header, "kwh"):
		return ""
	case l.says(column, "c", "ct", "cts", "cent", "cents", "eurocent", "¢", "c€", "€ct", "p", "pence", "öre", "øre", "ore", "rp", "snt"):
		return CentsPerKWh
	}
	return PerKWh
}

// currencies are the words by which the headers of power exchanges name theirs.
var currencies = map[string]string{
	"eur": "EUR", "€": "EUR", "gbp": "GBP", "£": "GBP", "usd": "USD", "chf": "CHF", "dkk": "DKK",
	"sek": "SEK", "nok": "NOK", "pln": "PLN", "czk": "CZK", "huf": "HUF", "ron": "RON", "aud": "AUD",
}

func (l *layout) chooseUnit(options Options) error {
	unit, header := l.unitOf(l.price), cellAt(l.header, l.price)
	for _, word := range words(header) {
		if code := currencies[word]; code != "" && options.Currency != "" && code != options.Currency {
			return mistake(0, fmt.Sprintf("the prices are in %s and the tariff is in %s", code, options.Currency), "give prices in the tariff's currency")
		}
	}
	switch {
	case unit == "" && options.Unit == "":
		return mistake(0, "the header does not say whether the prices are for a MWh or a kWh", "add `spot_unit:` with MWh, kWh or ct/kWh to the tariff's charge")
	case unit == "", unit == PerKWh && options.Unit == CentsPerKWh:
		unit = options.Unit
	case options.Unit != "" && options.Unit != unit:
		return mistake(0, fmt.Sprintf("the header %.60q and `spot_unit: %s` disagree", header, options.Unit), "mend or remove one of them")
	}
	l.divisor = divisors[unit]
	return nil
}
