package export_test

import (
	"archive/zip"
	"bytes"
	"io"
	"math"
	"math/big"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/xuri/excelize/v2"

	st "meterbook/export/internal/sourcetest"
	"meterbook/schema"
)

// cells is a workbook's stored values, unformatted, by sheet.
type cells struct {
	t      testing.TB
	names  []string
	sheets map[string][][]string
}

func readCells(t testing.TB, file []byte) cells {
	t.Helper()
	book, err := excelize.OpenReader(bytes.NewReader(file), excelize.Options{RawCellValue: true})
	if err != nil {
		t.Fatal(err)
	}
	defer book.Close()
	c := cells{t: t, names: book.GetSheetList(), sheets: map[string][][]string{}}
	for _, name := range c.names {
		if c.sheets[name], err = book.GetRows(name, excelize.Options{RawCellValue: true}); err != nil {
			t.Fatal(err)
		}
	}
	return c
}

// row finds the last row of a sheet that begins with the label, counted from 0.
func (c cells) row(sheet, label string) int {
	c.t.Helper()
	for i, row := range slices.Backward(c.sheets[sheet]) {
		if len(row) > 0 && row[0] == label {
			return i
		}
	}
	c.t.Fatalf("%s has no row %q", sheet, label)
	return 0
}

func (c cells) at(sheet string, row, column int) string {
	if rows := c.sheets[sheet]; row < len(rows) && column < len(rows[row]) {
		return rows[row][column]
	}
	return ""
}

func (c cells) beside(sheet, label string, column int) string {
	c.t.Helper()
	return c.at(sheet, c.row(sheet, label), column)
}

func (c cells) expect(sheet, label string, column int, want float64) {
	c.t.Helper()
	got := c.beside(sheet, label, column)
	if number, err := strconv.ParseFloat(got, 64); err != nil || math.Abs(number-want) > 1e-6 {
		c.t.Errorf("%s has %q in column %d of %q, want %v", sheet, got, column, label, want)
	}
}

func (c cells) sum(sheet string, column int, label string) (total float64) {
	for i, row := range c.sheets[sheet] {
		if number, err := strconv.ParseFloat(c.at(sheet, i, column), 64); err == nil && row[0] == label {
			total += number
		}
	}
	return total
}

func (c cells) text(sheet string) string {
	return strings.Join(slices.Concat(c.sheets[sheet]...), "\n")
}

// parts returns the files inside a workbook.
func parts(t testing.TB, file []byte) map[string]string {
	t.Helper()
	archive, err := zip.NewReader(bytes.NewReader(file), int64(len(file)))
	if err != nil {
		t.Fatal(err)
	}
	all := map[string]string{}
	for _, entry := range archive.File {
		part, err := entry.Open()
		if err != nil {
			t.Fatal(err)
		}
		content, err := io.ReadAll(part)
		if err != nil {
			t.Fatal(err)
		}
		all[entry.Name] = string(content)
	}
	return all
}

func TestWorkbookAgreesWithJSON(t *testing.T) {
	s := factory(t, "2026-10-24", "2026-10-26")
	doc, _ := s.json(t)
	book, main := readCells(t, s.workbook(t)), doc.Bills[0]
	want := []string{
		"Summary", "Bills", "By tariff period", "By day", "Cost centres", "Tariffs compared", "Demand Main supply", "Demand Press shop",
		"Demand Compressors", "Demand Rest", "Heat map", "Supply", "Data quality", "Intervals", "Chart data",
	}
	if diff := cmp.Diff(want, book.names); diff != "" {
		t.Error(diff)
	}
	book.expect("Summary", "Cost", 2, doc.SiteTotal.Costs["EUR"])
	book.expect("Summary", "Energy, kWh", 2, doc.SiteTotal.ImportKWh)
	book.expect("Summary", "Peak, kW", 2, doc.SiteTotal.PeakKW)
	book.expect("Bills", "Total", 4, main.Total)
	book.expect("By tariff period", "Total", 7, main.Lines[0].Amount+main.Lines[1].Amount)
	book.expect("Cost centres", "Total", 6, main.Total)
	for _, share := range main.CostCentres {
		book.expect("Cost centres", share.Name, 6, share.Total)
	}
	book.expect("Tariffs compared", "Flat", 3, doc.Comparisons[0].Difference)
	for what, c := range map[string]struct{ got, want float64 }{
		"days' energy":      {book.sum("By day", 2, "Main supply"), main.ImportKWh},
		"days' cost":        {book.sum("By day", 9, "Main supply"), main.Lines[0].Amount + main.Lines[1].Amount},
		"intervals' energy": {book.sum("Intervals", 3, "Main supply"), main.ImportKWh},
	} {
		if math.Abs(c.got-c.want) > 1e-5 {
			t.Errorf("the %s is %v, want %v", what, c.got, c.want)
		}
	}
	book.expect("Supply", "Main supply", 1, 46319.5) // The event, at noon on 24 October 2026.
	book.expect("Data quality", "Main supply", 6, 8000)
	for sheet, want := range map[string]string{"Supply": "198.5", "Data quality": "3 kWh less than the counter", "Summary": "Incomplete"} {
		if !strings.Contains(book.text(sheet), want) {
			t.Errorf("%s lacks %q", sheet, want)
		}
	}
}

