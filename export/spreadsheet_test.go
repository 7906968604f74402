package export_test

import (
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	st "meterbook/export/internal/sourcetest"
	"meterbook/schema"
	"meterbook/schema/testenv"
)

// recalculated gives each workbook to openpyxl, which types in the edits and saves it without any
// stored result, and then to LibreOffice, which therefore has to work out every formula itself.
func recalculated(t *testing.T, books map[string][]byte, edits ...string) map[string]cells {
	python, office := testenv.Python(t, "openpyxl"), testenv.Program(t, "soffice", "libreoffice-calc")
	dir := t.TempDir()
	convert := []string{"-env:UserInstallation=file://" + filepath.ToSlash(dir) + "/profile", "--headless", "--convert-to", "xlsx", "--outdir", filepath.Join(dir, "out")}
	for name, file := range books {
		path := filepath.Join(dir, name+".xlsx")
		if err := os.WriteFile(path, file, 0o600); err != nil {
			t.Fatal(err)
		}
		convert = append(convert, path)
	}
	for _, command := range [][]string{append([]string{python, "testdata/forget_results.py", dir}, edits...), append([]string{office}, convert...)} {
		if out, err := exec.CommandContext(t.Context(), command[0], command[1:]...).CombinedOutput(); err != nil {
			t.Fatalf("%s: %v\n%s", command[0], err, out)
		}
	}
	results := map[string]cells{}
	for name := range books {
		results[name] = readCells(t, readFile(t, filepath.Join(dir, "out", name+".xlsx")))
	}
	return results
}

// halfCents has 300 lines whose exact amounts end on half a cent, which binary fractions hit from either side.
func halfCents(t *testing.T) scene {
	tariff := "name: Halves\ncurrency: EUR\ncharges:\n"
	for i := range 300 {
		// 2,410 kWh at a price that ends on 0.0005 cost an odd number of half cents.
		tariff += fmt.Sprintf("  - {kind: levy, name: L%d, price: %.4f}\n", i, float64((i-100)*37)/1000+0.0005)
	}
	day := st.Days(t, time.UTC, "2026-11-02", "2026-11-02")
	profile := st.Flat(day, 100)
	profile.Intervals[0].Amount[0] += 10
	return single(t, tariff, profile, day)
}

// market has a price that changes by the hour, so that no day costs its energy times one mean price.
func market(t *testing.T, days schema.Period) scene {
	s := single(t, `
name: Market
currency: EUR
periods: [{name: day, hours: "06:00-22:00"}, {name: night}]
charges:
  - {kind: energy, spot: prices.csv, margin: 0.01}
  - {kind: energy, name: Grid, period: day, price: 0.05}
`, shifts(days, 50), days)
	prices := "start,eur_per_mwh\n"
	for hour := range int(days.Duration().Hours()) {
		prices += fmt.Sprintf("%s,%d\n", days.Start.Add(time.Duration(hour)*time.Hour).Format(time.RFC3339), hour*7-20)
	}
	if err := os.WriteFile(filepath.Join(filepath.Dir(s.site.Meters[0].Tariff), "prices.csv"), []byte(prices), 0o600); err != nil {
		t.Fatal(err)
	}
	return s
}

const minimumTariff = `
name: Small
currency: JPY
charges:
  - {kind: energy, name: Energy, price: 20}
  - {kind: minimum, name: Minimum, price: 50000}
  - {kind: tax, percent: 10}
`

func TestSpreadsheetsRecomputeEveryFormula(t *testing.T) {
	if testing.Short() {
		t.Skip("runs LibreOffice")
	}
	month, days := st.Days(t, time.UTC, "2026-11-01", "2026-11-30"), st.Days(t, time.UTC, "2026-10-31", "2026-11-01")
	names, _ := awkward(t)
	priced := single(t, "name: T\ncurrency: EUR\ncharges: [{kind: energy, name: Energy, price: 0.2}, {kind: tax, percent: 19}]", st.Flat(days, 10), days)
	books := map[string][]byte{
		"factory":    factory(t, "2026-10-31", "2026-11-02").workbook(t),
		"half-cents": halfCents(t).workbook(t),
		"minimum":    single(t, minimumTariff, st.Flat(month, 1), month).workbook(t),
		"idle":       single(t, gridTariff, st.Flat(days, 0), days).workbook(t),
		"market":     market(t, st.Days(t, time.UTC, "2026-11-01", "2026-11-02")).workbook(t),
		"no-tariff":  single(t, "", st.Flat(days, 5), days).workbook(t),
		"names":      names.workbook(t),
		"repriced":   priced.workbook(t),
	}
	before := readCells(t, books["repriced"])
	invoiceRow := before.row("Bills", "Total") + 1
	results := recalculated(t, books, "repriced,Bills,D5,0.25", fmt.Sprintf("repriced,Bills,F%d,72", invoiceRow))

	// The one price at the top feeds both months: 240 kWh at 0.25 are 60.00, and 71.40 with tax.
	after := results["repriced"]
	before.expect("Summary", "Cost", 2, 2*57.12)
	after.expect("Summary", "Cost", 2, 2*71.40)
	after.expect("Bills", "Total", 4, 71.40)
	after.expect("Bills", "Total", 6, 0.60)
	after.expect("By month", "Total", 13, 2*71.40)
	after.expect("By day", "main", 9, 60)

	delete(books, "repriced")
	for name, file := range books {
		stored := readCells(t, file)
		for sheet, rows := range stored.sheets {
			for r, row := range rows {
				for c, want := range row {
					if got := results[name].at(sheet, r, c); !sameValue(got, want) || strings.HasPrefix(got, "#") {
						t.Errorf("%s, %s, row %d, column %d: stored %q, recomputed %q", name, sheet, r+1, c+1, want, got)
					}
				}
			}
		}
	}
}

func sameValue(a, b string) bool {
	x, errX := strconv.ParseFloat(a, 64)
	y, errY := strconv.ParseFloat(b, 64)
	return a == b || errX == nil && errY == nil && math.Abs(x-y) < 1e-5
}
