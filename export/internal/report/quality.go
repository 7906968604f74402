package report

import (
	"context"
	"fmt"
	"slices"
	"time"

	"meterbook/schema"
)

// Stretch is a run of intervals of one quality of active import.
type Stretch struct {
	Period    schema.Period
	Quality   schema.Quality
	Intervals int
	KWh       float64
}

// Stretches returns the runs of intervals that are not measured, in time order.
func Stretches(profile schema.Profile) []Stretch {
	var runs []Stretch
	last := schema.Measured
	for i := range profile.Intervals {
		interval := &profile.Intervals[i]
		quality := interval.Quality[schema.ActiveImport]
		if quality != schema.Measured {
			if quality != last {
				runs = append(runs, Stretch{Period: schema.Period{Start: profile.At(i)}, Quality: quality})
			}
			run := &runs[len(runs)-1]
			run.Period.End = profile.At(i + 1)
			run.Intervals++
			run.KWh += interval.Amount[schema.ActiveImport]
		}
		last = quality
	}
	return runs
}

// longestTimed is the longest spread stretch that still tells the time of day at which energy was used.
const longestTimed = time.Hour

// timedIntervals marks the intervals whose energy is known to about the hour.
// A day's total divided evenly has no shape, and an estimate has another day's.
func timedIntervals(profile schema.Profile) []bool {
	const e = schema.ActiveImport
	timed := make([]bool, len(profile.Intervals))
	for from := 0; from < len(timed); {
		to := from + 1
		for to < len(timed) && profile.Intervals[to].Joined[e] {
			to++
		}
		short := time.Duration(to-from)*profile.Step <= longestTimed
		moving := !short && changesHourly(profile, from, to)
		for i := from; i < to; i++ {
			quality := profile.Intervals[i].Quality[e]
			timed[i] = quality == schema.Measured || quality == schema.Spread && (short || moving)
		}
		from = to
	}
	return timed
}

// changesHourly tells a chain of short records that lie off the grid, and so are all
// joined, from one long record: the chain's energy changes from hour to hour.
func changesHourly(profile schema.Profile, from, to int) bool {
	changes := 0
	for i := from + 1; i < to; i++ {
		if profile.Intervals[i].Amount[schema.ActiveImport] != profile.Intervals[i-1].Amount[schema.ActiveImport] {
			changes++
		}
	}
	hours := (time.Duration(to-from) * profile.Step).Hours()
	return changes > 2 && float64(changes) >= hours/2
}

func mostlyTimed(timed []bool, known int) bool {
	count := 0
	for _, is := range timed {
		if is {
			count++
		}
	}
	return count > 0 && count*2 >= known
}

// Counter is one register of one device, at the readings nearest the period's start and end.
type Counter struct {
	Serial      string
	Energy      schema.Energy
	First, Last Reading
}

// Reading is a value at an instant.
type Reading struct {
	At    time.Time
	Value float64
}

// counterSource is a Source that also knows the meters' registers.
type counterSource interface {
	Readings(ctx context.Context, meter string, period schema.Period) ([]schema.ArchivedRecord, error)
}

// Counters returns a meter's registers as the meter shows them, or nothing where the source keeps none.
func (r *Report) Counters(ctx context.Context, m *Meter) ([]Counter, error) {
	source, ok := r.loads.source.(counterSource)
	if !ok || m.Model == schema.ModelVirtual {
		return nil, nil
	}
	records, err := source.Readings(ctx, m.Name, m.Period)
	if err != nil {
		return nil, fmt.Errorf("reading the counters of %s: %w", m.Name, err)
	}
	slices.SortStableFunc(records, func(a, b schema.ArchivedRecord) int { return a.Period.End.Compare(b.Period.End) })
	var counters []Counter
	for _, record := range records {
		for _, e := range schema.Energies {
			value, ok := record.Number(e.Counter())
			if !ok {
				continue
			}
			reading := Reading{At: record.Period.End, Value: value}
			if i := slices.IndexFunc(counters, func(c Counter) bool { return c.Serial == record.Serial && c.Energy == e }); i >= 0 {
				counters[i].Last = reading
			} else {
				counters = append(counters, Counter{Serial: record.Serial, Energy: e, First: reading, Last: reading})
			}
		}
	}
	return counters, nil
}
