package importer

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"meterbook/schema/spelling"
)

// sampleSize is how many rows or cells are looked at to tell what they are. Every row is checked later.
const sampleSize = 200

// layout is a table taken apart.
type layout struct {
	separator  byte
	unfinished bool
	// titles are the rows above the header. The header has no cells if there is none.
	titles []row
	header row
	// rows are those below the header. Once the timeline is read, the undated ones are in strays.
	rows, strays []row
	// columns leaves out those of other tables alongside.
	columns []column
}

type columnKind int

const (
	emptyColumn columnKind = iota
	textColumn
	numberColumn
	// A dateColumn may have times too.
	dateColumn
	timeColumn
	// A zoneColumn has each stamp's offset, and a slotColumn the interval's number within its day.
	zoneColumn
	slotColumn
)

type column struct {
	index int
	kind  columnKind
	// headers has the header's cell, and then those above it.
	headers []string
	// ranged cells have a start and an end. timed ones have a time, and daytime one that is not midnight.
	ranged, timed, daytime bool
	// sample has the first cells that are not blank.
	sample []string
}

func (c column) header() string { return strings.Join(c.headers, " ") }

func (c column) name() string {
	for _, header := range c.headers {
		if header != "" {
			return fmt.Sprintf("column %d %s", c.index+1, quoted(header))
		}
	}
	return fmt.Sprintf("column %d", c.index+1)
}

func (r *reader) findLayout(t table) error {
	if len(t.rows) == 0 {
		return r.mistake(0, "the file is empty", "download it again")
	}
	r.separator, r.unfinished = t.separator, t.unfinished
	if t.rows = r.turnDayColumns(r.joinDateParts(t.rows)); len(t.rows) > maxRows {
		return r.tooLong(0)
	}
	main, dates := mainDateColumn(t.rows)
	if counted := countedTimeColumn(t.rows, dates); counted >= 0 {
		main, dates = counted, 1
		for _, row := range t.rows {
			if text := spelling.CountedTime(row.cell(main)); text != "" {
				row.cells[main] = text
			}
		}
		r.understood("column %d counts days or seconds, as spreadsheets and Unix do", main+1)
	}
	if dates == 0 && len(t.rows) == 1 {
		return r.mistake(0, "the file has only one row, with no date", "check that the portal had data for this period")
	}
	if dates == 0 {
		return r.mistake(0, "no column has dates, so the values cannot be placed in time",
			"give a file with a date and time on each row, like 2026-01-31 00:15; a bare list of values needs such a column added")
	}
	r.splitAtHeader(t.rows, main)
	r.describeColumns()
	r.keepOneTable(main)
	return nil
}

// firstStamp reads a cell's stamp, or the start of its range.
func firstStamp(cell string) (spelling.Stamp, bool) {
	if from, _, ok := spelling.SplitRange(cell); ok {
		cell = from
	}
	return spelling.ParseStamp(cell)
}

func startsWithDate(cell string) bool {
	s, ok := firstStamp(cell)
	return ok && s.HasDate
}

// mainDateColumn returns the leftmost column that has about as many dates as any, and their number.
func mainDateColumn(rows []row) (column, count int) {
	counts := make([]int, maxColumns)
	for _, row := range rows[:min(len(rows), sampleSize)] {
		for i, cell := range row.cells {
			if startsWithDate(cell) {
				counts[i]++
			}
		}
	}
	most := slices.Max(counts)
	column = slices.IndexFunc(counts, func(n int) bool { return n*10 >= most*7 })
	return column, counts[column]
}

// countedTimeColumn finds a column of serial dates or Unix times that has more rows than there are dates, or returns -1.
// Since any number could be one, it must be the first column or have a header that says so.
func countedTimeColumn(rows []row, dates int) int {
	rows = rows[:min(len(rows), sampleSize)]
	if dates*2 >= len(rows) {
		return -1
	}
	counts, named := make([]int, maxColumns), make([]bool, maxColumns)
	for _, row := range rows {
		for i, cell := range row.cells {
			if spelling.CountedTime(cell) != "" && len(row.cells) > 1 {
				counts[i]++
			} else if counts[i] == 0 && !isNumber(cell) {
				named[i] = timeWords.in(fold(cell))
			}
		}
	}
	for i, count := range counts {
		if count > dates && count*2 >= len(rows) && (i == 0 || named[i]) {
			return i
		}
	}
	return -1
}

func (r *reader) splitAtHeader(rows []row, main int) {
	first := 0
	for i, row := range rows {
		// A title may be a date too, but has no value beside it.
		if startsWithDate(row.cell(main)) {
			first = i
			if slices.ContainsFunc(row.cells, isNumber) {
				break
			}
		}
	}
	// A first row with no value or a broken date must not be taken for the header.
	for first > 0 && !couldBeHeader(rows[first-1], main) {
		first--
	}
	if r.rows = rows[first:]; first > 0 {
		r.titles, r.header = rows[:first-1], rows[first-1]
		return
	}
	r.understood("no header")
}

