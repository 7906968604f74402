//go:build linux

package endurance

import (
	"bytes"
	"context"
	"flag"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"
	_ "time/tzdata"
)

const (
	moduleRoot = "../../.."
	// patience only ends a test that hangs. Nothing is meant to take nearly so long.
	patience = 3 * time.Minute
)

var programs string

func TestMain(m *testing.M) {
	// The tests mostly wait: for time-outs, the disk and other processes.
	err := flag.Set("test.parallel", "6")
	if err == nil {
		programs, err = os.MkdirTemp("", "meterbook-endurance-")
	}
	if err == nil {
		// Some tests run the program as another user.
		err = os.Chmod(programs, 0o755)
	}
	if err != nil {
		panic(err)
	}
	defer os.RemoveAll(programs)
	m.Run()
}

var (
	// released is the program as users get it.
	released = sync.OnceValues(func() (string, error) { return build("released", "build") })
	// pinned is the same code with a clock that stands at METERBOOK_NOW, so that two runs can be compared exactly.
	pinned = sync.OnceValues(func() (string, error) { return build("pinned", "test", "-c", "-vet=off") })
)

func build(name string, verb ...string) (string, error) {
	// Having listed the folders, Go runs the tests again when the program changes.
	err := filepath.WalkDir(moduleRoot, func(_ string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() && entry.Name() == ".git" {
			return fs.SkipDir
		}
		return err
	})
	if err != nil {
		return "", err
	}
	path := filepath.Join(programs, name, "meterbook")
	if log, err := exec.Command("go", append(verb, "-buildvcs=false", "-ldflags=-s -w", "-o", path, "meterbook/cmd/meterbook")...).CombinedOutput(); err != nil {
		return "", fmt.Errorf("%w: %s", err, log)
	}
	return path, nil
}

// share is how many of a seeded test's cases run.
func share(quick, long int) int {
	if os.Getenv("METERBOOK_LONG") != "" {
		return long
	}
	return quick
}

// onlyInTheLongRun spares the normal tests a case that is slow, or much like another.
func onlyInTheLongRun(t *testing.T) {
	t.Helper()
	if share(0, 1) == 0 {
		t.Skip("only in the long run")
	}
}

// startsPrograms begins a test in which the race detector would see nothing of the product.
func startsPrograms(t *testing.T) {
	t.Helper()
	if testing.Short() {
		t.Skip("starts programs")
	}
	t.Parallel()
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantText(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("%q is not in:\n%.2000s", part, text)
		}
	}
}

func await(t *testing.T, what string, happened func() bool) {
	t.Helper()
	for limit := time.Now().Add(patience); !happened(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(limit) {
			t.Fatal("waited in vain for", what)
		}
	}
}

// process is a run of the program. It ends with its test.
type process struct {
	*exec.Cmd
	t        *testing.T
	out, log text
	ended    chan struct{}
}

type text struct {
	mutex  sync.Mutex
	buffer bytes.Buffer
}

func (x *text) Write(p []byte) (int, error) {
	x.mutex.Lock()
	defer x.mutex.Unlock()
	return x.buffer.Write(p)
}

func (x *text) String() string {
	x.mutex.Lock()
	defer x.mutex.Unlock()
	return x.buffer.String()
}

func (s *site) start(args ...string) *process {
	s.t.Helper()
	program, err := s.program()
	must(s.t, err)
	ctx, cancel := context.WithTimeout(s.t.Context(), patience)
	line := append(append(s.under[:len(s.under):len(s.under)], program), args...)
	p := &process{Cmd: exec.CommandContext(ctx, line[0], line[1:]...), t: s.t, ended: make(chan struct{})}
	p.Dir, p.Stdout, p.Stderr = s.dir, &p.out, &p.log
	p.Env = []string{"METERBOOK_NOW=" + s.now().Format(time.RFC3339), "TMPDIR=" + s.dir}
	p.SysProcAttr = &syscall.SysProcAttr{Credential: s.user, Pdeathsig: syscall.SIGKILL}
	s.t.Cleanup(cancel)
	must(s.t, p.Start())
	go func() {
		// The exit code tells the rest.
		_ = p.Wait()
		close(p.ended)
	}()
	s.t.Cleanup(func() { <-p.ended })
	return p
}

// code waits for the end. It is -1 for a process that a signal ended.
func (p *process) code() int {
	<-p.ended
	return p.ProcessState.ExitCode()
}

func (p *process) running() bool {
	select {
	case <-p.ended:
		return false
	default:
		return true
	}
}

func (p *process) String() string {
	return fmt.Sprintf("%q: %v\n%.500s%.1500s", p.Args[1:], p.ProcessState, &p.out, &p.log)
}

// expect waits for one of the exit codes.
func (p *process) expect(codes ...int) *process {
	p.t.Helper()
	for _, code := range codes {
		// Go's own exit code, as when it is out of memory, is 2.
		if p.code() == code && !strings.Contains(p.log.String(), "internal error") && !strings.Contains(p.log.String(), "goroutine") {
			return p
		}
	}
	p.t.Fatalf("want exit code %v of %v", codes, p)
	return nil
}

// run runs a command that has to succeed, and returns its result.
func (s *site) run(args ...string) string {
	s.t.Helper()
	return s.start(args...).expect(0).out.String()
}

// fail runs a command that has to end with that exit code, and returns its message.
func (s *site) fail(code int, args ...string) string {
	s.t.Helper()
	return s.start(args...).expect(code).log.String()
}

func (s *site) serve() *process { return s.start("serve", "--listen", "127.0.0.1:0") }

func (p *process) awaitLog(part string, times int) {
	p.t.Helper()
	await(p.t, part, func() bool { return !p.running() || strings.Count(p.log.String(), part) >= times })
	if !p.running() {
		p.t.Fatalf("ended before %q: %v", part, p)
	}
}

func (p *process) interrupt() *process {
	p.t.Helper()
	must(p.t, p.Process.Signal(os.Interrupt))
	return p
}
