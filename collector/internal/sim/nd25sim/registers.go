package nd25sim

import (
	"math"
	"math/bits"
	"slices"
	"time"

	"meterbook/collector/internal/sim"
	"meterbook/schema"
)

// ordered puts a value's two registers in the order of 46041, or takes them out of it.
func (m *meter) ordered(value uint32) uint32 {
	if m.is["word_order"] == "low_first" {
		return bits.RotateLeft32(value, 16)
	}
	return value
}

func (m *meter) float(words []uint16) float64 {
	return float64(math.Float32frombits(m.ordered(uint32(words[0])<<16 | uint32(words[1]))))
}

func (m *meter) put(bank sim.Bank, address uint16, values ...float64) {
	for i, value := range values {
		bank.Put32(address+uint16(2*i), m.ordered(math.Float32bits(float32(value))))
	}
}

func (m *meter) read(function byte, data []byte) []byte {
	address, count, ok := sim.ParseRead(data)
	if ok && (address%2 != 0 || count%2 != 0) {
		return sim.Exception(function, sim.IllegalAddress) // part of a float
	}
	bank := sim.Bank{}
	switch {
	case address >= 0x3000:
		m.putEvents(bank)
	case address < 0x1772:
		m.putMeasurements(bank)
	case function == 3:
		m.putSettings(bank)
	}
	return bank.Read(function, data, 80)
}

// measured is a live value but an energy, by its number in table 13: half its address in table 1.
func (m *meter) measured(parameter int, g sim.Grid) float64 {
	volts, amps := g.Volts[0]+g.Volts[1]+g.Volts[2], g.Amps[0]+g.Amps[1]+g.Amps[2]
	angle := math.Atan2(g.KVar, g.KW) * 180 / math.Pi
	switch p := parameter; {
	case p < 21:
		share := 1000 * sim.PhaseShares[p%3]
		return [...]float64{g.Volts[p%3], g.Amps[p%3], share * g.KW, share * g.KVA, share * g.KVar, g.PowerFactor, angle}[p/3]
	case p < 35:
		sum := [...]float64{volts, amps, 1000 * g.KW, 1000 * g.KVA, 1000 * g.KVar, 3 * g.PowerFactor, 3 * angle}[(p-21)/2]
		return sum / float64(1+2*(p%2))
	case p == 35:
		return g.Hertz
	case p >= 42 && p <= 53 && p%2 == 0:
		return m.demand[(p-42)/2]
	case p >= 42 && p <= 53:
		return m.maxDemand[(p-42)/2]
	case p >= 100 && p <= 102:
		return g.Volts[p-100] * math.Sqrt(3)
	}
	return 0
}

func (m *meter) putMeasurements(bank sim.Bank) {
	grid := m.life.Live()
	for parameter := range 111 {
		if parameter <= 40 || (parameter >= 42 && parameter <= 53) || parameter >= 100 {
			m.put(bank, uint16(2*parameter), m.measured(parameter, grid))
		}
	}
	shown, overflows := m.counters()
	for i := range uint16(5) {
		units := shown[i] / kWhPerUnit[m.is["energy_unit"]]
		m.put(bank, 0x0048+2*i, units)
		m.put(bank, 0x006C+4*i, overflows[i], units)
		m.putInteger(bank, 0x0320+2*i, uint32(units+1e-6))
		m.putInteger(bank, 0x032C+2*i, uint32(overflows[i]))
	}
	wall := m.life.Wall()
	t := wall.Calendar()
	m.put(bank, 0x0124, float64(t.Minute()), float64(t.Hour()), float64(t.Weekday()+1), float64(t.Day()),
		float64(t.Month()), float64(t.Year()%100), ddmmyy(wall), hhmm(wall))
}

func (m *meter) putInteger(bank sim.Bank, address uint16, value uint32) {
	if m.is["integer_order"] == "as_floats" {
		value = m.ordered(value)
	}
	bank.Put32(address, value)
}

func (m *meter) putEvents(bank sim.Bank) {
	bank.Zero(0x3000, 300)
	for kind, events := range m.events {
		for i, e := range events {
			m.put(bank, uint16(0x3000+30*kind+6*i), ddmmyy(e.wall), hhmm(e.wall), e.value)
		}
	}
}

