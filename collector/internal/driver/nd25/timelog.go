package nd25

import (
	"context"
	"errors"
	"time"

	"meterbook/collector/internal/driver"
	"meterbook/schema"
)

// place is the last entry saved. Entry numbers shift, so Number only says where the search for it begins.
type place struct {
	Stamp  schema.Wall `json:"stamp"`
	Mark   uint32      `json:"mark"`
	Number int         `json:"number"`
	// Count is how many entries there were, At when, and Left how many of them were still to be saved.
	Count int       `json:"count"`
	At    time.Time `json:"at"`
	Left  int       `json:"left,omitzero"`
	// Sure is set once all that follows is known never to have been saved.
	Sure bool `json:"sure,omitzero"`
}

func (p place) is(e *entry) bool { return e != nil && e.stamp == p.Stamp && e.mark == p.Mark }

// extent is the time log as the visit found it.
type extent struct {
	count int
	// newer is 1 if a newer entry has the higher number, else -1. When
	// an entry is written, the numbers of the others stay or move against it.
	newer          int
	oldest, newest *entry
}

func (s settings) capacity() int { return timelogLocations / (2 + len(s.columns)) }

// entry returns nil if the log has none of that number.
func (d *device) entry(ctx context.Context, number int) (*entry, error) {
	if number < 1 || number > d.capacity() {
		return nil, nil
	}
	data, err := d.query(ctx, regTimelog, 2+len(d.columns), d.encode(float64(number)))
	if data == nil || data.isBlank(0) {
		return nil, err
	}
	e := decodeEntry(data)
	return &e, nil
}

// writtenSince estimates how many entries the meter has written since an instant.
func (v *visit) writtenSince(t time.Time) int {
	return int(min(max(v.Now().Sub(t)/v.interval, 0), time.Duration(v.capacity())))
}

// countEntries searches outwards from a guess, since no register tells. It returns the highest entry too.
func (v *visit) countEntries(ctx context.Context, guess int) (count int, last *entry, err error) {
	absent := v.capacity() + 1
	next, stride := min(guess, v.capacity()), 1
	if guess <= 0 { // try a full log, and then bisect
		next, stride = v.capacity(), v.capacity()
	}
	for ; absent-count > 1; stride = min(2*stride, v.capacity()) {
		e, err := v.entry(ctx, next)
		if err != nil {
			return 0, nil, err
		}
		if e != nil {
			count, last, next = next, e, next+stride
		} else {
			absent, next = next, next-stride
		}
		if next <= count || next >= absent {
			next = (count + absent) / 2
		}
	}
	return count, last, nil
}

// measureTimelog finds both ends of the time log.
func (v *visit) measureTimelog(ctx context.Context) error {
	v.extent = extent{}
	first, err := v.entry(ctx, 1)
	if first == nil {
		return err
	}
	guess := v.memory.Timelog.Count
	if guess > 0 && v.timelogOn {
		guess += v.writtenSince(v.memory.Timelog.At)
	}
	count, last, err := v.countEntries(ctx, guess)
	if last == nil {
		return err
	}
	order, err := v.settleOrder(ctx, count)
	if err != nil {
		return err
	}
	v.extent = extent{count: count, newer: 1, oldest: first, newest: last}
	if order == newestFirst {
		v.extent = extent{count: count, newer: -1, oldest: last, newest: first}
	}
	return nil
}

// checkEntriesCome keeps a meter that refuses every query from passing for one with an empty log.
func (v *visit) checkEntriesCome() {
	switch since := &v.memory.EmptySince; {
	case !v.timelogOn || v.extent.count > 0:
		*since = time.Time{}
	case since.IsZero():
		*since = v.Now()
	case v.writtenSince(*since) > 2:
		v.report.Alert(findingRefused, "the time log is switched on, but has given no entry since %s; "+
			"stop and start it on the meter", since.UTC().Format("2006-01-02 15:04 MST"))
	}
}

// find returns the number that the last saved entry has now, or 0 if it is gone.
func (v *visit) find(ctx context.Context) (int, error) {
	p, newer := v.memory.Timelog, v.extent.newer
	// With a steady clock the stamps tell how far it has moved.
	for number, tries := p.Number, 0; tries < 3; tries++ {
		e, err := v.entry(ctx, number)
		if err != nil || p.is(e) {
			return number, err
		}
		if e == nil || e.stamp == p.Stamp {
			break
		}
		moved := e.stamp.Sub(p.Stamp) / v.interval
		number -= newer * int(min(max(moved, -timelogLocations), timelogLocations))
	}
	if x := v.extent; x.newest.stamp.Sub(x.oldest.stamp) == time.Duration(x.count-1)*v.interval && p.Stamp < x.oldest.stamp {
		return 0, nil // an unbroken run that begins after it
	}
	// Otherwise look at every place where it can be. Setting the clock can add a few entries.
	for moved := 1; moved <= v.writtenSince(p.At)+v.writtenSince(p.At)/100+10; moved++ {
		e, err := v.entry(ctx, p.Number-newer*moved)
		if e == nil {
			return 0, err
		}
		if p.is(e) {
			return p.Number - newer*moved, nil
		}
	}
	return 0, nil
}

