package archive

import (
	"cmp"
	"maps"
	"strconv"

	"meterbook/archive/internal/store"
	"meterbook/schema"
)

func sameInterpretation(a, b schema.Interpretation) bool {
	return a.Undecided == b.Undecided && a.OtherEdge == b.OtherEdge &&
		maps.Equal(a.Scale, b.Scale) && maps.Equal(a.Wrap, b.Wrap) && maps.Equal(a.Rename, b.Rename)
}

func (l deviceLog) interpretation() schema.Interpretation { return l.device.Interpretations[l.Log] }

// keep turns a choice of quantities into one of the names that they were saved under.
func (l deviceLog) keep(wanted store.Keep) store.Keep {
	rename := l.interpretation().Rename
	return func(saved schema.Quantity) bool { return wanted(cmp.Or(rename[saved], saved)) }
}

// interpret corrects saved values in place.
func (l deviceLog) interpret(values []schema.Value) []schema.Value {
	how := l.interpretation()
	if len(how.Scale)+len(how.Wrap)+len(how.Rename) == 0 {
		return values
	}
	for i := range values {
		v := &values[i]
		if scale, ok := how.Scale[v.Quantity]; ok {
			v.Number, v.Step, v.Wrap = scaled(v.Number, scale), scaled(v.Step, scale), scaled(v.Wrap, scale)
		}
		v.Wrap = cmp.Or(how.Wrap[v.Quantity], v.Wrap)
		v.Quantity = cmp.Or(how.Rename[v.Quantity], v.Quantity)
	}
	return values
}

// scaled multiplies, and rounds to 15 digits so that 1234.5 times 0.001 is 1.2345.
func scaled(number, scale float64) float64 {
	if scale == 1 || number == 0 {
		return number
	}
	// Whatever FormatFloat writes, ParseFloat reads.
	product, _ := strconv.ParseFloat(strconv.FormatFloat(number*scale, 'e', 14, 64), 64)
	return product
}

// archived returns a row as readers see it.
func (l deviceLog) archived(row store.Row) schema.ArchivedRecord {
	record := schema.ArchivedRecord{
		Record: row.Record, Serial: l.device.Serial, Occurrence: row.Occurrence,
		Period: store.Range{From: row.Place.Start, To: row.Place.End}.Period(),
		State:  l.stateOf(row),
	}
	record.Log, record.Values = l.Log, l.interpret(row.Values)
	record.StampAtStart = row.StampAtStart != l.interpretation().OtherEdge
	return record
}

func (l deviceLog) stateOf(row store.Row) schema.RecordState {
	switch {
	case row.Standing == store.Conflicting:
		return schema.StateConflict
	case row.Standing == store.Replaced:
		return schema.StateReplaced
	case row.Place.SetAside:
		return schema.StateSetAside
	case l.interpretation().Undecided:
		return schema.StateUndecided
	case row.Standing == store.Provisional:
		return schema.StateProvisional
	}
	return schema.StateFinal
}
