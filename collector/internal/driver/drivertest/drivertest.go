// Package drivertest runs a driver against a simulated meter, through the real bus on a real socket or pseudo-terminal.
package drivertest

import (
	"cmp"
	"context"
	"errors"
	"runtime"
	"slices"
	"sync"
	"testing"
	"time"

	"meterbook/collector/internal/bus"
	"meterbook/collector/internal/driver"
	"meterbook/collector/internal/sim"
	"meterbook/schema"
)

// Transports lists all four.
var Transports = []schema.Transport{schema.TCP, schema.RTUOverTCP, schema.RTU, schema.ASCII}

// Options describes the line. The zero value is a clean one over Modbus TCP.
type Options struct {
	Transport schema.Transport
	// Faults.LateBy defaults to one and a half time-outs.
	Faults sim.Faults
	Seed   uint64
	// Timeout defaults to 10 s on a clean line, and to 25 ms on a faulty one.
	Timeout time.Duration
	// Now is the driver's clock, and defaults to the real one.
	Now func() time.Time
	// Quirks are the site file's overrides. Interval is the site's grid, and defaults to 15 minutes.
	Quirks   map[string]string
	Interval time.Duration
}

// Bench is one simulated meter, as unit 1 of its own line, and a driver for it.
type Bench struct {
	// Link is what the driver gets, but for its Conn. A test may change it between visits.
	Link driver.Link

	t      testing.TB
	driver driver.Driver
	line   *bus.Line

	mutex    sync.Mutex
	requests []sim.Request
}

// New serves the device until the test ends.
func New(t testing.TB, d driver.Driver, device sim.Device, options Options) *Bench {
	t.Helper()
	if runtime.GOOS == "windows" && (options.Transport == schema.RTU || options.Transport == schema.ASCII) {
		t.Skip("Windows has no pseudo-terminals")
	}
	timeout := 10 * time.Second
	if options.Faults.Rate > 0 || options.Faults.Choose != nil {
		timeout = 25 * time.Millisecond
	}
	timeout = cmp.Or(options.Timeout, timeout)
	options.Faults.LateBy = cmp.Or(options.Faults.LateBy, timeout*3/2)
	if options.Now == nil {
		options.Now = time.Now
	}
	b := &Bench{t: t, driver: d, line: bus.NewLine()}
	served, err := sim.Serve(sim.LineOptions{
		Transport: options.Transport, Faults: options.Faults, Seed: options.Seed, Observe: b.observe,
	}, map[byte]sim.Device{1: device})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(served.Close)
	t.Cleanup(b.line.Close)
	address := served.Address()
	address.Timeout = timeout
	b.Link = driver.Link{
		Meter: schema.Meter{
			Name: "meter", Title: "meter", Model: d.Model.Name, Address: address, Unit: 1,
			Clock: schema.Clock{Mode: schema.ClockAuto}, Multiplier: 1, Quirks: options.Quirks,
		},
		Interval: cmp.Or(options.Interval, 15*time.Minute), Now: options.Now,
	}
	return b
}

func (b *Bench) observe(request sim.Request) {
	b.mutex.Lock()
	defer b.mutex.Unlock()
	b.requests = append(b.requests, request)
}

// Requests returns what the line has received since the last call.
func (b *Bench) Requests() []sim.Request {
	b.mutex.Lock()
	defer b.mutex.Unlock()
	requests := b.requests
	b.requests = nil
	return requests
}

// Conn returns a connection with another allow-list. A request that is not on it fails the test.
func (b *Bench) Conn(allow bus.Allow) bus.Conn {
	return strictConn{t: b.t, conn: b.line.Client(b.Link.Meter.Address, b.Link.Meter.Unit, allow)}
}

type strictConn struct {
	t    testing.TB
	conn bus.Conn
}

func (c strictConn) Exchange(ctx context.Context, request bus.Request) ([]byte, error) {
	reply, err := c.conn.Exchange(ctx, request)
	if errors.Is(err, bus.ErrNotAllowed) {
		c.t.Error(err)
	}
	return reply, err
}

// Open begins a visit that may only read.
func (b *Bench) Open() (driver.Device, error) { return b.open(b.driver.Reads) }

// OpenForSetup begins a visit that may also write.
func (b *Bench) OpenForSetup() (driver.Device, error) {
	return b.open(b.driver.Reads.Or(b.driver.Writes))
}

func (b *Bench) open(allow bus.Allow) (driver.Device, error) {
	link := b.Link
	link.Conn = b.Conn(allow)
	return b.driver.Open(b.t.Context(), link)
}

// Visit opens the meter and downloads into the sink, from the sink's memory. An error fails the test.
func (b *Bench) Visit(sink *Sink) driver.Report {
	b.t.Helper()
	device, err := b.Open()
	if err != nil {
		b.t.Fatalf("open: %v", err)
	}
	report, err := device.Download(b.t.Context(), sink.Memory, sink)
	if err != nil {
		b.t.Fatalf("download: %v", err)
	}
	return report
}

// Sink keeps all that a driver saves, duplicates too. The zero value is ready.
type Sink struct {
	Records []schema.Record
	Memory  []byte
	// Interpretations has the newest saved one of each log.
	Interpretations map[schema.Log]schema.Interpretation
	// Done and Total are each log's last progress.
	Done, Total map[schema.Log]int
	// Saves counts the saves that succeeded. If FailAfter is positive, those after that many fail with ErrFull.
	Saves, FailAfter int

	unsaved []schema.Interpretation
}

// ErrFull is the error of a Sink after FailAfter saves.
var ErrFull = errors.New("the sink is full")

// Save implements driver.Sink.
func (s *Sink) Save(records []schema.Record, memory []byte) error {
	if s.FailAfter > 0 && s.Saves >= s.FailAfter {
		return ErrFull
	}
	s.Saves++
	s.Records = append(s.Records, records...)
	if memory != nil {
		s.Memory = slices.Clone(memory)
	}
	for _, interpretation := range s.unsaved {
		put(&s.Interpretations, interpretation.Log, interpretation)
	}
	s.unsaved = nil
	return nil
}

// Interpret implements driver.Sink.
func (s *Sink) Interpret(interpretation schema.Interpretation) {
	s.unsaved = append(s.unsaved, interpretation)
}

// Progress implements driver.Sink.
func (s *Sink) Progress(log schema.Log, done, total int) {
	put(&s.Done, log, done)
	put(&s.Total, log, total)
}

// Of returns the records of one log, in the order in which they were saved.
func (s *Sink) Of(log schema.Log) []schema.Record {
	return slices.DeleteFunc(slices.Clone(s.Records), func(r schema.Record) bool { return r.Log != log })
}

func put[V any](byLog *map[schema.Log]V, log schema.Log, value V) {
	if *byLog == nil {
		*byLog = map[schema.Log]V{}
	}
	(*byLog)[log] = value
}
