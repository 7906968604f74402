// Package nd25sim simulates a Lumel ND25, after sections 3 and 4 of its interface manual.
package nd25sim

import (
	"cmp"
	"math"
	"strconv"
	"sync"
	"time"

	"meterbook/collector/internal/sim"
	"meterbook/schema"
)

// choices lists the answers to the manual's open points, and then the variants. The first is the default.
var choices = map[string][]string{
	"timelog_order":       {"oldest_first", "newest_first"},
	"timelog_energy_unit": {"setting", "wh", "kwh"},
	"profile_energy_unit": {"setting", "wh", "kwh"},
	"demand_unit":         {"kw", "w"},
	"running_day":         {"readable", "refused"},
	"word_order":          {"high_first", "low_first"},

	"integer_order":   {"as_floats", "high_first"},
	"past_last_entry": {"exception", "zeros"},
	"float_energy":    {"fractional", "whole"},
	"energy_unit":     {"kwh", "wh", "mwh"},
	"energy_digits":   {"8", "7", "9"},
	"demand_minutes":  {"15", "8", "20", "30"},
	"version":         {"advanced", "basic"},
	"password":        {"none", "locked"},
	"timelog":         {"on", "off"},
	// A small time log fills within days.
	"timelog_entries": {"all", "200"},
}

var kWhPerUnit = map[string]float64{"wh": 0.001, "kwh": 1, "mwh": 1000}

type meter struct {
	mutex sync.Mutex
	life  *sim.Life
	is    map[string]string

	// kVAh is the apparent energy up to the last boundary.
	kVAh      float64
	window    window
	demand    [6]float64
	maxDemand [6]float64

	timelog  timelog
	profile  profile
	eventsOn bool
	events   [10][]event
}

// New returns an ND25 that has logged since config.Since, unless config.LoggingOff.
func New(config sim.Config) (sim.Device, error) {
	is, err := config.Choose(choices)
	if err != nil {
		return nil, err
	}
	m := &meter{life: sim.NewLife(config), is: is, timelog: timelog{minutes: 1, count: 1}}
	m.life.SizeForLoad()
	m.kVAh = math.Hypot(config.CountersAtStart[schema.ActiveImport], config.CountersAtStart[schema.ReactiveImport])
	m.window.start = m.life.At()
	m.life.PoweredUp = func() { m.window = window{start: m.life.At()} }
	if config.LoggingOff {
		return m, nil
	}
	m.eventsOn = true
	m.profile.restart(m.life.Wall(), true)
	if is["timelog"] == "on" {
		minutes := int(cmp.Or(config.Interval, 15*time.Minute) / time.Minute)
		m.timelog = timelog{on: true, minutes: min(max(minutes, 1), 60), count: 6, parameters: [30]int{36, 37, 38, 39, 26, 0}}
	}
	return m, nil
}

func (m *meter) number(name string) int {
	n, _ := strconv.Atoi(m.is[name])
	return n
}

// unit is the kWh in one unit of a log's energies.
func (m *meter) unit(quirk string) float64 {
	return cmp.Or(kWhPerUnit[m.is[quirk]], kWhPerUnit[m.is["energy_unit"]])
}

func (m *meter) catchUp() {
	// The longest step that meets every day's end, demand window and time log entry.
	step := 1
	for n := 2; n <= 30; n++ {
		if m.number("demand_minutes")%n == 0 && (!m.timelog.on || m.timelog.minutes%n == 0) {
			step = n
		}
	}
	m.life.CatchUp(time.Duration(step)*time.Minute, m.tick)
}

func (m *meter) tick(tick sim.Tick) {
	energy := inMeterOrder(tick.Energy)
	m.kVAh += energy[4]
	m.profile.addEnergy(tick.Wall-1, energy)
	for i, e := range energy {
		m.window.energy[i] += e
	}
	grid := sim.GridOver(tick.Period, tick.Energy)
	if int(tick.Wall/60)%m.number("demand_minutes") == 0 {
		m.closeWindow(tick.Wall, grid)
	}
	if m.timelog.on && int(tick.Wall/60)%m.timelog.minutes == 0 {
		m.writeEntry(tick.Wall, grid)
	}
}

// inMeterOrder gives import, export, capacitive, inductive and apparent energy.
func inMeterOrder(e [4]float64) [5]float64 {
	return [5]float64{
		e[schema.ActiveImport], e[schema.ActiveExport], e[schema.ReactiveExport], e[schema.ReactiveImport],
		math.Hypot(e[schema.ActiveImport]+e[schema.ActiveExport], e[schema.ReactiveImport]+e[schema.ReactiveExport]),
	}
}

// counters returns what the five registers show, in kWh, and how often each has overflowed.
func (m *meter) counters() (shown, overflows [5]float64) {
	unit := kWhPerUnit[m.is["energy_unit"]]
	wrap := math.Pow10(m.number("energy_digits")) * unit
	totals := inMeterOrder(m.life.Counters())
	totals[4] = m.kVAh + inMeterOrder(m.life.Running().Energy)[4]
	for i, total := range totals {
		shown[i], overflows[i] = math.Mod(total, wrap), math.Floor(total/wrap)
		if m.is["float_energy"] == "whole" {
			shown[i] = math.Floor(shown[i]/unit+1e-6) * unit
		}
	}
	return shown, overflows
}

// setClock erases the load profile if the date changes (section 4.3).
func (m *meter) setClock(change func()) {
	before := dayOf(m.life.Wall())
	change()
	if dayOf(m.life.Wall()) != before {
		m.profile.restart(m.life.Wall(), m.profile.on)
	}
}

func (m *meter) Apply(e sim.Event) {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	m.catchUp()
	if e.PowerCut > 0 {
		unfinished := inMeterOrder(m.life.Running().Energy)
		m.kVAh += unfinished[4]
		m.profile.addEnergy(m.life.Wall(), unfinished)
	}
	// The meter has no tariffs, and a new ratio resets its energy (the note under table 3).
	e.Tariff = 0
	e.CounterReset = e.CounterReset || e.RatioFactor > 0
	m.setClock(func() { m.life.Apply(e) })
	if e.CounterReset {
		m.kVAh = 0
	}
	if e.RestartLog {
		m.timelog.entries = nil
	}
	if e.Alarm {
		m.logEvent(maxVoltage, m.life.Wall(), 253)
	}
}

func (m *meter) Answer(function byte, data []byte) []byte {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	m.catchUp()
	switch {
	case m.life.Off():
		return nil
	case function == 3 || function == 4:
		return m.read(function, data)
	case function != 16:
		return sim.Exception(function, sim.IllegalFunction)
	case len(data) == 9 && data[0] == 0x01 && data[1] >= 0xCA && data[1] <= 0xD2:
		return m.queryLog(data)
	}
	return m.write(data)
}
