package yamlfile

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/invopop/jsonschema"
)

// Duration is a length of time such as 15m, 1h30m, "2 hours" or 3d. A day has 24 hours.
type Duration time.Duration

var (
	durationPart  = regexp.MustCompile(`^(\d{1,6}(?:[.,]\d{1,9})?) *([a-z]+) *`)
	durationUnits = map[string]time.Duration{
		"ms": time.Millisecond, "s": time.Second, "sec": time.Second, "second": time.Second,
		"m": time.Minute, "min": time.Minute, "minute": time.Minute,
		"h": time.Hour, "hr": time.Hour, "hour": time.Hour, "d": 24 * time.Hour, "day": 24 * time.Hour,
	}
)

// UnmarshalText implements encoding.TextUnmarshaler.
func (d *Duration) UnmarshalText(text []byte) error {
	const longest = 100 * 365 * 24 * time.Hour
	*d = 0
	for rest := strings.ToLower(string(text)); string(text) != "0"; {
		var length float64
		part := durationPart.FindStringSubmatch(rest)
		unit, known := time.Duration(0), false
		if part != nil {
			if unit, known = durationUnits[part[2]]; !known {
				unit, known = durationUnits[strings.TrimSuffix(part[2], "s")]
			}
			count, _ := strconv.ParseFloat(strings.Replace(part[1], ",", ".", 1), 64)
			length = count*float64(unit) + 0.5
		}
		if !known || float64(*d)+length > float64(longest) {
			return &Error{Problem: fmt.Sprintf("%.60q is not a length of time", text), Remedy: "write it with a unit, like 30s, 15m, 2h or 3d"}
		}
		*d += Duration(length)
		if rest = rest[len(part[0]):]; rest == "" {
			break
		}
	}
	return nil
}

// JSONSchema describes the type to editors.
func (Duration) JSONSchema() *jsonschema.Schema {
	return &jsonschema.Schema{AnyOf: []*jsonschema.Schema{{Type: "string", Pattern: `^([0-9.,]+ *[A-Za-z]+ *)+$`}, {Const: 0}}}
}

// Date is a day of the calendar, in no zone.
type Date struct {
	Year  int
	Month time.Month
	Day   int
}

// dateLayouts leaves out 01/02/2026, which is January in one country and February in the next.
var dateLayouts = []string{"2006-1-2", "2006/1/2", "2006.1.2", "2.1.2006", "2 Jan 2006", "2 January 2006", "Jan 2, 2006", "January 2, 2006"}

// UnmarshalText reads 2026-11-30, 2026/11/30, 30.11.2026 and 30 Nov 2026.
func (d *Date) UnmarshalText(text []byte) error {
	for _, layout := range dateLayouts {
		if t, err := time.Parse(layout, string(text)); err == nil && t.Year() > 0 {
			d.Year, d.Month, d.Day = t.Date()
			return nil
		}
	}
	return &Error{Problem: fmt.Sprintf("%.60q is not a date", text), Remedy: "write year, month and day, like 2026-11-30"}
}

// IsZero reports whether the date is unset.
func (d Date) IsZero() bool { return d == Date{} }

// In returns the day's first instant in a zone. Day may lie outside the month, as for time.Date.
func (d Date) In(zone *time.Location) time.Time {
	start := time.Date(d.Year, d.Month, d.Day, 0, 0, 0, 0, zone)
	// Where clocks change at midnight, time.Date may give the evening before, or the second of two midnights.
	changed, changes := start.ZoneBounds()
	if start.Hour() > 12 {
		return changes
	}
	if before := changed.Add(-time.Second); !changed.IsZero() && before.Day() == start.Day() && start.Sub(changed) < 24*time.Hour {
		return time.Date(d.Year, d.Month, d.Day, 0, 0, 0, 0, time.FixedZone(before.Zone())).In(zone)
	}
	return start
}

// JSONSchema describes the type to editors.
func (Date) JSONSchema() *jsonschema.Schema { return &jsonschema.Schema{Type: "string"} }

// Days is a set of days of the week, indexed by time.Weekday. It is written
// like mon-fri, "Sat, Sun", fri-mon, weekdays, weekend or all, or as a list of these.
type Days [7]bool

