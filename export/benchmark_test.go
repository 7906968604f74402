package export_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"meterbook/schema/testenv"
)

// BenchmarkYearWorkbook has five meters' years, which are 175,200 rows of intervals.
func BenchmarkYearWorkbook(b *testing.B) {
	python := testenv.Python(b, "openpyxl")
	year := campus(b, 5, "2026-01-01", "2026-12-31")
	var file []byte
	for b.Loop() {
		file = year.workbook(b)
	}
	ours := b.Elapsed().Seconds() / float64(b.N)
	path := filepath.Join(b.TempDir(), "year.xlsx")
	if err := os.WriteFile(path, file, 0o600); err != nil {
		b.Fatal(err)
	}
	out, err := exec.CommandContext(b.Context(), python, "testdata/write_only.py", path).Output()
	if err != nil {
		b.Fatal(err)
	}
	theirs, err := strconv.ParseFloat(strings.TrimSpace(string(out)), 64)
	if err != nil {
		b.Fatal(err)
	}
	b.ReportMetric(theirs, "openpyxl-s")
	b.ReportMetric(theirs/ours, "times-faster")
}
