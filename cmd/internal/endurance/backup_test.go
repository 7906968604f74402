//go:build linux

package endurance

import (
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"meterbook/schema"
	"meterbook/schema/testenv"
)

// TestABackupDuringServeCanBeRestored follows the steps of docs/faults.md. The backup is from the middle of a download.
func TestABackupDuringServeCanBeRestored(t *testing.T) {
	startsPrograms(t)
	influx := testenv.InfluxDB(t, testenv.InfluxOptions{})
	p, g := newPlant(t, autumn, 3*day, 1), newGate(t, 250)
	calm, s := p.cleanSite(), p.gatedSite(schema.TCP, g)
	for database, each := range map[string]*site{"calm": calm, "restored": s} {
		influx.Query("", "CREATE DATABASE "+database)
		each.more = fmt.Sprintf("influxdb: {url: '%s', bucket: %s}\n", influx.URL, database)
		each.configure()
	}
	server := s.serve()
	g.await(server)
	s.awaitCommit()
	wantText(t, s.run("backup", "copy.db"), "sound")
	g.open()
	server.awaitLog("msg=collected", len(p.meters))
	server.interrupt().expect(0)

	must(t, os.Rename(s.path("data"), s.path("data.old")))
	must(t, os.Mkdir(s.path("data"), 0o750))
	s.write("data/meterbook.db", s.read("copy.db"))
	if added := s.run("collect"); strings.Count(added, ": 0 new records") == len(p.meters) {
		t.Errorf("the backup was not from the middle:\n%s", added)
	}
	calm.run("collect")
	s.wantArchiveOf(calm)
	wantSame(t, "InfluxDB", points(influx, "calm"), points(influx, "restored"))
}

// TestABackupCopiedOverACrashedArchive is the restore that comes to mind first. SQLite would replay the old log into the copy.
func TestABackupCopiedOverACrashedArchive(t *testing.T) {
	startsPrograms(t)
	p := newPlant(t, autumn, day, 1)
	calm, s := p.cleanSite(), p.cleanSite()
	s.run("collect")
	calm.run("collect")
	s.run("backup", "copy.db")
	p.wait(day)
	server := s.serve()
	server.awaitLog("msg=collected", len(p.meters))
	must(t, server.Process.Kill())
	server.expect(-1)

	s.write("data/meterbook.db", s.read("copy.db"))
	wantText(t, s.fail(1, "collect"), "is a restored backup", "meterbook.db-wal")
	if s.read("data/meterbook.db") != s.read("copy.db") {
		t.Fatal("the copy was changed")
	}
	must(t, os.Rename(s.archivePath()+"-wal", s.path("old-wal")))
	s.run("collect")
	calm.run("collect")
	s.wantArchiveOf(calm)
}

func TestDraftsOfKilledRunsAreClearedAway(t *testing.T) {
	onlyInTheLongRun(t)
	startsPrograms(t)
	s := newPlant(t, autumn, day, 1).cleanSite()
	s.run("collect")
	for folder, command := range map[string]string{"reports": "report --month 2026-10", "backups": "backup backups/%d.db"} {
		must(t, os.Mkdir(s.path(folder), 0o755))
		hasDraft := func() bool {
			return slices.ContainsFunc(s.files(folder), func(name string) bool { return name[0] == '.' })
		}
		attempt := 0
		args := func() []string {
			attempt++
			return strings.Fields(strings.Replace(command, "%d", fmt.Sprint(attempt), 1))
		}
		await(t, "a kill that leaves a draft", func() bool {
			run := s.start(args()...)
			for run.running() && !hasDraft() {
				time.Sleep(100 * time.Microsecond)
			}
			// It may have ended just now.
			_ = run.Process.Kill()
			run.expect(0, -1)
			return hasDraft()
		})
		for _, name := range s.files(folder) {
			must(t, os.Chtimes(s.path(folder+"/"+name), time.Time{}, time.Now().Add(-2*day)))
		}
		if s.run(args()...); hasDraft() {
			t.Errorf("%v are left", s.files(folder))
		}
	}
}

