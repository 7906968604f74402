package nd25

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"meterbook/collector/internal/bus"
	"meterbook/collector/internal/driver"
	"meterbook/schema"
)

// clockTolerance allows for a clock that is read and set in whole minutes.
const clockTolerance = time.Minute

var profileLogs = []schema.Log{schema.LogDaily, schema.LogMonthly}

func (d *device) PlanSetup(ctx context.Context, wall func() schema.Wall) ([]driver.Step, error) {
	// The clock comes first, because a new date restarts the load profile.
	steps := append(d.planClock(wall), d.planTimelog()...)
	if !d.profileOn {
		steps = append(steps, driver.Step{
			Description: "start the load profile: 46253 = 0", Endangers: profileLogs,
			Apply: d.writing(setting{regProfileOff, 0}),
		})
	}
	if !d.eventsOn {
		steps = append(steps, driver.Step{Description: "start the event log: 46185 = 1", Apply: d.writing(setting{regEventsOn, 1})})
	}
	if len(steps) == 0 {
		return nil, nil
	}
	unlocked, err := d.read(ctx, regPassword, 1)
	if err != nil {
		return nil, err
	}
	if unlocked.whole(0) == 0 {
		return nil, errors.New("the settings are locked by a password (46071); set it to 0000 on the meter's keys and try again")
	}
	return steps, nil
}

type setting struct {
	address uint16
	value   float64
}

func (d *device) writing(settings ...setting) func(context.Context) error {
	return func(ctx context.Context) error {
		for _, s := range settings {
			if err := bus.Write(ctx, d.Conn, s.address, d.encode(s.value)); err != nil {
				return fmt.Errorf("writing %v to %d: %w", s.value, 40001+int(s.address), err)
			}
		}
		return nil
	}
}

func nearestMinute(wall schema.Wall) time.Time { return wall.Calendar().Round(time.Minute) }

func (d *device) planClock(wall func() schema.Wall) []driver.Step {
	if driver.ClockWithin(d.clock, d.Now(), wall(), clockTolerance) {
		return nil
	}
	target := nearestMinute(wall())
	step := driver.Step{
		Description: fmt.Sprintf("set the clock: 46129 = %s", target.Format("15.04")),
		// Entries must be collected while the clock that stamped them can be measured.
		Endangers: []schema.Log{schema.LogTimelog},
	}
	withDate := daily.startOf(d.wall()) != daily.startOf(schema.WallOf(target))
	if withDate {
		step.Description += fmt.Sprintf(" and 46127 = %s, which erases the load profile", target.Format("020106"))
		step.Endangers = append(step.Endangers, profileLogs...)
	}
	step.Apply = func(ctx context.Context) error { return d.setClock(ctx, wall, withDate) }
	return []driver.Step{step}
}

func (d *device) setClock(ctx context.Context, wall func() schema.Wall, withDate bool) error {
	shown, err := d.readClock(ctx)
	if err != nil {
		return err
	}
	target := nearestMinute(wall())
	settings := []setting{{regTime, float64(target.Hour()) + float64(target.Minute())/100}}
	if withDate {
		settings = append(settings, setting{regDate, float64(10000*target.Day() + 100*int(target.Month()) + target.Year()%100)})
	} else if daily.startOf(shown) != daily.startOf(schema.WallOf(target)) {
		return errors.New("midnight has passed since the plan was made, and a new date would erase the load profile; run setup again")
	}
	return d.writing(settings...)(ctx)
}

// planTimelog keeps the user's columns, and leaves alone a log that already gives a load curve on the site's grid.
func (d *device) planTimelog() []driver.Step {
	step := driver.Step{Description: "start the time log: 46187 = 1", Endangers: []schema.Log{schema.LogTimelog}}
	if slices.Contains(d.columns, firstCounterColumn) && d.Interval%d.interval == 0 {
		if d.timelogOn {
			return nil
		}
		step.Apply = d.writing(setting{regTimelogOn, 1})
		return []driver.Step{step}
	}
	columns := []column{firstCounterColumn, firstCounterColumn + 1, firstCounterColumn + 2, firstCounterColumn + 3}
	for _, c := range d.columns {
		if !slices.Contains(columns, c) && len(columns) < maxColumns {
			columns = append(columns, c)
		}
	}
	minutes := min(max(d.Interval/time.Minute, 1), 60)
	// Section 4.2: the settings cannot be edited while the log runs.
	settings := []setting{{regTimelogOn, 0}, {regInterval, float64(minutes)}, {regColumnCount, float64(len(columns))}}
	for i, c := range columns {
		settings = append(settings, setting{regColumns + uint16(2*i), float64(c)})
	}
	step.Description = fmt.Sprintf("restart the time log with the energy counters: 46187 = 0, 46189 = %d minutes, "+
		"46191 = %d parameters, 46193 on = %v, 46187 = 1", int(minutes), len(columns), columns)
	step.Apply = d.writing(append(settings, setting{regTimelogOn, 1})...)
	return []driver.Step{step}
}
