package bus_test

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"runtime"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/goburrow/modbus"

	"meterbook/collector/internal/bus"
	"meterbook/collector/internal/driver/drivertest"
	"meterbook/collector/internal/sim"
	"meterbook/schema"
)

const (
	// patient is for tests in which no time-out should happen.
	patient = 20 * time.Second
	hasty   = 20 * time.Millisecond

	refusedAddress = 0xEEEE
	cursorAddress  = 0xF101
)

// mirror is a meter whose registers hold their own addresses, but for one that counts its reads.
type mirror struct{ cursor atomic.Uint32 }

func (m *mirror) Apply(sim.Event) {}

func (m *mirror) Answer(function byte, data []byte) []byte {
	address, count := binary.BigEndian.Uint16(data), binary.BigEndian.Uint16(data[2:])
	switch {
	case address == refusedAddress:
		return []byte{function | 0x80, 2}
	case address == cursorAddress:
		return []byte{function, 2, 0, byte(m.cursor.Add(1))}
	case function == 6 || function == 16:
		return append([]byte{function}, data[:4]...)
	}
	return append([]byte{function, byte(2 * count)}, registers(address, count)...)
}

func registers(address, count uint16) (data []byte) {
	for i := range count {
		data = binary.BigEndian.AppendUint16(data, address+i)
	}
	return data
}

func anything(byte, []byte) bool { return true }

// rig is a line with mirrors at units 1 and 2.
type rig struct {
	served *sim.Line
	line   *bus.Line
	meter  *mirror
}

func newRig(t testing.TB, options sim.LineOptions) rig {
	t.Helper()
	if runtime.GOOS == "windows" && (options.Transport == schema.RTU || options.Transport == schema.ASCII) {
		t.Skip("Windows has no pseudo-terminals")
	}
	r := rig{line: bus.NewLine(), meter: &mirror{}}
	var err error
	if r.served, err = sim.Serve(options, map[byte]sim.Device{1: r.meter, 2: &mirror{}}); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(r.served.Close)
	t.Cleanup(r.line.Close)
	return r
}

func (r rig) client(unit byte, timeout time.Duration) *bus.Client {
	address := r.served.Address()
	address.Timeout = timeout
	return r.line.Client(address, unit, anything)
}

func wantRead(t testing.TB, conn bus.Conn, address, count uint16) {
	t.Helper()
	got, err := bus.ReadHolding(t.Context(), conn, address, count)
	if err != nil || !bytes.Equal(got, registers(address, count)) {
		t.Errorf("%d registers at %04X: got % X, %v", count, address, got, err)
	}
}

func onEveryTransport(t *testing.T, test func(t *testing.T, transport schema.Transport)) {
	t.Parallel()
	for _, transport := range drivertest.Transports {
		t.Run(string(transport), func(t *testing.T) {
			t.Parallel()
			test(t, transport)
		})
	}
}

// script gives the faults of the first requests.
func script(lateBy time.Duration, faults ...sim.Fault) sim.Faults {
	return sim.Faults{LateBy: lateBy, Choose: func(request sim.Request) sim.Fault {
		if request.Number > len(faults) {
			return ""
		}
		return faults[request.Number-1]
	}}
}

func TestACleanLineNeedsOneRequestAnExchange(t *testing.T) {
	onEveryTransport(t, func(t *testing.T, transport schema.Transport) {
		r := newRig(t, sim.LineOptions{Transport: transport})
		client := r.client(1, patient)
		wantRead(t, client, 0, 1)
		wantRead(t, client, 0x0103, 125)
		if err := bus.Write(t.Context(), client, 7, []byte{1, 2, 3, 4}); err != nil {
			t.Error(err)
		}
		single := bus.Request{Function: 6, Data: []byte{0, 7, 0, 1}, ReplyBytes: 4}
		if reply, err := client.Exchange(t.Context(), single); err != nil || !bytes.Equal(reply, single.Data) {
			t.Errorf("a reply that equals its request: % X, %v", reply, err)
		}
		if _, err := bus.ReadInput(t.Context(), client, refusedAddress, 100); !bus.Refused(err) || errors.Is(err, bus.ErrNoReply) {
			t.Errorf("got %v, want a refusal", err)
		}
		if requests, retries := client.Counts(); requests != 5 || retries != 0 || r.served.Requests() != 5 {
			t.Errorf("%d requests, %d retries, %d received; want 5, 0, 5", requests, retries, r.served.Requests())
		}
	})
}

// The late reply comes during the first, second or third retry, whose own replies are then still to come.
func TestALateReplyNeverAnswersAnotherRequest(t *testing.T) {
	onEveryTransport(t, func(t *testing.T, transport schema.Transport) {
		for _, lateBy := range []time.Duration{hasty * 3 / 2, hasty * 5 / 2, hasty * 7 / 2} {
			for _, first := range []uint16{1, 2} { // with and without an earlier read of another length
				r := newRig(t, sim.LineOptions{Transport: transport, AnswerDelay: hasty / 4, Faults: script(lateBy, "", sim.Late)})
				client := r.client(1, hasty)
				wantRead(t, client, 0, first)
				for address := uint16(100); address <= 400; address += 100 {
					wantRead(t, client, address, 2)
				}
			}
		}
	})
}

