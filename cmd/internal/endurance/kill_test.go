//go:build linux

package endurance

import (
	"archive/zip"
	"crypto/sha256"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"meterbook/collector/simulator"
	"meterbook/schema"
	"meterbook/schema/testenv"
)

var killedCommands = []string{"collect", "import", "sync", "rebuild", "report"}

// TestKillsChangeNothing gives two sites the same commands. In one of them each is first killed at a random
// moment, and sometimes again while it recovers. Only a kill that meets a running process counts.
func TestKillsChangeNothing(t *testing.T) {
	startsPrograms(t)
	server := testenv.InfluxDB(t, testenv.InfluxOptions{})
	var seen tally
	histories, killsEach := share(1, 8), share(1, 5)
	t.Run("seed", func(t *testing.T) {
		for seed := range histories {
			t.Run(fmt.Sprint(seed), func(t *testing.T) {
				t.Parallel()
				h := newTwins(t, server, seed, &seen)
				for len(h.open(killsEach)) > 0 {
					for _, command := range h.open(killsEach) {
						h.round(command, killsEach)
					}
				}
				h.both("sync")
				seen.add("lines", h.killed.wantArchiveOf(h.calm))
				seen.add("points", h.wantSamePoints())
			})
		}
	})
	t.Logf("FIGURE: %d kills met a running process, a fifth of them in each command, and %d more came too late; %d left a write-ahead log to recover; "+
		"%d records and intervals and %d points equal at the end",
		seen.of("kills"), seen.of("late"), seen.of("unfinished"), seen.of("lines"), seen.of("points"))
}

type twins struct {
	*plant
	calm, killed *site
	server       *testenv.Server
	databases    [2]string
	random       *rand.Rand
	seen         *tally
	kills        map[string]int
	// pause slows both lines down.
	pause atomic.Int64
}

func newTwins(t *testing.T, server *testenv.Server, seed int, seen *tally) *twins {
	h := &twins{
		plant: newPlant(t, autumn, 3*day, uint64(seed)), server: server,
		random: rand.New(rand.NewPCG(uint64(seed), 9)), seen: seen, kills: map[string]int{},
	}
	line := simulator.LineOptions{
		Transport: []schema.Transport{schema.TCP, schema.RTUOverTCP}[seed%2],
		Observe:   func(simulator.Request) { time.Sleep(time.Duration(h.pause.Load())) },
	}
	h.calm, h.killed = h.newSite(line), h.newSite(line)
	for i, s := range h.sites() {
		h.databases[i] = fmt.Sprint("seed", seed, "_", i)
		server.Query("", "CREATE DATABASE "+h.databases[i])
		s.more = "  - {name: rest, model: virtual, formula: main - machining, tariff: grid.yaml}\n" +
			fmt.Sprintf("influxdb: {url: '%s', bucket: %s}\n", server.URL, h.databases[i])
		s.configure()
	}
	return h
}

func (h *twins) sites() []*site { return []*site{h.calm, h.killed} }

func (h *twins) both(args ...string) {
	h.t.Helper()
	for _, s := range h.sites() {
		s.run(args...)
	}
}

// open lists the commands that have not had their kills.
func (h *twins) open(wanted int) (commands []string) {
	for _, command := range killedCommands {
		if h.kills[command] < wanted {
			commands = append(commands, command)
		}
	}
	return commands
}

// prepare gives a command work to do, and returns its arguments.
func (h *twins) prepare(command string) []string {
	switch command {
	case "collect":
		h.wait(time.Duration(4+h.random.IntN(140)) * 15 * time.Minute)
		// Records are committed once a second, so only a slow download is killed between two of its commits.
		h.pause.Store(int64(h.random.IntN(3)) * int64(4*time.Millisecond))
	case "import", "sync":
		days, version := 5+h.random.IntN(15), h.random.IntN(1000)
		for _, s := range h.sites() {
			s.writeLoad(days, version)
		}
		load := []string{"import", "load.csv", "--meter", "utility", "--replace"}
		if command == "import" {
			return load
		}
		// Points have to be written, and others deleted.
		h.both(load...)
		from := h.now().Add(-time.Duration(3+h.random.IntN(48)) * time.Hour)
		h.both("exclude", "--meter", "main", "--from", from.Format(time.RFC3339), "--to", from.Add(time.Hour).Format(time.RFC3339), "--reason", "a test")
	case "rebuild":
		for _, s := range h.sites() {
			s.interval = 45*time.Minute - s.interval
			s.configure()
		}
	case "report":
		return []string{command, "--month", "2026-10"}
	}
	return []string{command}
}

func (h *twins) round(command string, wanted int) {
	args := h.prepare(command)
	first := h.calm.start(args...)
	began := time.Now()
	first.expect(0)
	length := time.Since(began)
	for again := true; again && h.kills[command] < wanted; again = h.random.IntN(3) == 0 {
		// The moment is seeded as a share of what the undisturbed run took.
		moment := time.Duration(h.random.Float64() * float64(length))
		h.t.Logf("%s is killed after %v of %v", command, moment, length)
		if !h.kill(args, moment) {
			h.seen.add("late", 1)
			break
		}
		h.kills[command]++
		h.seen.add("kills", 1)
		if log, err := os.Stat(h.killed.archivePath() + "-wal"); err == nil && log.Size() > 0 {
			h.seen.add("unfinished", 1)
		}
		// Whatever can be seen in the reports' folder has to be whole.
		h.killed.workbooks()
	}
	h.killed.run(args...)
	h.killed.wantArchiveOf(h.calm)
	switch command {
	case "collect", "sync":
		h.wantSamePoints()
	case "report":
		wantSame(h.t, "the workbook", h.calm.workbooks(), h.killed.workbooks())
	}
}

// kill reports whether the process was still running.
func (h *twins) kill(args []string, after time.Duration) bool {
	p := h.killed.start(args...)
	select {
	case <-time.After(after):
		// It may have ended just now.
		_ = p.Process.Kill()
	case <-p.ended:
	}
	return p.expect(0, -1).code() == -1
}

func (h *twins) wantSamePoints() int {
	h.t.Helper()
	want := points(h.server, h.databases[0])
	wantSame(h.t, "InfluxDB", want, points(h.server, h.databases[1]))
	return len(want)
}

func points(server *testenv.Server, database string) (lines []string) {
	for _, row := range server.Query(database, "SELECT * FROM /.*/ GROUP BY *") {
		lines = append(lines, fmt.Sprintln(row.Measurement, row.Time.UnixMilli(), row.Texts, row.Numbers))
	}
	return lines
}

// workbooks unpacks every file in the reports' folder that is not hidden, and lists the checksums of their parts.
func (s *site) workbooks() (parts []string) {
	s.t.Helper()
	for _, name := range s.files("reports") {
		if strings.HasPrefix(name, ".") {
			continue
		}
		book, err := zip.OpenReader(s.path("reports/" + name))
		must(s.t, err)
		for _, part := range book.File {
			content, err := part.Open()
			must(s.t, err)
			sum := sha256.New()
			_, err = io.Copy(sum, content)
			must(s.t, err)
			// That list is in the order of a map.
			if part.Name != "[Content_Types].xml" {
				parts = append(parts, fmt.Sprintf("%s %s %x", name, part.Name, sum.Sum(nil)))
			}
		}
		must(s.t, book.Close())
	}
	return parts
}
