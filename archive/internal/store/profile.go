package store

import (
	"bytes"
	"database/sql"
	"errors"
	"slices"

	"meterbook/schema"
)

// A day is stored energy by energy: a byte of quality for each interval, then their amounts.
const joinedBit = 4

func encodeDay(intervals []schema.Interval) []byte {
	var content []byte
	for e := range schema.Energies {
		for i := range intervals {
			mark := byte(intervals[i].Quality[e])
			if intervals[i].Joined[e] {
				mark |= joinedBit
			}
			content = append(content, mark)
		}
	}
	numbers := numberWriter{bytes: content}
	for e := range schema.Energies {
		for i := range intervals {
			numbers.add(intervals[i].Amount[e])
		}
	}
	return seal(numbers.bytes)
}

func decodeDay(sealed []byte, intervals []schema.Interval) error {
	content, err := unseal(sealed)
	if err != nil {
		return err
	}
	marks := len(schema.Energies) * len(intervals)
	if len(content) < marks {
		return errNumbers
	}
	numbers := numberReader{bytes: content[marks:]}
	for e := range schema.Energies {
		for i := range intervals {
			mark := content[e*len(intervals)+i]
			intervals[i].Quality[e], intervals[i].Joined[e] = schema.Quality(mark&3), mark&joinedBit != 0
			intervals[i].Amount[e] = numbers.next()
		}
	}
	return numbers.finish()
}

const selectDays = "SELECT day, intervals FROM profile_days WHERE meter = ? AND day >= ? AND day < ?"

// FillProfile copies the stored intervals into a profile on the meter's grid.
func (tx *Tx) FillProfile(meter *Meter, profile schema.Profile) error {
	wanted := RangeOf(profile.Period())
	step := meter.Settings.Interval
	intervals := make([]schema.Interval, Day/step)
	var (
		day    int64
		sealed sql.RawBytes
	)
	return tx.each(func(rows *sql.Rows) error {
		if err := rows.Scan(&day, &sealed); err != nil {
			return err
		}
		if err := decodeDay(sealed, intervals); err != nil {
			return err
		}
		copy(profile.Intervals[max(0, day-wanted.From)/step:], intervals[max(0, wanted.From-day)/step:])
		return nil
	}, selectDays, meter.ID, dayOf(wanted.From), wanted.To)
}

// PutProfile stores whole UTC days, and notes those that changed.
func (tx *Tx) PutProfile(meter *Meter, profile schema.Profile) error {
	days := RangeOf(profile.Period())
	stored := map[int64][]byte{}
	err := tx.each(func(rows *sql.Rows) error {
		var (
			day    int64
			sealed []byte
		)
		err := rows.Scan(&day, &sealed)
		stored[day] = sealed
		return err
	}, selectDays, meter.ID, days.From, days.To)
	for day := days.From; day < days.To && err == nil; day += Day {
		intervals := profile.Within(Range{day, day + Day}.Period()).Intervals
		var sealed []byte
		if slices.ContainsFunc(intervals, func(i schema.Interval) bool { return i != schema.Interval{} }) {
			sealed = encodeDay(intervals)
		}
		if !bytes.Equal(sealed, stored[day]) {
			err = tx.putDay(meter, day, sealed)
		}
	}
	return err
}

func (tx *Tx) putDay(meter *Meter, day int64, sealed []byte) error {
	if err := tx.NoteChange(meter, ProfileChanged, day); err != nil {
		return err
	}
	if sealed == nil {
		return tx.exec("DELETE FROM profile_days WHERE meter = ? AND day = ?", meter.ID, day)
	}
	return tx.exec(`INSERT INTO profile_days VALUES (?, ?, ?)
		ON CONFLICT (meter, day) DO UPDATE SET intervals = excluded.intervals`, meter.ID, day, sealed)
}

// DropProfile removes a meter's whole profile, as its grid is about to change.
func (tx *Tx) DropProfile(meter *Meter) error {
	return errors.Join(
		tx.exec("REPLACE INTO changes (meter, kind, day) SELECT meter, ?, day FROM profile_days WHERE meter = ?", string(ProfileChanged), meter.ID),
		tx.exec("DELETE FROM profile_days WHERE meter = ?", meter.ID))
}

// ProfileDays returns the range from the first stored day to the last.
func (tx *Tx) ProfileDays(meter *Meter) (Range, error) {
	var days Range
	err := tx.each(func(rows *sql.Rows) error { return rows.Scan(&days.From, &days.To) }, `SELECT
		coalesce((SELECT min(day) FROM profile_days WHERE meter = ?1), 0),
		coalesce((SELECT max(day) FROM profile_days WHERE meter = ?1) + ?2, 0)`, meter.ID, Day)
	return days, err
}
