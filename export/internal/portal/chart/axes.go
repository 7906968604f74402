// Package chart lays out a profile for drawing as SVG. Positions are percentages of
// the plot, from its top left corner, so that a chart fits any width without script.
package chart

import (
	"math"
	"time"

	"meterbook/schema"
)

// Past this span a curve is drawn by day, and bars by month.
const longestDetailed = 62 * 24 * time.Hour

// Axes are the marks of a plot.
type Axes struct {
	Times  []TimeTick
	Values []ValueTick
}

// TimeTick marks a time. A minor one is left out on a narrow screen.
type TimeTick struct {
	X     float64
	Label string
	Minor bool
}

// ValueTick marks a value. Decimals is how many places tell it from its neighbours.
type ValueTick struct {
	Y, Value float64
	Decimals int
}

// scale maps times and values onto the plot.
type scale struct {
	period          schema.Period
	low, high, step float64
}

// newScale spans zero and both values in about four round steps.
func newScale(period schema.Period, lowest, highest float64) scale {
	lowest, highest = min(lowest, 0), max(highest, 0)
	if highest-lowest < 0.001 {
		lowest, highest = 0, 1
	}
	rough := (highest - lowest) / 5
	step := math.Pow(10, math.Floor(math.Log10(rough)))
	for _, factor := range []float64{1, 2, 5, 10} {
		if step*factor >= rough {
			step *= factor
			break
		}
	}
	return scale{period: period, low: math.Floor(lowest/step) * step, high: math.Ceil(highest/step) * step, step: step}
}

func (s scale) x(t time.Time) float64 {
	return round(100 * t.Sub(s.period.Start).Seconds() / s.period.Duration().Seconds())
}

func (s scale) y(value float64) float64 { return round(100 * (s.high - value) / (s.high - s.low)) }

func round(percent float64) float64 { return math.Round(percent*100) / 100 }

func (s scale) axes(zone *time.Location) Axes {
	var axes Axes
	decimals := max(0, -int(math.Floor(math.Log10(s.step)+1e-9)))
	for i := math.Round(s.low / s.step); i <= math.Round(s.high/s.step); i++ {
		axes.Values = append(axes.Values, ValueTick{Y: s.y(i * s.step), Value: i * s.step, Decimals: decimals})
	}
	nth, layout := tickTimes(s.period, zone)
	// A label starts at its mark, so the last twentieth has no room for one.
	for i := 0; s.x(nth(i)) < 95; i++ {
		if x := s.x(nth(i)); x >= 0 {
			axes.Times = append(axes.Times, TimeTick{X: x, Label: nth(i).Format(layout), Minor: len(axes.Times)%2 == 1})
		}
	}
	return axes
}

// tickTimes chooses at most eight round times, or twelve months.
func tickTimes(period schema.Period, zone *time.Location) (nth func(int) time.Time, layout string) {
	year, month, day := period.Start.In(zone).Date()
	days := int(math.Round(period.Duration().Hours() / 24))
	every := func(months, days, hours int) func(int) time.Time {
		return func(i int) time.Time {
			return time.Date(year, month+time.Month(i*months), day+i*days, i*hours, 0, 0, 0, zone)
		}
	}
	switch {
	case days <= 1:
		return every(0, 0, 3), "15:04"
	case days <= 8:
		return every(0, 1, 0), "Mon 2"
	case period.Duration() <= longestDetailed:
		return every(0, (days+7)/8, 0), "2 Jan"
	}
	day = 1
	if days <= 366 {
		return every(1, 0, 0), "Jan"
	}
	return every((days+239)/240, 0, 0), "Jan 06"
}

// split cuts a profile at each local midnight, or at each start of a month.
func split(profile schema.Profile, zone *time.Location, byMonth bool) []schema.Profile {
	var parts []schema.Profile
	calendar := func(i int) (date [3]int) {
		year, month, day := profile.At(i).In(zone).Date()
		if byMonth {
			day = 1
		}
		return [3]int{year, int(month), day}
	}
	for from, to := 0, 0; from < len(profile.Intervals); from = to {
		for date := calendar(from); to < len(profile.Intervals) && calendar(to) == date; {
			to++
		}
		parts = append(parts, slice(profile, from, to))
	}
	return parts
}

func slice(profile schema.Profile, from, to int) schema.Profile {
	return schema.Profile{Start: profile.At(from), Step: profile.Step, Intervals: profile.Intervals[from:to]}
}
