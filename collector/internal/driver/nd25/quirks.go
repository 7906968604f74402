package nd25

import (
	"context"
	"fmt"
	"slices"
	"time"

	"meterbook/collector/internal/driver"
	"meterbook/schema"
)

// The points that the manual leaves open, and their answers.
const (
	quirkWordOrder   = "word_order"
	quirkOrder       = "timelog_order"
	quirkTimelogUnit = "timelog_energy_unit"
	quirkProfileUnit = "profile_energy_unit"
	quirkDemandUnit  = "demand_unit"
	quirkRunningDay  = "running_day"

	highFirst, lowFirst      = "high_first", "low_first"
	oldestFirst, newestFirst = "oldest_first", "newest_first"
	readable, refused        = "readable", "refused"
	asSetting                = "setting"
)

var kWhPerUnit = map[string]float64{"wh": 0.001, "kwh": 1, "mwh": 1000}

// sample is an earlier reading of the active counters, to compare the daily energies with.
type sample struct {
	Wall schema.Wall `json:"wall"`
	KWh  [2]float64  `json:"kwh"`
}

func (v *visit) answer(name string) string { return v.memory.Answers.Of(v.Meter, name) }

// survey measures the time log and settles what it can, with a few queries that stop once all is settled.
func (v *visit) survey(ctx context.Context) error {
	if err := v.measureTimelog(ctx); err != nil {
		return err
	}
	v.checkEntriesCome()
	v.settleTimelogUnit()
	if !v.hasProfile() {
		return nil
	}
	return driver.InTurn(ctx, v.followProfile, v.settleRunningDay, v.settleProfileUnits)
}

// settleOrder lets neighbouring entries vote, so that one step of the clock cannot decide.
func (v *visit) settleOrder(ctx context.Context, count int) (string, error) {
	if order := v.answer(quirkOrder); order != "" {
		return order, nil
	}
	votes, before := 0, schema.Wall(0)
	for number := 1; number <= min(count, 12) && max(votes, -votes) < 3; number++ {
		e, err := v.entry(ctx, number)
		if e == nil {
			return oldestFirst, err
		}
		if number > 1 {
			votes += int(min(max(e.stamp-before, -1), 1))
		}
		before = e.stamp
	}
	order := oldestFirst
	if votes < 0 {
		order = newestFirst
	}
	if max(votes, -votes) >= 3 {
		v.memory.Answers.Learn(quirkOrder, order, "the stamps of the first entries run that way")
	}
	return order, nil
}

// unitFor returns the answer under which a logged number is between low and high times that many kWh, or "".
// The units are 1000 apart, so a range narrower than that fits one at most.
func (v *visit) unitFor(logged, kWh, low, high float64) string {
	for name, unit := range kWhPerUnit {
		if kWh > 0 && logged*unit >= low*kWh && logged*unit <= high*kWh {
			if unit == v.unit {
				return asSetting
			}
			return name
		}
	}
	return ""
}

func (v *visit) settleTimelogUnit() {
	if v.extent.count == 0 || v.answer(quirkTimelogUnit) != "" {
		return
	}
	for i, c := range v.columns {
		if !c.isCounter() {
			continue
		}
		logged, live := v.extent.newest.at(2+i), v.counters[c-firstCounterColumn]
		if unit := v.unitFor(logged, live, 0.2, 2); unit != "" {
			v.memory.Answers.Learn(quirkTimelogUnit, unit, fmt.Sprintf("the newest entry has %.7g where %s is %.7g", logged, c.name(), live))
			return
		}
	}
}

func (v *visit) settleRunningDay(ctx context.Context) error {
	if !v.profileOn || v.answer(quirkRunningDay) != "" {
		return nil
	}
	today, err := v.profileValues(ctx, daily.energy, 0, daily.startOf(v.wall()), 1)
	if today != nil {
		v.memory.Answers.Learn(quirkRunningDay, readable, "the meter answered a query for today")
	} else if err == nil {
		v.memory.Answers.Learn(quirkRunningDay, refused, "the meter refused a query for today")
	}
	return err
}

// settleProfileUnits looks at the active energy of the last closed days, in the direction that has more of it.
func (v *visit) settleProfileUnits(ctx context.Context) error {
	if v.answer(quirkProfileUnit) != "" && v.answer(quirkDemandUnit) != "" && !v.memory.UnitFromRating {
		return nil
	}
	direction := 0
	if v.counters[1] > v.counters[0] {
		direction = 1
	}
	today := daily.startOf(v.wall())
	start := max(daily.add(today, -valuesPerQuery), v.profileStart)
	if !v.profileOn { // its last days are empty
		today = v.memory.Profile.Stopped
		start = max(daily.add(today, -valuesPerQuery), v.oldest(daily))
	}
	var days floats
	if start < today {
		var err error
		if days, err = v.profileValues(ctx, daily.energy, direction, start, daily.count(start, today, valuesPerQuery)); err != nil {
			return err
		}
	}
	if err := v.settleProfileEnergy(ctx, direction, start, days); err != nil {
		return err
	}
	return v.settleDemandUnit(ctx, direction, start, days)
}

