// Package spelling reads times and numbers as the world's tables spell them, one cell at a time.
// What only a whole file can tell, such as the order of a date or the decimal mark, is left to the caller.
package spelling

import (
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"
)

const secondsPerDay = 24 * 60 * 60

// Stamp is a cell with a date, a time of day, or both.
type Stamp struct {
	Date             Date
	HasDate, HasTime bool
	// Second counts from midnight, up to 24:00.
	Second int
	// Offset is in seconds east of UTC.
	Offset    int
	HasOffset bool
}

var (
	// The date, hour, minute, second, half of the day, and zone.
	timeOfDay = regexp.MustCompile(`^(?:(.*?\d\.?)(?:t|[ ,_-]+(?:kl\.? |um |at )?))??(\d{1,2})(?:[:h](\d\d)(?::(\d\d)(?:[.,]\d+)?)?|( ?[ap]m)) ?([ap]\.?m\.?|uhr|h)? ?(.*)$`)
	// In Denmark and Finland a time has points.
	pointedTime = regexp.MustCompile(`(\d{4} +(?:klo )?\d{1,2})\.(\d\d)(?:\.(\d\d))?$`)
	compactTime = regexp.MustCompile(`^((?:19|20)\d{6})[t _]?([0-2]\d)([0-5]\d)([0-5]\d)?(z|[-+]\d{4})?$`)
	// German law calls autumn's two hours 2A and 2B. The rows' order tells them apart as well.
	letteredHour = regexp.MustCompile(`((?:^|[ t])0?[23])(?:[ab](:\d\d(?::\d\d)?)|(:\d\d(?::\d\d)?) ?[ab])$`)
	offsetText   = regexp.MustCompile(`^(?:utc|gmt)? ?([-+])(\d\d?)(?::?(00|30|45))?(?: ?\[.*\]| [a-z]{3,4})?$`)
	zoneHours    = map[string]int{
		"z": 0, "utc": 0, "gmt": 0, "wet": 0, "bst": 1, "west": 1, "cet": 1, "mez": 1, "cest": 2, "mesz": 2, "eet": 2, "eest": 3,
		"edt": -4, "est": -5, "cdt": -5, "mdt": -6, "mst": -7, "pdt": -7, "pst": -8, "aest": 10, "aedt": 11,
	}
	spaces = strings.NewReplacer("\u00a0", " ", "\u202f", " ", "  ", " ")
)

// whole reads digits that a pattern has matched. No digits are 0.
func whole(digits string) int {
	if digits == "" {
		return 0
	}
	n, _ := strconv.Atoi(digits)
	return n
}

// ParseStamp reads a date, a time of day, or both, with any offset.
func ParseStamp(cell string) (s Stamp, ok bool) {
	const shortest, longest = 3, 64
	if len(cell) < shortest || len(cell) > longest {
		return s, false
	}
	text := respellTime(spaces.Replace(strings.ToLower(cell)))
	parts := timeOfDay.FindStringSubmatch(text)
	if parts == nil {
		s.Date, s.HasDate = parseDate(text)
		return s, s.HasDate
	}
	if parts[1] != "" {
		if s.Date, s.HasDate = parseDate(parts[1]); !s.HasDate {
			return s, false
		}
	}
	if zone := strings.Trim(parts[7], "()"); zone != "" {
		if s.Offset, s.HasOffset = ParseOffset(zone); !s.HasOffset {
			return s, false
		}
	}
	s.Second, s.HasTime = secondOfDay(whole(parts[2]), whole(parts[3]), whole(parts[4]), strings.TrimSpace(parts[5]+parts[6]))
	return s, s.HasTime
}

// respellTime gives colons to 202601310015 and to 31.1.2026 00.15, and takes the letter from 2A:15.
func respellTime(text string) string {
	if strings.Contains(text, ":") {
		if strings.ContainsAny(text, "ab") {
			return letteredHour.ReplaceAllString(text, "$1$2$3")
		}
		return text
	}
	if p := compactTime.FindStringSubmatch(text); p != nil {
		return p[1] + " " + p[2] + ":" + p[3] + ":" + (p[4] + "00")[:2] + p[5]
	}
	if p := pointedTime.FindStringSubmatch(text); p != nil {
		return strings.TrimSuffix(text, p[0]) + strings.Replace(p[1], "klo ", "", 1) + ":" + p[2] + ":" + (p[3] + "00")[:2]
	}
	return text
}

