package importer

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"meterbook/schema"
)

const (
	secondsPerHour = 3600
	secondsPerDay  = 24 * secondsPerHour
	// steadyRun is how many equal steps in a row show an interval's length, and not a few gaps.
	steadyRun = 3
)

func sortSpans(spans []span) {
	slices.SortStableFunc(spans, func(a, b span) int { return cmp.Compare(a.start, b.start) })
}

// stretch gives spans that have one stamp their length. The stamps of all of the file's rows show it,
// so a register that has only the nights, or a row with no value, leaves no doubt.
func (r *reader) stretch(spans []span, stamps []int64) error {
	if len(stamps) < 2 {
		return r.mistake(r.rows[0].line, "one stamp does not tell how long an interval is", "give a file with more rows, or with a start and an end")
	}
	steps := make([]int64, len(stamps)-1)
	for i := range steps {
		steps[i] = stamps[i+1] - stamps[i]
	}
	if slices.Min(steps) >= 23*secondsPerHour {
		return r.stretchDays(spans, slices.Min(steps))
	}
	// An end stamp's interval is the step before it, so those are looked at from the back.
	if r.edge == edgeEnd {
		slices.Reverse(steps)
	}
	lengths := lengthsOf(steps)
	if r.edge == edgeEnd {
		slices.Reverse(lengths)
	}
	for i := range spans {
		s := &spans[i]
		n, _ := slices.BinarySearch(stamps, s.start)
		length := lengths[n]
		if !isLength(length) {
			return r.mistake(s.line, fmt.Sprintf("the stamp %s is %v from its neighbour, which is no interval's length",
				r.local(s.start), time.Duration(length)*time.Second), "correct or delete the row that is out of step")
		}
		if r.edge == edgeEnd {
			s.start -= length
		} else {
			s.end += length
		}
	}
	return nil
}

func isLength(seconds int64) bool {
	return secondsPerHour%seconds == 0 || seconds%secondsPerHour == 0 && secondsPerDay%seconds == 0
}

// lengthsOf returns a length for each stamp, given the steps from each to the next.
// A steady run of steps sets the length; a longer step outside one is an interval and a gap.
func lengthsOf(steps []int64) []int64 {
	usual := commonest(steps)
	steady := make([]bool, len(steps))
	current := int64(0)
	for from := 0; from < len(steps); {
		step, to := steps[from], from
		for to < len(steps) && steps[to] == step {
			to++
		}
		if to-from >= steadyRun && (step <= secondsPerHour && isLength(step) || step == usual) {
			steady[from], current = true, cmp.Or(current, step)
		}
		from = to
	}
	current = cmp.Or(current, slices.Min(steps))
	lengths := make([]int64, len(steps)+1)
	for i, step := range steps {
		if steady[i] {
			current = step
		}
		lengths[i] = min(step, current)
	}
	lengths[len(steps)] = min(current, steps[len(steps)-1])
	return lengths
}

// stretchDays is for stamps a day or a month apart, whose length the calendar gives.
func (r *reader) stretchDays(spans []span, shortest int64) error {
	months, days := 0, 1
	if shortest > 25*secondsPerHour {
		months, days = 1, 0
	}
	for i := range spans {
		s := &spans[i]
		at := time.Unix(s.start, 0).In(r.zone)
		if months == 1 && at.Day() != 1 {
			return r.mistake(s.line, "the stamps are more than a day apart, and are not months", "give a file with each row's start and end")
		}
		// A neighbour's stamp is better than the calendar, as the file may be in another zone.
		near := func(other, expected int64) int64 {
			if max(other-expected, expected-other) <= secondsPerHour {
				return other
			}
			return expected
		}
		if r.edge == edgeEnd {
			s.start = near(spans[max(i-1, 0)].end, at.AddDate(0, -months, -days).Unix())
		} else {
			s.end = near(spans[min(i+1, len(spans)-1)].start, at.AddDate(0, months, days).Unix())
		}
	}
	return nil
}

// differences turns counter readings into the energy between them.
func (r *reader) differences(c channel, readings []span) ([]span, error) {
	readings = slices.DeleteFunc(readings, func(s span) bool { return !s.known })
	edge := edgeEnd
	if r.wholeDays {
		edge = cmp.Or(r.options.Stamps, edgeStart)
		if r.options.Stamps == "" {
			if err := r.ask(0, "the file does not tell whether a reading is from the start or the end of its day",
				"add --stamps start or --stamps end", "readings are from the start of their day"); err != nil {
				return nil, err
			}
		}
	}
	var spans []span
	for i := 1; i < len(readings); i++ {
		before, s := readings[i-1], readings[i]
		between := span{start: before.end, end: s.end, line: s.line, value: s.value - before.value, known: true}
		if edge == edgeStart {
			between.start, between.end = before.start, s.start
		}
		switch {
		case between.start >= between.end && between.value != 0:
			return nil, r.twoValues(before, s)
		case between.value < 0:
			return nil, r.mistake(s.line, fmt.Sprintf("the reading in %s falls from %v to %v", c.name(), before.value, s.value),
				"correct the row; or if the meter was changed, import the rows before and after it as two files")
		case between.start < between.end:
			spans = append(spans, between)
		}
	}
	return spans, nil
}

func (r *reader) local(unix int64) string {
	return schema.WallOf(time.Unix(unix, 0).In(r.options.Zone)).Calendar().Format(minuteLayout)
}
