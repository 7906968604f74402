package schema

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// ParseZone reads a zone's IANA name, or a fixed offset east of UTC such as "+01:00". Its error is an *InputError.
func ParseZone(name string) (*time.Location, error) {
	if zone := namedZone(name); zone != nil {
		return zone, nil
	}
	if offset, ok := fixedOffset(name); ok {
		return time.FixedZone(name, int(offset.Seconds())), nil
	}
	return nil, &InputError{Problem: fmt.Sprintf("unknown time zone %q", name), Remedy: "use a name such as Europe/Berlin or UTC, or an offset such as +01:00"}
}

var zoneWord = regexp.MustCompile(`[a-z]+`)

// namedZone returns nil for an unknown name, and for the host's zone, which must never matter.
func namedZone(name string) *time.Location {
	name = strings.ReplaceAll(strings.TrimSpace(name), " ", "_")
	lower := strings.ToLower(name)
	if name == "" || lower == "local" || lower == "localtime" {
		return nil
	}
	capitalised := zoneWord.ReplaceAllStringFunc(lower, func(word string) string { return strings.ToUpper(word[:1]) + word[1:] })
	for _, spelling := range []string{name, capitalised, strings.ToUpper(name)} {
		if zone, err := time.LoadLocation(spelling); err == nil {
			return zone
		}
	}
	return nil
}

var writtenOffset = regexp.MustCompile(`^(?:utc|gmt)? ?([-+])(\d{1,2})(?::?(00|15|30|45))?$`)

// fixedOffset reads utc, +01:00, -0330 and UTC+1.
func fixedOffset(text string) (time.Duration, bool) {
	text = strings.ToLower(strings.TrimSpace(text))
	parts := writtenOffset.FindStringSubmatch(text)
	if parts == nil {
		return 0, text == "utc" || text == "gmt" || text == "z"
	}
	hours, _ := strconv.Atoi(parts[2])
	minutes, _ := strconv.Atoi(parts[3])
	offset := time.Duration(hours*60+minutes) * time.Minute
	if parts[1] == "-" {
		offset = -offset
	}
	return offset, offset.Abs() <= 14*time.Hour
}
