package clock

import (
	"time"

	"meterbook/schema"
)

const (
	// futureSlack allows for drift, and for records written during a long download.
	futureSlack = 6 * hour
	// earliestImport is 1990-01-01.
	earliestImport = 631152000
)

// Read says when a record was first read.
type Read struct {
	At int64
	// Reading is the number of the newest clock reading then.
	Reading int64
}

// Stamp is what placing needs to know of a record.
type Stamp struct {
	Wall    schema.Wall
	AtStart bool
	IsUTC   bool
	Span    schema.Span
	Read    Read
}

// Place is a record's period in UTC. A record that is set aside stands at the time it was read.
type Place struct {
	Start, End int64
	SetAside   bool
}

func (s Stamp) setAside() Place { return Place{Start: s.Read.At, End: s.Read.At, SetAside: true} }

// at returns the place of a record of fixed length whose stamp means that instant.
func (s Stamp) at(instant int64) Place {
	length := int64(s.Span.Duration / time.Second)
	if s.AtStart {
		return Place{Start: instant, End: instant + length}
	}
	return Place{Start: instant - length, End: instant}
}

// Placer places the stamps of one device.
type Placer struct {
	rule    Rule
	history History
}

// NewPlacer returns a placer that reads and refines history's epochs.
func NewPlacer(rule Rule, history History) *Placer {
	if len(history.Epochs) == 0 {
		// Without any reading, the site's own time is the best guess.
		if rule.Mode == schema.ClockAuto {
			rule.Mode = schema.ClockLocal
		}
		history.Epochs = []Epoch{{}}
	}
	return &Placer{rule: rule, history: history}
}

// unobserved stands for the time before a first visit that found the clock already lost.
const unobserved = -1

// firstEpoch returns the earliest epoch that a record can belong to.
func (p *Placer) firstEpoch() int {
	if abs(p.history.Epochs[0].Shift) > widestZone {
		return unobserved
	}
	return 0
}

// instants returns what a wall time means in an epoch.
func (p *Placer) instants(wall schema.Wall, epoch int) (first, second int64) {
	if epoch != unobserved {
		return p.rule.instants(int64(wall) - p.history.Epochs[epoch].Shift)
	}
	believed := p.rule
	if believed.Mode == schema.ClockAuto {
		believed.Mode = schema.ClockLocal
	}
	return believed.instants(int64(wall))
}

// Alone places a record by its own stamp: a day, a month, an event, or anything stamped in UTC.
func (p *Placer) Alone(s Stamp) Place {
	from, to := s.Wall, s.Wall
	calendar := s.Span.Days != 0 || s.Span.Months != 0
	switch {
	case calendar && s.AtStart:
		to = schema.WallOf(s.Wall.Calendar().AddDate(0, s.Span.Months, s.Span.Days))
	case calendar:
		from = schema.WallOf(s.Wall.Calendar().AddDate(0, -s.Span.Months, -s.Span.Days))
	}
	if s.IsUTC {
		if from < earliestImport || int64(from) > s.Read.At+day {
			return s.setAside()
		}
		if calendar {
			return Place{Start: int64(from), End: int64(to)}
		}
		return s.at(int64(from))
	}
	start, epoch, ok := p.instant(from, s.Read)
	switch {
	case !ok:
		return s.setAside()
	case !calendar:
		return s.at(start)
	}
	// A day is as much longer or shorter as the clock was set during it, within reason.
	end, _, ok := p.instant(to, s.Read)
	if !ok || abs(end-start-int64(to-from)) > longestStep {
		end, _ = p.instants(to, epoch)
	}
	return Place{Start: start, End: end}
}

// instant reads a wall time in the newest epoch that had begun by then.
func (p *Placer) instant(wall schema.Wall, read Read) (at int64, epoch int, ok bool) {
	for e := p.history.epochOf(read.Reading); e >= p.firstEpoch(); e-- {
		candidate, _ := p.instants(wall, e)
		if candidate < earliest || candidate > read.At+futureSlack {
			continue
		}
		if e <= 0 || candidate >= p.history.Epochs[e].Began {
			return candidate, e, true
		}
		if !ok {
			at, epoch, ok = candidate, e, true
		}
	}
	return at, epoch, ok
}

// DateSteps guesses when the clock was set at the start of each epoch. The logs,
// placed by InOrder, narrow it down to the time between two of their records.
func (p *Placer) DateSteps(logs [][]Step) {
	epochs := p.history.Epochs
	for e := 1; e < len(epochs); e++ {
		after, before := epochs[e-1].Last.At, epochs[e].First.At
		for _, steps := range logs {
			for _, step := range steps {
				if step.from < e && e <= step.to && step.after < before && step.before > after {
					after, before = max(after, step.after), min(before, step.before)
				}
			}
		}
		epochs[e].Began = after + (before-after+1)/2
		if change, _ := time.Unix(before, 0).In(p.rule.Zone).ZoneBounds(); !change.IsZero() && change.Unix() >= after {
			epochs[e].Began = change.Unix()
		}
	}
}
