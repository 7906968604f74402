package bus

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"

	"github.com/goburrow/modbus"

	"meterbook/schema"
)

// frame is a reply with a good checksum.
type frame struct {
	unit, function byte
	data           []byte
	// stale is set where the frame itself shows that it answers an earlier request.
	stale bool
}

const exceptionBit = 0x80

// exception returns the frame's exception code, if it is one.
func (f frame) exception() (code byte, is bool) {
	if f.function&exceptionBit == 0 || len(f.data) != 1 {
		return 0, false
	}
	return f.data[0], true
}

// framing is one way to put requests on a wire and to find replies in what comes back.
type framing interface {
	encode(unit byte, request Request) ([]byte, error)
	// cut takes a frame from the start of received, or else junk, and tells how many bytes that was.
	// It takes none where more have to come. Sent is the last request, and owed is what its unit has yet to answer.
	cut(received, sent []byte, owed ledger) (reply *frame, length int)
}

func framingFor(transport schema.Transport) framing {
	switch transport {
	case schema.TCP:
		return &tcpFraming{}
	case schema.ASCII:
		return &asciiFraming{}
	default:
		return &rtuFraming{}
	}
}

func pduOf(request Request) *modbus.ProtocolDataUnit {
	return &modbus.ProtocolDataUnit{FunctionCode: request.Function, Data: request.Data}
}

// rtuFraming finds a frame's end by the lengths that were asked for.
// Silences cannot tell it: USB adapters and networks deliver a frame in pieces.
type rtuFraming struct{ packager modbus.RTUClientHandler }

// rtuOverhead is the unit, the function and the CRC.
const rtuOverhead = 4

func (r *rtuFraming) encode(unit byte, request Request) ([]byte, error) {
	r.packager.SlaveId = unit
	return r.packager.Encode(pduOf(request))
}

func (r *rtuFraming) cut(received, sent []byte, owed ledger) (*frame, int) {
	if received[0] != sent[0] {
		return nil, 1
	}
	if len(received) < 2 {
		return nil, 0
	}
	skip := 1
	for _, debt := range owed {
		length := rtuOverhead + debt.ReplyBytes
		if received[1] == debt.Function|exceptionBit {
			length = rtuOverhead + 1
		} else if received[1] != debt.Function {
			continue
		}
		if len(received) < length {
			skip = 0
		} else if reply := r.decode(received[:length]); reply != nil {
			return reply, length
		}
	}
	return nil, skip
}

func (r *rtuFraming) decode(adu []byte) *frame {
	if len(adu) <= rtuOverhead {
		return nil
	}
	pdu, err := r.packager.Decode(adu)
	if err != nil {
		return nil
	}
	return &frame{unit: adu[0], function: pdu.FunctionCode, data: bytes.Clone(pdu.Data)}
}

type asciiFraming struct{ packager modbus.ASCIIClientHandler }

const maxASCIIFrame = 513

func (a *asciiFraming) encode(unit byte, request Request) ([]byte, error) {
	a.packager.SlaveId = unit
	return a.packager.Encode(pduOf(request))
}

func (a *asciiFraming) cut(received, _ []byte, _ ledger) (*frame, int) {
	if received[0] != ':' {
		return nil, 1
	}
	last := 1 + bytes.IndexAny(received[1:], ":\n")
	switch {
	case last == 0 && len(received) < maxASCIIFrame:
		return nil, 0
	case last == 0 || received[last] == ':':
		return nil, 1
	}
	adu := received[:last+1]
	// Verified against itself, a frame is checked for its form, and may be from any unit.
	if a.packager.Verify(adu, adu) != nil {
		return nil, len(adu)
	}
	var unit [1]byte
	pdu, err := a.packager.Decode(adu)
	if err == nil {
		_, err = hex.Decode(unit[:], adu[1:3])
	}
	if err != nil {
		return nil, len(adu)
	}
	return &frame{unit: unit[0], function: pdu.FunctionCode, data: pdu.Data}, len(adu)
}

type tcpFraming struct{ packager modbus.TCPClientHandler }

const (
	// tcpPrefix is the transaction, the protocol and the length of the rest.
	tcpPrefix  = 6
	maxTCPRest = 254
)

func (t *tcpFraming) encode(unit byte, request Request) ([]byte, error) {
	t.packager.SlaveId = unit
	return t.packager.Encode(pduOf(request))
}

func (t *tcpFraming) cut(received, sent []byte, _ ledger) (*frame, int) {
	if len(received) < tcpPrefix {
		return nil, 0
	}
	rest := int(binary.BigEndian.Uint16(received[4:]))
	if binary.BigEndian.Uint16(received[2:]) != 0 || rest < 2 || rest > maxTCPRest {
		return nil, len(received)
	}
	if len(received) < tcpPrefix+rest {
		return nil, 0
	}
	adu := received[:tcpPrefix+rest]
	pdu, err := t.packager.Decode(adu)
	if err != nil {
		return nil, len(adu)
	}
	return &frame{
		unit: adu[tcpPrefix], function: pdu.FunctionCode, data: bytes.Clone(pdu.Data),
		stale: t.packager.Verify(sent, adu) != nil,
	}, len(adu)
}
