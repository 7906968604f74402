// Package ubn40sim is a simulated Berg UBN40.
package ubn40sim

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"sync"
	"time"

	"meterbook/collector/internal/sim"
	"meterbook/schema"
)

// choices lists the variants, and the answers to what the manual leaves open. The first is the default.
var choices = map[string][]string{
	"variant": {"ct", "direct", "rogowski"},
	// Naming full_scale_amps makes the direct variant the default, as only that one has it.
	"full_scale_amps": {"80", "100"},
	"signed_values":   {"sign_bit", "twos_complement"},
	"past_end":        {"exception", "zeros", "ones", "wrap"},
	"masks":           {"totals", "import", "phases", "reactive", "all"},
	"mode":            {"ring", "fill"},
	// The manual gives no size. 2 MiB hold 25 months of the totals every 15 minutes.
	"memory": {"2MiB", "1MiB", "64KiB", "4KiB"},
	"wiring": {"three_phase", "single_phase"},
	"pt":     {"none", "20kV"},
	// The manual says that switching off erases the clock, and not how long it bridges a cut.
	"power_cut": {"loses_clock", "keeps_clock"},
	// Its section 4 allows one setting a write over TCP, and its example writes five.
	"tcp_writes": {"many", "one"},
}

// maskChoices gives the masks of active, apparent and reactive power.
var maskChoices = map[string][3]uint32{
	"totals":   {0x88, 0, 0x88},
	"import":   {0x08, 0x08, 0x08},
	"phases":   {0x0F, 0x0F, 0x0F},
	"reactive": {0, 0, 0x88},
	"all":      {0xFF, 0xFF, 0xFF},
}

var memoryChoices = map[string]int{"2MiB": 2 << 20, "1MiB": 1 << 20, "64KiB": 64 << 10, "4KiB": 4 << 10}

var allowedMinutes = []uint32{0, 1, 5, 10, 15, 30, 45, 60}

type meter struct {
	mutex  sync.Mutex
	life   *sim.Life
	chosen map[string]string
	// primaryAmps is the CT primary, or the Rogowski scale.
	primaryAmps uint32
	clockLost   bool
	// lastWindow is the last whole interval, for the demand registers.
	lastWindow sim.Tick
	recorder
}

// New returns a UBN40. Unless told otherwise it is the CT variant for 1000 kW,
// and records the system's import and export of P and Q every 15 minutes in ring mode.
func New(config sim.Config) (sim.Device, error) {
	chosen, err := config.Choose(choices)
	if err != nil {
		return nil, err
	}
	if config.Quirks["full_scale_amps"] != "" && config.Quirks["variant"] == "" {
		chosen["variant"] = "direct"
	}
	interval := cmp.Or(config.Interval, 15*time.Minute)
	if interval%time.Minute != 0 || !slices.Contains(allowedMinutes, uint32(interval/time.Minute)) {
		return nil, fmt.Errorf("a UBN40 cannot record every %s; it offers 1, 5, 10, 15, 30, 45 and 60 minutes", interval)
	}
	config.RatedKW = cmp.Or(config.RatedKW, 1000)
	m := &meter{life: sim.NewLife(config), chosen: chosen}
	m.life.PoweredUp = m.poweredUp
	m.sizeTransformers()
	m.recorder = recorder{memoryBytes: memoryChoices[chosen["memory"]], mode: fillMode}
	if !config.LoggingOff {
		m.minutes, m.masks = uint32(interval/time.Minute), maskChoices[chosen["masks"]]
		if chosen["mode"] == "ring" {
			m.mode = ringMode
		}
		m.restart(m.life.At())
	}
	return m, nil
}

func (m *meter) sizeTransformers() {
	amps := m.life.PrimaryAmps()
	if m.hasPT() {
		amps /= 20_000 / 400
	}
	m.primaryAmps = uint32(min(max(math.Ceil(amps), 1), 50_000))
	if m.chosen["variant"] == "rogowski" {
		scales := []uint32{500, 4000, 20_000}
		fitting, _ := slices.BinarySearch(scales, m.primaryAmps)
		m.primaryAmps = scales[min(fitting, len(scales)-1)]
	}
}

