//go:build linux

package endurance

import (
	"archive/zip"
	"bytes"
	"encoding/csv"
	"encoding/json"
	"fmt"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"meterbook/archive"
	"meterbook/collector/simulator"
	"meterbook/schema"
	"meterbook/schema/testenv"
)

// The sample of a format is a small archive with the raw export that its own release gave. A released one is never written again.
const writeSample = "METERBOOK_WRITE_SAMPLE=1 go test ./cmd/internal/endurance -run TestWriteSample"

func samplePath(format int) string { return fmt.Sprintf("testdata/format-%d.zip", format) }

// Every sample has Sunday 1 November 2026 in Berlin, at a steady 100 kW and 40 kvar. Its last visit was at the end of that day.
var sampleEnd = time.Date(2026, 11, 2, 0, 0, 0, 0, berlin)

func sampleSite(t *testing.T, now time.Time) *site {
	p := newPlant(t, now, now.Sub(sampleEnd)+2*day, 1)
	for i := range p.meters {
		m := &p.meters[i]
		m.RatedKW, m.CountersAtStart = 200, [4]float64{5000, 0, 2000, 0}
		m.Load = func(period schema.Period) [4]float64 {
			return [4]float64{schema.ActiveImport: 100 * period.Duration().Hours(), schema.ReactiveImport: 40 * period.Duration().Hours()}
		}
	}
	s := p.cleanSite()
	s.more = "  - {name: retired, model: file}\n"
	s.configure()
	return s
}

func (s *site) format() int {
	format, err := strconv.Atoi(s.ask("PRAGMA user_version"))
	must(s.t, err)
	return format
}

func (s *site) rawExport(meter string) string {
	return s.run("export", "--raw", "--meter", meter, "--from", "2026-01-01", "--to", "2026-12-31")
}

func TestTheSampleOfEveryFormatOpensWhole(t *testing.T) {
	startsPrograms(t)
	fresh := sampleSite(t, sampleEnd)
	fresh.start("status").expect(0, 3)
	for format := 1; format <= fresh.format(); format++ {
		t.Run(fmt.Sprint(format), func(t *testing.T) {
			sample, err := zip.OpenReader(samplePath(format))
			if err != nil {
				t.Fatalf("%v; make it with: %s", err, writeSample)
			}
			defer sample.Close()
			s := sampleSite(t, sampleEnd)
			must(t, os.CopyFS(s.dir, sample))
			if s.format() != format {
				t.Fatalf("it has format %d", s.format())
			}
			wantText(t, s.run("backup", "copy.db"), "sound")
			if _, err := os.Stat(fmt.Sprintf("%s.format-%d.bak", s.archivePath(), format)); (err == nil) != (format < fresh.format()) {
				t.Errorf("the backup from before the migration: %v", err)
			}
			const layout = "SELECT group_concat(t.name || '.' || c.name ORDER BY t.name, c.name) FROM sqlite_schema t LEFT JOIN pragma_table_info(t.name) c"
			if s.ask(layout) != fresh.ask(layout) {
				t.Error("its tables are not those of a new archive; a change to them needs a new format")
			}
			for _, meter := range s.settings().Meters {
				wantSameCells(t, s.read(meter.Name+".csv"), s.rawExport(meter.Name))
			}
			s.wantSampleFigures()
			s.run("rebuild")
			s.wantSampleFigures()
			s.wantToGoOn()
		})
	}
}

// wantSameCells lets a later release add columns.
func wantSameCells(t *testing.T, want, got string) {
	t.Helper()
	var sides [2][]string
	columns := 0
	for side, text := range []string{want, got} {
		rows, err := csv.NewReader(strings.NewReader(text)).ReadAll()
		must(t, err)
		if side == 0 {
			columns = len(rows[0])
		}
		for _, row := range rows {
			sides[side] = append(sides[side], strings.Join(row[:min(columns, len(row))], ","))
		}
	}
	wantSame(t, "the raw export", sides[0], sides[1])
}

type bill struct {
	Meter     string
	Total     float64
	ImportKWh float64 `json:"import_kwh"`
	Complete  bool
}

func (s *site) bills(period ...string) map[string]bill {
	var report struct{ Bills []bill }
	must(s.t, json.Unmarshal([]byte(s.run(append([]string{"report", "--format", "json"}, period...)...)), &report))
	bills := map[string]bill{}
	for _, b := range report.Bills {
		bills[b.Meter] = b
	}
	return bills
}

func (s *site) wantFullDay(date string) {
	s.t.Helper()
	bills := s.bills("--from", date, "--to", date)
	for _, m := range s.meters {
		// The UBN40 rounds each of its 96 records to 0.005 % of its full scale.
		if b := bills[m.Name]; math.Abs(b.ImportKWh-24*100) > 0.5 || !b.Complete {
			s.t.Errorf("%s on %s: %+v", m.Name, date, b)
		}
	}
}

func (s *site) wantSampleFigures() {
	s.t.Helper()
	s.wantFullDay("2026-11-01")
	// One hour of the utility's Sunday is excluded: 2,300 kWh off-peak at 0.14, and 100 kW at 14.50.
	if b := s.bills("--month", "2026-11")["utility"]; b.ImportKWh != 2300 || b.Total != 322+1450 {
		s.t.Errorf("the bill is %+v", b)
	}
	wantText(s.t, s.run("exclude", "--meter", "utility"), "a test current")
	wantText(s.t, s.run("settle", "--meter", "retired"), "1 open conflict")
}

