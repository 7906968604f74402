package ubn40

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/goburrow/modbus"

	"meterbook/collector/internal/bus"
	"meterbook/schema"
)

// errCursorLost means that the download must start again from the oldest record.
var errCursorLost = errors.New("the download keeps losing its place in the recording; " +
	"check the line, and that no other program reads the meter")

// maxBlockTries bounds the requests for one block that never reach the meter.
const maxBlockTries = 8

// maxDoubts bounds how often one visit starts again for gaps that may well be true, of which a recording can have many.
const maxDoubts = 3

// cursor reads the recording block by block, from its oldest record (section 4.2).
type cursor struct {
	conn     bus.Conn
	layout   layout
	perBlock int64
	// remaining keeps it from asking past the end, where the manual promises nothing.
	remaining int64
	previous  []byte
	// wary counts the coming blocks that a request delayed on its way could still displace.
	wary int
	// doubted holds, for a whole visit, the stamps before which exactly one block was missing.
	doubted map[schema.Wall]bool
	// savedUntil is the stamp up to which a skipped block would lose nothing.
	savedUntil schema.Wall
}

// rewind sends "prepare data for downloading".
func (c *cursor) rewind(ctx context.Context) error {
	if err := bus.Write(ctx, c.conn, regPrepare, long(1)); err != nil {
		return fmt.Errorf("preparing the download: %w", err)
	}
	return nil
}

// next returns the next block's records. The odd block comes first, so that
// all others are of one size and F100 is never asked for a size that it lacks.
func (c *cursor) next(ctx context.Context) ([][]byte, error) {
	records := (c.remaining-1)%c.perBlock + 1
	block, err := c.fetch(ctx, uint16(records)*uint16(c.layout.recordWords()))
	if err != nil {
		return nil, err
	}
	if c.displaced(block) {
		return nil, errCursorLost
	}
	c.previous, c.remaining = block, c.remaining-records
	return c.layout.split(block), nil
}

// displaced reports a jump in the stamps just after a lost reply. A gateway may have passed
// F101 on after F100 had found the cursor unmoved. A true gap is accepted on the next attempt.
// A request that is delayed for longer, or another program's, still shows as a gap of exactly one block.
func (c *cursor) displaced(block []byte) bool {
	if c.previous == nil {
		return false
	}
	last := c.previous[len(c.previous)-2*c.layout.recordWords():]
	gap := stampOf(block).Sub(stampOf(last)) - c.layout.interval
	if c.wary > 0 {
		c.wary--
		return gap != 0
	}
	// With one record a block, that is every single missed interval.
	oneBlock := gap == time.Duration(c.perBlock)*c.layout.interval && c.perBlock > 1
	if !oneBlock || stampOf(block) <= c.savedUntil || c.doubted[stampOf(block)] || len(c.doubted) == maxDoubts {
		return false
	}
	c.doubted[stampOf(block)] = true
	return true
}

// fetch moves the meter's cursor by exactly one block. When F101 brings no
// reply, F100 shows whether the meter had acted on it.
func (c *cursor) fetch(ctx context.Context, words uint16) ([]byte, error) {
	request := bus.ReadRequest(modbus.FuncCodeReadInputRegisters, regNextBlock, words)
	request.Once = true
	var lost error
	for range maxBlockTries {
		reply, err := c.conn.Exchange(ctx, request)
		if err == nil {
			return reply[1:], nil
		}
		lost = fmt.Errorf("reading the recording: %w", err)
		if !mayRecover(err) {
			return nil, lost
		}
		if len(c.previous) != 2*int(words) {
			// There is no like block to compare with, and starting again costs two requests.
			return nil, fmt.Errorf("%w (%w)", errCursorLost, err)
		}
		c.wary = 2
		last, err := bus.ReadInput(ctx, c.conn, regLastBlock, 1+words)
		if err != nil {
			return nil, fmt.Errorf("reading the recording's last block again: %w", err)
		}
		if block := last[2:]; !bytes.Equal(block, c.previous) {
			return block, nil
		}
	}
	return nil, lost
}

// mayRecover reports whether a failure leaves the meter worth asking: a lost reply,
// a busy meter or a gateway that gave up waiting.
func mayRecover(err error) bool {
	var exception *modbus.ModbusError
	return errors.Is(err, bus.ErrNoReply) || errors.As(err, &exception) && !bus.Refused(err)
}
