package collector

import (
	"context"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"meterbook/collector/internal/bus"
	"meterbook/collector/internal/linelock"
	"meterbook/schema"
)

// line is a bus that this process has locked, shared by the calls that need it.
type line struct {
	*bus.Line
	name string
	lock *linelock.Lock
	// users is guarded by the collector's mutex.
	users int

	mutex sync.Mutex
	// visiting has a channel for each unit, which is full during a visit.
	visiting map[byte]chan struct{}
	// hurrying counts the visits that have yet to read their counters. When the last has, calm is closed.
	hurrying int
	calm     chan struct{}
	// leading has a place for each log download that has just begun.
	leading chan struct{}
}

// Log downloads begin two at a time, and the next begins when one has ended or has had its head start. Begun
// together they would all end together, and the line would stand idle while the archive took in every meter.
const (
	downloadsAtOnce = 2
	headStart       = 10 * time.Second
)

// visitAll runs visit for each device, all at once, and hands each result to done.
func visitAll[Result any](ctx context.Context, c *Collector, meters []schema.Meter, visit func(*session) Result, done func(Result)) error {
	byLine := map[string][]schema.Meter{}
	for _, meter := range meters {
		if meter.IsDevice() {
			name := linelock.Name(meter.Address)
			byLine[name] = append(byLine[name], meter)
		}
	}
	var held map[string]*line
	if !c.options.Wait {
		var err error
		if held, err = c.holdAll(byLine); err != nil {
			return err
		}
	}
	var running sync.WaitGroup
	for name, meters := range byLine {
		running.Go(func() {
			l := held[name]
			if l == nil {
				if l = c.await(ctx, name, meters[0].Address); l == nil {
					return
				}
			}
			var left atomic.Int64
			left.Store(int64(len(meters)))
			for _, meter := range meters {
				running.Go(func() {
					var result Result
					visited := l.alone(ctx, meter.Unit, func() { result = visit(c.newSession(l, meter)) })
					if left.Add(-1) == 0 {
						c.release(l)
					}
					if visited && done != nil {
						done(result)
					}
				})
			}
		})
	}
	running.Wait()
	return nil
}

// holdAll takes all the lines or none. Their order lets one of two runs that start together win.
func (c *Collector) holdAll(byLine map[string][]schema.Meter) (map[string]*line, error) {
	held := map[string]*line{}
	for _, name := range slices.Sorted(maps.Keys(byLine)) {
		l, err := c.hold(name, byLine[name][0].Address)
		if err != nil {
			for _, l := range held {
				c.release(l)
			}
			return nil, err
		}
		held[name] = l
	}
	return held, nil
}

// await returns the line once it is free, or nil if the context ends first.
// No line is kept for the sake of another, so waiting runs cannot block each other.
func (c *Collector) await(ctx context.Context, name string, address schema.Address) *line {
	for {
		if l, err := c.hold(name, address); err == nil {
			return l
		}
		select {
		case <-time.After(100 * time.Millisecond):
		case <-ctx.Done():
			return nil
		}
	}
}

func (c *Collector) hold(name string, address schema.Address) (*line, error) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if c.lines[name] == nil {
		lock, err := linelock.Take(address, c.site.DataDir, c.options.Now().In(c.site.Zone))
		if err != nil {
			return nil, err
		}
		c.lines[name] = &line{
			Line: bus.NewLine(), name: name, lock: lock, visiting: map[byte]chan struct{}{}, leading: make(chan struct{}, downloadsAtOnce),
		}
	}
	c.lines[name].users++
	return c.lines[name], nil
}

func (c *Collector) release(l *line) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if l.users--; l.users == 0 {
		l.Close()
		l.lock.Release()
		delete(c.lines, l.name)
	}
}

// alone runs visit once no other visit to the unit is under way, unless the context ends first.
func (l *line) alone(ctx context.Context, unit byte, visit func()) (visited bool) {
	l.mutex.Lock()
	if l.visiting[unit] == nil {
		l.visiting[unit] = make(chan struct{}, 1)
	}
	turn := l.visiting[unit]
	l.mutex.Unlock()
	select {
	case turn <- struct{}{}:
		defer func() { <-turn }()
	case <-ctx.Done():
	}
	if ctx.Err() != nil {
		return false
	}
	visit()
	return true
}

// politeConn gives the line to counters before logs. A counter reading is worth
// most near its grid line, while a logged record is the same a minute later.
type politeConn struct {
	*bus.Client
	line     *line
	hurrying bool
	// queues makes the first request after relax wait for a leading place, and giveWay frees that place.
	queues  bool
	giveWay func()
}

// hurry lets the connection's requests go first, until relax.
func (p *politeConn) hurry() {
	p.line.mutex.Lock()
	defer p.line.mutex.Unlock()
	p.hurrying = true
	if p.line.hurrying++; p.line.hurrying == 1 {
		p.line.calm = make(chan struct{})
	}
}

func (p *politeConn) relax() {
	if !p.hurrying {
		return
	}
	p.line.mutex.Lock()
	defer p.line.mutex.Unlock()
	p.hurrying = false
	if p.line.hurrying--; p.line.hurrying == 0 {
		close(p.line.calm)
	}
}

func (p *politeConn) Exchange(ctx context.Context, request bus.Request) ([]byte, error) {
	if !p.hurrying && p.queues {
		if err := p.lead(ctx); err != nil {
			return nil, err
		}
	}
	p.line.mutex.Lock()
	calm := p.line.calm
	p.line.mutex.Unlock()
	if !p.hurrying && calm != nil {
		select {
		case <-calm:
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
	return p.Client.Exchange(ctx, request)
}

func (p *politeConn) lead(ctx context.Context) error {
	select {
	case p.line.leading <- struct{}{}:
	case <-ctx.Done():
		return ctx.Err()
	}
	free := sync.OnceFunc(func() { <-p.line.leading })
	timer := time.AfterFunc(headStart, free)
	p.queues, p.giveWay = false, func() {
		timer.Stop()
		free()
	}
	return nil
}

// finish lets all others go ahead.
func (p *politeConn) finish() {
	p.relax()
	if p.giveWay != nil {
		p.giveWay()
	}
}
