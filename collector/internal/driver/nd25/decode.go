package nd25

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"math"
	"slices"
	"strconv"
	"time"

	"meterbook/collector/internal/driver"
	"meterbook/schema"
)

// floats is a run of 32-bit values, high word first.
type floats []byte

func (f floats) len() int { return len(f) / 4 }

func (f floats) at(i int) float64 { return driver.Float32(f[4*i:]) }

func (f floats) bits(i int) uint32 { return binary.BigEndian.Uint32(f[4*i:]) }

// whole returns a value that should be a small whole number, or -1.
func (f floats) whole(i int) int {
	if n := f.at(i); n >= 0 && n < 1e6 && n == math.Trunc(n) {
		return int(n)
	}
	return -1
}

func (f floats) swapped() floats {
	swapped := make(floats, 0, len(f))
	for i := 0; i+4 <= len(f); i += 4 {
		swapped = append(swapped, f[i+2], f[i+3], f[i], f[i+1])
	}
	return swapped
}

// stamp decodes the date ddmmyy at i and the time hh.mm after it. It is 0 if they are impossible.
func (f floats) stamp(i int) schema.Wall {
	clock := math.Round(100 * f.at(i+1))
	if !(clock >= 0 && clock < 2400) {
		return 0
	}
	return wallOf(f.whole(i), int(clock))
}

func wallOf(ddmmyy, hhmm int) schema.Wall {
	return driver.CalendarWall(2000+ddmmyy%100, ddmmyy/100%100, ddmmyy/10000, hhmm/100, hhmm%100, 0)
}

// isBlank is true where the date at i was never written, as zeros or as erased memory.
func (f floats) isBlank(i int) bool { return f.bits(i) == 0 || f.bits(i) == math.MaxUint32 }

// settings is what a visit needs of table 3.
type settings struct {
	window time.Duration
	// unit is the kWh in one step of the counters, and wrap the kWh at which they overflow.
	unit, wrap     float64
	ratio, ratedKW float64
	serial         string

	eventsOn, timelogOn, profileOn bool
	interval                       time.Duration
	columns                        []column
	profileStart                   schema.Wall
}

// plausibleBasics is true for an energy unit and a system type that an ND25 can have. In the wrong word order they are tiny fractions.
func plausibleBasics(basics floats) bool {
	valid := []int{1, 2, 3}
	return basics.whole(0) > 0 && slices.Contains(valid, basics.whole(1)) && slices.Contains(valid, basics.whole(4))
}

// decodeSettings takes the values from regBasics, regTransformers and regSerial.
func decodeSettings(basics, transformers, logs floats) (settings, error) {
	if !plausibleBasics(basics) {
		return settings{}, errors.New("its energy unit and system type (46005, 46011) make no sense")
	}
	digits, minutes, count := transformers.whole(3), logs.whole(6), logs.whole(7)
	if digits < 7 || digits > 9 || minutes < 1 || minutes > 60 || count < 1 || count > maxColumns {
		return settings{}, fmt.Errorf("it claims counters of %v digits and a time log of %v values every %v minutes",
			transformers.at(3), logs.at(7), logs.at(6))
	}
	exponent := 3 * (basics.whole(1) - 2)
	s := settings{
		window: time.Duration(basics.whole(0)) * time.Minute,
		unit:   math.Pow10(exponent), wrap: math.Pow10(digits + exponent),
		ratio:    driver.Tidy(transformers.at(0) / transformers.at(6) * transformers.at(1) / transformers.at(5)),
		ratedKW:  math.Sqrt(3) * transformers.at(0) * transformers.at(1) / 1000,
		serial:   serialOf(logs),
		eventsOn: logs.whole(4) == 1, timelogOn: logs.whole(5) == 1,
		profileOn: logs.whole(38) == 0, // unlike the other two
		interval:  time.Duration(minutes) * time.Minute, profileStart: wallOf(logs.whole(39), 0),
	}
	if basics.whole(4) == 1 { // single phase
		s.ratedKW /= math.Sqrt(3)
	}
	for i := range count {
		s.columns = append(s.columns, column(logs.whole(8+i)))
	}
	return s, nil
}

// serialOf reads a float, or else an integer: the manual gives no type, and a float holds only seven digits.
func serialOf(logs floats) string {
	if n := float64(math.Float32frombits(logs.bits(0))); n >= 1 && n < 1e12 && n == math.Trunc(n) {
		return strconv.FormatFloat(n, 'f', 0, 64)
	}
	return strconv.FormatUint(uint64(logs.bits(0)), 10)
}

// readingOf completes a clock that shows no seconds with the second that gives the least drift.
func readingOf(minute schema.Wall, at time.Time) *schema.ClockReading {
	const quarter = 15 * 60
	second := ((schema.Wall(at.Unix())-minute)%quarter + quarter) % quarter
	if second > quarter/2 {
		second = 0
	}
	return &schema.ClockReading{At: at, Wall: minute + min(second, 59)}
}

// decodeCounters gives the five counters in kWh. The float is used as long as it is fine enough to have a fraction.
func (s settings) decodeCounters(integers, fractional floats) (kWh [5]float64) {
	for i := range kWh {
		units := float64(integers.bits(i))
		if finer := fractional.at(i); math.Abs(finer-units) <= 1 && units < 1<<23 {
			units = finer
		}
		kWh[i] = driver.Tidy(units * s.unit)
	}
	return kWh
}

// mismatch measures how far integers are from the floats of the same counters.
func mismatch(integers, fractional floats) (sum float64) {
	for i := range integers.len() {
		sum += math.Abs(float64(integers.bits(i)) - fractional.at(i))
	}
	return sum
}

// entry is one of the time log: a date, a time and the columns.
type entry struct {
	floats
	stamp schema.Wall
	mark  uint32
}

func decodeEntry(data floats) entry {
	return entry{floats: data, stamp: data.stamp(0), mark: crc32.ChecksumIEEE(data)}
}

// timelogRecord takes the entry's energies to be in units of that many kWh.
func (s settings) timelogRecord(e entry, unit float64) schema.Record {
	record := schema.Record{Log: schema.LogTimelog, Stamp: e.stamp}
	for i, c := range s.columns {
		value := schema.Value{Quantity: c.name(), Number: e.at(2 + i)}
		switch {
		case slices.Index(s.columns, c) < i || !isFinite(value.Number):
			continue
		case c.isPower():
			value.Number = driver.Tidy(value.Number / 1000)
		case c.isCounter():
			value.Step, value.Wrap = floatStep(value.Number)*unit, s.wrap
			value.Number = driver.Tidy(value.Number * unit)
		}
		record.Values = append(record.Values, value)
	}
	return record
}

// floatStep is the resolution of a count that is kept as a float, which has 24 bits.
func floatStep(count float64) float64 {
	_, exponent := math.Frexp(count)
	return math.Ldexp(1, max(exponent-24, 0))
}

func isFinite(number float64) bool { return !math.IsNaN(number) && !math.IsInf(number, 0) }

// decodeEvents takes the whole of table 16.
func decodeEvents(table floats) (slots []driver.Slot) {
	for i := 0; i+3 <= table.len(); i += 3 {
		if table.isBlank(i) || !isFinite(table.at(i+2)) {
			continue
		}
		kind := eventKinds[i/3/eventsPerKind]
		slots = append(slots, driver.Slot{Raw: table[4*i : 4*i+12], Record: schema.Record{
			Log: schema.LogEvent, Stamp: table.stamp(i), Label: kind.label,
			Values: []schema.Value{{Quantity: kind.quantity, Number: table.at(i + 2)}},
		}})
	}
	return slots
}