func flag(set bool) float64 {
	if set {
		return 1
	}
	return 0
}

func (m *meter) putSettings(bank sim.Bank) {
	amps, wall := m.life.PrimaryAmps(), m.life.Wall()
	unit := float64(1 + slices.Index([]string{"wh", "kwh", "mwh"}, m.is["energy_unit"]))
	m.put(bank, 0x1772, float64(m.number("demand_minutes")), unit, 415, amps, 3, 100, 0, 2, 4, 1, 1)
	m.put(bank, 0x1790, 415, amps, 415*amps, float64(m.number("energy_digits")), 0, 5, 415)
	m.put(bank, 0x17B6, flag(m.is["password"] == "none"))
	m.put(bank, 0x17EE, ddmmyy(wall), hhmm(wall), float64(wall.Calendar().Weekday()+1))
	m.put(bank, 0x1820, float64(m.life.Serial), 25, 1.04, 0, flag(m.eventsOn),
		flag(m.timelog.on), float64(m.timelog.minutes), float64(m.timelog.count))
	if m.life.Serial > 1<<24 { // too long for a float
		m.putInteger(bank, 0x1820, m.life.Serial)
	}
	for i, parameter := range m.timelog.parameters {
		m.put(bank, uint16(0x1830+2*i), float64(parameter))
	}
	m.put(bank, 0x186C, flag(!m.profile.on), ddmmyy(m.profile.start))
}

// write takes one setting a request.
func (m *meter) write(data []byte) []byte {
	address, words, ok := sim.ParseWrite(data)
	if !ok || len(words) != 2 || address%2 != 0 || m.is["password"] == "locked" {
		return sim.Exception(16, sim.IllegalAddress)
	}
	value := m.float(words)
	switch n := int(math.Round(value)); {
	case address == 0x17EE:
		ok = m.setDate(n)
	case address == 0x17F0:
		ok = m.setTime(int(math.Round(100 * value)))
	case address >= 0x182C && address <= 0x186A:
		ok = m.editTimelog(address, n)
	case address == 0x1828 || address == 0x182A || address == 0x186C:
		ok = m.switchLog(address, n)
	default:
		return sim.Exception(16, sim.IllegalAddress)
	}
	if !ok {
		return sim.Exception(16, sim.IllegalValue)
	}
	return append([]byte{16}, data[:4]...)
}

func (m *meter) setDate(n int) bool {
	date := schema.WallOf(time.Date(2000+n%100, time.Month(n/100%100), n/10000, 0, 0, 0, 0, time.UTC))
	if ddmmyy(date) != float64(n) {
		return false
	}
	m.setClock(func() { m.life.SetClock(date + m.life.Wall()%86400) })
	return true
}

func (m *meter) setTime(n int) bool {
	if n < 0 || n/100 > 23 || n%100 > 59 {
		return false
	}
	m.life.SetClock(dayOf(m.life.Wall()) + schema.Wall(n/100*3600+n%100*60))
	return true
}

// editTimelog is refused while the log runs. Another layout erases the entries.
func (m *meter) editTimelog(address uint16, n int) bool {
	setting, lowest, highest := &m.timelog.minutes, 1, 60
	if address == 0x182E {
		setting, highest = &m.timelog.count, 30
	} else if address >= 0x1830 {
		setting, lowest, highest = &m.timelog.parameters[(address-0x1830)/2], 0, 168
	}
	if m.timelog.on || n < lowest || n > highest {
		return false
	}
	if *setting != n {
		*setting, m.timelog.entries = n, nil
	}
	return true
}

func (m *meter) switchLog(address uint16, n int) bool {
	switch {
	case n != 0 && n != 1:
		return false
	case address == 0x1828:
		m.eventsOn = n == 1
	case address == 0x182A:
		m.timelog.on = n == 1
	case n == 1:
		m.profile.on = false
	case !m.profile.on:
		m.profile.restart(m.life.Wall(), true)
	}
	return true
}
