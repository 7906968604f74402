package main

import (
	"fmt"
	"math"
	"math/rand/v2"
	"time"

	"meterbook/archive"
	"meterbook/cmd/internal/jobs"
	"meterbook/schema"
)

// campus is a site of file meters, each with a tariff and with all four energies for a year.
type campus struct {
	*site
	year schema.Period
}

func fileMeters(count int) (entries []entry) {
	for i := range count {
		entries = append(entries, entry{name: fmt.Sprint("meter-", i+1), model: "file", billed: true})
	}
	return entries
}

func (b *bench) newCampus(meters int) *campus {
	c := &campus{site: b.newSite(fileMeters(meters)...)}
	c.year = c.lastDays(b.days)
	b.inside(c.site, nil, func(runner *jobs.Runner) {
		for i, meter := range c.Meters {
			imported, err := runner.Archive.Import(b.ctx, meter.Name, quarterHours(c.year, uint64(i)), archive.ImportOptions{})
			b.must(err)
			b.expect("imported records", imported.Added, intervalsOf(c.year))
		}
		b.must(runner.Archive.Refresh(b.ctx))
	})
	return c
}

// largeCampus is built once, as that takes a while.
func (b *bench) largeCampus() *campus {
	if b.campus == nil {
		b.campus = b.newCampus(b.billMeters)
	}
	return b.campus
}

func intervalsOf(period schema.Period) int { return int(period.Duration() / grid) }

// quarterHours is a consumer's load to the Wh: higher by day, lagging, and never exporting.
func quarterHours(period schema.Period, seed uint64) []schema.Record {
	random := rand.New(rand.NewPCG(seed, 0))
	records := make([]schema.Record, intervalsOf(period))
	for i := range records {
		start := period.Start.Add(time.Duration(i) * grid).UTC()
		kWh := (60 - 40*math.Cos(float64(start.Hour())*math.Pi/12)) * (0.8 + 0.4*random.Float64())
		values := make([]schema.Value, len(schema.Energies))
		for e, amount := range [...]float64{schema.ActiveImport: kWh, schema.ReactiveImport: kWh * (0.4 + 0.3*random.Float64()), schema.ReactiveExport: 0} {
			values[e] = schema.Value{Quantity: schema.Energy(e).Quantity(), Number: math.Round(amount*1000) / 1000}
		}
		records[i] = schema.Record{
			Log: schema.LogImport, Stamp: schema.WallOf(start), StampIsUTC: true, StampAtStart: true, Span: schema.Span{Duration: grid}, Values: values,
		}
	}
	return records
}
