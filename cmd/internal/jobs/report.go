package jobs

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"

	"meterbook/export"
	"meterbook/schema"
)

// BuildReport brings the profile up to date and bills the meters, or the whole site if none is named.
func (r *Runner) BuildReport(ctx context.Context, period schema.Period, meters []string) (*export.Report, error) {
	if err := r.Archive.Refresh(ctx); err != nil {
		return nil, err
	}
	return export.Build(ctx, r.Site, r.Archive, export.Request{Period: period, Meters: meters, Now: r.Now()})
}

// SaveReport writes the workbook into a folder, in place of any of the same name, and returns its path.
func SaveReport(report *export.Report, dir string) (string, error) {
	path := filepath.Join(dir, report.FileName())
	return path, writeWhole(path, report.WriteWorkbook)
}

// IssueReport writes a scheduled report's workbook into a folder, and returns its path. It marks
// an incomplete report as provisional, and keeps every earlier file, which someone may have passed on.
func IssueReport(report *export.Report, dir string) (string, error) {
	if !report.Complete() {
		report.MarkProvisional()
	}
	first := filepath.Join(dir, report.FileName())
	for issue, path := 2, first; ; issue++ {
		if _, err := os.Lstat(path); errors.Is(err, fs.ErrNotExist) {
			return path, writeWhole(path, report.WriteWorkbook)
		} else if err != nil {
			return "", cannotWrite(path, err)
		}
		path = fmt.Sprintf("%s_issue-%d.xlsx", strings.TrimSuffix(first, ".xlsx"), issue)
	}
}

// draftPattern names a file while it is written. No list of reports takes it for one.
const draftPattern = ".report-*.draft"

// writeWhole makes a file appear whole or not at all, even across a power cut.
func writeWhole(path string, write func(io.Writer) error) error {
	dir := filepath.Dir(path)
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return cannotWrite(path, err)
	}
	removeStaleDrafts(dir)
	draft, err := os.CreateTemp(dir, draftPattern)
	if err != nil {
		return cannotWrite(path, err)
	}
	defer os.Remove(draft.Name())
	defer draft.Close()
	if err := write(draft); err != nil {
		if onDisk := new(fs.PathError); errors.As(err, &onDisk) && onDisk.Path == draft.Name() {
			return cannotWrite(path, err)
		}
		return err
	}
	// A report is there to be read by others. A share that has no such modes refuses, which does no harm.
	_ = draft.Chmod(0o644)
	if err := errors.Join(draft.Sync(), draft.Close()); err != nil {
		return cannotWrite(path, err)
	}
	if err := os.Rename(draft.Name(), path); err != nil {
		return fmt.Errorf("cannot replace %s: %w; if it is open in Excel, close it", path, err)
	}
	if folder, err := os.Open(dir); err == nil {
		// Windows cannot sync a folder, and needs no such step.
		_ = folder.Sync()
		folder.Close()
	}
	return nil
}

// removeStaleDrafts clears what killed runs have left. A draft's age is on the file system's clock, not the run's.
func removeStaleDrafts(dir string) {
	names, _ := fs.Glob(os.DirFS(dir), draftPattern)
	for _, name := range names {
		if info, err := os.Lstat(filepath.Join(dir, name)); err == nil && time.Since(info.ModTime()) > 24*time.Hour {
			_ = os.Remove(filepath.Join(dir, name))
		}
	}
}

func cannotWrite(path string, err error) error {
	return fmt.Errorf("cannot write %s: %w; check the folder's permissions and free space", path, err)
}
