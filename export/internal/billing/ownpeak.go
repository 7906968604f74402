package billing

import (
	"math"
	"slices"
	"time"

	"meterbook/schema"
	"meterbook/schema/tariff"
)

// clockSlack is how far the days of a meter that keeps winter time are from the site's, in seconds.
const clockSlack = 3600

// withOwnPeaks improves a lower bound with the maxima that the meter measured over the same window.
// A maximum that fell in the spans raises the peak. The peak is then exact if, wherever the profile
// is in doubt, a closed record or the energy itself shows that nothing was higher.
func (r *run) withOwnPeaks(p peak, w *windower, unit tariff.Power, window time.Duration, spans []span) peak {
	bounds := span{from: spans[0].from, to: spans[len(spans)-1].to}
	var records []ownPeak
	for _, record := range r.load.Peaks {
		own := newOwnPeak(record, unit, w.capKW)
		if _, overlaps := own.clip(bounds); overlaps && record.Window == window && own.value > 0 {
			records = append(records, own)
		}
	}
	if len(records) == 0 {
		return p
	}
	// Of equal maxima the one that tells its time wins.
	slices.SortStableFunc(records, func(a, b ownPeak) int { return a.timeRank() - b.timeRank() })
	var outside []span
	for _, own := range records {
		beyond, counts := own.within(spans)
		if !counts || own.value <= p.value+noise && (p.source != SourceProfile || own.value < p.value-noise) {
			continue
		}
		p.value, p.known, p.untimed, outside = own.value, true, !own.timed, beyond
		p.source = "the meter's " + string(own.log) + " log"
		if own.timed {
			p.window = span{from: own.start, to: own.start + int64(window/time.Second)}
		}
	}
	var cleared []span
	for _, own := range records {
		if !own.provisional && own.value <= p.value+noise {
			cleared = append(cleared, own.span)
		}
	}
	switch {
	case !w.staysBelow(unit, window, outside, p.value-2*noise):
		p.doubt = "the meter's own maximum has no time, and may have fallen in an hour outside the bill"
	case len(cleared) > 0 && w.staysBelow(unit, window, overlap(without(bounds, cleared), spans), p.value):
		p.doubt = ""
	case p.source != SourceProfile:
		p.doubt = "the peak is a lower bound, as the meter's own maxima are provisional or do not cover all the time"
	}
	return p
}

// ownPeak is a meter's maximum in one unit.
type ownPeak struct {
	span
	value              float64
	start              int64
	timed, provisional bool
	log                schema.Log
}

func newOwnPeak(record schema.Peak, unit tariff.Power, capKW float64) ownPeak {
	own := ownPeak{span: spanOf(record.Period), log: record.Log, provisional: record.Provisional}
	switch unit {
	case tariff.KW:
		own.value, own.start, own.timed = record.KW, record.Start.Unix(), !record.Start.IsZero()
	case tariff.KVA:
		if own.value = record.KVA; record.KW > capKW {
			own.value *= capKW / record.KW
		}
	}
	return own
}

func (o ownPeak) timeRank() int {
	if o.timed {
		return 0
	}
	return 1
}

// within reports whether the maximum counts for the spans. One without a time counts if its whole
// period lies in them, but for the slack that it returns.
func (o ownPeak) within(spans []span) (beyond []span, counts bool) {
	if o.timed {
		return nil, covers(spans, o.start)
	}
	beyond = without(o.span, spans)
	var seconds int64
	for _, s := range beyond {
		seconds += s.to - s.from
	}
	return beyond, seconds <= clockSlack
}

// staysBelow reports whether the profile proves that no window in the spans was above the limit.
// At worst, all the energy of a spread stretch was drawn in one window.
func (w *windower) staysBelow(unit tariff.Power, window time.Duration, spans []span, limit float64) bool {
	for _, s := range spans {
		for i, end := w.first(s.from-w.seconds()+1), w.ceil(s.to); i < end; i += w.size {
			value, quality := w.power(unit, i)
			if quality == schema.Spread && unit == tariff.KW || quality == schema.Measured && w.coarse {
				value = w.ceiling(unit, i) / window.Hours()
			} else if quality != schema.Measured {
				return false
			}
			if value > limit+noise {
				return false
			}
		}
	}
	return true
}

// ceiling is the most energy that the window at interval i can have held.
func (w *windower) ceiling(unit tariff.Power, i int) float64 {
	first, end := i, i+w.size
	for w.joined(schema.ActiveImport, first) {
		first--
	}
	for w.joined(schema.ActiveImport, end) {
		end++
	}
	if unit != tariff.KW || first < 0 || end >= len(w.intervals) {
		return math.Inf(1)
	}
	return w.use(schema.ActiveImport, span{from: w.time(first), to: w.time(end)}).sum
}
