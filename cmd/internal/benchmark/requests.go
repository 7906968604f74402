package main

import (
	"time"

	"meterbook/cmd/internal/jobs"
	"meterbook/collector/simulator"
)

func measureRequests(b *bench) []row {
	dnpt, nd25 := b.countRequests("dnpt"), b.countRequests("nd25")
	budget := func(work string, got, most int) row {
		return row{work: work, measured: text("%d requests", got), result: text("%d", got), goal: text("at most %d", most), holds: got <= most}
	}
	// An ND25 gives one entry a request. Besides those it gets a DNPT's 25, and 25 for its daily logs.
	return []row{
		budget("A DNPT with nothing new", dnpt.idle, 25), budget("A DNPT with one new day", dnpt.day, 80),
		budget("An ND25 with nothing new", nd25.idle, 25), budget("An ND25 with one new day, of 96 entries", nd25.day, 96+50),
	}
}

type requestCounts struct{ day, idle int }

// countRequests counts at the meter's end. Its clock stands still in the past, so that no record falls due between two visits.
func (b *bench) countRequests(model string) (counts requestCounts) {
	p := b.startPlant(simulator.LineOptions{}, time.Duration(min(100, b.days)+2)*day, model)
	at := time.Now().Add(-day).Truncate(time.Hour).Add(7 * time.Minute)
	b.inside(b.newSite(p.entries()...), p.now, func(runner *jobs.Runner) {
		requests := func(at time.Time) int {
			before := p.Requests()
			b.visit(p, runner, at)
			b.expectLogged(runner, p.meters[0].Name, model, at.Add(-day).Truncate(time.Hour), outcome{ended: at})
			return p.Requests() - before
		}
		requests(at.Add(-day))
		counts = requestCounts{day: requests(at), idle: requests(at.Add(time.Minute))}
	})
	return counts
}