func (v *visit) settleProfileEnergy(ctx context.Context, direction int, start schema.Wall, days floats) error {
	m := &v.memory
	if v.answer(quirkProfileUnit) != "" && !m.UnitFromRating {
		return nil
	}
	if age := v.wall().Sub(m.Sample.Wall); age < 0 || age > valuesPerQuery*24*time.Hour || m.Sample.KWh[direction] > v.counters[direction] {
		m.Sample = sample{Wall: v.wall(), KWh: [2]float64(v.counters[:])}
	}
	logged, err := v.loggedSample(ctx, direction)
	if err != nil {
		return err
	}
	for _, earlier := range []sample{logged, m.Sample} {
		counted := v.counters[direction] - earlier.KWh[direction]
		sum := sumOver(days, start, earlier.Wall, v.wall())
		if unit := v.unitFor(sum, counted, 1.0/4, 4); unit != "" {
			m.Answers.Learn(quirkProfileUnit, unit, fmt.Sprintf("the days come to %.6g while the counter rose by %.6g kWh", sum, counted))
			m.UnitFromRating, m.Sample = false, sample{}
			return nil
		}
	}
	v.settleByRating(direction, days)
	return nil
}

// loggedSample takes the time log's counter of about a week ago. It is zero if there is none.
func (v *visit) loggedSample(ctx context.Context, direction int) (earlier sample, err error) {
	i, x := slices.Index(v.columns, column(firstCounterColumn+direction)), v.extent
	if i < 0 || x.count == 0 || v.answer(quirkTimelogUnit) == "" {
		return sample{}, nil
	}
	number := 1 + min(int(7*24*time.Hour/v.interval), x.count-1)
	if x.newer > 0 {
		number = x.count + 1 - number
	}
	e, err := v.entry(ctx, number)
	if e != nil {
		earlier.Wall, earlier.KWh[direction] = e.stamp, e.at(2+i)*v.trueUnit(quirkTimelogUnit)
	}
	return earlier, err
}

// sumOver estimates the logged energy between two readings of the clock. It is 0 unless the days cover half of that time.
func sumOver(days floats, start, from, to schema.Wall) float64 {
	var sum, covered float64
	for i := range days.len() {
		overlap := float64(max(min(daily.add(start, i+1), to)-max(daily.add(start, i), from), 0))
		sum, covered = sum+days.at(i)*overlap/86400, covered+overlap
	}
	if covered == 0 || covered < float64(to-from)/2 {
		return 0
	}
	return sum * float64(to-from) / covered
}

// settleByRating answers until two counter readings can. Under a wrong unit
// a day would pass the transformers' rating, or lie below the meter's starting current.
func (v *visit) settleByRating(direction int, days floats) {
	var highest, sum float64
	for i := range days.len() {
		highest, sum = max(highest, days.at(i)), sum+days.at(i)
	}
	unit := v.unitFor(highest, 24*v.ratedKW, 0.01, 1.2)
	// The counter, unless it has overflowed, holds at least what the days hold.
	tooMuch := v.unitFor(sum, v.counters[direction]+v.unit, 1.1, 1000)
	if unit != "" && unit != tooMuch {
		v.memory.Answers.Learn(quirkProfileUnit, unit, fmt.Sprintf("only in this unit does a day of %.6g suit transformers for %.0f kW", highest, v.ratedKW))
		v.memory.UnitFromRating = true
	}
}

// settleDemandUnit uses that a day's maximum demand is from 1 to 180 times its mean power, with the shortest window.
func (v *visit) settleDemandUnit(ctx context.Context, direction int, start schema.Wall, days floats) error {
	if days == nil || v.answer(quirkProfileUnit) == "" || (v.answer(quirkDemandUnit) != "" && v.memory.DemandFrom == v.answer(quirkProfileUnit)) {
		return nil
	}
	demands, err := v.profileValues(ctx, daily.demand, direction, start, days.len())
	var peaks, means float64
	for i := range demands.len() {
		peaks, means = peaks+demands.at(i), means+days.at(i)*v.trueUnit(quirkProfileUnit)/24
	}
	for name, kW := range map[string]float64{"kw": 1, "w": 0.001} {
		if ratio := peaks * kW / means; ratio > 0.5 && ratio < 400 {
			v.memory.Answers.Learn(quirkDemandUnit, name, fmt.Sprintf("in this unit the daily maxima are %.1f times the mean power", ratio))
			v.memory.DemandFrom = v.answer(quirkProfileUnit)
		}
	}
	return err
}

func (v *visit) reportQuirks() {
	order := driver.Answers{}
	order.Learn(quirkWordOrder, map[bool]string{false: highFirst, true: lowFirst}[v.lowWordFirst], "the settings make sense only in this order")
	a := v.memory.Answers
	v.report.Quirks = []schema.Quirk{
		order.Quirk(v.Meter, quirkWordOrder, ""),
		a.Quirk(v.Meter, quirkOrder, "waits for four entries in the time log"),
		a.Quirk(v.Meter, quirkTimelogUnit, "waits for an entry with a counter above zero"),
		a.Quirk(v.Meter, quirkProfileUnit, "waits for a closed day with some load"),
		a.Quirk(v.Meter, quirkDemandUnit, "waits for a closed day with a maximum demand"),
		a.Quirk(v.Meter, quirkRunningDay, "waits for the load profile to run"),
	}
	const undecided = "the data does not yet show the unit of the %s's energies, so its records are kept but not used; " +
		"some load will settle it, or set the quirk %s"
	if v.extent.count > 0 && slices.ContainsFunc(v.columns, column.isCounter) && v.answer(quirkTimelogUnit) == "" {
		v.report.Note(driver.FindingUndecided, undecided, "time log", quirkTimelogUnit)
	}
	if v.hasProfile() && v.answer(quirkProfileUnit) == "" {
		v.report.Note(driver.FindingUndecided, undecided, "load profile", quirkProfileUnit)
	}
}
