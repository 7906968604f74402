package main

import (
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"meterbook/cmd/internal/jobs"
	"meterbook/collector/simulator"
	"meterbook/schema"
)

// intervalLogs has, for each model that logs on board, its finest log and that log's step.
var intervalLogs = map[string]struct {
	log  schema.Log
	step time.Duration
}{
	"dnpt":  {schema.LogHourly, time.Hour},
	"ubn40": {schema.LogRecording, grid},
	"nd25":  {schema.LogTimelog, grid},
}

// clock is the host's, unless it is set to a time in the past.
type clock struct{ past atomic.Pointer[time.Time] }

func (c *clock) now() time.Time {
	if past := c.past.Load(); past != nil {
		return *past
	}
	return time.Now()
}

// plant is a line of the simulated factory's meters, which are served by this process.
type plant struct {
	*simulator.Line
	*clock
	meters []simulator.Meter
	since  time.Time
}

// factoryMeters returns the factory's meters of some models, which have logged since a time.
func (b *bench) factoryMeters(c *clock, since time.Time, models ...string) []simulator.Meter {
	zone, err := time.LoadLocation(zoneName)
	b.must(err)
	meters := simulator.Factory(simulator.FactoryOptions{Now: c.now, Zone: zone, Since: since})
	return slices.DeleteFunc(meters, func(m simulator.Meter) bool { return !slices.Contains(models, m.Model) })
}

// startPlant serves meters that began to log at the last full hour before so long ago.
func (b *bench) startPlant(options simulator.LineOptions, age time.Duration, models ...string) *plant {
	p := &plant{clock: &clock{}, since: time.Now().Add(-age).Truncate(time.Hour)}
	p.meters = b.factoryMeters(p.clock, p.since, models...)
	p.Line = b.startLine(options, p.meters...)
	return p
}

func (b *bench) startLine(options simulator.LineOptions, meters ...simulator.Meter) *simulator.Line {
	line, err := simulator.Start(options, meters...)
	b.must(err)
	b.Cleanup(line.Close)
	return line
}

// addressOf has a time-out that a busy host does not reach.
func addressOf(line *simulator.Line) string {
	if strings.Contains(line.Address(), "?") {
		return line.Address() + "&timeout=20s"
	}
	return line.Address() + "?timeout=20s"
}

// wake lets the meters catch up with the clock, which a real one need not do while it is being read.
func wake(line *simulator.Line, meters []simulator.Meter) {
	for _, meter := range meters {
		line.Apply(meter.Unit, simulator.Event{})
	}
}

// entries lists the meters for a site file. The first has the tariff.
func (p *plant) entries() (entries []entry) {
	for i, meter := range p.meters {
		entries = append(entries, entry{name: meter.Name, model: meter.Model, address: addressOf(p.Line), unit: int(meter.Unit), billed: i == 0})
	}
	return entries
}

// visit collects at a time in the past. The meters' clocks then return to the present.
func (b *bench) visit(p *plant, runner *jobs.Runner, at time.Time) {
	p.past.Store(&at)
	defer p.past.Store(nil)
	wake(p.Line, p.meters)
	pass, err := runner.Collect(b.ctx, nil)
	b.must(err)
	for _, visit := range pass.Visits {
		if visit.Error != "" {
			b.Fatal(visit.Error)
		}
	}
}

// live collects a plant from its start until yesterday: every so many days, and each night in the last five weeks.
func (b *bench) live(p *plant, s *site, every int) {
	now := time.Now()
	b.inside(s, p.now, func(runner *jobs.Runner) {
		for ago := int(now.Sub(p.since)/day) - 1; ago > 0; ago-- {
			if ago%every == 0 || ago <= 35 {
				b.visit(p, runner, now.Add(-time.Duration(ago)*day))
			}
		}
	})
}

// expectLogged checks that the archive has a record for each step of a meter's log, from a full hour until a run.
func (b *bench) expectLogged(runner *jobs.Runner, name, model string, since time.Time, run outcome) int {
	finest := intervalLogs[model]
	count := b.countClosed(runner, name, since, finest.log)
	steps := func(until time.Time) int { return int(until.Sub(since) / finest.step) }
	// A meter writes a record a moment after its period.
	b.expectBetween("records of "+name, count, steps(run.ended.Add(-run.took-time.Minute)), steps(run.ended))
	return count
}
