package profile

import (
	"fmt"
	"math"
	"slices"
	"time"

	"meterbook/schema"
)

// timeline cuts time at every grid line and at both ends of every stretch. Each
// piece belongs to at most one stretch, which is why no energy can be counted twice.
type timeline struct {
	energy    schema.Energy
	stretches []stretch
	// Piece i is [cuts[i], cuts[i+1]).
	cuts   []int64
	pieces []piece
	shares []share
}

type piece struct {
	amount float64
	// owner is 1 + the index of the stretch that filled it, or 0 while it lacks one.
	owner int32
}

// share is what one stretch gave to the time that finer ones lacked.
type share struct {
	start, end int64
	amount     float64
	tolerance  float64
}

func newTimeline(profile schema.Profile, stretches []stretch, energy schema.Energy) *timeline {
	cuts := make([]int64, 0, len(profile.Intervals)+1)
	start, step := profile.Start.Unix(), int64(profile.Step/time.Second)
	end := start + step*int64(len(profile.Intervals))
	for at := start; at <= end; at += step {
		cuts = append(cuts, at)
	}
	for i := range stretches {
		for _, at := range [2]int64{stretches[i].start, stretches[i].end} {
			if at%step != 0 || at < start || at > end {
				cuts = append(cuts, at)
			}
		}
	}
	slices.Sort(cuts)
	cuts = slices.Compact(cuts)
	return &timeline{energy: energy, stretches: stretches, cuts: cuts, pieces: make([]piece, len(cuts)), shares: make([]share, len(stretches))}
}

// fill lets each stretch, the finest first, give what remains of its amount to the time still lacking.
func (t *timeline) fill() []Finding {
	var findings []Finding
	for i := range t.stretches {
		s := &t.stretches[i]
		first, _ := slices.BinarySearch(t.cuts, s.start)
		finer := t.survey(s, first)
		remainder := s.amount - finer.amount
		switch {
		case s.partial && (finer.lacking == 0 || remainder <= finer.tolerance):
			// It knows nothing of the time before the cut, which must not pass for time without load.
		case finer.lacking == 0 && math.Abs(remainder) > finer.tolerance:
			findings = append(findings, t.disagreement("logs-disagree", s, finer, ""))
		case finer.lacking == 0:
		case remainder < -finer.tolerance:
			findings = append(findings, t.disagreement("negative-remainder", s, finer, " for only a part of that time"))
		default:
			t.give(i, first, max(0, remainder), finer)
		}
	}
	return findings
}

// survey is what finer stretches have already put into the time of one.
type survey struct {
	amount    float64
	lacking   int64
	tolerance float64
	// resolution is the part of the tolerance that the meter's steps cause.
	resolution float64
	log        schema.Log
}

func (t *timeline) survey(s *stretch, first int) survey {
	found := survey{resolution: s.tolerance}
	var (
		previous            int32
		straddling, topRate float64
	)
	for p := first; t.cuts[p] < s.end; p++ {
		length, owner := t.cuts[p+1]-t.cuts[p], t.pieces[p].owner
		if owner == 0 {
			found.lacking += length
			continue
		}
		found.amount += t.pieces[p].amount
		topRate = max(topRate, t.pieces[p].amount/float64(length))
		if owner == previous {
			continue
		}
		previous = owner
		finer, given := &t.stretches[owner-1], &t.shares[owner-1]
		found.log = finer.log
		found.resolution += given.tolerance
		if given.start < s.start || given.end > s.end {
			// Its energy may all have been used on either side of the edge.
			straddling += given.amount
		}
		if finer.start <= s.start || finer.end >= s.end {
			straddling += 2 * float64(finer.blur) * given.amount / float64(given.end-given.start)
		}
	}
	// The power in the blurred seconds may be well above any mean.
	topRate = max(topRate, s.amount/float64(s.end-s.start))
	found.tolerance = found.resolution + straddling + 4*topRate*float64(s.blur) + 1e-6
	return found
}

func (t *timeline) give(index, first int, remainder float64, finer survey) {
	s := &t.stretches[index]
	given := share{start: math.MaxInt64, amount: remainder, tolerance: finer.resolution}
	for p := first; t.cuts[p] < s.end; p++ {
		if t.pieces[p].owner == 0 {
			t.pieces[p] = piece{amount: remainder * float64(t.cuts[p+1]-t.cuts[p]) / float64(finer.lacking), owner: int32(index + 1)}
			given.start, given.end = min(given.start, t.cuts[p]), t.cuts[p+1]
		}
	}
	t.shares[index] = given
}

func (t *timeline) disagreement(kind string, s *stretch, finer survey, extent string) Finding {
	return newFinding(kind, subject(s.log, t.energy), s.start, s.end, true, fmt.Sprintf(
		"%s gives %s of %s, but %s gives %s%s. The latter is used as it is; check the meter's ratios and quirks, or exclude the wrong log",
		logName(s.log), amountText(s.amount, t.energy), energyNames[t.energy], logName(finer.log), amountText(finer.amount, t.energy), extent))
}

// sumInto adds up the pieces of each interval.
func (t *timeline) sumInto(profile schema.Profile) {
	e, step := t.energy, int64(profile.Step/time.Second)
	start := profile.Start.Unix()
	p, _ := slices.BinarySearch(t.cuts, start)
	// sharedUntil is the end of the latest share that began in an earlier interval.
	var sharedUntil int64
	for i := range t.shares {
		if given := &t.shares[i]; given.start < start && given.amount > 0 {
			sharedUntil = max(sharedUntil, given.end)
		}
	}
	for i := range profile.Intervals {
		interval, end := &profile.Intervals[i], start+step
		interval.Joined[e] = sharedUntil > start
		quality, amount := schema.Measured, 0.0
		for ; t.cuts[p] < end; p++ {
			owner := t.pieces[p].owner
			if owner == 0 {
				quality = schema.Missing
				continue
			}
			amount += t.pieces[p].amount
			if s := &t.stretches[owner-1]; s.start < start || s.end > end || s.crowded {
				quality = min(quality, schema.Spread)
			}
			if given := &t.shares[owner-1]; given.amount > 0 {
				sharedUntil = max(sharedUntil, given.end)
			}
		}
		interval.Amount[e], interval.Quality[e] = tidy(amount), quality
		interval.Joined[e] = interval.Joined[e] && interval.Known(e)
		start = end
	}
}
