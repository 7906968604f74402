package sim

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"slices"

	"meterbook/schema"
)

// message is a request or a reply without its framing.
type message struct {
	transaction uint16
	unit        byte
	// pdu is the function code and the data.
	pdu []byte
}

// codec is a transport's framing, as a meter sees it.
type codec struct {
	// parse takes a request or junk from the start of received. It takes nothing where more has to come.
	parse func(received []byte) (request *message, length int)
	build func(reply message) []byte
}

var codecs = map[schema.Transport]codec{
	schema.RTU:        {parseRTU, buildRTU},
	schema.RTUOverTCP: {parseRTU, buildRTU},
	schema.ASCII:      {parseASCII, buildASCII},
	schema.TCP:        {parseTCP, buildTCP},
}

// crc16 follows Modbus over Serial Line, 6.2.2, bit by bit.
func crc16(data []byte) uint16 {
	crc := uint16(0xFFFF)
	for _, b := range data {
		crc ^= uint16(b)
		for range 8 {
			crc = crc>>1 ^ 0xA001*(crc&1)
		}
	}
	return crc
}

func buildRTU(reply message) []byte {
	frame := append([]byte{reply.unit}, reply.pdu...)
	return binary.LittleEndian.AppendUint16(frame, crc16(frame))
}

// rtuLengths gives the lengths that a request may have. A pseudo-terminal or socket keeps no silences.
func rtuLengths(received []byte) []int {
	switch function := received[1]; {
	case function >= 1 && function <= 6:
		return []int{8}
	case function == 0x10 && len(received) < 7:
		return []int{9}
	case function == 0x10:
		// The ND25's log queries carry four bytes, whatever their byte count says.
		return []int{9 + int(received[6]), 9 + 4}
	case function == 0x14:
		return []int{5 + int(received[2])}
	}
	return []int{len(received)}
}

func parseRTU(received []byte) (*message, int) {
	if len(received) < 4 {
		return nil, 0
	}
	junk := 1
	for _, length := range rtuLengths(received) {
		if length > len(received) {
			junk = 0
		} else if crc16(received[:length]) == 0 {
			return &message{unit: received[0], pdu: slices.Clone(received[1 : length-2])}, length
		}
	}
	return nil, junk
}

func byteSum(data []byte) (sum byte) {
	for _, b := range data {
		sum += b
	}
	return sum
}

func buildASCII(reply message) []byte {
	body := append([]byte{reply.unit}, reply.pdu...)
	return fmt.Appendf(nil, ":%X%02X\r\n", body, -byteSum(body))
}

func parseASCII(received []byte) (*message, int) {
	line, _, whole := bytes.Cut(received, []byte("\r\n"))
	if !whole {
		return nil, 0
	}
	colon := bytes.LastIndexByte(line, ':')
	body, err := hex.DecodeString(string(line[colon+1:]))
	if colon < 0 || err != nil || len(body) < 3 || byteSum(body) != 0 {
		return nil, len(line) + 2
	}
	return &message{unit: body[0], pdu: body[1 : len(body)-1]}, len(line) + 2
}

func buildTCP(reply message) []byte {
	frame := binary.BigEndian.AppendUint16(nil, reply.transaction)
	frame = binary.BigEndian.AppendUint32(frame, uint32(1+len(reply.pdu)))
	return append(append(frame, reply.unit), reply.pdu...)
}

func parseTCP(received []byte) (*message, int) {
	if len(received) < 8 {
		return nil, 0
	}
	// The protocol, 0, and the length make one number.
	rest := binary.BigEndian.Uint32(received[2:])
	if rest < 2 || rest > 254 {
		return nil, len(received)
	}
	length := 6 + int(rest)
	if length > len(received) {
		return nil, 0
	}
	return &message{transaction: binary.BigEndian.Uint16(received), unit: received[6], pdu: slices.Clone(received[7:length])}, length
}
