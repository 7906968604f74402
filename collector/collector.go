// Package collector turns the outside into records: it downloads meters over Modbus, and reads utilities' files.
package collector

import (
	"context"
	"sync"
	"time"

	"meterbook/collector/internal/driver"
	"meterbook/schema"
)

// Options are a Collector's surroundings.
type Options struct {
	// Now defaults to the host's clock.
	Now func() time.Time
	// Wait waits for a line that another process holds, instead of returning a *schema.BusyError.
	Wait bool
	// Progress, if set, is called by many visits at once, and has to return quickly.
	Progress func(Progress)
}

// Progress tells how many records of a log a visit has read, and how many it will.
type Progress struct {
	Meter       string
	Log         schema.Log
	Done, Total int
}

// Store keeps what is collected. It is called by many visits at once.
type Store interface {
	// Memory returns what was last saved for the device, or nil.
	Memory(ctx context.Context, meter, serial string) ([]byte, error)
	// Save stores a batch whole or not at all, and tells how many records were new.
	Save(ctx context.Context, batch schema.Batch) (added int, err error)
}

// Collector visits a site's meters. Its methods may run at the same time: they
// share the lines, and a meter has one visit at a time. Between calls it holds nothing.
type Collector struct {
	site    *schema.Site
	options Options
	drivers []driver.Driver

	mutex sync.Mutex
	lines map[string]*line
}

// New returns a collector for the site.
func New(site *schema.Site, options Options) *Collector {
	if options.Now == nil {
		options.Now = time.Now
	}
	return &Collector{site: site, options: options, drivers: drivers, lines: map[string]*line{}}
}

// Collect downloads what is new from those meters that are devices. It calls done, if set, as each
// visit ends, from that visit's goroutine. A meter's failure is in its Visit. The error is a
// *schema.BusyError, before anything was read, or the store's, or the context's. What came is saved in any case.
func (c *Collector) Collect(ctx context.Context, meters []schema.Meter, store Store, done func(schema.Visit)) error {
	saver := newSaver(store, len(meters))
	visit := func(s *session) schema.Visit { return s.download(ctx, saver) }
	if err := visitAll(ctx, c, meters, visit, done); err != nil {
		return err
	}
	return saver.failure(ctx)
}
