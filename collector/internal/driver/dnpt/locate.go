package dnpt

import (
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"time"

	"github.com/goburrow/modbus"

	"meterbook/collector/internal/bus"
	"meterbook/schema"
)

// position is the last record saved of a ring.
type position struct {
	// Slot is 0 while nothing is saved of what the ring holds now.
	Slot  int         `json:"slot,omitempty"`
	Stamp schema.Wall `json:"stamp,omitempty"`
	Sum   uint32      `json:"sum,omitempty"`
	// Head is where the meter's pointer stood At that time.
	Head int       `json:"head,omitempty"`
	At   time.Time `json:"at,omitzero"`
	// Empty says that the ring was seen empty, so that all in it is new.
	Empty bool `json:"empty,omitempty"`
	// Repeating is set while a download that could not find its place has not reached the end.
	Repeating     bool   `json:"repeating,omitempty"`
	Interruptions uint32 `json:"interruptions,omitempty"`
}

// spareRecords is how many more records than periods a ring may gain, through a clock that is set.
const spareRecords = 4

func checksum(raw []byte) uint32 { return crc32.ChecksumIEEE(raw[:2*probeRegisters]) }

// novelty is how sure it is that a backlog holds nothing that was saved before.
type novelty int

const (
	// verified records follow the one saved last, or an emptying of the ring.
	verified novelty = iota
	// presumed records are those of a first visit, or of a ring that has lapped.
	presumed
	// doubtful records may have been saved, and so may those that follow them.
	doubtful
)

// backlog is what a ring holds that is not saved yet.
type backlog struct {
	ring
	index int
	// head is the slot written last, or 0. The backlog is the count records up to it.
	head, count int
	novelty     novelty
	// fromPowerUp says that its first record is the first since the meter was switched on or cleared.
	fromPowerUp     bool
	emptied, lapped bool
	// oldest and newest are the stamps in the ring, where they were read.
	oldest, newest schema.Wall
	// headRecord is the newest record, if the survey has read it.
	headRecord []byte
}

// readFile returns part of a slot's file, or nil if the meter refuses it.
func (d *device) readFile(ctx context.Context, r ring, slot, offset, registers int) ([]byte, error) {
	file := r.firstFile + slot - 1
	reply, err := d.Conn.Exchange(ctx, fileRequest(file, offset, registers))
	// "Illegal function" says that the meter has no files at all, not that this one is unwritten.
	var exception *modbus.ModbusError
	if bus.Refused(err) && errors.As(err, &exception) && exception.ExceptionCode != modbus.ExceptionCodeIllegalFunction {
		return nil, nil
	} else if err != nil {
		return nil, fmt.Errorf("reading file %d of the %s log: %w", file, r.log, err)
	}
	return reply[3:], nil
}

// readStart returns a file's first registers, or nil for an unwritten one.
func (d *device) readStart(ctx context.Context, r ring, slot, registers int) ([]byte, error) {
	data, err := d.readFile(ctx, r, slot, 0, registers)
	switch {
	case err != nil:
		return nil, err
	case data == nil:
		d.memory.Answers.Learn(quirkUnwritten, unwrittenException, "the reply for an unwritten file")
	case isZero(data):
		d.memory.Answers.Learn(quirkUnwritten, unwrittenZeros, "the reply for an unwritten file")
		return nil, nil
	}
	return data, nil
}

// headOf turns a ring's "last saved file" into a slot, or 0 for none.
func (d *device) headOf(s state, index int) (int, error) {
	r, number := rings[index], int64(s.lastFiles[index])
	if number == 0 {
		return 0, nil
	}
	slot := number
	if r.firstFile > 1 {
		seen := filesRelative
		if number >= int64(r.firstFile-1) {
			seen = filesAbsolute
		}
		d.memory.Answers.Learn(quirkFileNumbers, seen, fmt.Sprintf("the last %s file is given as %d", r.log, number))
		if d.memory.Answers.Of(d.Meter, quirkFileNumbers) == filesAbsolute {
			slot -= int64(r.firstFile - 1)
		}
	}
	if slot < 0 || slot > int64(r.size) {
		return 0, fmt.Errorf("the last file of the %s log is given as %d, which is none of its %d; check `model`, and remove the quirk %s if it is set",
			r.log, number, r.size, quirkFileNumbers)
	}
	return int(slot), nil
}

