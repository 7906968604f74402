package chart

import (
	"math"
	"time"

	"meterbook/schema"
)

// Bars shows imported energy by local day, or by month over a long period.
type Bars struct {
	Axes
	ByMonth bool
	Bars    []Bar
}

// Bar is one day or month of which something is known.
type Bar struct {
	X, Y, Width, Height float64
	Period              schema.Period
	KWh                 float64
	// Partial is set where some of it is missing or still to come.
	Partial bool
}

// NewBars lays out the profile's active import.
func NewBars(profile schema.Profile, zone *time.Location) Bars {
	chart := Bars{ByMonth: profile.Period().Duration() > longestDetailed}
	var lowest, highest float64
	for _, part := range split(profile, zone, chart.ByMonth) {
		bar := Bar{Period: part.Period(), KWh: part.Total(schema.ActiveImport), Partial: len(gaps(part)) > 0}
		if bar.KWh != 0 || !bar.Partial {
			chart.Bars = append(chart.Bars, bar)
			lowest, highest = min(lowest, bar.KWh), max(highest, bar.KWh)
		}
	}
	s := newScale(profile.Period(), lowest, highest)
	chart.Axes = s.axes(zone)
	for i := range chart.Bars {
		bar := &chart.Bars[i]
		room := s.x(bar.Period.End) - s.x(bar.Period.Start)
		bar.X, bar.Width = round(s.x(bar.Period.Start)+room*0.12), round(room*0.76)
		bar.Y, bar.Height = s.y(max(bar.KWh, 0)), round(math.Abs(s.y(bar.KWh)-s.y(0)))
	}
	return chart
}
