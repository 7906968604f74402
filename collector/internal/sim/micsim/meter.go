// Package micsim simulates a DEIF MIC, after its Modbus communication manual.
package micsim

import (
	"math"
	"sync"
	"time"

	"meterbook/collector/internal/sim"
	"meterbook/schema"
)

// choices lists the answers to the manual's open point, and then the variants. The first is the default.
var choices = map[string][]string{
	"counter_wrap": {"table", "text"},
	"alarms":       {"yes", "no"},
}

const (
	demandWindow = 15 * time.Minute
	firstLive    = 0x0130
	liveCount    = 0x24
)

// tracked lists the live registers that have a maximum and a minimum, in the order of 0239 on.
var tracked = [17]uint16{
	0x131, 0x132, 0x133, 0x135, 0x136, 0x137, 0x139, 0x13A, 0x13B, 0x141, 0x145, 0x149, 0x14D, 0x130, 0x151, 0x152, 0x153,
}

type stamped struct {
	value int
	wall  schema.Wall
}

type alarm struct {
	variable uint16
	stamped
}

type meter struct {
	mutex sync.Mutex
	life  *sim.Life
	is    map[string]string

	// presets are added to the counters, in kWh.
	presets        [4]float64
	maxima, minima [17]stamped
	alarms         [9]alarm
	alarmCount     int
	downtime       time.Duration
}

// New returns a MIC that has counted since config.Since. It has no serial number and no log to switch off.
func New(config sim.Config) (sim.Device, error) {
	is, err := config.Choose(choices)
	if err != nil {
		return nil, err
	}
	life := sim.NewLife(config)
	life.SizeForLoad()
	return &meter{life: life, is: is}, nil
}

// catchUp samples the extremes once a demand window.
func (m *meter) catchUp() {
	m.life.CatchUp(demandWindow, func(tick sim.Tick) {
		grid := sim.GridOver(tick.Period, tick.Energy)
		live := m.live(grid, grid)
		for i, address := range tracked {
			now := stamped{live[address-firstLive], tick.Wall}
			if m.maxima[i].wall == 0 || now.value > m.maxima[i].value {
				m.maxima[i] = now
			}
			if m.minima[i].wall == 0 || now.value < m.minima[i].value {
				m.minima[i] = now
			}
		}
	})
}

func (m *meter) ct1() float64 { return math.Round(min(m.life.PrimaryAmps(), 10000)) }

// live gives registers 0130 to 0153, which are on the transformers' secondary side. PT1 equals PT2.
func (m *meter) live(g, demand sim.Grid) (registers [liveCount]int) {
	ct := m.ct1() / 5
	set := func(address int, value float64) { registers[address-firstLive] = int(math.Round(value)) }
	watts := func(kW float64) float64 { return min(max(1000*kW/ct, -32768), 32767) }
	for phase, share := range sim.PhaseShares {
		set(0x131+phase, 10*g.Volts[phase])
		set(0x135+phase, 10*math.Sqrt(3)*g.Volts[phase])
		set(0x139+phase, min(1000*g.Amps[phase]/ct, 65535))
		set(0x13E+phase, watts(share*g.KW))
		set(0x142+phase, watts(share*g.KVar))
		set(0x146+phase, watts(share*g.KVA))
		set(0x14A+phase, 1000*g.PowerFactor)
	}
	for _, mean := range []int{0x134, 0x138, 0x13C} {
		phases := registers[mean-3-firstLive:]
		set(mean, float64(phases[0]+phases[1]+phases[2])/3)
	}
	set(0x130, 100*g.Hertz)
	set(0x141, watts(g.KW))
	set(0x145, watts(g.KVar))
	set(0x149, watts(g.KVA))
	set(0x14D, 1000*g.PowerFactor)
	set(0x150, 'L')
	set(0x151, watts(demand.KW))
	set(0x152, watts(demand.KVar))
	set(0x153, watts(demand.KVA))
	return registers
}

// tenths is a counter's register. By the text it counts to 10^9 kWh, of which 32 bits hold only the remainder.
func (m *meter) tenths(kWh float64) uint32 {
	wrap := uint64(1e9)
	if m.is["counter_wrap"] == "text" {
		wrap = 1e10
	}
	return uint32(uint64(10*math.Abs(kWh)+1e-5) % wrap)
}

