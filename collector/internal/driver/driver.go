// Package driver is the contract between the collector and the package of each model.
package driver

import (
	"context"
	"time"

	"meterbook/collector/internal/bus"
	"meterbook/schema"
)

// Driver is one model of meter.
type Driver struct {
	Model schema.Model
	// Reads allows what collect, check and serve send. Writes allows what setup sends besides.
	Reads, Writes bus.Allow
	// Open identifies the meter, and explains it if it is another model.
	Open func(ctx context.Context, link Link) (Device, error)
}

// Link is what a driver has to work with.
type Link struct {
	Conn  bus.Conn
	Meter schema.Meter
	// Interval is the site's grid.
	Interval time.Duration
	Now      func() time.Time
}

// Identity is what Open learnt.
type Identity struct {
	Product, Serial string
	// Clock is nil for a meter without a usable one.
	Clock *schema.ClockReading
}

// Device is one identified meter during one visit.
type Device interface {
	Identity() Identity
	// Download reads the counters first, while the visit is still near its grid
	// line, and then what is new in each log. Memory is what was last saved for
	// this serial number, or nil. The report is valid as far as it got, also with an error.
	Download(ctx context.Context, memory []byte, sink Sink) (Report, error)
	// Inspect reads the meter's state and live power, and downloads no log.
	Inspect(ctx context.Context, memory []byte) (Report, error)
	// PlanSetup lists the changes that would switch logging on and set the clock,
	// in order. It is empty if nothing is needed. wall tells what the clock should show now.
	PlanSetup(ctx context.Context, wall func() schema.Wall) ([]Step, error)
}

// Sink takes what a download brings. Saving is cheap, so drivers save after each reply or record.
type Sink interface {
	// Save stores records together with the memory that is valid after them. Nil memory keeps the last.
	Save(records []schema.Record, memory []byte) error
	// Interpret is stored with the next Save. Repeating an unchanged one costs nothing.
	Interpret(interpretation schema.Interpretation)
	// Progress tells how many of a log's records have been read in this visit.
	Progress(log schema.Log, done, total int)
}

// Report is a meter's state.
type Report struct {
	Logs     []schema.LogState
	Quirks   []schema.Quirk
	Findings []schema.Finding
	// PowerKW is the live active power, import positive. Only Inspect sets it.
	PowerKW float64
}

// Step is one change to a meter.
type Step struct {
	// Description names the change with its registers and values.
	Description string
	// Endangers lists the logs that the step erases or stops. They are downloaded before it.
	Endangers []schema.Log
	Apply     func(ctx context.Context) error
}
