// Package finder7m reads the Finder 7M.24 and 7M.38: their counters, snapshot and RAM logger.
package finder7m

import (
	"context"
	"fmt"

	"meterbook/collector/internal/bus"
	"meterbook/collector/internal/driver"
	"meterbook/schema"
)

// Driver is the model 7m.
var Driver = driver.Driver{
	Model: schema.Model{
		Name: "7m", Title: "Finder 7M.24 and 7M.38", NoIntervalLog: true,
		Quirks: map[string][]string{quirkTariffs: {"1", "2", "3", "4", "5", "6"}},
	},
	Reads:  allowReads,
	Writes: allowWrites,
	Open:   open,
}

type device struct {
	driver.Link
	model, serial string
	counterCount  int
	// maxRead is even, so that no read ends within a 32-bit value.
	maxRead  int
	hasClock bool
	// clock is nil unless the meter has one and it was set.
	clock *schema.ClockReading
}

func open(ctx context.Context, link driver.Link) (driver.Device, error) {
	d := &device{Link: link, maxRead: modelLength + serialLength}
	const remedy = "check the model and the unit number in the site file"
	names, err := d.read(ctx, bus.ReadInput, regModel, modelLength+serialLength)
	if bus.Refused(err) {
		err = fmt.Errorf("this is not a Finder 7M: %w; %s", err, remedy)
	}
	if err != nil {
		return nil, err
	}
	d.model, d.serial = names.text(0, modelLength), names.text(modelLength, serialLength)
	if d.counterCount = counterCount(d.model); d.counterCount == 0 {
		return nil, fmt.Errorf("this is not a Finder 7M.24 or 7M.38: its model number is %q; %s", d.model, remedy)
	}
	if err := driver.InTurn(ctx, d.readLimit, d.readClock); err != nil {
		return nil, err
	}
	return d, nil
}

func (d *device) readLimit(ctx context.Context) error {
	limit, err := d.read(ctx, bus.ReadInput, regMaxRead, 1)
	if err == nil {
		d.maxRead = min(max(limit.word(0), d.maxRead), 125) &^ 1
	}
	return unlessRefused(err)
}

func (d *device) readClock(ctx context.Context) error {
	status, err := d.read(ctx, bus.ReadInput, regStatus, 1)
	if err != nil {
		return unlessRefused(err)
	}
	clock, err := d.read(ctx, bus.ReadInput, regClock, clockLength)
	if err != nil {
		return unlessRefused(err)
	}
	d.hasClock = true
	if wall := clock.clock(); wall != 0 && status.word(0)&clockNotSet == 0 {
		d.clock = &schema.ClockReading{At: d.Now(), Wall: wall}
	}
	return nil
}

// unlessRefused forgives a meter that lacks registers which collecting can do without.
func unlessRefused(err error) error {
	if bus.Refused(err) {
		return nil
	}
	return err
}

func (d *device) Identity() driver.Identity {
	return driver.Identity{Product: "Finder " + d.model, Serial: d.serial, Clock: d.clock}
}

type reader func(ctx context.Context, conn bus.Conn, address, count uint16) ([]byte, error)

// read takes as many requests as the meter's limit demands.
func (d *device) read(ctx context.Context, from reader, address, count int) (registers, error) {
	var all registers
	for done := 0; done < count; done += d.maxRead {
		part, err := from(ctx, d.Conn, uint16(address+done), uint16(min(count-done, d.maxRead)))
		if err != nil {
			return nil, err
		}
		all = append(all, part...)
	}
	return all, nil
}
