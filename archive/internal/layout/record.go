package layout

import (
	"strconv"
	"strings"

	"meterbook/archive/internal/influx"
	"meterbook/schema"
)

// CounterReading is the condition for a final record with the import counter.
var CounterReading = stateField + " = '" + string(schema.StateFinal) + "' AND " + string(schema.ActiveImport.Counter()) + " >= 0"

// AddRecord adds a final or provisional record, and for an event also a line of text for dashboards.
func (p *Page) AddRecord(record schema.ArchivedRecord) {
	if record.State != schema.StateFinal && record.State != schema.StateProvisional {
		return
	}
	p.begin(Record, string(record.Log))
	for _, value := range record.Values {
		p.number(string(value.Quantity), value.Number)
	}
	p.number(lengthField, record.Period.Duration().Seconds())
	p.word(stateField, string(record.State))
	p.text("serial", record.Serial)
	if record.Label != "" {
		p.text("label", record.Label)
	}
	p.end(record.Period.Start)
	if record.Log == schema.LogEvent {
		p.addEvent(record)
	}
}

func (p *Page) addEvent(record schema.ArchivedRecord) {
	details := make([]string, len(record.Values))
	for n, value := range record.Values {
		details[n] = string(value.Quantity) + " " + strconv.FormatFloat(value.Number, 'g', 7, 64)
	}
	p.begin(Event, "")
	p.text("label", record.Label)
	p.text("details", strings.Join(details, ", "))
	p.number(lengthField, record.Period.Duration().Seconds())
	p.word(stateField, string(record.State))
	p.end(record.Period.Start)
}

// ReadRecord returns a record point. The raw stamp stays in the archive, so the stamp is the start in UTC.
func ReadRecord(row influx.Row) schema.ArchivedRecord {
	start, length := startOf(row), durationOf(row, lengthField)
	state := schema.RecordState(row.Text(stateField))
	record := schema.ArchivedRecord{
		Record: schema.Record{
			Log: schema.Log(row.Text("log")), Label: row.Text("label"), Provisional: state == schema.StateProvisional,
			Stamp: schema.WallOf(start), StampAtStart: true, StampIsUTC: true, Span: schema.Span{Duration: length},
		},
		Serial: row.Text("serial"), State: state, Period: schema.Period{Start: start, End: start.Add(length)},
	}
	for name, number := range row.Numbers {
		if name != lengthField {
			record.Values = append(record.Values, schema.Value{Quantity: schema.Quantity(name), Number: number})
		}
	}
	return record
}

// AddPeak adds a maximum that the meter measured itself, at the start of the day or month that it is of.
func (p *Page) AddPeak(peak schema.Peak) {
	p.begin(Peak, string(peak.Log))
	if peak.KW != 0 {
		p.number("demand_kw", peak.KW)
	}
	if peak.KVA != 0 {
		p.number("demand_kva", peak.KVA)
	}
	p.number("window_s", peak.Window.Seconds())
	p.instant("window_start_s", peak.Start)
	p.number(lengthField, peak.Period.Duration().Seconds())
	if peak.Provisional {
		p.word(stateField, string(schema.StateProvisional))
	} else {
		p.word(stateField, string(schema.StateFinal))
	}
	p.end(peak.Period.Start)
}

// ReadPeak returns a peak point.
func ReadPeak(row influx.Row) schema.Peak {
	start := startOf(row)
	return schema.Peak{
		Period: schema.Period{Start: start, End: start.Add(durationOf(row, lengthField))},
		Window: durationOf(row, "window_s"), Start: instantOf(row, "window_start_s"),
		KW: row.Number("demand_kw"), KVA: row.Number("demand_kva"),
		Log: schema.Log(row.Text("log")), Provisional: row.Text(stateField) == string(schema.StateProvisional),
	}
}
