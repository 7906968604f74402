package pricefile

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// stamp is a date and time as written.
type stamp struct {
	year, month, day int16
	// second counts from midnight, and may be a whole day. offset is east of UTC.
	second, offset int32
	given, zoned   bool
	// slashed says that day and month may be the other way round.
	slashed bool
}

func (s stamp) wall() int64 {
	return time.Date(int(s.year), time.Month(s.month), int(s.day), 0, 0, int(s.second), 0, time.UTC).Unix()
}

func (s stamp) valid() bool {
	date := time.Date(int(s.year), time.Month(s.month), int(s.day), 0, 0, 0, 0, time.UTC)
	return date.Month() == time.Month(s.month) && date.Day() == int(s.day)
}

var (
	numericDate = regexp.MustCompile(`^(\d{1,4})([-./]) ?(\d\d?)[-./] ?(\d{1,4})\.?,?[ tT_]+`)
	namedDate   = regexp.MustCompile(`^(?:(\d\d?)\.?[- ]([A-Za-z]{3})[a-z]*\.?|([A-Za-z]{3})[a-z]*\.? (\d\d?)),?[- ](\d{4}|\d\d),? +`)
	timeOfDay   = regexp.MustCompile(`(?i)^(\d\d?)[:.](\d\d)(?:[:.](\d\d)(?:[.,]\d+)?)? ?([ap]m)? ?\(?(z|utc|gmt|ces?t|mes?z)?\)?`)
	utcOffset   = regexp.MustCompile(`^ ?([-+])(\d\d)(?::?(\d\d))?`)
	unixTime    = regexp.MustCompile(`^([12]\d{9})(?:000)?$`)
	namedZones  = map[string]int32{"z": 0, "utc": 0, "gmt": 0, "cet": 3600, "mez": 3600, "cest": 7200, "mesz": 7200}
)

func atoi(digits string) int16 {
	n, _ := strconv.ParseInt(digits, 10, 16)
	return int16(n)
}

// parseStamps reads an instant, or a range such as "01.10.2025 00:00 - 01.10.2025 00:15" or "2025-10-01 00:00 - 00:15".
func parseStamps(text string) (start, end stamp, ok bool) {
	if parts := unixTime.FindStringSubmatch(text); parts != nil {
		seconds, _ := strconv.ParseInt(parts[1], 10, 64)
		year, month, day := time.Unix(seconds, 0).UTC().Date()
		return stamp{year: int16(year), month: int16(month), day: int16(day), second: int32(seconds % 86400), given: true, zoned: true}, end, true
	}
	rest, ok := start.readDate(text)
	if !ok {
		return start, end, false
	}
	iso := strings.HasSuffix(strings.ToUpper(text[:len(text)-len(rest)]), "T")
	if rest, ok = start.readTime(rest, iso); !ok || rest == "" {
		return start, end, ok
	}
	rest = strings.TrimLeft(rest, " -–/")
	end = start
	if afterDate, dated := end.readDate(rest); dated {
		rest = afterDate
	}
	rest, ok = end.readTime(rest, iso)
	return start, end, ok && rest == ""
}

func (s *stamp) readDate(text string) (rest string, ok bool) {
	var year string
	if parts := numericDate.FindStringSubmatch(text); parts != nil {
		rest, year, s.month, s.day = text[len(parts[0]):], parts[4], atoi(parts[3]), atoi(parts[1])
		if s.slashed = parts[2] != "."; len(parts[1]) == 4 {
			year, s.day, s.slashed = parts[1], atoi(parts[4]), false
		}
	} else if parts := namedDate.FindStringSubmatch(text); parts != nil {
		month, err := time.Parse("Jan", parts[2]+parts[3])
		if err != nil {
			return "", false
		}
		rest, year, s.month, s.day = text[len(parts[0]):], parts[5], int16(month.Month()), atoi(parts[1]+parts[4])
	}
	if len(year) == 2 {
		year = "20" + year
	}
	if len(year) == 4 {
		s.year = atoi(year)
	}
	return rest, len(year) == 4
}

// readTime takes 04:00-05:00 for a range, unless seconds or ISO 8601's T show that it has an offset.
func (s *stamp) readTime(text string, iso bool) (rest string, ok bool) {
	parts := timeOfDay.FindStringSubmatch(text)
	if parts == nil {
		return "", false
	}
	hour, minute, second := int32(atoi(parts[1])), int32(atoi(parts[2])), int32(atoi(parts[3]))
	if parts[4] != "" {
		if hour %= 12; strings.EqualFold(parts[4], "pm") {
			hour += 12
		}
	}
	s.second, s.given, rest = hour*3600+minute*60+second, true, text[len(parts[0]):]
	s.offset, s.zoned = namedZones[strings.ToLower(parts[5])]
	if offset := utcOffset.FindStringSubmatch(rest); offset != nil && (iso || parts[3] != "" || parts[5] != "" || offset[1] == "+") {
		s.offset, s.zoned, rest = int32(atoi(offset[2]))*3600+int32(atoi(offset[3]))*60, true, rest[len(offset[0]):]
		if offset[1] == "-" {
			s.offset = -s.offset
		}
	}
	return rest, minute < 60 && second < 60 && s.second <= 86400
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
			if s.given && !s.valid() {
				return mistake(f.rows[i].line, fmt.Sprintf("there is no day %d in month %d", s.day, s.month), "write all dates alike, best like 2026-11-30")
			}
		}
	}
	return nil
}