// locate finds a ring's backlog. The place is the slot saved last, if that still holds the same record.
func (d *device) locate(ctx context.Context, index int) (*backlog, error) {
	head, err := d.headOf(d.state, index)
	if err != nil {
		return nil, err
	}
	b, known := &backlog{ring: rings[index], index: index, head: head}, d.memory.Positions[index]
	var there []byte
	if known.Slot != 0 {
		if there, err = d.readStart(ctx, b.ring, known.Slot, probeRegisters); err != nil {
			return nil, err
		}
		if there != nil && checksum(there) == known.Sum {
			b.resume(known, d.state.at)
			return b, nil
		}
	}
	if b.count, err = d.countWritten(ctx, b); err != nil {
		return nil, err
	}
	b.fromPowerUp = b.count < b.size
	d.explainLostPlace(b, known, there)
	return b, nil
}

// resume goes on from a place that is intact. A pointer that is 0 for a moment, or that has
// moved further than time allows, must not make saved records pass for new ones.
func (b *backlog) resume(known position, now time.Time) {
	if b.newest = known.Stamp; b.head == 0 {
		return
	}
	b.count = b.distance(known.Slot, b.head)
	if known.Repeating || b.after(known.At, b.distance(known.Head, b.head)-spareRecords).After(now) {
		b.novelty = doubtful
	}
}

// explainLostPlace works out what became of the record saved last. There is what its slot holds now.
func (d *device) explainLostPlace(b *backlog, known position, there []byte) {
	cut := d.state.interruptions != known.Interruptions
	replaced := there != nil && periodStamp(there) != known.Stamp
	switch {
	case known.Empty:
		b.emptied = cut
	case known.Slot == 0 && !known.Repeating:
		b.novelty = presumed
	case known.Slot == 0:
		b.novelty = doubtful
	case cut, b.count < b.size && (replaced || b.distance(known.Slot, b.head) >= b.count):
		b.emptied = true
	case replaced:
		b.novelty, b.lapped = presumed, b.oldest.Calendar().After(b.after(known.Stamp.Calendar(), 1))
	default:
		b.novelty = doubtful
	}
}

// countWritten counts a ring's records, and notes its oldest stamp. Two probes settle a ring
// that is full or was filled from its first file. Any other was emptied without its pointer.
func (d *device) countWritten(ctx context.Context, b *backlog) (int, error) {
	if b.head == 0 {
		return 0, nil
	}
	// The count lies in [least, most]. Asking for a count reads the record that would be the oldest.
	least, most := 0, b.size
	guesses := []int{b.head + 1, b.size, b.head}
	for least < most {
		guess := (least + most + 1) / 2
		if len(guesses) > 0 {
			if guess, guesses = guesses[0], guesses[1:]; guess <= least || guess > most {
				continue
			}
		}
		start, err := d.readStart(ctx, b.ring, b.back(b.head, guess-1), probeRegisters)
		switch {
		case err != nil:
			return 0, err
		case start == nil:
			most = guess - 1
		default:
			least, b.oldest = guess, periodStamp(start)
		}
	}
	return least, nil
}

// survey locates each ring's backlog, and settles what its newest record can
// settle. That comes first so that even an interrupted download can be used.
func (d *device) survey(ctx context.Context) ([]*backlog, error) {
	backlogs := make([]*backlog, len(rings))
	for index := range rings {
		b, err := d.locate(ctx, index)
		if err != nil {
			return nil, err
		}
		if backlogs[index] = b; b.count == 0 {
			continue
		}
		if b.headRecord, err = d.readRecord(ctx, b, b.head); err != nil {
			return nil, err
		}
		if b.headRecord == nil {
			continue
		}
		newest := decodeRecord(b.ring, b.headRecord)
		b.newest = newest.Stamp
		if b.log == schema.LogHourly {
			if err := d.learnEnergyItems(ctx, newest); err != nil {
				return nil, err
			}
		}
		d.learnFrom(newest)
	}
	d.learnStampEdge(backlogs)
	return backlogs, nil
}
