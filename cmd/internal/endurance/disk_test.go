//go:build linux

package endurance

import (
	"fmt"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

// limitedBy is a command that runs another under the shell's ulimit options.
func limitedBy(options ...string) []string {
	return []string{"sh", "-c", "ulimit " + strings.Join(options, " && ulimit ") + ` && exec "$@"`, "sh"}
}

// limitFileSize lets no file grow beyond room. It needs no privilege.
func limitFileSize(s *site) (leave func(room int64)) {
	return func(room int64) { s.under = limitedBy(fmt.Sprint("-f ", room/512)) }
}

// fillSmallDisk leaves only so much room on a real file system.
func fillSmallDisk(s *site) (leave func(room int64)) {
	s.moveToOwnDisk()
	return func(room int64) {
		s.write("filler", "")
		var disk syscall.Statfs_t
		must(s.t, syscall.Statfs(s.dir, &disk))
		s.write("filler", strings.Repeat("x", int(max(0, int64(disk.Bavail)*int64(disk.Bsize)-room)))) //nolint:unconvert // Bsize is 32 bits on ARM.
	}
}

const plentyOfRoom = 8 << 20

func (s *site) moveToOwnDisk() {
	onlyInTheLongRun(s.t)
	dir := s.t.TempDir()
	if err := syscall.Mount("tmpfs", dir, "tmpfs", 0, fmt.Sprint("size=", plentyOfRoom)); err != nil {
		s.t.Skip("this user may not mount a file system:", err)
	}
	s.t.Cleanup(func() { must(s.t, syscall.Unmount(dir, syscall.MNT_DETACH)) })
	must(s.t, os.CopyFS(dir, os.DirFS(s.dir)))
	s.dir = dir
}

var tellsOfTheDisk = regexp.MustCompile(`(data|reports|backups)/\S+.*(free some space|not full|has room|free space)`)

// TestAFullDiskLosesNothing gives each command ever more room until it succeeds, so it fails at many points of its work.
func TestAFullDiskLosesNothing(t *testing.T) {
	startsPrograms(t)
	for name, prepare := range map[string]func(*site) func(int64){"a limit on file size": limitFileSize, "a small file system": fillSmallDisk} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			p := newPlant(t, autumn, day, 1)
			calm, s := p.cleanSite(), p.cleanSite()
			leave := prepare(s)
			failures := 0
			squeeze := func(args ...string) {
				t.Helper()
				calm.run(args...)
				before := s.results()
				for room := int64(0); ; room += room*int64(share(16, 1))/4 + 12<<10 {
					leave(room)
					run := s.start(args...).expect(0, 1)
					if run.code() == 0 && room > 0 {
						break
					}
					if failures++; !tellsOfTheDisk.MatchString(run.log.String()) || room > plentyOfRoom {
						t.Fatalf("with room for %d bytes: %v", room, run)
					}
					wantSame(t, "what was written before", before, s.results())
				}
				leave(plentyOfRoom)
				s.wantArchiveOf(calm)
			}
			for _, each := range []*site{calm, s} {
				must(t, os.Mkdir(each.path("backups"), 0o755))
				each.writeLoad(20, 0)
			}
			squeeze("collect")
			squeeze("import", "load.csv", "--meter", "utility")
			s.run("report", "--month", "2026-10")
			s.run("backup", "backups/copy.db")
			p.wait(day)
			squeeze("collect")
			squeeze("report", "--month", "2026-10")
			squeeze("backup", "backups/copy.db")
			wantSame(t, "the workbook", calm.workbooks(), s.workbooks())
			t.Logf("FIGURE: %d runs failed for want of room", failures)
		})
	}
}

// results lists the reports and backups, and any draft of one, with their times.
func (s *site) results() []string {
	list := []string{"results"}
	for _, folder := range []string{"reports", "backups"} {
		for _, name := range s.files(folder) {
			info, err := os.Stat(s.path(filepath.Join(folder, name)))
			must(s.t, err)
			list = append(list, fmt.Sprint(name, info.Size(), info.ModTime()))
		}
	}
	return list
}

func TestOutputToAFullDiskIsAnError(t *testing.T) {
	startsPrograms(t)
	s := newPlant(t, autumn, day, 1).cleanSite()
	s.run("collect")
	s.under = []string{"sh", "-c", `exec "$@" >/dev/full`, "sh"}
	for _, command := range []string{"export --meter main --month 2026-10", "export --raw --meter main --month 2026-10", "report --format json --month 2026-10", "status --json"} {
		wantText(t, s.fail(1, strings.Fields(command)...), "no space left")
	}
}

// forbidWriting takes the permission away. Root would need none, so the program then runs as nobody.
func forbidWriting(s *site) (protect func(folder string, on bool)) {
	const nobody = 65534
	if os.Getuid() == 0 {
		s.user = &syscall.Credential{Uid: nobody, Gid: nobody}
		must(s.t, os.Chmod(filepath.Dir(s.dir), 0o755))
		must(s.t, os.Chown(s.dir, nobody, nobody))
	}
	protect = func(folder string, on bool) {
		must(s.t, filepath.WalkDir(s.path(folder), func(path string, _ fs.DirEntry, err error) error {
			if err == nil && s.user != nil {
				err = os.Chown(path, nobody, nobody)
			}
			if err != nil {
				return err
			}
			return os.Chmod(path, map[bool]os.FileMode{true: 0o555, false: 0o755}[on])
		}))
	}
	s.t.Cleanup(func() { protect(".", false) })
	return protect
}

