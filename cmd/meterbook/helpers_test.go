package main

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"
)

// testSite is a folder with a site file, in which commands run on a clock that the test moves.
type testSite struct {
	t   testing.TB
	dir string

	mutex sync.Mutex
	time  time.Time
}

type outcome struct {
	code     int
	out, log string
}

func newTestSite(t testing.TB, now time.Time) *testSite {
	return &testSite{t: t, dir: t.TempDir(), time: now}
}

func (s *testSite) now() time.Time {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	return s.time
}

func (s *testSite) wait(d time.Duration) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	s.time = s.time.Add(d)
}

func (s *testSite) path(name string) string { return filepath.Join(s.dir, name) }

func (s *testSite) write(name, content string) string {
	s.t.Helper()
	if err := os.WriteFile(s.path(name), []byte(content), 0o600); err != nil {
		s.t.Fatal(err)
	}
	return s.path(name)
}

// try runs a command, whatever its exit code.
func (s *testSite) try(args ...string) outcome {
	var out, log bytes.Buffer
	args = append([]string{"--config", s.path("meterbook.yaml")}, args...)
	code := run(s.t.Context(), args, &console{out: &out, log: &log, in: strings.NewReader(""), now: s.now})
	return outcome{code, out.String(), log.String()}
}

// expect runs a command that must end with that exit code.
func (s *testSite) expect(code int, args ...string) outcome {
	s.t.Helper()
	got := s.try(args...)
	if got.code != code {
		s.t.Fatalf("meterbook %s: exit code %d, want %d\n%s%s", strings.Join(args, " "), got.code, code, got.out, got.log)
	}
	return got
}
