package clock

import (
	"cmp"
	"slices"
)

// A log is written in order and without overlaps. So of all ways to give its records to the
// clock's epochs, to the two readings of a repeated hour, or to none, the one that leaves
// the smoothest log is taken. The costs rank what is unlikely.
const (
	costLateRead     = 0.002 // for each record that an earlier visit should have brought
	costLateStart    = 0.01  // for a log that begins only after the clock was set
	costOutsideEpoch = 0.05  // for each record that its epoch's visits speak against
	costGap          = 1.0
	costOverlap      = 2.5 // a clock set back by up to longestStep, unseen by any visit
	costSetAside     = 3.0 // for each record
	costLeapBack     = 30.0
	// A path that is this much worse than the best one is given up.
	costHopeless = 40.0
	maxPaths     = 24

	longestStep = 3 * hour
	epochSlack  = 10 * minute
)

// Hindsight is how many records back a new one can change a decision, with room to spare.
const Hindsight = 128

// Step is a change of epoch between two neighbouring records of a log.
type Step struct {
	from, to      int
	after, before int64
}

// path is one way to place a log's records so far.
type path struct {
	earlier *path
	place   Place
	cost    float64
	epoch   int
	// end is that of the last record placed, and cadence the time from the one before. Both are 0 at first.
	end, cadence int64
}

// InOrder places the records of a log that the meter writes at fixed intervals,
// given in the order of writing. They follow a record that ended at previousEnd, or 0 if none did.
func (p *Placer) InOrder(stamps []Stamp, previousEnd int64) ([]Place, []Step) {
	paths := []*path{{epoch: p.firstEpoch(), end: previousEnd}}
	var next []*path
	for _, stamp := range stamps {
		next = next[:0]
		for _, from := range paths {
			next = p.extend(next, from, stamp)
		}
		slices.SortStableFunc(next, func(a, b *path) int { return cmp.Compare(a.cost, b.cost) })
		paths = paths[:0]
		for _, candidate := range next {
			if len(paths) == maxPaths || candidate.cost > next[0].cost+costHopeless {
				break
			}
			if !slices.ContainsFunc(paths, func(kept *path) bool { return kept.epoch == candidate.epoch && kept.end == candidate.end }) {
				paths = append(paths, candidate)
			}
		}
	}
	places := make([]Place, len(stamps))
	var steps []Step
	for i, last := len(stamps)-1, paths[0]; i >= 0; i, last = i-1, last.earlier {
		places[i] = last.place
		if earlier := last.earlier; earlier.epoch != last.epoch && earlier.end != 0 {
			steps = append(steps, Step{from: earlier.epoch, to: last.epoch, after: earlier.end, before: last.end})
		}
	}
	return places, steps
}

// extend appends each way to go on from a path with one more record.
func (p *Placer) extend(paths []*path, from *path, stamp Stamp) []*path {
	readIn := p.history.epochOf(stamp.Read.Reading)
	seamless := false
	for epoch := from.epoch; epoch <= max(readIn, from.epoch); epoch++ {
		first, second := p.instants(stamp.Wall, epoch)
		for _, instant := range slices.Compact([]int64{first, second}) {
			place := stamp.at(instant)
			if place.Start < earliest || place.End > p.latestPossible(stamp.Read, readIn, epoch) {
				continue
			}
			joint := from.jointCost(place)
			seamless = seamless || joint == 0 && from.end != 0
			if from.end == 0 && epoch > max(from.epoch, 0) {
				joint += costLateStart
			}
			paths = append(paths, &path{
				earlier: from, place: place, epoch: epoch, end: place.End, cadence: place.End - from.end,
				cost: from.cost + joint + p.epochCost(place.End, epoch, stamp.Read),
			})
		}
	}
	if seamless {
		return paths
	}
	aside := *from
	aside.earlier, aside.place, aside.cost = from, stamp.setAside(), from.cost+costSetAside
	return append(paths, &aside)
}

// latestPossible bounds a record's end by the time of its reading. The meter's clock
// counts as much as the host's here, since the host's may be the one that is wrong.
func (p *Placer) latestPossible(read Read, readIn, epoch int) int64 {
	latest := read.At + futureSlack
	if epoch != unobserved {
		latest += max(0, p.rule.lead(p.history.Epochs[readIn].First)-p.history.Epochs[epoch].Shift)
	}
	return latest
}

func (p *Placer) epochCost(end int64, epoch int, read Read) float64 {
	epochs := p.history.Epochs
	if epoch == unobserved ||
		epoch > 0 && end < epochs[epoch-1].Last.At-epochSlack ||
		epoch+1 < len(epochs) && end > epochs[epoch+1].First.At+epochSlack {
		return costOutsideEpoch
	}
	if epoch+1 < len(epochs) && epochs[epoch+1].First.Number < read.Reading {
		return costLateRead
	}
	return 0
}

func (p *path) jointCost(next Place) float64 {
	gap := next.Start - p.end
	instant := next.Start == next.End
	switch {
	case p.end == 0, !instant && gap == 0, instant && gap > 0 && gap == p.cadence:
		return 0
	case gap > 0:
		// Of two gaps the shorter is the likelier.
		return costGap + float64(min(gap, day))/day/1000
	case -gap <= longestStep:
		return costOverlap
	}
	return costLeapBack
}
