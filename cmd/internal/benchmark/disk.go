package main

import (
	"os"
	"time"

	"meterbook/archive"
	"meterbook/cmd/internal/jobs"
	"meterbook/collector/simulator"
	"meterbook/schema"
	"meterbook/schema/testenv"
)

// measureDisk divides the whole file, with its profile, indexes and the mirror's ledger, by the records' values alone.
func measureDisk(b *bench) []row {
	const goal = 10
	p := b.startPlant(simulator.LineOptions{}, time.Duration(b.days)*day, "dnpt")
	s := b.newSite(p.entries()...)
	b.live(p, s, 1)
	s = b.mirrored(s, testenv.InfluxDB(b, testenv.InfluxOptions{}), "plant")
	last := b.run(s.command("collect")...)
	var values int
	b.inside(s, nil, func(runner *jobs.Runner) {
		b.expectLogged(runner, p.meters[0].Name, "dnpt", p.since, last)
		b.eachRecord(runner, p.meters[0].Name, time.Unix(0, 0), nil, func(record schema.ArchivedRecord) { values += len(record.Values) })
	})
	file, err := os.Stat(archive.Path(s.Site))
	b.must(err)
	each := float64(file.Size()) / float64(values)
	return []row{{
		work: text("The archive of a DNPT's %d days", b.days), measured: text("%.2f MB", float64(file.Size())/1e6), baseline: text("%d values", values),
		result: text("%.1f bytes a value", each), goal: text("at most %d", goal), holds: each <= goal,
	}}
}
