package finder7m

import (
	"context"
	"encoding/binary"
	"fmt"
	"slices"
	"time"

	"meterbook/collector/internal/bus"
	"meterbook/collector/internal/driver"
	"meterbook/schema"
)

// tolerance is how far the clock and the freeze may be off before setup corrects them.
const tolerance = 5 * time.Second

func (d *device) PlanSetup(ctx context.Context, wall func() schema.Wall) (steps []driver.Step, err error) {
	f, _, err := d.readFreeze(ctx)
	if err != nil {
		return nil, err
	}
	next := wall().Add(f.next.Sub(d.Now()).Round(time.Second))
	if f.interval != d.Interval || offGrid(next.Calendar(), d.Interval) > tolerance {
		steps = append(steps, driver.Step{
			Description: fmt.Sprintf("freeze the counters on the clock's grid: 41901 = %.0f minutes, 41902 = the seconds to the next grid line", d.Interval.Minutes()),
			Apply:       func(ctx context.Context) error { return d.startFreeze(ctx, wall) },
		})
	}
	if d.hasClock && !driver.ClockWithin(d.clock, d.Now(), wall(), tolerance) {
		steps = append(steps, driver.Step{
			Description: fmt.Sprintf("set the clock: 40161-40164 = %s", wall()),
			Apply:       func(ctx context.Context) error { return d.setClock(ctx, wall()) },
		})
	}
	return steps, nil
}

func (d *device) startFreeze(ctx context.Context, wall func() schema.Wall) error {
	if err := d.writeOne(ctx, regFreezeInterval, uint16(d.Interval/time.Minute)); err != nil {
		return err
	}
	now := wall().Calendar()
	return d.writeOne(ctx, regTimeToFreeze, uint16(now.Truncate(d.Interval).Add(d.Interval).Sub(now)/time.Second))
}

func (d *device) writeOne(ctx context.Context, address, value uint16) error {
	data := binary.BigEndian.AppendUint16(binary.BigEndian.AppendUint16(nil, address), value)
	_, err := d.Conn.Exchange(ctx, bus.Request{
		Function: 6, Data: data, ReplyBytes: len(data), Accept: func(reply []byte) bool { return slices.Equal(reply, data) },
	})
	return err
}

func (d *device) setClock(ctx context.Context, wall schema.Wall) error {
	err := bus.Write(ctx, d.Conn, regSetClock, encodeClock(wall))
	if bus.Refused(err) {
		return fmt.Errorf("%w; a password may protect the clock, which only the RAM logger needs", err)
	}
	return err
}
