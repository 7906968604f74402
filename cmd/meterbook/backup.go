package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"meterbook/archive"
	"meterbook/schema"
)

type backupCommand struct {
	File string `arg:"" help:"Where the copy goes. An earlier backup there is replaced once the new one is whole."`
}

func (cmd *backupCommand) Run(ctx context.Context, c *console) error {
	site, err := c.site()
	if err != nil {
		return err
	}
	if _, err := os.Stat(archive.Path(site)); err != nil {
		return fmt.Errorf("there is no archive to back up: %w; run `meterbook collect` first, or check `data:` in %s", err, site.File)
	}
	if err := checkBackupTarget(cmd.File, archive.Path(site)); err != nil {
		return err
	}
	opened, err := archive.Open(site, archive.Options{Now: c.now})
	if err != nil {
		return err
	}
	defer opened.Close()
	if err := opened.Backup(ctx, cmd.File); err != nil {
		return err
	}
	fmt.Fprintf(c.out, "The archive is sound, and is copied to %s.\n", cmd.File)
	return nil
}

// checkBackupTarget refuses to replace anything but an earlier backup.
func checkBackupTarget(target, archivePath string) error {
	refuse := func(problem string) error {
		return &schema.InputError{File: target, Problem: problem, Remedy: "name a new file, such as backup.db"}
	}
	folder, folderErr := os.Stat(filepath.Dir(target))
	if folderErr != nil {
		return &schema.InputError{File: target, Problem: "its folder does not exist", Remedy: "create or mount it first"}
	}
	if own, err := os.Stat(filepath.Dir(archivePath)); err == nil && os.SameFile(folder, own) &&
		(filepath.Base(target) == filepath.Base(archivePath) || strings.HasPrefix(filepath.Base(target), filepath.Base(archivePath)+"-")) {
		return refuse("this is the archive itself")
	}
	existing, err := os.Open(target)
	if err != nil {
		// Nothing is there to protect, and Backup explains a target that it cannot write.
		return nil
	}
	defer existing.Close()
	const sqliteHeader = "SQLite format 3"
	header := make([]byte, len(sqliteHeader))
	if count, err := existing.Read(header); string(header) != sqliteHeader && (count > 0 || !errors.Is(err, io.EOF)) {
		return refuse("this exists and is no backup")
	}
	return nil
}
