package tarifffile

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/rickar/cal/v2"

	"meterbook/schema/internal/yamlfile"
)

func init() {
	// The library reckons in the host's zone unless told, and that must never matter.
	cal.DefaultLoc = time.UTC
}

func (r *reader) holidays(entries []string, at yamlfile.Place) func(year int) []time.Time {
	var holidays []*cal.Holiday
	for i, entry := range entries {
		entry = strings.TrimSpace(entry)
		name := strings.NewReplacer("_", "-", " ", "-").Replace(strings.ToUpper(entry))
		var date yamlfile.Date
		first, last := daysNamed(strings.ToLower(entry))
		switch {
		case calendars[name] != nil:
			holidays = append(holidays, calendars[name]...)
		case date.UnmarshalText([]byte(entry)) == nil:
			holidays = append(holidays, &cal.Holiday{Month: date.Month, Day: date.Day, StartYear: date.Year, EndYear: date.Year, Func: cal.CalcDayOfMonth})
		case !first.IsZero() && first.Equal(last):
			holidays = append(holidays, &cal.Holiday{Month: first.Month(), Day: first.Day(), Func: cal.CalcDayOfMonth})
		default:
			r.fail(at.Item(i), fmt.Sprintf("%.60q is neither a holiday calendar nor a date", entry),
				"write a date like 2026-12-24 or 24 dec; for a calendar, "+yamlfile.Suggest(strings.Replace(name, "UK", "GB", 1), slices.Sorted(maps.Keys(calendars))))
		}
	}
	if len(holidays) == 0 {
		return nil
	}
	return func(year int) []time.Time { return datesIn(holidays, year) }
}

// datesIn returns the days on which the holidays fall, and those on which they are observed.
func datesIn(holidays []*cal.Holiday, year int) []time.Time {
	var dates []time.Time
	// New Year's Day can be observed on 31 December.
	for y := year - 1; y <= year+1; y++ {
		for _, holiday := range holidays {
			actual, observed := holiday.Calc(y)
			for _, day := range []time.Time{actual, observed} {
				if day.Year() == year {
					dates = append(dates, time.Date(year, day.Month(), day.Day(), 0, 0, 0, 0, time.UTC))
				}
			}
		}
	}
	slices.SortFunc(dates, time.Time.Compare)
	return slices.Compact(dates)
}
