package store

import (
	"context"
	_ "embed"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/gofrs/flock"
)

// applicationID is "MTRB", and marks the SQLite file as ours.
const applicationID = 0x4D545242

//go:embed schema.sql
var firstFormat string

// formats holds the SQL that leads to each format from the one before. A released entry never changes.
var formats = []string{firstFormat}

// Open opens the archive at path. It creates a missing one and migrates an older one.
func Open(ctx context.Context, path string) (*Store, error) {
	return open(ctx, path, formats)
}

func open(ctx context.Context, path string, formats []string) (*Store, error) {
	if _, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) {
		if err := create(ctx, path, formats); err != nil {
			return nil, fmt.Errorf("cannot create the archive %s: %w; check `data:` in the site file, "+
				"that the disk has room, and that this user may write there", path, err)
		}
	}
	if hasForeignLog(path) {
		return nil, fmt.Errorf("the archive %s is a restored backup, and %[1]s-wal beside it belongs to the archive that it replaced; "+
			"stop any meterbook that still runs, and move that file aside", path)
	}
	s, err := connect(path)
	if err != nil {
		return nil, err
	}
	if err := s.bringUpToDate(ctx, formats); err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

// hasForeignLog detects a backup that was copied over an archive which was never closed. SQLite would
// replay the old log into it. A backup has no log of its own until its header is switched to WAL mode.
func hasForeignLog(path string) bool {
	// The log is looked at first, as another process may be making that switch.
	if log, err := os.Stat(path + "-wal"); err != nil || log.Size() == 0 {
		return false
	}
	// Closing this drops the process's POSIX locks on the file, so a process opens an archive only once at a time.
	file, err := os.Open(path)
	if err != nil {
		return false
	}
	defer file.Close()
	const writeVersionAt, rollbackJournal = 18, 1
	var version [1]byte
	_, err = file.ReadAt(version[:], writeVersionAt)
	return err == nil && version[0] == rollbackJournal
}

// create builds the file under another name, so that an archive without tables can only be a damaged one.
func create(ctx context.Context, path string, formats []string) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o750); err != nil {
		return err
	}
	lock := flock.New(path + ".lock")
	if err := lock.Lock(); err != nil {
		return err
	}
	defer lock.Close()
	if _, err := os.Stat(path); err == nil {
		return nil
	}
	if log, err := os.Stat(path + "-wal"); err == nil && log.Size() > 0 {
		return fmt.Errorf("the file is gone but its log %s-wal is there, so move that aside first", path)
	}
	draft := path + ".new"
	defer os.Remove(draft)
	if err := os.WriteFile(draft, nil, 0o640); err != nil {
		return err
	}
	s, err := connect(draft)
	if err != nil {
		return err
	}
	// A page is one block of the file system. SQLite notices a lost page, but reads half of an index's page as having fewer rows.
	script := fmt.Sprintf("PRAGMA page_size = 4096; PRAGMA journal_mode = OFF; BEGIN; PRAGMA application_id = %d;", applicationID)
	for _, step := range formats {
		script += step + ";"
	}
	_, err = s.db.ExecContext(ctx, script+fmt.Sprintf("PRAGMA user_version = %d; COMMIT; PRAGMA journal_mode = WAL", len(formats)))
	if err := errors.Join(err, s.Close()); err != nil {
		return err
	}
	return publish(draft, path)
}

func (s *Store) bringUpToDate(ctx context.Context, formats []string) error {
	var version int
	err := s.Read(ctx, func(tx *Tx) (err error) {
		version, err = tx.format()
		return err
	})
	switch {
	case err != nil:
		return err
	case version > len(formats):
		return fmt.Errorf("the archive %s has format %d, and this meterbook knows formats up to %d; "+
			"install the newer meterbook that wrote it", s.path, version, len(formats))
	case version < len(formats):
		if err := s.migrate(ctx, version, formats); err != nil {
			return err
		}
	}
	// A restored backup has a rollback journal, under which readers would wait for writers.
	_, err = s.db.ExecContext(ctx, "PRAGMA journal_mode = WAL")
	return s.explain(err)
}

func (tx *Tx) format() (int, error) {
	id, err := value[int64](tx, "PRAGMA application_id")
	if err != nil {
		return 0, err
	}
	if id != applicationID {
		return 0, damaged("header", errors.New("the file is empty or is not a meterbook archive"))
	}
	return value[int](tx, "PRAGMA user_version")
}

func (s *Store) migrate(ctx context.Context, from int, formats []string) error {
	if err := s.Backup(ctx, fmt.Sprintf("%s.format-%d.bak", s.path, from)); err != nil {
		return fmt.Errorf("the archive stays at format %d, as it could not be backed up first: %w", from, err)
	}
	return s.Write(ctx, func(tx *Tx) error {
		// Another process may have migrated it meanwhile.
		version, err := tx.format()
		for ; err == nil && version < len(formats); version++ {
			_, err = tx.session.conn.ExecContext(ctx, fmt.Sprintf("%s; PRAGMA user_version = %d", formats[version], version+1))
		}
		return err
	})
}
