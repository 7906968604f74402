package archive

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"meterbook/archive/internal/clock"
	"meterbook/archive/internal/store"
	"meterbook/schema"
)

// ImportOptions are the choices of Import.
type ImportOptions struct {
	// Replace lets the records take the place of earlier imported values, which are kept as replaced.
	Replace bool
	// DryRun counts, and stores nothing.
	DryRun bool
}

// Imported counts what became of a file's records.
type Imported struct {
	Added, Duplicates, Replaced int
	// Conflicts differ from earlier imported values. If there are any, nothing was stored.
	Conflicts int
	// FirstConflict is the start of the earliest one.
	FirstConflict time.Time
	// SetAside of the added ones lie in the future or before 1990, and do not count.
	SetAside int
}

var errStoreNothing = errors.New("import rolled back")

// Import stores the records of an interval file, in time order, all of them or none.
func (a *Archive) Import(ctx context.Context, meter string, records []schema.Record, options ImportOptions) (Imported, error) {
	var file importing
	err := a.update(ctx, meter, func(tx *store.Tx, meter *store.Meter) error {
		file = importing{tx: tx, meter: meter, replace: options.Replace, read: clock.Read{At: a.now().Unix()}}
		if err := file.takeAll(ctx, records); err != nil {
			return err
		}
		if options.DryRun || file.Conflicts > 0 {
			return errStoreNothing
		}
		return nil
	})
	if errors.Is(err, errStoreNothing) {
		err = nil
	}
	return file.Imported, err
}

// importing is the import of one file.
type importing struct {
	Imported
	tx      *store.Tx
	meter   *store.Meter
	series  store.Series
	replace bool
	read    clock.Read
}

func (in *importing) takeAll(ctx context.Context, records []schema.Record) error {
	device, err := in.tx.Device(in.meter, "")
	if err != nil {
		return err
	}
	if in.series, err = in.tx.Series(device, schema.LogImport); err != nil {
		return err
	}
	log := deviceLog{device, in.series}
	placer := clock.NewPlacer(clock.Rule{}, device.Clock)
	var covered store.Range
	for i := range records {
		row := store.Row{Record: records[i], Read: in.read}
		row.Place = placer.Alone(log.stampOf(row))
		if err := errors.Join(ctx.Err(), in.take(row)); err != nil {
			return err
		}
		if !row.Place.SetAside {
			covered = covered.Union(row.Range())
		}
	}
	if in.replace {
		return in.retireOtherGrids(records, covered)
	}
	return nil
}

func (in *importing) take(row store.Row) error {
	stored, err := in.tx.Stamped(in.series, row.Stamp, row.Stamp)
	if err != nil {
		return err
	}
	// Files of different interval lengths share stamps, as occurrences.
	same := slices.IndexFunc(stored, func(r store.Row) bool {
		return r.Standing == store.Final && r.Span == row.Span && r.Place.SetAside == row.Place.SetAside
	})
	if same < 0 {
		for _, other := range stored {
			row.Occurrence = max(row.Occurrence, other.Occurrence+1)
		}
		in.Added++
		in.meter.Records++
		if row.Place.SetAside {
			in.SetAside++
		}
		return in.insert(row)
	}
	earlier := stored[same]
	merged, differs := mergeValues(earlier.Values, row.Values)
	switch {
	case differs && !in.replace:
		if in.Conflicts++; in.Conflicts == 1 {
			in.FirstConflict = row.Range().Period().Start
		}
		return nil
	case differs:
		in.Replaced++
	case len(merged) > len(earlier.Values):
		// A second file brings another energy of the same interval.
		in.Added++
	default:
		in.Duplicates++
		return nil
	}
	row.Values, row.Occurrence = merged, earlier.Occurrence
	return errors.Join(in.tx.SetStanding(earlier, store.Replaced), in.insert(row))
}

func (in *importing) insert(row store.Row) error {
	in.meter.Unplaced = true
	return in.tx.Insert(in.series, &row)
}

// mergeValues lays later values over earlier ones, and reports whether any changed.
func mergeValues(earlier, later []schema.Value) (merged []schema.Value, differs bool) {
	merged = slices.Clone(earlier)
	for _, v := range later {
		i := slices.IndexFunc(merged, func(w schema.Value) bool { return w.Quantity == v.Quantity })
		if i < 0 {
			merged = append(merged, v)
			continue
		}
		differs = differs || scaled(merged[i].Number, 1000) != scaled(v.Number, 1000)
		merged[i] = v
	}
	return merged, differs
}

// retireOtherGrids replaces earlier records of another interval length that the file covers:
// finer ones would otherwise go on being used.
func (in *importing) retireOtherGrids(records []schema.Record, covered store.Range) error {
	type slot struct {
		stamp schema.Wall
		span  schema.Span
	}
	inFile, brought := map[slot]bool{}, map[schema.Quantity]bool{}
	for _, record := range records {
		inFile[slot{record.Stamp, record.Span}] = true
		for _, v := range record.Values {
			brought[v.Quantity] = true
		}
	}
	earlier, err := in.tx.Starting(in.series, covered.From, covered.To, nil)
	if err != nil {
		return err
	}
	for _, row := range earlier {
		others := slices.DeleteFunc(slices.Clone(row.Values), func(v schema.Value) bool { return brought[v.Quantity] })
		if row.Standing != store.Final || row.Place.SetAside || row.Place.End > covered.To ||
			inFile[slot{row.Stamp, row.Span}] || len(others) == len(row.Values) || !coversInstant(records, row.Stamp) {
			continue
		}
		in.Replaced++
		if err := errors.Join(in.tx.SetStanding(row, store.Replaced), touchRow(in.tx, in.meter, in.series, row)); err != nil {
			return err
		}
		if row.Values = others; len(others) > 0 {
			if err := in.insert(row); err != nil {
				return err
			}
		}
	}
	return nil
}

// coversInstant reports whether one of a file's records, which are stamped at their start, holds the instant.
func coversInstant(records []schema.Record, at schema.Wall) bool {
	next, _ := slices.BinarySearchFunc(records, at+1, func(r schema.Record, at schema.Wall) int { return cmp.Compare(r.Stamp, at) })
	return next > 0 && at < records[next-1].Stamp.Add(records[next-1].Span.Duration)
}
