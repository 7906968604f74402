package schema

import (
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
)

var testModels = []Model{{Name: "dnpt", Quirks: map[string][]string{"stamp": {"start", "end"}}}, {Name: "7m"}}

const siteHead = "site: {name: plant-1, timezone: Europe/Berlin}\nmeters:\n"

func loadSiteText(t testing.TB, text string) (*Site, error) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "meterbook.yaml")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return LoadSite(path, testModels)
}

func mustLoadSite(t testing.TB, text string) *Site {
	t.Helper()
	site, err := loadSiteText(t, text)
	if err != nil {
		t.Fatal(err)
	}
	return site
}

const fullSite = `site:
  name: Müller & Söhne
  timezone: europe/berlin
  interval: 30 min
  fill_gaps: 2d
  working_hours: {days: Mon-Sat, hours: 22:00-06:00}
reports: out
backups: {keep: 3}
influxdb: {url: http://localhost:8086/, bucket: b, token: ${TEST_TOKEN}}
meters:
  - name: Zähler 1
    model: DNPT
    address: rtu:///dev/ttyUSB0?baud=38400&parity=even
    clock: +01:00
    multiplier: 2,5
    in_service: {from: 2026-03-01, to: 2026-10-25}
    quirks: {stamp: End}
    tariff: grid.yaml
    compare: other.yaml
    earlier_peaks: {2026-01: 410.5}
  - {name: 007, title: Ovens, model: 7M, address: "tcp://Gateway?timeout=2s", unit: 255, parent: Zähler 1, in_service: {to: 2026-03-01 14:30}}
  - {name: far, site: plant-2, remote_name: main}
schedules:
  - {job: Collect, cron: "15  2 * * *", meters: [007]}
mail: {host: mail.example.com, tls: implicit, from: a@example.com, alerts_to: b@example.com}
`

func TestEveryKeyOfTheSiteFileInEveryEncoding(t *testing.T) {
	t.Setenv("TEST_TOKEN", "a: b #c")
	windows := strings.ReplaceAll(fullSite, "\n", "\r\n")
	latin, _ := charmap.Windows1252.NewEncoder().String(windows)
	marked, _ := unicode.UTF16(unicode.BigEndian, unicode.UseBOM).NewEncoder().String(windows)
	unmarked, _ := unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM).NewEncoder().String(windows)
	for _, text := range []string{fullSite, "\ufeff" + windows, latin, marked, unmarked, fullSite + "# \xe9", strings.ReplaceAll(fullSite, " ", "\u00a0"),
		strings.ReplaceAll(fullSite, "ä", "a\u0308")} {
		got := mustLoadSite(t, text)
		in := func(name string) string { return filepath.Join(filepath.Dir(got.File), name) }
		const name = "Müller & Söhne"
		want := &Site{
			File: got.File, Name: name, Zone: time.FixedZone("Europe/Berlin", 0), Interval: 30 * time.Minute, FillGaps: 48 * time.Hour,
			WorkingHours: WorkingHours{Days: [7]bool{false, true, true, true, true, true, true}, From: 1320, To: 360},
			DataDir:      in("data"), ReportsDir: in("out"), Backups: Backups{Dir: in("backups"), Keep: 3},
			InfluxDB:  &InfluxDB{URL: "http://localhost:8086", Bucket: "b", Token: "a: b #c"},
			Portal:    Portal{Listen: "127.0.0.1:8750"},
			Mail:      &Mail{Host: "mail.example.com", Port: 465, TLS: "implicit", From: "a@example.com", AlertsTo: []string{"b@example.com"}},
			Schedules: []Schedule{{Job: JobCollect, Cron: "15 2 * * *", Meters: []string{"007"}}},
			Meters: []Meter{{
				Name: "Zähler 1", Title: "Zähler 1", Model: "dnpt", Unit: 1, Clock: Clock{ClockFixed, time.Hour}, Multiplier: 2.5,
				Address: Address{RTU, "/dev/ttyUSB0", 38400, 8, 1, "E", time.Second},
				Service: Period{time.Date(2026, 2, 28, 23, 0, 0, 0, time.UTC), time.Date(2026, 10, 25, 23, 0, 0, 0, time.UTC)},
				Quirks:  map[string]string{"stamp": "end"}, Tariff: in("grid.yaml"), Compare: []string{in("other.yaml")},
				EarlierPeaksKW: map[string]float64{"2026-01": 410.5}, CostCentre: "Zähler 1", Site: name, RemoteName: "Zähler 1", Line: 11,
			}, {
				Name: "007", Title: "Ovens", Model: "7m", Unit: 255, Clock: Clock{Mode: ClockAuto}, Multiplier: 1,
				Address: Address{Transport: TCP, Target: "gateway:502", Timeout: 2 * time.Second},
				Service: Period{End: time.Date(2026, 3, 1, 13, 30, 0, 0, time.UTC)},
				Parent:  "Zähler 1", CostCentre: "Ovens", Site: name, RemoteName: "007", Line: 21,
			}, {
				Name: "far", Title: "far", Clock: Clock{Mode: ClockAuto}, Multiplier: 1, CostCentre: "far", Site: "plant-2", RemoteName: "main", Line: 22,
			}},
		}
		if diff := cmp.Diff(want, got, cmp.Transformer("name", (*time.Location).String)); diff != "" {
			t.Fatal(diff)
		}
	}
}

