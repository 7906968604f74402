package store

import (
	"database/sql"
	"math"
	"slices"

	"meterbook/archive/internal/clock"
	"meterbook/schema"
)

// Standing says which of the versions of a record is used. The numbers are stored.
type Standing int

// A record has one final or provisional version, and any number of the others.
const (
	Final Standing = iota
	Provisional
	Conflicting
	// Replaced lost a conflict that a person settled, or gave way to a corrected file.
	Replaced
)

// Row is one stored version of a record. Its Log is left to the series.
type Row struct {
	ID int64
	schema.Record
	Occurrence int
	Standing   Standing
	Read       clock.Read
	Place      clock.Place
}

// Keep chooses the values to decode. Nil keeps all.
type Keep func(schema.Quantity) bool

// NoValues is for readers of stamps and places.
func NoValues(schema.Quantity) bool { return false }

// Insert stores a row and sets its ID.
func (tx *Tx) Insert(series Series, row *Row) error {
	shape, err := tx.layoutFor(&row.Record)
	if err != nil {
		return err
	}
	if tx.newest.series == series.ID {
		tx.newest.stamp = max(tx.newest.stamp, row.Stamp)
	}
	numbers := numberWriter{bytes: make([]byte, 0, 6*len(row.Values)+4)}
	for _, v := range row.Values {
		numbers.add(v.Number)
	}
	row.ID, err = tx.insert(`INSERT INTO records
		(series, stamp, label, occurrence, layout, standing, read_at, reading, start, length, set_aside, numbers)
		VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)`,
		series.ID, int64(row.Stamp), row.Label, row.Occurrence, shape.id, int(row.Standing), row.Read.At, row.Read.Reading,
		row.Place.Start, row.Place.End-row.Place.Start, row.Place.SetAside, seal(numbers.bytes))
	return err
}

// Delete removes a provisional row whose successor is already stored, so that no id is used twice.
func (tx *Tx) Delete(row Row) error { return tx.exec("DELETE FROM records WHERE id = ?", row.ID) }

// SetStanding changes which version of a record is used.
func (tx *Tx) SetStanding(row Row, standing Standing) error {
	return tx.exec("UPDATE records SET standing = ? WHERE id = ?", int(standing), row.ID)
}

// SetPlace moves a row in time.
func (tx *Tx) SetPlace(row Row, place clock.Place) error {
	return tx.exec("UPDATE records SET start = ?, length = ?, set_aside = ? WHERE id = ?",
		place.Start, place.End-place.Start, place.SetAside, row.ID)
}

const selectRows = `SELECT id, stamp, label, occurrence, layout, standing, read_at, reading, start, length, set_aside, numbers FROM records `

// Stamped returns the rows with a stamp from first to last, both included, in the order of storing.
func (tx *Tx) Stamped(series Series, first, last schema.Wall) ([]Row, error) {
	if tx.newest.series != series.ID {
		stamp, err := value[int64](tx, "SELECT coalesce(max(stamp), ?) FROM records WHERE series = ?", int64(math.MinInt64), series.ID)
		if err != nil {
			return nil, err
		}
		tx.newest.series, tx.newest.stamp = series.ID, schema.Wall(stamp)
	}
	if first > tx.newest.stamp {
		return nil, nil
	}
	return tx.rows(nil, selectRows+"INDEXED BY records_by_stamp WHERE series = ? AND stamp BETWEEN ? AND ? ORDER BY id",
		series.ID, int64(first), int64(last))
}

// StoredAfter returns the rows after an id, in the order of storing and without values.
func (tx *Tx) StoredAfter(series Series, id int64) ([]Row, error) {
	return tx.rows(NoValues, selectRows+"INDEXED BY records_in_order WHERE series = ? AND id > ? ORDER BY id", series.ID, id)
}

// LastPlaced returns up to count of the newest placed rows, in the order of storing and without values.
func (tx *Tx) LastPlaced(series Series, count int) ([]Row, error) {
	rows, err := tx.rows(NoValues, selectRows+"INDEXED BY records_in_order WHERE series = ? AND id <= ? ORDER BY id DESC LIMIT ?",
		series.ID, series.Placed, count)
	slices.Reverse(rows)
	return rows, err
}

const selectPlaced = selectRows + "INDEXED BY records_by_start WHERE series = ? AND id <= ? "

