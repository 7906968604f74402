package dnptsim

import (
	"encoding/binary"
	"math"

	"meterbook/collector/internal/sim"
	"meterbook/schema"
)

// file is the 68 items of table 6-7.
type file [68]uint32

// archive is one ring of files, with its running period.
type archive struct {
	firstFile int
	files     []*file
	// last counts from 1, and is 0 before the first file.
	last    int
	startOf func(schema.Wall) schema.Wall

	// began is the running period's start. So is current, until the clock is set.
	began, current  schema.Wall
	countersAtStart [4]float64
	previousEnergy  [4]float64
	statistics      statistics
}

func (a *archive) begin(wall schema.Wall, counters [4]float64) {
	if a.began != 0 {
		a.previousEnergy = a.energy(counters)
	}
	a.began, a.current = a.startOf(wall), a.startOf(wall)
	a.countersAtStart, a.statistics = counters, statistics{}
}

// energy is what tariff 1 has counted in the running period.
func (a *archive) energy(counters [4]float64) [4]float64 {
	for e := range counters {
		counters[e] -= a.countersAtStart[e]
	}
	return counters
}

func (a *archive) store(f *file) {
	a.last = a.last%len(a.files) + 1
	a.files[a.last-1] = f
}

func (a *archive) empty(keepPointer bool) {
	clear(a.files)
	if !keepPointer {
		a.last = 0
	}
}

// sample is V, I, P, Q, S and the power factor of each phase, then the frequency. Powers are in thousands.
type sample [19]float64

func sampleOf(grid sim.Grid) (s sample) {
	for phase, share := range sim.PhaseShares {
		copy(s[6*phase:], []float64{grid.Volts[phase], grid.Amps[phase], grid.KW * share, grid.KVar * share, grid.KVA * share, grid.PowerFactor})
	}
	s[18] = grid.Hertz
	return s
}

type statistics struct {
	hours                 float64
	weighted, least, most sample
}

func (s *statistics) add(next *sample, hours float64) {
	if s.hours == 0 {
		s.least, s.most = *next, *next
	}
	s.hours += hours
	for i, value := range next {
		s.weighted[i] += value * hours
		if value < s.least[i] {
			s.least[i] = value
		} else if value > s.most[i] {
			s.most[i] = value
		}
	}
}

// encode writes the file of the period that ends at end.
func (m *meter) encode(a *archive, end schema.Wall, counters [4]float64) *file {
	f := &file{uint32(end)}
	switch m.chosen["stamp"] {
	case "start":
		f[0] = uint32(a.began)
	case "last_second":
		f[0]--
	}
	next, s := 1, &a.statistics
	put := func(values ...float64) {
		for _, value := range values {
			f[next] = math.Float32bits(float32(value))
			next++
		}
	}
	putStatistics := func(i int, factor float64) { put(factor*s.weighted[i]/s.hours, factor*s.least[i], factor*s.most[i]) }
	unit := perKilo[m.chosen["power_unit"]]
	for phase := range 3 {
		for i, factor := range [...]float64{1, 1, unit, unit, unit} {
			putStatistics(6*phase+i, factor)
		}
		powerFactor := s.weighted[6*phase+5] / s.hours
		put(powerFactor, powerFactor)
	}
	for phase := range 3 {
		putStatistics(6*phase, math.Sqrt(3))
	}
	putStatistics(18, 1)
	energy := a.energy(counters)
	if m.chosen["energy_items"] == "counter" {
		energy = wrapped(counters)
	}
	put(energy[:]...)
	return f
}

// wrapped follows section 5: a counter starts again at 50,000,000 MWh.
func wrapped(counters [4]float64) [4]float64 {
	for e := range counters {
		counters[e] = math.Mod(counters[e], 50_000_000*1000)
	}
	return counters
}

// readFile answers function 0x14 with one sub-request.
func (m *meter) readFile(data []byte) []byte {
	const function = 0x14
	if len(data) != 8 || data[0] != 7 {
		return sim.Exception(function, sim.IllegalValue)
	}
	fields := sim.Words(data[2:])
	number, offset, count := int(fields[0]), int(fields[1]), int(fields[2])
	// The Modbus specification allows a reply 0xF5 bytes of data.
	if count == 0 || 2+2*count > 0xF5 {
		return sim.Exception(function, sim.IllegalValue)
	}
	f := m.fileNumbered(number)
	if f == nil || data[1] != 6 || offset+count > 2*len(f) {
		return sim.Exception(function, sim.IllegalAddress)
	}
	whole := make([]byte, 0, 4*len(f))
	for _, item := range f {
		whole = binary.BigEndian.AppendUint32(whole, item)
	}
	return append([]byte{function, byte(2 + 2*count), byte(1 + 2*count), 6}, whole[2*offset:2*(offset+count)]...)
}

// fileNumbered returns nil for a file that the meter refuses.
func (m *meter) fileNumbered(number int) *file {
	for i := range m.archives {
		a := &m.archives[i]
		if index := number - a.firstFile; index >= 0 && index < len(a.files) {
			if a.files[index] == nil && m.chosen["unwritten_file"] == "zeros" {
				return &file{}
			}
			return a.files[index]
		}
	}
	return nil
}
