package archive

import (
	"context"
	"maps"
	"math"
	"slices"
	"time"

	"meterbook/archive/internal/clock"
	"meterbook/archive/internal/store"
	"meterbook/schema"
)

// Memory returns what a driver last saved for the meter with that serial number, or nil.
func (a *Archive) Memory(ctx context.Context, meter, serial string) (memory []byte, err error) {
	err = a.store.Read(ctx, func(tx *store.Tx) error {
		memory, err = tx.Memory(meter, serial)
		return err
	})
	return memory, err
}

// download is how far one visit has come in each log: the id of the last row that it stored or met again.
// A stamp that it brings once more after that is another occurrence.
type download struct {
	visitedAt time.Time
	reached   map[schema.Log]int64
}

// Save stores a batch whole or not at all, and returns how many of its records were new.
// Readers see them after the next Refresh.
func (a *Archive) Save(ctx context.Context, batch schema.Batch) (added int, err error) {
	progress := &download{visitedAt: batch.VisitedAt, reached: map[schema.Log]int64{}}
	if earlier, ok := a.downloads.Load(batch.Meter); ok && earlier.(*download).visitedAt.Equal(batch.VisitedAt) {
		maps.Copy(progress.reached, earlier.(*download).reached)
	}
	err = a.update(ctx, batch.Meter, func(tx *store.Tx, meter *store.Meter) error {
		device, err := tx.Device(meter, batch.Serial)
		if err != nil {
			return err
		}
		noteTenure(meter, batch)
		if err := a.noteDevice(tx, meter, device, batch); err != nil {
			return err
		}
		in := intake{tx: tx, meter: meter, device: device, reached: progress.reached,
			read: clock.Read{At: batch.VisitedAt.Unix(), Reading: device.Clock.Latest().Number}}
		before := meter.Records
		for i := range batch.Records {
			if err := in.take(batch.Records[i]); err != nil {
				return err
			}
		}
		added = int(meter.Records - before)
		return nil
	})
	if err != nil {
		return 0, err
	}
	a.downloads.Store(batch.Meter, progress)
	return added, nil
}

func noteTenure(meter *store.Meter, batch schema.Batch) {
	at := batch.VisitedAt.Unix()
	if last := len(meter.Tenures) - 1; last >= 0 && meter.Tenures[last].Serial == batch.Serial {
		meter.Tenures[last].Last = at
		return
	}
	meter.Tenures = append(meter.Tenures, store.Tenure{Serial: batch.Serial, First: at, Last: at})
}

// noteDevice stores a batch's memory, clock reading and interpretations.
func (a *Archive) noteDevice(tx *store.Tx, meter *store.Meter, device *store.Device, batch schema.Batch) error {
	if batch.Memory != nil {
		if err := tx.PutMemory(device, batch.Memory); err != nil {
			return err
		}
	}
	if batch.Clock != nil {
		latest := device.Clock.Latest()
		reading := clock.Reading{Number: latest.Number + 1, At: batch.Clock.At.Unix(), Wall: batch.Clock.Wall}
		if reading.At != latest.At || reading.Wall != latest.Wall {
			rule, err := a.clockRule(meter)
			if err != nil {
				return err
			}
			if err := tx.AddClockReading(device, reading); err != nil {
				return err
			}
			device.Misplaced = device.Clock.Observe(rule, reading) || device.Misplaced
		}
	}
	for _, interpretation := range batch.Interpretations {
		if !sameInterpretation(interpretation, device.Interpretations[interpretation.Log]) {
			if device.Interpretations == nil {
				device.Interpretations = map[schema.Log]schema.Interpretation{}
			}
			device.Interpretations[interpretation.Log], device.Misplaced = interpretation, true
			if err := touchLog(tx, meter, device, interpretation.Log); err != nil {
				return err
			}
		}
	}
	meter.Unplaced = meter.Unplaced || device.Misplaced
	return tx.PutDevice(device)
}

// intake decides what each record of a batch is to the archive.
type intake struct {
	tx      *store.Tx
	meter   *store.Meter
	device  *store.Device
	read    clock.Read
	reached map[schema.Log]int64
	series  store.Series
}

