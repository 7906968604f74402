package importer

import (
	"regexp"
	"strconv"
	"strings"
	"time"
)

const secondsPerDay = 24 * 60 * 60

// stamp is a cell with a date, a time of day, or both.
type stamp struct {
	date             date
	hasDate, hasTime bool
	// second counts from midnight, up to 24:00.
	second int
	// offset is in seconds east of UTC.
	offset    int
	hasOffset bool
}

// date is three numbers. Where open is set, they are as written and their order is not yet known.
type date struct {
	year, month, day int
	open             bool
	// mark is the sign between the numbers.
	mark byte
}

var (
	// The date, hour, minute, second, half of the day, and zone.
	timeOfDay = regexp.MustCompile(`^(?:(.*?\d\.?)(?:t|[ ,_-]+(?:kl\.? |um |at )?))??(\d{1,2})(?:[:h](\d\d)(?::(\d\d)(?:[.,]\d+)?)?|( ?[ap]m)) ?([ap]\.?m\.?|uhr|h)? ?(.*)$`)
	// In Denmark and Finland a time has points.
	pointedTime = regexp.MustCompile(`(\d{4} +(?:klo )?\d{1,2})\.(\d\d)(?:\.(\d\d))?$`)
	compactTime = regexp.MustCompile(`^((?:19|20)\d{6})[t _]?([0-2]\d)([0-5]\d)([0-5]\d)?(z|[-+]\d{4})?$`)
	offsetText  = regexp.MustCompile(`^(?:utc|gmt)? ?([-+])(\d\d?)(?::?(00|30|45))?(?: ?\[.*\]| [a-z]{3,4})?$`)
	zoneHours   = map[string]int{
		"z": 0, "utc": 0, "gmt": 0, "wet": 0, "bst": 1, "west": 1, "cet": 1, "mez": 1, "cest": 2, "mesz": 2, "eet": 2, "eest": 3,
		"edt": -4, "est": -5, "cdt": -5, "mdt": -6, "mst": -7, "pdt": -7, "pst": -8, "aest": 10, "aedt": 11,
	}
	weekdayFirst = regexp.MustCompile(`^\pL{2,10}\.?,? +`)
	numericDate  = regexp.MustCompile(`^(\d{1,4})([-/.]) ?(\d\d?)[-/.] ?(\d{1,4})\.?$`)
	compactDate  = regexp.MustCompile(`^((?:19[7-9]|20\d)\d)(0[1-9]|1[0-2])([0-3]\d)$`)
	dayThenName  = regexp.MustCompile(`^(\d\d?)(?:st|nd|rd|th|er)?[-/. ]*(?:de )?(\pL{3,})[-/., ]*(?:de )?(\d{4}|\d\d)$`)
	nameThenDay  = regexp.MustCompile(`^(\pL{3,})[-/. ]*(\d\d?)(?:st|nd|rd|th)?[-/, ]+(\d{4}|\d\d)$`)
	spaces       = strings.NewReplacer("\u00a0", " ", "\u202f", " ", "  ", " ")
)

// whole reads digits that a pattern has matched. No digits are 0.
func whole(digits string) int {
	if digits == "" {
		return 0
	}
	n, _ := strconv.Atoi(digits)
	return n
}

func parseStamp(cell string) (s stamp, ok bool) {
	const shortest, longest = 3, 64
	if len(cell) < shortest || len(cell) > longest {
		return s, false
	}
	text := spaces.Replace(strings.ToLower(cell))
	if !strings.Contains(text, ":") {
		text = respellTime(text)
	}
	parts := timeOfDay.FindStringSubmatch(text)
	if parts == nil {
		s.date, s.hasDate = parseDate(text)
		return s, s.hasDate
	}
	if parts[1] != "" {
		if s.date, s.hasDate = parseDate(parts[1]); !s.hasDate {
			return s, false
		}
	}
	if zone := strings.Trim(parts[7], "()"); zone != "" {
		if s.offset, s.hasOffset = parseOffset(zone); !s.hasOffset {
			return s, false
		}
	}
	s.second, s.hasTime = secondOfDay(whole(parts[2]), whole(parts[3]), whole(parts[4]), strings.TrimSpace(parts[5]+parts[6]))
	return s, s.hasTime
}

