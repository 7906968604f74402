// Package dnpt reads the Klemsan DNPT. Section and table numbers are those of its user manual.
package dnpt

import (
	"context"
	"encoding/binary"
	"fmt"
	"strconv"
	"time"

	"meterbook/collector/internal/bus"
	"meterbook/collector/internal/driver"
	"meterbook/schema"
)

// Driver is the Klemsan DNPT.
var Driver = driver.Driver{
	Model: schema.Model{
		Name:  "dnpt",
		Title: "Klemsan DNPT",
		Quirks: map[string][]string{
			quirkPowerUnit:   {"w", "kw", "mw"},
			quirkEnergyItems: {itemsArePeriod, itemsAreCounter},
			quirkStamp:       {stampAtEnd, stampAtStart},
			quirkUnwritten:   {unwrittenZeros, unwrittenException},
			quirkFileNumbers: {filesRelative, filesAbsolute},
		},
		// A power cut empties its rings.
		VisitEvery: time.Hour,
	},
	Reads:  allowReads,
	Writes: allowWrites,
	Open:   open,
}

// memory is what one visit leaves for the next.
type memory struct {
	// Collected is the clock's reading at the last visit that reached the end of the rings.
	Collected schema.ClockReading  `json:"collected,omitzero"`
	Positions [len(rings)]position `json:"positions"`
	Answers   driver.Answers       `json:"answers,omitempty"`
	Evidence  evidence             `json:"evidence,omitzero"`
	Demand    demandMemory         `json:"demand,omitzero"`
	Alarms    driver.Seen          `json:"alarms"`
}

// settings is registers 2000 to 2019.
type settings struct {
	currentRatio, voltageRatio              float64
	demandMinutes, startOfDay, startOfMonth int
}

func decodeSettings(data []byte) settings {
	at := func(register int) []byte { return data[2*(register-regCurrentRatio):] }
	whole := func(register int) int { return int(int32(binary.BigEndian.Uint32(at(register)))) }
	return settings{
		currentRatio: driver.Float32(at(regCurrentRatio)), voltageRatio: driver.Float32(at(regVoltageRatio)),
		demandMinutes: whole(regDemandMinutes), startOfDay: whole(regStartOfDay), startOfMonth: whole(regStartOfMonth),
	}
}

// valid applies the limits of table 6-5, which is all that tells a DNPT from another model.
func (s settings) valid() bool {
	within := func(value, low, high float64) bool { return value >= low && value <= high }
	return within(s.currentRatio, 1, 5000) && within(s.voltageRatio, 1, 5000) && within(float64(s.demandMinutes), 1, 60) &&
		within(float64(s.startOfDay), 0, 23) && within(float64(s.startOfMonth), 1, 28)
}

// state is registers 1360 to 1453 at one instant.
type state struct {
	at        time.Time
	lastFiles [len(rings)]uint32
	counters  []schema.Value
	// interruptions counts the meter's power cuts.
	interruptions uint32
}

type device struct {
	driver.Link
	identity driver.Identity
	settings settings
	clock    schema.ClockReading
	state    state
	memory   memory
	// lastCollected is when the rings were read to their end before this visit, or zero.
	lastCollected time.Time
	report        driver.Report
}

func open(ctx context.Context, link driver.Link) (driver.Device, error) {
	const remedy = "check `model` and `unit`, and that no gateway swaps the words"
	d := &device{Link: link}
	data, err := d.read(ctx, regCurrentRatio, regStartOfMonth+2-regCurrentRatio)
	if bus.Refused(err) {
		return nil, fmt.Errorf("not a DNPT: it has no settings at register 2000 (%w); %s", err, remedy)
	} else if err != nil {
		return nil, err
	}
	if d.settings = decodeSettings(data); !d.settings.valid() {
		return nil, fmt.Errorf("not a DNPT: its settings would be a CT ratio of %g and a demand period of %d minutes; %s",
			d.settings.currentRatio, d.settings.demandMinutes, remedy)
	}
	about, err := d.read(ctx, regSerial, regFirmware+2-regSerial)
	if err != nil {
		return nil, err
	}
	clock, err := d.read(ctx, regClock, 2)
	if err != nil {
		return nil, err
	}
	d.clock = schema.ClockReading{At: d.Now(), Wall: schema.Wall(binary.BigEndian.Uint32(clock))}
	d.identity = driver.Identity{
		Product: fmt.Sprintf("Klemsan DNPT (firmware %g)", driver.Float32(about[4:])),
		Serial:  strconv.FormatUint(uint64(binary.BigEndian.Uint32(about)), 10),
		Clock:   &d.clock,
	}
	return d, nil
}

