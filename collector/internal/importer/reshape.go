package importer

import (
	"fmt"
	"slices"
	"strings"

	"meterbook/schema/spelling"
)

var (
	yearWords   = words(`_year_ _jahr_ _jaar_ _annee_ _anno_ _ano_ _ar_ _vuosi_`)
	monthWords  = words(`_month_ _monat_ _maand_ _mois_ _mese_ _mes_ _maned_ _manad_ _kuukausi_`)
	dayWords    = words(`_day_ _tag_ _dag_ _jour_ _giorno_ _dia_ _paiva_`)
	minuteWords = words(`_minut _minuut`)
)

// joinDateParts makes one date of columns for the year, the month and the day, and one time of
// those for the hour and the minute. An hour alone stays, and numbers the day's intervals.
func (r *reader) joinDateParts(rows []row) []row {
	if _, dates := mainDateColumn(rows); dates*2 >= min(len(rows), sampleSize) {
		return rows
	}
	for at, header := range rows[:min(len(rows), sampleSize)] {
		if slices.ContainsFunc(header.cells, isNumber) {
			continue
		}
		headed := func(v vocabulary) int {
			return slices.IndexFunc(header.cells, func(cell string) bool { return v.in(fold(cell)) })
		}
		date, clock := []int{headed(yearWords), headed(monthWords), headed(dayWords)}, []int{headed(hourWords), headed(minuteWords)}
		if joinColumns(rows[at:], date, "date", "-") {
			joinColumns(rows[at:], clock, "time", ":")
			r.understood("the date is in columns %d, %d and %d", date[0]+1, date[1]+1, date[2]+1)
			break
		}
	}
	return rows
}

// joinColumns writes each row's whole numbers as one cell in the first of the columns, and empties the others.
// It does nothing unless the row below the header has such numbers.
func joinColumns(rows []row, columns []int, header, mark string) bool {
	if len(rows) < 2 || len(slices.Compact(slices.Sorted(slices.Values(columns)))) < len(columns) {
		return false
	}
	join := func(row row, text string) {
		for _, column := range columns {
			row.cells[column], text = text, ""
		}
	}
	for i, row := range rows[1:] {
		var numbers []string
		for _, column := range columns {
			if cell := row.cell(column); isWhole(cell) {
				numbers = append(numbers, fmt.Sprintf("%02d", whole(cell)))
			}
		}
		if len(numbers) == len(columns) {
			join(row, strings.Join(numbers, mark))
		} else if i == 0 {
			return false
		}
	}
	join(rows[0], header)
	return true
}

// turnDayColumns gives a row to each value of a table that has a column for each day and the times down its side.
func (r *reader) turnDayColumns(rows []row) []row {
	isTime := func(cell string) bool {
		s, ok := firstStamp(cell)
		return ok && !s.HasDate
	}
	first := slices.IndexFunc(rows[:min(len(rows), sampleSize)], func(row row) bool { return isTime(row.cell(0)) })
	if first < 1 || !startsWithDate(rows[first-1].cell(1)) || !isNumber(rows[first].cell(1)) && !spelling.IsBlank(rows[first].cell(1)) {
		return rows
	}
	header := rows[first-1]
	turned := append(slices.Clone(rows[:first-1]), row{header.line, []string{"date", header.cell(0), "value"}, 3})
	for column, day := range header.cells {
		if !startsWithDate(day) {
			continue
		}
		for _, below := range rows[first:] {
			if value := below.cell(column); !spelling.IsBlank(value) && len(turned) <= maxRows {
				turned = append(turned, row{below.line, []string{day, below.cell(0), value}, 3})
			}
		}
	}
	r.understood("a column is a day")
	return turned
}
