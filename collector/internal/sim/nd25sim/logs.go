package nd25sim

import (
	"encoding/binary"
	"math"
	"time"

	"meterbook/collector/internal/sim"
	"meterbook/schema"
)

const memoryLocations = 273030

// timelog is section 4.2. An entry is its date, its time and its parameters.
type timelog struct {
	on             bool
	minutes, count int
	parameters     [30]int
	entries        [][]float32
}

func (m *meter) writeEntry(wall schema.Wall, grid sim.Grid) {
	log := &m.timelog
	entry := append(make([]float32, 0, 2+log.count), float32(ddmmyy(wall)), float32(hhmm(wall)))
	counters, _ := m.counters()
	for _, parameter := range log.parameters[:log.count] {
		value := m.measured(parameter, grid)
		switch {
		case parameter >= 36 && parameter <= 40:
			value = counters[parameter-36] / m.unit("timelog_energy_unit")
		case parameter >= 42 && parameter <= 51:
			value *= m.demandFactor()
		}
		entry = append(entry, float32(value))
	}
	capacity := memoryLocations / len(entry)
	if small := m.number("timelog_entries"); small > 0 {
		capacity = small
	}
	log.entries = append(log.entries[max(len(log.entries)+1-capacity, 0):], entry)
}

// demandFactor turns kW into the unit of logged demands.
func (m *meter) demandFactor() float64 {
	if m.is["demand_unit"] == "w" {
		return 1000
	}
	return 1
}

// profile is section 4.3. Its maps are keyed by the start of the day or month.
type profile struct {
	on           bool
	start        schema.Wall
	days, months map[schema.Wall]*period
}

type period struct {
	energy [5]float64
	demand [6]float64
}

func (p *profile) restart(wall schema.Wall, on bool) {
	*p = profile{on: on, start: dayOf(wall), days: map[schema.Wall]*period{}, months: map[schema.Wall]*period{}}
}

func (p *profile) update(wall schema.Wall, change func(*period)) {
	if !p.on {
		return
	}
	day, month := dayOf(wall), monthOf(wall)
	if p.days[day] == nil {
		p.days[day] = &period{}
		delete(p.days, day.Add(-370*24*time.Hour))
	}
	if p.months[month] == nil {
		p.months[month] = &period{}
	}
	change(p.days[day])
	change(p.months[month])
}

func (p *profile) addEnergy(wall schema.Wall, energy [5]float64) {
	p.update(wall, func(to *period) {
		for i, e := range energy {
			to.energy[i] += e
		}
	})
}

type window struct {
	start  time.Time
	energy [5]float64
}

func (m *meter) closeWindow(wall schema.Wall, grid sim.Grid) {
	hours := max(float64(m.number("demand_minutes"))/60, m.life.At().Sub(m.window.start).Hours())
	for i, e := range m.window.energy {
		m.demand[i] = e / hours
	}
	m.demand[5] = 1000 * m.demand[4] / 230
	m.window = window{start: m.life.At()}
	m.profile.update(wall-1, func(to *period) {
		for i, demand := range m.demand {
			to.demand[i] = max(to.demand[i], demand)
		}
	})
	for i, demand := range m.demand {
		if demand > m.maxDemand[i]*(1+1e-6) {
			m.maxDemand[i] = demand
			m.logEvent(maxImportDemand+i, wall, m.loggedDemand(i, demand))
		}
	}
	for i, value := range [...]float64{grid.Volts[0], grid.Volts[0], grid.Amps[0], grid.Amps[0]} {
		past := m.events[i]
		if len(past) == 0 || (i%2 == 0 && value > past[0].value+0.1) || (i%2 == 1 && value < past[0].value-0.1) {
			m.logEvent(i, wall, value)
		}
	}
}

func (m *meter) loggedDemand(kind int, demand float64) float64 {
	if kind == 5 { // amperes
		return demand
	}
	return demand * m.demandFactor()
}

