package driver

import (
	"cmp"
	"hash/crc32"
	"slices"
	"time"

	"meterbook/schema"
)

// Slot is one filled place in a meter's table of events or extremes.
type Slot struct {
	// Raw is what the meter sent. With the record's label it tells the slot's content from any other.
	Raw    []byte
	Record schema.Record
}

// Seen is the part of a driver's memory that knows such a table as it
// was last read, so that a visit saves only what changed. Nil is never read.
type Seen []uint32

// News returns the records that were not in the table before, oldest first, and remembers the table.
// They are Fresh if the table was read before.
func (s *Seen) News(table []Slot) []schema.Record {
	before, fresh := slices.Clone(*s), *s != nil
	*s = Seen{}
	var news []schema.Record
	for _, slot := range table {
		mark := crc32.ChecksumIEEE(append([]byte(slot.Record.Label), slot.Raw...))
		*s = append(*s, mark)
		if i := slices.Index(before, mark); i >= 0 {
			before = slices.Delete(before, i, i+1)
			continue
		}
		slot.Record.Fresh = fresh
		news = append(news, slot.Record)
	}
	slices.SortStableFunc(news, func(a, b schema.Record) int { return cmp.Compare(a.Stamp, b.Stamp) })
	return news
}

// CalendarWall is the stamp of a date and a time of day. What no calendar
// has, such as 31 February, is 0 rather than a nearby day, so that the archive sets it aside.
func CalendarWall(year, month, day, hour, minute, second int) schema.Wall {
	t := time.Date(year, time.Month(month), day, hour, minute, second, 0, time.UTC)
	if year < 1970 || year > 9999 || [6]int{t.Year(), int(t.Month()), t.Day(), t.Hour(), t.Minute(), t.Second()} !=
		[6]int{year, month, day, hour, minute, second} {
		return 0
	}
	return schema.WallOf(t)
}

// ClockWithin reports whether a clock that was read earlier now shows want, give or take a tolerance. A nil clock does not.
func ClockWithin(clock *schema.ClockReading, now time.Time, want schema.Wall, tolerance time.Duration) bool {
	return clock != nil && clock.Wall.Add(now.Sub(clock.At)).Sub(want).Abs() <= tolerance
}
