package archive

import (
	"context"
	"fmt"
	"math"

	"meterbook/archive/internal/clock"
	"meterbook/archive/internal/store"
	"meterbook/schema"
)

// deriveAtOnce bounds the memory and the length of one transaction when much is stale.
const deriveAtOnce = 92 * store.Day

// Refresh brings the named meters' profiles up to date with their records, or all meters' if none is named.
// It writes nothing where nothing changed. A changed clock, zone or interval waits for Rebuild.
func (a *Archive) Refresh(ctx context.Context, meters ...string) error {
	for _, name := range a.orAll(meters) {
		var behind bool
		err := a.view(ctx, name, func(_ *store.Tx, meter *store.Meter) error {
			behind = a.isBehind(meter)
			return nil
		})
		for err == nil && behind {
			err = a.update(ctx, name, func(tx *store.Tx, meter *store.Meter) error {
				err := a.catchUp(tx, meter)
				behind = a.isBehind(meter)
				return err
			})
		}
		if err != nil {
			return fmt.Errorf("updating the profile of %s: %w", name, err)
		}
	}
	return nil
}

// Rebuild places the meters' records and derives their profiles anew, with the site file as it is now.
func (a *Archive) Rebuild(ctx context.Context, meters ...string) error {
	for _, name := range a.orAll(meters) {
		if err := a.update(ctx, name, a.startOver); err != nil {
			return fmt.Errorf("rebuilding the profile of %s: %w", name, err)
		}
		if err := a.Refresh(ctx, name); err != nil {
			return err
		}
	}
	return nil
}

func (a *Archive) orAll(meters []string) []string {
	if len(meters) > 0 {
		return meters
	}
	for _, meter := range a.site.Meters {
		if meter.Model != schema.ModelVirtual {
			meters = append(meters, meter.Name)
		}
	}
	return meters
}

// settingsInForce returns the site file's settings, but for those that only Rebuild may
// change: they move every record, which a slip in the file must not do unasked.
func (a *Archive) settingsInForce(meter *store.Meter) store.Settings {
	settings, held := a.wantedSettings(meter), meter.Settings
	settings.Interval, settings.ClockMode, settings.ClockOffset, settings.Zone = held.Interval, held.ClockMode, held.ClockOffset, held.Zone
	return settings
}

func (a *Archive) isBehind(meter *store.Meter) bool {
	return meter.Unplaced || !meter.Stale.Empty() || meter.Settings != a.settingsInForce(meter)
}

// catchUp does one transaction's worth of Refresh.
func (a *Archive) catchUp(tx *store.Tx, meter *store.Meter) error {
	if meter.Unplaced {
		if err := a.placeRecords(tx, meter); err != nil {
			return err
		}
	}
	if settings := a.settingsInForce(meter); settings != meter.Settings {
		if err := adopt(tx, meter, settings); err != nil {
			return err
		}
	}
	if meter.Stale.Empty() {
		return nil
	}
	part := store.Range{From: meter.Stale.From, To: min(meter.Stale.To, meter.Stale.From+deriveAtOnce)}
	derived, err := a.derive(tx, meter, part)
	if meter.Stale.From = max(part.To, derived.To); meter.Stale.Empty() {
		meter.Stale = store.Range{}
	}
	return err
}

// adopt changes a meter's settings, and marks all of its time as stale.
func adopt(tx *store.Tx, meter *store.Meter, settings store.Settings) error {
	days, err := tx.ProfileDays(meter)
	if err != nil {
		return err
	}
	meter.Stale = meter.Stale.Union(days)
	if settings.Interval != meter.Settings.Interval {
		if err := tx.DropProfile(meter); err != nil {
			return err
		}
	}
	meter.Settings = settings
	logs, err := logsOf(tx, meter)
	if err != nil {
		return err
	}
	for _, log := range logs {
		reach, err := tx.Reach(log.Series)
		if err == nil && holdsPeaks(log.Log) {
			// The meter's own peaks are read through the settings and the exclusions too.
			err = touchLog(tx, meter, log.device, log.Log)
		}
		if err != nil {
			return err
		}
		if feedsProfile(log.Log) {
			meter.Stale = meter.Stale.Union(reach)
		}
	}
	return nil
}

func (a *Archive) startOver(tx *store.Tx, meter *store.Meter) error {
	if err := adopt(tx, meter, a.wantedSettings(meter)); err != nil {
		return err
	}
	rule, err := a.clockRule(meter)
	if err != nil {
		return err
	}
	devices, err := tx.Devices(meter)
	if err != nil {
		return err
	}
	for i := range devices {
		device := &devices[i]
		readings, err := tx.ClockReadings(device, 0, math.MaxInt64)
		if err != nil {
			return err
		}
		device.Clock, device.Misplaced = clock.History{}, true
		for _, reading := range readings {
			device.Clock.Observe(rule, reading)
		}
		if err := tx.PutDevice(device); err != nil {
			return err
		}
	}
	meter.Unplaced = true
	return nil
}
