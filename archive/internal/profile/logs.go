package profile

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"meterbook/schema"
)

const (
	// floatResolution covers the seven digits of the meters' floats.
	floatResolution = 2e-7
	// longestStepBack is the most that a clock is taken to have been set back unseen.
	longestStepBack = 3 * 3600
)

var phases = [...]schema.Quantity{"l1_", "l2_", "l3_"}

// names are the quantities that can tell of one energy.
type names struct {
	total, counter, mean        schema.Quantity
	firstTariff, firstTariffSum schema.Quantity
	phaseMeans, signedMeans     [3]schema.Quantity
}

var namesOf, used = func() (all [4]names, used map[schema.Quantity]bool) {
	used = map[schema.Quantity]bool{schema.TransformerRatio: true}
	for _, e := range schema.Energies {
		n := &all[e]
		n.total, n.counter, n.mean = e.Quantity(), e.Counter(), e.MeanPower()
		n.firstTariff, n.firstTariffSum = n.total.InTariff(1), n.counter.InTariff(1)
		for p, phase := range phases {
			n.phaseMeans[p] = phase + n.mean
			n.signedMeans[p] = phase + [...]schema.Quantity{"power_avg_kw", "reactive_avg_kvar"}[e/2]
			used[n.phaseMeans[p]], used[n.signedMeans[p]] = true, true
		}
		for _, q := range []schema.Quantity{n.total, n.counter, n.mean, n.firstTariff, n.firstTariffSum, n.counter.InTariff(2)} {
			used[q] = true
		}
	}
	return all, used
}()

// Uses reports whether a quantity can matter to the profile.
func Uses(q schema.Quantity) bool { return used[q] || q.IsPartial() }

// device is the logs of one serial number while they are turned into stretches.
type device struct {
	*Evidence
	logs         []Series
	ratioChanges []ratioChange
}

func (ev *Evidence) gatherDevice(logs []Series) {
	d := &device{Evidence: ev, logs: logs}
	for i := range logs {
		logs[i].Records = ev.notExcluded(logs[i])
	}
	d.findRatioChanges()
	for _, series := range logs {
		firstTariff := d.firstTariffStretches(series)
		for _, energy := range schema.Energies {
			d.add(energy, series, d.mergeOverlaps(energy, series, append(d.periodStretches(series, energy), firstTariff[energy]...)))
		}
	}
	for _, energy := range schema.Energies {
		d.gatherCounters(energy)
	}
}

func (d *device) gatherCounters(energy schema.Energy) {
	counters := d.counters(namesOf[energy].counter)
	var visits counter
	for i, c := range counters {
		if counters[i] = d.trusted(c, energy); c.series.Log == schema.LogCounters {
			visits = counters[i]
		}
	}
	for _, c := range counters {
		stretches := d.differences(c, energy)
		if !c.series.Records[0].HostTime {
			stretches = append(stretches, holeEdges(c, visits, stretches)...)
		}
		d.add(energy, c.series, stretches)
	}
}

func (d *device) add(energy schema.Energy, series Series, stretches []stretch) {
	for i := range stretches {
		stretches[i].amount *= series.Multiplier
		stretches[i].tolerance *= series.Multiplier
	}
	d.stretches[energy] = append(d.stretches[energy], stretches...)
}

func (ev *Evidence) notExcluded(series Series) []Record {
	records := series.Records
	for _, exclusion := range ev.settings.Exclusions {
		if exclusion.Log == series.Log {
			from, to := exclusion.Period.Start.Unix(), exclusion.Period.End.Unix()
			records = slices.DeleteFunc(slices.Clone(records), func(r Record) bool { return r.Start < to && max(r.End, r.Start+1) > from })
		}
	}
	return records
}

// periodStretches takes each record's own energy, or else its mean power times its length.
func (d *device) periodStretches(series Series, energy schema.Energy) []stretch {
	n := &namesOf[energy]
	var stretches []stretch
	for i := range series.Records {
		r := &series.Records[i]
		if r.End <= r.Start || r.Start < r.CountsFrom {
			continue
		}
		v, ok := r.value(n.total)
		if !ok {
			if v, ok = r.value(n.mean); !ok {
				v, ok = r.sum(n.phaseMeans)
			}
			v.Number, v.Step = v.Number*r.hours(), v.Step*r.hours()
		}
		if ok && d.valid(v.Number, series.Log, energy, r) {
			if stretches == nil {
				stretches = make([]stretch, 0, len(series.Records)-i)
			}
			stretches = append(stretches, stretch{start: r.Start, end: r.End, amount: v.Number, tolerance: resolution(v), log: series.Log})
		}
	}
	return stretches
}

func (r *Record) hours() float64 { return float64(r.End-r.Start) / 3600 }

// sum adds the three phases, if the record has them all.
func (r *Record) sum(quantities [3]schema.Quantity) (total schema.Value, ok bool) {
	for _, q := range quantities {
		v, ok := r.value(q)
		if !ok {
			return total, false
		}
		total.Number, total.Step = total.Number+v.Number, total.Step+v.Step
	}
	return total, true
}

func resolution(v schema.Value) float64 { return v.Step + floatResolution*math.Abs(v.Number) }

// valid reports whether a number can be an energy, and makes a finding of one that cannot.
func (d *device) valid(number float64, log schema.Log, energy schema.Energy, r *Record) bool {
	if number >= 0 && number < 1e15 {
		return true
	}
	d.findings = append(d.findings, newFinding("invalid-value", subject(log, energy), r.Start, r.End, false,
		fmt.Sprintf("%s gives %g for %s, which was not used", logName(log), number, energyNames[energy])))
	return false
}

// mergeOverlaps joins records that a log wrote for the same time because its clock
// was set back unseen. Each is energy that was used, so they add up.
func (d *device) mergeOverlaps(energy schema.Energy, series Series, stretches []stretch) []stretch {
	if series.Log != schema.LogHourly && series.Log != schema.LogRecording {
		return stretches
	}
	merged := stretches[:0]
	for _, s := range stretches {
		for len(merged) > 0 {
			last := merged[len(merged)-1]
			if last.end <= s.start || last.end-s.start > longestStepBack {
				break
			}
			merged = merged[:len(merged)-1]
			s.start, s.end = min(s.start, last.start), max(s.end, last.end)
			s.amount, s.tolerance, s.crowded = s.amount+last.amount, s.tolerance+last.tolerance, true
		}
		merged = append(merged, s)
	}
	for _, s := range merged {
		if s.crowded && energy == schema.ActiveImport {
			d.findings = append(d.findings, newFinding("clock-set-back", string(series.Log), s.start, s.end, true,
				logName(series.Log)+" has several records for this time, as its clock was set back. Their energy is added up, so the "+
					"power shown here is too high; if the meter follows summer time, set `clock: local` and run `meterbook rebuild`"))
		}
	}
	slices.SortStableFunc(merged, func(a, b stretch) int { return cmp.Compare(a.start, b.start) })
	return merged
}

var energyNames = [...]string{"active import", "active export", "reactive import", "reactive export"}

func subject(log schema.Log, energy schema.Energy) string {
	return string(log) + " " + string(energy.Quantity())
}

func logName(log schema.Log) string {
	switch log {
	case schema.LogCounters:
		return "the counter"
	case schema.LogImport:
		return "the imported file"
	case schema.LogTimelog:
		return "the time log"
	case schema.LogRecording, schema.LogSnapshot:
		return "the " + string(log)
	}
	return "the " + string(log) + " log"
}
