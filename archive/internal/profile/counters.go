package profile

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"meterbook/schema"
)

const (
	// SnapSeconds is how near a grid line a reading must be to count as on it.
	SnapSeconds = 60
	// readSeconds allows for the time between reading a meter's clock and its counters.
	readSeconds = 5
	// longestLogInterval is the most that a meter lets pass between two readings that it logs.
	longestLogInterval = 3600
	// Context is how many readings on either side can bear on the meaning of a pair.
	Context = 8
	// nearby is how many pairs on either side show what power is usual.
	nearby = 4
	// A rise is a preset if its power is over presetKW and presetFactor times the usual.
	presetKW, presetFactor = 5000, 100
)

// reading is one value of a counter.
type reading struct {
	schema.Value
	at, blur, countsFrom int64
}

// counter is the readings of one register, in time order.
type counter struct {
	series   Series
	readings []reading
}

// counters returns a register's readings log by log. Readings timed by the host join in one
// sequence, so that snapshots and visits divide the time between them without overlap.
func (d *device) counters(register schema.Quantity) []counter {
	var all []counter
	onHostTime := -1
	for _, series := range d.logs {
		readings := readingsOf(series, register)
		switch {
		case len(readings) == 0:
		case !series.Records[0].HostTime:
			all = append(all, counter{series, readings})
		case onHostTime >= 0 && sameScale(all[onHostTime].readings[0], readings[0]):
			joint := &all[onHostTime]
			joint.readings = append(joint.readings, readings...)
			joint.series.HasEarlier = joint.series.HasEarlier || series.HasEarlier
		default:
			onHostTime = len(all)
			all = append(all, counter{series, readings})
		}
	}
	return all
}

func sameScale(a, b reading) bool { return a.Step == b.Step && a.Wrap == b.Wrap }

func readingsOf(series Series, register schema.Quantity) []reading {
	var readings []reading
	for i := range series.Records {
		r := &series.Records[i]
		v, ok := r.value(register)
		if !ok {
			continue
		}
		// After a clock was set back, the next reading past the old time closes the pair, and nothing is lost.
		if n := len(readings); n > 0 && r.End <= readings[n-1].at && readings[n-1].at-r.End < 26*3600 {
			continue
		}
		next := reading{Value: v, at: r.End, countsFrom: r.CountsFrom}
		if r.HostTime {
			next.blur = max(r.Drift, -r.Drift) + readSeconds
		}
		if readings == nil {
			readings = make([]reading, 0, len(series.Records)-i)
		}
		readings = append(readings, next)
	}
	return readings
}

// trusted returns the counter without the readings that cannot be right, and with those near a grid line on it.
func (d *device) trusted(c counter, energy schema.Energy) counter {
	slices.SortStableFunc(c.readings, func(a, b reading) int { return cmp.Compare(a.at, b.at) })
	readings := slices.DeleteFunc(c.readings, func(r reading) bool {
		return !d.valid(r.Number, c.series.Log, energy, &Record{Start: r.at, End: r.at})
	})
	readings = slices.CompactFunc(readings, func(a, b reading) bool { return a.at == b.at })
	if c.series.HasEarlier && len(readings) > 0 && readings[0].Number == 0 {
		d.NeedsEarlier = d.NeedsEarlier || slices.ContainsFunc(readings, func(r reading) bool { return r.Number > 0 })
	}
	readings = d.dropGlitches(readings, c.series.Log, energy)
	snapToGrid(readings, int64(d.settings.Step/time.Second))
	return counter{c.series, readings}
}

// differences turns a trusted counter's readings into stretches. A pair that makes no sense gives none.
func (d *device) differences(c counter, energy schema.Energy) []stretch {
	readings := c.readings
	stretches := make([]stretch, 0, len(readings))
	for i := 1; i < len(readings); i++ {
		from, to := readings[i-1], readings[i]
		if from.at < to.countsFrom {
			continue
		}
		rise, problem := d.rise(readings, i)
		if problem != "" {
			d.findings = append(d.findings, newFinding("counter-jump", subject(c.series.Log, energy), from.at, to.at, true,
				fmt.Sprintf("%s of %s went from %s to %s, as %s; that step was not counted", logName(c.series.Log),
					energyNames[energy], amountText(from.Number, energy), amountText(to.Number, energy), problem)))
			continue
		}
		stretches = append(stretches, between(from, to, rise, c.series.Log))
	}
	return stretches
}

func between(from, to reading, rise float64, log schema.Log) stretch {
	return stretch{
		start: from.at, end: to.at, amount: rise, log: log,
		tolerance: resolution(from.Value)/2 + resolution(to.Value)/2, blur: from.blur + to.blur,
	}
}

// holeEdges divides each hole in a log of counter readings at the first and the last visit within it. The visits
// read the same counter, so these parts are exact, where an even division would move energy to or from other gaps.
func holeEdges(logged, visits counter, counted []stretch) (edges []stretch) {
	for i := 1; i < len(logged.readings); i++ {
		from, to := logged.readings[i-1], logged.readings[i]
		isThisPair := func(s stretch) bool { return s.start == from.at }
		if to.at-from.at <= longestLogInterval || !slices.ContainsFunc(counted, isThisPair) {
			continue
		}
		firstAt := func(t int64) int {
			n, _ := slices.BinarySearchFunc(visits.readings, t, func(r reading, t int64) int { return cmp.Compare(r.at, t) })
			return n
		}
		within := visits.readings[firstAt(from.at+1):firstAt(to.at)]
		if len(within) == 0 {
			continue
		}
		first, last := within[0], within[len(within)-1]
		if from.Number <= first.Number && first.Number <= last.Number && last.Number <= to.Number {
			edges = append(edges,
				between(from, first, decimalDifference(first.Number, from.Number), logged.series.Log),
				between(last, to, decimalDifference(to.Number, last.Number), logged.series.Log))
		}
	}
	return edges
}

