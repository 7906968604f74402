package main

import (
	"encoding/json"
	"fmt"
	"time"

	"meterbook/cmd/internal/jobs"
	"meterbook/collector/simulator"
	"meterbook/schema"
	"meterbook/schema/testenv"
)

// agedSite has been collected and mirrored until yesterday. It has one meter of each model but the UBN40,
// which sends its whole memory at every visit: that grows with the meter's age, whatever the archive's.
type agedSite struct {
	*site
	plant   *plant
	restore func()
}

func measureAged(b *bench) []row {
	server := testenv.InfluxDB(b, testenv.InfluxOptions{})
	old, young := b.age(server, 10), b.age(server, 1)
	compare := func(work string, runs int, command func(agedSite) outcome) row {
		ten, one := inTurns(runs, func() outcome { return command(old) }, func() outcome { return command(young) })
		return atMost(1.3, work+" on ten years of four meters", ten, "On one year", one)
	}
	rows := []row{
		compare("A night's `collect`, with the mirror,", 3*b.runs, b.collectNight),
		compare("`status`", 5*b.runs, b.status),
		compare("A month's workbook", 3*b.runs, b.reportMonth),
	}
	for _, s := range []agedSite{old, young} {
		b.inside(s.site, nil, func(runner *jobs.Runner) {
			name, hours := s.plant.meters[0].Name, int(time.Since(s.plant.since).Hours())
			stored := b.countClosed(runner, name, s.plant.since, schema.LogHourly)
			b.expectBetween("hourly records", stored, hours-1, hours)
			mirrored := server.Query(s.Name, fmt.Sprintf("SELECT count(state) FROM record WHERE meter = '%s' AND log = 'hourly'", name))
			b.expect("series of hourly records in InfluxDB", len(mirrored), 1)
			b.expect("hourly records in InfluxDB", int(mirrored[0].Numbers["count"]), stored)
		})
	}
	return rows
}

func (b *bench) age(server *testenv.Server, years int) agedSite {
	p := b.startPlant(simulator.LineOptions{}, time.Duration(years*b.days)*day, "dnpt", "nd25", "7m", "mic")
	s := b.newSite(p.entries()...)
	b.live(p, s, 75)
	s = b.mirrored(s, server, fmt.Sprint("years", years))
	b.run(s.command("sync")...)
	return agedSite{site: s, plant: p, restore: b.snapshot(s)}
}

func (b *bench) collectNight(s agedSite) outcome {
	s.restore()
	wake(s.plant.Line, s.plant.meters)
	night := b.run(s.command("collect")...)
	b.inside(s.site, nil, func(runner *jobs.Runner) {
		for _, meter := range s.plant.meters {
			if _, logs := intervalLogs[meter.Model]; logs {
				b.expectLogged(runner, meter.Name, meter.Model, time.Now().Add(-day).Truncate(time.Hour), night)
			}
		}
	})
	return night
}

func (b *bench) status(s agedSite) outcome {
	const someoneShouldLook = 3
	run := b.runAllowing(someoneShouldLook, s.command("status", "--json")...)
	var status struct{ Meters []schema.Health }
	b.must(json.Unmarshal([]byte(run.output), &status))
	b.expect("meters in the status", len(status.Meters), len(s.Meters))
	return run
}

func (b *bench) reportMonth(s agedSite) outcome {
	month := s.lastDays(min(30, b.days-1))
	run := b.run(s.report(month)...)
	b.expectIntervalRows(run, s.site, month)
	return run
}
