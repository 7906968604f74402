package dnpt

import (
	"encoding/binary"
	"time"

	"github.com/goburrow/modbus"

	"meterbook/collector/internal/bus"
	"meterbook/schema"
)

// Registers of tables 6-4 and 6-5. Each value is two registers, high word first.
const (
	regLive = 0 // mean voltage, total current, total P, Q and S

	// regPeriods has seven floats for each energy of tariff 1: the counter, then
	// the running and the previous hour, day and month.
	regPeriods    = 404
	periodsFloats = 7

	// regDemand has this month and three before. Each has the total and the three
	// phases, and those have P, I, Q and S, each followed by its time.
	regDemand       = 684
	demandRegisters = 64
	demandMonths    = 4

	regClock = 948

	regAlarms      = 960 // stamp, flag number, on or off, value
	alarmRegisters = 8
	alarmSlots     = 50

	regLastFiles = 1360 // hourly, daily, monthly
	// regCounters has five doubles for each energy: tariff 1, its three rates, tariff 2.
	regCounters      = 1366
	regCountersEnd   = 1446
	regInterruptions = 1452

	regSave          = 1998
	regCurrentRatio  = 2000
	regVoltageRatio  = 2002
	regDemandMinutes = 2006
	regStartOfDay    = 2016
	regStartOfMonth  = 2018
	regSerial        = 2260
	regFirmware      = 2262
)

// The archive's files (section 6.5.3).
const (
	funcReadFileRecord = 0x14
	fileReferenceType  = 6
	recordRegisters    = 136
	// A record is read as a head and a tail. Their lengths differ, so that
	// a late reply with the one cannot pass for the other.
	headRegisters = 72
	// probeRegisters hold the stamp and enough of phase 1 to tell records apart.
	probeRegisters = 16
)

// counterWrapKWh is "50000000.0 Mega" (section 5).
const counterWrapKWh = 5e10

// ring is one of the three archives. Its slots count from 1.
type ring struct {
	log       schema.Log
	firstFile int
	size      int
	span      schema.Span
}

var rings = [...]ring{
	{schema.LogHourly, 1, 1920, schema.Span{Duration: time.Hour}},
	{schema.LogDaily, 5001, 240, schema.Span{Days: 1}},
	{schema.LogMonthly, 10001, 36, schema.Span{Months: 1}},
}

// back returns the slot that was written that many records before slot.
func (r ring) back(slot, records int) int { return ((slot-1-records)%r.size+r.size)%r.size + 1 }

// distance counts the records written after one slot, up to and including another.
func (r ring) distance(from, to int) int { return (to - from + r.size) % r.size }

// after returns the time that many periods after t.
func (r ring) after(t time.Time, periods int) time.Time {
	return t.AddDate(0, periods*r.span.Months, periods*r.span.Days).Add(time.Duration(periods) * r.span.Duration)
}

// fileRequest asks for part of one file, with the single sub-request that the manual shows.
func fileRequest(file, offset, registers int) bus.Request {
	data := []byte{7, fileReferenceType}
	for _, field := range [...]int{file, offset, registers} {
		data = binary.BigEndian.AppendUint16(data, uint16(field))
	}
	return bus.Request{
		Function: funcReadFileRecord, Data: data, ReplyBytes: 3 + 2*registers,
		Accept: func(reply []byte) bool {
			return int(reply[0]) == 2+2*registers && int(reply[1]) == 1+2*registers && reply[2] == fileReferenceType
		},
	}
}

func allowReads(function byte, data []byte) bool {
	return function == modbus.FuncCodeReadHoldingRegisters && len(data) == 4 ||
		function == funcReadFileRecord && len(data) == 8 && data[0] == 7 && data[1] == fileReferenceType
}

// allowWrites passes the clock, the demand period and the command that makes that permanent.
// The registers that erase, 1898 to 1916, are out of its reach.
func allowWrites(function byte, data []byte) bool {
	if function != modbus.FuncCodeWriteMultipleRegisters || len(data) != 9 || binary.BigEndian.Uint16(data[2:]) != 2 || data[4] != 4 {
		return false
	}
	address, value := binary.BigEndian.Uint16(data), binary.BigEndian.Uint32(data[5:])
	return address == regClock || address == regSave && value == 1 || address == regDemandMinutes && value > 0 && 60%value == 0
}
