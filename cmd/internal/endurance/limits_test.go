//go:build linux

package endurance

import (
	"archive/zip"
	"bytes"
	"compress/flate"
	"fmt"
	"io"
	"maps"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"
)

const (
	mebibyte  = 1 << 20
	memoryMiB = 512
	fileSite  = "site: {name: plant, timezone: UTC}\nmeters:\n  - {name: utility, model: file, tariff: tariff}\n"
)

// cappedSite runs the released program, which the system ends when it has taken too much memory or processor time.
// Unlike the time on the clock, that does not depend on the machine's load.
func cappedSite(t *testing.T) *site {
	s := &site{plant: &plant{}, t: t, dir: t.TempDir(), program: released}
	// Threads' stacks count as data.
	s.under = limitedBy(fmt.Sprint("-d ", memoryMiB<<10), "-s 1024", "-t 20")
	s.write("meterbook.yaml", fileSite)
	s.write("tariff", gridTariff)
	return s
}

func repeat(text string, bytes int) string { return strings.Repeat(text, bytes/len(text)) }

func numbered(format string, count int) string {
	var text strings.Builder
	for i := range count {
		fmt.Fprintf(&text, format, i+1, i)
	}
	return text.String()
}

// part is the content of a workbook's part: a filling that is repeated between a head and a tail.
type part struct {
	head, filling string
	bytes         int
	tail          string
}

const (
	sheetHead   = `<worksheet xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"><sheetData>`
	stringsHead = `<sst xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main">`
	sheetTail   = `</sheetData></worksheet>`
)

func sheet(head, filling string, bytes int, tail string) map[string]part {
	return map[string]part{"xl/worksheets/sheet1.xml": {sheetHead + head, filling, bytes, tail + sheetTail}}
}

func with(parts map[string]part, name string, more part) map[string]part {
	parts[name] = more
	return parts
}

func workbook(parts map[string]part) string {
	const relations = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
	relation := func(kind, target string) part {
		return part{head: `<Relationships xmlns="http://schemas.openxmlformats.org/package/2006/relationships"><Relationship Id="rId1" Type="` +
			relations + "/" + kind + `" Target="` + target + `"/></Relationships>`}
	}
	parts["[Content_Types].xml"] = part{head: `<Types xmlns="http://schemas.openxmlformats.org/package/2006/content-types"/>`}
	parts["_rels/.rels"] = relation("officeDocument", "xl/workbook.xml")
	parts["xl/_rels/workbook.xml.rels"] = relation("worksheet", "worksheets/sheet1.xml")
	parts["xl/workbook.xml"] = part{head: `<workbook xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main" xmlns:r="` + relations +
		`"><sheets><sheet name="Data" sheetId="1" r:id="rId1"/></sheets></workbook>`}
	var file bytes.Buffer
	book := zip.NewWriter(&file)
	book.RegisterCompressor(zip.Deflate, func(w io.Writer) (io.WriteCloser, error) { return flate.NewWriter(w, flate.BestSpeed) })
	// Writing to memory does not fail.
	for _, name := range slices.Sorted(maps.Keys(parts)) {
		p := parts[name]
		w, _ := book.Create(name)
		_, _ = io.WriteString(w, p.head)
		for block, left := []byte(strings.Repeat(p.filling, 1024)), p.bytes; left > 0; left -= len(block) {
			_, _ = w.Write(block)
		}
		_, _ = io.WriteString(w, p.tail)
	}
	_ = book.Close()
	return file.String()
}

