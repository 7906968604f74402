package jobs

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"testing"
	"time"
)

func TestFailedWriteKeepsTheEarlierFileAndLeavesNothing(t *testing.T) {
	dir := t.TempDir()
	path, stale := filepath.Join(dir, "report.xlsx"), filepath.Join(dir, ".report-1.draft")
	if err := errors.Join(os.WriteFile(path, []byte("earlier"), 0o600), os.WriteFile(stale, nil, 0o600), os.Chtimes(stale, time.Time{}, time.Unix(1e9, 0))); err != nil {
		t.Fatal(err)
	}
	broken := errors.New("the source went away")
	err := writeWhole(path, func(w io.Writer) error {
		_, err := io.WriteString(w, "half")
		return errors.Join(err, broken)
	})
	content, _ := os.ReadFile(path)
	if entries, _ := os.ReadDir(dir); !errors.Is(err, broken) || string(content) != "earlier" || len(entries) != 1 {
		t.Errorf("got %v, the content %q and the files %v", err, content, entries)
	}
}
