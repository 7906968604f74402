package main

import (
	"fmt"
	"time"

	"meterbook/cmd/internal/jobs"
	"meterbook/collector/simulator"
	"meterbook/schema"
)

func measureGrowth(b *bench) []row {
	imports, filled := b.growImport()
	return []row{b.growCollect(), b.growWorkbook(), b.growSpan(filled), imports}
}

// tenfold compares ten times the work with the usual size. Neither time nor memory may grow faster.
func (b *bench) tenfold(work string, large func() outcome, usualIs string, usual func() outcome) row {
	const goal = 11
	ten, one := inTurns(b.runs, large, usual)
	r := atMost(goal, work, ten, usualIs, one)
	memory := ten.peakMB / one.peakMB
	r.result, r.holds = r.result+text(", memory %.1f", memory), r.holds && memory <= goal
	return r
}

func (b *bench) growCollect() row {
	night := func(lines int) func() outcome {
		f := b.newFleet(lines, simulator.LineOptions{Transport: schema.RTUOverTCP})
		restore := b.snapshot(f)
		return func() outcome {
			restore()
			return b.collectFleet(f)
		}
	}
	tenth := max(1, b.lines/10)
	return b.tenfold(text("A night's `collect` of %d meters on unpaced lines", b.lines*b.metersPerLine), night(b.lines),
		text("%d meters", tenth*b.metersPerLine), night(tenth))
}

func (b *bench) workbookOf(s *site, period schema.Period) func() outcome {
	return func() outcome {
		run := b.weigh(s.report(period)...)
		b.expectIntervalRows(run, s, period)
		return run
	}
}

func (b *bench) growWorkbook() row {
	all := b.largeCampus()
	tenth := b.variant(all.site, func(s *site) { s.entries = s.entries[:max(1, len(s.entries)/10)] })
	month := schema.Period{Start: all.year.End.AddDate(0, 0, -min(30, b.days)), End: all.year.End}
	return b.tenfold(text("A month's workbook of %d meters", len(all.Meters)), b.workbookOf(all.site, month),
		text("%d meters", len(tenth.Meters)), b.workbookOf(tenth, month))
}

func (b *bench) growSpan(filled *campus) row {
	year := schema.Period{Start: filled.year.End.AddDate(0, 0, -b.days), End: filled.year.End}
	return b.tenfold("A meter's workbook of ten years", b.workbookOf(filled.site, filled.year), "One year", b.workbookOf(filled.site, year))
}

// growImport also returns a site that has the ten years.
func (b *bench) growImport() (row, *campus) {
	prepare := func(years int) (*campus, func() outcome) {
		c := &campus{site: b.newSite(fileMeters(1)...)}
		c.year = c.lastDays(years * b.days)
		file, name := b.write("load.csv", intervalFile(c.year, c.Zone)), c.Meters[0].Name
		b.inside(c.site, nil, func(*jobs.Runner) {})
		restore := b.snapshot(c.site)
		return c, func() outcome {
			restore()
			run := b.weigh(c.command("import", file, "--meter", name)...)
			b.inside(c.site, nil, func(runner *jobs.Runner) {
				b.expect("imported records", b.countClosed(runner, name, c.year.Start, schema.LogImport), intervalsOf(c.year))
			})
			return run
		}
	}
	decade, ten := prepare(10)
	year, one := prepare(1)
	return b.tenfold(text("`import` of %d rows", intervalsOf(decade.year)), ten, text("%d rows", intervalsOf(year.year)), one), decade
}

// intervalFile is a utility's file, in local time.
func intervalFile(period schema.Period, zone *time.Location) []byte {
	file := []byte("Start,Import kWh,Reactive import kvarh\n")
	for _, record := range quarterHours(period, 0) {
		file = fmt.Appendf(file, "%s,%v,%v\n", time.Unix(int64(record.Stamp), 0).In(zone).Format("2006-01-02 15:04"),
			record.Values[schema.ActiveImport].Number, record.Values[schema.ReactiveImport].Number)
	}
	return file
}