func (d *device) Identity() driver.Identity { return d.identity }

// wallAt is what the meter's clock shows at an instant of this visit.
func (d *device) wallAt(t time.Time) schema.Wall { return d.clock.Wall.Add(t.Sub(d.clock.At)) }

func (d *device) read(ctx context.Context, address, count int) ([]byte, error) {
	data, err := bus.ReadHolding(ctx, d.Conn, uint16(address), uint16(count))
	if err != nil {
		return nil, fmt.Errorf("reading register %d: %w", address, err)
	}
	return data, nil
}

func (d *device) readState(ctx context.Context) (state, error) {
	data, err := d.read(ctx, regLastFiles, regInterruptions+2-regLastFiles)
	if bus.Refused(err) {
		// Without the count of power cuts, the rings' contents still show them.
		data, err = d.read(ctx, regLastFiles, regCountersEnd-regLastFiles)
		data = append(data, make([]byte, 2*(regInterruptions+2-regCountersEnd))...)
	}
	if err != nil {
		return state{}, err
	}
	s := state{
		at:            d.Now(),
		counters:      decodeCounters(data[2*(regCounters-regLastFiles):]),
		interruptions: binary.BigEndian.Uint32(data[2*(regInterruptions-regLastFiles):]),
	}
	for i := range s.lastFiles {
		s.lastFiles[i] = binary.BigEndian.Uint32(data[4*i:])
	}
	return s, nil
}

// begin starts a download or an inspection.
func (d *device) begin(ctx context.Context, remembered []byte) (err error) {
	d.memory, d.report = driver.Recall[memory](remembered), driver.Report{}
	if driver.Damaged[memory](remembered) {
		for i := range d.memory.Positions {
			d.memory.Positions[i].Repeating = true
		}
	}
	d.lastCollected = d.memory.Collected.At
	d.state, err = d.readState(ctx)
	return err
}

func (d *device) counters() schema.Record {
	ratio := schema.Value{Quantity: schema.TransformerRatio, Number: driver.Tidy(d.settings.currentRatio * d.settings.voltageRatio)}
	record := driver.ReadingAt(schema.LogCounters, d.state.at)
	record.Values = append([]schema.Value{ratio}, d.state.counters...)
	return record
}

func (d *device) Download(ctx context.Context, remembered []byte, sink driver.Sink) (driver.Report, error) {
	if err := d.begin(ctx, remembered); err != nil {
		return d.report, err
	}
	if err := sink.Save([]schema.Record{d.counters()}, nil); err != nil {
		return d.report, err
	}
	backlogs, err := d.survey(ctx)
	if err != nil {
		return d.report, err
	}
	err = d.collect(ctx, backlogs, sink)
	d.describe(backlogs)
	return d.report, err
}

func (d *device) collect(ctx context.Context, backlogs []*backlog, sink driver.Sink) error {
	d.interpret(sink)
	for _, b := range backlogs {
		if err := d.downloadRing(ctx, b, sink); err != nil {
			return err
		}
	}
	d.memory.Collected = d.clock
	if err := d.downloadDemand(ctx, sink); err != nil {
		return err
	}
	return d.downloadAlarms(ctx, sink)
}

func (d *device) save(sink driver.Sink, records ...schema.Record) error {
	return sink.Save(records, driver.Memorize(d.memory))
}

func (d *device) Inspect(ctx context.Context, remembered []byte) (driver.Report, error) {
	if err := d.begin(ctx, remembered); err != nil {
		return d.report, err
	}
	backlogs, err := d.survey(ctx)
	if err != nil {
		return d.report, err
	}
	for _, b := range backlogs {
		if b.oldest == 0 {
			if _, err := d.countWritten(ctx, b); err != nil {
				return d.report, err
			}
		}
	}
	d.describe(backlogs)
	live, err := d.read(ctx, regLive, 10)
	if err != nil {
		return d.report, err
	}
	volts, amps, active, apparent := driver.Float32(live), driver.Float32(live[4:]), driver.Float32(live[8:]), driver.Float32(live[16:])
	d.report.PowerKW = driver.Tidy(active * totalInWatts(apparent, volts*amps) / 1000)
	return d.report, nil
}