// respellTime gives colons to 202601310015 and to 31.1.2026 00.15.
func respellTime(text string) string {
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

func parseOffset(text string) (seconds int, ok bool) {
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

func parseDate(text string) (date, bool) {
	if p := numericDate.FindStringSubmatch(text); p != nil {
		if len(p[1]) == 4 {
			return date{year: whole(p[1]), month: whole(p[3]), day: whole(p[4])}, len(p[4]) <= 2
		}
		return date{day: whole(p[1]), month: whole(p[3]), year: whole(p[4]), open: true, mark: p[2][0]}, len(p[1]) <= 2 && len(p[4])%2 == 0
	}
	if p := compactDate.FindStringSubmatch(text); p != nil {
		return date{year: whole(p[1]), month: whole(p[2]), day: whole(p[3])}, true
	}
	if p := dayThenName.FindStringSubmatch(text); p != nil {
		return date{year: whole(p[3]), month: monthNamed(p[2]), day: whole(p[1])}, monthNamed(p[2]) != 0
	}
	if p := nameThenDay.FindStringSubmatch(text); p != nil {
		return date{year: whole(p[3]), month: monthNamed(p[1]), day: whole(p[2])}, monthNamed(p[1]) != 0
	}
	if weekday := weekdayFirst.FindString(text); weekday != "" && weekdayWords.in(fold(weekday)) {
		return parseDate(text[len(weekday):])
	}
	return date{}, false
}

// The orders of a date's numbers.
const (
	dayFirst   = "dmy"
	monthFirst = "mdy"
	yearFirst  = "ymd"
)

// midnight returns the date's start as wall time in seconds, if it is in the calendar from 1970 to 2199.
func (d date) midnight(order string) (int64, bool) {
	switch {
	case d.open && order == monthFirst:
		d.day, d.month = d.month, d.day
	case d.open && order == yearFirst:
		d.day, d.year = d.year, d.day
	}
	if d.year < 100 {
		d.year = 1970 + (d.year+30)%100
	}
	t := time.Date(d.year, time.Month(d.month), d.day, 0, 0, 0, 0, time.UTC)
	return t.Unix(), t.Day() == d.day && int(t.Month()) == d.month && d.year >= 1970 && d.year < 2200
}

var rangeText = regexp.MustCompile(`^(.*?\d(?: ?[aApP][mM])?(?: \(?\pL{3,4}\)?)??)( +(?:[-–/]|to|bis|tot|à) +|[-–])(\d\d?:\d\d(?::\d\d)?(?: ?[aApP][mM]| Uhr)?|\d\d?\.\d\d?\.\d{2,4}.*)$`)

// splitRange cuts "00:00-00:15" and "1.2.2026 00:00 - 1.2.2026 00:15" in two. 04:45-05:00
// may also be a time with an offset, which only the rest of its column can tell.
func splitRange(cell string) (from, to string, ok bool) {
	const longest = 140
	if len(cell) > longest {
		return "", "", false
	}
	if from, to, ok = strings.Cut(cell, " - "); !ok {
		parts := rangeText.FindStringSubmatch(cell)
		if parts == nil {
			return "", "", false
		}
		from, to = parts[1], parts[3]
	}
	start, isStart := parseStamp(from)
	end, isEnd := parseStamp(to)
	// The hour that is repeated in autumn can end before it starts.
	length := (end.second - start.second + secondsPerDay + 3600) % secondsPerDay
	return from, to, isStart && isEnd && (end.hasDate || start.hasTime && length <= 3*3600)
}

func startsWithDate(cell string) bool {
	if from, _, ok := splitRange(cell); ok {
		cell = from
	}
	s, ok := parseStamp(cell)
	return ok && s.hasDate
}

// countedTime spells a spreadsheet's serial date or a Unix time as text, and
// returns "" for other cells. Serial dates are rounded to the given seconds.
func countedTime(cell string, rounding float64) string {
	n, err := strconv.ParseFloat(strings.Replace(cell, ",", ".", 1), 64)
	switch {
	case err != nil:
	case n >= 32874 && n < 73051: // 1990 to 2099
		if rounding > 0 {
			n = float64(int64(n*secondsPerDay/rounding+0.5)) * rounding / secondsPerDay
		}
		return serialDate(n, false)
	case n >= 1e9 && n < 4e9:
		return time.Unix(int64(n), 0).UTC().Format(time.RFC3339)
	case n >= 1e12 && n < 4e12:
		return time.UnixMilli(int64(n)).UTC().Format(time.RFC3339)
	}
	return ""
}
