package importer

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"

	"meterbook/schema/spelling"
)

// clock is the columns that together give one time on each row. An index of -1 is absent.
type clock struct {
	date, time, zone int
	// rangeEnd takes the second half of ranged cells.
	dateRanged, timeRanged, rangeEnd bool
	// timed is false for days without a time. borrowed is set for an end that has only its start's date.
	timed, borrowed bool
	header          string
}

// findClocks pairs each column of dates with the times that follow it, or else with those before it.
func (r *reader) findClocks() []clock {
	var clocks []clock
	dates, times := r.columnsOfKind(dateColumn), r.columnsOfKind(timeColumn)
	longest := 0
	for _, c := range dates {
		longest = max(longest, len(c.sample))
	}
	dates = slices.DeleteFunc(dates, func(c column) bool {
		// A meter's number can look like 20260131, but is the same on every row.
		isNumbering := isNumber(c.sample[0]) && !timeWords.in(fold(c.header())) && len(slices.Compact(slices.Clone(c.sample))) == 1
		return len(c.sample)*2 < longest || isNumbering && len(dates) > 1
	})
	for i, day := range dates[:min(len(dates), 8)] {
		c := clock{date: day.index, time: -1, zone: -1, dateRanged: day.ranged, timed: day.timed, header: day.header()}
		// With as many columns of times as of dates, they pair off in their order.
		var own []column
		if len(times) == len(dates) {
			own = times[i : i+1]
		} else if i == 0 {
			own = times[:min(len(times), 2)]
		}
		if day.daytime || len(own) == 0 {
			clocks = append(clocks, c.withEnd()...)
		}
		for n, hour := range own {
			c.time, c.timeRanged, c.timed, c.header = hour.index, hour.ranged, true, day.header()+" "+hour.header()
			if c.borrowed = n > 0 || day.daytime; c.borrowed {
				c.header = hour.header()
			}
			clocks = append(clocks, c.withEnd()...)
		}
	}
	if zones := r.columnsOfKind(zoneColumn); len(zones) == 1 {
		for i := range clocks {
			clocks[i].zone = zones[0].index
		}
	}
	return clocks
}

// withEnd returns the clock, and that of its cells' second halves if they have them.
func (c clock) withEnd() []clock {
	if !c.dateRanged && !c.timeRanged {
		return []clock{c}
	}
	end := c
	c.header, end.header, end.rangeEnd, end.borrowed = c.header+" start", c.header+" end", true, true
	return []clock{c, end}
}

// text returns the clock's cells on a row, for messages.
func (c clock) text(row row) string {
	return strings.TrimSpace(row.cell(c.date) + " " + row.cell(c.time))
}

func (c clock) stampIn(cell string, ranged bool) (spelling.Stamp, bool) {
	if !ranged {
		return spelling.ParseStamp(cell)
	}
	from, to, ok := spelling.SplitRange(cell)
	start, _ := spelling.ParseStamp(from)
	if !c.rangeEnd {
		return start, ok
	}
	end, _ := spelling.ParseStamp(to)
	if !end.HasDate {
		end.Date, end.HasDate = start.Date, start.HasDate
	}
	return end, ok
}

// read returns the row's stamp. A row with a time may leave its date to the row above, as merged cells do.
func (c clock) read(row row, above spelling.Stamp) (spelling.Stamp, bool) {
	s, ok := c.stampIn(row.cell(c.date), c.dateRanged)
	if c.time >= 0 {
		if row.cell(c.date) == "" {
			s, ok = spelling.Stamp{Date: above.Date, HasDate: above.HasDate}, true
		}
		hour, isTime := c.stampIn(row.cell(c.time), c.timeRanged)
		s.Second, s.HasTime, ok = hour.Second, hour.HasTime, ok && isTime && hour.HasTime
		if hour.HasOffset {
			s.Offset, s.HasOffset = hour.Offset, true
		}
	}
	if zone := row.cell(c.zone); zone != "" && !s.HasOffset {
		s.Offset, s.HasOffset = spelling.ParseOffset(zone)
		ok = ok && s.HasOffset
	}
	return s, ok && s.HasDate
}

// edge returns the end of the interval that the header names, or "".
func (c clock) edge() string {
	folded := fold(c.header)
	switch start, end := startWords.in(folded), endWords.in(folded); {
	case start && !end:
		return edgeStart
	case end && !start:
		return edgeEnd
	}
	return ""
}

var utcInHeader = regexp.MustCompile(`(?:^|[^a-z])((?:utc|gmt)(?: ?[-+]\d\d?(?::?\d\d)?)?)(?:$|[^a-z])`)

// statedZone returns the zone that a header or a title gives as UTC or an offset from it, or nil.
// CET is not taken at its word, since portals write it for local time all year.
func statedZone(text string) *time.Location {
	if match := utcInHeader.FindStringSubmatch(strings.ToLower(text)); match != nil {
		if offset, ok := spelling.ParseOffset(match[1]); ok {
			return time.FixedZone(strings.ToUpper(match[1]), offset)
		}
	}
	return nil
}