// LibreOffice cuts off what it does not show, so a time stored a hair early reads a minute early.
func TestTimesAreNeverStoredEarly(t *testing.T) {
	day := st.Days(t, st.Zone(t, "Asia/Seoul"), "2018-01-01", "2018-01-01")
	rows := readCells(t, single(t, "", st.Flat(day, 1), day).workbook(t)).sheets["Intervals"][3:]
	for i := range int64(96) {
		stored, _ := new(big.Rat).SetString(rows[i][1])
		// 1 January 2018 is a spreadsheet's day 43,101.
		if late, _ := stored.Sub(stored, big.NewRat(43101*96+i, 96)).Float64(); late < 0 || late > 1e-9 {
			t.Errorf("quarter hour %d is stored as %s", i, rows[i][1])
		}
	}
}

func TestDaysCostWhatTheirHoursDidAtMarketPrices(t *testing.T) {
	days := st.Days(t, time.UTC, "2026-11-01", "2026-11-02")
	s := market(t, days)
	s.source["main"] = st.Meter{Profile: st.Flat(days, 1000)}
	// A MWh in each of the hours 24 to 47, at 7 times the hour less 20; 240 of margin; 16 h of the grid at 50.
	readCells(t, s.workbook(t)).expect("By day", "main", 9, 7*(24+47)*12-24*20+240+800)
}

func TestPowerFactorOfNothingIsAnEmptyCell(t *testing.T) {
	day := st.Days(t, st.Zone(t, "Europe/Berlin"), "2026-11-02", "2026-11-02")
	profile := st.Flat(day, 0)
	for i := range profile.Intervals {
		profile.Intervals[i].Quality[schema.ReactiveImport] = schema.Measured
	}
	file := single(t, gridTariff, profile, day).workbook(t)
	book := readCells(t, file)
	book.expect("Summary", "Energy, kWh", 2, 0)
	if got := book.beside("Summary", "Power factor", 2); got != "" {
		t.Errorf("the power factor is %q", got)
	}
	for name, content := range parts(t, file) {
		if strings.Contains(content, "NaN") || strings.Contains(content, "Inf<") {
			t.Errorf("%s has a number that is none", name)
		}
	}
}

func TestAnyPatchworkOfDataMakesASoundWorkbook(t *testing.T) {
	random := rand.New(rand.NewPCG(5, 8))
	for _, name := range []string{"Australia/Lord_Howe", "Asia/Kathmandu", "America/Santiago", "Europe/Dublin"} {
		// Lord Howe's clocks go back half an hour on 5 April 2026, and Santiago's an hour, at midnight.
		days := st.Days(t, st.Zone(t, name), "2026-04-04", "2026-04-05")
		s := single(t, gridTariff, schema.Profile{}, days)
		s.site.Meters = append(s.site.Meters, schema.Meter{Name: "sub", Title: "sub", Parent: "main"})
		for _, meter := range []string{"main", "sub"} {
			profile := schema.NewProfile(days, st.Step)
			for run := range slices.Chunk(profile.Intervals, 1+random.IntN(60)) {
				e, quality := random.IntN(2)*random.IntN(4), schema.Quality(random.IntN(4))
				for i := range run {
					run[i].Amount[e], run[i].Quality[e], run[i].Joined[e] = float64(random.IntN(9)), quality, quality == schema.Spread && i > 0
				}
			}
			s.source[meter] = st.Meter{Profile: profile}
		}
		book := readCells(t, s.workbook(t))
		for sheet, column := range map[string]int{"By day": 2, "Intervals": 3} {
			if got, want := book.sum(sheet, column, "main"), s.source["main"].Profile.Total(schema.ActiveImport); got != want {
				t.Errorf("in %s, %s has %v kWh, want %v", name, sheet, got, want)
			}
		}
		for _, sheet := range book.names {
			if text := book.text(sheet); strings.Contains(text, "NaN") || strings.Contains(text, "Inf") {
				t.Errorf("in %s, %s has a number that is none", name, sheet)
			}
		}
	}
}

