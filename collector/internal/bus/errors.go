package bus

import (
	"errors"
	"fmt"
	"io"

	"github.com/goburrow/modbus"

	"meterbook/schema"
)

// ErrNotAllowed means that a request is not on the model's allow-list. It was not sent.
var ErrNotAllowed = errors.New("not on the allow-list")

type missKind int

const (
	silent missKind = iota
	// unreachable is the only kind for which nothing was sent.
	unreachable
	cut
	damaged
	foreign
	misshapen
	// ambiguous is a reply that may belong to an earlier request.
	ambiguous
	gateway
)

// miss is why one attempt brought no reply.
type miss struct {
	kind  missKind
	cause error
	// otherUnit is the one that answered instead.
	otherUnit byte
	// wasOpen marks an unreachable line that has worked, and may well come back.
	wasOpen bool
}

func (m *miss) Error() string { return ErrNoReply.Error() }

// explain says what happened and what to check.
func (m *miss) explain(address schema.Address) string {
	switch m.kind {
	case unreachable:
		return m.cause.Error()
	case cut:
		return explainCut(address, m.cause)
	case damaged:
		return "only damaged replies; " + damageRemedy(address)
	case foreign:
		return fmt.Sprintf("the reply came from unit %d; check the unit number, and that no other master is on the line", m.otherUnit)
	case misshapen:
		return "the reply does not fit the request; check the model and the unit number"
	case ambiguous:
		return fmt.Sprintf("replies come later than %s; raise the address's timeout", address.Timeout)
	case gateway:
		return "the gateway got no reply from the meter; check the unit number, and the gateway's baud rate, parity and wiring"
	default:
		return fmt.Sprintf("no reply in %s; %s", address.Timeout, silenceRemedy(address))
	}
}

func explainCut(address schema.Address, cause error) string {
	if isSerial(address) {
		return fmt.Sprintf("the port stopped working (%v); check that the adapter is plugged in", cause)
	}
	const remedy = "check the network, and that no other program uses up the device's connections"
	if errors.Is(cause, io.EOF) {
		return "the other end closed the connection; " + remedy
	}
	return fmt.Sprintf("the connection broke (%v); %s", rootCause(cause), remedy)
}

func silenceRemedy(address schema.Address) string {
	switch address.Transport {
	case schema.TCP:
		return "check the unit number, and whether the gateway wants rtu+tcp:// instead"
	case schema.RTUOverTCP:
		return "check the unit number, the gateway's baud rate, and whether it wants tcp:// instead"
	default:
		return fmt.Sprintf("check the baud rate (%d), the parity (%s), the unit number and the wiring", address.Baud, address.Parity)
	}
}

func damageRemedy(address schema.Address) string {
	const wiring = "the line's termination, and that no two meters share the unit number"
	if isSerial(address) {
		return fmt.Sprintf("check the baud rate (%d), the parity (%s), %s", address.Baud, address.Parity, wiring)
	}
	return "check whether the gateway wants tcp:// or rtu+tcp://, its baud rate, " + wiring
}

// explained gives causes that programs test for a text that people can act on.
type explained struct {
	text   string
	causes []error
}

func (e *explained) Error() string   { return e.text }
func (e *explained) Unwrap() []error { return e.causes }

func noReply(address schema.Address, last *miss) error {
	causes := []error{ErrNoReply}
	if last.cause != nil {
		causes = append(causes, last.cause)
	}
	return &explained{text: last.explain(address), causes: causes}
}

var exceptionMeanings = map[byte]string{
	modbus.ExceptionCodeIllegalFunction:     "it has no such function",
	modbus.ExceptionCodeIllegalDataAddress:  "it has no such address",
	modbus.ExceptionCodeIllegalDataValue:    "it takes no such value",
	modbus.ExceptionCodeServerDeviceFailure: "it reports a failure of its own; look at its display",
	modbus.ExceptionCodeAcknowledge:         "it stays busy; try again later",
	modbus.ExceptionCodeServerDeviceBusy:    "it stays busy; try again later",
}

func declined(request *Request, code byte) error {
	meaning, known := exceptionMeanings[code]
	if !known {
		meaning = "see its manual"
	}
	return &explained{
		text:   fmt.Sprintf("the meter answered %s with exception %d: %s", request.describe(), code, meaning),
		causes: []error{&modbus.ModbusError{FunctionCode: request.Function | exceptionBit, ExceptionCode: code}},
	}
}

func (r *Request) describe() string {
	const shown = 8
	return fmt.Sprintf("function %d (% X)", r.Function, r.Data[:min(len(r.Data), shown)])
}
