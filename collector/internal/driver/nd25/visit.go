package nd25

import (
	"cmp"
	"context"
	"slices"
	"time"

	"meterbook/collector/internal/bus"
	"meterbook/collector/internal/driver"
	"meterbook/schema"
)

// findingRefused is a log that is switched on and yet gives nothing.
const findingRefused = "log-refused"

type memory struct {
	Answers driver.Answers `json:"answers,omitempty"`
	// FirstUnit and Unit are the kWh in a step of the counters at the first and the last visit.
	FirstUnit float64 `json:"first_unit"`
	Unit      float64 `json:"unit"`
	// Window is the demand window, which was last found changed at WindowSince.
	Window      time.Duration `json:"window"`
	WindowSince schema.Wall   `json:"window_since,omitzero"`
	// EmptySince is when the time log was first found running but empty.
	EmptySince time.Time `json:"empty_since,omitzero"`
	// LoggedCounters is set once the time log has had an energy among its columns.
	LoggedCounters bool `json:"logged_counters,omitzero"`
	// UnitFromRating marks a unit of the load profile that the counters have yet to confirm.
	UnitFromRating bool `json:"unit_from_rating,omitzero"`
	// DemandFrom is the unit of the load profile from which that of the demands was derived.
	DemandFrom string       `json:"demand_from,omitzero"`
	Sample     sample       `json:"sample,omitzero"`
	Timelog    place        `json:"timelog,omitzero"`
	Profile    profilePlace `json:"profile,omitzero"`
	Events     driver.Seen  `json:"events"`
}

// visit is one download or inspection.
type visit struct {
	*device
	memory memory
	report driver.Report
	sink   driver.Sink
	// counters are the live ones, in kWh.
	counters [5]float64
	extent   extent
}

func (d *device) Download(ctx context.Context, remembered []byte, sink driver.Sink) (driver.Report, error) {
	v := &visit{device: d, memory: driver.Recall[memory](remembered), sink: sink}
	return v.run(ctx, v.saveCounters, v.survey, v.interpret, v.downloadProfile, v.downloadEvents, v.downloadTimelog)
}

func (d *device) Inspect(ctx context.Context, remembered []byte) (driver.Report, error) {
	v := &visit{device: d, memory: driver.Recall[memory](remembered)}
	return v.run(ctx, v.readCounters, v.survey, v.readPower)
}

func (v *visit) run(ctx context.Context, steps ...func(context.Context) error) (driver.Report, error) {
	v.noteChanges()
	err := driver.InTurn(ctx, steps...)
	v.reportLogs()
	v.reportQuirks()
	return v.report, err
}

func (v *visit) save(records ...schema.Record) error {
	return v.sink.Save(records, driver.Memorize(v.memory))
}

// wall is what the clock showed when the visit began, or 0.
func (d *device) wall() schema.Wall {
	if d.clock == nil {
		return 0
	}
	return d.clock.Wall
}

// noteChanges deals with settings that differ from those of the last visit.
func (v *visit) noteChanges() {
	m := &v.memory
	if m.Unit != 0 && m.Unit != v.unit {
		v.report.Alert("unit-changed", "the energy unit (46005) was changed, which resets the counters; what was logged between the "+
			"last visit and the change may be off by a factor of 1000, so check that stretch and exclude it if it is")
	}
	if m.Window != 0 && m.Window != v.window {
		m.WindowSince = v.wall()
	}
	m.LoggedCounters = m.LoggedCounters || slices.ContainsFunc(v.columns, column.isCounter)
	m.FirstUnit, m.Unit, m.Window = cmp.Or(m.FirstUnit, v.unit), v.unit, v.window
}

func (v *visit) readPower(ctx context.Context) error {
	watts, err := v.read(ctx, regPower, 1)
	if err == nil {
		v.report.PowerKW = driver.Tidy(watts.at(0) / 1000)
	}
	return err
}

func (v *visit) readCounters(ctx context.Context) error {
	fractional, err := v.read(ctx, regFloatEnergies, 5)
	if err != nil {
		return err
	}
	integers, err := v.read(ctx, regIntegerEnergies, 5)
	if err != nil {
		return err
	}
	// The manual promises the word order only for floats.
	if v.lowWordFirst && mismatch(integers.swapped(), fractional) < mismatch(integers, fractional) {
		integers = integers.swapped()
	}
	v.counters = v.decodeCounters(integers, fractional)
	return nil
}

func (v *visit) saveCounters(ctx context.Context) error {
	if err := v.readCounters(ctx); err != nil {
		return err
	}
	record := driver.ReadingAt(schema.LogCounters, v.Now())
	overflows, err := v.read(ctx, regFloatOverflows, 10)
	if err != nil {
		return err
	}
	for i, kWh := range v.counters {
		record.Values = append(record.Values, schema.Value{Quantity: counterNames[i], Number: kWh, Step: v.unit, Wrap: v.wrap})
		if count := overflows.whole(2 * i); count > 0 {
			record.Values = append(record.Values, schema.Value{Quantity: overflowNames[i], Number: float64(count), Step: 1})
		}
	}
	if isFinite(v.ratio) {
		record.Values = append(record.Values, schema.Value{Quantity: schema.TransformerRatio, Number: v.ratio})
	}
	return v.sink.Save([]schema.Record{record}, nil)
}

func (v *visit) downloadEvents(ctx context.Context) error {
	if !v.eventsOn && v.memory.Events != nil {
		return nil
	}
	// Two whole kinds a read, so that no queue shifts between two replies.
	const perRead = 2 * 3 * eventsPerKind
	var table floats
	for range len(eventKinds) / 2 {
		part, err := v.read(ctx, regEvents+uint16(2*table.len()), perRead)
		if bus.Refused(err) {
			break // the basic version has no demands
		}
		if err != nil {
			return err
		}
		table = append(table, part...)
	}
	return v.save(v.memory.Events.News(decodeEvents(table))...)
}

func (v *visit) reportLogs() {
	v.report.Logs = []schema.LogState{
		v.profileState(daily), v.profileState(monthly), v.timelogState(), {Log: schema.LogEvent, On: v.eventsOn},
	}
	const remedy = "; run meterbook setup"
	if v.clock == nil {
		v.report.Alert(driver.FindingClockLost, "the clock shows an impossible date, so the load profile cannot be read"+remedy)
	}
	if !v.profileOn {
		v.report.Alert(driver.FindingLoggingOff, "the load profile is switched off (46253 is 1)"+remedy)
	} else if v.clock != nil && !v.hasProfile() {
		v.report.Alert(findingRefused, "the load profile cannot be read, as its start date (46255) is empty or after the "+
			"meter's own date; check that date, and stop and start the profile on the meter")
	}
	if !v.timelogOn {
		v.report.Alert(driver.FindingLoggingOff, "the time log is switched off (46187 is 0), so there is no load curve"+remedy)
	} else if !slices.Contains(v.columns, firstCounterColumn) {
		v.report.Alert(driver.FindingLoggingOff, "the time log does not record active import (parameter 36), so there is no load curve"+remedy)
	}
	if !v.eventsOn {
		v.report.Note(driver.FindingLoggingOff, "the event log is switched off (46185 is 0)"+remedy)
	}
}
