package mic

import (
	"context"
	"fmt"
	"time"

	"meterbook/collector/internal/bus"
	"meterbook/collector/internal/driver"
	"meterbook/schema"
)

// The manual's table of registers ends the counters at 10^8 kWh. Its
// text says 10^9, which is more than 32 bits of tenths can hold.
const (
	quirkWrap       = "counter_wrap"
	asTable, asText = "table", "text"
	tableWrap       = 1e8
	textWrap        = (1 << 32) / 10.0
)

type memory struct {
	Answers driver.Answers `json:"answers,omitempty"`
	// Counters, with the sums among them, and RunHours were read At.
	Counters []float64   `json:"counters"`
	RunHours float64     `json:"run_hours"`
	At       time.Time   `json:"at"`
	DemandAt time.Time   `json:"demand_at"`
	Extremes driver.Seen `json:"extremes"`
	Alarms   driver.Seen `json:"alarms"`
}

// visit is one download or inspection.
type visit struct {
	*device
	memory memory
	report driver.Report
	sink   driver.Sink
}

func (d *device) Download(ctx context.Context, remembered []byte, sink driver.Sink) (driver.Report, error) {
	v := &visit{device: d, memory: driver.Recall[memory](remembered), sink: sink}
	err := driver.InTurn(ctx, v.saveCounters, v.saveDemand, v.saveExtremes, v.saveAlarms)
	return v.finish(), err
}

func (d *device) Inspect(ctx context.Context, remembered []byte) (driver.Report, error) {
	v := &visit{device: d, memory: driver.Recall[memory](remembered)}
	err := driver.InTurn(ctx, v.readCounters, v.readPower)
	return v.finish(), err
}

func (v *visit) finish() driver.Report {
	v.report.Logs = []schema.LogState{{Log: schema.LogCounters, On: true}}
	v.report.Quirks = []schema.Quirk{
		v.memory.Answers.Quirk(v.Meter, quirkWrap, "matters only when a counter reaches 100,000,000 kWh, which will settle it"),
	}
	if v.clock == nil {
		v.report.Alert(driver.FindingClockLost, "the clock shows an impossible date, so extremes and alarms have no times; run meterbook setup")
	}
	return v.report
}

func (v *visit) save(records ...schema.Record) error {
	return v.sink.Save(records, driver.Memorize(v.memory))
}

func (v *visit) readPower(ctx context.Context) error {
	power, err := v.read(ctx, regPower, 1)
	if err == nil {
		v.report.PowerKW = v.primary(power.word(0), active)
	}
	return err
}

func (v *visit) readCounters(ctx context.Context) error {
	const withActiveSum = 5
	data, err := v.read(ctx, regCounters, 2*withActiveSum)
	if err != nil {
		return err
	}
	counters, at := decodeCounters(data), v.Now()
	hours, err := v.read(ctx, regRunHours, 2)
	if err == nil {
		v.checkRunHours(hours.long(0)/100, at)
	} else if !bus.Refused(err) {
		return err
	}
	v.settleWrap(counters)
	v.memory.Counters, v.memory.At = counters, at
	return nil
}

// checkRunHours is the only way to notice that a MIC was replaced.
func (v *visit) checkRunHours(hours float64, at time.Time) {
	m := &v.memory
	if run := hours - m.RunHours; !m.At.IsZero() && (run < 0 || run > 1.01*at.Sub(m.At).Hours()+2) {
		v.report.Findings = append(v.report.Findings, schema.Finding{
			Kind: "meter-replaced", Start: m.At, End: at, NeedsPerson: true,
			Message: fmt.Sprintf("the running hours went from %.2f to %.2f; if the meter was replaced, "+
				"the counters' difference over this stretch is not energy, so exclude it", m.RunHours, hours),
		})
	}
	m.RunHours = hours
}

func (v *visit) settleWrap(counters []float64) {
	m := &v.memory
	for i, kWh := range counters {
		switch {
		case kWh >= tableWrap && kWh < textWrap-1: // all bits set is a fault, not a count
			m.Answers.Learn(quirkWrap, asText, "a counter has passed 100,000,000 kWh")
		case m.Answers[quirkWrap].Value == "" && i < len(m.Counters) &&
			m.Counters[i] > 0.99*tableWrap && m.Counters[i] < tableWrap && kWh > 0 && kWh < 0.01*tableWrap:
			m.Answers.Learn(quirkWrap, asTable, fmt.Sprintf("a counter went from %.1f to %.1f", m.Counters[i], kWh))
		}
	}
}

func (v *visit) saveCounters(ctx context.Context) error {
	if err := v.readCounters(ctx); err != nil {
		return err
	}
	record := driver.ReadingAt(schema.LogCounters, v.memory.At)
	interpretation := schema.Interpretation{Log: schema.LogCounters, Wrap: map[schema.Quantity]float64{}}
	for _, energy := range schema.Energies {
		record.Values = append(record.Values, schema.Value{Quantity: energy.Counter(), Number: v.memory.Counters[energy], Step: 0.1, Wrap: tableWrap})
		if v.memory.Answers.Of(v.Meter, quirkWrap) == asText {
			interpretation.Wrap[energy.Counter()] = textWrap
		}
	}
	record.Values = append(record.Values, schema.Value{Quantity: schema.TransformerRatio, Number: driver.Tidy(v.pt * v.ct)})
	v.sink.Interpret(interpretation)
	return v.save(record)
}

func (v *visit) saveDemand(ctx context.Context) error {
	// The meter works it out once a minute.
	if v.Now().Sub(v.memory.DemandAt).Abs() < time.Minute {
		return nil
	}
	data, err := v.read(ctx, regDemand, 3)
	if err != nil {
		return err
	}
	v.memory.DemandAt = v.Now()
	record := driver.ReadingAt(schema.LogDemand, v.memory.DemandAt)
	record.Values = v.decodeDemand(data)
	return v.save(record)
}

func (v *visit) saveExtremes(ctx context.Context) error {
	const length = uint16(len(extremes) * extremeLength)
	maxima, err := v.read(ctx, regMaxima, length)
	if err != nil {
		return err
	}
	minima, err := v.read(ctx, regMinima, length)
	if err != nil {
		return err
	}
	table := append(v.decodeExtremes(maxima, "_max", "highest"), v.decodeExtremes(minima, "_min", "lowest")...)
	return v.save(v.memory.Extremes.News(table)...)
}

func (v *visit) saveAlarms(ctx context.Context) error {
	table, err := v.read(ctx, regAlarms, alarmSlots*alarmLength)
	if bus.Refused(err) {
		return nil // only the MIC 4224 has alarms
	}
	if err != nil {
		return err
	}
	news := v.memory.Alarms.News(v.decodeAlarms(table))
	if len(news) == alarmSlots && news[0].Fresh {
		v.report.Note(driver.FindingRecordsLost, "all nine alarms are new since the last visit, so earlier ones may have been overwritten")
	}
	return v.save(news...)
}
