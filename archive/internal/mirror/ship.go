package mirror

import (
	"context"
	"fmt"
	"math"
	"runtime/debug"
	"slices"
	"sync"

	"golang.org/x/sync/errgroup"

	"meterbook/archive/internal/influx"
	"meterbook/archive/internal/layout"
	"meterbook/archive/internal/store"
)

const (
	pagesAtOnce = 500
	// A shipment costs two commits, and is what an interrupted run sends again.
	shipmentBytes = 4 << 20
	shipmentPages = 2000
	// While the server stores one shipment, the next is compressed and a third laid out.
	shipmentsAtOnce = 2
)

// parcel is one page on its way.
type parcel struct {
	key store.MirrorKey
	difference
}

type shipment struct {
	parcels      []parcel
	lines, bytes int
}

// shipper sends shipments side by side.
type shipper struct {
	*run
	// deleting keeps writes away from a delete. InfluxDB 1.x can lose a series from its index if they meet.
	deleting sync.RWMutex
	// counting guards the run's state and result.
	counting sync.Mutex
}

// drain sends the pages that are due, each once.
func (r *run) drain(ctx context.Context) error {
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(shipmentsAtOnce + 1)
	s := &shipper{run: r}
	start := func(work func() error) {
		group.Go(func() (err error) {
			// No caller can recover a panic of this goroutine, which would end a server.
			defer func() {
				if cause := recover(); cause != nil {
					err = fmt.Errorf("internal error in the mirror: %v\n%s", cause, debug.Stack())
				}
			}()
			return work()
		})
	}
	start(func() error {
		return r.load(ctx, func(full shipment) { start(func() error { return s.ship(ctx, full) }) })
	})
	return group.Wait()
}

func (r *run) load(ctx context.Context, ship func(shipment)) error {
	var next shipment
	for after := (store.MirrorKey{Day: math.MinInt64}); ; {
		pages, err := r.Store.DueMirrorPages(ctx, after, pagesAtOnce)
		if err != nil {
			return err
		}
		if len(pages) == 0 {
			ship(next)
			return nil
		}
		for _, page := range pages {
			after = page.MirrorKey
			if err := r.add(ctx, &next, page); err != nil {
				return err
			}
			if next.bytes >= shipmentBytes || len(next.parcels) >= shipmentPages {
				ship(next)
				next = shipment{}
			}
		}
	}
}

func (r *run) add(ctx context.Context, to *shipment, page store.MirrorPage) error {
	f := feedOf(page.MirrorKey)
	if r.skipped[f] {
		return nil
	}
	sent, err := r.codec.unpack(page.Entries)
	if page.Due == store.DueToResend {
		// A refill also gets over a damaged ledger.
		for n := range sent {
			sent[n].sum, sent[n].rejected = unsure, false
		}
	} else if err != nil {
		return err
	}
	meter, listed := r.meters[f.meter]
	if !listed {
		// Like the archive, InfluxDB keeps the past of a meter that has left the site file.
		to.parcels = append(to.parcels, parcel{key: page.MirrorKey, difference: difference{after: sent}})
		return nil
	}
	if f.kind == healthPages {
		// Earlier hours stay in InfluxDB as history, and leave the ledger.
		sent = slices.DeleteFunc(sent, func(e entry) bool { return e.at != layout.HealthTime(r.Now).UnixMilli() })
	}
	points, err := r.layOut(ctx, meter, page.MirrorKey)
	if err != nil {
		if ctx.Err() == nil {
			r.skip(f, err)
		}
		return ctx.Err()
	}
	p := parcel{key: page.MirrorKey, difference: compare(sent, points, periodOf(page.MirrorKey))}
	for _, line := range p.lines {
		to.bytes += len(line)
	}
	to.parcels, to.lines = append(to.parcels, p), to.lines+len(p.lines)
	return nil
}

func (s *shipper) ship(ctx context.Context, load shipment) error {
	if err := s.note(ctx, load.parcels, store.DueToCompare); err != nil {
		return err
	}
	lines, entries := make([]influx.Line, 0, load.lines), make([]*entry, 0, load.lines)
	for _, p := range load.parcels {
		lines = append(lines, p.lines...)
		for _, n := range p.entryOfLine {
			entries = append(entries, &p.after[n])
		}
	}
	if err := s.remove(ctx, load.parcels); err != nil {
		return err
	}
	s.deleting.RLock()
	defer s.deleting.RUnlock()
	rejections, err := s.client.Write(ctx, lines)
	if err != nil {
		return err
	}
	s.count(entries, rejections)
	// What the server has is kept even if the run is being stopped.
	return s.note(context.WithoutCancel(ctx), load.parcels, store.NotDue)
}

// note writes the ledger as it is during the sending while the pages are due, and else as it is after.
func (s *shipper) note(ctx context.Context, parcels []parcel, due store.Due) error {
	var pages []store.MirrorPage
	for _, p := range parcels {
		entries := p.after
		if due != store.NotDue {
			if entries = p.during; p.isEmpty() {
				continue
			}
		}
		packed, err := s.codec.pack(ctx, entries)
		if err != nil {
			return err
		}
		pages = append(pages, store.MirrorPage{MirrorKey: p.key, Due: due, Entries: packed})
	}
	return s.Store.SaveMirrorPages(ctx, pages)
}

func (s *shipper) remove(ctx context.Context, parcels []parcel) error {
	var all []removal
	var blanks []influx.Line
	for _, p := range parcels {
		all, blanks = append(all, p.removals...), append(blanks, p.blanks...)
	}
	if len(all) == 0 {
		return nil
	}
	s.deleting.Lock()
	defer s.deleting.Unlock()
	for _, r := range join(all) {
		deleted, err := s.client.Delete(ctx, r.series, r.period)
		if err == nil && !deleted {
			// A blank that is rejected had no point to cover.
			_, err = s.client.Write(ctx, blanks)
		}
		if err != nil {
			return err
		}
		if !deleted {
			break
		}
	}
	s.counting.Lock()
	defer s.counting.Unlock()
	s.result.Removed += len(blanks)
	return nil
}

func (s *shipper) count(entries []*entry, rejections []influx.Rejection) {
	s.counting.Lock()
	defer s.counting.Unlock()
	for _, rejection := range rejections {
		if e := entries[rejection.Index]; !e.rejected {
			e.rejected = true
			s.result.Rejected[rejection.Reason]++
			s.state.Rejected++
			s.state.LastRejection = rejection.Reason
		}
		entries[rejection.Index] = nil
	}
	for _, e := range entries {
		if e == nil {
			continue
		}
		e.rejected = false
		measurement := e.shape.Series("", "").Measurement
		s.result.Sent[measurement]++
		if measurement == layout.Health {
			s.state.Witness = layout.HealthTime(s.Now)
		}
	}
}
