package ubn40

import (
	"bytes"
	"encoding/binary"
	"slices"
	"time"

	"meterbook/collector/internal/driver"
	"meterbook/schema"
)

const (
	// directVolts stands in for the PT primary where there is no PT (section 4.3).
	directVolts = 290
	// naturalDirectAmps is the 80 A model's full scale until its data shows otherwise.
	naturalDirectAmps = 80
	// stepsPerKW turns a full scale in watts into kW a step: a step is 0.005 % of it.
	stepsPerKW = 20_000 * 1000
	// countsPerKWh is the counters' resolution, 0.1 Wh.
	countsPerKWh = 10_000
)

// fullScales returns the full scale in watts of phases 1, 2, 3 and the system (section 4.3).
func (s settings) fullScales() (watts [4]float64) {
	volts := float64(directVolts)
	if s[regPTPrimary] > 1 {
		volts = float64(s[regPTPrimary])
	}
	for phase := range uint16(3) {
		amps := float64(s[regCT1Primary+4*phase])
		switch s[regModel] {
		case modelDirect:
			amps = naturalDirectAmps
		case modelRogowski:
			amps = amps * 7 / 5 // scale 500 A is 700 A, and likewise the others
		}
		watts[phase] = volts * amps
	}
	watts[3] = 3 * slices.Max(watts[:3])
	return watts
}

// transformerRatio is CT times PT. A Rogowski coil counts as 1 on its smallest scale.
func (s settings) transformerRatio() float64 {
	ratio := 1.0
	switch {
	case s[regModel] == modelRogowski:
		ratio = float64(s[regCT1Primary]) / 500
	case s[regCT1Secondary] > 0:
		ratio = float64(s[regCT1Primary]) / float64(s[regCT1Secondary])
	}
	if s[regPTPrimary] > 1 && s[regPTSecondary] > 0 {
		ratio *= float64(s[regPTPrimary]) / float64(s[regPTSecondary])
	}
	return driver.Tidy(ratio)
}

// totalChannel is the channel that measures the whole load. Wired
// to a single phase, the meter has no system values (section 8.14).
func (s settings) totalChannel() int {
	if s[regWiring] == wiringSinglePhase {
		return 0
	}
	return 3
}

func (s settings) interval() time.Duration {
	return time.Duration(s[regRecordMinutes]) * time.Minute
}

// column is one word of a record after its stamp.
type column struct {
	quantity  schema.Quantity
	fullScale float64 // W
}

// layout says how to read the records of one recording.
type layout struct {
	interval time.Duration
	columns  []column
}

// layout lists a record's words: P, Q, S, which is not the order of the masks' registers.
func (s settings) layout() layout {
	return s.layoutOf(s[regActiveMask], s[regReactiveMask], s[regApparentMask])
}

func (s settings) layoutOf(active, reactive, apparent uint32) layout {
	prefixes := [...]string{"l1_", "l2_", "l3_", "system_"}
	prefixes[s.totalChannel()] = ""
	scales := s.fullScales()
	result := layout{interval: s.interval()}
	for power, mask := range [...]uint32{active, reactive, apparent} {
		unit := [...]string{"_kw", "_kvar", "_kva"}[power]
		for channel, prefix := range prefixes {
			for side, direction := range [...]string{"import", "export"} {
				if mask&(1<<(4*side+channel)) == 0 {
					continue
				}
				for _, statistic := range [...]string{"_min", "_avg", "_max"} {
					quantity := schema.Quantity(prefix + direction + statistic + unit)
					result.columns = append(result.columns, column{quantity, scales[channel]})
				}
			}
		}
	}
	return result
}

func (l layout) recordWords() int { return 2 + len(l.columns) }

func (l layout) has(quantity schema.Quantity) bool {
	return slices.ContainsFunc(l.columns, func(c column) bool { return c.quantity == quantity })
}

// split cuts a block into its whole records.
func (l layout) split(block []byte) [][]byte {
	size := 2 * l.recordWords()
	return slices.Collect(slices.Chunk(block[:len(block)-len(block)%size], size))
}

// decode reads one record. Its stamp is the period's end.
func (l layout) decode(raw []byte) schema.Record {
	values := make([]schema.Value, len(l.columns))
	for i, c := range l.columns {
		steps := float64(binary.BigEndian.Uint16(raw[4+2*i:]))
		// One division of two whole numbers gives the float nearest the exact decimal.
		values[i] = schema.Value{Quantity: c.quantity, Number: steps * c.fullScale / stepsPerKW, Step: c.fullScale / stepsPerKW}
	}
	return schema.Record{Log: schema.LogRecording, Stamp: stampOf(raw), Span: schema.Span{Duration: l.interval}, Values: values}
}

func stampOf(raw []byte) schema.Wall { return schema.Wall(binary.BigEndian.Uint32(raw)) }

func hasPower(raw []byte) bool { return len(bytes.Trim(raw[4:], "\x00")) > 0 }

// isBlank reports whether a record is unwritten memory.
func isBlank(raw []byte) bool {
	return (raw[0] == 0 || raw[0] == 0xFF) && bytes.Count(raw, raw[:1]) == len(raw)
}

// decodeCounters reads the two active and the four reactive counters. The meter splits
// each direction of reactive energy by the kind of load, and the recording does not.
func decodeCounters(active, reactive []byte) []schema.Value {
	counts := func(data []byte, index int) float64 { return float64(binary.BigEndian.Uint64(data[8*index:])) }
	value := func(quantity schema.Quantity, counts float64) schema.Value {
		return schema.Value{Quantity: quantity, Number: counts / countsPerKWh, Step: 1.0 / countsPerKWh}
	}
	return []schema.Value{
		value(schema.ActiveImport.Counter(), counts(active, 0)),
		value(schema.ActiveExport.Counter(), counts(active, 1)),
		value(schema.ReactiveImport.Counter(), counts(reactive, 0)+counts(reactive, 2)),
		value(schema.ReactiveExport.Counter(), counts(reactive, 1)+counts(reactive, 3)),
		value("import_capacitive_counter_kvarh", counts(reactive, 0)),
		value("export_capacitive_counter_kvarh", counts(reactive, 1)),
		value("import_inductive_counter_kvarh", counts(reactive, 2)),
		value("export_inductive_counter_kvarh", counts(reactive, 3)),
	}
}

// signEncoding tells how a negative four-word value is written, or "" for a positive one.
// No power comes near 2^62 mW, so the second bit is set only in two's complement.
func signEncoding(data []byte) string {
	return [...]string{"", "", signBit, twosComplement}[data[0]>>6]
}

// decodeKW reads a signed four-word power.
func decodeKW(data []byte, encoding string) float64 {
	raw := binary.BigEndian.Uint64(data)
	if encoding == signBit && raw>>63 == 1 {
		return -float64(raw&^(1<<63)) / 1e6
	}
	return float64(int64(raw)) / 1e6
}

// decodeSerial returns the ten characters without padding, or "" if they are no text.
func decodeSerial(data []byte) string {
	text := bytes.Trim(data, "\x00\xFF ")
	if slices.ContainsFunc(text, func(b byte) bool { return b < ' ' || b > '~' }) {
		return ""
	}
	return string(text)
}
