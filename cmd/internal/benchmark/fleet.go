package main

import (
	"context"
	"fmt"
	"slices"
	"time"

	"meterbook/cmd/internal/jobs"
	"meterbook/collector/simulator"
	"meterbook/schema"
)

func measureFleet(b *bench) []row {
	paced := pacedLine(schema.RTUOverTCP)
	one := b.collectFleet(b.newFleet(1, paced))
	all := b.collectFleet(b.newFleet(b.lines, paced))
	work := text("A night's `collect` of %d DNPTs on %d paced lines", b.lines*b.metersPerLine, b.lines)
	return []row{atMost(1.25, work, all, "One line alone", one).within(150, all)}
}

func (b *bench) collectFleet(f *site) outcome {
	run := b.weigh(f.command("collect")...)
	b.inside(f, nil, func(runner *jobs.Runner) {
		for _, meter := range f.Meters {
			b.expectLogged(runner, meter.Name, "dnpt", time.Now().Add(-day).Truncate(time.Hour), run)
		}
	})
	return run
}

// newFleet serves lines of DNPTs, the model with the most values, last collected a day ago.
// They are all alike, so that one download of their past serves for each.
func (b *bench) newFleet(lines int, options simulator.LineOptions) *site {
	// The profile of a night is derived from the week before it too.
	p := b.startPlant(simulator.LineOptions{}, time.Duration(min(9, b.days))*day, "dnpt")
	past := b.downloadAt(p, time.Now().Add(-day))
	var entries []entry
	for l := range lines {
		meters := slices.Repeat(p.meters, b.metersPerLine)
		for i := range meters {
			meters[i].Unit = byte(i + 1)
		}
		line := b.startLine(options, meters...)
		wake(line, meters)
		for _, meter := range meters {
			entries = append(entries, entry{name: fmt.Sprintf("line-%d-unit-%d", l+1, meter.Unit), model: meter.Model, address: addressOf(line), unit: int(meter.Unit)})
		}
	}
	s := b.newSite(entries...)
	b.inside(s, nil, func(runner *jobs.Runner) {
		for _, meter := range s.Meters {
			for _, batch := range past {
				batch.Meter = meter.Name
				_, err := runner.Archive.Save(b.ctx, batch)
				b.must(err)
			}
		}
		b.must(runner.Archive.Refresh(b.ctx))
	})
	return s
}

// batches is a collector.Store for one meter's first visit.
type batches []schema.Batch

func (*batches) Memory(context.Context, string, string) ([]byte, error) { return nil, nil }

func (s *batches) Save(_ context.Context, batch schema.Batch) (int, error) {
	*s = append(*s, batch)
	return len(batch.Records), nil
}

func (b *bench) downloadAt(p *plant, at time.Time) (saved batches) {
	p.past.Store(&at)
	defer p.past.Store(nil)
	b.inside(b.newSite(p.entries()...), p.now, func(runner *jobs.Runner) {
		var visit schema.Visit
		b.must(runner.Collector.Collect(b.ctx, runner.Site.Meters, &saved, func(done schema.Visit) { visit = done }))
		if visit.Error != "" {
			b.Fatal(visit.Error)
		}
	})
	return saved
}
