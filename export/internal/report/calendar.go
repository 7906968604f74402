package report

import (
	"time"

	"meterbook/schema"
)

// DaysOf returns a period's local days.
func DaysOf(period schema.Period, zone *time.Location) []schema.Period {
	var days []schema.Period
	for day := schema.DayOf(period.Start, zone); day.Start.Before(period.End); day = schema.DayOf(day.End, zone) {
		days = append(days, day)
		if !day.End.After(day.Start) {
			break
		}
	}
	return days
}

// LastDay returns a local time on the last day that a period includes.
func LastDay(period schema.Period, zone *time.Location) time.Time {
	return period.End.Add(-time.Second).In(zone)
}

// wholeMonths counts a period's calendar months, or is 0 unless it is made of them.
func wholeMonths(period schema.Period, zone *time.Location) int {
	start, end := period.Start.In(zone), period.End.In(zone)
	if start.Day() != 1 || end.Day() != 1 {
		return 0
	}
	return (end.Year()-start.Year())*12 + int(end.Month()-start.Month())
}

// PeriodName is a period as people say it: "November 2026", "2026" or "3 Nov 2026 to 9 Nov 2026".
func PeriodName(period schema.Period, zone *time.Location) string {
	return spell(period, zone, "January 2006", "2 Jan 2006", " to ")
}

// PeriodKey is a period for a file's name: "2026-11", "2026" or "2026-11-03_2026-11-09".
func PeriodKey(period schema.Period, zone *time.Location) string {
	return spell(period, zone, "2006-01", time.DateOnly, "_")
}

func spell(period schema.Period, zone *time.Location, monthLayout, dayLayout, between string) string {
	start := period.Start.In(zone)
	first, last := start.Format(dayLayout), LastDay(period, zone).Format(dayLayout)
	switch months := wholeMonths(period, zone); {
	case months == 1:
		return start.Format(monthLayout)
	case months == 12 && start.Month() == time.January:
		return start.Format("2006")
	case first == last:
		return first
	}
	return first + between + last
}

// periodBefore has as many months, or else as many days, and ends where the period starts.
func periodBefore(period schema.Period, zone *time.Location) schema.Period {
	year, month, day := period.Start.In(zone).Date()
	if months := wholeMonths(period, zone); months > 0 {
		month -= time.Month(months)
	} else {
		day -= len(DaysOf(period, zone))
	}
	return schema.Period{Start: schema.StartOfDay(year, month, day, zone), End: period.Start}
}

func yearBefore(period schema.Period, zone *time.Location) schema.Period {
	back := func(t time.Time) time.Time {
		year, month, day := t.In(zone).Date()
		return schema.StartOfDay(year-1, month, day, zone)
	}
	return schema.Period{Start: back(period.Start), End: back(period.End)}
}