func couldBeHeader(candidate row, main int) bool {
	if startsWithDate(candidate.cell(main)) {
		return false
	}
	numbers, fractions := 0, 0
	for _, cell := range candidate.cells {
		if isNumber(cell) {
			numbers++
			if strings.ContainsAny(cell, ".,") {
				fractions++
			}
		}
	}
	// Columns may be headed by numbers, but then the dates' column is called so.
	return fractions == 0 && (numbers == 0 || numbers >= fewestSlots || timeWords.in(fold(candidate.cell(main)))) &&
		strings.Trim(strings.Join(candidate.cells, ""), "-=_ ") != ""
}

func (r *reader) describeColumns() {
	// A title or a comment straight above the values is no header.
	if len(r.header.cells) == 1 {
		r.titles, r.header = append(slices.Clone(r.titles), r.header), row{}
	}
	for _, row := range r.rows {
		for i, cell := range row.cells {
			if i == len(r.columns) {
				r.columns = append(r.columns, column{index: i, headers: r.headersOf(i)})
			}
			if c := &r.columns[i]; len(c.sample) < sampleSize && !spelling.IsBlank(cell) && cell != r.header.cell(i) {
				c.sample = append(c.sample, cell)
			}
		}
	}
	for i := len(r.columns); i < len(r.header.cells); i++ {
		r.columns = append(r.columns, column{index: i, headers: r.headersOf(i)})
	}
	for i := range r.columns {
		r.columns[i].classify()
	}
}

// headersOf also takes the rows straight above the header that are as wide, as where units have a row of their own.
func (r *reader) headersOf(column int) []string {
	headers := []string{r.header.cell(column)}
	for i := 1; i <= min(len(r.titles), 2); i++ {
		above := r.titles[len(r.titles)-i]
		keyAndValue := len(above.cells) == 2 && r.header.cell(0) != "" && !timeWords.in(fold(above.cell(0)))
		if len(above.cells) < len(r.header.cells) || keyAndValue || above.line != r.header.line-i || slices.ContainsFunc(above.cells, startsWithDate) {
			break
		}
		headers = append(headers, above.cell(column))
	}
	return headers
}

func (c *column) classify() {
	var dates, times, ranges, numbers, zones int
	for _, cell := range c.sample {
		text := cell
		if from, _, ok := spelling.SplitRange(cell); ok {
			text = from
			ranges++
		}
		s, isStamp := spelling.ParseStamp(text)
		_, isZone := spelling.ParseOffset(cell)
		switch {
		case isZone && !isNumber(cell) && len(cell) > 1 && (!isStamp || cell[0] == '+'):
			zones++
		case isStamp && s.HasDate:
			dates++
		case isStamp:
			times++
		case isNumber(cell):
			numbers++
		}
		c.timed, c.daytime = c.timed || isStamp && s.HasTime, c.daytime || isStamp && s.Second != 0
	}
	most := func(count int) bool { return count*2 >= len(c.sample) }
	c.ranged = ranges*10 > len(c.sample)*6 && !sameEnds(c.sample)
	switch {
	case len(c.sample) == 0:
		c.kind = emptyColumn
	case most(dates):
		c.kind = dateColumn
	case most(times):
		c.kind = timeColumn
	case most(zones):
		c.kind = zoneColumn
	case most(numbers):
		c.kind = numberColumn
	default:
		c.kind = textColumn
	}
}

// sameEnds reports whether different cells all end alike, as with the offset -05:00.
func sameEnds(cells []string) bool {
	_, end, _ := spelling.SplitRange(cells[0])
	return slices.ContainsFunc(cells, func(cell string) bool { return cell != cells[0] }) && end != "" &&
		!slices.ContainsFunc(cells, func(cell string) bool { return !strings.HasSuffix(cell, end) })
}

// keepOneTable drops the tables that stand alongside the longest, or alongside the one that --column points into.
// A new table begins where dates follow values under a header that has been seen before.
func (r *reader) keepOneTable(main int) {
	var starts []int
	seen, hasValues := map[string]bool{}, false
	for i, c := range r.columns {
		if i == 0 || c.kind == dateColumn && hasValues && seen[c.headers[0]] {
			starts, hasValues = append(starts, i), false
			clear(seen)
		}
		if c.kind == dateColumn && c.headers[0] != "" {
			seen[c.headers[0]] = true
		}
		hasValues = hasValues || c.kind == numberColumn && len(seen) > 0
	}
	if len(starts) < 2 {
		return
	}
	for _, choice := range r.choices {
		if number, err := strconv.Atoi(choice.name); err == nil && number > 0 {
			main = number - 1
		}
	}
	next, _ := slices.BinarySearch(starts, main+1)
	r.columns = r.columns[starts[next-1]:append(starts, len(r.columns))[next]]
	r.note("only columns %d to %d are read: the others are a table of their own, which --column with a number can choose",
		r.columns[0].index+1, r.columns[len(r.columns)-1].index+1)
}

func (r *reader) columnsOfKind(kind columnKind) []column {
	return slices.DeleteFunc(slices.Clone(r.columns), func(c column) bool { return c.kind != kind })
}
