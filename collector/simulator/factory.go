package simulator

import (
	"cmp"
	"time"

	"meterbook/schema"
)

// FactoryOptions shapes the simulated factory.
type FactoryOptions struct {
	// Now defaults to the host's clock.
	Now func() time.Time
	// Zone is that of the shifts, and defaults to UTC. The meters' clocks keep its winter time.
	Zone *time.Location
	Seed uint64
	// Since is when the meters began to log. It defaults to the start of
	// the month 14 months ago, or to the start of Replay.
	Since time.Time
	// Replay, if set, is the main meter's load, of which the others carry shares.
	Replay *Recording
	// LoggingOff leaves the meters as they come from their makers.
	LoggingOff bool
}

// department is one meter of the factory.
type department struct {
	name, title, model string
	ratedKW            float64
	// share is its part of a replayed load.
	share float64
	draw  draw
}

var departments = []department{
	{"main", "Grid connection", "ubn40", 1000, 1, wholeFactory},
	{"machining", "Machining", "dnpt", 500, 0.44, machining},
	{"compressors", "Compressors", "nd25", 200, 0.21, compressors},
	{"offices", "Offices", "7m", 50, 0.05, offices},
	{"chillers", "Chillers", "mic", 200, 0.16, chillers},
}

// commissioned is when the factory's counters began, so that they agree between runs on different days.
var commissioned = time.Date(2025, time.January, 1, 0, 0, 0, 0, time.UTC)

// Factory returns a two-shift factory with one meter of each model, at the units 1 to 5. The first is
// the grid connection, and the others are sub-meters of it. The same seed gives the same load at the same time.
func Factory(options FactoryOptions) []Meter {
	if options.Now == nil {
		options.Now = time.Now
	}
	zone, now := cmp.Or(options.Zone, time.UTC), options.Now()
	winter, _ := schema.SeasonOffsets(zone, now)
	clock := time.FixedZone("", int(winter.Seconds()))
	year, month, _ := now.In(zone).Date()
	since := time.Date(year, month-14, 1, 0, 0, 0, 0, clock)
	if options.Replay != nil {
		since = options.Replay.Period.Start
	}
	since = cmp.Or(options.Since, since)

	meters := make([]Meter, len(departments))
	for i, d := range departments {
		m := Meter{
			Name: d.name, Title: d.title, Model: d.model, Unit: byte(i + 1), Serial: 2410071 + 1303*uint32(i),
			Load: d.draw.load(zone, options.Seed), RatedKW: d.ratedKW,
			Now: options.Now, Since: since, Zone: clock, Interval: loadStep, LoggingOff: options.LoggingOff,
		}
		if options.Replay != nil {
			m.Load, m.RatedKW = scaled(options.Replay.Load, d.share), 1.1*d.share*options.Replay.PeakKVA
		} else if since.After(commissioned) {
			m.CountersAtStart = m.Load(schema.Period{Start: commissioned, End: since})
		}
		meters[i] = m
	}
	return meters
}

func scaled(load Load, factor float64) Load {
	return func(period schema.Period) [4]float64 {
		energy := load(period)
		for i := range energy {
			energy[i] *= factor
		}
		return energy
	}
}
