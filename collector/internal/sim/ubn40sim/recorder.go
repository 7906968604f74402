package ubn40sim

import (
	"bytes"
	"encoding/binary"
	"math"
	"math/bits"
	"time"

	"meterbook/collector/internal/sim"
	"meterbook/schema"
)

const (
	fillMode = 1
	ringMode = 2
)

// recorder is the recording's set-up, memory and download cursor.
type recorder struct {
	memoryBytes   int
	mode, minutes uint32
	// masks are in the registers' order: active, apparent, reactive.
	masks     [3]uint32
	active    bool
	startedAt time.Time

	records           [][]byte
	full, overwritten bool

	prepared bool
	// cursor is the index of the next record to download.
	cursor int
	// lastBlock outlives its download, so a master cannot take it for the first of a new one.
	lastBlock []byte
}

func (r *recorder) erase() {
	r.records, r.full, r.overwritten, r.prepared = nil, false, false, false
}

func (r *recorder) restart(now time.Time) {
	r.erase()
	r.active, r.startedAt = r.minutes > 0 && r.masks != [3]uint32{}, now
}

func (r *recorder) recordBytes() int {
	return 4 + 6*bits.OnesCount32(r.masks[0]<<16|r.masks[1]<<8|r.masks[2])
}

func (r *recorder) store(record []byte) {
	if r.full {
		r.records, r.overwritten, r.cursor = r.records[1:], true, max(r.cursor-1, 0)
	}
	r.records = append(r.records, record)
	r.full = len(r.records) == r.memoryBytes/len(record)
	r.active = !r.full || r.mode == ringMode
}

// encode writes the stamp, then P, Q and S, each for phases 1, 2, 3 and the
// system, import before export, as MIN, AVG and MAX in 0.005 % of full scale.
func (r *recorder) encode(tick sim.Tick, phaseFullScaleKW float64, shares [4]float64) []byte {
	active := [2]float64{tick.Energy[schema.ActiveImport], tick.Energy[schema.ActiveExport]}
	reactive := [2]float64{tick.Energy[schema.ReactiveImport], tick.Energy[schema.ReactiveExport]}
	var apparent [2]float64
	for side, energy := range active {
		if energy > 0 {
			apparent[side] = math.Hypot(energy, reactive[0]+reactive[1])
		}
	}
	record := binary.BigEndian.AppendUint32(make([]byte, 0, r.recordBytes()), uint32(tick.Wall))
	for kind, energies := range [...][2]float64{active, reactive, apparent} {
		mask := [...]uint32{r.masks[0], r.masks[2], r.masks[1]}[kind]
		for channel, share := range shares {
			fullScale := phaseFullScaleKW
			if channel == 3 {
				fullScale *= 3
			}
			for side, energy := range energies {
				if mask>>channel>>(4*side)&1 == 1 {
					record = appendStatistics(record, energy*share*60/float64(r.minutes)/(fullScale*0.005/100))
				}
			}
		}
	}
	return record
}

func appendStatistics(record []byte, meanSteps float64) []byte {
	for _, factor := range [...]float64{0.92, 1, 1.07} {
		record = binary.BigEndian.AppendUint16(record, uint16(min(math.Round(meanSteps*factor), math.MaxUint16)))
	}
	return record
}

// nextBlock answers F101, or gives nil for a refusal.
func (r *recorder) nextBlock(words int, pastEnd string) []byte {
	size := r.recordBytes()
	if !r.prepared || words == 0 || words > 124 || 2*words%size != 0 {
		return nil
	}
	wanted := 2 * words / size
	if r.cursor+wanted > len(r.records) && (pastEnd == "exception" || len(r.records) == 0) {
		return nil
	}
	var block []byte
	for range wanted {
		switch {
		case r.cursor < len(r.records) || pastEnd == "wrap":
			block = append(block, r.records[r.cursor%len(r.records)]...)
		case pastEnd == "ones":
			block = append(block, bytes.Repeat([]byte{0xFF}, size)...)
		default:
			block = append(block, make([]byte, size)...)
		}
		r.cursor++
	}
	r.lastBlock = block
	return block
}

// repeatBlock answers F100: one word without meaning, then the last block.
func (r *recorder) repeatBlock(words int) []byte {
	if r.lastBlock == nil || 2*(words-1) != len(r.lastBlock) {
		return nil
	}
	return append([]byte{0x5A, 0xA5}, r.lastBlock...)
}

func (r *recorder) putState(bank sim.Bank) {
	bank.Zero(0x2100, 8)
	if count := len(r.records); count > 0 {
		bank.Put32(0x2100, uint32(count))
		bank.Put(0x2102, sim.Words(r.records[0][:4])...)
		bank.Put(0x2104, sim.Words(r.records[count-1][:4])...)
	}
	bank.Put32(0x2106, flag(r.active, 1)|flag(r.full, 2)|flag(r.overwritten, 4))
	for i, value := range [...]uint32{r.mode, r.minutes, r.masks[0], r.masks[1], r.masks[2]} {
		bank.Put32(0x2108+2*uint16(i), value)
	}
}

func flag(set bool, bit uint32) uint32 {
	if set {
		return bit
	}
	return 0
}
