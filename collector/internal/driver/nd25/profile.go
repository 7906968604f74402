package nd25

import (
	"context"
	"time"

	"meterbook/collector/internal/driver"
	"meterbook/schema"
)

// runningEvery limits how often the running day and month are read, which takes 22 requests.
const runningEvery = time.Hour

// series is the daily or the monthly load profile.
type series struct {
	log            schema.Log
	energy, demand uint16
	span           schema.Span
	years          int
}

var (
	daily   = series{schema.LogDaily, regDailyEnergy, regDailyDemand, schema.Span{Days: 1}, 1}
	monthly = series{schema.LogMonthly, regMonthlyEnergy, regMonthlyDemand, schema.Span{Months: 1}, 14}
)

// startOf returns the start of the day or month in which wall lies.
func (s series) startOf(wall schema.Wall) schema.Wall {
	t := wall.Calendar().Truncate(24 * time.Hour)
	return schema.WallOf(t.AddDate(0, 0, s.span.Months*(1-t.Day())))
}

func (s series) add(start schema.Wall, periods int) schema.Wall {
	return schema.WallOf(start.Calendar().AddDate(0, periods*s.span.Months, periods*s.span.Days))
}

// count is the number of periods from start up to end, or limit if there are more.
func (s series) count(start, end schema.Wall, limit int) (n int) {
	for n < limit && s.add(start, n) < end {
		n++
	}
	return n
}

type profilePlace struct {
	// Start is the meter's start date, as it was At the last look.
	Start schema.Wall `json:"start"`
	At    time.Time   `json:"at"`
	// Next is the first period that was not saved as closed.
	Next map[schema.Log]schema.Wall `json:"next"`
	// Began is the day on which logging last began, and Stopped the day on which it ended, if it is off.
	Began   schema.Wall `json:"began"`
	Stopped schema.Wall `json:"stopped,omitzero"`
	// Erased is set once the profile was seen to start again, after which a date may come a second time.
	Erased    bool      `json:"erased,omitzero"`
	RunningAt time.Time `json:"running_at,omitzero"`
}

func (d *device) hasProfile() bool { return d.profileStart != 0 && d.profileStart <= d.wall() }

// oldest is the first period that the meter should still hold.
func (d *device) oldest(s series) schema.Wall {
	kept := s.startOf(d.wall()).Calendar().AddDate(-s.years, 0, 0)
	return max(s.startOf(d.profileStart), schema.WallOf(kept))
}

// profileValues asks for one parameter, counted from 0, of consecutive periods. It returns nil if the meter refuses.
func (d *device) profileValues(ctx context.Context, address uint16, parameter int, start schema.Wall, periods int) (floats, error) {
	// The first of the first month lies before the start date, and may be refused.
	year, month, day := max(start, d.profileStart).Calendar().Date()
	return d.query(ctx, address, periods, []byte{byte(parameter + 1), byte(day), byte(month), byte(year % 100)})
}

func (v *visit) downloadProfile(ctx context.Context) error {
	if !v.hasProfile() {
		return nil
	}
	p := &v.memory.Profile
	withRunning := v.profileOn && v.answer(quirkRunningDay) != refused && v.Now().Sub(p.RunningAt).Abs() >= runningEvery
	for _, s := range []series{daily, monthly} {
		if err := v.downloadSeries(ctx, s, withRunning); err != nil {
			return err
		}
	}
	if withRunning {
		p.RunningAt = v.Now()
	}
	return v.save()
}

// followProfile notices that the profile was erased, stopped or started again.
func (v *visit) followProfile(ctx context.Context) (err error) {
	p, today := &v.memory.Profile, daily.startOf(v.wall())
	// A start date from before the last look cannot be a new start, whatever has moved it.
	unlogged := v.Now().Sub(p.At) - v.wall().Sub(v.profileStart)
	erased := p.Next != nil && p.Start != v.profileStart && unlogged > -25*time.Hour
	if erased && p.Stopped == 0 && unlogged > 24*time.Hour {
		v.report.Alert(driver.FindingRecordsLost, "the load profile was erased, as a change of date does, before its "+
			"days from %.10s on were collected; set the clock with meterbook setup, which downloads it first", p.Next[daily.log])
	}
	if erased || p.Next == nil || p.Next[daily.log] > today {
		*p = profilePlace{Began: v.profileStart, Erased: erased, Next: map[schema.Log]schema.Wall{}}
	}
	p.Start, p.At = v.profileStart, v.Now()
	switch {
	case v.profileOn && p.Stopped != 0:
		// When it began again is unknown, and the days between would read as zeros.
		p.Began, p.Stopped = today, 0
		p.Next[daily.log], p.Next[monthly.log] = today, monthly.startOf(today)
	case !v.profileOn && p.Stopped == 0:
		p.Stopped, err = v.lastLoggedDay(ctx)
	}
	return err
}

// lastLoggedDay finds the last day with apparent energy in a profile that was switched off.
func (v *visit) lastLoggedDay(ctx context.Context) (schema.Wall, error) {
	const apparent = 4
	first := max(v.oldest(daily), v.memory.Profile.Next[daily.log])
	for end := daily.startOf(v.wall()); end > first; {
		start := max(daily.add(end, -valuesPerQuery), first)
		values, err := v.profileValues(ctx, daily.energy, apparent, start, daily.count(start, end, valuesPerQuery))
		if err != nil {
			return 0, err
		}
		for i := values.len() - 1; i >= 0; i-- {
			if values.at(i) > 0 {
				return daily.add(start, i), nil
			}
		}
		end = start
	}
	return first, nil
}