// Places in table 16.
const (
	maxVoltage      = 0
	maxImportDemand = 4
)

type event struct {
	wall  schema.Wall
	value float64
}

// logEvent keeps the last five of each kind, newest first.
func (m *meter) logEvent(kind int, wall schema.Wall, value float64) {
	if m.eventsOn {
		m.events[kind] = append([]event{{wall, value}}, m.events[kind][:min(len(m.events[kind]), 4)]...)
	}
}

// queryLog answers the function 16 that is no write.
func (m *meter) queryLog(data []byte) []byte {
	registers := int(binary.BigEndian.Uint16(data[2:]))
	if registers == 0 || registers%2 != 0 || int(data[4]) != 2*registers {
		return sim.Exception(16, sim.IllegalValue)
	}
	var values []float32
	switch {
	case data[1] == 0xCA:
		values = m.entry(m.float(sim.Words(data[5:])), registers/2)
	case data[1]%2 == 0 && registers <= 40:
		values = m.profileValues(data[1], data[5:], registers/2)
	}
	if values == nil {
		return sim.Exception(16, sim.IllegalAddress)
	}
	reply := []byte{16, data[4]}
	for _, value := range values {
		reply = binary.BigEndian.AppendUint32(reply, m.ordered(math.Float32bits(value)))
	}
	return reply
}

func (m *meter) entry(number float64, values int) []float32 {
	entries := m.timelog.entries
	switch {
	case values != 2+m.timelog.count || number < 1 || number != math.Floor(number):
		return nil
	case number > float64(len(entries)) && m.is["past_last_entry"] == "zeros":
		return make([]float32, values)
	case number > float64(len(entries)):
		return nil
	case m.is["timelog_order"] == "newest_first":
		return entries[len(entries)-int(number)]
	}
	return entries[int(number)-1]
}

func (m *meter) profileValues(address byte, query []byte, count int) []float32 {
	monthly, demands := address >= 0xD0, address == 0xCE || address == 0xD2
	kind := int(query[0]) - 1
	if kind < 0 || kind > 5 || (kind == 5 && !demands) || (demands && m.is["version"] == "basic") {
		return nil
	}
	date := time.Date(2000+int(query[3]), time.Month(query[2]), int(query[1]), 0, 0, 0, 0, time.UTC)
	if date.Day() != int(query[1]) || m.profile.start == 0 || schema.WallOf(date) < m.profile.start {
		return nil
	}
	periods, running, years, months, days := m.profile.days, dayOf(m.life.Wall()), 1, 0, 1
	if monthly {
		periods, running, years, months, days = m.profile.months, monthOf(m.life.Wall()), 14, 1, 0
		date = monthOf(schema.WallOf(date)).Calendar()
	}
	last := schema.WallOf(date.AddDate(0, months*(count-1), days*(count-1)))
	if last > running || (last == running && m.is["running_day"] == "refused") || date.AddDate(years, 0, 0).Before(running.Calendar()) {
		return nil
	}
	values := make([]float32, count)
	for i := range values {
		switch logged := periods[schema.WallOf(date.AddDate(0, months*i, days*i))]; {
		case logged == nil:
		case demands:
			values[i] = float32(m.loggedDemand(kind, logged.demand[kind]))
		default:
			values[i] = float32(logged.energy[kind] / m.unit("profile_energy_unit"))
		}
	}
	return values
}

func dayOf(wall schema.Wall) schema.Wall { return wall - wall%86400 }

func monthOf(wall schema.Wall) schema.Wall {
	return dayOf(wall) - schema.Wall(wall.Calendar().Day()-1)*86400
}

func ddmmyy(wall schema.Wall) float64 {
	if wall == 0 {
		return 0
	}
	year, month, day := wall.Calendar().Date()
	return float64(day*10000 + int(month)*100 + year%100)
}

func hhmm(wall schema.Wall) float64 {
	hour, minute, _ := wall.Calendar().Clock()
	return float64(hour) + float64(minute)/100
}
