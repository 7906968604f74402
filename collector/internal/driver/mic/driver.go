// Package mic reads the DEIF MIC: its counters, demand, extremes and alarms. It has no interval log.
package mic

import (
	"context"
	"fmt"
	"time"

	"meterbook/collector/internal/bus"
	"meterbook/collector/internal/driver"
	"meterbook/schema"
)

// Driver is the model mic.
var Driver = driver.Driver{
	Model: schema.Model{
		Name: "mic", Title: "DEIF MIC", NoIntervalLog: true,
		Quirks: map[string][]string{quirkWrap: {asTable, asText}},
	},
	Reads:  allowReads,
	Writes: allowWrites,
	Open:   open,
}

const clockTolerance = 5 * time.Second

type device struct {
	driver.Link
	settings
	// clock is nil if the meter's date is impossible.
	clock *schema.ClockReading
}

func open(ctx context.Context, link driver.Link) (driver.Device, error) {
	d := &device{Link: link}
	data, err := d.read(ctx, regSettings, settingsLength)
	if err != nil && !bus.Refused(err) {
		return nil, err
	}
	if err == nil {
		d.settings, err = decodeSettings(data)
	}
	if err != nil {
		return nil, fmt.Errorf("this is not a MIC: %w; check the model and the unit number in the site file", err)
	}
	clock, err := d.read(ctx, regClock, timeLength)
	if err != nil {
		return nil, err
	}
	if wall := clock.stamp(0); wall != 0 {
		d.clock = &schema.ClockReading{At: d.Now(), Wall: wall}
	}
	return d, nil
}

// Identity makes up for the serial number that a MIC lacks with the meter's name, which is as permanent and as unique.
func (d *device) Identity() driver.Identity {
	return driver.Identity{Product: "DEIF MIC", Serial: "unnumbered-" + d.Meter.Name, Clock: d.clock}
}

func (d *device) read(ctx context.Context, address, count uint16) (registers, error) {
	return bus.ReadHolding(ctx, d.Conn, address, count)
}

func (d *device) PlanSetup(_ context.Context, wall func() schema.Wall) ([]driver.Step, error) {
	if driver.ClockWithin(d.clock, d.Now(), wall(), clockTolerance) {
		return nil, nil
	}
	return []driver.Step{{
		Description: fmt.Sprintf("set the clock: 032A-032F = %s", wall()),
		Apply:       func(ctx context.Context) error { return bus.Write(ctx, d.Conn, regClock, encodeClock(wall())) },
	}}, nil
}
