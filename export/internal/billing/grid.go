package billing

import (
	"time"

	"meterbook/schema"
	"meterbook/schema/tariff"
)

// grid is a profile addressed in Unix seconds. Whatever lies outside it is missing.
type grid struct {
	start, step int64
	intervals   []schema.Interval
}

func newGrid(p schema.Profile) grid {
	if p.Step == 0 {
		return grid{step: int64(tariff.DefaultWindow / time.Second)}
	}
	return grid{p.Start.Unix(), int64(p.Step / time.Second), p.Intervals}
}

// floor returns the interval that t lies in.
func (g *grid) floor(t int64) int {
	return int((t - g.start - modulo(t-g.start, g.step)) / g.step)
}

// ceil returns the first interval that starts at or after t.
func (g *grid) ceil(t int64) int { return g.floor(t + g.step - 1) }

func modulo(a, b int64) int64 { return (a%b + b) % b }

func (g *grid) time(i int) int64 { return g.start + int64(i)*g.step }

var unknownInterval schema.Interval

func (g *grid) at(i int) *schema.Interval {
	if i < 0 || i >= len(g.intervals) {
		return &unknownInterval
	}
	return &g.intervals[i]
}

// held returns those of the intervals from first up to end that the profile holds.
func (g *grid) held(first, end int) []schema.Interval {
	end = max(0, min(end, len(g.intervals)))
	return g.intervals[min(max(first, 0), end):end]
}

// part returns how much of interval i lies in s, from 0 to 1.
func (g *grid) part(i int, s span) float64 {
	from := g.time(i)
	return float64(min(from+g.step, s.to)-max(from, s.from)) / float64(g.step)
}

// count sorts the intervals that start in s by the quality of active import.
func (g *grid) count(s span) map[schema.Quality]int {
	used := g.use(schema.ActiveImport, span{from: g.time(g.ceil(s.from)), to: g.time(g.ceil(s.to))})
	counts := map[schema.Quality]int{}
	for quality, n := range used.intervals {
		if n > 0 {
			counts[schema.Quality(quality)] = n
		}
	}
	return counts
}

// usage is one energy over some time.
type usage struct {
	// sum includes negative, the sum of the intervals below zero.
	sum, negative float64
	// intervals counts them by quality.
	intervals [schema.Measured + 1]int
}

func (u *usage) add(v usage) {
	u.sum += v.sum
	u.negative += v.negative
	for quality, n := range v.intervals {
		u.intervals[quality] += n
	}
}

// known counts the intervals that are not missing.
func (u usage) known() int {
	return u.intervals[schema.Estimated] + u.intervals[schema.Spread] + u.intervals[schema.Measured]
}

// absent reports whether nothing at all is known.
func (u usage) absent() bool { return u.known() == 0 && u.sum == 0 }

// use sums an energy over s. An interval that an end of s divides counts pro rata.
func (g *grid) use(e schema.Energy, s span) usage {
	first, end := g.floor(s.from), g.ceil(s.to)
	var u usage
	// Short partial sums keep the error of adding floats far below what settle removes.
	const chunk = 128
	for i := first; i < end; i += chunk {
		sum, measured := 0.0, 0
		held := g.held(i, min(i+chunk, end))
		for k := range held {
			amount, quality := held[k].Amount[e], held[k].Quality[e]
			sum += amount
			if amount < 0 {
				u.negative += amount
			}
			if quality == schema.Measured {
				measured++
			} else if quality != schema.Missing {
				u.intervals[quality]++
			}
		}
		u.sum += sum
		u.intervals[schema.Measured] += measured
	}
	u.intervals[schema.Missing] = end - first - u.known()
	u.sum -= g.at(first).Amount[e] * float64(s.from-g.time(first)) / float64(g.step)
	u.sum -= g.at(end - 1).Amount[e] * float64(g.time(end)-s.to) / float64(g.step)
	return u
}

func (g *grid) useAll(e schema.Energy, spans []span) usage {
	var u usage
	for _, s := range spans {
		u.add(g.use(e, s))
	}
	return u
}

// divides reports whether t cuts through energy of which only the total is known.
func (g *grid) divides(e schema.Energy, t int64) bool {
	i := g.floor(t)
	if g.time(i) != t {
		return g.at(i).Amount[e] != 0
	}
	return g.joined(e, i)
}

// joined reports whether interval i shares spread energy with the one before.
func (g *grid) joined(e schema.Energy, i int) bool {
	return g.at(i).Joined[e] && (g.at(i).Amount[e] != 0 || g.at(i - 1).Amount[e] != 0)
}
