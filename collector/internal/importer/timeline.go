package importer

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"meterbook/schema"
	"meterbook/schema/spelling"
)

// What a row's stamp marks.
const (
	edgeStart = "start"
	edgeEnd   = "end"
	edgeBoth  = "both"
)

// moment is a wall time, with its offset from UTC where the file gives one.
type moment struct {
	wall      schema.Wall
	offset    int32
	hasOffset bool
}

func momentAt(t time.Time) moment { return moment{wall: schema.Wall(t.Unix()), hasOffset: true} }

func (m moment) second() int64 { return int64(m.wall) % secondsPerDay }

func (m moment) day() int64 { return int64(m.wall) / secondsPerDay }

// when is a row's stamp, and its end if the edge is both.
type when struct {
	at, until moment
}

// timeline is the time of each of the layout's rows.
type timeline struct {
	times []when
	clock clock
	// edge is empty while it is not known.
	edge string
	// wholeDays is set where rows have a date only. dayGroups is set where such a row has a day of values.
	wholeDays bool
	dayGroups []source
}

func (r *reader) readTimeline() error {
	clocks := r.findClocks()
	if len(clocks) == 0 {
		return r.mistake(r.rows[0].line, "most rows have no date", "give a file with a date and time on each row, like 2026-01-31 00:15")
	}
	var ends *clock
	r.clock, ends = r.chooseClocks(clocks)
	r.chooseZone()
	if err := r.readTimes(ends); err != nil {
		return err
	}
	r.putOldestFirst()
	if !slices.ContainsFunc(r.times, func(t when) bool { return t.at.second() != 0 }) {
		r.dayGroups = r.findDayGroups()
		if slots := r.findSlotColumn(); r.dayGroups == nil && slots != nil {
			return r.placeSlots(slots)
		}
	}
	switch {
	case r.dayGroups != nil:
		r.edge = edgeBoth
	case ends != nil:
		r.completeEnds(*ends)
	case !r.clock.timed:
		return r.spanDays()
	default:
		return r.findEdge()
	}
	return nil
}

func (r *reader) chooseZone() {
	stated := statedZone(r.clock.header)
	for _, title := range r.titles {
		if text := strings.Join(title.cells, " "); stated == nil && zoneWords.in(fold(text)) {
			stated = statedZone(text)
		}
	}
	if stated != nil && !r.options.ZoneIsCertain {
		r.zone = stated
	}
}

// readTimes fills times, and moves the rows that have no stamp to strays.
func (r *reader) readTimes(ends *clock) error {
	dated, stamps := make([]row, 0, len(r.rows)), make([]spelling.Stamp, 0, len(r.rows))
	var above spelling.Stamp
	for _, row := range r.rows {
		// A date alone on a row is a row cut short, unless rows are days.
		if s, ok := r.clock.read(row, above); ok && (s.HasTime || !r.clock.timed || len(row.cells) > 1) {
			dated, stamps, above = append(dated, row), append(stamps, s), s
		} else {
			r.strays = append(r.strays, row)
		}
	}
	if len(dated) == 0 {
		return r.badStamp(r.rows[0], r.clock)
	}
	r.rows, r.times = dated, make([]when, len(dated))
	order, err := r.dateOrder(r.clock, stamps)
	if err != nil {
		return err
	}
	for i, row := range r.rows {
		var ok bool
		if r.times[i].at, ok = momentOf(stamps[i], order); !ok {
			return r.badStamp(row, r.clock)
		}
		if stamps[i].Second == secondsPerDay {
			r.edge = edgeEnd
		}
		if ends != nil {
			end, isStamp := ends.read(row, stamps[i])
			if r.times[i].until, ok = momentOf(end, order); !ok || !isStamp {
				return r.badStamp(row, *ends)
			}
		}
	}
	r.describeTimes(stamps[0], order)
	return nil
}

func (r *reader) describeTimes(first spelling.Stamp, order string) {
	if first.Date.Open {
		r.understood("dates in the order %s", order)
	}
	if first.HasOffset {
		r.understood("times with their own offsets")
	} else {
		r.understood("times in %s", r.zone)
	}
}

