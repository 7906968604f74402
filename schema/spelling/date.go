package spelling

import (
	"regexp"
	"slices"
	"strings"
	"time"

	"golang.org/x/text/unicode/norm"
)

// Date is three numbers. Where Open is set, they are as written, day first, and their true order is not yet known.
type Date struct {
	Year, Month, Day int
	Open             bool
	// Mark is the sign between the numbers of an open date.
	Mark byte
}

// The orders of an open date's numbers.
const (
	DayFirst   = "dmy"
	MonthFirst = "mdy"
	YearFirst  = "ymd"
)

var (
	weekdayFirst = regexp.MustCompile(`^\pL{2,10}\.?,? +`)
	numericDate  = regexp.MustCompile(`^(\d{1,4})([-/.]) ?(\d\d?)[-/.] ?(\d{1,4})\.?$`)
	compactDate  = regexp.MustCompile(`^((?:19[7-9]|20\d)\d)(0[1-9]|1[0-2])([0-3]\d)$`)
	dayThenName  = regexp.MustCompile(`^(\d\d?)(?:st|nd|rd|th|er)?[-/. ]*(?:de )?(\pL{3,})[-/., ]*(?:de )?(\d{4}|\d\d)$`)
	nameThenDay  = regexp.MustCompile(`^(\pL{3,})[-/. ]*(\d\d?)(?:st|nd|rd|th)?[-/, ]+(\d{4}|\d\d)$`)
	accents      = regexp.MustCompile(`\pM`)
)

// How the names begin in English, German, Dutch, French, Italian, Spanish, Portuguese and the Nordic languages.
var (
	weekdayNames = "mo tu we th fr sa su di mi do so ma wo vr za zo lu me je ve gi ju vi ti on to lo lø sø"
	monthNames   = [12]string{
		"jan gen ene tammi", "feb fev helmi", "mar mrz mrt maa maer", "apr avr abr huhti", "may mai mei mag maj touko", "jun juin giu kesa",
		"jul juil lug heina", "aug aou ago elo", "sep set syys", "oct okt ott out loka", "nov marras", "dec dez dic des joulu",
	}
)

func beginsWithAny(name, beginnings string) bool {
	name = accents.ReplaceAllString(norm.NFD.String(name), "")
	return slices.ContainsFunc(strings.Fields(beginnings), func(beginning string) bool { return strings.HasPrefix(name, beginning) })
}

// namedDate looks from December back, since marraskuu is not March.
func namedDate(year, monthName, day string) (Date, bool) {
	for i, beginnings := range slices.Backward(monthNames[:]) {
		if beginsWithAny(monthName, beginnings) {
			return Date{Year: whole(year), Month: i + 1, Day: whole(day)}, true
		}
	}
	return Date{}, false
}

func parseDate(text string) (Date, bool) {
	if p := numericDate.FindStringSubmatch(text); p != nil {
		if len(p[1]) == 4 {
			return Date{Year: whole(p[1]), Month: whole(p[3]), Day: whole(p[4])}, len(p[4]) <= 2
		}
		return Date{Day: whole(p[1]), Month: whole(p[3]), Year: whole(p[4]), Open: true, Mark: p[2][0]}, len(p[1]) <= 2 && len(p[4])%2 == 0
	}
	if p := compactDate.FindStringSubmatch(text); p != nil {
		return Date{Year: whole(p[1]), Month: whole(p[2]), Day: whole(p[3])}, true
	}
	if p := dayThenName.FindStringSubmatch(text); p != nil {
		return namedDate(p[3], p[2], p[1])
	}
	if p := nameThenDay.FindStringSubmatch(text); p != nil {
		return namedDate(p[3], p[1], p[2])
	}
	if weekday := weekdayFirst.FindString(text); weekday != "" && beginsWithAny(weekday, weekdayNames) {
		return parseDate(text[len(weekday):])
	}
	return Date{}, false
}

// Midnight returns the date's start in seconds, as if it were UTC, if it is in the calendar from 1970 to 2199.
// The order matters only to an open date.
func (d Date) Midnight(order string) (int64, bool) {
	switch {
	case d.Open && order == MonthFirst:
		d.Day, d.Month = d.Month, d.Day
	case d.Open && order == YearFirst:
		d.Day, d.Year = d.Year, d.Day
	}
	if d.Year < 100 {
		d.Year = 1970 + (d.Year+30)%100
	}
	t := time.Date(d.Year, time.Month(d.Month), d.Day, 0, 0, 0, 0, time.UTC)
	return t.Unix(), t.Day() == d.Day && int(t.Month()) == d.Month && d.Year >= 1970 && d.Year < 2200
}
