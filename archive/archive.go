// Package archive keeps every record once, derives each meter's profile from
// the records, and mirrors both into InfluxDB. docs/archive.md describes the rules.
package archive

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"path/filepath"
	"sync"
	"time"

	"meterbook/archive/internal/clock"
	"meterbook/archive/internal/store"
	"meterbook/schema"
)

// Archive is a site's open archive. Any number of goroutines and processes may use it at once.
type Archive struct {
	site  *schema.Site
	store *store.Store
	now   func() time.Time
	// downloads holds each meter's *download while it is being visited.
	downloads sync.Map
}

// Options are the choices of Open.
type Options struct {
	// Now defaults to time.Now.
	Now func() time.Time
}

// Path returns the file that holds a site's archive.
func Path(site *schema.Site) string { return filepath.Join(site.DataDir, "meterbook.db") }

// Open opens the site's archive. It creates a missing one, and migrates an older format after a backup.
func Open(site *schema.Site, options Options) (*Archive, error) {
	s, err := store.Open(context.Background(), Path(site))
	if err != nil {
		return nil, err
	}
	if options.Now == nil {
		options.Now = time.Now
	}
	return &Archive{site: site, store: s, now: options.Now}, nil
}

// Close closes the archive.
func (a *Archive) Close() error { return a.store.Close() }

// Backup verifies the archive and copies it to path while it is in use. The copy appears whole or not at all.
func (a *Archive) Backup(ctx context.Context, path string) error { return a.store.Backup(ctx, path) }

// Verify reads the whole archive, and tells of damage that no other reading has met yet.
func (a *Archive) Verify(ctx context.Context) error { return a.store.Verify(ctx) }

// Note returns the small durable value that a job stored under key, or nil.
func (a *Archive) Note(ctx context.Context, key string) (value []byte, err error) {
	err = a.store.Read(ctx, func(tx *store.Tx) error {
		value, err = tx.Note(key)
		return err
	})
	return value, err
}

// SetNote stores a value under key. An empty value removes it.
func (a *Archive) SetNote(ctx context.Context, key string, value []byte) error {
	return a.store.Write(ctx, func(tx *store.Tx) error { return tx.SetNote(key, value) })
}

// view runs work on one meter as it stands.
func (a *Archive) view(ctx context.Context, name string, work func(*store.Tx, *store.Meter) error) error {
	return a.store.Read(ctx, func(tx *store.Tx) error {
		meter, err := a.meter(tx, name)
		if err != nil {
			return err
		}
		return work(tx, meter)
	})
}

// update runs work on one meter, and stores what it changed of it.
func (a *Archive) update(ctx context.Context, name string, work func(*store.Tx, *store.Meter) error) error {
	return a.store.Write(ctx, func(tx *store.Tx) error {
		meter, err := a.meter(tx, name)
		if err == nil && meter.ID == 0 {
			err = tx.PutMeter(meter)
		}
		if err == nil {
			err = work(tx, meter)
		}
		if err != nil {
			return err
		}
		return tx.PutMeter(meter)
	})
}

func (a *Archive) meter(tx *store.Tx, name string) (*store.Meter, error) {
	meter, err := tx.Meter(name)
	if err == nil && len(meter.Tenures) == 0 && meter.Records == 0 {
		// Nothing has been derived yet, so nothing holds the settings.
		meter.Settings = a.wantedSettings(meter)
	}
	return meter, err
}

// wantedSettings returns what the site file asks for. A meter that it no longer lists keeps what it has.
func (a *Archive) wantedSettings(meter *store.Meter) store.Settings {
	entry, listed := a.site.Meter(meter.Name)
	if !listed && meter.Settings.Interval != 0 {
		return meter.Settings
	}
	// Any end of time that time.Time can hold and compare will do.
	service := store.Range{From: 0, To: math.MaxInt64 >> 26}
	if !entry.Service.Start.IsZero() {
		service.From = entry.Service.Start.Unix()
	}
	if !entry.Service.End.IsZero() {
		service.To = entry.Service.End.Unix()
	}
	return store.Settings{
		Interval:      int64(a.site.Interval / time.Second),
		ClockMode:     cmp.Or(entry.Clock.Mode, schema.ClockAuto),
		ClockOffset:   int64(entry.Clock.Offset / time.Second),
		Zone:          a.site.Zone.String(),
		Multiplier:    cmp.Or(entry.Multiplier, 1),
		ImportsAreRaw: entry.Model == schema.ModelFile,
		Service:       service,
		FillGaps:      int64(a.site.FillGaps / time.Second),
	}
}

// clockRule returns the rule that the meter's stamps are placed by.
func (a *Archive) clockRule(meter *store.Meter) (clock.Rule, error) {
	rule := clock.Rule{Mode: meter.Settings.ClockMode, Offset: meter.Settings.ClockOffset, Zone: a.site.Zone}
	if meter.Settings.Zone != a.site.Zone.String() {
		var err error
		if rule.Zone, err = time.LoadLocation(meter.Settings.Zone); err != nil {
			return rule, fmt.Errorf("%s was derived in the zone %s: %w; run `meterbook rebuild`", meter.Name, meter.Settings.Zone, err)
		}
	}
	return rule, nil
}

func gridOf(meter *store.Meter) time.Duration {
	return time.Duration(meter.Settings.Interval) * time.Second
}

// deviceLog is one log of one of a meter's devices.
type deviceLog struct {
	device *store.Device
	store.Series
}

func logsOf(tx *store.Tx, meter *store.Meter) ([]deviceLog, error) {
	devices, err := tx.Devices(meter)
	if err != nil {
		return nil, err
	}
	var logs []deviceLog
	for i := range devices {
		all, err := tx.AllSeries(&devices[i])
		if err != nil {
			return nil, err
		}
		for _, series := range all {
			logs = append(logs, deviceLog{&devices[i], series})
		}
	}
	return logs, nil
}
