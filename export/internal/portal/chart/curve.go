package chart

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"meterbook/export/internal/billing"
	"meterbook/export/internal/report"
	"meterbook/schema"
)

// mostColumns holds a month of quarter hours.
const mostColumns = 3000

// Curve is a load curve in kW. Its areas are SVG paths in a box of 100 by 100, and empty where there is nothing to draw.
type Curve struct {
	Axes
	// Measured and Spread show mean import power. Spread includes estimates, and what is known of missing intervals.
	Measured, Spread string
	// Highest is set where a column holds several intervals.
	Highest string
	// Export is drawn below zero.
	Export string
	// Missing shades the gaps.
	Missing string
	// PeakY is the height of the peak demand, which a meter may have measured above a coarse curve. PeakX is its time.
	PeakX, PeakY float64
}

// column is what is drawn of one or more intervals.
type column struct {
	period                      schema.Period
	meanKW, highestKW, exportKW float64
	known, measured             bool
}

// NewCurve lays out the profile, whose missing intervals count as gaps where data was expected.
func NewCurve(profile schema.Profile, expected schema.Period, peak billing.Peak, zone *time.Location) Curve {
	columns := columnsOf(profile, zone)
	lowest, highest := 0.0, peak.KW
	for _, c := range columns {
		lowest, highest = min(lowest, c.meanKW, -c.exportKW), max(highest, c.highestKW)
	}
	s := newScale(profile.Period(), lowest, highest)
	curve := Curve{
		Axes:     s.axes(zone),
		PeakX:    s.x(peak.Start.Add(peak.Window / 2)),
		PeakY:    s.y(peak.KW),
		Measured: s.area(columns, func(c column) (float64, bool) { return c.meanKW, c.measured }),
		Spread:   s.area(columns, func(c column) (float64, bool) { return c.meanKW, c.known && !c.measured }),
		Export:   s.area(columns, func(c column) (float64, bool) { return -c.exportKW, c.exportKW > 0 }),
	}
	if len(columns) < len(profile.Intervals) {
		curve.Highest = s.area(columns, func(c column) (float64, bool) { return c.highestKW, c.known })
	}
	var shade strings.Builder
	for _, gap := range gaps(profile.Within(expected)) {
		// The least width keeps one lost interval in a year visible.
		fmt.Fprintf(&shade, "M%g 0h%gV100H%[1]gZ", s.x(gap.Period.Start), max(round(s.x(gap.Period.End)-s.x(gap.Period.Start)), 0.2))
	}
	curve.Missing = shade.String()
	return curve
}

func gaps(profile schema.Profile) []report.Stretch {
	return slices.DeleteFunc(report.Stretches(profile), func(s report.Stretch) bool { return s.Quality != schema.Missing })
}

func columnsOf(profile schema.Profile, zone *time.Location) []column {
	var columns []column
	if profile.Period().Duration() > longestDetailed {
		for _, day := range split(profile, zone, false) {
			columns = append(columns, newColumn(day))
		}
		return columns
	}
	count := len(profile.Intervals)
	for from, each := 0, (count+mostColumns-1)/mostColumns; from < count; from += each {
		columns = append(columns, newColumn(slice(profile, from, min(from+each, count))))
	}
	return columns
}

// newColumn takes the mean of the intervals of which something is known, so a gap never looks like zero load.
func newColumn(part schema.Profile) column {
	c := column{period: part.Period()}
	var known, measured float64
	for _, interval := range part.Intervals {
		quality := interval.Quality[schema.ActiveImport]
		if !interval.Known(schema.ActiveImport) {
			continue
		}
		if known++; quality == schema.Measured {
			measured++
		}
		kw := interval.Amount[schema.ActiveImport] / part.Step.Hours()
		c.meanKW, c.highestKW = c.meanKW+kw, math.Max(c.highestKW, kw)
		c.exportKW += interval.Amount[schema.ActiveExport] / part.Step.Hours()
	}
	if c.known = known > 0; c.known {
		c.meanKW, c.exportKW, c.measured = c.meanKW/known, c.exportKW/known, measured == known
	}
	return c
}

// area draws steps between zero and the values, and breaks off at each column that has none.
func (s scale) area(columns []column, value func(column) (float64, bool)) string {
	var path strings.Builder
	open := false
	for _, c := range columns {
		kw, drawn := value(c)
		switch {
		case drawn && !open:
			fmt.Fprintf(&path, "M%g %g", s.x(c.period.Start), s.y(0))
		case open && !drawn:
			fmt.Fprintf(&path, "V%gZ", s.y(0))
		}
		if open = drawn; open {
			fmt.Fprintf(&path, "V%gH%g", s.y(kw), s.x(c.period.End))
		}
	}
	if open {
		fmt.Fprintf(&path, "V%gZ", s.y(0))
	}
	return path.String()
}
