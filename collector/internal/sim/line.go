package sim

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"meterbook/schema"
)

// LineOptions describes a simulated line.
type LineOptions struct {
	// Transport defaults to TCP.
	Transport schema.Transport
	// Listen is host:port, and defaults to a free port on loopback. For a serial line
	// it is the path of a link to the pseudo-terminal, and defaults to a temporary one.
	Listen string
	// Baud paces the line as a wire with ten bits a byte. At 0 it runs at full speed.
	Baud int
	// AnswerDelay is how long a meter thinks.
	AnswerDelay time.Duration
	Faults      Faults
	Seed        uint64
	// Observe, if set, sees each request, one at a time.
	Observe func(request Request)
}

// Request is what a line received.
type Request struct {
	// Number counts from 1.
	Number         int
	Unit, Function byte
	Data           []byte
	// Fault is what befell it.
	Fault Fault
}

// Line serves simulated meters on a socket or a pseudo-terminal.
type Line struct {
	options LineOptions
	codec   codec
	units   map[byte]Device
	target  string

	ctx     context.Context
	stop    context.CancelFunc
	running sync.WaitGroup

	requests, wireTime atomic.Int64
	// wire is full from a request to the end of its reply, and guards the rest. Connections get it in order.
	wire   chan struct{}
	random *rand.Rand
	// freeAt is the end of the silence after the last frame.
	freeAt time.Time
}

// Serve starts a line with the devices at their unit numbers.
func Serve(options LineOptions, units map[byte]Device) (*Line, error) {
	options.Transport = cmp.Or(options.Transport, schema.TCP)
	codec, known := codecs[options.Transport]
	if !known {
		return nil, fmt.Errorf("there is no transport %q", options.Transport)
	}
	l := &Line{options: options, codec: codec, units: units, wire: make(chan struct{}, 1), random: rand.New(rand.NewPCG(options.Seed, 0))}
	l.ctx, l.stop = context.WithCancel(context.Background())
	start := l.listen
	if l.isSerial() {
		start = l.plugIn
	}
	if err := start(); err != nil {
		l.stop()
		return nil, err
	}
	return l, nil
}

func (l *Line) isSerial() bool {
	return l.options.Transport == schema.RTU || l.options.Transport == schema.ASCII
}

// Address says how to reach the line. Its time-out is unset.
func (l *Line) Address() schema.Address {
	address := schema.Address{Transport: l.options.Transport, Target: l.target}
	if l.isSerial() {
		address.Baud, address.DataBits, address.StopBits, address.Parity = cmp.Or(l.options.Baud, 115200), 8, 1, "N"
	}
	return address
}

// Requests returns how many requests the line has received.
func (l *Line) Requests() int { return int(l.requests.Load()) }

// WireTime returns the least time that the traffic so far takes: its bytes, silences and answer delays.
func (l *Line) WireTime() time.Duration { return time.Duration(l.wireTime.Load()) }

// Close ends the line and its connections.
func (l *Line) Close() {
	l.stop()
	l.running.Wait()
}

func (l *Line) listen() error {
	listener, err := net.Listen("tcp", cmp.Or(l.options.Listen, "127.0.0.1:0"))
	if err != nil {
		return err
	}
	l.target = listener.Addr().String()
	l.running.Go(func() {
		<-l.ctx.Done()
		listener.Close()
	})
	l.running.Go(func() {
		for {
			conn, err := listener.Accept()
			if errors.Is(err, net.ErrClosed) {
				return
			}
			if err == nil {
				l.running.Go(func() { l.converse(conn) })
			}
		}
	})
	return nil
}

// forgetAfter is the pause after which the start of a request is dropped.
const forgetAfter = 200 * time.Millisecond

// converse answers requests until the connection or the line ends, and closes the connection.
func (l *Line) converse(conn io.ReadWriteCloser) {
	defer conn.Close()
	defer context.AfterFunc(l.ctx, func() { conn.Close() })()
	var received []byte
	buffer := make([]byte, 1024)
	for {
		waitingSince := time.Now()
		n, err := conn.Read(buffer)
		if err != nil {
			return
		}
		if time.Since(waitingSince) > forgetAfter || len(received) > len(buffer) {
			received = nil
		}
		received = append(received, buffer[:n]...)
		for {
			request, length := l.codec.parse(received)
			if length == 0 {
				break
			}
			if request != nil && l.answer(conn, *request, received[:length]) != nil {
				return
			}
			received = received[length:]
		}
	}
}
