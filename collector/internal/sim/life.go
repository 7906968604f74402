package sim

import (
	"time"

	"meterbook/schema"
)

// Tariffs is the most tariffs that any simulated meter has.
const Tariffs = 4

// Life is what every meter goes through: a clock, power cuts and counters. It stands
// at an instant, which CatchUp moves to Config.Now. The device that owns it does the locking.
type Life struct {
	Config
	// FactoryDate is what the clock shows after it was lost.
	FactoryDate schema.Wall
	// PoweredUp, if set, is called at the instant when a power cut ends.
	PoweredUp func()

	at       time.Time
	zone     *time.Location
	ahead    time.Duration // of the zone's time
	offUntil time.Time
	tariff   int
	ratio    float64
	counters [Tariffs][4]float64
	running  Tick
}

// Tick is the stretch between two boundaries on the meter's clock.
type Tick struct {
	// Wall is the boundary that ends it.
	Wall schema.Wall
	// Period starts at the boundary before, or when the meter began or got its power back.
	Period schema.Period
	// Energy is what the meter counted in it, and ByTariff[0] the share of tariff 1.
	Energy   [4]float64
	ByTariff [Tariffs][4]float64
}

// NewLife begins at config.Since. Without a Zone, Now, Since or Load it
// takes UTC, the host's clock, the present, and no load.
func NewLife(config Config) *Life {
	if config.Zone == nil {
		config.Zone = time.UTC
	}
	if config.Now == nil {
		config.Now = time.Now
	}
	if config.Since.IsZero() {
		config.Since = config.Now()
	}
	if config.Load == nil {
		config.Load = func(schema.Period) [4]float64 { return [4]float64{} }
	}
	l := &Life{
		Config: config, FactoryDate: schema.WallOf(time.Date(2000, 1, 1, 0, 0, 0, 0, time.UTC)),
		at: config.Since, zone: config.Zone, tariff: 1, ratio: 1,
	}
	l.counters[0] = config.CountersAtStart
	l.running.Period.Start = l.at
	return l
}

// At is the instant that the meter has reached.
func (l *Life) At() time.Time { return l.at }

// Wall is what its clock shows then.
func (l *Life) Wall() schema.Wall { return schema.WallOf(l.at.Add(l.ahead).In(l.zone)) }

// SetClock makes the clock show wall, to the second.
func (l *Life) SetClock(wall schema.Wall) { l.ahead += wall.Sub(l.Wall()) }

// Off reports whether the meter is without power, and so silent.
func (l *Life) Off() bool { return l.at.Before(l.offUntil) }

// PowerReturns is when the present power cut ends, or limit if that is sooner.
func (l *Life) PowerReturns(limit time.Time) time.Time {
	if limit.Before(l.offUntil) {
		return limit
	}
	return l.offUntil
}

// Tariff is the present tariff, from 1.
func (l *Life) Tariff() int { return l.tariff }

// RatioFactor is what the CT ratio has been multiplied by. The meter counts the load times this.
func (l *Life) RatioFactor() float64 { return l.ratio }

// Counters returns the four counters over all tariffs.
func (l *Life) Counters() (total [4]float64) {
	for _, counters := range l.counters {
		add(&total, counters)
	}
	return total
}

// TariffCounters returns the four counters of one tariff, from 1.
func (l *Life) TariffCounters(tariff int) [4]float64 { return l.counters[tariff-1] }

// Running is the stretch since the last boundary.
func (l *Life) Running() Tick {
	tick := l.running
	tick.Wall, tick.Period.End = l.Wall(), l.at
	return tick
}

// CatchUp lives until Config.Now. Whenever the meter has power and its clock reaches a
// multiple of every, it stops there and calls tick. With every 0 there are no boundaries.
func (l *Life) CatchUp(every time.Duration, tick func(Tick)) { l.LiveUntil(l.Now(), every, tick) }

// LiveUntil is CatchUp to another instant, so that a device can pass over what its rings would not keep.
func (l *Life) LiveUntil(end time.Time, every time.Duration, tick func(Tick)) {
	for l.at.Before(end) {
		if l.Off() {
			l.waitForPower(end)
			continue
		}
		next := l.nextStop(every)
		if every == 0 || next.After(end) {
			l.count(end)
			return
		}
		l.count(next)
		if l.Wall()%schema.Wall(every/time.Second) == 0 {
			ended := l.Running()
			l.running = Tick{Period: schema.Period{Start: l.at}}
			tick(ended)
		}
	}
}

// nextStop is the next boundary, or a change of summer time before it.
func (l *Life) nextStop(every time.Duration) time.Time {
	if every == 0 {
		return l.at
	}
	local := l.at.Add(l.ahead).In(l.zone)
	past := l.Wall() % schema.Wall(every/time.Second)
	next := local.Truncate(time.Second).Add(every - past.Sub(0))
	if _, change := local.ZoneBounds(); change.After(local) && change.Before(next) {
		next = change
	}
	return next.Add(-l.ahead).In(l.at.Location())
}

func (l *Life) waitForPower(end time.Time) {
	if l.at = l.PowerReturns(end); l.Off() {
		return
	}
	l.running = Tick{Period: schema.Period{Start: l.at}}
	if l.PoweredUp != nil {
		l.PoweredUp()
	}
}

func (l *Life) count(end time.Time) {
	energy := l.Energy(schema.Period{Start: l.at, End: end})
	add(&l.counters[l.tariff-1], energy)
	add(&l.running.Energy, energy)
	add(&l.running.ByTariff[l.tariff-1], energy)
	l.at = end
}

// Energy is the load of a period as the meter measures it with its present CT ratio.
func (l *Life) Energy(period schema.Period) [4]float64 {
	energy := l.Load(period)
	for i := range energy {
		energy[i] *= l.ratio
	}
	return energy
}

// Apply does the part of an event that is alike in all meters. The device catches up first.
func (l *Life) Apply(event Event) {
	if event.PowerCut > 0 {
		l.offUntil = l.at.Add(event.PowerCut)
	}
	if event.ClockLost {
		// A lost clock knows nothing of summer time either.
		l.zone, l.ahead = time.UTC, 0
		l.SetClock(l.FactoryDate)
	}
	l.ahead += event.ClockStep
	if event.CounterReset {
		l.counters = [Tariffs][4]float64{}
	}
	if event.Tariff > 0 {
		l.tariff = min(event.Tariff, Tariffs)
	}
	if event.RatioFactor > 0 {
		l.ratio *= event.RatioFactor
	}
}

func add(sum *[4]float64, energy [4]float64) {
	for i, e := range energy {
		sum[i] += e
	}
}