// TestDamageIsNeverTakenForData spoils one block of the archive, and whatever then succeeds has to be right.
// A smaller part of an index can hide rows from a reader, so for a sector only the full check has to notice.
func TestDamageIsNeverTakenForData(t *testing.T) {
	startsPrograms(t)
	s := newPlant(t, autumn, 4*day, 1).cleanSite()
	s.run("collect")
	s.writeLoad(20, 0)
	s.run("import", "load.csv", "--meter", "utility")
	sound, contents := s.read("data/meterbook.db"), s.contents()
	readers := map[string]string{"report --format json --month 2026-10": "", "export --raw --meter machining --month 2026-10": "", "export --meter utility --month 2026-10": ""}
	for command := range readers {
		readers[command] = s.run(strings.Fields(command)...)
	}
	const block, sector = 4096, 512
	cases, noticed, misread := share(4, 120), 0, 0
	for seed := range cases {
		random := rand.New(rand.NewPCG(uint64(seed), 5))
		size := []int{block, sector}[seed%2]
		at, damaged := size*random.IntN(len(sound)/size), []byte(sound)
		fill := []func() byte{func() byte { return 0 }, func() byte { return 0xFF }, func() byte { return byte(random.Uint32()) }}[seed/2%3]
		for i := range size {
			damaged[at+i] = fill()
		}
		must(t, os.RemoveAll(s.path("data")))
		must(t, os.Mkdir(s.path("data"), 0o750))
		s.write("data/meterbook.db", string(damaged))
		// isTold is false for a command that succeeded.
		isTold := func(run *process) bool {
			if run.code() != 0 && (run.code() != 1 || !strings.Contains(run.log.String(), "is damaged")) {
				t.Errorf("seed %d, %d bytes at %d: %v", seed, size, at, run)
			}
			return run.code() != 0
		}
		var wrong []string
		for command, want := range readers {
			if run := s.start(strings.Fields(command)...); !isTold(run) && run.out.String() != want {
				wrong = append(wrong, command)
			}
		}
		s.write("copy.db", "")
		refused := isTold(s.start("backup", "copy.db"))
		if misread += min(1, len(wrong)); wrong != nil && (size == block || !refused) {
			t.Errorf("seed %d, %d bytes at %d: %q give other results", seed, size, at, wrong)
		}
		if s.read("data/meterbook.db") != string(damaged) {
			t.Errorf("seed %d: the damaged file was changed", seed)
		}
		if refused {
			noticed++
			continue
		}
		s.write("data/meterbook.db", s.read("copy.db"))
		wantSame(t, fmt.Sprint("the backup of seed ", seed), contents, s.contents())
	}
	if noticed == 0 {
		t.Error("no damage met any data")
	}
	t.Logf("FIGURE: of %d damaged blocks and sectors, `backup` refused %d, and the others held no data; %d sectors misled a reader", cases, noticed, misread)
}

func TestADamagedArchiveIsNeverReplaced(t *testing.T) {
	startsPrograms(t)
	s := newPlant(t, autumn, day, 1).cleanSite()
	s.run("collect")
	s.run("backup", "copy.db")
	s.writeLoad(1, 0)
	sound, backup := s.read("data/meterbook.db"), s.read("copy.db")
	for name, damaged := range map[string]string{"emptied": "", "cut short": sound[:len(sound)/2], "another file": gridTariff} {
		s.write("data/meterbook.db", damaged)
		for _, command := range []string{"collect", "import load.csv --meter utility", "rebuild", "status", "backup copy.db", "serve --listen 127.0.0.1:0"} {
			wantText(t, s.fail(1, strings.Fields(command)...), "meterbook.db is damaged", "newest backup")
			if s.read("data/meterbook.db") != damaged || s.read("copy.db") != backup {
				t.Fatalf("%s: %s changed the archive or its backup", name, command)
			}
		}
	}
}