func TestAddresses(t *testing.T) {
	for text, want := range map[string]Address{
		"rtu://com12": {RTU, "COM12", 9600, 8, 1, "N", time.Second},
		"ASCII:///dev/ttyS0?data_bits=7&stopbits=2&parity=O": {ASCII, "/dev/ttyS0", 9600, 7, 2, "O", time.Second},
		"rtu:///dev/serial/by-path/pci-0000:00:14.0":         {RTU, "/dev/serial/by-path/pci-0000:00:14.0", 9600, 8, 1, "N", time.Second},
		"rtu+tcp://10.0.0.1:04001/?timeout=500ms":            {Transport: RTUOverTCP, Target: "10.0.0.1:4001", Timeout: time.Second / 2},
		"tcp://[::1]": {Transport: TCP, Target: "[::1]:502", Timeout: time.Second},
	} {
		if got := mustLoadSite(t, siteHead+"- name: a\n  model: dnpt\n  address: "+text).Meters[0].Address; got != want {
			t.Errorf("%s: got %+v, want %+v", text, got, want)
		}
	}
}

func TestSiteMistakesHaveLineCauseAndRemedy(t *testing.T) {
	t.Setenv("TEST_SECRET", "hunter2")
	const file, rtu = siteHead + "- {name: a, model: file}\n", siteHead + "- {name: a, model: dnpt, address: 'rtu:///dev/x'}\n"
	device := func(address string) string { return siteHead + "- {name: a, model: dnpt, address: '" + address + "'}" }
	for _, c := range []struct {
		text string
		line int
		want string
	}{
		{"meters: []", 0, "no site section"},
		{"site: {name: a}", 1, "site has no timezone"},
		{"site: {name: a, timezone: Local}", 1, "unknown time zone"},
		{"site: {name: 'a\\b', timezone: UTC}", 1, "backslash"},
		{"site: {name: a, timezone: UTC, interval: 45m}", 1, "does not divide an hour"},
		{"site: {name: a, timezone: Asia/Kolkata, interval: 1h}", 1, "midnight"},
		{siteHead, 2, "no meters"},
		{file + "- name: b\n  adress: x", 5, `did you mean "address"?`},
		{file + "- {name: A, model: file}", 4, "already used on line 3"},
		{file + "- {name: a/b, model: file}", 4, "title"},
		{file + "- {name: a - b, model: file}", 4, "cannot be a meter's name"},
		{file + "- {name: \"a\\nb\", model: file}", 4, "control character"},
		{file + "- {name: b}", 4, "dnpt, 7m, file, virtual"},
		{file + "- {name: b, model: dntp}", 4, `did you mean "dnpt"?`},
		{file + "- {name: b, model: dnpt}", 4, "b has no address"},
		{file + "- {name: b, model: file, formula: a}", 4, "formula has no meaning"},
		{file + "- {name: b, model: file, multiplier: 0}", 4, "above 0"},
		{file + "- {name: b, model: file, clock: CET}", 4, "unknown clock"},
		{file + "- {name: b, model: file, in_service: {from: 2026-02-02, to: 2026-02-01}}", 4, "leaves service"},
		{file + "- {name: b, model: file, earlier_peaks: {2026-13: 1}}", 4, "not a month"},
		{file + "- {name: b, model: file, parent: aa}", 4, `did you mean "a"?`},
		{file + "- {name: b, model: file, parent: c}\n- {name: c, model: file, parent: b}", 4, "b → c → b"},
		{file + "- {name: b, model: virtual, formula: a + c}\n- {name: c, model: virtual, formula: 2 * b}", 4, "b → c → b"},
		{rtu + "- {name: b, model: dnpt, address: 'rtu:///dev/x?baud=19200', unit: 2}", 4, "b uses rtu 19200 8N1, but a (line 3) uses rtu 9600 8N1"},
		{rtu + "- {name: b, model: 7m, address: 'rtu:///dev//x'}", 4, "both unit 1"},
		{rtu + "- {name: b, model: 7m, address: 'rtu:///dev/x', unit: 0}", 4, "1 to 247"},
		{rtu + "- {name: b, model: dnpt, address: 'tcp://h', quirks: {stamps: end}}", 4, `did you mean "stamp"?`},
		{rtu + "- {name: b, model: dnpt, address: 'tcp://h', quirks: {stamp: middle}}", 4, "start, end"},
		{device("10.0.0.1:502"), 3, "start it with"},
		{device("rtu://dev/ttyUSB0"), 3, "three slashes"},
		{device("tcp://10.0.0.300"), 3, "not an address"},
		{device("tcp://h:70000"), 3, "65535"},
		{device("tcp://h?baud=9600"), 3, "only timeout"},
		{device("tcp://h?timeout=2"), 3, "with a unit"},
		{device("rtu:///dev/x?buad=9600"), 3, "the options are"},
		{device("tcp://u:hunter2@h"), 3, "password"},
		{device("${TEST_SECRET}"), 3, "${TEST_SECRET}"},
		{device("${TEST_UNSET}"), 3, "TEST_UNSET is empty or not set"},
		{file + "schedules: [{job: report, cron: 0 6 30 2 *}]", 4, "never comes"},
		{file + "schedules: [{job: report, cron: 0 0 6 1 * *}]", 4, "found 6"},
		{file + "schedules: [{job: report, cron: TZ=UTC}]", 4, "site.timezone"},
		{file + "schedules: [{job: colect, cron: '@daily'}]", 4, `did you mean "collect"?`},
		{file + "schedules: [{job: collect, cron: '@daily', meters: a}]", 4, "no address"},
		{file + "influxdb: {url: 'localhost:8086', bucket: b}", 4, "http://localhost:8086"},
		{file + "influxdb: {url: 'http://u:hunter2@h', bucket: b}", 4, "password"},
		{file + "influxdb: {url: 'http://h', token: ${TEST_UNSET}}", 4, "no bucket"},
		{file + "portal: {listen: 8750}", 4, "with a port"},
		{file + "portal: {tls_key: k}", 4, "tls_key is given without tls_cert"},
		{file + "mail: {host: h, from: a@b.c, reports_to: 'a@b.c, d@e.f'}", 4, "as a list"},
		{file + "mail: {host: 'h:25', from: a@b.c}", 4, "port has a key"},
		{file + strings.Repeat("#\n", 1<<20), 0, "limit of 1 MiB"},
		{file + "- {name: \xd1\xf7\xe5\xf2\xf7\xe8\xea, model: file}", 4, "save it as UTF-8"},
		{"PK\x03\x04\x00\x00\x08", 0, "not a text file"},
	} {
		_, err := loadSiteText(t, c.text)
		mistake, ok := errors.AsType[*InputError](err)
		if !ok || mistake.Line != c.line || mistake.Remedy == "" || !strings.Contains(err.Error(), c.want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%.200q:\ngot %v\nwant %q on line %d", c.text, err, c.want, c.line)
		}
	}
}