func momentOf(s spelling.Stamp, order string) (moment, bool) {
	midnight, ok := s.Date.Midnight(order)
	return moment{schema.Wall(midnight + int64(s.Second)), int32(s.Offset), s.HasOffset}, ok
}

func (r *reader) badStamp(row row, c clock) error {
	if c.text(row) == "" {
		return r.mistake(row.line, "the row has a value but no date", "give it one, or delete the row if it is a total")
	}
	return r.mistake(row.line, quoted(c.text(row))+" is not a date and time like the others", "correct or delete the row")
}

// putOldestFirst matters for the hour that comes twice, and for a 00:00 that ends its day.
func (r *reader) putOldestFirst() {
	rising := 0
	for i := 1; i < len(r.times); i++ {
		rising += cmp.Compare(r.times[i].at.wall, r.times[i-1].at.wall)
	}
	if rising < 0 {
		slices.Reverse(r.rows)
		slices.Reverse(r.times)
	}
}

// completeEnds turns an interval's last second, minute or day, or the end of its first, into its bound.
func (r *reader) completeEnds(ends clock) {
	r.edge, r.wholeDays = edgeBoth, !ends.timed
	r.understood("each row has its start and end")
	touching := 0
	for i := 1; i < len(r.times); i++ {
		touching += count(r.times[i-1].until.wall == r.times[i].at.wall && r.times[i-1].at.wall != r.times[i].at.wall)
	}
	for i := range r.times {
		t := &r.times[i]
		if t.at.second()%60 == 1 && t.until.second()%60 == 0 {
			t.at.wall--
		} else if t.at.second()%300 == 60 && t.until.second()%300 == 0 && touching == 0 {
			t.at.wall -= 60
		}
		switch length := t.until.wall - t.at.wall; {
		case !ends.timed && touching == 0:
			t.until.wall += secondsPerDay
		case t.until.second()%60 == 59:
			t.until.wall++
		case length%300 != 0 && (length+60)%300 == 0:
			t.until.wall += 60
		case t.until.day() == t.at.day() && (t.until.second() == 0 || ends.borrowed && length < -3600):
			t.until.wall += secondsPerDay
		}
	}
}

// spanDays gives each date its day, or its month if all are the first of one.
func (r *reader) spanDays() error {
	var steps []int64
	firsts := 0
	for i, t := range r.times {
		firsts += count(t.at.wall.Calendar().Day() == 1)
		if i > 0 && t.at.day() != r.times[i-1].at.day() {
			steps = append(steps, max(t.at.day()-r.times[i-1].at.day(), r.times[i-1].at.day()-t.at.day()))
		}
	}
	months, days, span := 0, 1, "day"
	switch {
	case len(steps) > 0 && firsts == len(r.times):
		months, days, span = 1, 0, "month"
	case len(steps) > 0 && slices.Min(steps) > 1 && r.options.Values != counterValues:
		return r.mistake(r.rows[0].line, "the rows have dates but no times, and are neither days nor months",
			"give a file with times, or with each row's first and last day; for meter readings add --values counters")
	}
	for i := range r.times {
		t := &r.times[i]
		t.until, t.until.wall = t.at, schema.WallOf(t.at.wall.Calendar().AddDate(0, months, days))
	}
	r.edge, r.wholeDays = edgeBoth, true
	r.understood("a row is a whole %s", span)
	return nil
}

// findSlotColumn returns a column that numbers the hours or intervals of each day, or nil.
func (r *reader) findSlotColumn() *column {
	for i, c := range r.columns {
		header := fold(c.header())
		notWhole := func(cell string) bool { _, err := strconv.ParseUint(cell, 10, 9); return err != nil }
		if c.kind == numberColumn && (hourWords.in(header) || slotWords.in(header)) && !unitIn(c.header()).known() &&
			!slices.ContainsFunc(c.sample, notWhole) && slices.ContainsFunc(c.sample, func(cell string) bool { return cell != c.sample[0] }) {
			return &r.columns[i]
		}
	}
	return nil
}

