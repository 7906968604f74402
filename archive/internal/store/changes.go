package store

import (
	"context"
	"database/sql"
	"time"
)

// ChangeKind says which layer of a day changed. The values are stored.
type ChangeKind string

// The layers.
const (
	ProfileChanged ChangeKind = "profile"
	RecordsChanged ChangeKind = "records"
)

// Change is the latest change to one layer of one meter's UTC day. A record belongs to the day of its start.
type Change struct {
	Meter    string
	Day      time.Time
	Kind     ChangeKind
	Revision int64
}

// NoteChange gives the day that holds a time a new revision.
func (tx *Tx) NoteChange(meter *Meter, kind ChangeKind, at int64) error {
	return tx.exec("REPLACE INTO changes (meter, kind, day) VALUES (?, ?, ?)", meter.ID, string(kind), dayOf(at))
}

// Changes returns up to limit changes after a revision, in ascending revision.
func (s *Store) Changes(ctx context.Context, afterRevision int64, limit int) (changes []Change, err error) {
	err = s.Read(ctx, func(tx *Tx) error {
		changes, err = collect(tx, func(rows *sql.Rows, change *Change) error {
			var day int64
			err := rows.Scan(&change.Meter, &day, &change.Kind, &change.Revision)
			change.Day = time.Unix(day, 0).UTC()
			return err
		}, `SELECT name, day, kind, revision FROM changes JOIN meters ON meters.id = meter
			WHERE revision > ? ORDER BY revision LIMIT ?`, afterRevision, limit)
		return err
	})
	return changes, err
}
