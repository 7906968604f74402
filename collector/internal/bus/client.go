package bus

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/goburrow/modbus"

	"meterbook/schema"
)

const (
	defaultTimeout = time.Second
	// firstAttempts bounds what a dead meter costs its line.
	firstAttempts = 4
	// attempts is for a meter that has answered. With one reply in ten faulty, one request in 10^10 fails.
	attempts = 10
	// hopeless is the number of failed attempts in a row after which a client sends nothing more.
	hopeless = 2 * attempts
	// lastTimeout is the least that a last attempt waits, so that a stalled host is not taken for a dead meter.
	lastTimeout = time.Second
	// firstPause doubles with each attempt on a busy meter or a broken line, up to lastTimeout.
	firstPause = 10 * time.Millisecond
)

// Client is a Conn to one unit for one visit. It is for one goroutine at a time.
type Client struct {
	line    *Line
	address schema.Address
	unit    byte
	allow   Allow

	// fences are reads that the unit has answered, one of each shape, shortest first.
	fences []Request
	// owed is a copy of the unit's ledger after our last turn.
	owed              ledger
	heard             bool
	misses            int
	lastMiss          *miss
	requests, retries int
}

// Client returns a connection to a unit that sends only what allow permits.
func (l *Line) Client(address schema.Address, unit byte, allow Allow) *Client {
	if address.Timeout <= 0 {
		address.Timeout = defaultTimeout
	}
	return &Client{line: l, address: address, unit: unit, allow: allow}
}

// Counts returns how many requests were sent, and how many of them only because of a fault.
func (c *Client) Counts() (requests, retries int) { return c.requests, c.retries }

// Heard reports whether the unit has answered anything, if only with a refusal.
func (c *Client) Heard() bool { return c.heard }

// Exchange implements Conn. A request marked Once is sent again only after the meter said that it was busy.
func (c *Client) Exchange(ctx context.Context, request Request) ([]byte, error) {
	if c.allow == nil || !c.allow(request.Function, request.Data) {
		return nil, fmt.Errorf("%s was not sent: %w", request.describe(), ErrNotAllowed)
	}
	if err := c.fenceOff(ctx, &request); err != nil {
		return nil, err
	}
	reply, err := c.persist(ctx, &request, false)
	if err == nil {
		c.keepAsFence(request)
	}
	return reply, err
}

// fenceOff makes sure that no late reply can pass for the request's. It repeats a read of another
// length: once that is answered, nothing older is to come. Without such a read the ledger still
// keeps the replies apart, at the price of a time-out.
func (c *Client) fenceOff(ctx context.Context, request *Request) error {
	if !c.owed.confuses(request) {
		return nil
	}
	fence := slices.IndexFunc(c.fences, func(read Request) bool { return !c.owed.confuses(&read) })
	if fence < 0 {
		return nil
	}
	read := c.fences[fence]
	if _, err := c.persist(ctx, &read, true); err != nil && !Refused(err) {
		return err
	}
	return nil
}

func (c *Client) keepAsFence(request Request) {
	isRead := request.Function == modbus.FuncCodeReadHoldingRegisters || request.Function == modbus.FuncCodeReadInputRegisters
	if !isRead || request.Once {
		return
	}
	at, known := slices.BinarySearchFunc(c.fences, request.ReplyBytes, func(r Request, n int) int { return r.ReplyBytes - n })
	if !known {
		request.Data = slices.Clone(request.Data)
		c.fences = slices.Insert(c.fences, at, request)
	}
}

// persist sends a request until it is answered or has had its attempts.
func (c *Client) persist(ctx context.Context, request *Request, extra bool) ([]byte, error) {
	for attempt := 1; c.misses < hopeless; attempt++ {
		reply, err := c.attempt(ctx, request, attempt >= c.attempts(), extra || attempt > 1)
		var missed *miss
		pause := min(firstPause<<(attempt-1), lastTimeout)
		switch code, isException := reply.exception(); {
		case err != nil && ctx.Err() != nil:
			return nil, ctx.Err()
		case errors.As(err, &missed):
			c.misses, c.lastMiss = c.misses+1, missed
			c.heard = c.heard || missed.kind == ambiguous
			if attempt >= c.attempts() || request.Once && missed.kind != unreachable {
				return nil, noReply(c.address, missed)
			}
			if missed.kind != unreachable && missed.kind != cut {
				continue
			}
			if missed.wasOpen && attempt == c.attempts()-1 {
				pause = lastTimeout
			}
		case err != nil:
			return nil, err
		case !isException:
			return reply.data, nil
		case !worthRepeating(request, code) || attempt >= c.attempts():
			return nil, declined(request, code)
		}
		if err := sleep(ctx, pause); err != nil {
			return nil, err
		}
	}
	return nil, noReply(c.address, c.lastMiss)
}

func (c *Client) attempts() int {
	if c.heard {
		return attempts
	}
	return firstAttempts
}

// worthRepeating tells whether an exception means "not now". After "acknowledge" the meter has acted.
func worthRepeating(request *Request, code byte) bool {
	return code == modbus.ExceptionCodeServerDeviceBusy || code == modbus.ExceptionCodeAcknowledge && !request.Once
}

// attempt takes one turn on the line, so that others get theirs between our retries.
func (c *Client) attempt(ctx context.Context, request *Request, last, retry bool) (frame, error) {
	if err := c.line.takeTurn(ctx); err != nil {
		return frame{}, err
	}
	defer c.line.endTurn()
	address := c.address
	if last {
		address.Timeout = max(address.Timeout, lastTimeout)
	}
	reply, err := c.line.ask(ctx, address, c.unit, request)
	c.owed = append(c.owed[:0], *c.line.ledger(c.unit)...)
	var missed *miss
	if !errors.As(err, &missed) || missed.kind != unreachable {
		c.requests++
		if retry {
			c.retries++
		}
	}
	if err == nil {
		c.heard, c.misses = true, 0
	}
	return reply, err
}

func sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
