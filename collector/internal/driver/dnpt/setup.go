package dnpt

import (
	"context"
	"encoding/binary"
	"fmt"
	"time"

	"meterbook/collector/internal/bus"
	"meterbook/collector/internal/driver"
	"meterbook/schema"
)

const clockTolerance = 10 * time.Second

// PlanSetup has no log to switch on, as the rings always run.
func (d *device) PlanSetup(_ context.Context, wall func() schema.Wall) ([]driver.Step, error) {
	var steps []driver.Step
	if !driver.ClockWithin(&d.clock, d.Now(), wall(), clockTolerance) {
		steps = append(steps, driver.Step{
			Description: fmt.Sprintf("set the clock (948) from %s to %s", d.clock.Wall, wall()),
			Apply:       func(ctx context.Context) error { return d.write(ctx, regClock, uint32(wall())) },
		})
	}
	if !d.keepsEarlierDemand() {
		steps = append(steps, d.demandPeriodStep())
	}
	return steps, nil
}

// demandPeriodStep takes the site's interval where the meter can keep its maxima, and else the factory's 15 minutes.
func (d *device) demandPeriodStep() driver.Step {
	minutes := uint32(15)
	if grid := uint32(d.Interval / time.Minute); grid > 0 && 60%grid == 0 {
		minutes = grid
	}
	return driver.Step{
		Description: fmt.Sprintf("set the demand period (2006) from %d to %d minutes, so that earlier months' maxima are kept, and save it (1998 = 1)",
			d.settings.demandMinutes, minutes),
		Endangers: []schema.Log{schema.LogDemand},
		Apply: func(ctx context.Context) error {
			if err := d.write(ctx, regDemandMinutes, minutes); err != nil {
				return err
			}
			return d.write(ctx, regSave, 1)
		},
	}
}

func (d *device) write(ctx context.Context, address uint16, value uint32) error {
	if err := bus.Write(ctx, d.Conn, address, binary.BigEndian.AppendUint32(nil, value)); err != nil {
		return fmt.Errorf("writing register %d: %w", address, err)
	}
	return nil
}
