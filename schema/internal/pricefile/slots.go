package pricefile

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"time"

	"meterbook/schema/tariff"
)

const hour = 3600

// NeedsZone reports whether the slots depend on the site's zone.
func (f *File) NeedsZone() bool {
	return f.zone == nil && slices.ContainsFunc(f.rows, func(r row) bool { return !r.start.zoned })
}

// placed is a row at its instant. To is 0 where the row gives no end.
type placed struct {
	tariff.Slot
	line int
}

// Slots puts the rows in time. Its error is a *yamlfile.Error for two prices of one time.
func (f *File) Slots(site *time.Location) ([]tariff.Slot, error) {
	rows := f.place(cmp.Or(f.zone, site))
	slices.SortStableFunc(rows, func(a, b placed) int { return cmp.Compare(a.From, b.From) })
	slots := make([]tariff.Slot, 0, len(rows))
	for i, r := range rows {
		if i == 0 || r.From != rows[i-1].From {
			slots = append(slots, r.Slot)
		} else if r.PerKWh != rows[i-1].PerKWh {
			return nil, mistake(r.line, fmt.Sprintf("this time has another price on line %d", rows[i-1].line),
				"remove one of the rows, or set `spot_timezone:` if the stamps are of another zone")
		}
	}
	if f.stampsEnd {
		// Seen in a mirror, ends are starts.
		mirror(slots)
		defer mirror(slots)
		for i := range slots {
			slots[i].From, slots[i].To = slots[i].To, 0
		}
	}
	giveEnds(slots)
	return slots, nil
}

func mirror(slots []tariff.Slot) {
	slices.Reverse(slots)
	for i, s := range slots {
		slots[i].From, slots[i].To = -s.To, -s.From
	}
}

// place takes a wall time of the repeated hour for the earlier instant when it first comes, and for the later one after that.
func (f *File) place(zone *time.Location) []placed {
	order := slices.All(f.rows)
	if f.rows[0].start.wall() > f.rows[len(f.rows)-1].start.wall() {
		order = slices.Backward(f.rows)
	}
	rows := make([]placed, 0, len(f.rows))
	seen := map[int64]int{}
	for _, r := range order {
		first, second, exists := r.start.instants(zone)
		if !exists && !f.stampsEnd {
			continue
		}
		p := placed{tariff.Slot{From: first, PerKWh: r.perKWh}, r.line}
		if first != second {
			if seen[first]++; seen[first]%2 == 0 {
				p.From = second
			}
		}
		if r.end.given && !f.stampsEnd {
			p.To = r.end.after(p.From, zone)
			// 02:00-03:00 is one hour, also on the night that has two of them.
			if length := r.end.wall() - r.start.wall(); length > 0 && length <= hour {
				p.To = min(p.To, p.From+(length+59)/60*60)
			}
		}
		rows = append(rows, p)
	}
	return rows
}

// instants returns the two instants that a stamp can mean, which mostly are one. A time that the
// clocks skip is read by the offset before.
func (s stamp) instants(zone *time.Location) (first, second int64, exists bool) {
	wall := s.wall()
	if s.zoned {
		return wall - int64(s.offset), wall - int64(s.offset), true
	}
	offsetAt := func(t int64) int64 {
		_, offset := time.Unix(t, 0).In(zone).Zone()
		return int64(offset)
	}
	first, second = wall-offsetAt(wall-24*hour), wall-offsetAt(wall+24*hour)
	switch firstFits, secondFits := first+offsetAt(first) == wall, second+offsetAt(second) == wall; {
	case firstFits && secondFits:
		return first, second, true
	case secondFits:
		return second, second, true
	default:
		return first, first, firstFits
	}
}

// after returns the instant of an end, or 0 if it is not after the start. An end like 14:59:59 means the full minute.
func (s stamp) after(start int64, zone *time.Location) int64 {
	first, second, _ := s.instants(zone)
	for _, end := range []int64{first, second} {
		if end > start {
			return (end + 59) / 60 * 60
		}
	}
	return 0
}

// giveEnds lets a price without an end last as long as its neighbours do, and at most an hour,
// so that a missing row stays a gap. A file may change from hours to quarter hours.
func giveEnds(slots []tariff.Slot) {
	distance := func(i int) int64 {
		if i+1 >= len(slots) {
			return math.MaxInt32
		}
		return slots[i+1].From - slots[i].From
	}
	length := min(hour, distance(0), distance(1))
	for i := range slots {
		if d := distance(i); d < length || d <= hour && d == distance(i+1) && d == distance(i+2) {
			length = d
		}
		if slots[i].To == 0 {
			slots[i].To = slots[i].From + length
		}
		slots[i].To = min(slots[i].To, slots[i].From+distance(i))
	}
}
