package finder7m

import (
	"context"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"slices"
	"time"

	"meterbook/collector/internal/bus"
	"meterbook/collector/internal/driver"
	"meterbook/schema"
)

// freeze is the state of the snapshot, in the host's time.
type freeze struct {
	interval   time.Duration
	last, next time.Time
}

// decodeFreeze takes the registers from 41901 on, as they were at an instant.
func decodeFreeze(head registers, at time.Time) freeze {
	return freeze{
		interval: time.Duration(head.word(0)) * time.Minute,
		next:     at.Add(time.Duration(head.word(1)) * time.Second),
		last:     at.Add(-time.Duration(binary.BigEndian.Uint32(head[4:])) * time.Second),
	}
}

// freezePlace is the last freeze saved.
type freezePlace struct {
	At   time.Time `json:"at"`
	Mark uint32    `json:"mark"`
}

// is allows for the reply's delay, and for the drift of the meter's timer since the freeze. Freezes are a minute apart or more.
func (p freezePlace) is(other freezePlace, now time.Time) bool {
	return p.Mark == other.Mark && p.At.Sub(other.At).Abs() < 30*time.Second+now.Sub(other.At)/5000
}

// stampOf takes out the second or so that counting in whole seconds adds to a freeze on the minute.
func stampOf(at time.Time) time.Time {
	if minute := at.Round(time.Minute); at.Sub(minute).Abs() <= 2*time.Second {
		return minute
	}
	return at
}

func (d *device) readFreeze(ctx context.Context) (freeze, registers, error) {
	head, err := d.read(ctx, bus.ReadHolding, regFreezeInterval, headLength)
	if err != nil {
		return freeze{}, nil, err
	}
	return decodeFreeze(head, d.Now()), head, nil
}

// readSnapshot reads again if a freeze fell between its parts.
func (d *device) readSnapshot(ctx context.Context) (freeze, registers, error) {
	length := headLength + 2*d.counterCount
	for range 3 {
		block, err := d.read(ctx, bus.ReadHolding, regFreezeInterval, length)
		if err != nil {
			return freeze{}, nil, err
		}
		if length <= d.maxRead {
			return decodeFreeze(block, d.Now()), block, nil
		}
		f, head, err := d.readFreeze(ctx)
		if err != nil || head.long(2) >= block.long(2) {
			return f, block, err
		}
	}
	return freeze{}, nil, errors.New("the meter froze its counters again during each of three reads; check that no other program writes to 41905")
}

func (v *visit) inspectFreeze(ctx context.Context) error {
	f, _, err := v.readFreeze(ctx)
	if err == nil {
		v.reportFreeze(f)
	}
	return unlessRefused(err)
}

func (v *visit) saveSnapshot(ctx context.Context) error {
	f, block, err := v.readSnapshot(ctx)
	if err != nil {
		return unlessRefused(err)
	}
	v.reportFreeze(f)
	mantissas := block[2*headLength:]
	place := freezePlace{At: stampOf(f.last), Mark: crc32.ChecksumIEEE(mantissas)}
	neverFrozen := isZero(mantissas) && !isZero(v.live[2*headLength:])
	// A freeze from before the counters were given other meanings cannot be read.
	if f.interval == 0 || neverFrozen || v.memory.Freeze.is(place, v.Now()) || f.last.Before(v.memory.SetupsSince) {
		return nil
	}
	frozen := values(v.memory.Readings, v.counters, block)
	if frozen == nil {
		return nil
	}
	record := driver.ReadingAt(schema.LogSnapshot, v.inOrder(place.At, frozen))
	record.Values, v.memory.Freeze = frozen, place
	return v.save(record)
}

// inOrder keeps a freeze on the right side of the live readings next to it. A visit on
// the grid comes within a second of it, and a counter must not seem to run backwards.
func (v *visit) inOrder(at time.Time, frozen []schema.Value) time.Time {
	const doubt = 4 * time.Second
	if early := v.lastVisit.Sub(at); early > 0 && early < doubt {
		at = v.lastVisit
	}
	if v.memory.At.Sub(at).Abs() >= doubt {
		return at
	}
	for i, live := range values(v.memory.Readings, v.counters, v.live) {
		if !v.memory.Readings[i].Signed && live.Number != frozen[i].Number && (live.Number > frozen[i].Number) == at.After(v.memory.At) {
			return v.memory.At
		}
	}
	return at
}

func isZero(r registers) bool { return !slices.ContainsFunc(r, func(b byte) bool { return b != 0 }) }

// offGrid is how far an instant on a clock is from the nearest multiple of the interval.
func offGrid(clock time.Time, interval time.Duration) time.Duration {
	return clock.Sub(clock.Round(interval)).Abs()
}

func (v *visit) reportFreeze(f freeze) {
	state := schema.LogState{Log: schema.LogSnapshot, On: f.interval > 0}
	switch {
	case !state.On:
		v.report.Alert(driver.FindingLoggingOff, "the automatic freeze is switched off (41901 is 0), so only the live counters are read; run meterbook setup")
	case offGrid(f.next, min(f.interval, v.Interval, 15*time.Minute)) > time.Minute: // zones differ by quarter hours
		v.report.Note("freeze-off-grid", "the freeze has left the clock's grid, as it does after a power cut; run meterbook setup")
	}
	if state.On {
		state.Oldest = schema.WallOf(stampOf(f.last).UTC())
		// The next freeze is lost at the one after it.
		state.Newest, state.LosesAt = state.Oldest, f.next.Add(f.interval)
	}
	v.report.Logs = append(v.report.Logs, state)
}
