package archive

import (
	"context"
	"fmt"
	"math"
	"slices"
	"time"

	"meterbook/archive/internal/store"
	"meterbook/schema"
)

// recordsAtOnce bounds the memory that Records needs.
const recordsAtOnce = 7 * store.Day

// Profile returns the intervals that start in the period. Those that the archive lacks are missing.
func (a *Archive) Profile(ctx context.Context, meter string, period schema.Period) (result schema.Profile, err error) {
	err = a.view(ctx, meter, func(tx *store.Tx, meter *store.Meter) error {
		if gridOf(meter) != a.site.Interval {
			return &schema.InputError{
				File:    a.site.File,
				Problem: fmt.Sprintf("the interval is %.0f minutes, but the profile of %s has %.0f", a.site.Interval.Minutes(), meter.Name, gridOf(meter).Minutes()),
				Remedy:  "run `meterbook rebuild`, and restart `serve` if it runs",
			}
		}
		result = schema.NewProfile(period, a.site.Interval)
		return tx.FillProfile(meter, result)
	})
	return result, err
}

// Extent returns the time from the first interval of which anything is known to the last, or the zero period.
func (a *Archive) Extent(ctx context.Context, meter string) (extent schema.Period, err error) {
	err = a.view(ctx, meter, func(tx *store.Tx, meter *store.Meter) error {
		extent, err = extentOf(tx, meter)
		return err
	})
	return extent, err
}

func extentOf(tx *store.Tx, meter *store.Meter) (schema.Period, error) {
	days, err := tx.ProfileDays(meter)
	if err != nil || days.Empty() {
		return schema.Period{}, err
	}
	first := schema.NewProfile(store.Range{From: days.From, To: days.From + store.Day}.Period(), gridOf(meter))
	last := schema.NewProfile(store.Range{From: days.To - store.Day, To: days.To}.Period(), gridOf(meter))
	for _, day := range []schema.Profile{first, last} {
		if err := tx.FillProfile(meter, day); err != nil {
			return schema.Period{}, err
		}
	}
	known := func(i schema.Interval) bool { return i != schema.Interval{} }
	slices.Reverse(last.Intervals)
	return schema.Period{
		Start: first.At(slices.IndexFunc(first.Intervals, known)),
		End:   last.At(len(last.Intervals) - slices.IndexFunc(last.Intervals, known)),
	}, nil
}

// Records calls each for the records of the logs that start in the period, in time order. Nil means all logs.
// Every version is given, with its state.
func (a *Archive) Records(ctx context.Context, meter string, period schema.Period, logs []schema.Log, each func(schema.ArchivedRecord) error) error {
	for left := store.RangeOf(period); !left.Empty(); {
		var page []schema.ArchivedRecord
		err := a.view(ctx, meter, func(tx *store.Tx, meter *store.Meter) (err error) {
			page, left.From, err = readPage(tx, meter, logs, left)
			return err
		})
		for i := 0; i < len(page) && err == nil; i++ {
			err = each(page[i])
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// readPage returns the first days' records of a range, and where the next record starts.
func readPage(tx *store.Tx, meter *store.Meter, wanted []schema.Log, within store.Range) (page []schema.ArchivedRecord, next int64, err error) {
	logs, err := logsOf(tx, meter)
	if err != nil {
		return nil, 0, err
	}
	end, next := min(within.To, within.From+recordsAtOnce), int64(math.MaxInt64)
	for _, log := range logs {
		if wanted != nil && !slices.Contains(wanted, log.Log) {
			continue
		}
		rows, err := tx.Starting(log.Series, within.From, end, nil)
		if err != nil {
			return nil, 0, err
		}
		page = slices.Grow(page, len(rows))
		for _, row := range rows {
			page = append(page, log.archived(row))
		}
		if end < within.To {
			later, err := tx.NextStart(log.Series, end)
			if err != nil {
				return nil, 0, err
			}
			next = min(next, later)
		}
	}
	slices.SortStableFunc(page, func(a, b schema.ArchivedRecord) int { return a.Period.Start.Compare(b.Period.Start) })
	return page, next, nil
}

// Readings returns, for each device that served in the period, its counter readings nearest the start and the end.
func (a *Archive) Readings(ctx context.Context, meter string, period schema.Period) (readings []schema.ArchivedRecord, err error) {
	err = a.view(ctx, meter, func(tx *store.Tx, meter *store.Meter) error {
		logs, err := logsOf(tx, meter)
		if err != nil {
			return err
		}
		nearest := nearestReadings{}
		for _, log := range logs {
			for _, edge := range []time.Time{period.Start, period.End} {
				candidates, err := countersAround(tx, log, edge.Unix())
				if err != nil {
					return err
				}
				for _, candidate := range candidates {
					nearest.offer(candidate, period)
				}
			}
		}
		readings = nearest.list(period)
		return nil
	})
	return readings, err
}

// nearestReadings holds for each serial number the readings nearest a period's start and end.
type nearestReadings map[string]*[2]schema.ArchivedRecord

func (n nearestReadings) offer(candidate schema.ArchivedRecord, period schema.Period) {
	if n[candidate.Serial] == nil {
		n[candidate.Serial] = &[2]schema.ArchivedRecord{candidate, candidate}
	}
	for side, edge := range [2]time.Time{period.Start, period.End} {
		if best := &n[candidate.Serial][side]; candidate.Period.End.Sub(edge).Abs() < best.Period.End.Sub(edge).Abs() {
			*best = candidate
		}
	}
}

func (n nearestReadings) list(period schema.Period) (readings []schema.ArchivedRecord) {
	for _, pair := range n {
		switch first, last := pair[0].Period.End, pair[1].Period.End; {
		case first.Before(last):
			readings = append(readings, pair[:]...)
		case period.Contains(first):
			readings = append(readings, pair[0])
		}
	}
	slices.SortFunc(readings, func(a, b schema.ArchivedRecord) int { return a.Period.End.Compare(b.Period.End) })
	return readings
}

// countersAround returns a log's readings of the import counter just before and after a time.
func countersAround(tx *store.Tx, log deviceLog, at int64) ([]schema.ArchivedRecord, error) {
	before, err := tx.Before(log.Series, at, 1, nil)
	if err != nil {
		return nil, err
	}
	after, err := tx.From(log.Series, at, 1, nil)
	var readings []schema.ArchivedRecord
	for _, row := range append(before, after...) {
		record := log.archived(row)
		if _, ok := record.Number(schema.ActiveImport.Counter()); ok && record.State == schema.StateFinal {
			readings = append(readings, record)
		}
	}
	return readings, err
}
