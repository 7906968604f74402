package archive

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"meterbook/archive/internal/profile"
	"meterbook/archive/internal/store"
	"meterbook/schema"
)

// Exclusion is a stretch that a person has declared bad. Its records stay as they are.
type Exclusion struct {
	ID     int64
	Period schema.Period
	// Log limits it to one log, so that the others make up for it. Without one the stretch is missing.
	Log    schema.Log
	Reason string
}

// Exclusions lists a meter's exclusions.
func (a *Archive) Exclusions(ctx context.Context, meter string) (exclusions []Exclusion, err error) {
	err = a.view(ctx, meter, func(tx *store.Tx, meter *store.Meter) error {
		stored, err := tx.Exclusions(meter)
		for _, exclusion := range stored {
			exclusions = append(exclusions, Exclusion(exclusion))
		}
		return err
	})
	return exclusions, err
}

// Exclude takes a stretch out of the meter's profile, and returns the exclusion's ID.
func (a *Archive) Exclude(ctx context.Context, name string, exclusion Exclusion) (id int64, err error) {
	err = a.update(ctx, name, func(tx *store.Tx, meter *store.Meter) error {
		if id, err = tx.AddExclusion(meter, profile.Exclusion(exclusion)); err != nil {
			return err
		}
		return adopt(tx, meter, meter.Settings)
	})
	if err != nil {
		return 0, err
	}
	return id, a.Refresh(ctx, name)
}

// Include takes an exclusion back.
func (a *Archive) Include(ctx context.Context, name string, id int64) error {
	err := a.update(ctx, name, func(tx *store.Tx, meter *store.Meter) error {
		exclusions, err := tx.Exclusions(meter)
		if err != nil {
			return err
		}
		if !slices.ContainsFunc(exclusions, func(x profile.Exclusion) bool { return x.ID == id }) {
			return &schema.InputError{Problem: fmt.Sprintf("%s has no exclusion %d", name, id), Remedy: "`meterbook exclude --meter " + name + "` lists them"}
		}
		return errors.Join(tx.DeleteExclusion(id), adopt(tx, meter, meter.Settings))
	})
	if err != nil {
		return err
	}
	return a.Refresh(ctx, name)
}

// Conflict is a closed period for which a meter gave two sets of values.
type Conflict struct {
	ID          int64
	Used, Other schema.ArchivedRecord
}

// conflict is a Conflict with its rows.
type conflict struct {
	log         deviceLog
	used, other store.Row
}

func conflictsOf(tx *store.Tx, meter *store.Meter) ([]conflict, error) {
	logs, err := logsOf(tx, meter)
	if err != nil {
		return nil, err
	}
	var conflicts []conflict
	for _, log := range slices.DeleteFunc(logs, func(l deviceLog) bool { return l.Log == schema.LogImport }) {
		unused, err := tx.Unused(log.Series)
		if err != nil {
			return nil, err
		}
		for _, other := range slices.DeleteFunc(unused, func(r store.Row) bool { return r.Standing != store.Conflicting }) {
			versions, err := tx.Stamped(log.Series, other.Stamp, other.Stamp)
			if err != nil {
				return nil, err
			}
			for _, used := range versions {
				if keyOf(used) == keyOf(other) && used.Standing == store.Final && used.ID <= log.Placed {
					conflicts = append(conflicts, conflict{log, used, other})
				}
			}
		}
	}
	return conflicts, nil
}

func (c conflict) public() Conflict {
	return Conflict{ID: c.other.ID, Used: c.log.archived(c.used), Other: c.log.archived(c.other)}
}

// Conflicts lists the meter's conflicts that nobody has settled.
func (a *Archive) Conflicts(ctx context.Context, meter string) (conflicts []Conflict, err error) {
	err = a.view(ctx, meter, func(tx *store.Tx, meter *store.Meter) error {
		found, err := conflictsOf(tx, meter)
		for _, c := range found {
			conflicts = append(conflicts, c.public())
		}
		return err
	})
	return conflicts, err
}

// Settle ends conflicts: it keeps the version in use, or takes the other. The loser stays in the archive as replaced.
func (a *Archive) Settle(ctx context.Context, name string, ids []int64, useOther bool) error {
	err := a.update(ctx, name, func(tx *store.Tx, meter *store.Meter) error {
		conflicts, err := conflictsOf(tx, meter)
		if err != nil {
			return err
		}
		// One record can have several other versions, and a winner can lose the next round.
		winners := map[int64]store.Row{}
		for _, id := range slices.Compact(slices.Sorted(slices.Values(ids))) {
			i := slices.IndexFunc(conflicts, func(c conflict) bool { return c.other.ID == id })
			if i < 0 {
				return &schema.InputError{Problem: fmt.Sprintf("%s has no open conflict %d", name, id), Remedy: "`meterbook settle --meter " + name + "` lists them"}
			}
			c := conflicts[i]
			winner, settled := winners[c.used.ID]
			if !settled {
				winner = c.used
			}
			loser := c.other
			if useOther {
				winner, loser = loser, winner
			}
			winners[c.used.ID] = winner
			if err := errors.Join(tx.SetStanding(winner, store.Final), tx.SetStanding(loser, store.Replaced), touchRow(tx, meter, c.log.Series, winner)); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	return a.Refresh(ctx, name)
}

// Difference names the first value in which the two versions differ, energies first.
func (c Conflict) Difference() string {
	var difference string
	for _, used := range c.Used.Values {
		other, ok := c.Other.Number(used.Quantity)
		if !ok || sameNumber(other, used.Number) {
			continue
		}
		text := fmt.Sprintf("%s is %g in the version in use and %g in the other", used.Quantity, used.Number, other)
		if used.Quantity.Unit() == "kWh" {
			return text
		}
		difference = cmp.Or(difference, text)
	}
	return cmp.Or(difference, "they hold different quantities")
}