func TestWorkbookWithoutDataSaysWhereTheDataIs(t *testing.T) {
	zone := st.Zone(t, "Europe/Berlin")
	s := single(t, gridTariff, st.Flat(st.Days(t, zone, "2018-01-01", "2018-01-02"), 1), st.Days(t, zone, "2026-11-01", "2026-11-30"))
	book := readCells(t, s.workbook(t))
	if text := book.text("Summary"); len(book.names) != 1 || !strings.Contains(text, "no data for November 2026. The data runs from 2018-01-01 to 2018-01-02") {
		t.Errorf("the sheets are %v, and the summary says:\n%s", book.names, text)
	}
}

// awkward has titles that would break a sheet's name or pass for a formula.
func awkward(t testing.TB) (scene, []string) {
	s := campus(t, 5, "2026-11-02", "2026-11-02")
	titles := []string{`=1+1`, `Hall [A/B]: "it's" <1> & more than fits a tab`, `hall [a/b]: "IT'S" <1> & more than fits too`, "北工場 🔌🔌🔌🔌🔌🔌🔌🔌🔌🔌🔌🔌🔌", `>@SUM(A1)`}
	for i, title := range titles {
		s.site.Meters[i].Title = title
	}
	s.site.Name = "R&D &P"
	return s, titles
}

func TestNamesStayText(t *testing.T) {
	s, titles := awkward(t)
	file := s.workbook(t)
	book := readCells(t, file)
	for _, title := range titles {
		book.row("By day", title)
	}
	if got := len(slices.DeleteFunc(book.names, func(name string) bool { return !strings.HasPrefix(name, "Demand ") })); got != len(titles) {
		t.Errorf("%d meters have a demand sheet", got)
	}
	for name, content := range parts(t, file) {
		if strings.Contains(content, "1+1</f>") {
			t.Errorf("%s takes a title for a formula", name)
		}
	}
}

func TestManyMetersKeepTheWorkbookShort(t *testing.T) {
	book := readCells(t, campus(t, 100, "2026-11-02", "2026-11-02").workbook(t))
	if len(book.names) > 20 || !slices.Contains(book.names, "Demand main") || !slices.Contains(book.names, "Demand building-99") {
		t.Errorf("the sheets are %v", book.names)
	}
	for _, sheet := range []string{"Summary", "Cost centres", "Demand main", "By day", "Data quality", "Intervals"} {
		book.row(sheet, "building-01")
	}
}

// The host's zone is read once, as a program starts, so each workbook is made by a new one.
func TestSameCellsOnHostsInTwoZones(t *testing.T) {
	const pathVariable = "METERBOOK_TEST_WORKBOOK"
	if path := os.Getenv(pathVariable); path != "" {
		if err := os.WriteFile(path, factory(t, "2026-10-25", "2026-10-25").workbook(t), 0o600); err != nil {
			t.Fatal(err)
		}
		return
	}
	var books []map[string]string
	for _, zone := range []string{"Pacific/Auckland", "America/Los_Angeles"} {
		path := filepath.Join(t.TempDir(), "report.xlsx")
		command := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$")
		command.Env = append(os.Environ(), "TZ="+zone, pathVariable+"="+path)
		if out, err := command.CombinedOutput(); err != nil {
			t.Fatalf("%v: %s", err, out)
		}
		book := parts(t, readFile(t, path))
		delete(book, "[Content_Types].xml") // excelize lists these in any order.
		books = append(books, book)
	}
	if diff := cmp.Diff(books[0], books[1]); diff != "" {
		t.Error(diff)
	}
}

func readFile(t testing.TB, path string) []byte {
	t.Helper()
	content, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return content
}

func TestSharedPricesOfOneNameSayTheirMonths(t *testing.T) {
	months := st.Days(t, time.UTC, "2026-01-01", "2026-05-31")
	const seasonal = "name: T\ncurrency: EUR\ncharges: [{kind: energy, price: 0.2, season: [jan-feb, may]}, {kind: energy, price: 0.1, season: mar-apr}]"
	text := readCells(t, single(t, seasonal, st.Flat(st.Days(t, time.UTC, "2026-01-01", "2026-01-01"), 1), months).workbook(t)).text("Bills")
	for _, want := range []string{"In Jan 2026 to Feb 2026, May 2026.", "In Mar 2026 to Apr 2026."} {
		if !strings.Contains(text, want) {
			t.Errorf("%q is not in %s", want, text)
		}
	}
}