func TestAnUnsetSecretDoesNotStopADownload(t *testing.T) {
	site := mustLoadSite(t, siteHead+`- {name: a, model: file, tariff: absent.yaml}
influxdb: {url: ${UNSET_URL}, bucket: b}
mail: {host: h, port: ${UNSET_PORT}, from: ${UNSET_FROM}}
portal: {users: {a: ${UNSET_HASH}}}
# ${UNSET_IN_A_COMMENT}`)
	for want, err := range map[string]error{
		":4: the environment variable UNSET_URL":  site.InfluxDB.Unusable,
		":5: the environment variable UNSET_PORT": site.Mail.Unusable,
		":6: the environment variable UNSET_HASH": site.Portal.Unusable,
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func siteWithFormula(formula string) string {
	text := siteHead + fmt.Sprintf("- {name: v, model: virtual, formula: %q}\n- {name: rest, model: virtual, formula: main - hall}\n", formula)
	for _, name := range []string{"main", "hall", "hall-1", "Halle Süd", "7", "2nd floor"} {
		text += "- {name: " + name + ", model: file}\n"
	}
	return text
}

func TestFormulas(t *testing.T) {
	for formula, want := range map[string]Formula{
		"main-hall":                        {{"main", 1}, {"hall", -1}},
		"main-hall-1":                      {{"main", 1}, {"hall-1", -1}},
		"main − 0,5 × (hall-1+Halle  Süd)": {{"main", 1}, {"hall-1", -0.5}, {"Halle Süd", -0.5}},
		"-hall / 4 + 25% * '7'":            {{"hall", -0.25}, {"7", 0.25}},
		"2 * 2nd floor * (1 - 0.25)":       {{"2nd floor", 1.5}},
		"2 * rest - main":                  {{"main", 1}, {"hall", -2}},
		"rest + hall":                      {{"main", 1}},
	} {
		if diff := cmp.Diff(want, mustLoadSite(t, siteWithFormula(formula)).Meters[0].Formula); diff != "" {
			t.Errorf("%s: %s", formula, diff)
		}
	}
	for formula, want := range map[string]string{
		"mian - hall": `did you mean "main"?`, "hall-2": "plain number", "main * hall": "multiplies", "1 / main": "divides by a meter",
		"main / 0": "divides by 0", "(main": "closing )", "main -": "at its end", "main hall": `before "hall"`, "3": "names no meter",
		"main - main": "always 0", "7 * main": "write '7' for the meter", "1,500 * main": "1.500 or 1500", "v": "v → v",
		strings.Repeat("(", 100): "nested",
	} {
		if _, err := loadSiteText(t, siteWithFormula(formula)); err == nil || !strings.Contains(err.Error(), ":3: ") || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q on line 3", formula, err, want)
		}
	}
}

func requireInputError(t *testing.T, err error) {
	t.Helper()
	if _, ok := errors.AsType[*InputError](err); !ok {
		t.Fatalf("%v is no InputError", err)
	}
}

func FuzzFormula(f *testing.F) {
	f.Add("main - 0,5 * (hall-1 + Halle Süd) / 3")
	f.Add("25% * '7' - -rest")
	f.Fuzz(func(t *testing.T, formula string) {
		site, err := loadSiteText(t, siteWithFormula(formula))
		if err != nil {
			requireInputError(t, err)
			return
		}
		for _, term := range site.Meters[0].Formula {
			if m, _ := site.Meter(term.Meter); m.Model != ModelFile || term.Factor == 0 || math.IsNaN(term.Factor) || math.IsInf(term.Factor, 0) {
				t.Fatalf("unusable term %+v", term)
			}
		}
	})
}

func FuzzSiteFile(f *testing.F) {
	f.Add(fullSite)
	f.Add(siteHead + "- &a {name: a, model: file}\n- <<: *a\n  name: b\n  title: |\n    c\n")
	f.Fuzz(func(t *testing.T, text string) {
		site, err := loadSiteText(t, text)
		if err != nil {
			requireInputError(t, err)
		} else if site.Zone == nil || time.Hour%site.Interval != 0 || site.Meters[0].Name == "" {
			t.Fatalf("unusable site %+v", site)
		}
	})
}
