package collector

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"slices"
	"strings"

	"meterbook/collector/internal/bus"
	"meterbook/collector/internal/driver"
	"meterbook/schema"
)

// session is the sole access to one meter, for one or more visits.
type session struct {
	*Collector
	line   *line
	meter  schema.Meter
	driver driver.Driver
}

func (c *Collector) newSession(l *line, meter schema.Meter) *session {
	s := &session{Collector: c, line: l, meter: meter}
	if i := slices.IndexFunc(c.drivers, func(d driver.Driver) bool { return d.Model.Name == meter.Model }); i >= 0 {
		s.driver = c.drivers[i]
	} else {
		s.driver.Open = func(context.Context, driver.Link) (driver.Device, error) {
			return nil, errors.New("there is no driver for this model; check `model`")
		}
	}
	return s
}

func (s *session) connect(allow bus.Allow) *politeConn {
	return &politeConn{Client: s.line.Client(s.meter.Address, s.meter.Unit, allow), line: s.line}
}

func (s *session) link(conn bus.Conn) driver.Link {
	return driver.Link{Conn: conn, Meter: s.meter, Interval: s.site.Interval, Now: s.options.Now}
}

// visit identifies the meter, and leaves the rest to work.
func (s *session) visit(ctx context.Context, conn *politeConn, work func(driver.Device) (driver.Report, error)) schema.Visit {
	visit := schema.Visit{Meter: s.meter.Name, At: s.options.Now()}
	err := survive(func() error {
		device, err := s.driver.Open(ctx, s.link(conn))
		if err != nil {
			return err
		}
		visit.Product, visit.Serial = device.Identity().Product, device.Identity().Serial
		report, err := work(device)
		visit.Logs, visit.Quirks, visit.Findings = report.Logs, report.Quirks, report.Findings
		return err
	})
	visit.Requests, visit.Retries = conn.Counts()
	visit.Error = s.explain(err)
	return visit
}

// download is one visit that saves what is new.
func (s *session) download(ctx context.Context, saver *saver) schema.Visit {
	conn := s.connect(s.driver.Reads)
	// What a meter without a log has to say cannot wait.
	conn.queues = !s.driver.Model.NoIntervalLog
	conn.hurry()
	defer conn.finish()
	var out *sink
	visit := s.visit(ctx, conn, func(device driver.Device) (driver.Report, error) {
		identity := device.Identity()
		memory, err := saver.memory(ctx, s.meter.Name, identity.Serial)
		if err != nil {
			return driver.Report{}, err
		}
		out = saver.sink(ctx, schema.Batch{Meter: s.meter.Name, Serial: identity.Serial, VisitedAt: s.options.Now(), Clock: identity.Clock})
		out.saving, out.progress = conn.relax, s.options.Progress
		return device.Download(ctx, memory, out)
	})
	conn.finish()
	if out != nil {
		var err error
		if visit.Added, err = out.close(); err != nil {
			visit.Error = s.explain(err)
		}
	}
	return visit
}

// explain says on what an error happened. It gives "" for none.
func (s *session) explain(err error) string {
	if err == nil {
		return ""
	}
	text := err.Error()
	if errors.Is(err, context.Canceled) {
		text = "interrupted; the next run goes on from here"
	}
	return s.heading() + text
}

// cause is a visit's error without what explain put before it.
func (s *session) cause(visit schema.Visit) string {
	return strings.TrimPrefix(visit.Error, s.heading())
}

func (s *session) heading() string {
	return fmt.Sprintf("%s (%s, unit %d on %s): ", s.meter.Name, s.meter.Model, s.meter.Unit, s.meter.Address.Target)
}

// survive turns a panic into an error, so that it ends neither the other visits nor the server.
func survive(work func() error) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("internal error in %s: %v; please report it", panicSite(), cause)
		}
	}()
	return work()
}

// panicSite names the innermost function of ours, when called from a deferred function.
func panicSite() string {
	callers := make([]uintptr, 32)
	frames := runtime.CallersFrames(callers[:runtime.Callers(3, callers)])
	for {
		frame, more := frames.Next()
		if strings.HasPrefix(frame.Function, "meterbook/") || !more {
			return fmt.Sprintf("%s, line %d", frame.Function, frame.Line)
		}
	}
}
