package mirror

import (
	"cmp"
	"slices"
	"time"

	"meterbook/archive/internal/influx"
	"meterbook/archive/internal/layout"
	"meterbook/schema"
)

// difference is what makes InfluxDB agree with one page.
type difference struct {
	// removals come first. Blanks stand in for them where the server cannot delete.
	removals []removal
	blanks   []influx.Line
	lines    []influx.Line
	// during is true of InfluxDB however far the sending gets, and after once it is done.
	during, after []entry
	// entryOfLine holds each line's index in after.
	entryOfLine []int
}

// removal is a stretch of a series to delete.
type removal struct {
	series influx.Series
	period schema.Period
	// room is the stretch around it that holds no point that has to stay.
	room schema.Period
}

func (d *difference) isEmpty() bool { return len(d.lines) == 0 && len(d.removals) == 0 }

// slot is what InfluxDB knows a meter's point by.
type slot struct {
	measurement, log string
	at               int64
}

func slotOf(shape layout.Shape, at int64) slot {
	series := shape.Series("", "")
	return slot{series.Measurement, series.Log, at}
}

// compare works out what to send, given the entries that the ledger has for the page's period.
func compare(sent []entry, page *layout.Page, period schema.Period) difference {
	before := make(map[slot][]entry, len(sent))
	for _, e := range sent {
		place := slotOf(e.shape, e.at)
		before[place] = append(before[place], e)
	}
	count := len(page.Points)
	d := difference{during: make([]entry, 0, count), after: make([]entry, 0, count)}
	if len(sent) == 0 {
		d.lines, d.entryOfLine = make([]influx.Line, 0, count), make([]int, 0, count)
	}
	var (
		marks []mark
		text  []byte
	)
	for _, point := range page.Points {
		place := slotOf(point.Shape, point.At)
		old := before[place]
		delete(before, place)
		text = append(text[:0], point.Line...)
		now := entry{shape: point.Shape, at: point.At, sum: checksum(text), rejected: len(old) > 0 && old[0].rejected}
		if len(old) == 1 && old[0] == now {
			d.during, d.after = append(d.during, now), append(d.after, now)
			marks = append(marks, mark{slot: place, stays: true})
			continue
		}
		// A write merges its fields with those that are there, so it cannot take one away.
		if d.doubt(old, point.Shape, page) {
			marks = append(marks, mark{slot: place})
		}
		d.during = append(d.during, entry{shape: now.shape, at: now.at, sum: unsure, rejected: now.rejected})
		d.lines, d.entryOfLine = append(d.lines, point.Line), append(d.entryOfLine, len(d.after))
		d.after = append(d.after, now)
	}
	for _, e := range sent {
		if place := slotOf(e.shape, e.at); before[place] != nil {
			d.doubt(before[place], "", page)
			marks = append(marks, mark{slot: place})
			delete(before, place)
		}
	}
	if len(d.blanks) > 0 {
		d.removals = removals(marks, page, period)
	}
	return d
}

// doubt notes the entries of a slot that is about to get another shape or none, and reports whether it loses a field.
func (d *difference) doubt(old []entry, next layout.Shape, page *layout.Page) (loses bool) {
	for _, e := range old {
		if lost := e.shape.Lost(next); len(lost) > 0 {
			e.sum, loses = unsure, true
			d.during = append(d.during, e)
			d.blanks = append(d.blanks, layout.Blank(e.shape.Series(page.Site, page.Meter), e.at, lost))
		}
	}
	return loses
}

// mark is a point that has to stay untouched, or else one that has to go.
type mark struct {
	slot
	stays bool
}

// removals covers the points that go with few stretches, since a delete is slow.
func removals(marks []mark, page *layout.Page, period schema.Period) []removal {
	slices.SortFunc(marks, func(a, b mark) int {
		return cmp.Or(cmp.Compare(a.measurement, b.measurement), cmp.Compare(a.log, b.log), cmp.Compare(a.at, b.at))
	})
	var all []removal
	for n, m := range marks {
		start, end := time.UnixMilli(m.at), time.UnixMilli(m.at+1)
		follows := n > 0 && marks[n-1].measurement == m.measurement && marks[n-1].log == m.log
		inRun := follows && !marks[n-1].stays
		switch {
		case inRun && m.stays:
			all[len(all)-1].room.End = all[len(all)-1].period.End
		case inRun:
			all[len(all)-1].period.End = end
		case !m.stays:
			series := influx.Series{Measurement: m.measurement, Log: m.log, Site: page.Site, Meter: page.Meter}
			next := removal{series: series, period: schema.Period{Start: start, End: end}, room: period}
			if follows {
				next.room.Start = start
			}
			all = append(all, next)
		}
	}
	return all
}

// join merges the removals of neighbouring pages, given in the order of time, where nothing stays between them.
func join(all []removal) []removal {
	var joined []removal
	latest := map[influx.Series]int{}
	for _, r := range all {
		if n, ok := latest[r.series]; ok && joined[n].room.End.Equal(r.room.Start) {
			joined[n].period.End, joined[n].room.End = r.period.End, r.room.End
			continue
		}
		latest[r.series] = len(joined)
		joined = append(joined, r)
	}
	return joined
}