func (v *visit) downloadSeries(ctx context.Context, s series, withRunning bool) error {
	p := &v.memory.Profile
	start, running := max(p.Next[s.log], v.oldest(s)), s.startOf(v.wall())
	if next := p.Next[s.log]; next != 0 && next < start && p.Stopped == 0 {
		v.report.Alert(driver.FindingRecordsLost, "the %s load profile from %.10s to %.10s was overwritten before it was collected; "+
			"collect more often", s.log, next, start)
	}
	end := running
	if p.Stopped != 0 {
		end = min(end, s.add(s.startOf(p.Stopped), 1))
	} else if withRunning {
		end = s.add(running, 1)
	}
	total := s.count(start, end, 1000)
	for start < end {
		periods := s.count(start, end, valuesPerQuery)
		records, err := v.readPeriods(ctx, s, start, periods)
		switch {
		case err != nil:
			return err
		case records != nil:
			start = s.add(start, periods)
		case s.add(start, periods) > running:
			end = running // the running period cannot be asked for
			continue
		case start < s.add(running, 2-s.years*(365*s.span.Days+12*s.span.Months)):
			start = s.add(start, 1) // the manual does not say whether a year includes its first day
		default:
			v.reportRefusal(s, start)
			return nil
		}
		p.Next[s.log] = min(start, running)
		if err := v.save(records...); err != nil {
			return err
		}
		v.sink.Progress(s.log, total-s.count(start, end, total), total)
	}
	return nil
}

func (v *visit) reportRefusal(s series, start schema.Wall) {
	if v.profileOn {
		v.report.Alert(findingRefused, "the meter refuses its %s load profile from %.10s on, although it began on %.10s; "+
			"check the meter's date", s.log, start, v.profileStart)
	}
}

// readPeriods returns nil if the meter refuses the import of those periods. Other refused parameters are left out.
func (v *visit) readPeriods(ctx context.Context, s series, start schema.Wall, periods int) ([]schema.Record, error) {
	records := make([]schema.Record, periods)
	for i := range records {
		stamp := s.add(start, i)
		records[i] = schema.Record{Log: s.log, Stamp: stamp, StampAtStart: true, Span: s.span, Provisional: s.add(stamp, 1) > v.wall()}
	}
	for i, name := range energyNames {
		values, err := v.profileValues(ctx, s.energy, i, start, periods)
		if err != nil || (values == nil && i == 0) {
			return nil, err
		}
		addColumn(records, name, values, v.naturalUnit(quirkProfileUnit), true)
	}
	for i, name := range demandNames {
		values, err := v.profileValues(ctx, s.demand, i, start, periods)
		if err != nil {
			return nil, err
		}
		if values == nil && i == 0 {
			break // the basic version has no demands
		}
		addColumn(records, name, values, 1, false)
	}
	for i := range records {
		v.qualify(s, &records[i])
	}
	return records, nil
}

func addColumn(records []schema.Record, name schema.Quantity, values floats, unit float64, counted bool) {
	for i := range values.len() {
		value := schema.Value{Quantity: name, Number: driver.Tidy(values.at(i) * unit)}
		if counted {
			value.Step = floatStep(values.at(i)) * unit
		}
		if isFinite(value.Number) {
			records[i].Values = append(records[i].Values, value)
		}
	}
}

// partial names a value of a day or month that was logged only in part, which nothing may take for the whole.
func partial(q schema.Quantity) schema.Quantity { return "partial_" + q }

func (v *visit) qualify(s series, record *schema.Record) {
	p := v.memory.Profile
	record.Fresh = p.Erased && !record.Provisional
	if record.Stamp <= p.Began || (p.Stopped != 0 && s.add(record.Stamp, 1) > p.Stopped) {
		for i, value := range record.Values {
			record.Values[i].Quantity = partial(value.Quantity)
		}
	} else if _, has := record.Number(schema.DemandMaxKW); has && record.Stamp > v.memory.WindowSince {
		record.Values = append(record.Values, schema.Value{Quantity: schema.DemandWindowSeconds, Number: v.window.Seconds()})
	}
}

func (v *visit) profileState(s series) schema.LogState {
	state := schema.LogState{Log: s.log, On: v.profileOn}
	if !v.hasProfile() {
		return state
	}
	state.Oldest, state.Newest = v.oldest(s), s.startOf(v.wall())
	if v.profileOn {
		waiting := state.Oldest
		if p := v.memory.Profile; p.Start == v.profileStart {
			waiting = max(waiting, p.Next[s.log])
		}
		gone := s.add(waiting, 1).Calendar().AddDate(s.years, 0, 0)
		if s == monthly { // not a ring: all is cleared 14 years after the start
			gone = v.profileStart.Calendar().AddDate(s.years, 0, 0)
		}
		state.LosesAt = v.clock.At.Add(schema.WallOf(gone).Sub(v.wall()))
	}
	return state
}
