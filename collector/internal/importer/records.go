package importer

import (
	"fmt"
	"math"
	"slices"
	"time"

	"meterbook/schema"
)

// series is a channel on its way to energy per interval.
type series struct {
	channel
	energy   schema.Energy
	unit     unit
	counters bool
	samples  []sample
	spans    []span
}

func (r *reader) makeRecords(all *roles) error {
	list, err := r.readSeries(all)
	if err != nil {
		return err
	}
	if err := r.placeSeries(list); err != nil {
		return err
	}
	var energies [len(schema.Energies)][]span
	for _, s := range list {
		spans, err := r.dropRepeats(s.spans)
		if err != nil {
			return err
		}
		energies[s.energy] = append(energies[s.energy], spans...)
	}
	for energy := range energies {
		if energies[energy], err = r.addUp(energies[energy], all[energy]); err != nil {
			return err
		}
	}
	return r.gather(energies[:])
}

func (r *reader) readSeries(all *roles) ([]*series, error) {
	values, err := r.newValueReader(all)
	if err != nil {
		return nil, err
	}
	var list []*series
	for _, energy := range schema.Energies {
		for _, c := range all[energy].channels {
			s := &series{channel: c, energy: energy}
			if s.samples, err = values.samples(c); err != nil {
				return nil, err
			}
			if s.unit, err = r.unitOf(c, energy); err != nil {
				return nil, err
			}
			if err := r.applySign(c, energy, all[energy].signed, s.samples); err != nil {
				return nil, err
			}
			if s.counters, err = r.areCounters(c, s.samples); err != nil {
				return nil, err
			}
			if s.counters && s.unit.power {
				return nil, r.mistake(r.header.line, fmt.Sprintf("%s is in %s, which no counter is", c.name(), s.unit.name), "check --values and --unit")
			}
			list = append(list, s)
		}
	}
	return list, nil
}

// placeSeries gives every series its spans, in kWh or kvarh.
func (r *reader) placeSeries(list []*series) (err error) {
	if slices.ContainsFunc(list, func(s *series) bool { return !s.counters }) {
		if err := r.askEdge(); err != nil {
			return err
		}
		if r.edge != edgeBoth {
			r.understood("stamps mark the %s of their interval", r.edge)
		}
	}
	stamps := map[schema.Energy][]int64{}
	for _, s := range list {
		if s.spans, err = r.place(s.samples); err != nil {
			return err
		}
		s.samples = nil
		for _, span := range s.spans {
			stamps[s.energy] = append(stamps[s.energy], span.start)
		}
	}
	for energy := range stamps {
		slices.Sort(stamps[energy])
		stamps[energy] = slices.Compact(stamps[energy])
	}
	for _, s := range list {
		kind := ""
		if s.counters {
			kind = "meter readings "
			s.spans, err = r.differences(s.channel, s.spans)
		} else if r.edge != edgeBoth {
			err = r.stretch(s.spans, stamps[s.energy])
		}
		if err != nil {
			return err
		}
		if empty := s.toEnergy(); empty > 0 {
			r.note("intervals with no value in %s: %d", s.name(), empty)
		}
		r.understood("%s: %s, %sin %s", roleNames[s.energy], s.name(), kind, s.unit.name)
	}
	return nil
}

// toEnergy drops the spans that have no value, and returns their number.
func (s *series) toEnergy() (empty int) {
	all := len(s.spans)
	s.spans = slices.DeleteFunc(s.spans, func(s span) bool { return !s.known })
	for i := range s.spans {
		span := &s.spans[i]
		if span.value *= s.unit.inKilo; s.unit.power {
			span.value *= float64(span.end-span.start) / secondsPerHour
		}
	}
	return all - len(s.spans)
}

func (r *reader) twoValues(first, second span) error {
	return r.mistake(second.line, fmt.Sprintf("this row and line %d give different values for the time from %s", first.line, r.local(second.start)),
		"delete the wrong one; or if the file has several meters or registers, choose by a cell's text, like --column import=TEXT")
}

