package dnptsim

import (
	"math"
	"time"

	"meterbook/collector/internal/sim"
	"meterbook/schema"
)

// registersAround lays out the part of tables 6-4 and 6-5 that a read
// from address can reach. Values that the simulation lacks are 0.
func (m *meter) registersAround(address uint16) sim.Bank {
	bank := sim.Bank{}
	for _, part := range [...]struct {
		first, end int
		put        func(sim.Bank)
	}{
		{0, 404, m.putLive}, {404, 684, m.putPeriods}, {684, 950, m.putDemandAndClock},
		{960, 1360, m.putAlarms}, {1360, 1458, m.putCounters}, {2000, 2290, m.putSettings},
	} {
		if from, to := max(part.first, int(address)), min(part.end, int(address)+125); from < to {
			bank.Zero(uint16(from), to-from)
			part.put(bank)
		}
	}
	return bank
}

func putFloats(bank sim.Bank, address int, values ...float64) {
	for i, value := range values {
		bank.PutFloat(uint16(address+2*i), value)
	}
}

func (m *meter) putLive(bank sim.Bank) {
	g, unit := m.life.Live(), perKilo[m.chosen["total_unit"]]
	volts := (g.Volts[0] + g.Volts[1] + g.Volts[2]) / 3
	between := math.Sqrt(3) * volts
	putFloats(bank, 0, volts, g.Amps[0]+g.Amps[1]+g.Amps[2], g.KW*unit, g.KVar*unit, g.KVA*unit, g.PowerFactor, g.PowerFactor,
		between, between, between, between)
	for phase, share := range sim.PhaseShares {
		watts := 1000 * share
		putFloats(bank, 28+124*phase, g.Volts[phase], g.Amps[phase], g.KW*watts, g.KVar*watts, g.KVA*watts, g.PowerFactor, g.PowerFactor, g.Hertz)
	}
}

// meters returns the counters of tariff 1, its three rates, and tariff 2.
func (m *meter) meters() [5][4]float64 {
	m.bookRates(m.life.Wall())
	return [...][4]float64{
		wrapped(m.life.TariffCounters(1)), wrapped(m.rates[0]), wrapped(m.rates[1]), wrapped(m.rates[2]), wrapped(m.life.TariffCounters(2)),
	}
}

// putPeriods gives every counter, and tariff 1's running and previous hour, day and month.
func (m *meter) putPeriods(bank sim.Bank) {
	for i, counters := range m.meters() {
		for e, counter := range counters {
			putFloats(bank, 404+56*i+14*e, counter)
		}
	}
	for i := range m.archives {
		a := &m.archives[i]
		for e, running := range a.energy(m.life.TariffCounters(1)) {
			putFloats(bank, 406+14*e+4*i, running, a.previousEnergy[e])
		}
	}
}

func (m *meter) putDemandAndClock(bank sim.Bank) {
	m.demand.put(bank, perKilo[m.chosen["total_unit"]])
	putFloats(bank, 944, 31.5, 3.1)
	bank.Put32(948, uint32(m.life.Wall()))
}

func (m *meter) putAlarms(bank sim.Bank) {
	for i, a := range m.alarms {
		address := uint16(960 + 8*i)
		bank.Put32(address, uint32(a.wall))
		bank.Put32(address+2, a.flag)
		bank.Put32(address+4, a.on)
		bank.PutFloat(address+6, a.value)
	}
}

func (m *meter) putCounters(bank sim.Bank) {
	for i := range m.archives {
		last := m.archives[i].last
		if last > 0 && m.chosen["file_numbers"] == "absolute" {
			last += m.archives[i].firstFile - 1
		}
		bank.Put32(uint16(1360+2*i), uint32(last))
	}
	for i, counters := range m.meters() {
		for e, counter := range counters {
			bank.Put64(uint16(1366+20*e+4*i), math.Float64bits(counter))
		}
	}
	bank.Put32(1446, uint32(m.life.Tariff()-1))
	bank.Put32(1450, uint32(m.life.At().Sub(m.life.Since)/time.Hour))
	bank.Put32(1452, m.interruptions)
}

func (m *meter) putSettings(bank sim.Bank) {
	putFloats(bank, 2000, min(max(m.life.PrimaryAmps()/5, 1), 5000), 1)
	kilo := 1
	if m.chosen["total_unit"] == "mw" || m.chosen["power_unit"] == "mw" {
		kilo = 0
	}
	for i, value := range [...]int{m.demandMinutes, kilo, 8, 16, 0, m.startOfDay, m.startOfMonth} {
		bank.Put32(uint16(2006+2*i), uint32(value))
	}
	bank.Put32(2260, m.life.Serial)
	bank.PutFloat(2262, 1.07)
	bank.PutText(2278, 12, "DNPT")
}

// write takes the clock, the demand period, the command to save, and those that erase
// (table 6-8). These act at once, so that a master that sends one is found out.
func (m *meter) write(data []byte) []byte {
	const function = 0x10
	address, words, ok := sim.ParseWrite(data)
	if !ok || len(words) != 2 {
		return sim.Exception(function, sim.IllegalValue)
	}
	value := int64(words[0])<<16 | int64(words[1])
	if address != 948 && (value < 1 || value > 60 || value > 1 && address != 2006) {
		return sim.Exception(function, sim.IllegalValue)
	}
	switch address {
	case 948:
		m.life.SetClock(schema.Wall(value))
	case 2006:
		m.demandMinutes = int(value)
	case 1898, 1904, 1908, 1998:
	case 1900:
		m.clearCounters()
	case 1902:
		m.demand = demand{}
	case 1906:
		m.clearCounters()
		m.demand = demand{}
	case 1910, 1912, 1914:
		m.archives[(address-1910)/2].empty(false)
	case 1916:
		m.alarms, m.alarmCount = [50]alarm{}, 0
	default:
		return sim.Exception(function, sim.IllegalAddress)
	}
	return append([]byte{function}, data[:4]...)
}
