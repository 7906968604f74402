//go:build linux

package endurance

import (
	"database/sql"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"meterbook/archive"
	"meterbook/collector"
	"meterbook/collector/simulator"
	"meterbook/schema"
)

const day = 24 * time.Hour

var (
	berlin, _ = time.LoadLocation("Europe/Berlin")
	// The days around this have the end of summer time and that of a month.
	autumn  = time.Date(2026, 10, 26, 11, 0, 0, 0, time.UTC)
	allTime = schema.Period{Start: time.Date(1990, 1, 1, 0, 0, 0, 0, time.UTC), End: time.Date(2100, 1, 1, 0, 0, 0, 0, time.UTC)}
)

const gridTariff = `name: Grid
currency: EUR
periods:
  - {name: peak, days: mon-fri, hours: "07:00-22:00"}
  - {name: off-peak}
charges:
  - {kind: energy, period: peak, price: 0.21}
  - {kind: energy, period: off-peak, price: 0.14}
  - {kind: demand, price: 14.5}
`

// plant is the simulated factory, with one meter of each model, on a clock that the test moves.
type plant struct {
	t      *testing.T
	unix   atomic.Int64
	meters []simulator.Meter
}

// newPlant returns meters that have logged for so long.
func newPlant(t *testing.T, now time.Time, age time.Duration, seed uint64) *plant {
	p := &plant{t: t}
	p.unix.Store(now.Unix())
	p.meters = simulator.Factory(simulator.FactoryOptions{Now: p.now, Zone: berlin, Seed: seed, Since: now.Add(-age).Truncate(time.Hour)})
	return p
}

func (p *plant) now() time.Time { return time.Unix(p.unix.Load(), 0).UTC() }

func (p *plant) wait(d time.Duration) { p.unix.Add(int64(d / time.Second)) }

// startLine serves a set of the plant's meters, and fails the test at any frame that could change one.
func (p *plant) startLine(options simulator.LineOptions) *simulator.Line {
	observe := options.Observe
	options.Observe = func(r simulator.Request) {
		if !isHarmless(p.modelAt(r.Unit), r) {
			p.t.Errorf("unit %d was sent function %d with % X", r.Unit, r.Function, r.Data)
		}
		if observe != nil {
			observe(r)
		}
	}
	line, err := simulator.Start(options, p.meters...)
	must(p.t, err)
	p.t.Cleanup(line.Close)
	return line
}

func (p *plant) modelAt(unit byte) string {
	for _, m := range p.meters {
		if m.Unit == unit {
			return m.Model
		}
	}
	return ""
}

// site is a folder in which the program runs.
type site struct {
	*plant
	t       *testing.T
	dir     string
	program func() (string, error)
	// under is a command that the program runs under, and user is another than the test's.
	under []string
	user  *syscall.Credential

	// These make up the site file.
	line              *simulator.Line
	timeout, interval time.Duration
	more              string
}

// newSite has the plant's meters on a line of its own, and a file meter "utility".
func (p *plant) newSite(options simulator.LineOptions) *site {
	s := &site{plant: p, t: p.t, dir: p.t.TempDir(), program: pinned, line: p.startLine(options), timeout: 30 * time.Second, interval: 15 * time.Minute}
	s.write("grid.yaml", gridTariff)
	s.configure()
	return s
}

func (p *plant) cleanSite() *site { return p.newSite(simulator.LineOptions{}) }

// configure writes the site file.
func (s *site) configure() {
	address, joint := s.line.Address(), "?"
	if strings.Contains(address, "?") {
		joint = "&"
	}
	text := fmt.Sprintf("site: {name: plant, timezone: Europe/Berlin, interval: %.0fm}\nmeters:\n", s.interval.Minutes())
	for _, m := range s.meters {
		text += fmt.Sprintf("  - {name: %s, model: %s, unit: %d, address: '%s%stimeout=%v'}\n", m.Name, m.Model, m.Unit, address, joint, s.timeout)
	}
	s.write("meterbook.yaml", text+"  - {name: utility, model: file, tariff: grid.yaml}\n"+s.more)
}

func (s *site) path(name string) string { return filepath.Join(s.dir, name) }

func (s *site) archivePath() string { return s.path("data/meterbook.db") }

