package store

import (
	"errors"
	"fmt"

	"modernc.org/sqlite"
	codes "modernc.org/sqlite/lib"

	"meterbook/schema"
)

func sqliteCode(err error) int {
	var cause *sqlite.Error
	if !errors.As(err, &cause) {
		return codes.SQLITE_OK
	}
	return cause.Code() & 0xFF
}

func isBusy(err error) bool { return sqliteCode(err) == codes.SQLITE_BUSY }

// explain adds the file and the remedy to an error of SQLite's, and leaves others as they are.
func (s *Store) explain(err error) error {
	code := sqliteCode(err)
	if errors.Is(err, errDamaged) {
		code = codes.SQLITE_CORRUPT
	}
	switch code {
	case codes.SQLITE_OK:
		return err
	case codes.SQLITE_BUSY:
		return &schema.BusyError{What: "the archive " + s.path, Holder: "another program that is writing to it"}
	case codes.SQLITE_CORRUPT, codes.SQLITE_NOTADB:
		return fmt.Errorf("the archive %s is damaged (%w) and was left as it is; "+
			"move its folder aside and put the newest backup in its place", s.path, err)
	case codes.SQLITE_FULL:
		return fmt.Errorf("the disk of the archive %s is full (%w); free some space and run again, "+
			"which fetches what was not saved", s.path, err)
	case codes.SQLITE_READONLY, codes.SQLITE_CANTOPEN, codes.SQLITE_PERM:
		return fmt.Errorf("cannot write to the archive %s (%w); check that the disk is not read-only "+
			"and that this user may write to the file and its folder", s.path, err)
	case codes.SQLITE_IOERR:
		return fmt.Errorf("cannot read or write the archive %s (%w); check that the disk is sound, "+
			"not full and not read-only", s.path, err)
	}
	return fmt.Errorf("archive %s: %w", s.path, err)
}