func putTime(bank sim.Bank, address uint16, wall schema.Wall) {
	bank.Zero(address, 6)
	if t := wall.Calendar(); wall != 0 {
		bank.Put(address, uint16(t.Year()), uint16(t.Month()), uint16(t.Day()), uint16(t.Hour()), uint16(t.Minute()), uint16(t.Second()))
	}
}

func (m *meter) bank() sim.Bank {
	bank := sim.Bank{}
	bank.Put(0x0100, 0, 1, 19200, 0, 0, 0, 400, 400, uint16(m.ct1()), 0, 0, 0, 1, 1, 0, 50, 0, 50, 5, uint16(demandWindow/time.Minute))
	window := schema.Period{Start: m.life.At().Truncate(time.Minute).Add(-demandWindow), End: m.life.At().Truncate(time.Minute)}
	for i, value := range m.live(m.life.Live(), sim.GridOver(window, m.life.Energy(window))) {
		bank.Put(firstLive+uint16(i), uint16(value))
	}
	c := m.life.Counters()
	for i := range c {
		c[i] += m.presets[i]
	}
	for i, kWh := range [...]float64{c[0], c[1], c[2], c[3], c[0] + c[1], c[0] - c[1], c[2] + c[3], c[2] - c[3]} {
		bank.Put32(0x0156+uint16(2*i), m.tenths(kWh))
	}
	for i, extreme := range append(m.maxima[:], m.minima[:]...) {
		bank.Put(0x0239+uint16(7*i), uint16(extreme.value))
		putTime(bank, 0x023A+uint16(7*i), extreme.wall)
	}
	putTime(bank, 0x032A, m.life.Wall())
	bank.Put32(0x03A5, uint32(100*(m.life.At().Sub(m.life.Since)-m.downtime).Hours()))
	if m.is["alarms"] == "yes" {
		bank.Put(0x0354, 0)
		for i, a := range m.alarms {
			bank.Put(0x0355+uint16(8*i), a.variable, uint16(a.value))
			putTime(bank, 0x0357+uint16(8*i), a.wall)
		}
	}
	return bank
}

func (m *meter) write(data []byte) []byte {
	address, w, ok := sim.ParseWrite(data)
	switch {
	case !ok:
		return sim.Exception(16, sim.IllegalValue)
	case address == 0x032A && len(w) == 6:
		t := time.Date(int(w[0]), time.Month(w[1]), int(w[2]), int(w[3]), int(w[4]), int(w[5]), 0, time.UTC)
		if t.Year() < 2000 || t.Year() > 2099 || t.Day() != int(w[2]) {
			return sim.Exception(16, sim.IllegalValue)
		}
		m.life.SetClock(schema.WallOf(t))
	case address >= 0x0156 && address <= 0x015C && address%2 == 0 && len(w) == 2:
		i := (address - 0x0156) / 2
		m.presets[i] = float64(uint32(w[0])<<16|uint32(w[1]))/10 - m.life.Counters()[i]
	case address == 0x0114 && w[0] == 0x000A:
		m.maxima, m.minima = [17]stamped{}, [17]stamped{}
	default:
		return sim.Exception(16, sim.IllegalAddress)
	}
	return append([]byte{16}, data[:4]...)
}

func (m *meter) Answer(function byte, data []byte) []byte {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	m.catchUp()
	switch {
	case m.life.Off():
		return nil
	case function == 3:
		return m.bank().Read(function, data, 125)
	case function == 16:
		return m.write(data)
	}
	return sim.Exception(function, sim.IllegalFunction)
}

func (m *meter) Apply(e sim.Event) {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	m.catchUp()
	e.Tariff = 0
	m.life.Apply(e)
	if e.CounterReset {
		m.presets = [4]float64{}
	}
	if e.PowerCut > 0 {
		m.alarms, m.alarmCount = [9]alarm{}, 0
		m.downtime += e.PowerCut
	}
	if e.Alarm { // V1 at 253 V
		m.alarms[m.alarmCount%len(m.alarms)] = alarm{1, stamped{2530, m.life.Wall()}}
		m.alarmCount++
	}
}