func (s *site) write(name, content string) {
	s.t.Helper()
	must(s.t, os.WriteFile(s.path(name), []byte(content), 0o644))
}

func (s *site) read(name string) string {
	s.t.Helper()
	return readFile(s.t, s.path(name))
}

func readFile(t *testing.T, path string) string {
	t.Helper()
	content, err := os.ReadFile(path)
	must(t, err)
	return string(content)
}

// files lists a folder, hidden files included.
func (s *site) files(folder string) (names []string) {
	entries, _ := os.ReadDir(s.path(folder))
	for _, entry := range entries {
		names = append(names, entry.Name())
	}
	return names
}

// writeLoad writes a utility's file of the days up to now. Its values depend on the version.
func (s *site) writeLoad(days, version int) {
	var text strings.Builder
	text.WriteString("start,import_kwh\n")
	end := s.now().Truncate(time.Hour)
	for at := end.AddDate(0, 0, -days); at.Before(end); at = at.Add(15 * time.Minute) {
		fmt.Fprintf(&text, "%s,%d.25\n", at.Format(time.RFC3339), 10+(17*at.Unix()/900+int64(version))%37)
	}
	s.write("load.csv", text.String())
}

func (s *site) settings() *schema.Site {
	s.t.Helper()
	settings, err := schema.LoadSite(s.path("meterbook.yaml"), collector.Models())
	must(s.t, err)
	return settings
}

// contents spells every record, interval and finding. It derives nothing, so it would show work that a run left undone.
func (s *site) contents() (lines []string) {
	s.t.Helper()
	settings, ctx := s.settings(), s.t.Context()
	opened, err := archive.Open(settings, archive.Options{Now: s.now})
	must(s.t, err)
	defer opened.Close()
	for _, m := range settings.Meters {
		must(s.t, opened.Records(ctx, m.Name, allTime, nil, func(r schema.ArchivedRecord) error {
			lines = append(lines, fmt.Sprintln(m.Name, r.Log, r.Stamp, r.Label, r.Occurrence, r.State, r.Serial, r.Period.Start.Unix(), r.Period.Duration(), r.Values))
			return nil
		}))
		extent, err := opened.Extent(ctx, m.Name)
		must(s.t, err)
		profile, err := opened.Profile(ctx, m.Name, extent)
		must(s.t, err)
		for i, interval := range profile.Intervals {
			lines = append(lines, fmt.Sprintln(m.Name, "profile", profile.At(i).Unix(), interval))
		}
		findings, err := opened.Findings(ctx, m.Name, allTime)
		must(s.t, err)
		for _, f := range findings {
			lines = append(lines, fmt.Sprintln(m.Name, "finding", f.Kind, f.Start.Unix(), f.End.Unix(), f.Message))
		}
	}
	return lines
}

// ask returns the one value that SQLite gives for a statement on the archive.
func (s *site) ask(statement string) (answer string) {
	s.t.Helper()
	db, err := sql.Open("sqlite", s.archivePath()+"?_pragma=busy_timeout(60000)")
	must(s.t, err)
	defer db.Close()
	must(s.t, db.QueryRow(statement).Scan(&answer))
	return answer
}

// wantArchiveOf compares the archive with that of an undisturbed site, and returns how many lines they have.
func (s *site) wantArchiveOf(calm *site) int {
	s.t.Helper()
	if verdict := s.ask("PRAGMA integrity_check"); verdict != "ok" {
		s.t.Fatal(verdict)
	}
	want := calm.contents()
	wantSame(s.t, "the archive", want, s.contents())
	return len(want)
}

// wantSame compares two lists as multisets, and shows a few lines of each side.
func wantSame(t *testing.T, what string, want, got []string) {
	t.Helper()
	surplus := map[string]int{}
	for _, line := range got {
		surplus[line]++
	}
	for _, line := range want {
		surplus[line]--
	}
	var report string
	for side, lines := range map[string][]string{"lacks": want, "has": got} {
		shown := 0
		for _, line := range lines {
			if surplus[line] != 0 && shown < 5 {
				report, shown = report+fmt.Sprintf("%s %.400s\n", side, strings.TrimSpace(line)), shown+1
			}
		}
	}
	if report != "" || len(want) == 0 {
		t.Fatalf("%s has %d lines, and %d if undisturbed:\n%s", what, len(got), len(want), report)
	}
}