// after counts the entries that are newer than a number.
func (x extent) after(number int) int {
	if x.newer > 0 {
		return max(x.count-number, 0)
	}
	return number - 1
}

var errOvertaken = errors.New("the time log keeps being overwritten while it is read; the next pass tries again")

// downloadTimelog starts again if a full log pushes out the very entry that was just saved.
func (v *visit) downloadTimelog(ctx context.Context) error {
	err := v.readNewEntries(ctx)
	for tries := 0; tries < 2 && errors.Is(err, errOvertaken); tries++ {
		err = driver.InTurn(ctx, v.measureTimelog, v.readNewEntries)
	}
	return err
}

func (v *visit) readNewEntries(ctx context.Context) error {
	p := &v.memory.Timelog
	if v.extent.count == 0 {
		return nil
	}
	if err := v.resume(ctx); err != nil {
		return err
	}
	total := v.extent.after(p.Number)
	for done := 1; ; done++ {
		e, err := v.next(ctx)
		if err != nil {
			return err
		}
		if e == nil {
			p.Left, p.Sure = 0, true
			return v.save()
		}
		if err := v.saveEntry(e, p.Number+v.extent.newer); err != nil {
			return err
		}
		v.sink.Progress(schema.LogTimelog, done, max(done, total))
	}
}

// resume sets the place's number. If the place is lost, it starts again with the oldest entry.
func (v *visit) resume(ctx context.Context) error {
	p, x := &v.memory.Timelog, v.extent
	if p.Number > 0 {
		number, err := v.find(ctx)
		if err != nil {
			return err
		}
		if number > 0 {
			p.Number, p.Count, p.At, p.Left = number, x.count, v.Now(), x.after(number)
			return nil
		}
		v.reportLoss()
	}
	// The extent was measured a while ago, and may have shifted since.
	count, last, err := v.countEntries(ctx, x.count)
	if err == nil && x.newer > 0 {
		last, err = v.entry(ctx, 1)
	}
	if err != nil {
		return err
	}
	if last == nil {
		return errOvertaken
	}
	*p, v.extent.count = place{}, count
	if x.newer > 0 {
		return v.saveEntry(last, 1)
	}
	return v.saveEntry(last, count)
}

func (v *visit) reportLoss() {
	p, oldest := v.memory.Timelog, v.extent.oldest.stamp
	// A log that was restarted straight after a visit has lost nothing.
	if oldest == p.Stamp.Add(v.interval) || (p.Left == 0 && v.extent.count >= v.writtenSince(p.At)) {
		return
	}
	v.report.Alert(driver.FindingRecordsLost, "the time log's entries between %s and %s on the meter's clock were overwritten or "+
		"erased before they were collected; their energy is known only by day, so collect more often", p.Stamp, oldest)
}

// next returns the entry after the place, or nil at the log's end.
func (v *visit) next(ctx context.Context) (*entry, error) {
	p := &v.memory.Timelog
	for range 5 {
		e, err := v.entry(ctx, p.Number+v.extent.newer)
		if e == nil || e.stamp == p.Stamp.Add(v.interval) {
			return e, err
		}
		// A power cut or a clock step, unless the log has shifted. Then the place is no longer at its number.
		number, err := v.find(ctx)
		if err != nil || number == p.Number {
			return e, err
		}
		if number == 0 {
			return nil, errOvertaken
		}
		p.Number, p.At = number, v.Now()
	}
	return nil, errOvertaken
}

func (v *visit) saveEntry(e *entry, number int) error {
	p := &v.memory.Timelog
	*p = place{
		Stamp: e.stamp, Mark: e.mark, Number: number, Sure: p.Sure,
		Count: v.extent.count, At: v.Now(), Left: v.extent.after(number),
	}
	record := v.timelogRecord(*e, v.naturalUnit(quirkTimelogUnit))
	record.Fresh = p.Sure
	if len(record.Values) == 0 {
		return v.save()
	}
	return v.save(record)
}

func (v *visit) timelogState() schema.LogState {
	state := schema.LogState{Log: schema.LogTimelog, On: v.timelogOn}
	x, p := v.extent, v.memory.Timelog
	if x.count > 0 {
		state.Oldest, state.Newest = x.oldest.stamp, x.newest.stamp
	}
	if v.timelogOn {
		waiting := x.count
		if p.Number > 0 {
			waiting = p.Left + v.writtenSince(p.At)
		}
		state.LosesAt = v.Now().Add(time.Duration(max(v.capacity()-waiting, 0)) * v.interval)
	}
	return state
}
