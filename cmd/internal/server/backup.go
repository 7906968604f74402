package server

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"time"

	"meterbook/schedules"
)

// backupName is in UTC, so that names sort by age on the night when the clocks go back.
const backupName = "meterbook-20060102T150405Z.db"

func (s *server) backup(ctx context.Context, _ schedules.Attempt) error {
	dir, name := s.Site.Backups.Dir, s.Now().UTC().Format(backupName)
	if err := os.MkdirAll(dir, 0o750); err != nil {
		return err
	}
	if err := s.Archive.Backup(ctx, filepath.Join(dir, name)); err != nil {
		return err
	}
	s.Log.Info("backup made", "file", filepath.Join(dir, name))
	return rotate(dir, name, s.Site.Backups.Keep)
}

// rotate removes the oldest scheduled backups and no other file. The newest stays even if a wrong clock has named others later.
func rotate(dir, newest string, keep int) error {
	entries, err := os.ReadDir(dir)
	others := slices.DeleteFunc(entries, func(entry os.DirEntry) bool {
		_, foreign := time.Parse(backupName, entry.Name())
		return foreign != nil || entry.Name() == newest
	})
	for _, entry := range others[:max(0, len(others)-max(0, keep-1))] {
		err = errors.Join(err, os.Remove(filepath.Join(dir, entry.Name())))
	}
	return err
}
