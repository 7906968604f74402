package store

import (
	"context"
	"database/sql"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"
	"unicode/utf8"
)

// Backup writes a verified copy of the archive to path while others go on using it.
// The copy appears whole or not at all.
func (s *Store) Backup(ctx context.Context, path string) error {
	if err := s.Verify(ctx); err != nil {
		return err
	}
	removeStaleDrafts(filepath.Dir(path))
	draft, err := os.CreateTemp(filepath.Dir(path), draftPattern)
	if err != nil {
		return fmt.Errorf("cannot write the backup %s: %w; check that its folder exists, may be written to and has room", path, err)
	}
	defer os.Remove(draft.Name())
	if err := draft.Close(); err != nil {
		return err
	}
	if _, err := s.db.ExecContext(ctx, "VACUUM INTO ?", draft.Name()); err != nil {
		return fmt.Errorf("cannot write the backup %s: %w; check that its disk has room", path, err)
	}
	if err := publish(draft.Name(), path); err != nil {
		return fmt.Errorf("cannot finish the backup %s: %w; check that its disk has room, and that no folder has that name", path, err)
	}
	return nil
}

// draftPattern names a backup while it is written. SQLite's journal of it matches too.
const draftPattern = ".meterbook-backup-*"

// removeStaleDrafts clears what killed runs have left, each as large as the archive.
func removeStaleDrafts(dir string) {
	names, _ := fs.Glob(os.DirFS(dir), draftPattern)
	for _, name := range names {
		if info, err := os.Lstat(filepath.Join(dir, name)); err == nil && time.Since(info.ModTime()) > time.Hour {
			_ = os.Remove(filepath.Join(dir, name))
		}
	}
}

// Verify reads the whole file, and checks its structure, its JSON and the checksum of every record and day.
func (s *Store) Verify(ctx context.Context) error {
	return s.Read(ctx, func(tx *Tx) error {
		var verdict string
		if err := tx.session.conn.QueryRowContext(ctx, "PRAGMA integrity_check(1)").Scan(&verdict); err != nil {
			return err
		}
		if verdict != "ok" {
			return damaged("structure", errors.New(verdict))
		}
		if err := tx.verifyJSON(); err != nil {
			return err
		}
		var sealed sql.RawBytes
		return tx.each(func(rows *sql.Rows) error {
			if err := errors.Join(rows.Scan(&sealed), ctx.Err()); err != nil {
				return err
			}
			_, err := unseal(sealed)
			return err
		}, "SELECT numbers FROM records UNION ALL SELECT intervals FROM profile_days")
	})
}

// verifyJSON finds the damage that spoils a state's form, as a lost sector does. These columns have no checksum.
func (tx *Tx) verifyJSON() error {
	var text sql.RawBytes
	return tx.each(func(rows *sql.Rows) error {
		if err := rows.Scan(&text); err != nil {
			return err
		}
		if !json.Valid(text) || !utf8.Valid(text) {
			return damaged("a meter's state", errors.New("it is not JSON"))
		}
		return nil
	}, "SELECT state FROM meters UNION ALL SELECT state FROM devices UNION ALL SELECT definition FROM layouts")
}

// publish gives a finished file its name, durably.
func publish(draft, path string) error {
	file, err := os.OpenFile(draft, os.O_RDWR, 0)
	if err != nil {
		return err
	}
	if err := errors.Join(file.Sync(), file.Close()); err != nil {
		return err
	}
	if err := os.Rename(draft, path); err != nil {
		return err
	}
	if folder, err := os.Open(filepath.Dir(path)); err == nil {
		// Windows cannot sync a folder, and needs no such step.
		_ = folder.Sync()
		folder.Close()
	}
	return nil
}
