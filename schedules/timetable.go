package schedules

import (
	"errors"
	"fmt"
	"math/bits"
	"strings"
	"time"

	"github.com/robfig/cron/v3"
)

// Timetable says when a job is due.
type Timetable interface {
	// Next returns the first due time after the given one, or the zero time if there is none.
	Next(after time.Time) time.Time
}

// Every is due the delay after each multiple of the step, counted in UTC like the profile's grid.
func Every(step, delay time.Duration) Timetable { return grid{step: step, delay: delay} }

type grid struct{ step, delay time.Duration }

func (g grid) Next(after time.Time) time.Time {
	return after.Add(-g.delay).Truncate(g.step).Add(g.step + g.delay)
}

// Cron reads five cron fields, or a word such as @daily, as wall time in the zone.
//
// When the clocks change, a job that runs every hour or several times an hour keeps its pace.
// Any other runs once: at the first 02:30 of two, and at 03:00 if there is no 02:30.
func Cron(expression string, zone *time.Location) (Timetable, error) {
	expression = strings.TrimSpace(expression)
	if strings.Contains(expression, "TZ=") {
		return nil, errors.New("a schedule runs in the site's zone and cannot name another")
	}
	parsed, err := cron.ParseStandard(expression)
	if err != nil {
		return nil, fmt.Errorf("%q is not a cron expression: %w", expression, err)
	}
	if every, ok := parsed.(cron.ConstantDelaySchedule); ok {
		return Every(every.Delay, 0), nil
	}
	table := wallClock{fields: *parsed.(*cron.SpecSchedule), zone: zone}
	// robfig/cron looks five years ahead, so this start sees a 29 February.
	if table.Next(time.Date(2024, 1, 1, 0, 0, 0, 0, zone)).IsZero() {
		return nil, fmt.Errorf("%q names a date that never comes", expression)
	}
	return table, nil
}

// wallClock asks robfig/cron only about stretches with a fixed offset, and handles the changes between them.
type wallClock struct {
	fields cron.SpecSchedule
	zone   *time.Location
}

func (w wallClock) Next(after time.Time) time.Time {
	after = after.In(w.zone)
	for within := after; ; {
		start, end := within.ZoneBounds()
		if !w.keepsPace() && !start.IsZero() {
			repeated := max(0, -jumpAt(start))
			after = later(after, start.Add(repeated-time.Second))
		}
		_, offset := within.Zone()
		fields := w.fields
		fields.Location = time.FixedZone("", offset)
		next := fields.Next(after)
		switch {
		case next.IsZero():
			return next
		case end.IsZero() || next.Before(end):
			return next.In(w.zone)
		case !w.keepsPace() && next.Before(end.Add(jumpAt(end))):
			return end
		}
		// Beyond a zone file's last listed change, Go can end a leap year's last stretch a day early.
		if !end.After(within) {
			end = within.Add(24 * time.Hour)
			if next.Before(end) {
				return next.In(w.zone)
			}
		}
		within, after = end, later(after, end.Add(-time.Second))
	}
}

func (w wallClock) keepsPace() bool {
	const hours, minutes = 1<<24 - 1, 1<<60 - 1
	return w.fields.Hour&hours == hours || bits.OnesCount64(w.fields.Minute&minutes) > 1
}

// jumpAt returns how far the clocks of t's zone are put forward at t.
func jumpAt(t time.Time) time.Duration {
	_, before := t.Add(-time.Second).Zone()
	_, since := t.Zone()
	return time.Duration(since-before) * time.Second
}

func later(a, b time.Time) time.Time {
	if b.After(a) {
		return b
	}
	return a
}
