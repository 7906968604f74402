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

// clockTolerance is generous, because setting the clock costs the recording an interval.
const clockTolerance = 30 * time.Second

// recordingMinutes lists the intervals that the meter offers, longest first.
var recordingMinutes = []uint32{60, 45, 30, 15, 10, 5, 1}

func (d *device) PlanSetup(ctx context.Context, wall func() schema.Wall) ([]driver.Step, error) {
	if err := d.readRecordingState(ctx); err != nil {
		return nil, err
	}
	var endangered []schema.Log
	if d.count() > 0 || d.recording() {
		endangered = []schema.Log{schema.LogRecording}
	}
	var steps []driver.Step
	if !driver.ClockWithin(d.identity.Clock, d.Now(), wall(), clockTolerance) {
		steps = append(steps, driver.Step{
			Description: fmt.Sprintf("set the clock (204A) from %s to %s, which stops the recording", d.clock.Wall, wall()),
			Endangers:   endangered,
			Apply: func(ctx context.Context) error {
				return bus.Write(ctx, d.Conn, regClock, long(uint32(wall())))
			},
		})
	}
	wanted := d.wantedRecording()
	if len(steps) == 0 && d.recording() && !wanted.differsFrom(d.settings) {
		return nil, nil
	}
	return append(steps, driver.Step{
		Description: fmt.Sprintf("start a new recording, which erases the old one: ring mode (2108 = 2), every %d minutes (210A), "+
			"with the masks P %02X (210C), S %02X (210E) and Q %02X (2110)",
			wanted[regRecordMinutes], wanted[regActiveMask], wanted[regApparentMask], wanted[regReactiveMask]),
		Endangers: endangered,
		Apply:     func(ctx context.Context) error { return d.startRecording(ctx, wanted) },
	}), nil
}

func (s settings) differsFrom(other settings) bool {
	for address, value := range s {
		if other[address] != value {
			return true
		}
	}
	return false
}

// wantedRecording keeps what is recorded and an interval that fits the site's
// grid, and adds the four energies of the whole load.
func (d *device) wantedRecording() settings {
	total := uint32(0x11) << d.settings.totalChannel()
	wanted := settings{
		regRecordMode:    modeRing,
		regRecordMinutes: 1,
		regActiveMask:    d.settings[regActiveMask] | total,
		regApparentMask:  d.settings[regApparentMask],
		regReactiveMask:  d.settings[regReactiveMask] | total,
	}
	for _, minutes := range slices.Concat([]uint32{d.settings[regRecordMinutes]}, recordingMinutes) {
		if slices.Contains(recordingMinutes, minutes) && d.Interval%(time.Duration(minutes)*time.Minute) == 0 {
			wanted[regRecordMinutes] = minutes
			break
		}
	}
	if wanted.layout().recordWords() > d.blockWords() {
		wanted[regActiveMask], wanted[regApparentMask], wanted[regReactiveMask] = total, 0, total
	}
	return wanted
}

// startRecording writes the set-up in one request, as the manual's examples do. Its section 4
// allows only one register a write over TCP, so a refusal is followed by one write each.
func (d *device) startRecording(ctx context.Context, wanted settings) error {
	var all []byte
	for address := uint16(regRecordMode); address <= regReactiveMask; address += 2 {
		all = append(all, long(wanted[address])...)
	}
	err := bus.Write(ctx, d.Conn, regRecordMode, all)
	if !bus.Refused(err) {
		return err
	}
	for _, address := range [...]uint16{regRecordMode, regActiveMask, regApparentMask, regReactiveMask, regRecordMinutes} {
		if err := bus.Write(ctx, d.Conn, address, long(wanted[address])); err != nil {
			return fmt.Errorf("writing register %04X: %w", address, err)
		}
	}
	return nil
}
