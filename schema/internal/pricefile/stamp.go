package pricefile

import (
	"fmt"
	"regexp"

	"meterbook/schema/spelling"
)

// stamp is a date and time as written. It is small, as a file may have two million.
type stamp struct {
	year, month, day int16
	// second counts from midnight, and may be a whole day. offset is east of UTC.
	second, offset int32
	given, zoned   bool
	// slashed says that day and month may be the other way round.
	slashed bool
}

func stampOf(s spelling.Stamp) stamp {
	return stamp{
		year: int16(s.Date.Year), month: int16(s.Date.Month), day: int16(s.Date.Day), slashed: s.Date.Open && s.Date.Mark != '.',
		second: int32(s.Second), offset: int32(s.Offset), given: s.HasDate && s.HasTime, zoned: s.HasOffset,
	}
}

func (s stamp) midnight() (seconds int64, valid bool) {
	return spelling.Date{Year: int(s.year), Month: int(s.month), Day: int(s.day)}.Midnight(spelling.DayFirst)
}

func (s stamp) wall() int64 {
	midnight, _ := s.midnight()
	return midnight + int64(s.second)
}

// beforeOffset is what shows that the -05:00 after 04:00 is an offset and no range: ISO 8601's T, or seconds.
var beforeOffset = regexp.MustCompile(`\d[Tt]\d|:\d\d:`)

// parseStamps reads an instant, or a range such as "01.10.2025 00:00 - 01.10.2025 00:15" or "2025-10-01 00:00 - 00:15".
func parseStamps(text string) (start, end stamp, ok bool) {
	instant, isInstant := spelling.ParseStamp(text)
	if isInstant && beforeOffset.MatchString(text) {
		return stampOf(instant), end, stampOf(instant).given
	}
	if from, to, isRange := spelling.SplitRange(text); isRange {
		first, _ := spelling.ParseStamp(from)
		last, _ := spelling.ParseStamp(to)
		if !last.HasDate {
			last.Date, last.HasDate = first.Date, first.HasDate
		}
		if !last.HasOffset {
			last.Offset, last.HasOffset = first.Offset, first.HasOffset
		}
		return stampOf(first), stampOf(last), stampOf(first).given && stampOf(last).given
	}
	return stampOf(instant), end, isInstant && stampOf(instant).given
}

// settleDates decides from all rows whether dates with slashes start with the day or the month.
func (f *File) settleDates() error {
	dayFirst, monthFirst, differs := false, false, 0
	for _, r := range f.rows {
		if s := r.start; s.slashed {
			dayFirst, monthFirst = dayFirst || s.day > 12, monthFirst || s.month > 12
			if s.day != s.month && differs == 0 {
				differs = r.line
			}
		}
	}
	if differs > 0 && !dayFirst && !monthFirst {
		return mistake(differs, "the dates could start with the day or with the month", "write them like 2026-11-30")
	}
	for i := range f.rows {
		for _, s := range []*stamp{&f.rows[i].start, &f.rows[i].end} {
			if s.slashed && !dayFirst {
				s.day, s.month = s.month, s.day
			}
			if _, valid := s.midnight(); s.given && !valid {
				return mistake(f.rows[i].line, fmt.Sprintf("there is no day %d in month %d of %d", s.day, s.month, s.year), "write all dates alike, best like 2026-11-30")
			}
		}
	}
	return nil
}