func secondOfDay(hour, minute, second int, suffix string) (int, bool) {
	afternoon := strings.HasPrefix(suffix, "p")
	if afternoon || strings.HasPrefix(suffix, "a") {
		if hour > 12 {
			return 0, false
		}
		if hour %= 12; afternoon {
			hour += 12
		}
	}
	total := hour*3600 + minute*60 + second
	return total, minute < 60 && second < 60 && total <= secondsPerDay
}

// ParseOffset reads "+01:00", "UTC+1" or "CEST" as seconds east of UTC.
func ParseOffset(text string) (seconds int, ok bool) {
	text = strings.ToLower(text)
	if hours, ok := zoneHours[text]; ok {
		return hours * 3600, true
	}
	parts := offsetText.FindStringSubmatch(text)
	if parts == nil {
		return 0, false
	}
	seconds = whole(parts[2])*3600 + whole(parts[3])*60
	if parts[1] == "-" {
		seconds = -seconds
	}
	return seconds, whole(parts[2]) <= 14
}

var (
	spacedRange = regexp.MustCompile(`^(.*?\S) +(?:[-–/]|to|bis|tot|à) +(\d.*|\pL{3}.*)$`)
	// ISO 8601 joins two whole stamps by a slash.
	tightRange = regexp.MustCompile(`^(.*?\d(?: ?[aApP][mM]|Z| \(?\pL{3,4}\)?)?)(?:[-–](\d\d?:\d\d(?::\d\d)?(?: ?[aApP][mM]| Uhr)?|\d\d?\.\d\d?\.\d{2,4}.*)|/(\d{4}-\d\d-\d\dT.*))$`)
)

// SplitRange cuts "00:00-00:15" and "1.2.2026 00:00 to 1.2.2026 00:15" in two. 04:45-05:00
// may also be a time with an offset, which only the rest of its column can tell.
func SplitRange(cell string) (from, to string, ok bool) {
	const longest = 140
	if len(cell) > longest {
		return "", "", false
	}
	cell = spaces.Replace(cell)
	if from, to, ok = strings.Cut(cell, " - "); !ok {
		parts := spacedRange.FindStringSubmatch(cell)
		if parts == nil {
			parts = tightRange.FindStringSubmatch(cell)
		}
		if parts == nil {
			return "", "", false
		}
		from, to = parts[1], strings.Join(parts[2:], "")
	}
	start, isStart := ParseStamp(from)
	end, isEnd := ParseStamp(to)
	// The hour that is repeated in autumn can end before it starts.
	length := (end.Second - start.Second + secondsPerDay + 3600) % secondsPerDay
	return from, to, isStart && isEnd && (end.HasDate || start.HasTime && length <= 3*3600)
}

// CountedTime respells a spreadsheet's serial date or a Unix time for ParseStamp, and
// returns "" for other cells. Serial dates are rounded to the minute.
func CountedTime(cell string) string {
	const minutesPerDay = secondsPerDay / 60
	n, err := strconv.ParseFloat(strings.Replace(cell, ",", ".", 1), 64)
	switch {
	case err != nil:
	case n >= 32874 && n < 73051: // 1990 to 2099
		return SerialDate(math.Round(n*minutesPerDay)/minutesPerDay, false)
	case n >= 1e9 && n < 4e9:
		return time.Unix(int64(n), 0).UTC().Format(time.RFC3339)
	case n >= 1e12 && n < 4e12:
		return time.UnixMilli(int64(n)).UTC().Format(time.RFC3339)
	}
	return ""
}

// SerialDate spells a spreadsheet's count of days. Midnight has no time unless withTime is set.
func SerialDate(days float64, withTime bool) string {
	const daysBefore1970 = 25569
	t := time.Unix(int64(math.Round((days-daysBefore1970)*secondsPerDay)), 0).UTC()
	if withTime || days != math.Floor(days) {
		return t.Format(time.DateTime)
	}
	return t.Format(time.DateOnly)
}
