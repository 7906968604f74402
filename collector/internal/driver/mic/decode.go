package mic

import (
	"encoding/binary"
	"fmt"
	"slices"
	"time"

	"meterbook/collector/internal/driver"
	"meterbook/schema"
)

type registers []byte

func (r registers) word(i int) int { return int(binary.BigEndian.Uint16(r[2*i:])) }

func (r registers) long(i int) float64 { return float64(binary.BigEndian.Uint32(r[2*i:])) }

// stamp decodes year, month, day, hour, minute and second from i on. It is 0 if they are impossible.
func (r registers) stamp(i int) schema.Wall {
	return driver.CalendarWall(r.word(i), r.word(i+1), r.word(i+2), r.word(i+3), r.word(i+4), r.word(i+5))
}

type settings struct {
	pt, ct float64
	window time.Duration
}

// decodeSettings checks the manual's ranges, which is all that tells a MIC from another meter.
func decodeSettings(r registers) (settings, error) {
	pt1, pt2, ct1, minutes := r.long(2), r.word(4), r.word(5), r.word(settingsLength-1)
	if r.word(0) > 3 || r.word(1) > 2 || pt1 < 100 || pt1 > 500000 || pt2 < 100 || pt2 > 400 ||
		ct1 < 5 || ct1 > 10000 || minutes < 1 || minutes > 30 {
		return settings{}, fmt.Errorf("it claims a PT of %.0f/%d V, a CT of %d A and a demand window of %d minutes", pt1, pt2, ct1, minutes)
	}
	return settings{pt: pt1 / float64(pt2), ct: float64(ct1) / 5, window: time.Duration(minutes) * time.Minute}, nil
}

// primary converts a live register, which is on the transformers' secondary side.
func (s settings) primary(register int, by scale) float64 {
	value := float64(register)
	if by.signed {
		value = float64(int16(register))
	}
	if by.pt {
		value *= s.pt
	}
	if by.ct {
		value *= s.ct
	}
	return driver.Tidy(value / by.divisor)
}

// decodeCounters gives the kWh of each counter. They are on the primary side already.
func decodeCounters(r registers) (kWh []float64) {
	for i := 0; i < len(r)/2; i += 2 {
		kWh = append(kWh, r.long(i)/10)
	}
	return kWh
}

func (s settings) decodeDemand(r registers) []schema.Value {
	values := []schema.Value{{Quantity: schema.DemandWindowSeconds, Number: s.window.Seconds()}}
	for i, v := range variables[firstDemandVariable:] {
		values = append(values, schema.Value{Quantity: v.quantity(""), Number: s.primary(r.word(i), v.scale)})
	}
	return values
}

// decodeExtremes takes the maxima ("_max", "highest") or the minima. A slot without a year is empty.
func (s settings) decodeExtremes(table registers, statistic, word string) (slots []driver.Slot) {
	for i, number := range extremes {
		r, v := table[2*extremeLength*i:][:2*extremeLength], variables[number]
		if r.word(1) != 0 {
			slots = append(slots, driver.Slot{Raw: r, Record: schema.Record{
				Log: schema.LogExtremes, Stamp: r.stamp(1), Label: word + " " + v.words,
				Values: []schema.Value{{Quantity: v.quantity(statistic), Number: s.primary(r.word(0), v.scale)}},
			}})
		}
	}
	return slots
}

// decodeAlarms cannot tell an alarm's start from its end: the meter records both alike.
func (s settings) decodeAlarms(table registers) (slots []driver.Slot) {
	for r := range slices.Chunk(table, 2*alarmLength) {
		v := variable{"alarm_value", fmt.Sprint("variable ", r.word(0)), scale{divisor: 1}}
		if r.word(0) < len(variables) {
			v = variables[r.word(0)]
		}
		if r.word(2) != 0 {
			slots = append(slots, driver.Slot{Raw: r, Record: schema.Record{
				Log: schema.LogEvent, Stamp: r.stamp(2), Label: "limit crossed: " + v.words,
				Values: []schema.Value{{Quantity: v.quantity(""), Number: s.primary(r.word(1), v.scale)}},
			}})
		}
	}
	return slots
}

func encodeClock(wall schema.Wall) (data []byte) {
	t := wall.Calendar()
	for _, n := range [...]int{t.Year(), int(t.Month()), t.Day(), t.Hour(), t.Minute(), t.Second()} {
		data = binary.BigEndian.AppendUint16(data, uint16(n))
	}
	return data
}
