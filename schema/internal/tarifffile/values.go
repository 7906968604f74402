package tarifffile

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/invopop/jsonschema"

	"meterbook/schema/internal/yamlfile"
	"meterbook/schema/tariff"
)

func textOrNumber() *jsonschema.Schema {
	return &jsonschema.Schema{AnyOf: []*jsonschema.Schema{{Type: "string"}, {Type: "integer"}}}
}

// Window is a demand window, written like 15m or 1h, or as minutes.
type Window time.Duration

// UnmarshalText implements encoding.TextUnmarshaler.
func (w *Window) UnmarshalText(text []byte) error {
	var d yamlfile.Duration
	if d.UnmarshalText(text) != nil && d.UnmarshalText([]byte(string(text)+"m")) != nil || !tariff.IsWindow(time.Duration(d)) {
		return &yamlfile.Error{Problem: fmt.Sprintf("%.60q is not a demand window", text), Remedy: "write 15m, 30m, 60m or other minutes that divide an hour"}
	}
	*w = Window(d)
	return nil
}

// JSONSchema describes the type to editors.
func (Window) JSONSchema() *jsonschema.Schema { return textOrNumber() }

// Month is a month's name, three or more of its first letters, or its number.
type Month time.Month

// UnmarshalText implements encoding.TextUnmarshaler.
func (m *Month) UnmarshalText(text []byte) error {
	if *m = Month(monthNamed(strings.ToLower(string(text)))); *m == 0 {
		return &yamlfile.Error{Problem: fmt.Sprintf("%.60q is not a month", text), Remedy: "write it like apr or 4"}
	}
	return nil
}

// JSONSchema describes the type to editors.
func (Month) JSONSchema() *jsonschema.Schema { return textOrNumber() }

// monthNamed returns 0 for what is no month.
func monthNamed(word string) time.Month {
	number, _ := strconv.Atoi(word)
	for m := time.January; m <= time.December; m++ {
		if number == int(m) || len(word) >= 3 && strings.HasPrefix(strings.ToLower(m.String()), word) {
			return m
		}
	}
	return 0
}

// Season is written like jul, jun-sep, "15 nov - 14 mar" or "jan, dec".
type Season tariff.Season

var (
	rangeSign = regexp.MustCompile(` *(?:[-–—]|\.\.| to ) *`)
	dayOfYear = regexp.MustCompile(`^(?:([1-9]\d?|0[1-9])\.? *)?([a-z]+)\.?(?: *([1-9]\d?|0[1-9]))?$`)
)

// leapYear has every day that a season can name.
const leapYear = 2024

// UnmarshalText implements encoding.TextUnmarshaler.
func (s *Season) UnmarshalText(text []byte) error {
	for part := range strings.SplitSeq(strings.ToLower(string(text)), ",") {
		ends := rangeSign.Split(strings.TrimSpace(part), -1)
		first, _ := daysNamed(ends[0])
		_, last := daysNamed(ends[len(ends)-1])
		// 06-15 or 01-03 could be meant as a day, so numbers stand only alone.
		numbered := len(ends) == 2 && !dayOfYear.MatchString(ends[0])
		if len(ends) > 2 || first.IsZero() || last.IsZero() || numbered {
			return &yamlfile.Error{Problem: fmt.Sprintf("%.60q is not a part of the year", text), Remedy: `write it like jun-sep or "15 nov - 14 mar"`}
		}
		for day := first; ; day = day.AddDate(0, 0, 1) {
			day = day.AddDate(leapYear-day.Year(), 0, 0)
			if s[day.Month()-1] |= 1 << day.Day(); day.Equal(last) {
				break
			}
		}
	}
	return nil
}

// daysNamed returns the first and last day of a month, or one day twice, or zero for other text.
func daysNamed(text string) (first, last time.Time) {
	if month := monthNamed(text); month != 0 {
		first = time.Date(leapYear, month, 1, 0, 0, 0, 0, time.UTC)
		return first, first.AddDate(0, 1, -1)
	}
	if parts := dayOfYear.FindStringSubmatch(text); parts != nil && (parts[1] == "") != (parts[3] == "") {
		day, _ := strconv.Atoi(parts[1] + parts[3])
		month := monthNamed(parts[2])
		if date := time.Date(leapYear, month, day, 0, 0, 0, 0, time.UTC); date.Month() == month {
			return date, date
		}
	}
	return time.Time{}, time.Time{}
}

// JSONSchema describes the type to editors.
func (Season) JSONSchema() *jsonschema.Schema { return textOrNumber() }

func union(seasons []Season) tariff.Season {
	var all tariff.Season
	for _, season := range seasons {
		for m, days := range season {
			all[m] |= days
		}
	}
	return all
}

// dateOf returns the zero time for an unset date.
func dateOf(d yamlfile.Date) time.Time {
	if d.IsZero() {
		return time.Time{}
	}
	return d.In(time.UTC)
}
