package sim

import (
	"math"
	"time"

	"meterbook/schema"
)

// PhaseShares is how the load is divided among the three phases.
var PhaseShares = [3]float64{0.35, 0.33, 0.32}

// Grid is the mean state of a 400 V supply over a period. Import and lagging power are positive.
type Grid struct {
	KW, KVar, KVA float64
	// PowerFactor is from 0 to 1, and 1 without load.
	PowerFactor float64
	// Volts are from phase to neutral.
	Volts, Amps [3]float64
	Hertz       float64
}

// GridOver derives plausible electrical values from a period's energy. The same input gives the same values.
func GridOver(period schema.Period, energy [4]float64) Grid {
	g := Grid{PowerFactor: 1}
	if hours := period.Duration().Hours(); hours > 0 {
		g.KW = (energy[schema.ActiveImport] - energy[schema.ActiveExport]) / hours
		g.KVar = (energy[schema.ReactiveImport] - energy[schema.ReactiveExport]) / hours
	}
	if g.KVA = math.Hypot(g.KW, g.KVar); g.KVA > 0 {
		g.PowerFactor = math.Abs(g.KW) / g.KVA
	}
	hour := float64(period.End.Unix()) / 3600
	g.Hertz = 50 + 0.03*math.Sin(hour*5.3)
	for phase, share := range PhaseShares {
		g.Volts[phase] = 230 + 2.5*math.Sin(hour*0.27+float64(phase))
		g.Amps[phase] = 1000 * g.KVA * share / g.Volts[phase]
	}
	return g
}

// Live is the supply's state over the last minute.
func (l *Life) Live() Grid {
	minute := schema.Period{Start: l.at.Add(-time.Minute), End: l.at}
	return GridOver(minute, l.Energy(minute))
}

// PrimaryAmps is the rating of a standard current transformer that carries
// RatedKW at 400 V, times RatioFactor. It is at least 5 A to begin with.
func (l *Life) PrimaryAmps() float64 {
	need := 1000 * l.RatedKW / (3 * 230)
	for decade := 1.0; ; decade *= 10 {
		for _, rating := range []float64{5, 10, 15, 20, 25, 30, 40} {
			if rating*decade >= need {
				return rating * decade * l.ratio
			}
		}
	}
}

// SizeForLoad sets a RatedKW that was left out to twice the mean load of the first day.
func (l *Life) SizeForLoad() {
	if l.RatedKW == 0 {
		day := schema.Period{Start: l.Since, End: l.Since.Add(24 * time.Hour)}
		l.RatedKW = 2 * GridOver(day, l.Load(day)).KVA
	}
}
