package bus

import (
	"context"
	"encoding/binary"
	"errors"

	"github.com/goburrow/modbus"
)

// ReadRequest reads count registers with function 3 or 4.
func ReadRequest(function byte, address, count uint16) Request {
	return Request{
		Function:   function,
		Data:       binary.BigEndian.AppendUint16(binary.BigEndian.AppendUint16(nil, address), count),
		ReplyBytes: 1 + 2*int(count),
		Accept:     func(reply []byte) bool { return int(reply[0]) == 2*int(count) },
	}
}

// ReadHolding returns the bytes of count holding registers (function 3).
func ReadHolding(ctx context.Context, conn Conn, address, count uint16) ([]byte, error) {
	return read(ctx, conn, ReadRequest(modbus.FuncCodeReadHoldingRegisters, address, count))
}

// ReadInput returns the bytes of count input registers (function 4).
func ReadInput(ctx context.Context, conn Conn, address, count uint16) ([]byte, error) {
	return read(ctx, conn, ReadRequest(modbus.FuncCodeReadInputRegisters, address, count))
}

func read(ctx context.Context, conn Conn, request Request) ([]byte, error) {
	reply, err := conn.Exchange(ctx, request)
	if err != nil {
		return nil, err
	}
	return reply[1:], nil
}

// Write writes whole registers with function 16. It checks the reply's address
// but not its quantity, which the UBN40 gives as 1 over TCP.
func Write(ctx context.Context, conn Conn, address uint16, registers []byte) error {
	data := binary.BigEndian.AppendUint16(nil, address)
	data = binary.BigEndian.AppendUint16(data, uint16(len(registers)/2))
	data = append(append(data, byte(len(registers))), registers...)
	_, err := conn.Exchange(ctx, Request{
		Function:   modbus.FuncCodeWriteMultipleRegisters,
		Data:       data,
		ReplyBytes: 4,
		Accept:     func(reply []byte) bool { return binary.BigEndian.Uint16(reply) == address },
	})
	return err
}

// Refused reports whether the meter itself declined a request's function, address or
// value, as opposed to being busy, broken or out of a gateway's reach.
func Refused(err error) bool {
	var exception *modbus.ModbusError
	return errors.As(err, &exception) && exception.ExceptionCode <= modbus.ExceptionCodeIllegalDataValue
}
