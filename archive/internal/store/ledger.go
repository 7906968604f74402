package store

import (
	"context"
	"database/sql"
)

// MirrorKey names a page of the mirror's ledger. Day counts days since 1970.
type MirrorKey struct {
	Meter string
	Kind  int
	Day   int64
}

// Due says what a page is waiting for. The values are stored.
type Due int

const (
	// NotDue is a page on which InfluxDB agrees with the archive.
	NotDue Due = iota
	// DueToCompare is a page whose points may have changed.
	DueToCompare
	// DueToResend is a page whose points InfluxDB may lack, whatever its entries say.
	DueToResend
)

// MirrorPage is the note of what was sent of one page, in the mirror's own encoding.
type MirrorPage struct {
	MirrorKey
	Due     Due
	Entries []byte
}

// MarkMirrorPages makes pages due, and adds those that are new.
func (s *Store) MarkMirrorPages(ctx context.Context, keys []MirrorKey) error {
	return writeEach(ctx, s, keys, func(tx *Tx, key MirrorKey) error {
		return tx.exec("INSERT INTO mirror_pages VALUES (?, ?, ?, 1, NULL) ON CONFLICT DO UPDATE SET due = 1 WHERE due = 0",
			key.Meter, key.Kind, key.Day)
	})
}

// MarkMirrorPagesFrom makes each key's page due, and the later ones of its meter and kind. It adds none.
func (s *Store) MarkMirrorPagesFrom(ctx context.Context, keys []MirrorKey) error {
	return writeEach(ctx, s, keys, func(tx *Tx, key MirrorKey) error {
		return tx.exec("UPDATE mirror_pages SET due = 1 WHERE meter = ? AND kind = ? AND day >= ? AND due = 0", key.Meter, key.Kind, key.Day)
	})
}

// DoubtMirrorPages makes every page due to be sent again.
func (s *Store) DoubtMirrorPages(ctx context.Context) error {
	return s.Write(ctx, func(tx *Tx) error { return tx.exec("UPDATE mirror_pages SET due = 2 WHERE due < 2") })
}

// DueMirrorPages returns up to limit pages that are due, after a key and in the order of the keys.
func (s *Store) DueMirrorPages(ctx context.Context, after MirrorKey, limit int) (pages []MirrorPage, err error) {
	err = s.Read(ctx, func(tx *Tx) error {
		pages, err = collect(tx, func(rows *sql.Rows, page *MirrorPage) error {
			return rows.Scan(&page.Meter, &page.Kind, &page.Day, &page.Due, &page.Entries)
		}, `SELECT meter, kind, day, due, entries FROM mirror_pages INDEXED BY mirror_pages_due
			WHERE due > 0 AND (meter, kind, day) > (?, ?, ?) ORDER BY meter, kind, day LIMIT ?`, after.Meter, after.Kind, after.Day, limit)
		return err
	})
	return pages, err
}

// SaveMirrorPages updates marked pages, all or none. One that is empty and not due leaves the ledger.
func (s *Store) SaveMirrorPages(ctx context.Context, pages []MirrorPage) error {
	return writeEach(ctx, s, pages, func(tx *Tx, page MirrorPage) error {
		const where = " WHERE meter = ? AND kind = ? AND day = ?"
		if page.Due == NotDue && len(page.Entries) == 0 {
			return tx.exec("DELETE FROM mirror_pages"+where, page.Meter, page.Kind, page.Day)
		}
		return tx.exec("UPDATE mirror_pages SET due = ?, entries = ?"+where, int(page.Due), page.Entries, page.Meter, page.Kind, page.Day)
	})
}

func writeEach[T any](ctx context.Context, s *Store, items []T, write func(*Tx, T) error) error {
	if len(items) == 0 {
		return nil
	}
	return s.Write(ctx, func(tx *Tx) error {
		for _, item := range items {
			if err := write(tx, item); err != nil {
				return err
			}
		}
		return nil
	})
}

// MirrorBacklog counts the meters' days that have changed after a revision or have a page that is due.
func (tx *Tx) MirrorBacklog(afterRevision int64) (int64, error) {
	return value[int64](tx, `SELECT count(*) FROM (
		SELECT name, day / 86400 FROM changes JOIN meters ON meters.id = meter WHERE revision > ?
		UNION SELECT meter, day FROM mirror_pages INDEXED BY mirror_pages_due WHERE due > 0 AND day <> 0)`, afterRevision)
}

// MirrorShapes returns the shapes of points that the ledger's entries refer to, by their numbers.
func (s *Store) MirrorShapes(ctx context.Context) (map[int64]string, error) {
	shapes := map[int64]string{}
	return shapes, s.Read(ctx, func(tx *Tx) error {
		return tx.each(func(rows *sql.Rows) error {
			var number int64
			var shape string
			err := rows.Scan(&number, &shape)
			shapes[number] = shape
			return err
		}, "SELECT id, shape FROM mirror_shapes")
	})
}

// AddMirrorShape stores a shape and returns its number.
func (s *Store) AddMirrorShape(ctx context.Context, shape string) (number int64, err error) {
	err = s.Write(ctx, func(tx *Tx) error {
		number, err = tx.insert("INSERT INTO mirror_shapes (shape) VALUES (?)", shape)
		return err
	})
	return number, err
}
