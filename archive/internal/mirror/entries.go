package mirror

import (
	"context"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"sync"

	"meterbook/archive/internal/layout"
	"meterbook/archive/internal/store"
)

// entry is the ledger's note of one point that is, or may be, in InfluxDB.
type entry struct {
	shape layout.Shape
	// at is in milliseconds since 1970.
	at int64
	// sum is the checksum of the line, or unsure.
	sum uint32
	// rejected is set once the point has been reported as one that the server will not store.
	rejected bool
}

// unsure stands for the sum of a point that may hold anything in the fields of its shape, or be absent.
const unsure = 0

var (
	errDamagedLedger = errors.New("the archive's ledger of what InfluxDB holds is damaged; run `meterbook sync --all`")
	castagnoli       = crc32.MakeTable(crc32.Castagnoli)
)

func checksum(line []byte) uint32 {
	return max(crc32.Checksum(line, castagnoli), unsure+1)
}

// codec packs entries into about six bytes each: the shape's number with the rejected
// bit, the change in the step from the last entry's time, and the sum.
type codec struct {
	store *store.Store

	mutex   sync.Mutex
	numbers map[layout.Shape]int64
	shapes  map[int64]layout.Shape
}

func newCodec(ctx context.Context, s *store.Store) (*codec, error) {
	known, err := s.MirrorShapes(ctx)
	c := &codec{store: s, numbers: map[layout.Shape]int64{}, shapes: map[int64]layout.Shape{}}
	for number, shape := range known {
		c.numbers[layout.Shape(shape)], c.shapes[number] = number, layout.Shape(shape)
	}
	return c, err
}

func (c *codec) pack(ctx context.Context, entries []entry) ([]byte, error) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	packed := make([]byte, 0, 6*len(entries)+16)
	var last entry
	var number, step int64
	for _, e := range entries {
		if e.shape != last.shape {
			var err error
			if number, err = c.number(ctx, e.shape); err != nil {
				return nil, err
			}
		}
		head := uint64(number) << 1
		if e.rejected {
			head |= 1
		}
		packed = binary.AppendUvarint(packed, head)
		packed = binary.AppendVarint(packed, e.at-last.at-step)
		packed = binary.LittleEndian.AppendUint32(packed, e.sum)
		last, step = e, e.at-last.at
	}
	return packed, nil
}

func (c *codec) number(ctx context.Context, shape layout.Shape) (int64, error) {
	if number, ok := c.numbers[shape]; ok {
		return number, nil
	}
	number, err := c.store.AddMirrorShape(ctx, string(shape))
	if err == nil {
		c.numbers[shape], c.shapes[number] = number, shape
	}
	return number, err
}

func (c *codec) unpack(packed []byte) ([]entry, error) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	var entries []entry
	var at, step int64
	for len(packed) > 0 {
		head, n := binary.Uvarint(packed)
		change, m := binary.Varint(packed[max(n, 0):])
		shape, known := c.shapes[int64(head>>1)]
		if n <= 0 || m <= 0 || !known || len(packed) < n+m+4 {
			return nil, errDamagedLedger
		}
		step += change
		at += step
		entries = append(entries, entry{shape: shape, at: at, sum: binary.LittleEndian.Uint32(packed[n+m:]), rejected: head&1 == 1})
		packed = packed[n+m+4:]
	}
	return entries, nil
}
