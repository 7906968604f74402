package jobs

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"testing"
	"time"

	"meterbook/archive"
	"meterbook/schema"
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

func TestScheduledReportsKeepEarlierIssues(t *testing.T) {
	site := &schema.Site{
		Name: "plant", Zone: time.UTC, Interval: 15 * time.Minute, DataDir: t.TempDir(),
		Meters: []schema.Meter{{Name: "main", Title: "main", Model: schema.ModelFile, Multiplier: 1}},
	}
	day := schema.Period{Start: time.Date(2026, 11, 2, 0, 0, 0, 0, time.UTC), End: time.Date(2026, 11, 3, 0, 0, 0, 0, time.UTC)}
	runner, err := Open(site, Options{Now: func() time.Time { return day.End.Add(time.Hour) }})
	if err != nil {
		t.Fatal(err)
	}
	defer runner.Close()
	dir := t.TempDir()
	issue := func(want string) {
		t.Helper()
		report, err := runner.BuildReport(t.Context(), day, nil)
		if err != nil {
			t.Fatal(err)
		}
		if path, err := IssueReport(report, dir); err != nil || path != filepath.Join(dir, want) {
			t.Errorf("got %s and %v, want %s", path, err, want)
		}
	}
	issue("plant_2026-11-02_provisional.xlsx")
	issue("plant_2026-11-02_provisional_issue-2.xlsx")
	late := schema.Record{
		Log: schema.LogImport, Stamp: schema.WallOf(day.Start), StampAtStart: true, StampIsUTC: true,
		Span: schema.Span{Duration: day.Duration()}, Values: []schema.Value{{Quantity: "import_kwh", Number: 24}},
	}
	if _, err := runner.Archive.Import(t.Context(), "main", []schema.Record{late}, archive.ImportOptions{}); err != nil {
		t.Fatal(err)
	}
	issue("plant_2026-11-02.xlsx")
	if entries, _ := os.ReadDir(dir); len(entries) != 3 {
		t.Errorf("the folder holds %v", entries)
	}
}
