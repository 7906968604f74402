package simulator

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"sort"
	"time"

	"meterbook/schema"
)

// Recording is a load that was measured. Outside its period, and in its gaps, nothing is drawn.
type Recording struct {
	Load   Load
	Period schema.Period
	// PeakKVA is the highest apparent power of any interval.
	PeakKVA float64
}

// stretch is one interval of a recording, within which power is steady.
type stretch struct {
	schema.Period
	energy [4]float64
}

// Replay makes a load of interval records with stamps in UTC, such as those of an imported file.
func Replay(records []schema.Record) (*Recording, error) {
	if len(records) == 0 {
		return nil, errors.New("there are no intervals to replay")
	}
	stretches := make([]stretch, len(records))
	recording := &Recording{}
	for i, record := range records {
		length := record.Span.Duration
		if !record.StampIsUTC || length <= 0 {
			return nil, fmt.Errorf("the record of %s is no interval of fixed length in UTC, and cannot be replayed", record.Stamp)
		}
		s := &stretches[i]
		if s.Start = record.Stamp.Calendar(); !record.StampAtStart {
			s.Start = s.Start.Add(-length)
		}
		s.End = s.Start.Add(length)
		for _, e := range schema.Energies {
			s.energy[e], _ = record.Number(e.Quantity())
		}
		active := max(s.energy[schema.ActiveImport], s.energy[schema.ActiveExport])
		reactive := max(s.energy[schema.ReactiveImport], s.energy[schema.ReactiveExport])
		recording.PeakKVA = max(recording.PeakKVA, math.Hypot(active, reactive)/length.Hours())
	}
	slices.SortFunc(stretches, func(a, b stretch) int { return a.Start.Compare(b.Start) })
	for i, s := range stretches[1:] {
		if s.Overlaps(stretches[i].Period) {
			return nil, fmt.Errorf("two intervals overlap at %s, and cannot be replayed", s.Start.Format(time.RFC3339))
		}
	}
	recording.Period = schema.Period{Start: stretches[0].Start, End: stretches[len(stretches)-1].End}
	recording.Load = func(period schema.Period) [4]float64 { return energyOf(stretches, period) }
	return recording, nil
}

func energyOf(stretches []stretch, period schema.Period) (energy [4]float64) {
	first := sort.Search(len(stretches), func(i int) bool { return stretches[i].End.After(period.Start) })
	for _, s := range stretches[first:] {
		if !s.Start.Before(period.End) {
			break
		}
		inside := min(period.End.Sub(s.Start), s.Duration()) - max(period.Start.Sub(s.Start), 0)
		for e, amount := range s.energy {
			energy[e] += amount * (float64(inside) / float64(s.Duration()))
		}
	}
	return energy
}

// EndingBy moves the recording by whole weeks, which keeps its weekdays, to end in the week up to t.
func (r *Recording) EndingBy(t time.Time) *Recording {
	const week = 7 * 24 * time.Hour
	shift := t.Sub(r.Period.End).Truncate(week)
	if r.Period.End.Add(shift).After(t) {
		shift -= week
	}
	moved := func(p schema.Period, by time.Duration) schema.Period {
		return schema.Period{Start: p.Start.Add(by), End: p.End.Add(by)}
	}
	return &Recording{
		Load:   func(period schema.Period) [4]float64 { return r.Load(moved(period, -shift)) },
		Period: moved(r.Period, shift), PeakKVA: r.PeakKVA,
	}
}
