package sim

import (
	"math/rand/v2"
	"time"
)

// Fault is something that goes wrong with one request. The empty one is none.
type Fault string

// The meter acts on the request in spite of every fault but Unheard and Busy.
const (
	// Unheard loses the request, and Lost the reply.
	Unheard Fault = "unheard"
	Lost    Fault = "lost"
	// Damaged changes one bit, or cuts the reply short. Modbus TCP has no checksum, so there it spares the data.
	Damaged Fault = "damaged"
	// Late holds the reply, and all behind it, for Faults.LateBy.
	Late Fault = "late"
	// Split sends the reply in small pieces with pauses.
	Split Fault = "split"
	// WrongUnit sends a reply of the right length, with other data, from another unit.
	WrongUnit Fault = "wrong-unit"
	// Echo sends the request back before the reply.
	Echo Fault = "echo"
	// Busy is exception 6, and Gateway is exception 11.
	Busy    Fault = "busy"
	Gateway Fault = "gateway"
	// Cut closes the connection in mid-reply. On a serial line it unplugs the adapter for a moment.
	Cut Fault = "cut"
)

// AllFaults lists every kind.
var AllFaults = []Fault{Unheard, Lost, Damaged, Late, Split, WrongUnit, Echo, Busy, Gateway, Cut}

// Faults says what goes wrong on a line. The zero value is a clean line.
type Faults struct {
	// Rate is the share of requests that meet one of Kinds, or of all kinds if that is empty.
	Rate  float64
	Kinds []Fault
	// LateBy should be longer than the client's time-out. It defaults to 1.5 s.
	LateBy time.Duration
	// Choose, if set, picks each request's fault instead.
	Choose func(request Request) Fault
}

func (f Faults) pick(request Request, random *rand.Rand) Fault {
	if f.Choose != nil {
		return f.Choose(request)
	}
	if f.Rate == 0 || random.Float64() >= f.Rate {
		return ""
	}
	kinds := f.Kinds
	if len(kinds) == 0 {
		kinds = AllFaults
	}
	return kinds[random.IntN(len(kinds))]
}

func (f Faults) lateBy() time.Duration {
	if f.LateBy == 0 {
		return 1500 * time.Millisecond
	}
	return f.LateBy
}

// damage spoils a frame within its first span bytes, or cuts it short.
func damage(frame []byte, span int, random *rand.Rand) []byte {
	if random.IntN(4) == 0 {
		return frame[:1+random.IntN(len(frame)-1)]
	}
	// Bit 5 would only change the case of an ASCII frame's letter.
	frame[random.IntN(span)] ^= 1 << random.IntN(5)
	return frame
}

// fromAnotherUnit keeps the reply's function and byte count.
func fromAnotherUnit(reply message) message {
	reply.unit ^= 0x80
	pdu := append([]byte(nil), reply.pdu...)
	for i := 2; i < len(pdu); i++ {
		pdu[i] ^= 0x55
	}
	reply.pdu = pdu
	return reply
}
