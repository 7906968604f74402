package schema

import (
	"fmt"
	"time"

	"meterbook/schema/internal/yamlfile"
)

const (
	maxPeriodYears = 10
	firstYear      = 1970
	lastYear       = 2199
)

// ParsePeriod reads the PERIOD of the command line: a month, a year, or local days with both
// ends included, at most ten years of them. With none it is last month; from alone runs to the
// end of today. The period's times are in the zone. Its error is an *InputError.
func ParsePeriod(month, year, from, to string, zone *time.Location, now time.Time) (Period, error) {
	now = now.In(zone)
	switch days := from != "" || to != ""; {
	case month != "" && year != "", days && month+year != "":
		return Period{}, &InputError{Problem: "more than one period is given", Remedy: "use one of --month, --year, or --from with --to"}
	case month != "":
		return parseMonths("--month", month, "2006-1", 1, zone)
	case year != "":
		return parseMonths("--year", year, "2006", 12, zone)
	case days && from == "":
		return Period{}, &InputError{Problem: "--to is given without --from", Remedy: "add the first day, like --from 2026-11-01"}
	case days && to == "":
		return parseDays(from, now.Format(time.DateOnly), zone)
	case days:
		return parseDays(from, to, zone)
	}
	return wholeMonths(now.Year(), now.Month()-1, 1, zone), nil
}

func parseMonths(flag, text, layout string, count time.Month, zone *time.Location) (Period, error) {
	t, err := time.Parse(layout, text)
	if err != nil || t.Year() < firstYear || t.Year() > lastYear {
		return Period{}, badPeriodFlag(flag, text, layout)
	}
	return wholeMonths(t.Year(), t.Month(), count, zone), nil
}

func badPeriodFlag(flag, text, layout string) error {
	example := time.Date(2026, time.November, 30, 0, 0, 0, 0, time.UTC).Format(layout)
	return &InputError{Problem: fmt.Sprintf("%s %q is not in the calendar from %d to %d", flag, text, firstYear, lastYear),
		Remedy: fmt.Sprintf("write it like %s %s", flag, example)}
}

func parseDays(from, to string, zone *time.Location) (Period, error) {
	first, ok := localDay(from, zone)
	if !ok {
		return Period{}, badPeriodFlag("--from", from, time.DateOnly)
	}
	last, ok := localDay(to, zone)
	switch {
	case !ok:
		return Period{}, badPeriodFlag("--to", to, time.DateOnly)
	case last.Start.Before(first.Start):
		return Period{}, &InputError{Problem: fmt.Sprintf("the period starts on %s, after its last day, %s", from, to), Remedy: "check --from and --to"}
	case last.End.After(first.Start.AddDate(maxPeriodYears, 0, 0)):
		return Period{}, &InputError{Problem: fmt.Sprintf("the period is longer than %d years", maxPeriodYears), Remedy: "ask for it in parts"}
	}
	return Period{Start: first.Start, End: last.End}, nil
}

// localDay returns the whole of the day that a date names.
func localDay(text string, zone *time.Location) (Period, bool) {
	var day yamlfile.Date
	if day.UnmarshalText([]byte(text)) != nil || day.Year < firstYear || day.Year > lastYear {
		return Period{}, false
	}
	return DayOf(day.In(zone), zone), true
}
