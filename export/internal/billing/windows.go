package billing

import (
	"math"
	"time"

	"meterbook/schema"
	"meterbook/schema/tariff"
)

// Windows is the mean import power of each demand window.
type Windows struct {
	Start time.Time
	// Length is the tariff's window, or a longer one if the profile's grid cannot show that.
	Length time.Duration
	// KW leaves estimated energy out, as a bill's peak does.
	KW []float64
	// Quality is Measured where the window's total is true, and otherwise the worst of its intervals.
	Quality []schema.Quality
}

// At returns the start of window i.
func (w Windows) At(i int) time.Time { return w.Start.Add(time.Duration(i) * w.Length) }

// DemandWindows returns the tariff's demand windows that start in the period. The tariff may be nil.
func DemandWindows(t *schema.Tariff, profile schema.Profile, period schema.Period, zone *time.Location) Windows {
	cal, g, s := newCalendar(t, zone), newGrid(profile), spanOf(period)
	w := newWindower(&g, cal.tariff.Window, s.from, cal.periodZone)
	first := w.first(s.from)
	count := max(0, (w.first(s.to)-first)/w.size)
	series := Windows{
		Start:   time.Unix(g.time(first), 0).UTC(),
		Length:  time.Duration(w.seconds()) * time.Second,
		KW:      make([]float64, count),
		Quality: make([]schema.Quality, count),
	}
	for k := range count {
		series.KW[k], series.Quality[k] = w.mean(schema.ActiveImport, first+k*w.size)
	}
	return series
}

// windower reads a grid in fixed windows on the clock.
type windower struct {
	*grid
	// size is the number of intervals in a window, and phase is an interval at which one starts.
	size, phase int
	perHour     float64
	// coarse says that these are not the windows that were asked for.
	coarse bool
	// capKW limits active power within apparent power.
	capKW float64
}

func newWindower(g *grid, window time.Duration, near int64, zone *time.Location) windower {
	wanted := int64(window / time.Second)
	w := windower{grid: g, size: 1, capKW: math.Inf(1)}
	for w.seconds()%wanted != 0 {
		w.size++
	}
	_, offset := time.Unix(near, 0).In(zone).Zone()
	start := near - modulo(near+int64(offset), w.seconds())
	w.phase, w.perHour = g.floor(start), 3600/float64(w.seconds())
	w.coarse = w.seconds() != wanted || g.time(w.phase) != start
	return w
}

func (w *windower) seconds() int64 { return int64(w.size) * w.step }

// first returns the interval that starts the first window at or after t.
func (w *windower) first(t int64) int {
	i := w.ceil(t)
	return i + int(modulo(int64(w.phase-i), int64(w.size)))
}

// mean returns one energy's mean power in the window that starts at interval i.
func (w *windower) mean(e schema.Energy, i int) (float64, schema.Quality) {
	sum, worst := 0.0, schema.Measured
	for k := i; k < i+w.size; k++ {
		interval := w.at(k)
		worst = min(worst, interval.Quality[e])
		if interval.Quality[e] != schema.Estimated {
			sum += interval.Amount[e]
		}
	}
	if worst == schema.Spread && !w.joined(e, i) && !w.joined(e, i+w.size) {
		worst = schema.Measured
	}
	return sum * w.perHour, worst
}

// power is mean for a unit of demand. Apparent power takes the larger of the two reactive ones.
func (w *windower) power(unit tariff.Power, i int) (float64, schema.Quality) {
	if unit == tariff.KVAr {
		return w.mean(schema.ReactiveImport, i)
	}
	kW, quality := w.mean(schema.ActiveImport, i)
	if unit == tariff.KW {
		return kW, quality
	}
	kvar, kvarQuality := w.mean(schema.ReactiveImport, i)
	if leading, leadingQuality := w.mean(schema.ReactiveExport, i); leading > kvar {
		kvar, kvarQuality = leading, min(kvarQuality, leadingQuality)
	}
	kW = max(0, min(kW, w.capKW))
	return math.Sqrt(kW*kW + kvar*kvar), min(quality, kvarQuality)
}
