package importer

import (
	"fmt"
	"slices"
	"time"

	"meterbook/schema"
)

// zoneMistake is an error that another time zone might mend.
type zoneMistake struct{ error }

func (z zoneMistake) Unwrap() error { return z.error }

func (r *reader) wrongZone(line int, problem string) error {
	return zoneMistake{r.mistake(line, problem, fmt.Sprintf(
		"name the file's zone with --timezone: UTC, or %s if it keeps standard time all year, or %s if it is in local time after all", standardTime(r.zone), r.zone))}
}

// standardTime returns a zone's offset outside summer time, as a zone.
func standardTime(zone *time.Location) *time.Location {
	recent := time.Date(2025, time.January, 1, 0, 0, 0, 0, time.UTC)
	winter, _ := schema.SeasonOffsets(zone, recent)
	seconds := int(winter / time.Second)
	return time.FixedZone(recent.In(time.FixedZone("", seconds)).Format("-07:00"), seconds)
}

// instantsOf returns the instants at which a zone's clocks show a wall time, in order: none in the skipped hour, two in the repeated one.
func instantsOf(wall schema.Wall, zone *time.Location) []time.Time {
	var instants []time.Time
	for _, near := range []schema.Wall{wall - secondsPerDay, wall + secondsPerDay} {
		_, offset := near.Calendar().In(zone).Zone()
		t := time.Unix(int64(wall)-int64(offset), 0).UTC()
		if schema.WallOf(t.In(zone)) == wall && (instants == nil || !instants[0].Equal(t)) {
			instants = append(instants, t)
		}
	}
	return instants
}

// changeEnding returns the instant at which a wall time would come if clocks did not change, and whether
// they change just then. An interval may end at such a time, as at 02:00 in spring, though clocks never show it.
func changeEnding(wall schema.Wall, zone *time.Location) (time.Time, bool) {
	_, before := (wall - secondsPerDay).Calendar().In(zone).Zone()
	t := time.Unix(int64(wall)-int64(before), 0).UTC()
	return t, schema.WallOf(t.In(zone)) != wall && schema.WallOf(t.Add(-time.Second).In(zone)) == wall-1
}

func (r *reader) instants(m moment) []time.Time {
	if m.hasOffset {
		return []time.Time{time.Unix(int64(m.wall)-int64(m.offset), 0).UTC()}
	}
	return instantsOf(m.wall, r.zone)
}

// span is a value with its period in Unix seconds. With one stamp, start and end are equal at first.
type span struct {
	start, end int64
	line       int
	value      float64
	known      bool
}

const minuteLayout = "2006-01-02 15:04"

// place turns one channel's wall times into UTC, in time order. Of two rows with one
// time in the repeated hour, the first is the earlier, whether the two hours follow each other or are interleaved.
func (r *reader) place(samples []sample) ([]span, error) {
	rowsAt := r.rowsAtChanges(samples)
	spans := make([]span, 0, len(samples))
	for i, s := range samples {
		instants, err := r.candidates(samples, i, rowsAt[s.at.wall])
		if err != nil {
			return nil, err
		}
		if len(instants) == 0 {
			continue
		}
		at := instants[0]
		if len(instants) == 2 {
			at = instants[r.occurrence(samples, i, rowsAt[s.at.wall])]
		}
		placed := span{start: at.Unix(), end: at.Unix(), line: s.line, value: s.value, known: s.known}
		if r.edge == edgeBoth {
			if placed.end, err = r.endAfter(at, s); err != nil {
				return nil, err
			}
		}
		spans = append(spans, placed)
	}
	sortSpans(spans)
	return spans, nil
}

// rowsAtChanges lists the samples for each wall time that is repeated, or at which clocks change or have just changed.
func (r *reader) rowsAtChanges(samples []sample) map[schema.Wall][]int {
	rows := map[schema.Wall][]int{}
	for i, s := range samples {
		if _, changes := changeEnding(s.at.wall, r.zone); !s.at.hasOffset && (changes || len(r.instants(s.at)) == 2) {
			rows[s.at.wall] = append(rows[s.at.wall], i)
		}
	}
	return rows
}

