package finder7m

import (
	"encoding/binary"
	"math"
	"strings"

	"meterbook/collector/internal/driver"
	"meterbook/schema"
)

// registers decodes the manual's data types, at an offset in registers.
type registers []byte

// word is T1.
func (r registers) word(i int) int { return int(binary.BigEndian.Uint16(r[2*i:])) }

// signed is T2.
func (r registers) signed(i int) int { return int(int16(r.word(i))) }

// long is T3.
func (r registers) long(i int) int32 { return int32(binary.BigEndian.Uint32(r[2*i:])) }

// measurement is T6: a decade exponent and a signed value of 24 bits.
func (r registers) measurement(i int) float64 {
	return driver.Tidy(float64(r.long(i)<<8>>8) * math.Pow10(int(r.long(i)>>24)))
}

// hundredths is T17.
func (r registers) hundredths(i int) float64 { return float64(r.signed(i)) / 100 }

// text is T_Str. What is not printable is dropped.
func (r registers) text(i, count int) string {
	return strings.TrimSpace(strings.Map(func(c rune) rune {
		if c < ' ' || c > '~' {
			return -1
		}
		return c
	}, string(r[2*i:2*(i+count)])))
}

// clock is T_Time, or 0 if that is impossible.
func (r registers) clock() schema.Wall {
	return driver.CalendarWall(r.word(3), fromBCD(r[5]), fromBCD(r[4]), fromBCD(r[3]), fromBCD(r[2]), fromBCD(r[1]))
}

// encodeClock gives T9 and T10, which together are T_Time.
func encodeClock(wall schema.Wall) []byte {
	t, data := wall.Calendar(), []byte{0}
	for _, n := range [...]int{t.Second(), t.Minute(), t.Hour(), t.Day(), int(t.Month())} {
		data = append(data, byte(n/10<<4|n%10))
	}
	return binary.BigEndian.AppendUint16(data, uint16(t.Year()))
}

// fromBCD is -1 for what is not two decimal digits.
func fromBCD(b byte) int {
	if b>>4 > 9 || b&15 > 9 {
		return -1
	}
	return int(b>>4*10 + b&15)
}

// counterCount tells the two types apart by the model number. It is 0 for another meter.
func counterCount(model string) int {
	switch plain := strings.NewReplacer(".", "", " ", "").Replace(strings.ToUpper(model)); {
	case strings.Contains(plain, "7M24"):
		return fixedCounters + 8
	case strings.Contains(plain, "7M38"):
		return fixedCounters + 16
	}
	return 0
}
