package collector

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

// Setup is what a meter needs to log as it should, and how far that was done.
type Setup struct {
	Meter string
	// Steps is empty where nothing is needed.
	Steps []SetupStep
	// Visits are the downloads before and after the steps.
	Visits []schema.Visit
	// Error is empty if all went well.
	Error string
}

// SetupStep is one change to a meter.
type SetupStep struct {
	Description string
	// Endangers lists the logs that it erases or stops.
	Endangers []schema.Log
	Done      bool
}

// PlanSetup tells what Setup would write to those meters that are devices, in their order. It only reads.
func (c *Collector) PlanSetup(ctx context.Context, meters []schema.Meter) ([]Setup, error) {
	setups, err := visitInOrder(ctx, c, meters, func(s *session) Setup {
		steps, err := s.plan(ctx, s.driver.Reads)
		return Setup{Meter: s.meter.Name, Steps: describe(steps), Error: s.explain(err)}
	})
	return setups, errors.Join(err, ctx.Err())
}

// Setup switches the meters' logging on and sets their clocks. It is the only method that changes a meter.
// It downloads a meter first, and leaves it alone if that fails and a step endangers a log.
// It visits again afterwards, to see the new clock and that logging runs. The error is as for Collect.
func (c *Collector) Setup(ctx context.Context, meters []schema.Meter, store Store) ([]Setup, error) {
	saver := newSaver(store, len(meters))
	setups, err := visitInOrder(ctx, c, meters, func(s *session) Setup {
		setup := Setup{Meter: s.meter.Name}
		setup.Error = s.explain(s.setUp(ctx, saver, &setup))
		return setup
	})
	if err != nil {
		return nil, err
	}
	return setups, saver.failure(ctx)
}

func describe(steps []driver.Step) []SetupStep {
	described := make([]SetupStep, len(steps))
	for i, step := range steps {
		described[i] = SetupStep{Description: step.Description, Endangers: step.Endangers}
	}
	return described
}

func endangers(steps []driver.Step) bool {
	return slices.ContainsFunc(steps, func(step driver.Step) bool { return len(step.Endangers) > 0 })
}

func (s *session) plan(ctx context.Context, allow bus.Allow) (steps []driver.Step, err error) {
	// The line's other visits do not hold this one up: a clock is set to the time of the call.
	conn := s.connect(allow).Client
	err = survive(func() error {
		device, err := s.driver.Open(ctx, s.link(conn))
		if err != nil {
			return err
		}
		steps, err = device.PlanSetup(ctx, func() schema.Wall {
			now := s.options.Now().Round(time.Second)
			return schema.Wall(now.Unix()).Add(rightOffset(s.meter.Clock, s.site.Zone, now, device.Identity().Clock))
		})
		return err
	})
	return steps, err
}

func (s *session) setUp(ctx context.Context, saver *saver, setup *Setup) error {
	steps, err := s.plan(ctx, s.driver.Reads)
	if setup.Steps = describe(steps); err != nil || len(steps) == 0 {
		return err
	}
	// Even where no log is at stake, the archive has to see the old clock to place the old records.
	last := s.downloadFor(ctx, saver, setup)
	if last.Error == "" && endangers(steps) {
		// A first download takes minutes, in which the meter has logged more.
		last = s.downloadFor(ctx, saver, setup)
	}
	if steps, err = s.plan(ctx, s.driver.Reads.Or(s.driver.Writes)); err != nil {
		return err
	}
	setup.Steps = describe(steps)
	if last.Error != "" && endangers(steps) {
		return fmt.Errorf("nothing was changed, because its logs could not be saved first: %s", s.cause(last))
	}
	if err := ctx.Err(); err != nil {
		return err
	}
	// One step may stop a log that the next starts, so they are not interrupted.
	for i, step := range steps {
		if err := survive(func() error { return step.Apply(context.WithoutCancel(ctx)) }); err != nil {
			s.downloadFor(ctx, saver, setup)
			return fmt.Errorf("step %d failed, and logging may be stopped until `meterbook setup --yes` is run again: %w", i+1, err)
		}
		setup.Steps[i].Done = true
	}
	return s.verify(ctx, saver, setup)
}

func (s *session) downloadFor(ctx context.Context, saver *saver, setup *Setup) schema.Visit {
	visit := s.download(ctx, saver)
	setup.Visits = append(setup.Visits, visit)
	return visit
}

func (s *session) verify(ctx context.Context, saver *saver, setup *Setup) error {
	visit := s.downloadFor(ctx, saver, setup)
	if visit.Error != "" {
		return fmt.Errorf("it was set up, but the visit afterwards failed: %s", s.cause(visit))
	}
	for _, finding := range visit.Findings {
		if finding.Kind == driver.FindingLoggingOff && finding.NeedsPerson {
			return fmt.Errorf("it took the settings but does not log: %s", finding.Message)
		}
	}
	left, err := s.plan(ctx, s.driver.Reads)
	if err == nil && len(left) > 0 {
		err = fmt.Errorf("it did not keep the settings, and still needs this: %s; check whether its set-up is locked", left[0].Description)
	}
	return err
}
