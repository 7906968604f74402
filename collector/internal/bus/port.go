package bus

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"runtime"
	"strings"
	"time"

	"github.com/goburrow/serial"

	"meterbook/schema"
)

// port is an open serial device or socket.
type port interface {
	io.WriteCloser
	// read returns the next bytes, or none once the deadline has passed. They are valid until the next call.
	read(ctx context.Context, deadline time.Time) ([]byte, error)
}

const (
	minDialTimeout = 2 * time.Second
	readSize       = 512
)

func isSerial(address schema.Address) bool {
	return address.Transport == schema.RTU || address.Transport == schema.ASCII
}

func openPort(ctx context.Context, address schema.Address) (port, error) {
	if isSerial(address) {
		return openSerial(address)
	}
	return dial(ctx, address)
}

// wireTime is how long so many bytes take at most, or 0 where the baud rate is a gateway's secret.
func wireTime(address schema.Address, bytes int) time.Duration {
	const bitsAByte = 11
	if address.Baud == 0 {
		return 0
	}
	return time.Duration(bytes) * bitsAByte * time.Second / time.Duration(address.Baud)
}

// frameSilence is 3.5 characters, and 1.75 ms above 19,200 baud (Modbus over Serial Line, 2.5.1.1).
func frameSilence(address schema.Address) time.Duration {
	return max(wireTime(address, 7)/2, 1750*time.Microsecond)
}

// serialPort times out after one frame silence, so a read that brings nothing is that silence.
type serialPort struct {
	serial.Port
	buffer [readSize]byte
}

func openSerial(address schema.Address) (port, error) {
	device, err := serial.Open(&serial.Config{
		Address: devicePath(address.Target), BaudRate: address.Baud, DataBits: address.DataBits,
		StopBits: address.StopBits, Parity: address.Parity, Timeout: serialTimeout(frameSilence(address)),
	})
	if err == nil {
		return &serialPort{Port: device}, nil
	}
	remedy := "check that it is a serial port with these settings, and that no other program has it open"
	switch {
	case errors.Is(err, fs.ErrNotExist):
		remedy = "check that the adapter is plugged in, and its name"
	case errors.Is(err, fs.ErrPermission):
		remedy = "give this user access to it (on Linux, the group dialout)"
	}
	return nil, fmt.Errorf("cannot open the port: %w; %s", err, remedy)
}

func (p *serialPort) Write(frame []byte) (int, error) {
	n, err := p.Port.Write(frame)
	if err == nil && n < len(frame) {
		err = io.ErrShortWrite
	}
	return n, err
}

func (p *serialPort) read(ctx context.Context, deadline time.Time) ([]byte, error) {
	for {
		n, err := p.Read(p.buffer[:])
		switch {
		case err == nil && n > 0:
			return p.buffer[:n], nil
		case err == nil:
			// An unplugged adapter is always ready, with nothing.
			return nil, io.EOF
		case !errors.Is(err, serial.ErrTimeout):
			return nil, err
		case ctx.Err() != nil || !time.Now().Before(deadline):
			return nil, ctx.Err()
		}
	}
}

// socket reads ahead, so that stale bytes and a closed connection show without waiting.
type socket struct {
	net.Conn
	timeout  time.Duration
	received chan []byte
	closed   chan struct{}
	// readErr is set before received is closed.
	readErr error
}

func dial(ctx context.Context, address schema.Address) (port, error) {
	dialer := net.Dialer{Timeout: max(address.Timeout, minDialTimeout)}
	conn, err := dialer.DialContext(ctx, "tcp", address.Target)
	if err != nil {
		return nil, fmt.Errorf("cannot connect: %w; check the host and port, and that the meter or gateway is on", rootCause(err))
	}
	s := &socket{Conn: conn, timeout: dialer.Timeout, received: make(chan []byte, 8), closed: make(chan struct{})}
	go s.readAhead()
	return s, nil
}

// rootCause leaves out the addresses that a network error repeats.
func rootCause(err error) error {
	var failed *net.OpError
	if errors.As(err, &failed) {
		return failed.Err
	}
	return err
}

func (s *socket) readAhead() {
	defer close(s.received)
	var buffer [readSize]byte
	for {
		n, err := s.Read(buffer[:])
		if err != nil {
			s.readErr = err
			return
		}
		select {
		case s.received <- append([]byte(nil), buffer[:n]...):
		case <-s.closed:
			s.readErr = net.ErrClosed
			return
		}
	}
}

func (s *socket) read(ctx context.Context, deadline time.Time) ([]byte, error) {
	if wait := time.Until(deadline); wait > 0 {
		timer := time.NewTimer(wait)
		defer timer.Stop()
		select {
		case data, open := <-s.received:
			return s.result(data, open)
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-timer.C:
		}
	}
	select {
	case data, open := <-s.received:
		return s.result(data, open)
	default:
		return nil, nil
	}
}

func (s *socket) result(data []byte, open bool) ([]byte, error) {
	if !open {
		return nil, s.readErr
	}
	return data, nil
}

func (s *socket) Write(frame []byte) (int, error) {
	if err := s.SetWriteDeadline(time.Now().Add(s.timeout)); err != nil {
		return 0, err
	}
	return s.Conn.Write(frame)
}

func (s *socket) Close() error {
	close(s.closed)
	return s.Conn.Close()
}

// devicePath spells a port as the system wants it: Windows knows COM10 and above only with a prefix.
func devicePath(target string) string {
	if runtime.GOOS == "windows" && !strings.HasPrefix(target, `\\`) {
		return `\\.\` + strings.TrimPrefix(target, "/")
	}
	return target
}

// serialTimeout rounds up where the system counts whole milliseconds.
func serialTimeout(d time.Duration) time.Duration {
	if runtime.GOOS == "windows" {
		return d.Truncate(time.Millisecond) + time.Millisecond
	}
	return d
}