// dropRepeats keeps one of the rows that say the same, as where two downloads were joined.
func (r *reader) dropRepeats(spans []span) ([]span, error) {
	kept, repeats := spans[:0], 0
	for _, s := range spans {
		if len(kept) == 0 || s.start != kept[len(kept)-1].start || s.end != kept[len(kept)-1].end {
			kept = append(kept, s)
		} else if last := kept[len(kept)-1]; s.value != last.value {
			return nil, r.twoValues(last, s)
		} else {
			repeats++
		}
	}
	if repeats > 0 && r.wholeDays {
		return nil, r.mistake(r.rows[0].line, "several rows have the same date, and no time", "give a file with a time on each row, or one row a day")
	}
	if repeats > 0 {
		r.note("rows that repeat another, and count once: %d", repeats)
	}
	return kept, nil
}

// addUp joins a role's channels. Unless the user chose them, only one may have energy at a time: the other could be a total that contains it.
func (r *reader) addUp(spans []span, role role) ([]span, error) {
	sortSpans(spans)
	sum := spans[:0]
	for _, s := range spans {
		if len(sum) == 0 || s.start >= sum[len(sum)-1].end {
			sum = append(sum, s)
			continue
		}
		last := &sum[len(sum)-1]
		switch {
		case s.start != last.start || s.end != last.end:
			return nil, r.mistake(s.line, fmt.Sprintf("the interval from %s overlaps that of line %d", r.local(s.start), last.line), "correct or delete one of the rows")
		case !role.chosen && s.value != 0 && last.value != 0:
			return nil, r.mistake(s.line, fmt.Sprintf("%s have energy at the same time, as here and on line %d", listed(namesOf(role.channels), "and"), last.line),
				fmt.Sprintf("choose like --column %s=%s, or give several to add them up", roleNames[role.channels[0].role()], role.channels[0].choiceName()))
		}
		last.value += s.value
	}
	return sum, nil
}

// gather makes one record of the energies of each interval.
func (r *reader) gather(energies [][]span) error {
	f := &r.file
	f.Totals = map[schema.Energy]float64{}
	f.Records = make([]schema.Record, 0, len(slices.MaxFunc(energies, func(a, b []span) int { return len(a) - len(b) })))
	for {
		var next *span
		for _, spans := range energies {
			if len(spans) > 0 && (next == nil || spans[0].start < next.start) {
				next = &spans[0]
			}
		}
		if next == nil {
			break
		}
		record := schema.Record{Log: schema.LogImport, Stamp: schema.Wall(next.start), StampAtStart: true, StampIsUTC: true,
			Span: schema.Span{Duration: time.Duration(next.end-next.start) * time.Second}}
		for i, energy := range schema.Energies {
			if len(energies[i]) == 0 || energies[i][0].start != next.start {
				continue
			}
			s := energies[i][0]
			if s.end != next.end {
				return r.mistake(s.line, fmt.Sprintf("the %s has an interval of another length than line %d", roleNames[i], next.line),
					fmt.Sprintf("leave it out with --column %s=none", roleNames[i]))
			}
			// Rounded, the same energy is the same number whether the file had it in Wh, in kW or as readings.
			amount := math.Round(s.value*1e9) / 1e9
			record.Values = append(record.Values, schema.Value{Quantity: energy.Quantity(), Number: amount})
			f.Totals[energy] += amount
			energies[i] = energies[i][1:]
		}
		f.Records = append(f.Records, record)
	}
	if len(f.Records) == 0 {
		return r.mistake(r.rows[0].line, "no interval has a value", "check that the portal had data for this period")
	}
	f.findGaps()
	return nil
}

func (f *File) findGaps() {
	leading := schema.Energies[slices.IndexFunc(schema.Energies[:], func(e schema.Energy) bool { _, has := f.Totals[e]; return has })]
	f.Period = schema.Period{Start: f.Records[0].Stamp.Calendar(), End: f.Records[0].Stamp.Calendar()}
	covered := f.Period.Start
	reach := func(t time.Time) {
		if t.After(covered) {
			f.Gaps = append(f.Gaps, schema.Period{Start: covered, End: t})
		}
	}
	for _, record := range f.Records {
		start := record.Stamp.Calendar()
		end := start.Add(record.Span.Duration)
		if end.After(f.Period.End) {
			f.Period.End = end
		}
		if _, has := record.Number(leading.Quantity()); has {
			reach(start)
			covered = end
		}
	}
	reach(f.Period.End)
}
