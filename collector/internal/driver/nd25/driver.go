// Package nd25 reads the Lumel ND25: its counters, load profile, time log and events.
package nd25

import (
	"context"
	"encoding/binary"
	"fmt"
	"math"

	"meterbook/collector/internal/bus"
	"meterbook/collector/internal/driver"
	"meterbook/schema"
)

// Driver is the model nd25.
var Driver = driver.Driver{
	Model: schema.Model{Name: "nd25", Title: "Lumel ND25", Quirks: map[string][]string{
		quirkWordOrder:   {highFirst, lowFirst},
		quirkOrder:       {oldestFirst, newestFirst},
		quirkTimelogUnit: {asSetting, "wh", "kwh", "mwh"},
		quirkProfileUnit: {asSetting, "wh", "kwh", "mwh"},
		quirkDemandUnit:  {"kw", "w"},
		quirkRunningDay:  {readable, refused},
	}},
	Reads:  allowReads,
	Writes: allowWrites,
	Open:   open,
}

type device struct {
	driver.Link
	settings
	lowWordFirst bool
	// clock is nil if the meter's date is impossible.
	clock *schema.ClockReading
}

func open(ctx context.Context, link driver.Link) (driver.Device, error) {
	d := &device{Link: link}
	err := d.readSettings(ctx)
	if bus.Refused(err) {
		err = otherModel(err)
	}
	if err != nil {
		return nil, err
	}
	minute, err := d.readClock(ctx)
	if err != nil {
		return nil, err
	}
	if minute != 0 {
		d.clock = readingOf(minute, d.Now())
	}
	return d, nil
}

func otherModel(cause error) error {
	return fmt.Errorf("this is not an ND25: %w; check the model, the unit number and any word_order in the site file", cause)
}

func (d *device) readSettings(ctx context.Context) error {
	basics, err := d.read(ctx, regBasics, 5)
	if err != nil {
		return err
	}
	if order := d.Meter.Quirks[quirkWordOrder]; order == lowFirst || (order == "" && !plausibleBasics(basics)) {
		d.lowWordFirst, basics = true, basics.swapped()
	}
	transformers, err := d.read(ctx, regTransformers, 7)
	if err != nil {
		return err
	}
	logs, err := d.read(ctx, regSerial, valuesPerRead)
	if err != nil {
		return err
	}
	if d.settings, err = decodeSettings(basics, transformers, logs); err != nil {
		return otherModel(err)
	}
	return nil
}

func (d *device) readClock(ctx context.Context) (schema.Wall, error) {
	clock, err := d.read(ctx, regDate, 2)
	if err != nil {
		return 0, err
	}
	return clock.stamp(0), nil
}

func (d *device) Identity() driver.Identity {
	return driver.Identity{Product: "Lumel ND25", Serial: d.serial, Clock: d.clock}
}

// ordered converts between the meter's word order and ours, either way.
func (d *device) ordered(data []byte) floats {
	if d.lowWordFirst {
		return floats(data).swapped()
	}
	return data
}

func (d *device) encode(value float64) []byte {
	return d.ordered(binary.BigEndian.AppendUint32(nil, math.Float32bits(float32(value))))
}

func (d *device) read(ctx context.Context, address uint16, values int) (floats, error) {
	data, err := bus.ReadHolding(ctx, d.Conn, address, uint16(2*values))
	return d.ordered(data), err
}

// logQuery is function 16 with the reply's size for its byte count, and four bytes that say what is wanted.
func logQuery(address uint16, values int, which []byte) bus.Request {
	data := binary.BigEndian.AppendUint16(binary.BigEndian.AppendUint16(nil, address), uint16(2*values))
	return bus.Request{
		Function: 16, Data: append(append(data, byte(4*values)), which...), ReplyBytes: 1 + 4*values,
		Accept: func(reply []byte) bool { return int(reply[0]) == 4*values },
	}
}

// query returns nil if the meter refuses, which is how it says that it holds no such data.
func (d *device) query(ctx context.Context, address uint16, values int, which []byte) (floats, error) {
	reply, err := d.Conn.Exchange(ctx, logQuery(address, values, which))
	if bus.Refused(err) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	return d.ordered(reply[1:]), nil
}
