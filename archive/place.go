package archive

import (
	"slices"
	"time"

	"meterbook/archive/internal/clock"
	"meterbook/archive/internal/store"
	"meterbook/schema"
)

// isSequence reports whether a meter writes that log at short fixed intervals of its own clock.
func isSequence(log schema.Log) bool {
	return log == schema.LogHourly || log == schema.LogRecording || log == schema.LogTimelog
}

// guessPlace is right for most records, which spares them a second write.
func guessPlace(device *store.Device, record schema.Record) clock.Place {
	start, length := int64(record.Stamp), int64(record.Span.Duration/time.Second)
	if latest := device.Clock.Latest(); !record.StampIsUTC && latest.Number > 0 {
		lead := time.Duration(int64(latest.Wall)-latest.At) * time.Second
		start -= int64(lead.Round(15*time.Minute) / time.Second)
	}
	if record.StampAtStart == device.Interpretations[record.Log].OtherEdge {
		start -= length
	}
	return clock.Place{Start: start, End: start + length}
}

// placeRecords gives the new records of all of a meter's devices their place in UTC.
func (a *Archive) placeRecords(tx *store.Tx, meter *store.Meter) error {
	rule, err := a.clockRule(meter)
	if err != nil {
		return err
	}
	logs, err := logsOf(tx, meter)
	if err != nil {
		return err
	}
	for len(logs) > 0 {
		device := logs[0].device
		count := len(logs)
		if other := slices.IndexFunc(logs, func(l deviceLog) bool { return l.device != device }); other >= 0 {
			count = other
		}
		placing := placing{tx: tx, meter: meter, device: device, placer: clock.NewPlacer(rule, device.Clock)}
		if err := placing.place(logs[:count]); err != nil {
			return err
		}
		logs = logs[count:]
	}
	meter.Unplaced = false
	return nil
}

// placing is the placing of one device's records.
type placing struct {
	tx     *store.Tx
	meter  *store.Meter
	device *store.Device
	placer *clock.Placer
}

func (p *placing) place(logs []deviceLog) error {
	// The sequences come first, since they tell when the clock was set.
	sequences := slices.DeleteFunc(slices.Clone(logs), func(l deviceLog) bool { return !isSequence(l.Log) })
	all := p.device.Misplaced
	for _, log := range sequences {
		spansStep, err := p.mayRedateStep(log)
		if err != nil {
			return err
		}
		all = all || spansStep
	}
	var steps [][]clock.Step
	for _, log := range sequences {
		found, err := p.placeSequence(log, all)
		if err != nil {
			return err
		}
		steps = append(steps, found)
	}
	if all {
		p.placer.DateSteps(steps)
		p.device.Misplaced = false
		if epochs := p.device.Clock.Epochs; len(epochs) > 1 {
			// Records that stay where they were can count differently beside a step of the clock.
			from, to := epochs[len(epochs)-2].Last.At, epochs[len(epochs)-1].First.At
			p.meter.Stale = p.meter.Stale.Union(store.Range{From: min(from, to), To: max(from, to) + 1})
		}
		if err := p.tx.PutDevice(p.device); err != nil {
			return err
		}
	}
	for _, log := range logs {
		if !isSequence(log.Log) {
			if err := p.placeEachAlone(log, all); err != nil {
				return err
			}
		}
	}
	return nil
}

// mayRedateStep reports whether a log's new records reach back to when the clock was last set.
func (p *placing) mayRedateStep(log deviceLog) (bool, error) {
	epochs := p.device.Clock.Epochs
	if len(epochs) < 2 {
		return false, nil
	}
	last, err := p.tx.LastPlaced(log.Series, 1)
	if err != nil || len(last) > 0 && last[0].Place.End > epochs[len(epochs)-1].First.At {
		return false, err
	}
	fresh, err := p.tx.StoredAfter(log.Series, log.Placed)
	return len(fresh) > 0, err
}

func (p *placing) rowsToPlace(log deviceLog, all bool) ([]store.Row, error) {
	if all {
		return p.tx.StoredAfter(log.Series, 0)
	}
	return p.tx.StoredAfter(log.Series, log.Placed)
}

func (p *placing) placeEachAlone(log deviceLog, all bool) error {
	rows, err := p.rowsToPlace(log, all)
	if err != nil {
		return err
	}
	places := make([]clock.Place, len(rows))
	for i, row := range rows {
		places[i] = p.placer.Alone(log.stampOf(row))
	}
	return p.move(log, rows, places)
}