// rise returns the energy between readings i-1 and i, or says why it is unknown.
func (d *device) rise(readings []reading, i int) (float64, string) {
	from, to := readings[i-1], readings[i]
	rise := decimalDifference(to.Number, from.Number)
	hours := float64(to.at-from.at) / 3600
	switch {
	case d.rescaled(from, to):
		return 0, "its transformer ratio was changed"
	case rise < 0 && from.Wrap > 0:
		rise = decimalDifference(to.Number+from.Wrap, from.Number)
		// A reset near the top of the range must not pass for a wrap.
		usual := usualPower(readings, i)
		if rise >= 0 && (rise <= from.Wrap/10000 || usual == 0 && rise <= from.Wrap/100 || rise < from.Wrap/2 && rise/hours <= 10*usual) {
			return rise, ""
		}
		return 0, "it was reset or set"
	case rise < 0:
		return 0, "it was reset or set"
	case rise/hours > presetKW:
		if usual := usualPower(readings, i); usual > 0 && rise/hours > presetFactor*usual {
			return 0, "it was set or misread"
		}
	}
	return rise, ""
}

// usualPower is the highest mean power of the pairs around the one that ends at i.
func usualPower(readings []reading, i int) float64 {
	var highest float64
	for j := max(1, i-nearby); j <= i+nearby && j < len(readings); j++ {
		if j != i {
			highest = max(highest, (readings[j].Number-readings[j-1].Number)*3600/float64(readings[j].at-readings[j-1].at))
		}
	}
	return highest
}

// dropGlitches removes readings that the counter's later course disproves:
// any run of zeros, or a single other value, outside its two neighbours.
func (d *device) dropGlitches(readings []reading, log schema.Log, energy schema.Energy) []reading {
	kept := readings[:0]
	for i := 0; i < len(readings); {
		next := i + 1
		for readings[i].Number == 0 && next < len(readings) && readings[next].Number == 0 {
			next++
		}
		if len(kept) > 0 && next < len(readings) && isGlitch(kept[len(kept)-1], readings[i], readings[next]) {
			before, after := kept[len(kept)-1], readings[next]
			d.findings = append(d.findings, newFinding("counter-glitch", subject(log, energy), readings[i].at, readings[next-1].at, false,
				fmt.Sprintf("%s of %s read %s between %s and %s; that reading was not used", logName(log), energyNames[energy],
					amountText(readings[i].Number, energy), amountText(before.Number, energy), amountText(after.Number, energy))))
		} else {
			kept = append(kept, readings[i:next]...)
		}
		i = next
	}
	return kept
}

func isGlitch(before, r, after reading) bool {
	if after.Number < before.Number {
		return false
	}
	// After a zero, a fall is a reset or the next glitch, and no evidence against r.
	return r.Number < before.Number || r.Number > after.Number && after.Number > 0 && before.Number > 0
}

// snapToGrid moves the reading nearest each grid line onto it, if it is near enough.
func snapToGrid(readings []reading, step int64) {
	distance := func(i int, line int64) int64 { return max(readings[i].at-line, line-readings[i].at) }
	for i := 0; i < len(readings); {
		line := (readings[i].at + step/2) / step * step
		nearest := i
		for i++; i < len(readings) && (readings[i].at+step/2)/step*step == line; i++ {
			if distance(i, line) < distance(nearest, line) {
				nearest = i
			}
		}
		if off := distance(nearest, line); off <= SnapSeconds {
			readings[nearest].at, readings[nearest].blur = line, readings[nearest].blur+off
		}
	}
}

// ratioChange is a change of CT or PT ratio between two visits.
type ratioChange struct {
	after, before int64
	factor        float64
}

func (d *device) findRatioChanges() {
	for _, series := range d.logs {
		ratios := slices.DeleteFunc(readingsOf(series, schema.TransformerRatio), func(r reading) bool { return !(r.Number > 0) })
		for i := 1; i < len(ratios); i++ {
			if from, to := ratios[i-1], ratios[i]; from.Number != to.Number {
				d.ratioChanges = append(d.ratioChanges, ratioChange{from.at, to.at, to.Number / from.Number})
				d.findings = append(d.findings, newFinding("ratio-changed", "", from.at, to.at, true,
					fmt.Sprintf("the transformer ratio changed from %g to %g. Each side is counted as the meter gave it; "+
						"if one of the ratios was wrong, exclude its time", from.Number, to.Number)))
			}
		}
	}
}

// rescaled reports whether a pair may show a new ratio applied to the whole counter, rather than energy.
func (d *device) rescaled(from, to reading) bool {
	return slices.ContainsFunc(d.ratioChanges, func(c ratioChange) bool {
		return from.at < c.before && to.at > c.after && from.Number > 0 &&
			(c.factor > 1 && to.Number >= from.Number*c.factor*0.999 || c.factor < 1 && to.Number < from.Number)
	})
}
