package finder7m

import (
	"context"
	"slices"
	"time"

	"meterbook/collector/internal/bus"
	"meterbook/collector/internal/driver"
	"meterbook/schema"
)

// overlap is how many results are remembered, to find them again in the table.
const overlap = 6

// logger is the RAM logger from 36000 on.
type logger struct {
	parameter int
	interval  time.Duration
	valid     int
	// minute is that of the day of the newest result, or negative.
	minute int
	// results are the newest first, as far as they were read.
	results []float64
}

func decodeLogger(r registers) logger {
	l := logger{parameter: r.word(0), interval: time.Duration(r.word(1)) * time.Minute, minute: r.signed(3)}
	if l.interval > 0 {
		l.valid = min(r.word(2), loggerSlots)
	}
	for i := range min(l.valid, len(r)/2-loggerHead) {
		l.results = append(l.results, r.hundredths(loggerHead+i))
	}
	return l
}

// loggerPlace is the newest result saved, with its time by the host's clock, and those before it.
type loggerPlace struct {
	Parameter int           `json:"parameter"`
	Interval  time.Duration `json:"interval"`
	At        time.Time     `json:"at"`
	Results   []float64     `json:"results"`
}

// newest gives the stamp of the newest result, and its age. ok is false without a clock.
func (l logger) newest(clock *schema.ClockReading, now time.Time) (stamp schema.Wall, age time.Duration, ok bool) {
	if clock == nil || l.minute < 0 || l.minute >= 24*60 {
		return 0, 0, false
	}
	// The clock was read in whole seconds, a moment before the logger.
	const slack = 2 * time.Second
	wall := clock.Wall.Add(now.Sub(clock.At) + slack)
	stamp = wall - wall%86400 + schema.Wall(60*l.minute)
	if stamp > wall {
		stamp -= 86400
	}
	return stamp, wall.Sub(stamp) - slack, wall.Sub(stamp) <= l.interval+time.Minute
}

// shifts lists how many results can have come since the place, the likelier first.
func (p loggerPlace) shifts(l logger, newest time.Time, exact bool) []int {
	since := newest.Sub(p.At)
	if p.Parameter != l.parameter || p.Interval != l.interval || since < -l.interval || since > loggerSlots*l.interval {
		return nil
	}
	if exact {
		n := int(since.Round(l.interval) / l.interval)
		return []int{n, n + 1, n - 1}
	}
	n := int(since / l.interval)
	return []int{n, n + 1}
}

// news counts the results that follow the place. found is false if the place is not in the table.
func (p loggerPlace) news(l logger, shifts []int) (count int, found bool) {
	for _, n := range shifts {
		if shared := min(len(p.Results), len(l.results)-n); n >= 0 && shared > 0 && slices.Equal(l.results[n:n+shared], p.Results[:shared]) {
			return n, true
		}
	}
	return len(l.results), false
}

// readLogger reads that many results, and again if the table moved between the parts.
func (d *device) readLogger(ctx context.Context, results int) (logger, error) {
	length := loggerHead + min(results, loggerSlots)
	for range 3 {
		table, err := d.read(ctx, bus.ReadInput, regLogger, length)
		if err != nil {
			return logger{}, err
		}
		if length <= d.maxRead {
			return decodeLogger(table), nil
		}
		head, err := d.read(ctx, bus.ReadInput, regLogger, d.maxRead)
		if err != nil || slices.Equal(head, table[:len(head)]) {
			return decodeLogger(table), err
		}
	}
	return logger{}, nil
}

func (v *visit) inspectLogger(ctx context.Context) error {
	l, err := v.readLogger(ctx, 0)
	if err == nil {
		v.reportLogger(l)
	}
	return unlessRefused(err)
}

// reportLogger gives no LosesAt: nothing is billed from the logger, so it must not call anyone out.
func (v *visit) reportLogger(l logger) {
	state := schema.LogState{Log: schema.LogLogger, On: l.interval > 0}
	if stamp, _, ok := l.newest(v.clock, v.Now()); ok && l.valid > 0 {
		state.Oldest, state.Newest = stamp.Add(-time.Duration(l.valid-1)*l.interval), stamp
	}
	v.report.Logs = append(v.report.Logs, state)
}

func (v *visit) saveLogger(ctx context.Context) error {
	p := &v.memory.Logger
	l, err := v.readLogger(ctx, min(v.maxRead-loggerHead, 2*overlap)) // enough for a visit every interval
	if err != nil {
		return unlessRefused(err)
	}
	count, found, at := v.placeIn(l)
	if !found && len(l.results) < l.valid {
		if l, err = v.readLogger(ctx, loggerSlots); err != nil {
			return err
		}
		count, found, at = v.placeIn(l)
	}
	v.reportLogger(l)
	if count == 0 {
		return nil
	}
	record := driver.ReadingAt(schema.LogLogger, at)
	if stamp, _, ok := l.newest(v.clock, v.Now()); ok {
		record = schema.Record{Log: schema.LogLogger, Stamp: stamp, Fresh: found}
	}
	*p = loggerPlace{Parameter: l.parameter, Interval: l.interval, At: at, Results: l.results[:min(overlap, len(l.results))]}
	return v.save(l.records(count, record)...)
}

// placeIn counts the new results, and tells when the newest was made. Without a clock
// that lies within the last interval, and follows the results before it if it can.
func (v *visit) placeIn(l logger) (count int, found bool, at time.Time) {
	if len(l.results) == 0 {
		return 0, false, at
	}
	p, now := v.memory.Logger, v.Now()
	_, age, exact := l.newest(v.clock, now)
	at = now
	if exact {
		at = now.Add(-age)
	}
	count, found = p.news(l, p.shifts(l, at, exact))
	if following := p.At.Add(time.Duration(count) * l.interval); !exact && found && following.Before(now) {
		at = following
	}
	return count, found, at
}

// records gives the newest count results, oldest first. newest is the model for their stamps.
func (l logger) records(count int, newest schema.Record) (records []schema.Record) {
	for age, result := range slices.Backward(l.results[:count]) {
		record := newest
		record.Stamp, record.Span = newest.Stamp.Add(-time.Duration(age)*l.interval), schema.Span{Duration: l.interval}
		record.Values = []schema.Value{{Quantity: "logger_parameter", Number: float64(l.parameter)}, {Quantity: "logger_value", Number: result}}
		records = append(records, record)
	}
	return records
}