// wantToGoOn serves the next night, from the positions and the schedule's state in the sample.
func (s *site) wantToGoOn() {
	s.t.Helper()
	s.wait(day)
	if log := s.serveOnePass().log.String(); strings.Contains(log, "level=ERROR") || !strings.Contains(log, "meter=main added=97 ") {
		s.t.Errorf("want 96 new quarter hours and the counters:\n%s", log)
	}
	s.wantFullDay("2026-11-02")
	for _, m := range s.meters {
		wantText(s.t, s.run("settle", "--meter", m.Name), "0 open conflicts")
	}
}

func TestANewerFormatIsRefusedByName(t *testing.T) {
	startsPrograms(t)
	_, s := onTheHostsClock(t, day)
	s.run("collect")
	s.writeLoad(1, 0)
	known := s.format()
	// The format is the big-endian number at 60 in SQLite's header.
	newer := []byte(s.read("data/meterbook.db"))
	newer[63]++
	s.write("data/meterbook.db", string(newer))
	for _, command := range []string{
		"collect", "check", "status", "report", "export --meter main", "import load.csv --meter utility", "rebuild", "backup copy.db", "serve --listen 127.0.0.1:0",
	} {
		wantText(t, s.fail(1, strings.Fields(command)...), fmt.Sprintf("has format %d, and this meterbook knows formats up to %d", known+1, known), "install the newer")
	}
	if s.read("data/meterbook.db") != string(newer) {
		t.Error("the archive was changed")
	}
}

// TestWriteSample is the generator of the present format's sample.
func TestWriteSample(t *testing.T) {
	if os.Getenv("METERBOOK_WRITE_SAMPLE") == "" {
		t.Skip("only for a new format:", writeSample)
	}
	influx := testenv.InfluxDB(t, testenv.InfluxOptions{})
	influx.Query("", "CREATE DATABASE book")
	s := sampleSite(t, sampleEnd.Add(-day))
	s.more += "influxdb: {url: '" + influx.URL + "', bucket: book}\n"
	s.configure()
	for _, m := range s.meters {
		s.line.Apply(m.Unit, simulator.Event{Alarm: true})
	}
	s.run("collect")
	s.wait(day)
	s.serveOnePass()
	// The second file corrects the first.
	for _, kWh := range []int{20, 25} {
		load := "start,import_kwh\n"
		for quarter := range 96 {
			load += fmt.Sprintf("2026-11-01 %02d:%02d,%d\n", quarter/4, quarter%4*15, kWh)
		}
		s.write("load.csv", load)
		s.run("import", "load.csv", "--meter", "utility", "--replace")
	}
	s.run("exclude", "--meter", "utility", "--from", "2026-11-01T14:00", "--to", "2026-11-01T15:00", "--reason", "a test current")
	s.saveOddRecords()
	s.run("sync")
	s.wantSampleFigures()

	var file bytes.Buffer
	sample, exported := zip.NewWriter(&file), ""
	add := func(name, content string) {
		w, err := sample.Create(name)
		must(t, err)
		_, err = w.Write([]byte(content))
		must(t, err)
	}
	for _, meter := range s.settings().Meters {
		raw := s.rawExport(meter.Name)
		add(meter.Name+".csv", raw)
		exported += raw
	}
	for _, kind := range strings.Fields("hourly daily monthly recording timelog snapshot counters demand event import extremes logger " +
		"final provisional conflict replaced set-aside undecided") {
		if !strings.Contains(exported, ","+kind+",") {
			t.Errorf("no record is %s", kind)
		}
	}
	for _, table := range strings.Fields(s.ask("SELECT group_concat(name, ' ') FROM sqlite_schema WHERE type = 'table'")) {
		if s.ask("SELECT count(*) FROM "+table) == "0" {
			t.Errorf("the table %s is empty", table)
		}
	}
	if t.Failed() || slices.Contains(s.files("data"), "meterbook.db-wal") {
		t.Fatal("the sample is not whole")
	}
	add("data/meterbook.db", s.read("data/meterbook.db"))
	must(t, sample.Close())
	must(t, os.MkdirAll("testdata", 0o755))
	must(t, os.WriteFile(samplePath(s.format()), file.Bytes(), 0o644))
}

// saveOddRecords adds what no sound meter gives: a second version, an impossible stamp, a NaN, and a log of unknown unit.
func (s *site) saveOddRecords() {
	opened, err := archive.Open(s.settings(), archive.Options{Now: s.now})
	must(s.t, err)
	defer opened.Close()
	hour := func(log schema.Log, end time.Time, kWh float64) schema.Record {
		return schema.Record{Log: log, Stamp: schema.WallOf(end), Span: schema.Span{Duration: time.Hour}, Values: []schema.Value{{Quantity: "import_kwh", Number: kWh}}}
	}
	noon := sampleEnd.Add(-12 * time.Hour)
	for visit, records := range [][]schema.Record{
		{hour(schema.LogHourly, time.Unix(3600, 0).UTC(), 1), hour(schema.LogHourly, noon, math.Pi), hour(schema.LogRecording, noon, math.NaN())},
		{hour(schema.LogHourly, noon, 4)},
	} {
		at := noon.Add(time.Duration(visit+1) * time.Hour)
		_, err := opened.Save(s.t.Context(), schema.Batch{
			Meter: "retired", Serial: "1001", VisitedAt: at, Clock: &schema.ClockReading{At: at, Wall: schema.WallOf(at)},
			Records: records, Interpretations: []schema.Interpretation{{Log: schema.LogRecording, Undecided: true}},
		})
		must(s.t, err)
	}
}
