// Package ubn40 reads the Berg UBN40. Section numbers are those of its manual's Modbus
// part, or from 8 on of its user part.
package ubn40

import (
	"context"
	"fmt"
	"slices"
	"time"

	"meterbook/collector/internal/bus"
	"meterbook/collector/internal/driver"
	"meterbook/schema"
)

// Driver is the Berg UBN40.
var Driver = driver.Driver{
	Model: schema.Model{
		Name:  "ubn40",
		Title: "Berg UBN40",
		Quirks: map[string][]string{
			quirkFullScale: {"80", "100"},
			quirkSigned:    {signBit, twosComplement},
		},
	},
	Reads:  allowReads,
	Writes: allowWrites,
	Open:   open,
}

var variants = map[uint32]string{modelCT: "1/5 A CT", modelDirect: "80 A", modelRogowski: "Rogowski"}

// memory is what one visit leaves for the next.
type memory struct {
	// CollectedAt is when a download last reached the recording's end.
	CollectedAt time.Time      `json:"collected_at,omitzero"`
	Position    position       `json:"position,omitzero"`
	Answers     driver.Answers `json:"answers,omitempty"`
	// CapacityWords is the size of the recording's memory, once it was seen full.
	CapacityWords int64 `json:"capacity_words,omitempty"`
	// SawPower is set once a record was more than zeros, which are the same at any scale.
	SawPower bool `json:"saw_power,omitempty"`
	// Anchor is the counter reading that the 80 A model's recording will be compared with.
	Anchor anchor `json:"anchor,omitzero"`
}

type device struct {
	driver.Link
	identity driver.Identity
	settings settings
	clock    schema.ClockReading
	memory   memory
	report   driver.Report
}

func open(ctx context.Context, link driver.Link) (driver.Device, error) {
	d := &device{Link: link, settings: settings{}}
	about, err := d.read(ctx, regSerial, regErrorCode+2-regSerial)
	if bus.Refused(err) {
		return nil, fmt.Errorf("not a UBN40: it has no identification at register 2000 (%w); check `model` and `unit`", err)
	} else if err != nil {
		return nil, err
	}
	d.settings.decode(regSerial, about)
	variant, serial := variants[d.settings[regModel]], decodeSerial(about[:12])
	if variant == "" || serial == "" {
		return nil, fmt.Errorf("not a UBN40: it gives the model code %#x and the serial number %q; check `model` and `unit`",
			d.settings[regModel], about[:12])
	}
	if err := d.readSettings(ctx, regClock, regClock); err != nil {
		return nil, err
	}
	d.clock = schema.ClockReading{At: d.Now(), Wall: schema.Wall(d.settings[regClock])}
	firmware := d.settings[regFirmware]
	d.identity = driver.Identity{
		Product: fmt.Sprintf("Berg UBN40 (%s, firmware %d.%02d)", variant, firmware/100, firmware%100),
		Serial:  serial,
	}
	// A lost clock says nothing about the stamps, which all date from before the loss.
	if !d.clockLost() {
		d.identity.Clock = &d.clock
	}
	return d, d.readWiring(ctx)
}

func (d *device) Identity() driver.Identity { return d.identity }

func (d *device) clockLost() bool { return d.settings[regErrorCode]&errorClockLost != 0 }

func (d *device) read(ctx context.Context, address, words uint16) ([]byte, error) {
	data, err := bus.ReadInput(ctx, d.Conn, address, words)
	if err != nil {
		return nil, fmt.Errorf("reading register %04X: %w", address, err)
	}
	return data, nil
}

// readSettings reads the two-word registers from first to last, both included.
func (d *device) readSettings(ctx context.Context, first, last uint16) error {
	data, err := d.read(ctx, first, last+2-first)
	d.settings.decode(first, data)
	return err
}

