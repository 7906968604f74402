package finder7m

import "encoding/binary"

// Wire addresses of input registers: the manual's number less 30000.
const (
	regModel     = 1 // and the serial number after it
	regStatus    = 44
	regMaxRead   = 99
	regPower     = 140
	regClock     = 396
	regLive      = 400 // checksum status, exponents of n1 to n4, tariff, and the mantissas
	regExponents = 446 // of the resettable counters
	regLogger    = 6000
)

// Wire addresses of holding registers: the manual's number less 40000.
const (
	regSetClock       = 161
	regCounterSetups  = 421
	regFreezeInterval = 1901 // the first of the snapshot
	regTimeToFreeze   = 1902
)

// Lengths in registers. The live counters and the snapshot both have six before their mantissas.
const (
	modelLength  = 8
	serialLength = 4
	clockLength  = 4
	headLength   = 6
	setupLength  = 4
	loggerHead   = 4
	loggerSlots  = 128
)

const (
	fixedCounters = 4
	// clockNotSet is a bit of regStatus.
	clockNotSet = 1 << 1
	// checksumFaults are the bits of 30400 but for that of the MID lock.
	checksumFaults = 0x3FFF &^ (1 << 2)
)

func allowReads(function byte, data []byte) bool {
	return (function == 3 || function == 4) && len(data) == 4
}

// allowWrites lets the freeze's timing and the whole clock pass.
func allowWrites(function byte, data []byte) bool {
	if len(data) < 4 {
		return false
	}
	address := binary.BigEndian.Uint16(data)
	if function == 6 {
		return len(data) == 4 && (address == regFreezeInterval || address == regTimeToFreeze)
	}
	return function == 16 && len(data) == 5+2*clockLength && address == regSetClock && binary.BigEndian.Uint16(data[2:]) == clockLength
}
