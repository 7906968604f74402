package schema

import (
	"time"

	"meterbook/schema/internal/yamlfile"
)

// StartOfDay returns a date's first instant, also where the clocks skip or repeat midnight.
// The month and the day may lie outside their ranges, as for time.Date.
func StartOfDay(year int, month time.Month, day int, zone *time.Location) time.Time {
	return yamlfile.Date{Year: year, Month: month, Day: day}.In(zone)
}

// DayOf returns the local day that t lies in.
func DayOf(t time.Time, zone *time.Location) Period {
	year, month, day := t.In(zone).Date()
	return Period{Start: StartOfDay(year, month, day, zone), End: StartOfDay(year, month, day+1, zone)}
}

// MonthOf returns the calendar month that t lies in.
func MonthOf(t time.Time, zone *time.Location) Period {
	year, month, _ := t.In(zone).Date()
	return wholeMonths(year, month, 1, zone)
}

func wholeMonths(year int, first, count time.Month, zone *time.Location) Period {
	return Period{Start: StartOfDay(year, first, 1, zone), End: StartOfDay(year, first+count, 1, zone)}
}

// SeasonOffsets returns how far east of UTC a zone is in the winter and in the summer of t's year.
// Most meters keep the first all year.
func SeasonOffsets(zone *time.Location, t time.Time) (winter, summer time.Duration) {
	_, january := time.Date(t.Year(), time.January, 15, 0, 0, 0, 0, zone).Zone()
	_, july := time.Date(t.Year(), time.July, 15, 0, 0, 0, 0, zone).Zone()
	return time.Duration(min(january, july)) * time.Second, time.Duration(max(january, july)) * time.Second
}
