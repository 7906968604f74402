// Package bus exchanges Modbus requests and replies on serial lines and sockets.
package bus

import (
	"context"
	"errors"
)

// Request is one Modbus query together with the shape of its reply.
type Request struct {
	Function byte
	Data     []byte
	// ReplyBytes is the length of a good reply after its function code.
	ReplyBytes int
	// Accept, if set, says whether a reply of that length answers this request.
	Accept func(reply []byte) bool
	// Once forbids a retry, for a request that moves a cursor in the meter.
	Once bool
}

// Conn talks to one unit on a line.
type Conn interface {
	// Exchange returns the reply's bytes after the function code. A refusal by the
	// meter is a *modbus.ModbusError; a reply that never came whole wraps ErrNoReply.
	Exchange(ctx context.Context, request Request) ([]byte, error)
}

// ErrNoReply means that the reply was lost, late or damaged. The meter may have acted on the request.
var ErrNoReply = errors.New("no reply")

// Allow says whether a request may be sent. The bus refuses all others.
type Allow func(function byte, data []byte) bool

// Or allows what either list allows. A nil list allows nothing.
func (a Allow) Or(b Allow) Allow {
	return func(function byte, data []byte) bool {
		return a != nil && a(function, data) || b != nil && b(function, data)
	}
}
