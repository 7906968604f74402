package bus

import (
	"context"
	"errors"
	"time"

	"meterbook/schema"
)

// Line is one serial device or socket, on which units take turns. It opens when it is
// first used, and again after it broke. It is safe for concurrent use.
type Line struct {
	// turn is held for one request and its reply, and guards the rest. Channels serve in order of arrival.
	turn    chan struct{}
	port    port
	opened  schema.Address
	framing framing
	// echoes tells whether the last request came back, as it does from some RS-485 adapters.
	echoes bool
	// unanswered counts the requests in a row that got no reply.
	unanswered int
	ledgers    map[byte]*ledger
}

// NewLine returns a line that is not open yet.
func NewLine() *Line {
	return &Line{turn: make(chan struct{}, 1), ledgers: map[byte]*ledger{}}
}

// Close gives up the device or socket.
func (l *Line) Close() {
	l.turn <- struct{}{}
	defer l.endTurn()
	l.hangUp()
}

func (l *Line) takeTurn(ctx context.Context) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	select {
	case l.turn <- struct{}{}:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (l *Line) endTurn() { <-l.turn }

func (l *Line) hangUp() {
	if l.port != nil {
		// Nothing is waiting to be written, so a failure to close loses nothing.
		_ = l.port.Close()
		l.port = nil
	}
}

func (l *Line) ledger(unit byte) *ledger {
	if l.ledgers[unit] == nil {
		l.ledgers[unit] = &ledger{}
	}
	l.ledgers[unit].expire(time.Now())
	return l.ledgers[unit]
}

// prepare leaves the line open with the address's settings, and silent.
func (l *Line) prepare(ctx context.Context, address schema.Address) error {
	settings := address
	settings.Timeout = 0
	// ASCII needs no silence between frames, and a drain would cost one.
	if l.port != nil && l.opened == settings && (address.Transport == schema.ASCII && l.unanswered == 0 || l.drain(ctx, address) == nil) {
		return nil
	}
	l.hangUp()
	port, err := openPort(ctx, address)
	if err != nil {
		return &miss{kind: unreachable, cause: err, wasOpen: l.framing != nil}
	}
	l.port, l.opened, l.framing = port, settings, framingFor(address.Transport)
	if err := l.drain(ctx, address); err != nil {
		l.hangUp()
		return &miss{kind: unreachable, wasOpen: true, cause: errors.New(explainCut(address, err))}
	}
	return nil
}

// drain drops what has arrived unasked. On a serial line it ends with a frame silence.
func (l *Line) drain(ctx context.Context, address schema.Address) error {
	limit := time.Now().Add(address.Timeout)
	for {
		data, err := l.port.read(ctx, time.Time{})
		if err != nil || len(data) == 0 || time.Now().After(limit) {
			return err
		}
	}
}

// ask sends a request once, during a turn. The error is a *miss unless the request cannot be framed.
func (l *Line) ask(ctx context.Context, address schema.Address, unit byte, request *Request) (frame, error) {
	if err := l.prepare(ctx, address); err != nil {
		return frame{}, err
	}
	sent, err := l.framing.encode(unit, *request)
	if err != nil {
		return frame{}, err
	}
	owed := l.ledger(unit)
	*owed = append(*owed, debt{Request: request, expires: time.Now().Add(lateLimit(address.Timeout))})
	if _, err := l.port.Write(sent); err != nil {
		l.hangUp()
		return frame{}, &miss{kind: cut, cause: err}
	}
	r := reception{
		framing: l.framing, request: request, unit: unit, sent: sent, owed: owed,
		expectEcho: l.echoes || !repliesWithRequest(request.Function),
		numbered:   address.Transport == schema.TCP,
	}
	failure := l.receive(ctx, address, &r)
	if failure == nil {
		l.echoes, l.unanswered = r.echoed, 0
		return *r.reply, nil
	}
	if l.unanswered++; l.needsReopening(failure.kind) {
		l.hangUp()
	}
	return frame{}, failure
}

// needsReopening keeps a socket after one silence, because only within one connection are requests
// sure to reach the meter in order. But it may be dead without saying so, and Modbus TCP cannot
// find its step again in a damaged stream.
func (l *Line) needsReopening(last missKind) bool {
	return last == cut ||
		last == silent && l.unanswered > 1 && !isSerial(l.opened) ||
		last == damaged && l.opened.Transport == schema.TCP
}

// damageSilence is how long a line has to be quiet after a damaged reply before it is asked again.
const damageSilence = 50 * time.Millisecond

// receive waits one time-out for the reply to begin and for each further piece of it.
func (l *Line) receive(ctx context.Context, address schema.Address, r *reception) *miss {
	deadline := time.Now().Add(wireTime(address, len(r.sent)) + address.Timeout)
	// A line that never stops talking must not hold us.
	limit := deadline.Add(2*address.Timeout + wireTime(address, 2*maxASCIIFrame))
	for {
		data, err := l.port.read(ctx, deadline)
		switch {
		case ctx.Err() != nil && len(data) == 0:
			return &miss{kind: silent}
		case err != nil:
			return &miss{kind: cut, cause: err}
		}
		now := time.Now()
		last := len(data) == 0 || now.After(limit)
		if r.take(data, last); r.reply != nil {
			return nil
		}
		if last || r.over {
			return r.failure()
		}
		if r.spoilt() {
			deadline = now.Add(min(address.Timeout, max(damageSilence, wireTime(address, 32))))
		} else if next := now.Add(address.Timeout); next.After(deadline) {
			deadline = next
		}
	}
}
