// Package finder7msim simulates a Finder 7M.24 or 7M.38, after its Modbus protocol manual.
package finder7msim

import (
	"cmp"
	"math"
	"slices"
	"strconv"
	"sync"
	"time"

	"meterbook/collector/internal/sim"
	"meterbook/schema"
)

// choices lists the variants. The first is the default.
var choices = map[string][]string{
	"type":     {"7m38", "7m24"},
	"counters": {"standard", "shuffled", "by_tariff", "no_import"},
	"exponent": {"1", "-3", "0", "2", "3"},
	"max_read": {"125", "28"},
	"clock":    {"set", "unset"},
	"logger":   {"on", "off"},
}

// Values of 41905.
const (
	frozenAtReset      = 0
	frozenAtInterval   = 65534
	frozenAtTimeToZero = 65535
)

const loggerEvery = 15 * time.Minute

// counter is the four settings of one counter, from 40421 on, but for the exponent.
type counter struct{ parameter, quadrants, tariffs uint16 }

// Quadrants I and IV, II and III, I and II, III and IV, with the bit for the absolute value.
const (
	importing = 0b1_1001
	exporting = 0b1_0110
	lagging   = 0b1_0011
	leading   = 0b1_1100
)

var layouts = map[string][]counter{
	"standard": {
		{1, importing, 63}, {1, exporting, 63}, {2, lagging, 63}, {2, leading, 63},
		{1, importing, 1}, {1, importing, 2}, {1, exporting, 1}, {1, exporting, 2},
	},
	"shuffled": {
		{1, importing, 2}, {2, lagging, 15}, {1, 0b0_0110, 15}, {1, 0b0_1111, 15},
		{9, importing, 15}, {2, leading, 15}, {3, 0b1_1111, 15}, {1, importing, 15},
	},
	"by_tariff": {{1, importing, 1}, {1, importing, 2}, {1, exporting, 1}, {1, exporting, 2}},
	"no_import": {{1, exporting, 63}, {2, lagging, 63}, {2, leading, 63}, {1, 0b0_1111, 63}},
}

type meter struct {
	mutex    sync.Mutex
	life     *sim.Life
	is       map[string]string
	counters []counter
	exponent int
	clockSet bool

	interval   time.Duration
	nextFreeze time.Time // zero for none
	nextStatus uint16
	snapshot   snapshot

	logger     []int16
	loggerWall schema.Wall
}

type snapshot struct {
	at             time.Time
	status, tariff uint16
	mantissas      []int32
}

// New returns a 7M that freezes its counters on the clock's grid, unless config.LoggingOff.
func New(config sim.Config) (sim.Device, error) {
	is, err := config.Choose(choices)
	if err != nil {
		return nil, err
	}
	m := &meter{life: sim.NewLife(config), is: is, counters: make([]counter, 20), clockSet: is["clock"] == "set"}
	m.life.SizeForLoad()
	if is["type"] == "7m24" {
		m.counters = m.counters[:12]
	}
	copy(m.counters, layouts[is["counters"]])
	m.exponent, _ = strconv.Atoi(is["exponent"])
	m.freeze(frozenAtReset)
	if !config.LoggingOff {
		m.interval = cmp.Or(config.Interval, 15*time.Minute)
		m.nextFreeze, m.nextStatus = m.life.At().Truncate(m.interval).Add(m.interval), frozenAtInterval
	}
	m.life.PoweredUp = func() {
		m.logger = nil
		m.freeze(frozenAtReset)
	}
	return m, nil
}

// freeze starts the interval again.
func (m *meter) freeze(status uint16) {
	m.snapshot = snapshot{at: m.life.At(), status: status, tariff: uint16(m.life.Tariff()), mantissas: m.mantissas()}
	m.nextFreeze, m.nextStatus = time.Time{}, frozenAtInterval
	if m.interval > 0 {
		m.nextFreeze = m.life.At().Add(m.interval)
	}
}

