package sim

import (
	"encoding/binary"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
)

// The Modbus exception codes that meters give.
const (
	IllegalFunction = 1
	IllegalAddress  = 2
	IllegalValue    = 3
	DeviceFailure   = 4
)

// Exception is the reply that refuses a request.
func Exception(function, code byte) []byte { return []byte{function | 0x80, code} }

// Bank holds registers by wire address. An address that was never put does not exist.
type Bank map[uint16]uint16

// Put sets registers from address on.
func (b Bank) Put(address uint16, words ...uint16) {
	for i, word := range words {
		b[address+uint16(i)] = word
	}
}

// Zero makes count registers exist, with the value 0.
func (b Bank) Zero(address uint16, count int) { b.Put(address, make([]uint16, count)...) }

// Put32 sets two registers, high word first.
func (b Bank) Put32(address uint16, value uint32) { b.Put(address, uint16(value>>16), uint16(value)) }

// Put64 sets four registers, high word first.
func (b Bank) Put64(address uint16, value uint64) {
	b.Put32(address, uint32(value>>32))
	b.Put32(address+2, uint32(value))
}

// PutFloat sets two registers to a single-precision float, high word first.
func (b Bank) PutFloat(address uint16, value float64) {
	b.Put32(address, math.Float32bits(float32(value)))
}

// PutText fills count registers with text, padded with spaces.
func (b Bank) PutText(address uint16, count int, text string) {
	b.Put(address, Words([]byte(fmt.Sprintf("%-*.*s", 2*count, 2*count, text)))...)
}

// Read answers function 3 or 4, for at most limit registers that all exist.
func (b Bank) Read(function byte, data []byte, limit int) []byte {
	address, count, ok := ParseRead(data)
	if !ok || count == 0 || count > limit {
		return Exception(function, IllegalValue)
	}
	reply := []byte{function, byte(2 * count)}
	for i := range count {
		word, exists := b[address+uint16(i)]
		if !exists {
			return Exception(function, IllegalAddress)
		}
		reply = binary.BigEndian.AppendUint16(reply, word)
	}
	return reply
}

// ParseRead takes apart the data of function 3 or 4.
func ParseRead(data []byte) (address uint16, count int, ok bool) {
	if len(data) != 4 {
		return 0, 0, false
	}
	return binary.BigEndian.Uint16(data), int(binary.BigEndian.Uint16(data[2:])), true
}

// ParseWrite takes apart the data of function 16. The good reply is the function and data[:4].
func ParseWrite(data []byte) (address uint16, words []uint16, ok bool) {
	if len(data) < 7 || int(data[4]) != len(data)-5 || int(data[4]) != 2*int(binary.BigEndian.Uint16(data[2:])) {
		return 0, nil, false
	}
	return binary.BigEndian.Uint16(data), Words(data[5:]), true
}

// Words splits bytes into registers.
func Words(data []byte) []uint16 {
	words := make([]uint16, len(data)/2)
	for i := range words {
		words[i] = binary.BigEndian.Uint16(data[2*i:])
	}
	return words
}

// Choose returns the answer to each of a model's quirks: that of the
// configuration, or else the first one listed. It refuses unknown names and answers.
func (c Config) Choose(known map[string][]string) (map[string]string, error) {
	chosen := map[string]string{}
	for name, answers := range known {
		chosen[name] = answers[0]
	}
	for name, answer := range c.Quirks {
		if known[name] == nil {
			return nil, fmt.Errorf("the simulated meter has no quirk %q; it has %s", name, strings.Join(slices.Sorted(maps.Keys(known)), ", "))
		}
		if !slices.Contains(known[name], answer) {
			return nil, fmt.Errorf("the quirk %s cannot be %q; it is one of %s", name, answer, strings.Join(known[name], ", "))
		}
		chosen[name] = answer
	}
	return chosen, nil
}