// chooseClocks returns the clock of the rows' stamps, and that of their ends if they have both.
func (r *reader) chooseClocks(clocks []clock) (stamps clock, ends *clock) {
	// Of a local and a UTC column, the one that cannot be mistaken comes first.
	certainty := func(c clock) int {
		sample := r.sampleOf(c)
		switch {
		case len(sample) == 0 || len(sample) > 2 && usualStep(sample) == 0:
			return 0
		case !c.timed:
			return 1
		case sample[0].HasOffset || statedZone(c.header) != nil:
			return 3
		}
		return 2
	}
	best := certainty(slices.MaxFunc(clocks, func(a, b clock) int { return cmp.Compare(certainty(a), certainty(b)) }))
	clocks = slices.DeleteFunc(clocks, func(c clock) bool { return certainty(c) < best })
	for i, start := range clocks {
		for j, end := range clocks {
			if i != j && (end.rangeEnd && j == i+1 || r.arePair(start, end)) {
				return start, &end
			}
		}
	}
	return clocks[0], nil
}

func (r *reader) sampleOf(c clock) []spelling.Stamp {
	var sample []spelling.Stamp
	var above spelling.Stamp
	for _, row := range r.rows[:min(len(r.rows), sampleSize)] {
		if s, ok := c.read(row, above); ok {
			sample, above = append(sample, s), s
		}
	}
	return sample
}

// roughWall places a stamp well enough to compare it with its neighbours, before the order of dates is known.
func roughWall(s spelling.Stamp) int64 {
	return int64(s.Date.Year*372+s.Date.Month*31+s.Date.Day)*secondsPerDay + int64(s.Second)
}

// usualStep returns the commonest distance in seconds between stamps that differ, or 0.
func usualStep(stamps []spelling.Stamp) int64 {
	var steps []int64
	for i := 1; i < len(stamps); i++ {
		if step := roughWall(stamps[i]) - roughWall(stamps[i-1]); step != 0 {
			steps = append(steps, max(step, -step))
		}
	}
	return commonest(steps)
}

// commonest returns the smallest of the most frequent values, or 0 if there is none.
func commonest(values []int64) int64 {
	counts := map[int64]int{}
	var best int64
	for _, v := range values {
		if counts[v]++; counts[v] > counts[best] || counts[v] == counts[best] && v < best {
			best = v
		}
	}
	return best
}

// arePair reports whether two clocks are an interval's start and end: their headers
// say so, or one runs ahead of the other by just the step from row to row.
func (r *reader) arePair(start, end clock) bool {
	if start.edge() == edgeStart && end.edge() == edgeEnd {
		return true
	}
	starts, ends := r.sampleOf(start), r.sampleOf(end)
	var leads []int64
	for i := range min(len(starts), len(ends)) {
		leads = append(leads, roughWall(ends[i])-roughWall(starts[i])-int64(ends[i].Offset-starts[i].Offset))
	}
	lead, step := commonest(leads), usualStep(starts)
	return lead > 0 && (step == 0 || lead <= step && lead >= step-60) && statedZone(start.header).String() == statedZone(end.header).String()
}

var orderInHeader = map[string]*regexp.Regexp{
	spelling.DayFirst:   regexp.MustCompile(`(dd|tt|jj|gg)[-/.]mm[-/.]`),
	spelling.MonthFirst: regexp.MustCompile(`mm[-/.]dd[-/.]y`),
	spelling.YearFirst:  regexp.MustCompile(`\byy[-/.]mm[-/.]dd`),
}

// dateOrder decides what dates like 01/02/2026 mean. Days that would follow each other
// in one order are a strong hint, but a file may as well have the first of each month.
func (r *reader) dateOrder(c clock, stamps []spelling.Stamp) (string, error) {
	first := slices.IndexFunc(stamps, func(s spelling.Stamp) bool { return s.Date.Open })
	if r.options.DateOrder != "" || first < 0 {
		return r.options.DateOrder, nil
	}
	for _, order := range []string{spelling.DayFirst, spelling.MonthFirst, spelling.YearFirst} {
		if orderInHeader[order].MatchString(strings.ToLower(c.header)) {
			return order, nil
		}
	}
	var notMonthFirst, notDayFirst, unequal int
	var changes [3]int
	last := stamps[first].Date
	for _, s := range stamps {
		if d := s.Date; d.Open {
			notMonthFirst, notDayFirst, unequal = notMonthFirst+count(d.Day > 12), notDayFirst+count(d.Month > 12), unequal+count(d.Day != d.Month)
			changes = [3]int{changes[0] + count(d.Day != last.Day), changes[1] + count(d.Month != last.Month), changes[2] + count(d.Year != last.Year)}
			last = d
		}
	}
	likely := []string{spelling.DayFirst, spelling.MonthFirst, spelling.YearFirst}[slices.Index(changes[:], slices.Max(changes[:]))]
	remedy := "add --date-order dmy or --date-order mdy"
	switch {
	case stamps[first].Date.Year <= 31 && (likely == spelling.YearFirst || last.Mark == '-' && changes == [3]int{}):
		remedy = "add --date-order ymd, dmy or mdy"
	case notDayFirst > notMonthFirst:
		return spelling.MonthFirst, nil
	case notMonthFirst > 0, unequal == 0, last.Mark == '.':
		return spelling.DayFirst, nil
	}
	if changes != [3]int{} {
		remedy += fmt.Sprintf(" (with %s the days follow each other)", likely)
	}
	row := r.rows[first]
	return likely, r.ask(row.line, "the file does not tell which number is the day in dates like "+quoted(row.cell(c.date)), remedy, "dates are in the order "+likely)
}

func count(condition bool) int {
	if condition {
		return 1
	}
	return 0
}
