package dnpt

import (
	"context"
	"errors"
	"slices"
	"time"

	"meterbook/collector/internal/driver"
	"meterbook/schema"
)

var errEmptied = errors.New("the meter emptied its logs during the download, as it does at a power cut; the next collection goes on from there")

// downloadRing saves a backlog, oldest first. What the meter writes meanwhile waits for the next visit.
func (d *device) downloadRing(ctx context.Context, b *backlog, sink driver.Sink) error {
	place := &d.memory.Positions[b.index]
	if b.emptied || b.count == 0 && b.newest == 0 && b.novelty != doubtful {
		*place = position{Empty: true, Interruptions: d.state.interruptions}
	}
	for total := b.count; b.count > 0; b.count-- {
		slot := b.back(b.head, b.count-1)
		raw := b.headRecord
		if b.count > 1 {
			var err error
			if raw, err = d.readRecord(ctx, b, slot); err != nil {
				return err
			}
		}
		if raw != nil {
			record := d.prepare(b, raw, b.fromPowerUp && b.count == total, sink)
			record.Fresh = b.novelty == verified
			*place = position{
				Slot: slot, Stamp: record.Stamp, Sum: checksum(raw), Head: b.head, At: d.state.at,
				Repeating: b.novelty == doubtful && b.count > 1, Interruptions: d.state.interruptions,
			}
			if err := d.save(sink, record); err != nil {
				return err
			}
		}
		sink.Progress(b.log, total-b.count+1, total)
	}
	return nil
}

// prepare decodes a record and passes on what it shows about the open points.
func (d *device) prepare(b *backlog, raw []byte, partial bool, sink driver.Sink) schema.Record {
	record := decodeRecord(b.ring, raw)
	if d.learnFrom(record) {
		d.interpret(sink)
	}
	d.keepPowerUnit(record)
	if partial {
		markPartial(record)
	}
	return record
}

// readRecord reads a file's two parts. It returns nil for a file that is unwritten, or that
// the meter may have replaced since the visit began, so that no record is made of two.
func (d *device) readRecord(ctx context.Context, b *backlog, slot int) ([]byte, error) {
	head, err := d.readStart(ctx, b.ring, slot, headRegisters)
	if err != nil {
		return nil, err
	}
	var tail []byte
	if head != nil {
		if tail, err = d.readFile(ctx, b.ring, slot, headRegisters, recordRegisters-headRegisters); err != nil {
			return nil, err
		}
	}
	// Only the slots just after the head are in danger, unless a part looks erased.
	ahead := b.distance(b.head, slot)
	if isZero(tail) || ahead > 0 && ahead <= d.mostWritten() {
		written, err := d.writtenSinceSurvey(ctx, b)
		if err != nil || tail == nil || ahead > 0 && ahead <= written {
			return nil, err
		}
	}
	return slices.Concat(head, tail), nil
}

// mostWritten bounds what a ring can have gained in this visit: a record an hour, and one if the clock is set.
func (d *device) mostWritten() int { return 2 + int(d.Now().Sub(d.state.at)/time.Hour) }

func (d *device) writtenSinceSurvey(ctx context.Context, b *backlog) (int, error) {
	now, err := d.readState(ctx)
	if err != nil {
		return 0, err
	}
	head, err := d.headOf(now, b.index)
	if err != nil {
		return 0, err
	}
	written := b.distance(b.head, head)
	if head == 0 || written > d.mostWritten() || now.interruptions != d.state.interruptions {
		return 0, errEmptied
	}
	return written, nil
}