func TestInputPastALimitIsRefusedUnderAMemoryCap(t *testing.T) {
	startsPrograms(t)
	const almostAMebibyte = mebibyte - 1000
	aliases := func() string {
		return "a0: &a0 [x, x]\n" + numbered("a%[1]d: &a%[1]d [*a%[2]d, *a%[2]d, *a%[2]d, *a%[2]d, *a%[2]d, *a%[2]d, *a%[2]d, *a%[2]d]\n", 12)
	}
	virtual := func(formula string) string {
		return fileSite + "  - {name: v, model: virtual, formula: '" + formula + "'}\n"
	}
	const textCell = `<row><c t="inlineStr"><is><t>`
	commands := map[string]string{"meterbook.yaml": "status", "tariff": "report", "load": "import load --meter utility"}
	var longest time.Duration
	tried := 0
	cases := []struct {
		name, file string
		content    func() string
		message    string
	}{
		{"a large site file", "meterbook.yaml", func() string { return repeat("# a\n", 2*mebibyte) }, "limit of 1 MiB"},
		{"brackets without end", "meterbook.yaml", func() string { return repeat("[", almostAMebibyte) }, "150000 keys, values and signs"},
		{"deep brackets", "meterbook.yaml", func() string { return repeat("[", 100_000) }, "16 levels"},
		{"deep lists", "meterbook.yaml", func() string { return repeat("- ", 200_000) }, "16 levels"},
		{"many keys", "meterbook.yaml", func() string { return numbered("k%d: %d\n", 40_000) }, "2000 keys"},
		{"aliases of aliases", "meterbook.yaml", aliases, "aliases"},
		{"many meters", "meterbook.yaml", func() string { return fileSite + numbered("  - {name: m%d-%d, model: file}\n", 2000) }, "2000 meters"},
		{"a deep formula", "meterbook.yaml", func() string { return virtual(repeat("(", 60_000)) }, "32"},
		{"a long formula", "meterbook.yaml", func() string { return virtual(repeat("utility + ", 900_000) + "utility") }, "formula"},
		{"a large tariff", "tariff", func() string { return repeat("# a\n", 2*mebibyte) }, "limit of 1 MiB"},
		{"aliases in a tariff", "tariff", aliases, "aliases"},
		{"many charges", "tariff", func() string { return gridTariff + numbered("  - {kind: energy, name: e%d, price: 0.%d}\n", 5000) }, "500"},
		{"a huge number", "tariff", func() string { return gridTariff + "  - {kind: energy, price: 1e999999999}\n" }, "1e999999999"},
		{"a deep URDB record", "tariff", func() string { return `{"energyratestructure":` + repeat("[", almostAMebibyte) }, "JSON"},
		{"a huge number in URDB", "tariff", func() string { return `{"fixedchargefirstmeter": 1e999999999, "fixedchargeunits": "$/month"}` }, "fixedchargefirstmeter"},
		{"endless prices", "tariff", func() string { return gridTariff + "  - {kind: energy, spot: /dev/zero}\n" }, "limit of 32 MiB"},
		{"a large file", "load", func() string { return repeat("0", 65*mebibyte) }, "limit of 64 MiB"},
		{"many rows", "load", func() string { return repeat("2026-01-01 00:00,1\n", 24*mebibyte) }, "1200000 rows"},
		{"many cells", "load", func() string { return repeat(repeat("1,", 2000)+"\n", 21*mebibyte) }, "10000000 cells"},
		{"many columns", "load", func() string { return repeat("1,", 4*mebibyte) }, "2000 columns"},
		{"a workbook that unpacks to much", "load", func() string { return workbook(sheet("", " ", 257*mebibyte, "")) }, "limit of 256 MiB"},
		{"a workbook with one long text", "load", func() string { return workbook(sheet(textCell, "a", 8*mebibyte, "</t></is></c></row>")) }, "longer than 2 MiB"},
		{"a workbook with one long tag", "load", func() string { return workbook(sheet("<row", ` a=""`, 8*mebibyte, "/>")) }, "longer than 2 MiB"},
		{"a workbook with one long cell", "load", func() string {
			return workbook(sheet(`<row><c t="inlineStr"><is>`, "<r/>", 8*mebibyte, "</is></c></row>"))
		}, "longer than 2 MiB"},
		{"a deep workbook", "load", func() string { return workbook(sheet("", "<a>", 8*mebibyte, "")) }, "nested too deeply"},
		{"a workbook of many styles", "load", func() string {
			return workbook(with(sheet(`<row><c s="1"><v>1</v></c></row>`, "", 0, ""), "xl/styles.xml", part{"<styleSheet><cellXfs>", "<xf/>", 15 * mebibyte, "</cellXfs></styleSheet>"}))
		}, "500000 styles"},
		{"a workbook of many strings", "load", func() string {
			return workbook(with(sheet(`<row><c t="s"><v>1</v></c></row>`, "", 0, ""), "xl/sharedStrings.xml", part{stringsHead, "<si/>", 15 * mebibyte, "</sst>"}))
		}, "2000000 strings"},
		{"a workbook that repeats a long string", "load", func() string {
			return workbook(with(sheet("", `<row><c t="s"><v>0</v></c></row>`, 2*mebibyte, ""), "xl/sharedStrings.xml",
				part{stringsHead + "<si><r><t>a</t></r><r><t>", "a", 30_000, "</t></r></si></sst>"}))
		}, "128 MiB of text"},
		{"a row that repeats a long string", "load", func() string {
			return workbook(with(sheet("<row>", `<c t="s"><v>0</v></c>`, 300_000, "</row>"), "xl/sharedStrings.xml",
				part{stringsHead + "<si><r><t>a</t></r><r><t>", "a", mebibyte, "</t></r></si></sst>"}))
		}, "MiB of text"},
	}
	// The normal tests take every other one.
	for i := 0; i < len(cases); i += share(2, 1) {
		c := cases[i]
		tried++
		t.Run(c.name, func(t *testing.T) {
			s := cappedSite(t)
			s.write(c.file, c.content())
			run := s.start(strings.Fields(commands[c.file])...).expect(2)
			message := run.log.String()
			if wantText(t, message, c.message, "; "); len(message) > 600 {
				t.Errorf("the message has %d bytes", len(message))
			}
			used := run.ProcessState
			longest = max(longest, used.UserTime()+used.SystemTime())
		})
	}
	t.Logf("FIGURE: %d inputs refused under a cap of %d MiB, in at most %.1f s of processor time", tried, memoryMiB, longest.Seconds())
}