// candidates returns the instants that sample i may be at, or none for a filler in the skipped hour.
func (r *reader) candidates(samples []sample, i int, twins []int) ([]time.Time, error) {
	s := samples[i]
	instants := r.instants(s.at)
	change, changes := changeEnding(s.at.wall, r.zone)
	closes := changes && !s.at.hasOffset && r.edge == edgeEnd
	switch {
	case closes && len(instants) == 1 && len(twins) > 1:
		return []time.Time{change, instants[0]}, nil // 03:00 ends both of autumn's hours.
	case len(instants) > 0:
		if r.edge == edgeEnd && s.value == 0 && r.followsChange(samples, i) {
			return nil, nil
		}
		return instants, nil
	case changes && s.at.second() == 0 && r.wholeDays:
		return []time.Time{change}, nil
	case closes && s.known && !r.spokenForLater(samples, i, change):
		return []time.Time{change}, nil
	case s.value == 0:
		return nil, nil
	}
	return nil, r.wrongZone(s.line, fmt.Sprintf("there is a value at %s, a time that clocks skip in %s", s.at.wall.Calendar().Format(minuteLayout), r.zone))
}

// skippedRows is the most rows that an hour has.
const skippedRows = 60

// spokenForLater reports whether the interval that ends as clocks go forward has its value on a later row, as 03:00 and not 02:00.
func (r *reader) spokenForLater(samples []sample, i int, change time.Time) bool {
	after := schema.WallOf(change.In(r.zone))
	return slices.ContainsFunc(samples[i:min(len(samples), i+skippedRows+1)], func(s sample) bool { return s.at.wall == after && s.value != 0 })
}

// followsChange reports whether sample i is spring's 03:00, and a row above has that interval's value as 02:00.
func (r *reader) followsChange(samples []sample, i int) bool {
	at := samples[i].at
	if at.hasOffset || len(instantsOf(at.wall-1, r.zone)) > 0 {
		return false
	}
	return slices.ContainsFunc(samples[max(0, i-skippedRows):i], func(s sample) bool {
		_, changes := changeEnding(s.at.wall, r.zone)
		return changes && s.known && at.wall.Sub(s.at.wall) <= time.Hour
	})
}

// occurrence returns 0 or 1 for sample i among its twins in the repeated hour.
func (r *reader) occurrence(samples []sample, i int, twins []int) int {
	if len(twins) == 1 {
		r.note("clocks go back on %s, but the file does not have all of that hour twice; if it is not in local time, add --timezone",
			samples[i].at.wall.Calendar().Format(time.DateOnly))
	}
	n, _ := slices.BinarySearch(twins, i)
	// A row from 02:45 to 02:00 is the earlier, wherever it stands.
	if len(twins) == 2 && r.edge == edgeBoth {
		if second := samples[twins[1]]; second.until.wall <= second.at.wall {
			return 1 - n
		}
	}
	return n % 2
}

// endAfter returns the first instant after the start that the row's end can mean.
func (r *reader) endAfter(start time.Time, s sample) (int64, error) {
	const longest = 400 * 24 * time.Hour
	ends := r.instants(s.until)
	if change, changes := changeEnding(s.until.wall, r.zone); changes && !s.until.hasOffset {
		ends = slices.Insert(ends, 0, change)
	}
	for _, end := range ends {
		if end.After(start) && end.Sub(start) <= longest {
			return end.Unix(), nil
		}
	}
	return 0, r.mistake(s.line, fmt.Sprintf("an interval cannot run from %s to %s",
		s.at.wall.Calendar().Format(minuteLayout), s.until.wall.Calendar().Format(minuteLayout)), "correct or delete the row")
}
