package profile

import (
	"math"
	"slices"

	"meterbook/schema"
)

// meanPowerResolution is how closely mean power times length agrees with an energy register.
const meanPowerResolution = 0.01

// firstTariffStretches reads a log whose energies count the meter's first tariff only, as the DNPT's do.
// Where the second tariff may have run, the mean powers, which go on under it, supply its share.
func (d *device) firstTariffStretches(series Series) (all [4][]stretch) {
	if !slices.ContainsFunc(series.Records, countsFirstTariffOnly) {
		return all
	}
	var differences [4]map[int64]stretch
	for _, energy := range schema.Energies {
		differences[energy] = d.firstTariffDifferences(series, energy)
		all[energy] = make([]stretch, 0, len(series.Records))
	}
	share := func(r *Record, energy schema.Energy) *stretch {
		if s, ok := differences[energy][r.End]; ok {
			delete(differences[energy], r.End)
			return &s
		}
		v, ok := r.value(namesOf[energy].firstTariff)
		if !ok || r.End <= r.Start || r.Start < r.CountsFrom || !d.valid(v.Number, series.Log, energy, r) {
			return nil
		}
		partial := slices.ContainsFunc(r.Values, func(v schema.Value) bool { return v.Quantity.IsPartial() })
		return &stretch{start: r.Start, end: r.End, amount: v.Number, tolerance: resolution(v), log: series.Log, partial: partial}
	}
	secondTariff := d.secondTariffTimes()
	for i := range series.Records {
		r := &series.Records[i]
		for _, in := range []schema.Energy{schema.ActiveImport, schema.ReactiveImport} {
			pair := [2]*stretch{share(r, in), share(r, in+1)}
			if slices.ContainsFunc(secondTariff, func(t [2]int64) bool { return t[0] < r.End && t[1] > earliestStart(pair, r) }) &&
				!addSecondTariff(pair, r, in) {
				continue
			}
			for side, s := range pair {
				if s != nil {
					all[int(in)+side] = append(all[int(in)+side], *s)
				}
			}
		}
	}
	return all
}

func countsFirstTariffOnly(r Record) bool {
	n := &namesOf[schema.ActiveImport]
	return r.End > r.Start && slices.ContainsFunc(r.Values, func(v schema.Value) bool {
		return v.Quantity == n.firstTariff || v.Quantity == n.firstTariffSum
	})
}

// firstTariffDifferences returns the differences of a log's first-tariff counter, by their end.
func (d *device) firstTariffDifferences(series Series, energy schema.Energy) map[int64]stretch {
	shares := map[int64]stretch{}
	for _, s := range d.differences(d.trusted(counter{series, readingsOf(series, namesOf[energy].firstTariffSum)}, energy), energy) {
		shares[s.end] = s
	}
	return shares
}

func earliestStart(pair [2]*stretch, r *Record) int64 {
	start := r.Start
	for _, s := range pair {
		if s != nil {
			start = min(start, s.start)
		}
	}
	return start
}

// addSecondTariff adds to a record's import and export what its mean powers show beyond them.
// It reports false where that cannot be known, which leaves the time to the counters.
func addSecondTariff(pair [2]*stretch, r *Record, in schema.Energy) bool {
	mean, ok := r.sum(namesOf[in].signedMeans)
	if !ok || math.IsNaN(mean.Number-mean.Number) || pair[0] == nil || pair[1] == nil || earliestStart(pair, r) != r.Start {
		return false
	}
	net := mean.Number * r.hours()
	unbooked := net - (pair[0].amount - pair[1].amount)
	tolerance := meanPowerResolution*math.Abs(net) + pair[0].tolerance + pair[1].tolerance
	if math.Abs(unbooked) > tolerance {
		side := pair[0]
		if unbooked < 0 {
			side = pair[1]
		}
		side.amount += math.Abs(unbooked)
	}
	pair[0].tolerance, pair[1].tolerance = tolerance, tolerance
	return true
}

// secondTariffTimes returns the times in which the visits cannot rule out that the second tariff counted.
func (d *device) secondTariffTimes() [][2]int64 {
	var times [][2]int64
	for _, energy := range []schema.Energy{schema.ActiveImport, schema.ActiveExport} {
		for _, c := range d.counters(energy.Counter().InTariff(2)) {
			previous := reading{at: math.MinInt64 / 2}
			for _, r := range c.readings {
				if r.Number != previous.Number {
					from, to := previous.at-previous.blur, r.at+r.blur
					if last := len(times) - 1; last >= 0 && times[last][0] <= from && from <= times[last][1] {
						times[last][1] = max(times[last][1], to)
					} else {
						times = append(times, [2]int64{from, to})
					}
				}
				previous = r
			}
			if previous.Number > 0 {
				times = append(times, [2]int64{previous.at, math.MaxInt64})
			}
		}
	}
	return times
}