func (in *intake) take(record schema.Record) (err error) {
	if in.series.Log != record.Log {
		if in.series, err = in.tx.Series(in.device, record.Log); err != nil {
			return err
		}
	}
	first := record.Stamp
	if record.Log == schema.LogCounters {
		// A pass that is run again within the minute, and finds the same, has learnt nothing.
		first -= first % 60
	}
	stored, err := in.tx.Stamped(in.series, first, record.Stamp)
	if err != nil {
		return err
	}
	if first != record.Stamp && slices.ContainsFunc(stored, func(r store.Row) bool { return sameValues(r.Values, record.Values) }) {
		return nil
	}
	stored = slices.DeleteFunc(stored, func(r store.Row) bool { return r.Stamp != record.Stamp || r.Label != record.Label })
	versions := in.versionsOf(record, stored)
	if len(versions) > 0 {
		in.reached[record.Log] = versions[0].ID
		return in.takeAgain(record, versions)
	}
	occurrence := 0
	for _, row := range stored {
		occurrence = max(occurrence, row.Occurrence+1)
	}
	in.meter.Records++
	in.reached[record.Log], err = in.insert(record, occurrence, standingOf(record))
	return err
}

// versionsOf picks, among the rows of a record's stamp, those that are this very record.
func (in *intake) versionsOf(record schema.Record, stored []store.Row) []store.Row {
	candidates := slices.Clone(stored)
	switch {
	case len(stored) == 0:
	case slices.ContainsFunc(stored, func(r store.Row) bool { return r.Standing == store.Provisional }) || record.Provisional:
		candidates = candidates[len(candidates)-1:]
	case record.Fresh:
		return nil
	case isSequence(record.Log):
		// Only occurrences that this download has not passed yet can be met again.
		candidates = slices.DeleteFunc(candidates, func(r store.Row) bool {
			return slices.ContainsFunc(stored, func(v store.Row) bool { return v.Occurrence == r.Occurrence && v.ID <= in.reached[record.Log] })
		})
	}
	equal := slices.IndexFunc(candidates, func(r store.Row) bool { return sameValues(r.Values, record.Values) })
	// What happens in an instant has no period to be in conflict about.
	atInstant := record.Span == schema.Span{} && !isSequence(record.Log)
	if len(candidates) == 0 || equal < 0 && atInstant && !record.Provisional && candidates[0].Standing != store.Provisional {
		return nil
	}
	occurrence := candidates[max(0, equal)].Occurrence
	return slices.DeleteFunc(stored, func(r store.Row) bool { return r.Occurrence != occurrence })
}

// takeAgain handles a record that the archive already has.
func (in *intake) takeAgain(record schema.Record, versions []store.Row) error {
	used := versions[max(0, slices.IndexFunc(versions, func(r store.Row) bool { return r.Standing <= store.Provisional }))]
	known := slices.ContainsFunc(versions, func(r store.Row) bool { return sameValues(r.Values, record.Values) })
	switch {
	case used.Standing == store.Provisional && (!known || !record.Provisional):
		if _, err := in.insert(record, used.Occurrence, standingOf(record)); err != nil {
			return err
		}
		if err := in.tx.Delete(used); err != nil {
			return err
		}
		return touchRow(in.tx, in.meter, in.series, used)
	case known || record.Provisional:
		return nil
	case isValid(used.Values) || !isValid(record.Values):
		_, err := in.insert(record, used.Occurrence, store.Conflicting)
		return err
	}
	if err := in.tx.SetStanding(used, store.Conflicting); err != nil {
		return err
	}
	_, err := in.insert(record, used.Occurrence, store.Final)
	return err
}

// insert stores a row at a first guess of its place, which Refresh confirms or corrects.
func (in *intake) insert(record schema.Record, occurrence int, standing store.Standing) (int64, error) {
	row := store.Row{Record: record, Occurrence: occurrence, Standing: standing, Read: in.read, Place: guessPlace(in.device, record)}
	in.meter.Unplaced = true
	err := in.tx.Insert(in.series, &row)
	return row.ID, err
}

func standingOf(record schema.Record) store.Standing {
	if record.Provisional {
		return store.Provisional
	}
	return store.Final
}

// sameValues compares the quantities that both have, so that a driver that learns to read one more causes no conflicts.
func sameValues(a, b []schema.Value) bool {
	shared := 0
	for i, v := range a {
		if i >= len(b) || b[i].Quantity != v.Quantity {
			if i = slices.IndexFunc(b, func(w schema.Value) bool { return w.Quantity == v.Quantity }); i < 0 {
				continue
			}
		}
		if shared++; !sameNumber(v.Number, b[i].Number) {
			return false
		}
	}
	return shared > 0 || len(a) == len(b)
}

func sameNumber(a, b float64) bool { return a == b || math.IsNaN(a) && math.IsNaN(b) }

func isValid(values []schema.Value) bool {
	return !slices.ContainsFunc(values, func(v schema.Value) bool { return math.IsNaN(v.Number) || math.IsInf(v.Number, 0) })
}
