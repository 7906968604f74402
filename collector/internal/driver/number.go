package driver

import (
	"encoding/binary"
	"math"
	"strconv"
)

// Float32 decodes a big-endian float as the shortest decimal that gives the
// same bits: 0.1 rather than 0.10000000149. The archive stores those compactly.
func Float32(data []byte) float64 {
	number := float64(math.Float32frombits(binary.BigEndian.Uint32(data)))
	return reparse(number, -1, 32)
}

// Tidy removes the binary noise that scaling or adding decimals
// leaves, by rounding to 15 significant digits: 3 × 0.1 becomes 0.3.
func Tidy(number float64) float64 { return reparse(number, 14, 64) }

func reparse(number float64, places, bits int) float64 {
	var buffer [32]byte
	decimal, err := strconv.ParseFloat(string(strconv.AppendFloat(buffer[:0], number, 'e', places, bits)), 64)
	if err != nil {
		return number // rounded past the largest float
	}
	return decimal
}
