package ubn40sim

import (
	"fmt"
	"math"
	"slices"
	"time"

	"meterbook/collector/internal/sim"
	"meterbook/schema"
)

// registers lays out sections 4.1 and 4.2. Values that the simulation lacks are 0.
func (m *meter) registers() sim.Bank {
	bank := sim.Bank{}
	m.putLive(bank)
	m.putCounters(bank)
	m.putSettings(bank)
	m.putState(bank)
	return bank
}

// signed encodes a value in thousandths.
func (m *meter) signed(value float64) uint64 {
	milli := int64(math.Round(value * 1000))
	if milli < 0 && m.chosen["signed_values"] == "sign_bit" {
		return 1<<63 | uint64(-milli)
	}
	return uint64(milli)
}

func (m *meter) putLive(bank sim.Bank) {
	live := m.life.Live()
	bank.Zero(0x0000, 0x7A)
	bank.Zero(0x1000, 0x62)
	bank.Zero(0x0118, 0x20)
	for phase := range uint16(3) {
		bank.Put32(2*phase, uint32(live.Volts[phase]*1000))
		bank.PutFloat(0x1000+2*phase, live.Volts[phase])
		bank.Put32(0x000E+2*phase, uint32(live.Amps[phase]*1000))
		bank.PutFloat(0x100E+2*phase, live.Amps[phase])
	}
	bank.Put32(0x0072, uint32(live.Hertz*1000))
	bank.PutFloat(0x105A, live.Hertz)
	for channel, share := range m.shares() {
		for kind, kilo := range [...]float64{live.KW, live.KVA, live.KVar} {
			index := uint16(4*kind + channel)
			bank.Put64(0x0018+4*index, m.signed(1000*kilo*share))
			bank.PutFloat(0x1018+2*index, 1000*kilo*share)
		}
		for side, kWh := range m.lastWindow.Energy[:2] {
			bank.Put64(0x0118+uint16(8*channel+4*side), m.signed(1000*kWh*share/m.window().Hours()))
		}
	}
}

// putCounters books lagging energy as inductive import, and leading energy as capacitive export.
func (m *meter) putCounters(bank sim.Bank) {
	bank.Zero(0x0400, 0xDC)
	bank.Zero(0x1400, 0x6E)
	put := func(offset int, kilo float64) {
		bank.Put64(0x0400+uint16(offset), uint64(math.Round(kilo*10_000)))
		bank.PutFloat(0x1400+uint16(offset/2), kilo*1000)
	}
	counters := m.life.Counters()
	for channel, share := range m.shares() {
		put(8*channel, share*counters[schema.ActiveImport])
		put(8*channel+4, share*counters[schema.ActiveExport])
		put(0x90+16*channel+4, share*counters[schema.ReactiveExport])
		put(0x90+16*channel+8, share*counters[schema.ReactiveImport])
	}
}

// putSettings leaves out the registers that a variant does not have.
func (m *meter) putSettings(bank sim.Bank) {
	variant := m.chosen["variant"]
	bank.Zero(0x2000, 0x1E)
	bank.Put(0x2000, sim.Words(fmt.Appendf(nil, "%010d", m.life.Serial))...)
	bank.Put32(0x2006, 103)
	bank.Put32(0x2008, 100)
	bank.Put32(0x200A, map[string]uint32{"ct": 0x0A, "direct": 0x0B, "rogowski": 0x0C}[variant])
	bank.Put32(0x200C, 2+flag(m.life.Transport == schema.TCP, 1))
	bank.Put32(0x201C, flag(m.clockLost, 4))
	if variant != "direct" {
		for phase := range uint16(3) {
			bank.Put32(0x202C+4*phase, m.primaryAmps)
			if variant == "ct" {
				bank.Put32(0x202E+4*phase, 5)
			}
		}
		bank.Put(0x2038, 0, 1, 0, 1)
		if m.hasPT() {
			bank.Put(0x2038, 0, 20_000, 0, 100)
		}
	}
	bank.Put32(0x203C, 1+flag(m.singlePhase(), 2))
	bank.Put32(0x203E, 0)
	bank.Put32(0x2040, uint32(m.window()/time.Minute))
	bank.Put32(0x204A, uint32(m.life.Wall()))
}

func (m *meter) write(data []byte) []byte {
	address, words, ok := sim.ParseWrite(data)
	limit := 29
	switch {
	case m.life.Transport == schema.ASCII:
		limit = 13
	case m.life.Transport == schema.TCP && m.chosen["tcp_writes"] == "one":
		limit = 2
	}
	if !ok || len(words)%2 != 0 || len(words) > limit {
		return sim.Exception(16, sim.IllegalValue)
	}
	for i := 0; i < len(words); i += 2 {
		if code := m.set(address+uint16(i), uint32(words[i])<<16|uint32(words[i+1])); code != 0 {
			return sim.Exception(16, code)
		}
	}
	if m.life.Transport == schema.TCP {
		return []byte{16, data[0], data[1], 0, 1}
	}
	return append([]byte{16}, data[:4]...)
}

// set changes one setting, and returns an exception code or 0.
func (m *meter) set(address uint16, value uint32) byte {
	switch {
	case address == 0x2048 && value == 7:
		m.life.Apply(sim.Event{CounterReset: true})
	case address == 0x204A:
		m.life.SetClock(schema.Wall(value))
		m.clockLost, m.active = false, false
	case address == 0x2108 && (value == fillMode || value == ringMode):
		m.mode = value
		m.restartRecording()
	case address == 0x210A && slices.Contains(allowedMinutes, value):
		m.minutes = value
		m.restartRecording()
	case (address == 0x210C || address == 0x210E || address == 0x2110) && value <= 0xFF:
		m.masks[(address-0x210C)/2] = value
		m.restartRecording()
	case address == 0xF000 && value == 1:
		m.prepared, m.cursor = true, 0
	case address == 0xF002 && value == 1:
		m.erase()
	case slices.Contains([]uint16{0x2048, 0x2108, 0x210A, 0x210C, 0x210E, 0x2110, 0xF000, 0xF002}, address):
		return sim.IllegalValue
	default:
		return sim.IllegalAddress
	}
	return 0
}
