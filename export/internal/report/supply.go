package report

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"meterbook/schema"
)

// Supply is what a meter logged of its voltages and events.
type Supply struct {
	Voltages []Voltage
	// Days has the lowest and highest phase-to-neutral voltage of each day that has any.
	Days   []Voltage
	Events []schema.ArchivedRecord
	// Serials lists the devices that gave these records.
	Serials []string
}

// Voltage is the range of one phase, or of one day, in volts.
type Voltage struct {
	// Phase is "L1", "L1-L2" and the like, and is empty for a day.
	Phase           string
	Day             schema.Period
	Lowest, Highest Extreme
}

// Extreme is a lowest or highest value. During is its record's period, which may be an instant.
type Extreme struct {
	Known  bool
	Volts  float64
	During schema.Period
	// Sampled says that it is a snapshot or a mean, so the true extreme may lie beyond it.
	Sampled bool
}

// supplyLogs leaves out the logs of powers and energies alone, which are by far the longest.
var supplyLogs = []schema.Log{
	schema.LogHourly, schema.LogDaily, schema.LogMonthly, schema.LogTimelog,
	schema.LogSnapshot, schema.LogCounters, schema.LogExtremes, schema.LogEvent,
}

var phaseNames = map[string]string{
	"": "Mean of the phases", "l1_": "L1", "l2_": "L2", "l3_": "L3", "l12_": "L1-L2", "l23_": "L2-L3", "l31_": "L3-L1",
}

// Supply reads a meter's voltages and events.
func (r *Report) Supply(ctx context.Context, m *Meter) (*Supply, error) {
	s := &Supply{}
	if m.Model == schema.ModelVirtual {
		return s, nil
	}
	err := r.loads.source.Records(ctx, m.Name, m.Period, supplyLogs, func(record schema.ArchivedRecord) error {
		if record.State != schema.StateFinal && record.State != schema.StateProvisional {
			return nil
		}
		s.addSerial(record)
		switch {
		case record.Log == schema.LogEvent:
			record.Values = slices.Clone(record.Values)
			s.Events = append(s.Events, record)
		case !record.Period.End.After(m.Period.End):
			s.addVoltages(record, schema.DayOf(record.Period.Start, r.Site.Zone))
		}
		return nil
	})
	if err == nil && m.Model != schema.ModelFile {
		err = r.addRecorders(ctx, m, s)
	}
	if err != nil {
		return nil, fmt.Errorf("reading the voltages and events of %s: %w", m.Name, err)
	}
	slices.SortFunc(s.Voltages, func(a, b Voltage) int {
		if longer := len(a.Phase) - len(b.Phase); longer != 0 {
			return longer
		}
		return strings.Compare(a.Phase, b.Phase)
	})
	return s, nil
}

func (s *Supply) addSerial(record schema.ArchivedRecord) {
	if record.Serial != "" && !slices.Contains(s.Serials, record.Serial) {
		s.Serials = append(s.Serials, record.Serial)
	}
}

// addRecorders names the devices that wrote the long log, from its first and last day of data.
func (r *Report) addRecorders(ctx context.Context, m *Meter, s *Supply) error {
	extent, err := Extent(ctx, r.loads.source, m.Meter)
	if err != nil || !extent.Overlaps(m.Period) {
		return err
	}
	first := slices.MaxFunc([]time.Time{extent.Start, m.Period.Start}, time.Time.Compare)
	last := slices.MinFunc([]time.Time{extent.End, m.Period.End}, time.Time.Compare).Add(-time.Second)
	for _, t := range []time.Time{first, last} {
		err := r.loads.source.Records(ctx, m.Name, schema.DayOf(t, r.Site.Zone), []schema.Log{schema.LogRecording}, func(record schema.ArchivedRecord) error {
			s.addSerial(record)
			return nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func (s *Supply) addVoltages(record schema.ArchivedRecord, day schema.Period) {
	for _, value := range record.Values {
		prefix, statistic, isVoltage := strings.Cut(string(value.Quantity), "voltage")
		phase, isPhase := phaseNames[prefix]
		if !isVoltage || !isPhase || value.Quantity.Unit() != "V" {
			continue
		}
		i := slices.IndexFunc(s.Voltages, func(v Voltage) bool { return v.Phase == phase })
		if i < 0 {
			i, s.Voltages = len(s.Voltages), append(s.Voltages, Voltage{Phase: phase})
		}
		s.Voltages[i].widen(statistic, value.Number, record.Period)
		if toNeutral := len(phase) == len("L1"); !toNeutral || record.Period.End.After(day.End) {
			continue
		}
		if len(s.Days) == 0 || !s.Days[len(s.Days)-1].Day.Start.Equal(day.Start) {
			s.Days = append(s.Days, Voltage{Day: day})
		}
		s.Days[len(s.Days)-1].widen(statistic, value.Number, record.Period)
	}
}

// widen takes in one value. Of equal ones it keeps a true extreme, and the one whose time is best known.
func (v *Voltage) widen(statistic string, volts float64, during schema.Period) {
	isMin, isMax := statistic == "_min_v", statistic == "_max_v"
	next := Extreme{Known: true, Volts: volts, During: during, Sampled: !isMin && !isMax}
	tellsMore := func(old Extreme) bool {
		return !old.Known || volts == old.Volts && !next.Sampled && (old.Sampled || during.Duration() < old.During.Duration())
	}
	if !isMax && (volts < v.Lowest.Volts || tellsMore(v.Lowest)) {
		v.Lowest = next
	}
	if !isMin && (volts > v.Highest.Volts || tellsMore(v.Highest)) {
		v.Highest = next
	}
}
