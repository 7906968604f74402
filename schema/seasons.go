package schema

import "time"

// SeasonOffsets returns how far east of UTC a zone is in the winter and in the summer of t's year.
// Most meters keep the first all year.
func SeasonOffsets(zone *time.Location, t time.Time) (winter, summer time.Duration) {
	_, january := time.Date(t.Year(), time.January, 15, 0, 0, 0, 0, zone).Zone()
	_, july := time.Date(t.Year(), time.July, 15, 0, 0, 0, 0, zone).Zone()
	return time.Duration(min(january, july)) * time.Second, time.Duration(max(january, july)) * time.Second
}
