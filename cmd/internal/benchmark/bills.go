package main

import (
	"encoding/json"
	"strconv"
)

func measureBills(b *bench) []row {
	c := b.largeCampus()
	intervals := len(c.Meters) * intervalsOf(c.year)
	ours, reading := inTurns(5*b.runs,
		func() outcome { return b.run(c.report(c.year, "--format", "json")...) },
		func() outcome {
			return b.run(b.readProfile, c.File, strconv.FormatInt(c.year.Start.Unix(), 10), strconv.FormatInt(c.year.End.Unix(), 10))
		})
	b.expect("intervals read", int(b.number(reading.output)), intervals)
	var report struct {
		Bills []struct {
			Total     float64
			Intervals struct{ Measured int }
		}
	}
	b.must(json.Unmarshal([]byte(ours.output), &report))
	var billed int
	for _, bill := range report.Bills {
		if bill.Total > 0 {
			billed += bill.Intervals.Measured
		}
	}
	b.expect("intervals billed", billed, intervals)
	return []row{atMost(2, text("A year's bills for %d meters, as JSON", len(c.Meters)), ours, "Only reading their profile", reading)}
}
