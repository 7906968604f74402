//go:build linux

package endurance

import (
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"meterbook/schema/testenv"
)

var (
	// strace -y spells a descriptor with its path, as in pwrite64(7</site/data/meterbook.db-wal>, ...
	callOnFile = regexp.MustCompile(`^\d+ +(\w+)\((\d+)<([^>]*)>`)
	renaming   = regexp.MustCompile(`^\d+ +rename\w*\(.*?"([^"]+)".*?"([^"]+)"`)
	// These hold nothing that outlives a run.
	passing = regexp.MustCompile(`-shm$|\.holder$`)
)

// TestResultsAreOnDiskBeforeTheyAreTold stands in for a power cut, which loses what was written and not synced.
// It follows the system calls up to the first word of a command's result.
func TestResultsAreOnDiskBeforeTheyAreTold(t *testing.T) {
	startsPrograms(t)
	strace := testenv.Program(t, "strace", "strace")
	if log, err := exec.Command(strace, "true").CombinedOutput(); err != nil {
		t.Skipf("this user may not trace a process: %s", log)
	}
	_, s := onTheHostsClock(t, day)
	dir, err := filepath.EvalSymlinks(s.dir)
	must(t, err)
	trace := filepath.Join(t.TempDir(), "trace")
	s.under = []string{strace, "-f", "-y", "-o", trace, "-e", "trace=write,pwrite64,fsync,fdatasync,/^rename"}
	absolute := func(path string) string {
		return filepath.Join(dir, strings.TrimPrefix(strings.TrimPrefix(path, dir), s.dir))
	}
	for _, command := range []string{"collect", "rebuild", "report", "backup copy.db"} {
		s.run(strings.Fields(command)...)
		unsynced, writes := map[string]bool{}, 0
		for line := range strings.Lines(readFile(t, trace)) {
			if names := renaming.FindStringSubmatch(line); names != nil {
				if unsynced[absolute(names[1])] {
					t.Errorf("%s: %s got its name before its content was synced", command, names[2])
				}
				unsynced[filepath.Dir(absolute(names[2]))] = true
			}
			call := callOnFile.FindStringSubmatch(line)
			if call != nil && call[2] == "1" {
				break
			}
			switch {
			case call == nil || !strings.HasPrefix(call[3], dir) || passing.MatchString(call[3]):
			case strings.Contains(call[1], "sync"):
				delete(unsynced, call[3])
			default:
				unsynced[call[3]] = true
				writes++
			}
		}
		if len(unsynced) > 0 || writes == 0 {
			t.Errorf("%s: after %d writes, these were not synced: %v", command, writes, unsynced)
		}
	}
}