func TestALateRefusalIsNotTakenForTheNextRequests(t *testing.T) {
	onEveryTransport(t, func(t *testing.T, transport schema.Transport) {
		r := newRig(t, sim.LineOptions{Transport: transport, AnswerDelay: hasty / 4, Faults: script(hasty*3/2, sim.Late)})
		client := r.client(1, hasty)
		if _, err := bus.ReadHolding(t.Context(), client, refusedAddress, 1); !bus.Refused(err) {
			t.Errorf("got %v, want a refusal", err)
		}
		wantRead(t, client, 100, 5)
	})
}

func TestEveryFaultIsOvercome(t *testing.T) {
	onEveryTransport(t, func(t *testing.T, transport schema.Transport) {
		for _, fault := range sim.AllFaults {
			r := newRig(t, sim.LineOptions{Transport: transport, Faults: script(hasty*3/2, fault, "", "", fault, fault)})
			client := r.client(1, hasty)
			for i, count := range []uint16{1, 60, 60, 60, 60} {
				wantRead(t, client, uint16(1000*i), count)
			}
			if t.Failed() {
				t.Fatalf("with the fault %q", fault)
			}
		}
	})
}

func TestEchoesAndPiecesCostNoRetry(t *testing.T) {
	onEveryTransport(t, func(t *testing.T, transport schema.Transport) {
		for _, fault := range []sim.Fault{sim.Echo, sim.Split} {
			client := newRig(t, sim.LineOptions{Transport: transport, Faults: sim.Faults{Rate: 1, Kinds: []sim.Fault{fault}}}).client(1, patient)
			wantRead(t, client, 0x0200, 1)
			wantRead(t, client, 0, 125)
			_, err := client.Exchange(t.Context(), bus.Request{Function: 6, Data: []byte{0xEE, 0xEE, 0, 1}, ReplyBytes: 4})
			if requests, _ := client.Counts(); requests != 3 || !bus.Refused(err) {
				t.Errorf("%s: %d requests and %v, want 3 and a refusal", fault, requests, err)
			}
		}
	})
}

func TestTwoMetersGetThroughOneFaultInTen(t *testing.T) {
	onEveryTransport(t, func(t *testing.T, transport schema.Transport) {
		r := newRig(t, sim.LineOptions{Transport: transport, Seed: 7, Faults: sim.Faults{Rate: 0.1, LateBy: hasty * 3 / 2}})
		var visits sync.WaitGroup
		var allRetries atomic.Int32
		for unit := range byte(2) {
			visits.Go(func() {
				client := r.client(1+unit, hasty)
				wantRead(t, client, 0, 1)
				for i := range uint16(150) {
					wantRead(t, client, 300*i+uint16(unit), 68)
				}
				_, retries := client.Counts()
				allRetries.Add(int32(retries))
			})
		}
		if visits.Wait(); allRetries.Load() == 0 {
			t.Error("no retry was counted")
		}
	})
}

func TestARequestThatMovesACursorIsSentOnce(t *testing.T) {
	onEveryTransport(t, func(t *testing.T, transport schema.Transport) {
		next := bus.ReadRequest(3, cursorAddress, 1)
		next.Once = true
		for _, fault := range []sim.Fault{sim.Lost, sim.Damaged, sim.WrongUnit, sim.Gateway, sim.Cut} {
			r := newRig(t, sim.LineOptions{Transport: transport, Faults: script(0, fault)})
			if _, err := r.client(1, 10*hasty).Exchange(t.Context(), next); !errors.Is(err, bus.ErrNoReply) || bus.Refused(err) {
				t.Errorf("%s: got %v, want no reply", fault, err)
			}
			if moves := r.meter.cursor.Load(); moves > 1 {
				t.Errorf("%s: the cursor moved %d times", fault, moves)
			}
		}
		client := newRig(t, sim.LineOptions{Transport: transport, Faults: script(0, sim.Busy)}).client(1, patient)
		if reply, err := client.Exchange(t.Context(), next); err != nil || !bytes.Equal(reply, []byte{2, 0, 1}) {
			t.Errorf("after a busy meter: % X, %v; want the first block", reply, err)
		}
	})
}

func TestTheAllowListKeepsARequestOffTheWire(t *testing.T) {
	t.Parallel()
	r := newRig(t, sim.LineOptions{})
	reads := bus.Allow(func(function byte, _ []byte) bool { return function == 3 })
	address := r.served.Address()
	address.Timeout = patient
	for _, allow := range []bus.Allow{nil, reads, reads.Or(nil)} {
		if err := bus.Write(t.Context(), r.line.Client(address, 1, allow), 1898, []byte{0, 1}); !errors.Is(err, bus.ErrNotAllowed) {
			t.Errorf("got %v, want ErrNotAllowed", err)
		}
	}
	wantRead(t, r.line.Client(address, 1, reads), 0, 1)
	if r.served.Requests() != 1 {
		t.Errorf("%d requests arrived, want only the read", r.served.Requests())
	}
}

