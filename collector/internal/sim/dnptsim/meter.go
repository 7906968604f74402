// Package dnptsim is a simulated Klemsan DNPT.
package dnptsim

import (
	"strconv"
	"sync"
	"time"

	"meterbook/collector/internal/sim"
	"meterbook/schema"
)

// choices lists the settings, and the answers to what the manual leaves open. The first is the default.
var choices = map[string][]string{
	"power_unit":     {"w", "kw", "mw"},
	"energy_items":   {"period", "counter"},
	"stamp":          {"end", "start", "last_second"},
	"unwritten_file": {"zeros", "exception"},
	"file_numbers":   {"relative", "absolute"},
	// total_unit is that of the live totals and their demands, which register 2008 may govern.
	"total_unit":        {"w", "kw", "mw"},
	"pointer_after_cut": {"reset", "kept"},
	"demand_minutes":    {"15", "5", "30", "45", "60"},
	"start_of_day":      {"0", "6", "22"},
	"start_of_month":    {"1", "15", "26"},
}

// perKilo turns kW into each unit.
var perKilo = map[string]float64{"w": 1000, "kw": 1, "mw": 0.001}

// alarm is one entry of the alarm table.
type alarm struct {
	wall  schema.Wall
	flag  uint32
	on    uint32
	value float64
}

type meter struct {
	mutex  sync.Mutex
	life   *sim.Life
	chosen map[string]string

	demandMinutes, startOfDay, startOfMonth int

	archives [3]archive
	demand   demand
	// rates are tariff 1's three time slices, up to the reading booked of its counters.
	rates  [3][4]float64
	booked [4]float64

	alarms        [50]alarm
	alarmCount    int
	interruptions uint32
}

// New returns a DNPT. Its archives cannot be switched off, so LoggingOff and Interval mean nothing to it.
func New(config sim.Config) (sim.Device, error) {
	chosen, err := config.Choose(choices)
	if err != nil {
		return nil, err
	}
	m := &meter{life: sim.NewLife(config), chosen: chosen}
	for name, setting := range map[string]*int{"demand_minutes": &m.demandMinutes, "start_of_day": &m.startOfDay, "start_of_month": &m.startOfMonth} {
		if *setting, err = strconv.Atoi(chosen[name]); err != nil {
			return nil, err
		}
	}
	m.life.PoweredUp = m.poweredUp
	m.booked = m.life.TariffCounters(1)
	m.archives = [3]archive{
		{firstFile: 1, files: make([]*file, 1920), startOf: startOfHour},
		{firstFile: 5001, files: make([]*file, 240), startOf: m.startOfMetersDay},
		{firstFile: 10001, files: make([]*file, 36), startOf: m.startOfMetersMonth},
	}
	for i := range m.archives {
		m.archives[i].begin(m.life.Wall(), m.booked)
	}
	return m, nil
}

func startOfHour(wall schema.Wall) schema.Wall { return wall - wall%3600 }

func (m *meter) startOfMetersDay(wall schema.Wall) schema.Wall {
	return wall - (wall-schema.Wall(3600*m.startOfDay))%86400
}

func (m *meter) startOfMetersMonth(wall schema.Wall) schema.Wall {
	offset := time.Duration(24*(m.startOfMonth-1)+m.startOfDay) * time.Hour
	year, month, _ := wall.Add(-offset).Calendar().Date()
	return schema.WallOf(time.Date(year, month, 1, 0, 0, 0, 0, time.UTC).Add(offset))
}

// catchUp samples the load as often as hours and demand windows need, and at least every quarter hour.
func (m *meter) catchUp() {
	minutes := 15
	for 15%minutes != 0 || m.demandMinutes%minutes != 0 {
		minutes--
	}
	m.life.CatchUp(time.Duration(minutes)*time.Minute, m.tick)
}

func (m *meter) tick(tick sim.Tick) {
	m.bookRates(tick.Wall - 1)
	m.demand.add(tick, time.Duration(m.demandMinutes)*time.Minute)
	sample, counters := sampleOf(sim.GridOver(tick.Period, tick.Energy)), m.life.TariffCounters(1)
	for i := range m.archives {
		a := &m.archives[i]
		a.statistics.add(&sample, tick.Period.Duration().Hours())
		// A period ends at its boundary, or when the clock was set forward across that.
		if start := a.startOf(tick.Wall); start == tick.Wall || start > a.current && i > 0 {
			a.store(m.encode(a, start, counters))
			m.turn(i, tick.Wall)
		} else {
			a.current = start
		}
	}
}

// turn starts the next hour, day or month.
func (m *meter) turn(index int, wall schema.Wall) {
	m.archives[index].begin(wall, m.life.TariffCounters(1))
	if index == 2 {
		m.demand.turnMonth(60%m.demandMinutes == 0)
	}
}

// bookRates gives what tariff 1 has counted since the last call to the factory's time slice of that hour.
func (m *meter) bookRates(wall schema.Wall) {
	slice := [...]int{2, 0, 1}[wall%86400/(8*3600)]
	counters := m.life.TariffCounters(1)
	for e := range counters {
		m.rates[slice][e] += counters[e] - m.booked[e]
	}
	m.booked = counters
}

// poweredUp loses the archives (section 5.8). The energy meters and the demands are in permanent memory.
func (m *meter) poweredUp() {
	m.interruptions++
	m.demand.running = sim.Tick{}
	for i := range m.archives {
		a := &m.archives[i]
		a.empty(m.chosen["pointer_after_cut"] == "kept")
		a.statistics = statistics{}
		if a.startOf(m.life.Wall()) != a.current {
			m.turn(i, m.life.Wall())
		}
	}
}

func (m *meter) Apply(event sim.Event) {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	m.catchUp()
	m.bookRates(m.life.Wall())
	if event.CounterReset {
		m.clearCounters()
	}
	event.Tariff = min(event.Tariff, 2)
	m.life.Apply(event)
	if event.RestartLog {
		for i := range m.archives {
			m.archives[i].empty(false)
		}
	}
	if event.Alarm && !m.life.Off() {
		// Phase 1 voltage, on and off in turn.
		on := uint32(1 - m.alarmCount%2)
		m.alarms[m.alarmCount%len(m.alarms)] = alarm{wall: m.life.Wall(), flag: 1, on: on, value: 229.5 - 40*float64(on)}
		m.alarmCount++
	}
}

// clearCounters leaves the running periods what they have counted so far.
func (m *meter) clearCounters() {
	for i := range m.archives {
		for e, counter := range m.life.TariffCounters(1) {
			m.archives[i].countersAtStart[e] -= counter
		}
	}
	m.rates, m.booked = [3][4]float64{}, [4]float64{}
	m.life.Apply(sim.Event{CounterReset: true})
}

func (m *meter) Answer(function byte, data []byte) []byte {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	if m.catchUp(); m.life.Off() {
		return nil
	}
	switch function {
	case 0x03:
		address, _, _ := sim.ParseRead(data)
		return m.registersAround(address).Read(function, data, 125)
	case 0x06:
		// Every setting that is simulated has two registers.
		return sim.Exception(function, sim.IllegalAddress)
	case 0x10:
		return m.write(data)
	case 0x14:
		return m.readFile(data)
	}
	return sim.Exception(function, sim.IllegalFunction)
}
