package schema

import "time"

// Quality says how well an interval's energy is known. A lower one is worse,
// so the quality of a sum is the min of its parts.
type Quality uint8

const (
	// Missing means that nothing is known of some or all of the interval.
	Missing Quality = iota
	// Estimated means that nothing measured it, and the site file asked for gaps to be filled.
	Estimated
	// Spread means that the energy of a longer or overlapping stretch was divided evenly.
	Spread
	// Measured means that records within the interval cover it.
	Measured
)

func (q Quality) String() string {
	return [...]string{"missing", "estimated", "spread", "measured"}[q]
}

// Interval holds the four energies of one step of the grid, indexed by Energy.
// The zero value is an interval of which nothing is known.
type Interval struct {
	// Amount is in kWh or kvarh. A missing interval holds what is known of a
	// part of it, usually 0, so that sums lose nothing.
	Amount  [4]float64
	Quality [4]Quality
	// Joined marks a spread energy whose stretch began in an earlier interval. Between
	// an interval that is not joined and the next such one, the total is true.
	Joined [4]bool
}

// Known reports whether there is a number to show for e. If not, its cell stays empty.
func (i Interval) Known(e Energy) bool { return i.Quality[e] != Missing || i.Amount[e] != 0 }

// Profile is one meter's energy on the site's grid, with no holes.
// Grid lines are the multiples of Step since 1970 UTC.
type Profile struct {
	Start     time.Time
	Step      time.Duration
	Intervals []Interval
}

// NewProfile returns a profile of missing intervals: those that start in the period.
func NewProfile(period Period, step time.Duration) Profile {
	start := period.Start.Add(step - 1).Truncate(step)
	count := max(0, (period.End.Sub(start)+step-1)/step)
	return Profile{Start: start, Step: step, Intervals: make([]Interval, count)}
}

// At returns the start of interval i.
func (p Profile) At(i int) time.Time { return p.Start.Add(time.Duration(i) * p.Step) }

// Period returns the time that the profile covers.
func (p Profile) Period() Period { return Period{Start: p.Start, End: p.At(len(p.Intervals))} }

// Index returns the first interval that starts at or after t, or their number if none does.
func (p Profile) Index(t time.Time) int {
	if !t.Before(p.At(len(p.Intervals))) {
		return len(p.Intervals)
	}
	if !t.After(p.Start) {
		return 0
	}
	return int((t.Sub(p.Start) + p.Step - 1) / p.Step)
}

// Within returns the intervals that start in the period. It shares their memory.
func (p Profile) Within(period Period) Profile {
	from := p.Index(period.Start)
	to := max(from, p.Index(period.End))
	return Profile{Start: p.At(from), Step: p.Step, Intervals: p.Intervals[from:to]}
}

// Total returns the sum of one energy, in kWh or kvarh.
func (p Profile) Total(e Energy) float64 {
	var sum float64
	for i := range p.Intervals {
		sum += p.Intervals[i].Amount[e]
	}
	return sum
}

// Peak is a maximum demand that a meter measured itself, with the meter's multiplier applied.
type Peak struct {
	// Period is the day or month that it is the maximum of.
	Period Period
	Window time.Duration
	// KW and KVA are 0 where the meter does not give them.
	KW, KVA float64
	// Start is the start of KW's window, or zero where the meter does not tell.
	Start time.Time
	Log   Log
	// Provisional marks a period that was still running when it was read.
	Provisional bool
}