func (m *meter) catchUp() {
	now := m.life.Now()
	// Only the last freeze and two days of the logger can still be seen.
	if visible := now.Add(-48 * time.Hour); m.life.At().Before(visible) {
		m.life.LiveUntil(visible, 0, nil)
	}
	for !m.nextFreeze.IsZero() && !m.nextFreeze.After(now) {
		if m.interval > 0 && now.Sub(m.nextFreeze) >= m.interval {
			m.nextFreeze, m.nextStatus = now.Add(-now.Sub(m.nextFreeze)%m.interval), frozenAtInterval
		}
		due := m.nextFreeze
		m.life.LiveUntil(due, loggerEvery, m.log)
		switch {
		case m.life.Off():
			m.nextFreeze = time.Time{} // until the power is back
			m.life.LiveUntil(m.life.PowerReturns(now), loggerEvery, m.log)
		case m.nextFreeze.Equal(due):
			m.freeze(m.nextStatus)
		}
	}
	m.life.LiveUntil(now, loggerEvery, m.log)
}

// log keeps the mean active power in hundredths of a percent of the rating, newest first.
func (m *meter) log(tick sim.Tick) {
	if m.is["logger"] == "on" {
		share := 1e4 * sim.GridOver(tick.Period, tick.Energy).KW / max(m.life.RatedKW, 1)
		m.logger = slices.Insert(m.logger[:min(len(m.logger), 127)], 0, int16(min(max(share, -32768), 32767)))
		m.loggerWall = tick.Wall
	}
}

func (m *meter) mantissas() []int32 {
	mantissas := make([]int32, len(m.counters))
	for i, c := range m.counters {
		var kWh float64
		for tariff := 1; tariff <= sim.Tariffs; tariff++ {
			if c.tariffs>>(tariff-1)&1 == 1 {
				kWh += m.counted(c, m.life.TariffCounters(tariff))
			}
		}
		// Nine digits, as in the limits of 41163.
		mantissas[i] = int32(math.Mod(kWh*math.Pow10(3-m.exponent)*(1+1e-14), 1e9))
	}
	return mantissas
}

// counted books active energy to quadrants I and II, and reactive energy to I and IV.
func (m *meter) counted(c counter, e [4]float64) (kWh float64) {
	byQuadrant := [4][4]float64{
		1: {e[schema.ActiveImport], -e[schema.ActiveExport], 0, 0},
		2: {e[schema.ReactiveImport], 0, 0, -e[schema.ReactiveExport]},
		3: {math.Hypot(e[schema.ActiveImport], e[schema.ReactiveImport]), e[schema.ActiveExport], 0, 0},
	}[c.parameter%4]
	for quadrant, energy := range byQuadrant {
		if c.quadrants&0b1_0000 != 0 {
			energy = math.Abs(energy)
		}
		kWh += energy * float64(c.quadrants>>quadrant&1)
	}
	if phase := c.parameter / 4; phase > 0 && m.is["type"] == "7m38" {
		return kWh * sim.PhaseShares[phase-1]
	} else if phase > 1 {
		return 0
	}
	return kWh
}

func (m *meter) Apply(e sim.Event) {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	m.catchUp()
	e.RatioFactor = 0 // it is connected directly
	m.life.Apply(e)
	if e.ClockLost {
		m.clockSet = false
	}
	if e.RestartLog {
		m.freeze(1)
	}
}

func (m *meter) Answer(function byte, data []byte) []byte {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	m.catchUp()
	limit, _ := strconv.Atoi(m.is["max_read"])
	switch {
	case m.life.Off():
		return nil
	case function == 3:
		return m.holding().Read(function, data, limit)
	case function == 4:
		return m.input(uint16(limit)).Read(function, data, limit)
	case function == 6 && len(data) == 4:
		return m.writeOne(data)
	case function == 16:
		return m.writeClock(data)
	}
	return sim.Exception(function, sim.IllegalFunction)
}
