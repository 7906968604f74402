package ubn40

import (
	"encoding/binary"

	"github.com/goburrow/modbus"
)

// Registers of the Modbus manual's sections 4.1 and 4.2. Each setting is two words, high word first.
const (
	regLivePowers     = 0x0018 // P, S and Q, each of phase 1, 2, 3 and the system: 4 words, mW
	regPhase1Demand   = 0x0118 // import, export: 4 words, mW
	regSystemDemand   = 0x0130
	regPhase1Active   = 0x0400 // import, export: 4 words, 0.1 Wh
	regSystemActive   = 0x0418
	regPhase1Reactive = 0x0490 // capacitive import and export, then inductive: 4 words, 0.1 varh
	regSystemReactive = 0x04C0

	regSerial    = 0x2000
	regFirmware  = 0x2006
	regModel     = 0x200A
	regErrorCode = 0x201C

	regCT1Primary    = 0x202C // phases 2 and 3 follow, each 4 words further
	regCT1Secondary  = 0x202E
	regPTPrimary     = 0x2038
	regPTSecondary   = 0x203A
	regWiring        = 0x203C
	regDemandMode    = 0x203E
	regDemandMinutes = 0x2040
	regClock         = 0x204A

	regRecordCount   = 0x2100
	regFirstStamp    = 0x2102
	regLastStamp     = 0x2104
	regRecordStatus  = 0x2106
	regRecordMode    = 0x2108
	regRecordMinutes = 0x210A
	regActiveMask    = 0x210C
	regApparentMask  = 0x210E
	regReactiveMask  = 0x2110

	regPrepare   = 0xF000
	regLastBlock = 0xF100
	regNextBlock = 0xF101
)

// Values of those registers.
const (
	modelCT       = 0x0A
	modelDirect   = 0x0B
	modelRogowski = 0x0C

	errorPhaseSequence = 1 << 0
	errorOverflow      = 1 << 1
	errorClockLost     = 1 << 2

	wiringSinglePhase = 3
	demandFixedWindow = 0

	statusActive      = 1 << 0
	statusFull        = 1 << 1
	statusOverwritten = 1 << 2

	modeFill = 1
	modeRing = 2
)

// The most words in one block of records. F100 adds one, and an ASCII read holds 63.
const (
	maxBlockWords      = 124
	maxBlockWordsASCII = 62
)

// settings holds two-word registers by address. One that the meter lacks is 0.
type settings map[uint16]uint32

func (s settings) decode(address uint16, data []byte) {
	for ; len(data) >= 4; address, data = address+2, data[4:] {
		s[address] = binary.BigEndian.Uint32(data)
	}
}

func long(value uint32) []byte { return binary.BigEndian.AppendUint32(nil, value) }

// allowReads passes register reads, and "prepare download", which only rewinds the cursor.
func allowReads(function byte, data []byte) bool {
	if function == modbus.FuncCodeReadHoldingRegisters || function == modbus.FuncCodeReadInputRegisters {
		return len(data) == 4
	}
	address, words, ok := parseWrite(function, data)
	return ok && address == regPrepare && words == 2 && binary.BigEndian.Uint32(data[5:]) == 1
}

// allowWrites passes the clock and the recording's set-up, and none of the resets beside them.
func allowWrites(function byte, data []byte) bool {
	address, words, ok := parseWrite(function, data)
	if !ok || address%2 != 0 || words%2 != 0 {
		return false
	}
	return address == regClock && words == 2 || address >= regRecordMode && address+words <= regReactiveMask+2
}

func parseWrite(function byte, data []byte) (address, words int, ok bool) {
	if function != modbus.FuncCodeWriteMultipleRegisters || len(data) < 7 {
		return 0, 0, false
	}
	address, words = int(binary.BigEndian.Uint16(data)), int(binary.BigEndian.Uint16(data[2:]))
	return address, words, int(data[4]) == 2*words && len(data) == 5+2*words
}