func TestErrorsSayWhatToCheck(t *testing.T) {
	t.Parallel()
	always := func(fault sim.Fault) sim.Faults { return sim.Faults{Rate: 1, Kinds: []sim.Fault{fault}} }
	for _, c := range []struct {
		transport schema.Transport
		fault     sim.Fault
		want      string
	}{
		{schema.RTU, sim.Lost, "no reply in 20ms; check the baud rate (115200)"},
		{schema.RTU, sim.WrongUnit, "came from unit 129"},
		{schema.ASCII, sim.Damaged, "only damaged replies; check the baud rate"},
		{schema.TCP, sim.Gateway, "the gateway got no reply"},
		{schema.TCP, sim.Cut, "closed the connection"},
	} {
		t.Run(fmt.Sprint(c.transport, c.fault), func(t *testing.T) {
			t.Parallel()
			client := newRig(t, sim.LineOptions{Transport: c.transport, Faults: always(c.fault)}).client(1, hasty)
			_, err := bus.ReadHolding(t.Context(), client, 0, 10)
			if !errors.Is(err, bus.ErrNoReply) || !strings.Contains(err.Error(), c.want) {
				t.Errorf("got %v, want %q", err, c.want)
			}
			if requests, _ := client.Counts(); requests != 4 {
				t.Errorf("a dead meter cost %d requests, want 4", requests)
			}
		})
	}
}

func TestAMissingAdapterIsNamed(t *testing.T) {
	t.Parallel()
	address := schema.Address{Transport: schema.RTU, Target: t.TempDir() + "/ttyUSB0", Baud: 9600, Parity: "N"}
	_, err := bus.ReadHolding(t.Context(), bus.NewLine().Client(address, 1, anything), 0, 1)
	if err == nil || !strings.Contains(err.Error(), "plugged in") {
		t.Errorf("got %v", err)
	}
}

func TestAMeterThatDiesCostsABoundedNumberOfRequests(t *testing.T) {
	t.Parallel()
	dies := script(0, append([]sim.Fault{""}, slices.Repeat([]sim.Fault{sim.Gateway}, 1000)...)...)
	r := newRig(t, sim.LineOptions{Faults: dies})
	client := r.client(1, patient)
	wantRead(t, client, 0, 1)
	for range 50 {
		var exception *modbus.ModbusError
		if _, err := bus.ReadHolding(t.Context(), client, 0, 2); !errors.As(err, &exception) || exception.ExceptionCode != 11 {
			t.Fatalf("got %v, want exception 11", err)
		}
	}
	if r.served.Requests() != 21 {
		t.Errorf("%d requests, want 1 + 20", r.served.Requests())
	}
}

func TestASocketThatDiedSilentlyIsDialledAgain(t *testing.T) {
	t.Parallel()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	address := schema.Address{Transport: schema.TCP, Target: listener.Addr().String(), Timeout: hasty}
	go func() {
		// The first connection stays open and silent. The others answer one read of register 7.
		for first := true; ; first = false {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			defer conn.Close()
			request := make([]byte, 12)
			if _, err := io.ReadFull(conn, request); err == nil && !first {
				fmt.Fprintf(conn, "%s\x00\x05\x01\x03\x02\x00\x07", request[:4])
			}
		}
	}()
	line := bus.NewLine()
	defer line.Close()
	wantRead(t, line.Client(address, 1, anything), 7, 1)
}

func TestCancellingEndsAWait(t *testing.T) {
	onEveryTransport(t, func(t *testing.T, transport schema.Transport) {
		ctx, cancel := context.WithCancel(t.Context())
		r := newRig(t, sim.LineOptions{Transport: transport, Observe: func(sim.Request) { cancel() }})
		if _, err := bus.ReadHolding(ctx, r.client(9, time.Hour), 0, 1); !errors.Is(err, context.Canceled) {
			t.Errorf("got %v, want the context's error", err)
		}
		wantRead(t, r.client(1, patient), 0, 1)
	})
}

// 8 bytes out and 205 back at 38,400 baud are 55.47 ms; two silences add 3.5 ms and the meter 5 ms.
func TestPacingFollowsTheWire(t *testing.T) {
	t.Parallel()
	r := newRig(t, sim.LineOptions{Transport: schema.RTUOverTCP, Baud: 38400, AnswerDelay: 5 * time.Millisecond})
	start := time.Now()
	wantRead(t, r.client(1, patient), 0, 100)
	const want, lastSilence = 63969 * time.Microsecond, 1750 * time.Microsecond
	if got := r.served.WireTime().Round(time.Microsecond); got != want {
		t.Errorf("wire time %v, want %v", got, want)
	}
	if took := time.Since(start); took < want-lastSilence {
		t.Errorf("took %v, less than the wire allows", took)
	}
}