var (
	rangeSign = regexp.MustCompile(` *(?:[-–—]|\.\.| to ) *`)
	dayGroups = map[string]string{"weekdays": "mon-fri", "weekday": "mon-fri", "weekend": "sat-sun", "weekends": "sat-sun", "all": "mon-sun", "daily": "mon-sun"}
)

// UnmarshalText implements encoding.TextUnmarshaler.
func (d *Days) UnmarshalText(text []byte) error {
	*d = Days{}
	mistake := &Error{Problem: fmt.Sprintf("%.60q does not name days of the week", text), Remedy: `write them like mon-fri or "sat, sun"`}
	ranges := rangeSign.ReplaceAllString(strings.ToLower(string(text)), "-")
	for part := range strings.FieldsFuncSeq(ranges, func(r rune) bool { return strings.ContainsRune(",;+ ", r) }) {
		if group, ok := dayGroups[part]; ok {
			part = group
		}
		from, to, isRange := strings.Cut(part, "-")
		if !isRange {
			to = from
		}
		day, last := weekday(from), weekday(to)
		if day < 0 || last < 0 {
			return mistake
		}
		for d[day] = true; day != last; d[day] = true {
			day = (day + 1) % 7
		}
	}
	if *d == (Days{}) {
		return mistake
	}
	return nil
}

// weekday accepts two or more of a day's first letters, and returns -1 for anything else.
func weekday(word string) time.Weekday {
	for day := time.Sunday; day <= time.Saturday; day++ {
		if len(word) >= 2 && strings.HasPrefix(strings.ToLower(day.String()), word) {
			return day
		}
	}
	return -1
}

// JSONSchema describes the type to editors.
func (Days) JSONSchema() *jsonschema.Schema {
	return &jsonschema.Schema{AnyOf: []*jsonschema.Schema{{Type: "string"}, {Type: "array", Items: &jsonschema.Schema{Type: "string"}}}}
}

// Hours is a half-open stretch of the day, written like "07:00-22:00".
type Hours struct {
	// From is 0 to 1439 and To is 1 to 1440 minutes after midnight. If To is the smaller, the hours run across midnight.
	From, To int
}

var timeOfDay = regexp.MustCompile(`^(\d{1,2})(?:[:.h](\d\d)(?::00)?)? *(am|pm|h)?$`)

// UnmarshalText reads 07:00-22:00, 7-22, 22:00-06:00, 00:00-24:00 and 7am-10pm.
func (h *Hours) UnmarshalText(text []byte) error {
	const day = 24 * 60
	from, to, _ := strings.Cut(rangeSign.ReplaceAllString(strings.ToLower(string(text)), "-"), "-")
	start, end := minuteOfDay(from), minuteOfDay(to)
	// In 2-6pm, the start could be 02:00 or 14:00.
	if start < 0 || end < 0 || start > day || end > day || strings.HasSuffix(from, "m") != strings.HasSuffix(to, "m") {
		return &Error{Problem: fmt.Sprintf("%.60q is not a stretch of the day", text), Remedy: `write it like "07:00-22:00"`}
	}
	if start == end && start != 0 {
		return &Error{Problem: fmt.Sprintf("%q starts and ends at the same time", text), Remedy: `write "00:00-24:00" for the whole day`}
	}
	h.From, h.To = start%day, (end+day-1)%day+1
	return nil
}

// minuteOfDay returns -1 for what is no time.
func minuteOfDay(text string) int {
	parts := timeOfDay.FindStringSubmatch(text)
	if parts == nil {
		return -1
	}
	hour, _ := strconv.Atoi(parts[1])
	minute, _ := strconv.Atoi(parts[2])
	twelveHours := strings.HasSuffix(text, "m")
	if minute > 59 || twelveHours && (hour < 1 || hour > 12) {
		return -1
	}
	if twelveHours {
		hour %= 12
	}
	if parts[3] == "pm" {
		hour += 12
	}
	return hour*60 + minute
}

// JSONSchema describes the type to editors.
func (Hours) JSONSchema() *jsonschema.Schema { return &jsonschema.Schema{Type: "string"} }
