package mirror

import (
	"context"
	"crypto/sha256"
	"fmt"
	"math"
	"time"

	"meterbook/archive/internal/layout"
	"meterbook/archive/internal/store"
	"meterbook/schema"
)

const (
	changesAtOnce = 5000
	day           = 24 * time.Hour
	// A day's data is in a bill that began at most this long before.
	longestBill = 32 * day
)

func dayOf(t time.Time) int64 { return t.Truncate(day).Unix() / int64(day/time.Second) }

func startOfDay(number int64) time.Time { return time.Unix(number*int64(day/time.Second), 0).UTC() }

// queue marks the pages that may have changed. The state moves on only after they are marked.
func (r *run) queue(ctx context.Context) error {
	terms, revised := map[string]string{}, map[feed]bool{}
	var present, whole []store.MirrorKey
	for _, meter := range r.meters {
		for _, kind := range []kind{energyPages, recordPages, costPages} {
			f := feed{meter.Name, kind}
			terms[f.String()] = r.terms(meter, kind)
			if terms[f.String()] != r.state.Terms[f.String()] {
				revised[f], whole = true, append(whole, f.key(math.MinInt64))
			}
		}
		present = append(present, feed{meter.Name, findingPages}.key(0), feed{meter.Name, healthPages}.key(0))
	}
	if err := r.Store.MarkMirrorPages(ctx, present); err != nil {
		return err
	}
	if err := r.Store.MarkMirrorPagesFrom(ctx, whole); err != nil {
		return err
	}
	revision, err := r.markChanges(ctx, revised)
	if err != nil {
		return err
	}
	r.state.Revision, r.state.Terms = revision, terms
	return r.state.save(ctx, r.Store)
}

// terms digests the settings that shape a feed's points without changing the archive.
func (r *run) terms(meter schema.Meter, kind kind) string {
	settings := fmt.Sprintln(layout.Version, r.Site.Zone, r.Site.Interval)
	for _, name := range append(parts(meter), meter.Name) {
		m := r.meters[name]
		settings += fmt.Sprintln(m.Model, m.Formula, m.Multiplier, m.Clock, m.Service.Start.Unix(), m.Service.End.Unix())
	}
	if kind == costPages && r.priced(meter) {
		tariff, err := r.Tariffs.Terms(meter)
		if err != nil {
			r.skip(feed{meter.Name, kind}, err)
			return "broken"
		}
		settings += tariff
	}
	return fmt.Sprintf("%.8x", sha256.Sum256([]byte(settings)))
}

func (r *run) priced(meter schema.Meter) bool { return meter.Tariff != "" && r.Tariffs != nil }

// parts returns the meters whose data a meter's profile is made of.
func parts(meter schema.Meter) []string {
	if meter.Model != schema.ModelVirtual {
		return []string{meter.Name}
	}
	names := make([]string, len(meter.Formula))
	for n, term := range meter.Formula {
		names[n] = term.Meter
	}
	return names
}

// cause is a kind of change in one meter's data.
type cause struct {
	meter   string
	profile bool
}

// effects lists the feeds that each cause touches.
func (r *run) effects() map[cause][]feed {
	effects := map[cause][]feed{}
	for _, meter := range r.meters {
		records := cause{meter: meter.Name}
		effects[records] = append(effects[records], feed{meter.Name, recordPages})
		priced := r.priced(meter) && !r.skipped[feed{meter.Name, costPages}]
		if priced {
			// The meter's own peaks are in its records.
			effects[records] = append(effects[records], feed{meter.Name, costPages})
		}
		for _, part := range parts(meter) {
			profile := cause{meter: part, profile: true}
			effects[profile] = append(effects[profile], feed{meter.Name, energyPages})
			if priced {
				effects[profile] = append(effects[profile], feed{meter.Name, costPages})
			}
		}
	}
	return effects
}

// markChanges marks the pages of the new changes, and of all changes for feeds whose terms are revised.
func (r *run) markChanges(ctx context.Context, revised map[feed]bool) (revision int64, err error) {
	if len(revised) == 0 {
		revision = r.state.Revision
	}
	effects := r.effects()
	repriceFrom := map[string]time.Time{}
	for {
		changes, err := r.Store.Changes(ctx, revision, changesAtOnce)
		if err != nil {
			return 0, err
		}
		if len(changes) == 0 {
			return revision, r.markCosts(ctx, repriceFrom)
		}
		var keys []store.MirrorKey
		for _, change := range changes {
			revision = change.Revision
			for _, f := range effects[cause{change.Meter, change.Kind == store.ProfileChanged}] {
				if revision <= r.state.Revision && !revised[f] {
					continue
				}
				if f.kind != costPages {
					keys = append(keys, f.key(dayOf(change.Day)))
				} else if from, ok := repriceFrom[f.meter]; !ok || change.Day.Before(from) {
					repriceFrom[f.meter] = change.Day
				}
			}
		}
		if err := r.Store.MarkMirrorPages(ctx, keys); err != nil {
			return 0, err
		}
	}
}

// markCosts marks from the bill of the earliest change onwards, since a ratchet carries a peak into later bills.
func (r *run) markCosts(ctx context.Context, repriceFrom map[string]time.Time) error {
	var firsts, days []store.MirrorKey
	for name, changed := range repriceFrom {
		extent, err := r.extent(ctx, r.meters[name])
		if err != nil {
			return err
		}
		f, from := feed{name, costPages}, dayOf(changed.Add(-longestBill))
		firsts = append(firsts, f.key(from))
		for n := max(from, dayOf(extent.Start.Add(-longestBill))); !extent.IsZero() && n <= dayOf(extent.End); n++ {
			days = append(days, f.key(n))
		}
		if len(days) >= changesAtOnce {
			if err := r.Store.MarkMirrorPages(ctx, days); err != nil {
				return err
			}
			days = days[:0]
		}
	}
	// The pages that exist may reach further than the data now does.
	if err := r.Store.MarkMirrorPagesFrom(ctx, firsts); err != nil {
		return err
	}
	return r.Store.MarkMirrorPages(ctx, days)
}
