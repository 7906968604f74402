package ubn40

import (
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"slices"

	"meterbook/collector/internal/driver"
	"meterbook/schema"
)

const (
	// maxRewinds bounds how often one visit starts the download again.
	maxRewinds = 12
	// maxRecordingWords is far above any UBN40's memory. A larger count is a damaged register.
	maxRecordingWords = 32 << 20
	// recordsPerSave bounds a batch when many records are released at once.
	recordsPerSave = 500
)

// position is the last record saved, and where it stood in the meter.
type position struct {
	// First is the stamp of the oldest record at the time, and Count how many there were up to this one.
	First schema.Wall `json:"first"`
	Count int64       `json:"count"`
	Stamp schema.Wall `json:"stamp"`
	Sum   uint32      `json:"sum"`
	// Repeating is set while a download that could not find its place has not reached the end.
	Repeating bool `json:"repeating,omitempty"`
}

func (p position) matches(raw []byte) bool {
	return stampOf(raw) == p.Stamp && crc32.ChecksumIEEE(raw) == p.Sum
}

func (d *device) count() int64       { return int64(d.settings[regRecordCount]) }
func (d *device) first() schema.Wall { return schema.Wall(d.settings[regFirstStamp]) }
func (d *device) last() schema.Wall  { return schema.Wall(d.settings[regLastStamp]) }
func (d *device) usedWords() int64   { return d.count() * int64(d.settings.layout().recordWords()) }

func (d *device) nothingNew() bool {
	p := d.memory.Position
	return d.count() == 0 || p.Count == d.count() && p.First == d.first() && p.Stamp == d.last()
}

// restarted reports whether the recording was erased since the position was saved.
func (d *device) restarted() bool {
	p := d.memory.Position
	return p.Count > 0 && d.settings[regRecordStatus]&statusOverwritten == 0 && (p.First != d.first() || p.Count > d.count())
}

func (d *device) downloadRecording(ctx context.Context, sink driver.Sink, scale *scaleCheck) error {
	doubted := map[schema.Wall]bool{}
	for rewinds := 0; !d.nothingNew(); rewinds++ {
		if err := d.checkReadable(); err != nil {
			return err
		}
		err := d.newPass(sink, scale).run(ctx, doubted)
		if !errors.Is(err, errCursorLost) || rewinds == maxRewinds {
			return err
		}
		if err := d.readRecordingState(ctx); err != nil {
			return err
		}
	}
	return nil
}

// checkReadable refuses a recording whose records could only be misread.
func (d *device) checkReadable() error {
	layout := d.settings.layout()
	switch {
	case layout.interval == 0 || len(layout.columns) == 0 || d.usedWords() > maxRecordingWords:
		return fmt.Errorf("the recording claims %d records of %d values every %s, which cannot be read; "+
			"set it up again on the meter", d.count(), len(layout.columns), layout.interval)
	case d.settings.fullScales()[3] == 0:
		return errors.New("the CT primary reads as 0, so the recording has no scale; set the CT on the meter")
	case layout.recordWords() > d.blockWords():
		return fmt.Errorf("a record of %d words does not fit a Modbus ASCII reply; switch the meter to RTU", layout.recordWords())
	}
	return nil
}

func (d *device) blockWords() int {
	if d.Meter.Address.Transport == schema.ASCII {
		return maxBlockWordsASCII
	}
	return maxBlockWords
}

// pass is one reading of the recording from its oldest record. The meter cannot
// seek, so records are held back until the one saved last has come by.
type pass struct {
	*device
	sink   driver.Sink
	scale  *scaleCheck
	layout layout
	// known is the position at the start, and seeking is set until it is found or given up.
	known   position
	seeking bool
	// fresh says that what comes now was written after all that is saved.
	fresh bool
	// oldest is the stamp of the pass's first record, and seen counts its records.
	oldest  schema.Wall
	seen    int64
	pending [][]byte
}

func (d *device) newPass(sink driver.Sink, scale *scaleCheck) *pass {
	scale.reset()
	return &pass{device: d, sink: sink, scale: scale, layout: d.settings.layout(), known: d.memory.Position, seeking: true}
}

func (p *pass) run(ctx context.Context, doubted map[schema.Wall]bool) error {
	blocks := cursor{
		conn: p.Conn, layout: p.layout, perBlock: int64(p.blockWords() / p.layout.recordWords()), remaining: p.count(),
		doubted: doubted, savedUntil: p.known.Stamp,
	}
	if err := blocks.rewind(ctx); err != nil {
		return err
	}
	for blocks.remaining > 0 {
		records, err := blocks.next(ctx)
		if err != nil {
			return err
		}
		for _, raw := range slices.DeleteFunc(records, isBlank) {
			p.take(raw)
		}
		if p.seeking && (blocks.remaining == 0 || p.placeIsGone()) {
			p.giveUpSeeking()
		}
		if err := p.save(); err != nil {
			return err
		}
		p.sink.Progress(schema.LogRecording, int(p.count()-blocks.remaining), int(p.count()))
	}
	p.memory.Position.Repeating = false
	return nil
}

func (p *pass) take(raw []byte) {
	if p.seen++; p.seen == 1 {
		p.oldest = stampOf(raw)
	}
	p.scale.add(p.layout, raw)
	if !p.memory.SawPower && hasPower(raw) {
		p.memory.SawPower = true
		p.interpret(p.sink)
	}
	p.pending = append(p.pending, raw)
	// In a recording that has lost nothing at its front, the place cannot have moved.
	if p.seeking && p.known.matches(raw) && (p.oldest != p.known.First || p.seen == p.known.Count) {
		p.seeking, p.fresh, p.pending = false, !p.known.Repeating, nil
		p.memory.Position.First, p.memory.Position.Count = p.oldest, p.seen
	}
}

// placeIsGone reports that the record saved last can no longer come. The stamps
// only end the wait early, so that an interrupted download keeps what came.
func (p *pass) placeIsGone() bool {
	return p.seen > 0 && (p.seen >= p.known.Count || p.known.Stamp < p.oldest && p.oldest <= p.last())
}

func (p *pass) giveUpSeeking() {
	// An erased recording holds nothing that was saved, whatever its stamps say.
	p.seeking, p.fresh = false, p.restarted()
	if p.known.Count > 0 && p.seen > 0 {
		p.reportBreak(p.known.Stamp, p.oldest.Add(-p.layout.interval))
	}
}

// save stores the pending records, unless they may still prove to be old ones.
func (p *pass) save() error {
	if p.seeking {
		return nil
	}
	repeating := !p.fresh && p.known != position{}
	count := p.seen - int64(len(p.pending))
	for batch := range slices.Chunk(p.pending, recordsPerSave) {
		records := make([]schema.Record, len(batch))
		for i, raw := range batch {
			records[i] = p.layout.decode(raw)
			records[i].Fresh = p.fresh
		}
		last := batch[len(batch)-1]
		count += int64(len(batch))
		next := p.memory
		next.Position = position{First: p.oldest, Count: count, Stamp: stampOf(last), Sum: crc32.ChecksumIEEE(last), Repeating: repeating}
		if err := p.sink.Save(records, driver.Memorize(next)); err != nil {
			return err
		}
		p.memory = next
	}
	p.pending = nil
	return nil
}