// recordKey is what the versions of one record share within a log.
type recordKey struct {
	stamp      schema.Wall
	label      string
	occurrence int
}

func keyOf(row store.Row) recordKey { return recordKey{row.Stamp, row.Label, row.Occurrence} }

func (p *placing) placeSequence(log deviceLog, all bool) ([]clock.Step, error) {
	rows, err := p.rowsToPlace(log, all)
	if err != nil || len(rows) == 0 {
		return nil, err
	}
	var previousEnd int64
	if !all {
		recent, err := p.tx.LastPlaced(log.Series, clock.Hindsight)
		if err != nil {
			return nil, err
		}
		// A second version can belong to a record of any age, so it needs the whole log.
		if slices.ContainsFunc(append(recent, rows...), func(r store.Row) bool { return r.Standing != store.Final }) || len(recent) > 0 && recent[0].Place.SetAside {
			return p.placeSequence(log, true)
		}
		if len(recent) == clock.Hindsight {
			previousEnd, recent = recent[0].Place.End, recent[1:]
		}
		rows = append(recent, rows...)
	}
	var stamps []clock.Stamp
	position := make(map[recordKey]int, len(rows))
	for _, row := range rows {
		if _, seen := position[keyOf(row)]; !seen {
			position[keyOf(row)] = len(stamps)
			stamps = append(stamps, log.stampOf(row))
		}
	}
	inOrder, steps := p.placer.InOrder(stamps, previousEnd)
	places := make([]clock.Place, len(rows))
	for i, row := range rows {
		places[i] = inOrder[position[keyOf(row)]]
	}
	return steps, p.move(log, rows, places)
}

func (l deviceLog) stampOf(row store.Row) clock.Stamp {
	return clock.Stamp{
		Wall: row.Stamp, AtStart: row.StampAtStart != l.interpretation().OtherEdge,
		IsUTC: row.StampIsUTC, Span: row.Span, Read: row.Read,
	}
}

// move stores the places, and marks the time of the rows that are new or have moved.
func (p *placing) move(log deviceLog, rows []store.Row, places []clock.Place) error {
	if len(rows) == 0 {
		return nil
	}
	touching := newTouching(p.tx, p.meter, log.Log)
	for i, row := range rows {
		isNew := row.ID > log.Placed
		if row.Place != places[i] {
			if !isNew {
				if err := touching.touch(row); err != nil {
					return err
				}
			}
			if err := p.tx.SetPlace(row, places[i]); err != nil {
				return err
			}
		} else if !isNew {
			continue
		}
		row.Place = places[i]
		if err := touching.touch(row); err != nil {
			return err
		}
	}
	return p.tx.SetPlaced(log.Series, max(log.Placed, rows[len(rows)-1].ID))
}

// touching notes that records of one log came, went or changed.
type touching struct {
	tx    *store.Tx
	meter *store.Meter
	log   schema.Log
	noted map[int64]bool
}

func newTouching(tx *store.Tx, meter *store.Meter, log schema.Log) touching {
	return touching{tx: tx, meter: meter, log: log, noted: map[int64]bool{}}
}

func (t touching) touch(row store.Row) error {
	// A running month changes at every visit, and is no part of the profile.
	if feedsProfile(t.log) && row.Standing != store.Provisional {
		t.meter.Stale = t.meter.Stale.Union(row.Range())
	}
	day := row.Range().WholeDays().From
	if t.noted[day] {
		return nil
	}
	t.noted[day] = true
	return t.tx.NoteChange(t.meter, store.RecordsChanged, day)
}

func touchRow(tx *store.Tx, meter *store.Meter, series store.Series, row store.Row) error {
	if row.ID > series.Placed {
		return nil
	}
	return newTouching(tx, meter, series.Log).touch(row)
}

// touchLog notes that all of a log is read differently now.
func touchLog(tx *store.Tx, meter *store.Meter, device *store.Device, log schema.Log) error {
	series, err := tx.Series(device, log)
	if err != nil {
		return err
	}
	rows, err := tx.StoredAfter(series, 0)
	touching := newTouching(tx, meter, log)
	for _, row := range rows {
		if err == nil && row.ID <= series.Placed {
			err = touching.touch(row)
		}
	}
	return err
}
