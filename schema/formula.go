package schema

import (
	"fmt"
	"slices"
)

// Formula is a virtual meter as a weighted sum of meters that are not virtual.
type Formula []Term

// Term is one meter's part in a formula.
type Term struct {
	Meter  string
	Factor float64
}

// Apply combines the parts' profiles, which profileOf gives for one and the same period.
// Each interval has the worst quality of its parts, and no number where a part is missing:
// a difference with a part left out would look right and be wrong.
func (f Formula) Apply(profileOf func(meter string) (Profile, error)) (Profile, error) {
	var sum Profile
	for n, term := range f {
		part, err := profileOf(term.Meter)
		if err != nil {
			return Profile{}, err
		}
		if n == 0 {
			sum = NewProfile(part.Period(), part.Step)
		}
		if part.Step != sum.Step || len(part.Intervals) != len(sum.Intervals) {
			return Profile{}, fmt.Errorf("%s and %s have profiles on different grids; run `meterbook rebuild`", f[0].Meter, term.Meter)
		}
		for i := range sum.Intervals {
			sum.Intervals[i].add(&part.Intervals[i], term.Factor, n == 0)
		}
	}
	return sum, nil
}

// AsPart returns the meter's profile as one of several, where it counts as nothing outside
// its service. That lets "old + new" follow a load from one meter to its successor.
func (m Meter) AsPart(profile Profile) Profile {
	if m.Service.IsZero() {
		return profile
	}
	profile.Intervals = slices.Clone(profile.Intervals)
	for i := range profile.Intervals {
		start := profile.At(i)
		if !start.Add(profile.Step).After(m.Service.Start) || !m.Service.End.IsZero() && !start.Before(m.Service.End) {
			profile.Intervals[i] = Interval{Quality: [4]Quality{Measured, Measured, Measured, Measured}}
		}
	}
	return profile
}

func (i *Interval) add(part *Interval, factor float64, first bool) {
	for e := range Energies {
		if first || part.Quality[e] < i.Quality[e] {
			i.Quality[e] = part.Quality[e]
		}
		i.Amount[e] += factor * part.Amount[e]
		i.Joined[e] = i.Joined[e] || part.Joined[e]
		if i.Quality[e] == Missing {
			i.Amount[e], i.Joined[e] = 0, false
		}
	}
}