// readWiring reads the transformers, the wiring and the demand window.
// A variant may lack the registers of transformers that it does not have.
func (d *device) readWiring(ctx context.Context) error {
	if d.settings[regModel] == modelDirect {
		return d.readSettings(ctx, regWiring, regDemandMinutes)
	}
	err := d.readSettings(ctx, regCT1Primary, regDemandMinutes)
	if bus.Refused(err) && d.settings[regModel] == modelRogowski {
		for phase := range uint16(3) {
			if err := d.readSettings(ctx, regCT1Primary+4*phase, regCT1Primary+4*phase); err != nil {
				return err
			}
		}
		return d.readSettings(ctx, regPTPrimary, regDemandMinutes)
	}
	return err
}

func (d *device) readRecordingState(ctx context.Context) error {
	if err := d.readSettings(ctx, regRecordCount, regReactiveMask); err != nil {
		return err
	}
	if d.settings[regRecordStatus]&(statusFull|statusOverwritten) != 0 {
		d.memory.CapacityWords = max(d.memory.CapacityWords, d.usedWords())
	}
	return nil
}

func (d *device) readCounters(ctx context.Context) (schema.Record, error) {
	activeAt, reactiveAt := uint16(regSystemActive), uint16(regSystemReactive)
	if d.settings[regWiring] == wiringSinglePhase {
		activeAt, reactiveAt = regPhase1Active, regPhase1Reactive
	}
	active, err := d.read(ctx, activeAt, 8)
	if err != nil {
		return schema.Record{}, err
	}
	record := driver.ReadingAt(schema.LogCounters, d.Now())
	reactive, err := d.read(ctx, reactiveAt, 16)
	if err != nil {
		return schema.Record{}, err
	}
	ratio := schema.Value{Quantity: schema.TransformerRatio, Number: d.settings.transformerRatio()}
	record.Values = append(decodeCounters(active, reactive), ratio)
	return record, nil
}

// readLivePower returns the whole load's active power, and learns from any negative value how signs are written.
func (d *device) readLivePower(ctx context.Context) (kW float64, err error) {
	powers, err := d.read(ctx, regLivePowers, 3*4*4)
	if err != nil {
		return 0, err
	}
	for power := range slices.Chunk(powers, 8) {
		if encoding := signEncoding(power); encoding != "" {
			d.memory.Answers.Learn(quirkSigned, encoding, "the bits of a negative live power")
		}
	}
	return decodeKW(powers[8*d.settings.totalChannel():], d.memory.Answers.Of(d.Meter, quirkSigned)), nil
}

func (d *device) Download(ctx context.Context, remembered []byte, sink driver.Sink) (driver.Report, error) {
	d.memory, d.report = driver.Recall[memory](remembered), driver.Report{}
	if driver.Damaged[memory](remembered) {
		d.memory.Position.Repeating = true
	}
	counters, err := d.readCounters(ctx)
	if err != nil {
		return d.report, err
	}
	if err := sink.Save([]schema.Record{counters}, nil); err != nil {
		return d.report, err
	}
	if err := d.readRecordingState(ctx); err != nil {
		return d.report, err
	}
	err = d.collect(ctx, counters, sink)
	d.describe()
	return d.report, err
}

// collect downloads what is new and settles the open points.
func (d *device) collect(ctx context.Context, counters schema.Record, sink driver.Sink) error {
	scale, err := d.newScaleCheck(ctx, counters)
	if err != nil {
		return err
	}
	d.interpret(sink)
	if err := d.downloadRecording(ctx, sink, scale); err != nil {
		return err
	}
	d.memory.CollectedAt = d.clock.At
	scale.conclude(&d.memory)
	d.interpret(sink)
	if d.memory.Answers.Of(d.Meter, quirkSigned) == "" {
		if _, err := d.readLivePower(ctx); err != nil && !bus.Refused(err) {
			return err
		}
	}
	return sink.Save(nil, driver.Memorize(d.memory))
}

func (d *device) Inspect(ctx context.Context, remembered []byte) (driver.Report, error) {
	d.memory, d.report = driver.Recall[memory](remembered), driver.Report{}
	err := d.readRecordingState(ctx)
	if err != nil {
		return d.report, err
	}
	d.report.PowerKW, err = d.readLivePower(ctx)
	d.describe()
	return d.report, err
}
