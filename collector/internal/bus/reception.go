package bus

import (
	"bytes"

	"github.com/goburrow/modbus"
)

// reception looks for one request's reply among echoes, noise and the replies to others. It does no I/O.
type reception struct {
	framing framing
	request *Request
	unit    byte
	sent    []byte
	owed    *ledger
	// expectEcho is false where a copy of the request is its reply.
	expectEcho bool
	// numbered is set where the reply carries the request's number, so that no second one will come.
	numbered bool

	unread, junk []byte
	echoed       bool
	// reply is the answer. Over says that there will be none, and noted is the best clue why.
	reply *frame
	over  bool
	noted miss
}

// maxJunk is enough of what was not understood to explain it.
const maxJunk = 2 * maxASCIIFrame

func repliesWithRequest(function byte) bool {
	return function == modbus.FuncCodeWriteSingleCoil || function == modbus.FuncCodeWriteSingleRegister
}

// take reads on. After the last bytes, what looked like the start of a frame no longer hides a later one.
func (r *reception) take(data []byte, last bool) {
	r.unread = append(r.unread, data...)
	for len(r.unread) > 0 && r.reply == nil && !r.over {
		if r.expectEcho && !r.echoed {
			if bytes.HasPrefix(r.unread, r.sent) {
				r.unread, r.echoed = r.unread[len(r.sent):], true
				continue
			}
			if !last && bytes.HasPrefix(r.sent, r.unread) {
				return
			}
		}
		found, length := r.framing.cut(r.unread, r.sent, *r.owed)
		switch {
		case found != nil:
			r.judge(*found)
		case length == 0 && !last:
			return
		case length == 0 && r.numbered:
			length = len(r.unread)
		case length == 0:
			length = 1
		}
		if found == nil && len(r.junk) < maxJunk {
			r.junk = append(r.junk, r.unread[:length]...)
		}
		r.unread = r.unread[length:]
	}
}

func (r *reception) judge(reply frame) {
	if reply.unit != r.unit {
		r.noted = miss{kind: foreign, otherUnit: reply.unit}
		return
	}
	if reply.stale {
		return
	}
	code, _ := reply.exception()
	if code == modbus.ExceptionCodeGatewayPathUnavailable || code == modbus.ExceptionCodeGatewayTargetDeviceFailedToRespond {
		// The gateway speaks for itself. The meter's reply is still owed.
		r.noted = miss{kind: gateway, cause: &modbus.ModbusError{FunctionCode: reply.function, ExceptionCode: code}}
		r.over = true
		return
	}
	answered, expected := r.owed.settle(reply)
	switch {
	case answered == r.request:
		r.reply = &reply
	case expected:
		r.noted = miss{kind: ambiguous}
	default:
		r.noted = miss{kind: misshapen}
	}
	r.over = r.numbered
}

// spoilt reports whether a whole reply's worth of bytes has come and was no frame of any unit.
func (r *reception) spoilt() bool {
	return len(r.junk) > 0 && len(r.junk)+len(r.unread) >= r.request.ReplyBytes+rtuOverhead && r.strayFrame() == nil
}

// strayFrame returns the RTU frame that the junk is, if it is one. Nobody declared its length, so it was not cut.
func (r *reception) strayFrame() *frame {
	if rtu, is := r.framing.(*rtuFraming); is {
		return rtu.decode(append(r.junk[:len(r.junk):len(r.junk)], r.unread...))
	}
	return nil
}

func (r *reception) failure() *miss {
	if r.noted.kind != silent || len(r.junk) == 0 {
		return &r.noted
	}
	switch stray := r.strayFrame(); {
	case stray == nil:
		return &miss{kind: damaged}
	case stray.unit != r.unit:
		return &miss{kind: foreign, otherUnit: stray.unit}
	}
	return &miss{kind: misshapen}
}
