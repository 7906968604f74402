package billing

import (
	"math"
	"strings"
	"time"

	"meterbook/schema"
	"meterbook/schema/tariff"
)

// SourceProfile is the Source of a peak that the profile gave.
const SourceProfile = "profile"

// noise is the difference in power below which two windows are equally high.
const noise = 1e-9

// peak is the highest demand of some time.
type peak struct {
	value float64
	// known is false where no window had any data.
	known bool
	// window is when it was. If the meter gave it without a time, untimed is set and window is the profile's highest.
	window  span
	untimed bool
	source  string
	// doubt says why it is only a lower bound, or is empty.
	doubt string
}

func (p peak) public(window time.Duration) Peak {
	public := Peak{KW: settle(p.value), Window: window, LowerBound: p.doubt != "", Source: p.source}
	if p.known && !p.untimed {
		public.Start = p.window.utc().Start
	}
	return public
}

func (p peak) basis() basis {
	if p.window.from == p.window.to {
		return basis{atPeak: true, untimed: true}
	}
	return basis{spans: []span{p.window}, atPeak: true, untimed: p.untimed}
}

type peakKey struct {
	unit    tariff.Power
	window  time.Duration
	periods string
	within  span
}

// peak finds the highest window that starts within a month or a part of one, in the periods of the charge if there is one.
func (r *run) peak(unit tariff.Power, window time.Duration, c *tariff.Charge, within span) peak {
	key := peakKey{unit: unit, window: window, within: within}
	if c != nil {
		key.periods = strings.Join(c.Periods, "\x00")
	}
	if p, known := r.peaks[key]; known {
		return p
	}
	spans := []span{within}
	if c != nil {
		spans = r.inPeriods(c, within, spans)
	}
	w := newWindower(&r.grid, window, within.from, r.periodZone)
	if r.load.CapKW > 0 && within.to > r.asked.from {
		w.capKW = r.load.CapKW
	}
	p := w.highest(unit, window, spans)
	if p.doubt != "" {
		p = r.withOwnPeaks(p, &w, unit, window, spans)
	}
	if unit == tariff.KW {
		p.value = min(p.value, w.capKW)
	}
	r.peaks[key] = p
	return p
}

func (w *windower) highest(unit tariff.Power, window time.Duration, spans []span) peak {
	best, at, plain := math.Inf(-1), 0, unit == tariff.KW && w.size == 1
	var seen [schema.Measured + 1]bool
	for _, s := range spans {
		for i, end := w.first(s.from), w.ceil(s.to); i < end; i += w.size {
			// Most windows are one measured interval, and this spares them two calls.
			value, quality := w.at(i).Amount[schema.ActiveImport]*w.perHour, schema.Measured
			if !plain || w.at(i).Quality[schema.ActiveImport] != schema.Measured {
				value, quality = w.power(unit, i)
				seen[quality] = true
			}
			if value > best+noise && (quality >= schema.Spread || value != 0) {
				best, at = value, i
			}
		}
	}
	p := peak{source: SourceProfile}
	if !math.IsInf(best, -1) {
		p.value, p.known, p.window = best, true, span{from: w.time(at), to: w.time(at + w.size)}
	}
	var why []string
	if seen[schema.Missing] {
		why = append(why, map[tariff.Power]string{
			tariff.KW: "intervals are missing", tariff.KVA: "intervals lack kWh or kvarh", tariff.KVAr: "intervals lack kvarh",
		}[unit])
	}
	if seen[schema.Estimated] {
		why = append(why, "estimated intervals are left out")
	}
	if seen[schema.Spread] || w.coarse && len(spans) > 0 {
		why = append(why, "the data is too coarse for a "+minutes(window)+"-minute window")
	}
	if len(why) > 0 {
		p.doubt = "the peak is a lower bound, as " + strings.Join(why, " and ")
	}
	return p
}
