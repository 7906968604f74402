package store

import (
	"database/sql"

	"meterbook/archive/internal/profile"
	"meterbook/schema"
)

// AddFinding stores what a visit reported of a stretch. The same again changes nothing but its end and text.
func (tx *Tx) AddFinding(meter *Meter, finding schema.Finding) error {
	return tx.putFinding(meter, profile.Finding{Finding: finding}, false)
}

// ReplaceDerivedFindings exchanges the profile's findings that start in the range.
func (tx *Tx) ReplaceDerivedFindings(meter *Meter, within Range, findings []profile.Finding) error {
	err := tx.exec("DELETE FROM findings WHERE meter = ? AND start >= ? AND start < ? AND derived", meter.ID, within.From, within.To)
	for _, finding := range findings {
		if err == nil && within.Period().Contains(finding.Start) {
			err = tx.putFinding(meter, finding, true)
		}
	}
	return err
}

func (tx *Tx) putFinding(meter *Meter, f profile.Finding, derived bool) error {
	return tx.exec("REPLACE INTO findings VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
		meter.ID, f.Start.Unix(), max(f.Start.Unix(), f.End.Unix()), derived, f.Kind, f.Subject, f.Message, f.NeedsPerson)
}

// Findings returns the stored findings that touch the range, in time order.
func (tx *Tx) Findings(meter *Meter, within Range) ([]profile.Finding, error) {
	return collect(tx, func(rows *sql.Rows, f *profile.Finding) error {
		var concerned Range
		err := rows.Scan(&concerned.From, &concerned.To, &f.Kind, &f.Subject, &f.Message, &f.NeedsPerson)
		f.Start, f.End = concerned.Period().Start, concerned.Period().End
		return err
	}, `SELECT start, finish, kind, subject, message, needs_person FROM findings
		WHERE meter = ? AND start < ? AND max(finish, start + 1) > ? ORDER BY start, kind, subject`, meter.ID, within.To, within.From)
}

// Exclusions returns a meter's excluded stretches, in the order of their making.
func (tx *Tx) Exclusions(meter *Meter) ([]profile.Exclusion, error) {
	return collect(tx, func(rows *sql.Rows, x *profile.Exclusion) error {
		var excluded Range
		err := rows.Scan(&x.ID, &excluded.From, &excluded.To, &x.Log, &x.Reason)
		x.Period = excluded.Period()
		return err
	}, "SELECT id, start, finish, log, reason FROM exclusions WHERE meter = ? ORDER BY id", meter.ID)
}

// AddExclusion stores an exclusion and returns its ID.
func (tx *Tx) AddExclusion(meter *Meter, x profile.Exclusion) (int64, error) {
	return tx.insert("INSERT INTO exclusions (meter, start, finish, log, reason) VALUES (?, ?, ?, ?, ?)",
		meter.ID, x.Period.Start.Unix(), x.Period.End.Unix(), string(x.Log), x.Reason)
}

// DeleteExclusion removes one.
func (tx *Tx) DeleteExclusion(id int64) error {
	return tx.exec("DELETE FROM exclusions WHERE id = ?", id)
}
