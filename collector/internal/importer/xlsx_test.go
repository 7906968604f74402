package importer

import (
	"archive/zip"
	"bytes"
	"cmp"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/xuri/excelize/v2"

	"meterbook/schema/testenv"

	"meterbook/schema/spelling"
)

const twoQuarterHours = "2026-01-15 12:00 15m 1.234, 12:15 15m 2.345"

// workbook has a cover sheet, and the rows on each named sheet with the given format for each column.
func workbook(t testing.TB, sheets, formats []string, rows ...[]any) []byte {
	t.Helper()
	book := excelize.NewFile()
	defer book.Close()
	err := book.SetCellStr("Sheet1", "A1", "Your data")
	for _, sheet := range sheets {
		_, sheetErr := book.NewSheet(sheet)
		err = cmp.Or(err, sheetErr)
		for i, format := range formats {
			style, styleErr := book.NewStyle(&excelize.Style{CustomNumFmt: &format})
			err = cmp.Or(err, styleErr, book.SetColStyle(sheet, string(rune('A'+i)), style))
		}
		for i, row := range rows {
			err = cmp.Or(err, book.SetSheetRow(sheet, "A"+string(rune('2'+i)), &row))
		}
	}
	data, writeErr := book.WriteToBuffer()
	if err = cmp.Or(err, writeErr); err != nil {
		t.Fatal(err)
	}
	return data.Bytes()
}

func readWorkbook(t *testing.T, data []byte, options Options) string {
	t.Helper()
	options.Zone = zone(t, "Europe/Berlin")
	file, err := read("f", data, options)
	if err != nil {
		return err.Error()
	}
	return summary(file)
}

func TestDateCellsAreReadAsStoredNotAsShown(t *testing.T) {
	// 46037 is 15 January 2026.
	const day, first, second = 46037, 13.0 / 24, 13.25 / 24
	one, header := []string{"Data"}, []any{"Start", "kWh"}
	for name, data := range map[string][]byte{
		"date and time": workbook(t, one, []string{"m/d/yy h:mm", "0"}, header, []any{day + first, 1.234}, []any{day + second, 2.345}),
		"hidden time":   workbook(t, one, []string{"d mmm yyyy", `0.0 "kWh"`}, header, []any{day + first, 1.234}, []any{day + second, 2.345}),
		"no format":     workbook(t, one, nil, header, []any{day + first, 1.234}, []any{day + second, 2.345}),
		"text":          workbook(t, one, nil, header, []any{"15.01.2026 13:00", "1,2340"}, []any{"15.01.2026 13:15", "2,345"}),
		"two columns": workbook(t, one, []string{"dd.mm.yyyy", "h:mm AM/PM"}, []any{"Date", "From", "kWh"},
			[]any{day, first, 1.234}, []any{day, second, 2.345}),
	} {
		if got := readWorkbook(t, data, Options{}); got != twoQuarterHours {
			t.Errorf("%s: %s", name, got)
		}
	}
	two := workbook(t, []string{"A", "B"}, []string{"yyyy-mm-dd hh:mm"}, header, []any{day + first, 1.234}, []any{day + second, 2.345})
	if got := readWorkbook(t, two, Options{}); !strings.Contains(got, `"A" and "B" all have dates; name one with --sheet`) {
		t.Error(got)
	}
	if got := readWorkbook(t, two, Options{Sheet: "b"}); got != twoQuarterHours {
		t.Error(got)
	}
}

func TestAWorkbookSavedByLibreOffice(t *testing.T) {
	if testing.Short() {
		t.Skip("starts LibreOffice")
	}
	office, dir := testenv.Program(t, "soffice", "libreoffice-calc"), t.TempDir()
	source := filepath.Join(dir, "load.csv")
	if err := os.WriteFile(source, []byte("Date,Start,kWh\n01/15/2026,1:00 PM,1.234\n01/15/2026,1:15 PM,2.345\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	// The filter's options: commas, quotes, UTF-8, from row 1, US English, and dates become date cells.
	convert := exec.CommandContext(t.Context(), office, "-env:UserInstallation=file://"+filepath.ToSlash(dir)+"/profile", "--headless",
		"--infilter=CSV:44,34,76,1,,1033,false,true", "--convert-to", "xlsx", "--outdir", dir, source)
	if output, err := convert.CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, output)
	}
	data, err := os.ReadFile(filepath.Join(dir, "load.xlsx"))
	if err != nil {
		t.Fatal(err)
	}
	// As text, these dates could not be read day first.
	if got := readWorkbook(t, data, Options{DateOrder: spelling.DayFirst}); got != twoQuarterHours {
		t.Error(got)
	}
}