func TestEndlessInputAndLongPeriodsAreRefused(t *testing.T) {
	startsPrograms(t)
	s := cappedSite(t)
	for command, message := range map[string]string{
		"--config /dev/zero status":                                "limit of 1 MiB",
		"import /dev/zero --meter utility":                         "limit of 64 MiB",
		"report --from 2016-01-01 --to 2026-01-01":                 "longer than 10 years",
		"export --meter utility --from 1970-01-01 --to 2199-12-31": "longer than 10 years",
		"report --year 99999":                                      "1970 to 2199",
	} {
		wantText(t, s.fail(2, strings.Fields(command)...), message)
	}
}

func TestThePortalRefusesLargeRequestsAndGoesOn(t *testing.T) {
	startsPrograms(t)
	s := cappedSite(t)
	server := s.serve()
	url := server.portal()
	longHeader := get(t, url)
	longHeader.Header.Set("Cookie", repeat("a", 100<<10))
	for want, requests := range map[int][]*http.Request{
		http.StatusRequestHeaderFieldsTooLarge: {longHeader, get(t, url+"?from="+repeat("1", 100<<10))},
		http.StatusBadRequest:                  {get(t, url+"?from=2020-01-01&to=2026-01-01"), get(t, url+"download?from=1970-01-01&to=2199-12-31")},
	} {
		for _, request := range requests {
			if got := statusOf(t, request); got != want {
				t.Errorf("%.100s: %d, want %d", request.URL, got, want)
			}
		}
	}
	if got := statusOf(t, get(t, url+"?from=2023-01-01&to=2025-12-31")); got != http.StatusOK {
		t.Errorf("three years: %d", got)
	}
	server.interrupt().expect(0)
}