// Starting returns the placed rows that start in [from, to), in time order.
func (tx *Tx) Starting(series Series, from, to int64, keep Keep) ([]Row, error) {
	return tx.rows(keep, selectPlaced+"AND start >= ? AND start < ? ORDER BY start, id", series.ID, series.Placed, from, to)
}

// Before returns up to count final rows that start before a time, the nearest first.
func (tx *Tx) Before(series Series, at int64, count int, keep Keep) ([]Row, error) {
	return tx.rows(keep, selectPlaced+"AND start < ? AND standing = 0 AND NOT set_aside ORDER BY start DESC, id DESC LIMIT ?",
		series.ID, series.Placed, at, count)
}

// From returns up to count final rows that start at or after a time, the nearest first.
func (tx *Tx) From(series Series, at int64, count int, keep Keep) ([]Row, error) {
	return tx.rows(keep, selectPlaced+"AND start >= ? AND standing = 0 AND NOT set_aside ORDER BY start, id LIMIT ?",
		series.ID, series.Placed, at, count)
}

// Unused returns the conflicting and replaced versions, in the order of storing.
func (tx *Tx) Unused(series Series) ([]Row, error) {
	return tx.rows(nil, selectRows+"INDEXED BY records_unused WHERE series = ? AND standing >= 2 AND id <= ? ORDER BY id",
		series.ID, series.Placed)
}

// Reach returns the time from the first placed row's start to the last one's end, if there is any.
func (tx *Tx) Reach(series Series) (Range, error) {
	first, err := tx.rows(NoValues, selectPlaced+"ORDER BY start LIMIT 1", series.ID, series.Placed)
	if err != nil || len(first) == 0 {
		return Range{}, err
	}
	last, err := tx.rows(NoValues, selectPlaced+"ORDER BY start DESC LIMIT 1", series.ID, series.Placed)
	if err != nil {
		return Range{}, err
	}
	return first[0].Range().Union(last[0].Range()), nil
}

// NextStart returns the first start at or after a time, or the largest number if there is none.
func (tx *Tx) NextStart(series Series, at int64) (int64, error) {
	return value[int64](tx, "SELECT coalesce(min(start), ?) FROM records WHERE series = ? AND start >= ?", int64(math.MaxInt64), series.ID, at)
}

// Range returns the time that the row touches, which is a second for an instant.
func (r *Row) Range() Range { return Range{r.Place.Start, max(r.Place.End, r.Place.Start+1)} }

func (tx *Tx) rows(keep Keep, query string, args ...any) ([]Row, error) {
	var (
		shape  *layout
		kept   []bool
		count  int
		sealed sql.RawBytes

		stamp, occurrence, layoutID, standing, length, setAside int64
	)
	return collect(tx, func(rows *sql.Rows, row *Row) error {
		err := rows.Scan(&row.ID, &stamp, &row.Label, &occurrence, &layoutID, &standing,
			&row.Read.At, &row.Read.Reading, &row.Place.Start, &length, &setAside, &sealed)
		if err != nil {
			return err
		}
		if shape == nil || shape.id != layoutID {
			if shape, err = tx.layoutByID(layoutID); err != nil {
				return err
			}
			kept, count = shape.choose(keep)
		}
		shape.apply(&row.Record)
		row.Stamp, row.Occurrence, row.Standing = schema.Wall(stamp), int(occurrence), Standing(standing)
		row.Provisional = row.Standing == Provisional
		row.Place.End, row.Place.SetAside = row.Place.Start+length, setAside != 0
		if count > 0 {
			row.Values, err = shape.decode(sealed, kept, count)
		}
		return err
	}, query, args...)
}

func (l *layout) choose(keep Keep) (kept []bool, count int) {
	kept = make([]bool, len(l.Columns))
	for i, c := range l.Columns {
		if kept[i] = keep == nil || keep(c.Quantity); kept[i] {
			count++
		}
	}
	return kept, count
}

func (l *layout) decode(sealed []byte, kept []bool, count int) ([]schema.Value, error) {
	content, err := unseal(sealed)
	if err != nil {
		return nil, err
	}
	numbers := numberReader{bytes: content}
	values := make([]schema.Value, 0, count)
	for i, c := range l.Columns {
		if number := numbers.next(); kept[i] {
			values = append(values, schema.Value{Quantity: c.Quantity, Number: number, Step: c.Step, Wrap: c.Wrap})
		}
	}
	return values, numbers.finish()
}