// mountReadOnly is what Linux does to a disk that has errors.
func mountReadOnly(s *site) (protect func(folder string, on bool)) {
	s.moveToOwnDisk()
	return func(folder string, on bool) {
		if !on {
			must(s.t, syscall.Unmount(s.path(folder), 0))
			return
		}
		must(s.t, syscall.Mount(s.path(folder), s.path(folder), "", syscall.MS_BIND, ""))
		must(s.t, syscall.Mount("", s.path(folder), "", syscall.MS_BIND|syscall.MS_REMOUNT|syscall.MS_RDONLY, ""))
	}
}

func TestAReadOnlyDiskLosesNothing(t *testing.T) {
	startsPrograms(t)
	for name, prepare := range map[string]func(*site) func(string, bool){"no permission": forbidWriting, "a read-only mount": mountReadOnly} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			p := newPlant(t, autumn, day, 1)
			calm, s := p.cleanSite(), p.cleanSite()
			protect := prepare(s)
			folders := []string{"data", "reports", "backups"}
			for _, folder := range folders {
				must(t, os.Mkdir(s.path(folder), 0o755))
				protect(folder, true)
			}
			wantText(t, s.fail(1, "collect"), "cannot create the archive", "may write there")
			protect("data", false)
			s.run("collect")
			calm.run("collect")
			wantText(t, s.fail(1, "report", "--month", "2026-10"), "reports/plant_2026-10.xlsx", "permissions")
			wantText(t, s.fail(1, "backup", "backups/copy.db"), "backups/copy.db", "may be written to")

			protect("data", true)
			p.wait(day)
			s.writeLoad(1, 0)
			for _, command := range []string{"collect", "import load.csv --meter utility", "rebuild", "serve --listen 127.0.0.1:0"} {
				wantText(t, s.fail(1, strings.Fields(command)...), "data", "read-only", "may write")
			}
			if left := slices.Concat(s.files("reports"), s.files("backups")); left != nil {
				t.Errorf("%v are left", left)
			}
			for _, folder := range folders {
				protect(folder, false)
			}
			s.run("collect")
			calm.run("collect")
			s.wantArchiveOf(calm)
		})
	}
}

// portal waits for a server's address.
func (p *process) portal() string {
	p.awaitLog("msg=scheduled", 1)
	return regexp.MustCompile(`portal=(\S+)`).FindStringSubmatch(p.log.String())[1]
}

func statusOf(t *testing.T, request *http.Request) int {
	t.Helper()
	response, err := http.DefaultClient.Do(request)
	must(t, err)
	defer response.Body.Close()
	return response.StatusCode
}

func get(t *testing.T, url string) *http.Request {
	request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, url, nil)
	must(t, err)
	return request
}

// onTheHostsClock returns two sites of the released program, with only the UBN40.
func onTheHostsClock(t *testing.T, age time.Duration) (p *plant, calm *site) {
	p = newPlant(t, time.Now(), age, 1)
	p.meters = p.meters[:1]
	calm = p.cleanSite()
	calm.program = released
	return p, calm
}

// recording is that part of the contents which does not depend on when the visits were.
func (s *site) recording() []string {
	return slices.DeleteFunc(s.contents(), func(line string) bool { return !strings.HasPrefix(line, "main recording") })
}

func TestServeOutlivesAFullDisk(t *testing.T) {
	startsPrograms(t)
	p, calm := onTheHostsClock(t, day)
	s := p.cleanSite()
	s.program, s.more = released, "schedules: [{job: collect, cron: '@every 1s'}]\n"
	s.configure()
	server := s.serve()
	health := get(t, server.portal()+"healthz")
	server.awaitLog("msg=collected", 1)

	var usual unix.Rlimit
	must(t, unix.Prlimit(server.Process.Pid, unix.RLIMIT_FSIZE, nil, &usual))
	must(t, unix.Prlimit(server.Process.Pid, unix.RLIMIT_FSIZE, &unix.Rlimit{Max: usual.Max}, nil))
	p.wait(30 * time.Minute)
	await(t, "/healthz to fail", func() bool { return statusOf(t, health) == http.StatusServiceUnavailable })
	server.awaitLog("not full", 3)

	must(t, unix.Prlimit(server.Process.Pid, unix.RLIMIT_FSIZE, &usual, nil))
	server.awaitLog("msg=collected", strings.Count(server.log.String(), "msg=collected")+1)
	await(t, "/healthz to recover", func() bool { return statusOf(t, health) == http.StatusOK })
	server.interrupt().expect(0)
	calm.run("collect")
	if got, want := len(s.recording()), len(calm.recording()); got != want {
		t.Errorf("%d records, and %d if undisturbed", got, want)
	}
}