// placeSlots reads numbers from 1 as counting the day's intervals, of which a day has more or fewer
// when clocks change, and numbers from 0 as the wall time of their start.
func (r *reader) placeSlots(c *column) error {
	c.kind, r.edge = slotColumn, edgeBoth
	slots := make([]int, len(r.rows))
	for i, row := range r.rows {
		slot, err := strconv.ParseUint(row.cell(c.index), 10, 9)
		if err != nil {
			return r.mistake(row.line, quoted(row.cell(c.index))+" is not the number of an hour or interval", "correct or delete the row")
		}
		slots[i] = int(slot)
	}
	first := min(slices.Min(slots), 1)
	perDay := slotsPerDay(slices.Max(slots) + 1 - first)
	if perDay == 0 {
		return r.mistake(r.header.line, c.name()+" does not number a whole day, so the intervals' length is unknown", "give a file with at least one whole day")
	}
	length := 24 * time.Hour / time.Duration(perDay)
	r.understood("%s numbers each day's intervals from %d", c.name(), first)
	for i, slot := range slots {
		t, after := &r.times[i], time.Duration(slot-first)*length
		day := r.dayOf(t.at)
		switch {
		case first == 0:
			t.at.wall = t.at.wall.Add(after)
			t.until, t.until.wall = t.at, t.at.wall.Add(length)
		case after >= day.Duration():
			return r.wrongZone(r.rows[i].line, fmt.Sprintf("this day has no interval %d in %s", slot, r.zone))
		default:
			t.at, t.until = momentAt(day.Start.Add(after)), momentAt(day.Start.Add(after+length))
		}
	}
	return nil
}

// findEdge settles what single stamps mark, where the file or the user tells.
func (r *reader) findEdge() error {
	r.mendMidnights()
	lastSeconds := 0
	for i := range r.times {
		at := &r.times[i].at
		lastSeconds += count(at.second()%60 == 59)
		// Loggers stamp a second early or late.
		at.wall = (at.wall + 30) / 60 * 60
	}
	if lastSeconds == len(r.times) {
		r.edge = edgeEnd
	}
	if r.edge == edgeEnd && r.options.Stamps == edgeStart {
		return r.mistake(0, "--stamps start does not fit: the file's days end with 24:00, or its stamps with a last second, so they mark ends", "leave --stamps out")
	}
	r.edge = cmp.Or(r.edge, r.options.Stamps, r.clock.edge())
	return nil
}

// mendMidnights moves the stamp that closes a day, if written as 00:00 of that same day or as 23:59, to the next midnight.
func (r *reader) mendMidnights() {
	const lastHour, lastMinute = secondsPerDay - 3600, secondsPerDay - 60
	closing, opening := 0, 0
	for i := 1; i < len(r.times); i++ {
		before, at := r.times[i-1].at, &r.times[i].at
		sameDay := before.day() == at.day()
		closing += count(at.second() == 0 && sameDay && before.second() >= lastHour)
		opening += count(before.second() == 0 && sameDay && at.second() > 0)
		if at.second() == lastMinute && (sameDay && before.second()%300 == 0 || before.wall == at.wall+60) {
			at.wall, r.edge = at.wall+60, edgeEnd
		}
	}
	if closing == 0 || opening > 0 {
		return
	}
	r.edge = edgeEnd
	r.understood("00:00 at the end of a day means 24:00")
	for i := range r.times {
		if at := &r.times[i].at; at.second() == 0 {
			at.wall += secondsPerDay
		}
	}
}

// askEdge is for single stamps that nothing explains. Where a file begins and ends is only a hint, since it may be cut anywhere.
func (r *reader) askEdge() error {
	if r.edge != "" {
		return nil
	}
	first, last := r.times[0].at, r.times[len(r.times)-1].at
	remedy := "add --stamps start or --stamps end"
	r.edge = edgeStart
	if first.second() != 0 && last.second() == 0 {
		r.edge = edgeEnd
	}
	if (first.second() == 0) != (last.second() == 0) {
		remedy += fmt.Sprintf(" (it runs from %s to %s, which suggests %s)", first.wall.Calendar().Format("15:04"), last.wall.Calendar().Format("15:04"), r.edge)
	}
	return r.ask(0, "the file does not tell whether a stamp is the start or the end of its interval", remedy, "stamps mark the "+r.edge+" of their interval")
}