// withPart returns the workbook with one part replaced.
func withPart(t testing.TB, book []byte, name string, content []byte) []byte {
	t.Helper()
	from, err := zip.NewReader(bytes.NewReader(book), int64(len(book)))
	if err != nil {
		t.Fatal(err)
	}
	var data bytes.Buffer
	to := zip.NewWriter(&data)
	for _, part := range from.File {
		if part.Name != name {
			err = cmp.Or(err, to.Copy(part))
		}
	}
	part, createErr := to.Create(name)
	if createErr == nil {
		_, createErr = part.Write(content)
	}
	if err = cmp.Or(err, createErr, to.Close()); err != nil {
		t.Fatal(err)
	}
	return data.Bytes()
}

const (
	firstSheet = "xl/worksheets/sheet1.xml"
	sheetXML   = `<worksheet><sheetData><row r="1"><c t="str"><v>start</v></c><c t="str"><v>kWh</v></c></row>` +
		`<row r="2"><c><v>46037.5</v></c><c><v>1</v></c></row><row r="3"><c><v>46037.75</v></c><c r="B3"><v>2</v></c></row>` +
		`<row r="4"><c><v>46038</v></c><c><v>3</v></c></row></sheetData></worksheet>`
)

func TestDamagedAndOversizedWorkbooks(t *testing.T) {
	book := workbook(t, nil, nil)
	for _, c := range []struct {
		data []byte
		want string
	}{
		{withPart(t, book, firstSheet, []byte(sheetXML)), "2026-01-15 11:00 360m 1, 17:00 360m 2, 23:00 360m 3"},
		{book[:len(book)/2], "cannot be read"},
		{withPart(t, book, firstSheet, []byte(sheetXML[:len(sheetXML)-50])), "cannot be read"},
		{withPart(t, book, firstSheet, []byte(strings.Replace(sheetXML, `r="4"`, `r="999999999"`, 1))), "cannot be read"},
		{withPart(t, book, firstSheet, []byte(strings.Replace(sheetXML, "B3", "XFD3", 1))), "more than 2000 columns"},
		{withPart(t, book, "xl/styles.xml", make([]byte, 17<<20)), "over the limit"},
		{[]byte("\xd0\xcf\x11\xe0"), "save it as .xlsx"},
	} {
		if got := readWorkbook(t, c.data, Options{}); !strings.Contains(got, c.want) {
			t.Errorf("got %s, want %s", got, c.want)
		}
	}
}

// FuzzWorkbookParts varies what a sheet's cells refer to.
func FuzzWorkbookParts(f *testing.F) {
	const space = ` xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main">`
	f.Add([]byte(`<sst`+space+`<si><t>start</t></si></sst>`),
		[]byte(`<styleSheet`+space+`<numFmts><numFmt numFmtId="164" formatCode="dd.mm.yyyy hh:mm"/></numFmts><cellXfs><xf/><xf numFmtId="164"/></cellXfs></styleSheet>`))
	sheet := strings.NewReplacer(`<c t="str"><v>start`, `<c t="s"><v>0`, `<c><v>4603`, `<c s="1"><v>4603`).Replace(sheetXML)
	book := withPart(f, workbook(f, nil, nil), firstSheet, []byte(sheet))
	f.Fuzz(func(t *testing.T, shared, styles []byte) {
		file, err := read("f", withPart(t, withPart(t, book, "xl/sharedStrings.xml", shared), "xl/styles.xml", styles), Options{Assume: true})
		checkFuzzed(t, file, err)
	})
}

func FuzzSheet(f *testing.F) {
	f.Add([]byte(sheetXML))
	book := workbook(f, nil, nil)
	f.Fuzz(func(t *testing.T, sheet []byte) {
		file, err := read("f", withPart(t, book, firstSheet, sheet), Options{Assume: true})
		checkFuzzed(t, file, err)
	})
}
