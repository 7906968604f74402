package store

import (
	"encoding/binary"
	"errors"
	"hash/crc32"
	"math"
)

// A number is one varint whose low four bits are a tag. Tags up to maxPlaces give the
// decimal places of the whole number in the other bits, which is how meters' values come.
const (
	maxPlaces = 13
	tagRepeat = 14 // the same as the number before
	tagFloat  = 15 // eight bytes of IEEE 754 follow
)

var errNumbers = damaged("numbers", errors.New("a list is cut short or too long"))

// numberWriter encodes a list of numbers without loss.
type numberWriter struct {
	bytes    []byte
	previous float64
}

func (w *numberWriter) add(number float64) {
	repeat := math.Float64bits(number) == math.Float64bits(w.previous)
	w.previous = number
	if repeat {
		w.bytes = append(w.bytes, tagRepeat)
		return
	}
	for places := 0; places <= maxPlaces; places++ {
		scaled := math.Round(number * math.Pow10(places))
		if !(math.Abs(scaled) < 1<<50) {
			break
		}
		if whole := int64(scaled); float64(whole)/math.Pow10(places) == number {
			zigzag := uint64(whole<<1 ^ whole>>63)
			w.bytes = binary.AppendUvarint(w.bytes, zigzag<<4|uint64(places))
			return
		}
	}
	w.bytes = binary.LittleEndian.AppendUint64(append(w.bytes, tagFloat), math.Float64bits(number))
}

type numberReader struct {
	bytes    []byte
	previous float64
	failed   bool
}

func (r *numberReader) next() float64 {
	word, size := binary.Uvarint(r.bytes)
	if size <= 0 || word&15 == tagFloat && len(r.bytes) < size+8 {
		r.failed = true
		return 0
	}
	r.bytes = r.bytes[size:]
	switch tag := int(word & 15); tag {
	case tagRepeat:
	case tagFloat:
		r.previous = math.Float64frombits(binary.LittleEndian.Uint64(r.bytes))
		r.bytes = r.bytes[8:]
	default:
		zigzag := word >> 4
		r.previous = float64(int64(zigzag>>1)^-int64(zigzag&1)) / math.Pow10(tag)
	}
	return r.previous
}

func (r *numberReader) finish() error {
	if r.failed || len(r.bytes) > 0 {
		return errNumbers
	}
	return nil
}

// seal appends a checksum, since SQLite does not notice a changed bit inside a value.
func seal(content []byte) []byte {
	return binary.LittleEndian.AppendUint32(content, crc32.ChecksumIEEE(content))
}

func unseal(sealed []byte) ([]byte, error) {
	end := len(sealed) - crc32.Size
	if end < 0 || binary.LittleEndian.Uint32(sealed[end:]) != crc32.ChecksumIEEE(sealed[:end]) {
		return nil, damaged("numbers", errors.New("wrong checksum"))
	}
	return sealed[:end], nil
}
