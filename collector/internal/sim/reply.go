package sim

import (
	"errors"
	"io"
	"time"

	"meterbook/schema"
)

var errCut = errors.New("the line was cut")

// answer plays one request's turn on the wire. An error ends the connection.
func (l *Line) answer(conn io.Writer, request message, frame []byte) error {
	l.wire <- struct{}{}
	defer func() { <-l.wire }()
	start := time.Now()
	if start.Before(l.freeAt) {
		start = l.freeAt
	}
	fault := l.admit(request)
	asking := l.duration(l.wireBytes(frame)) + l.silence()
	l.wireTime.Add(int64(asking))
	l.freeAt = start.Add(asking)
	if fault == Echo {
		if _, err := conn.Write(frame); err != nil {
			return err
		}
	}
	reply := request
	if reply.pdu = l.consult(request, fault); reply.pdu == nil {
		return nil
	}
	if fault == WrongUnit {
		reply = fromAnotherUnit(reply)
	}
	return l.deliver(conn, l.codec.build(reply), fault)
}

// admit counts a request and decides its fate.
func (l *Line) admit(request message) Fault {
	seen := Request{Number: int(l.requests.Add(1)), Unit: request.unit, Function: request.pdu[0], Data: request.pdu[1:]}
	seen.Fault = l.options.Faults.pick(seen, l.random)
	if l.options.Observe != nil {
		l.options.Observe(seen)
	}
	return seen.Fault
}

// consult returns the function code and data that go back, or nil.
func (l *Line) consult(request message, fault Fault) []byte {
	const busy, noAnswerBehindGateway = 6, 11
	device, function := l.units[request.unit], request.pdu[0]
	if device == nil || fault == Unheard {
		return nil
	}
	if fault == Busy {
		return []byte{function | 0x80, busy}
	}
	pdu := device.Answer(function, request.pdu[1:])
	switch fault {
	case Lost:
		return nil
	case Gateway:
		return []byte{function | 0x80, noAnswerBehindGateway}
	}
	return pdu
}

func (l *Line) deliver(conn io.Writer, frame []byte, fault Fault) error {
	start, replying := l.freeAt.Add(l.options.AnswerDelay), l.duration(l.wireBytes(frame))
	l.wireTime.Add(int64(l.options.AnswerDelay + replying + l.silence()))
	switch fault {
	case Late:
		start = start.Add(l.options.Faults.lateBy())
	case Cut:
		frame = frame[:len(frame)/2]
	case Damaged:
		span := len(frame)
		if l.options.Transport == schema.TCP {
			span = 6
		}
		frame = damage(frame, span, l.random)
	}
	l.freeAt = start.Add(replying + l.silence())
	for sent := 0; sent < len(frame); {
		end := min(len(frame), sent+l.pieceSize(len(frame), fault))
		due := start.Add(replying * time.Duration(end) / time.Duration(len(frame)))
		if fault == Split {
			time.Sleep(time.Millisecond)
		}
		if err := l.sleepUntil(due, end == len(frame)); err != nil {
			return err
		}
		if _, err := conn.Write(frame[sent:end]); err != nil {
			return err
		}
		sent = end
	}
	if fault == Cut {
		return errCut
	}
	return nil
}

// pieceSize makes every serial reply come in pieces, as it does through a real adapter.
func (l *Line) pieceSize(frameBytes int, fault Fault) int {
	switch {
	case fault == Split:
		return 1 + l.random.IntN(max(2, frameBytes/3))
	case l.options.Transport == schema.TCP:
		return frameBytes
	case l.options.Baud > 0:
		// What the wire carries in 25 ms.
		return max(1, l.options.Baud/400)
	}
	return (frameBytes + 1) / 2
}

// wireBytes is a frame's length on the serial wire. Behind a Modbus TCP gateway, a CRC replaces six bytes of header.
func (l *Line) wireBytes(frame []byte) int {
	if l.options.Transport == schema.TCP {
		return len(frame) - 4
	}
	return len(frame)
}

func (l *Line) duration(bytes int) time.Duration {
	if l.options.Baud == 0 {
		return 0
	}
	return time.Duration(bytes) * 10 * time.Second / time.Duration(l.options.Baud)
}

// silence follows every RTU frame: 3.5 characters, and 1.75 ms on a fast line.
func (l *Line) silence() time.Duration {
	if l.options.Baud == 0 || l.options.Transport == schema.ASCII {
		return 0
	}
	return max(l.duration(7)/2, 1750*time.Microsecond)
}

// sleepUntil can be exact, since Go's timers overshoot by up to a millisecond: 2 % of an exchange.
func (l *Line) sleepUntil(due time.Time, exact bool) error {
	wait := time.Until(due)
	if exact {
		wait -= 2 * time.Millisecond
	}
	if wait > 0 {
		select {
		case <-time.After(wait):
		case <-l.ctx.Done():
			return l.ctx.Err()
		}
	}
	if exact {
		for wait = time.Until(due); wait > 0; wait = time.Until(due) {
			nap(wait)
		}
	}
	return nil
}