func (m *meter) hasPT() bool       { return m.chosen["pt"] != "none" && m.chosen["variant"] != "direct" }
func (m *meter) singlePhase() bool { return m.chosen["wiring"] == "single_phase" }

// phaseFullScaleKW follows section 4.3.
func (m *meter) phaseFullScaleKW() float64 {
	kilovolts, amps := 0.29, float64(m.primaryAmps)
	if m.hasPT() {
		kilovolts = 20
	}
	switch m.chosen["variant"] {
	case "direct":
		amps = map[string]float64{"80": 80, "100": 100}[m.chosen["full_scale_amps"]]
	case "rogowski":
		amps = map[uint32]float64{500: 700, 4000: 5600, 20_000: 28_000}[m.primaryAmps]
	}
	return kilovolts * amps
}

// shares is the part of the load that phases 1, 2, 3 and the system show.
func (m *meter) shares() [4]float64 {
	if m.singlePhase() {
		return [4]float64{1, 0, 0, 0}
	}
	return [4]float64{sim.PhaseShares[0], sim.PhaseShares[1], sim.PhaseShares[2], 1}
}

func (m *meter) window() time.Duration { return time.Duration(cmp.Or(m.minutes, 15)) * time.Minute }

func (m *meter) catchUp() {
	fullScale, shares, window := m.phaseFullScaleKW(), m.shares(), m.window()
	m.life.CatchUp(window, func(tick sim.Tick) {
		// An interval that began without power, or before the clock was set, is not recorded.
		switch length := tick.Period.Duration().Round(time.Second); {
		case length < window:
			return
		case length > window:
			tick.Period.Start = tick.Period.End.Add(-window)
			tick.Energy = m.life.Energy(tick.Period)
		}
		m.lastWindow = tick
		if m.active && !tick.Period.Start.Before(m.startedAt) {
			m.store(m.encode(tick, fullScale, shares))
		}
	})
}

func (m *meter) poweredUp() {
	m.prepared, m.lastBlock = false, nil
	if m.chosen["power_cut"] == "loses_clock" {
		m.life.Apply(sim.Event{ClockLost: true})
		m.clockLost, m.active = true, false
	}
}

// Apply follows the manual: a clock that is set or lost stops the recording, and a new CT
// ratio clears the counters and the recording with its set-up, unless RestartLog comes with it.
func (m *meter) Apply(event sim.Event) {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	m.catchUp()
	event.Tariff = 0
	if m.chosen["variant"] == "direct" {
		event.RatioFactor = 0
	}
	event.CounterReset = event.CounterReset || event.RatioFactor > 0
	m.life.Apply(event)
	if event.ClockLost || event.ClockStep != 0 {
		m.clockLost, m.active = event.ClockStep == 0, false
	}
	if event.RatioFactor > 0 {
		m.sizeTransformers()
		if !event.RestartLog {
			m.recorder = recorder{memoryBytes: m.memoryBytes, mode: fillMode}
		}
	}
	if event.RestartLog {
		if m.minutes == 0 {
			m.minutes, m.masks, m.mode = 15, maskChoices[m.chosen["masks"]], ringMode
		}
		m.restartRecording()
	}
}

// restartRecording erases the recording. It runs only with a clock.
func (m *meter) restartRecording() {
	m.restart(m.life.At())
	m.active = m.active && !m.clockLost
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
	case function == 16:
		return m.write(data)
	}
	return sim.Exception(function, sim.IllegalFunction)
}

func (m *meter) read(function byte, data []byte) []byte {
	address, count, ok := sim.ParseRead(data)
	limit, tooLong := 125, byte(sim.DeviceFailure) // "illegal response length"
	switch m.life.Transport {
	case schema.ASCII:
		limit = 63
	case schema.TCP:
		tooLong = sim.IllegalValue
	}
	if ok && count > limit {
		return sim.Exception(function, tooLong)
	}
	var block []byte
	switch address {
	case 0xF100:
		block = m.repeatBlock(count)
	case 0xF101:
		block = m.nextBlock(count, m.chosen["past_end"])
	default:
		return m.registers().Read(function, data, limit)
	}
	if block == nil {
		return sim.Exception(function, sim.IllegalValue)
	}
	return append([]byte{function, byte(len(block))}, block...)
}
