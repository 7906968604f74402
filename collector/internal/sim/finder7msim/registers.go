package finder7msim

import (
	"fmt"
	"math"
	"strconv"
	"time"

	"meterbook/collector/internal/sim"
	"meterbook/schema"
)

// measurement is data type T5 or T6: a decade exponent and 24 bits.
func measurement(value float64) uint32 {
	exponent := -2
	for math.Abs(value)/math.Pow10(exponent) >= 1<<23-1 {
		exponent++
	}
	return uint32(exponent)<<24 | uint32(int32(math.Round(value/math.Pow10(exponent))))&0xFFFFFF
}

// putClock writes types T9 and T10, whose digits read in hexadecimal as they do in decimal.
func (m *meter) putClock(bank sim.Bank, address uint16) {
	t := m.life.Wall().Calendar()
	digits, _ := strconv.ParseUint(t.Format("0504150201"), 16, 64)
	bank.Put64(address, digits<<16|uint64(t.Year()))
}

func (m *meter) input(maxRead uint16) sim.Bank {
	bank := sim.Bank{}
	bank.PutText(1, 8, map[string]string{"7m38": "7M.38.8.400.0212", "7m24": "7M.24.8.230.0210"}[m.is["type"]])
	bank.PutText(9, 4, fmt.Sprintf("%08d", m.life.Serial%100_000_000))
	bank.Put(13, 100, 'A'<<8)
	bank.Put(44, 0b10)
	if m.clockSet {
		bank.Put(44, 0)
	}
	bank.Put(98, 1, maxRead)

	grid := m.life.Live()
	for address, value := range map[uint16]float64{
		105: grid.Hertz, 107: grid.Volts[0], 126: grid.Amps[0], 140: 1000 * grid.KW, 148: 1000 * grid.KVar, 156: 1000 * grid.KVA,
	} {
		bank.Put32(address, measurement(value))
	}
	m.putClock(bank, 396)
	bank.Put(400, 0)
	bank.Put(405, uint16(m.life.Tariff()))
	for i, mantissa := range m.mantissas() {
		exponent := uint16(442 + i)
		if i < 4 {
			exponent = uint16(401 + i)
		}
		bank.Put(exponent, uint16(m.exponent))
		bank.Put32(uint16(406+2*i), uint32(mantissa))
		bank.Put32(uint16(462+2*i), uint32(int64(float64(mantissa)*math.Pow10(m.exponent+1))))
	}
	m.putLogger(bank)
	return bank
}

func (m *meter) putLogger(bank sim.Bank) {
	bank.Zero(6000, 132)
	if m.is["logger"] == "off" {
		return
	}
	minute := uint16(math.MaxUint16) // -1
	if m.clockSet {
		minute = uint16(m.loggerWall % 86400 / 60)
	}
	bank.Put(6000, 16, uint16(loggerEvery/time.Minute), uint16(len(m.logger)), minute)
	for i, value := range m.logger {
		bank.Put(uint16(6004+i), uint16(value))
	}
}

func (m *meter) holding() sim.Bank {
	bank := sim.Bank{}
	m.putClock(bank, 161)
	for i, c := range m.counters {
		bank.Put(uint16(421+4*i), c.parameter, c.quadrants, uint16(m.exponent), c.tariffs)
		bank.Put32(uint16(1907+2*i), uint32(m.snapshot.mantissas[i]))
	}
	bank.Put(1901, uint16(m.interval/time.Minute), 0)
	if !m.nextFreeze.IsZero() {
		bank.Put(1902, uint16(min(math.Ceil(m.nextFreeze.Sub(m.life.At()).Seconds()), math.MaxUint16)))
	}
	bank.Put32(1903, uint32(m.life.At().Sub(m.snapshot.at)/time.Second))
	bank.Put(1905, m.snapshot.status, m.snapshot.tariff)
	return bank
}

func (m *meter) writeOne(data []byte) []byte {
	words := sim.Words(data)
	switch value := words[1]; words[0] {
	case 1901:
		m.interval, m.nextFreeze, m.nextStatus = time.Duration(value)*time.Minute, time.Time{}, frozenAtInterval
		if value > 0 {
			m.nextFreeze = m.life.At().Add(m.interval)
		}
	case 1902:
		m.nextFreeze, m.nextStatus = m.life.At().Add(time.Duration(value)*time.Second), frozenAtTimeToZero
	case 1905:
		m.freeze(value)
	default:
		return sim.Exception(6, sim.IllegalAddress)
	}
	return append([]byte{6}, data...)
}

func (m *meter) writeClock(data []byte) []byte {
	address, w, ok := sim.ParseWrite(data)
	if !ok || address != 161 || len(w) != 4 {
		return sim.Exception(16, sim.IllegalAddress)
	}
	t, err := time.Parse("0504150201 2006", fmt.Sprintf("%02x%04x%04x %d", w[0]&0xFF, w[1], w[2], w[3]))
	if err != nil {
		return sim.Exception(16, sim.IllegalValue)
	}
	m.life.SetClock(schema.WallOf(t))
	m.clockSet = true
	return append([]byte{16}, data[:4]...)
}
