package drivertest

import (
	"context"
	"errors"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"meterbook/collector/internal/bus"
	"meterbook/collector/internal/driver"
	"meterbook/collector/internal/sim"
	"meterbook/schema"
)

// Scene is a bench whose meter and driver share a clock that the test moves.
type Scene struct {
	*Bench
	Meter sim.Device
	Sink  *Sink
	// BeforeRequest, if set, runs before each request of Collect and TryCollect. Its error fails the request.
	BeforeRequest func(request bus.Request) error

	unixSeconds atomic.Int64
}

// NewScene starts at config.Since. Without a Load, the meter measures StaircaseLoad.
func NewScene(t testing.TB, d driver.Driver, newMeter func(sim.Config) (sim.Device, error), config sim.Config, options Options) *Scene {
	t.Helper()
	s := &Scene{Sink: &Sink{}}
	s.unixSeconds.Store(config.Since.Unix())
	config.Now, options.Now = s.Now, s.Now
	if config.Transport = options.Transport; config.Transport == "" {
		config.Transport = schema.TCP
	}
	if config.Load == nil {
		config.Load = StaircaseLoad
	}
	var err error
	if s.Meter, err = newMeter(config); err != nil {
		t.Fatal(err)
	}
	s.Bench = New(t, d, s.Meter, options)
	return s
}

// StaircaseLoad imports 20 + n%29 kW in the nth quarter hour since 1970, with
// half as many kvar lagging and a tenth as many leading. It exports nothing.
func StaircaseLoad(period schema.Period) [4]float64 {
	const quarter = 15 * time.Minute
	var kWh float64
	for at := period.Start.Truncate(quarter); at.Before(period.End); at = at.Add(quarter) {
		overlap := min(period.End.Sub(at), quarter) - max(period.Start.Sub(at), 0)
		kWh += float64(20+at.Unix()/900%29) * overlap.Hours()
	}
	return [4]float64{kWh, 0, kWh / 2, kWh / 10}
}

// Now is the scene's time.
func (s *Scene) Now() time.Time { return time.Unix(s.unixSeconds.Load(), 0).UTC() }

// Wait moves the time on, by whole seconds.
func (s *Scene) Wait(d time.Duration) { s.unixSeconds.Add(int64(d / time.Second)) }

// Collect visits the meter. An error fails the test.
func (s *Scene) Collect() driver.Report {
	s.t.Helper()
	report, err := s.TryCollect()
	if err != nil {
		s.t.Fatal(err)
	}
	return report
}

// TryCollect visits the meter.
func (s *Scene) TryCollect() (driver.Report, error) {
	link := s.Link
	link.Conn = hookedConn{conn: s.Conn(s.driver.Reads), before: s.BeforeRequest}
	device, err := s.driver.Open(s.t.Context(), link)
	if err != nil {
		return driver.Report{}, err
	}
	return device.Download(s.t.Context(), s.Sink.Memory, s.Sink)
}

// CollectCutShort ends a visit after that many requests, and reports whether it needed no more.
func (s *Scene) CollectCutShort(requests int) (complete bool) {
	s.t.Helper()
	s.BeforeRequest = func(bus.Request) error {
		if requests--; requests < 0 {
			return context.Canceled
		}
		return nil
	}
	defer func() { s.BeforeRequest = nil }()
	_, err := s.TryCollect()
	if err != nil && !errors.Is(err, context.Canceled) {
		s.t.Fatal(err)
	}
	return err == nil
}

type hookedConn struct {
	conn   bus.Conn
	before func(request bus.Request) error
}

func (c hookedConn) Exchange(ctx context.Context, request bus.Request) ([]byte, error) {
	if c.before != nil {
		if err := c.before(request); err != nil {
			return nil, err
		}
	}
	return c.conn.Exchange(ctx, request)
}

// Inspect looks at the meter as `check` does.
func (s *Scene) Inspect() driver.Report {
	s.t.Helper()
	device, err := s.Open()
	if err != nil {
		s.t.Fatal(err)
	}
	report, err := device.Inspect(s.t.Context(), s.Sink.Memory)
	if err != nil {
		s.t.Fatal(err)
	}
	return report
}

// Setup plans and applies the steps that set the meter up, with its clock on UTC.
func (s *Scene) Setup() []driver.Step {
	s.t.Helper()
	device, err := s.OpenForSetup()
	if err != nil {
		s.t.Fatal(err)
	}
	steps, err := device.PlanSetup(s.t.Context(), func() schema.Wall { return schema.WallOf(s.Now()) })
	if err != nil {
		s.t.Fatal(err)
	}
	for _, step := range steps {
		if err := step.Apply(s.t.Context()); err != nil {
			s.t.Fatalf("%s: %v", step.Description, err)
		}
	}
	return steps
}

// ExpectAlerts fails the test unless the findings that need a person are of exactly these kinds.
func (s *Scene) ExpectAlerts(report driver.Report, kinds ...string) {
	s.t.Helper()
	var got []string
	for _, finding := range report.Findings {
		if finding.NeedsPerson {
			got = append(got, finding.Kind)
		}
	}
	slices.Sort(got)
	if !slices.Equal(slices.Compact(got), slices.Sorted(slices.Values(kinds))) {
		s.t.Errorf("want alerts %q, got the findings %+v", kinds, report.Findings)
	}
}

// ExpectAnswer fails the test unless the report gives that answer to an open point.
func (s *Scene) ExpectAnswer(report driver.Report, name, answer string) {
	s.t.Helper()
	if !slices.ContainsFunc(report.Quirks, func(q schema.Quirk) bool { return q.Name == name && q.Answer == answer && q.Basis != "" }) {
		s.t.Errorf("want %s = %q, got %+v", name, answer, report.Quirks)
	}
}

// CollectUntilDone visits the meter until a visit succeeds, as passes over a
// faulty line do. It returns the records, but for the counters of the later visits.
func (s *Scene) CollectUntilDone() []schema.Record {
	s.t.Helper()
	for visits := 1; ; visits++ {
		_, err := s.TryCollect()
		if err == nil {
			break
		}
		if visits == 50 {
			s.t.Fatal(err)
		}
	}
	others := slices.DeleteFunc(slices.Clone(s.Sink.Records), func(r schema.Record) bool { return r.Log == schema.LogCounters })
	return append(s.Sink.Of(schema.LogCounters)[:1], others...)
}

// FaultyLine lets that share of the requests go wrong in every way. It unplugs no
// serial adapter, since how long that takes to come back depends on the machine's load.
func FaultyLine(transport schema.Transport, rate float64, seed int) Options {
	kinds := slices.DeleteFunc(slices.Clone(sim.AllFaults), func(fault sim.Fault) bool {
		return fault == sim.Cut && (transport == schema.RTU || transport == schema.ASCII)
	})
	return Options{Transport: transport, Seed: uint64(seed), Faults: sim.Faults{Rate: rate, Kinds: kinds}}
}
