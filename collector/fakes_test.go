package collector

import (
	"context"
	"slices"
	"sync"
	"testing"
	"time"

	"meterbook/collector/internal/bus"
	"meterbook/collector/internal/driver"
	"meterbook/collector/internal/sim"
	"meterbook/schema"
)

var (
	noon      = time.Date(2026, time.July, 15, 12, 0, 0, 0, time.UTC)
	berlin, _ = time.LoadLocation("Europe/Berlin")
)

// patient is a time-out that should never be reached.
const patient = 20 * time.Second

func testSite(t testing.TB) *schema.Site {
	return &schema.Site{Zone: berlin, Interval: 15 * time.Minute, DataDir: t.TempDir()}
}

// memoryStore keeps batches as they come.
type memoryStore struct {
	// before, if set, runs before each save, and can fail it.
	before func(schema.Batch) error

	mutex   sync.Mutex
	batches []schema.Batch
}

func (s *memoryStore) Memory(_ context.Context, meter, _ string) (memory []byte, err error) {
	for _, batch := range s.of(meter) {
		if batch.Memory != nil {
			memory = batch.Memory
		}
	}
	return memory, nil
}

func (s *memoryStore) Save(ctx context.Context, batch schema.Batch) (int, error) {
	err := ctx.Err()
	if err == nil && s.before != nil {
		err = s.before(batch)
	}
	if err != nil {
		return 0, err
	}
	s.mutex.Lock()
	defer s.mutex.Unlock()
	s.batches = append(s.batches, batch)
	return len(batch.Records), nil
}

func (s *memoryStore) of(meter string) []schema.Batch {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	return slices.DeleteFunc(slices.Clone(s.batches), func(b schema.Batch) bool { return b.Meter != meter })
}

func (s *memoryStore) records(meter string) (records []schema.Record) {
	for _, batch := range s.of(meter) {
		records = append(records, batch.Records...)
	}
	return records
}

// collect returns the visits by meter.
func collect(ctx context.Context, c *Collector, store Store, meters ...schema.Meter) (map[string]schema.Visit, error) {
	var mutex sync.Mutex
	visits := map[string]schema.Visit{}
	err := c.Collect(ctx, meters, store, func(visit schema.Visit) {
		mutex.Lock()
		defer mutex.Unlock()
		visits[visit.Meter] = visit
	})
	return visits, err
}

// blank is a meter whose registers are all zero.
type blank struct{}

func (blank) Answer(function byte, _ []byte) []byte { return []byte{function, 2, 0, 0} }
func (blank) Apply(sim.Event)                       {}

// blankLine serves the units 1 to 3, and returns meters a, b and c for them.
func blankLine(t testing.TB, options sim.LineOptions) (*sim.Line, []schema.Meter) {
	line, err := sim.Serve(options, map[byte]sim.Device{1: blank{}, 2: blank{}, 3: blank{}})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(line.Close)
	address := line.Address()
	address.Timeout = patient
	var meters []schema.Meter
	for i, name := range []string{"a", "b", "c"} {
		meters = append(meters, schema.Meter{Name: name, Model: "fake", Address: address, Unit: byte(i + 1)})
	}
	return line, meters
}

// fake is a device that does what a test says.
type fake struct {
	driver.Link
	ctx  context.Context
	sink driver.Sink
	script
}

type script struct {
	download func(f *fake) error
	plan     func(f *fake) []driver.Step
}

func scripted(t testing.TB, options Options, s script) *Collector {
	options.Now = func() time.Time { return noon }
	c := New(testSite(t), options)
	c.drivers = []driver.Driver{{
		Model:  schema.Model{Name: "fake"},
		Reads:  func(function byte, _ []byte) bool { return function == 3 },
		Writes: func(function byte, _ []byte) bool { return function == 16 },
		Open: func(ctx context.Context, link driver.Link) (driver.Device, error) {
			f := &fake{Link: link, ctx: ctx, script: s}
			return f, f.read(0)
		},
	}}
	return c
}

func (f *fake) read(address uint16) error {
	_, err := bus.ReadHolding(f.ctx, f.Conn, address, 1)
	return err
}

// save stores record n with the memory n.
func (f *fake) save(n int) error {
	return f.sink.Save([]schema.Record{{Log: schema.LogHourly, Stamp: schema.Wall(n)}}, driver.Memorize(n))
}

func (f *fake) Identity() driver.Identity {
	return driver.Identity{Product: "Fake", Serial: "7", Clock: &schema.ClockReading{At: noon, Wall: schema.WallOf(noon)}}
}

func (f *fake) Download(_ context.Context, _ []byte, sink driver.Sink) (driver.Report, error) {
	if f.sink = sink; f.download == nil {
		return driver.Report{}, nil
	}
	return driver.Report{}, f.download(f)
}

func (f *fake) Inspect(context.Context, []byte) (driver.Report, error) { return driver.Report{}, nil }

func (f *fake) PlanSetup(context.Context, func() schema.Wall) ([]driver.Step, error) {
	return f.plan(f), nil
}
