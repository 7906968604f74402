// Package clock places a meter's wall stamps in UTC, from readings of its clock taken at visits.
// Times are seconds since 1970 UTC, and lengths are seconds.
package clock

import (
	"slices"
	"time"

	"meterbook/schema"
)

const (
	minute  = 60
	hour    = 60 * minute
	day     = 24 * hour
	quarter = 15 * minute

	// earliest is 2005-01-01. None of the meters is older, and a lost clock starts before it.
	earliest = 1104537600
	// widestZone is the largest offset from UTC that any place uses.
	widestZone = 14 * hour
)

// Reading is what the clock showed at one visit.
type Reading struct {
	Number int64       `json:"number"`
	At     int64       `json:"at"`
	Wall   schema.Wall `json:"wall"`
}

// Rule is the site file's word on what the stamps mean.
type Rule struct {
	Mode   schema.ClockMode
	Offset int64
	Zone   *time.Location
}

// Epoch is a run of visits between which nobody set the clock.
type Epoch struct {
	// Shift is how far the stamps are ahead of the rule; under auto, ahead of UTC.
	Shift int64   `json:"shift"`
	First Reading `json:"first"`
	Last  Reading `json:"last"`
	// Began is the best guess of when the clock was set. It means nothing in the first epoch.
	Began int64 `json:"began,omitempty"`
}

// History is the digest of all readings of one device's clock.
type History struct {
	Epochs []Epoch `json:"epochs,omitempty"`
}

// Latest returns the newest reading, or the zero one.
func (h History) Latest() Reading {
	if len(h.Epochs) == 0 {
		return Reading{}
	}
	return h.Epochs[len(h.Epochs)-1].Last
}

// Observe adds the next reading, and reports whether it began an epoch.
func (h *History) Observe(rule Rule, reading Reading) bool {
	lead := rule.lead(reading)
	shift := nearestQuarter(lead)
	if abs(shift) > widestZone && abs(lead-shift) > minute/2 {
		// A clock that was lost started again at any moment, so no part of its lead is drift.
		shift = lead
	}
	if len(h.Epochs) == 0 {
		// A stated rule is believed, with a warning, unless it would give impossible dates.
		if rule.Mode != schema.ClockAuto && lead < day && reading.Wall >= earliest {
			shift = 0
		}
	} else {
		current := &h.Epochs[len(h.Epochs)-1]
		// Drift, even past half a quarter hour, must not move stamps: it leaves no jump in the logs.
		drift := 2*minute + abs(reading.At-current.Last.At)/5000
		if shift == current.Shift || abs(lead-rule.lead(current.Last)) <= drift {
			current.Last = reading
			return false
		}
	}
	h.Epochs = append(h.Epochs, Epoch{Shift: shift, First: reading, Last: reading})
	return true
}

// Drift returns how far the clock was ahead at a reading, beyond what placing corrects.
func (h History) Drift(rule Rule, reading Reading) int64 {
	if len(h.Epochs) == 0 {
		return 0
	}
	return rule.lead(reading) - h.Epochs[h.epochOf(reading.Number)].Shift
}

// Error returns how far the clock is ahead of what it should show, at the newest reading.
func (h History) Error(rule Rule) int64 {
	latest := h.Latest()
	switch {
	case rule.Mode != schema.ClockAuto:
		return rule.lead(latest)
	case abs(rule.lead(latest)) > widestZone+quarter:
		return rule.lead(latest) - zoneOffset(rule.Zone, latest.At)
	}
	return h.Drift(rule, latest)
}

// LeaptDuring reports whether the clock may have been lost, or set by more than a few hours, in that time.
func (h History) LeaptDuring(place Place) bool {
	for i := 1; i < len(h.Epochs); i++ {
		before, after := h.Epochs[i-1], h.Epochs[i]
		if abs(after.Shift-before.Shift) > longestStep && place.Start <= after.First.At && place.End > before.Last.At {
			return true
		}
	}
	return false
}

// epochOf returns the epoch in force at a reading. Reading 0, before any, counts to the first.
func (h History) epochOf(number int64) int {
	next, _ := slices.BinarySearchFunc(h.Epochs, number+1, func(e Epoch, n int64) int { return int(e.First.Number - n) })
	return max(0, next-1)
}

// lead is how far a reading is ahead of the rule.
func (r Rule) lead(reading Reading) int64 {
	ahead := int64(reading.Wall) - reading.At
	if r.Mode == schema.ClockLocal {
		return ahead - zoneOffset(r.Zone, reading.At)
	}
	return ahead - r.Offset
}

// instants returns the one or two times, earlier first, at which a clock that keeps the rule shows wall.
func (r Rule) instants(wall int64) (first, second int64) {
	if r.Mode != schema.ClockLocal {
		return wall - r.Offset, wall - r.Offset
	}
	before, after := zoneOffset(r.Zone, wall-day), zoneOffset(r.Zone, wall+day)
	if before == after {
		return wall - before, wall - before
	}
	// A record that ends at the very change may carry the time of either side.
	oldFits := zoneOffset(r.Zone, wall-before-1) == before
	newFits := zoneOffset(r.Zone, wall-after) == after
	switch {
	case oldFits && newFits:
		return min(wall-before, wall-after), max(wall-before, wall-after)
	case newFits:
		return wall - after, wall - after
	}
	return wall - before, wall - before
}

func zoneOffset(zone *time.Location, at int64) int64 {
	_, offset := time.Unix(at, 0).In(zone).Zone()
	return int64(offset)
}

func nearestQuarter(seconds int64) int64 {
	shifted := seconds + quarter/2
	return shifted - (shifted%quarter+quarter)%quarter
}

func abs(n int64) int64 { return max(n, -n) }
