package main

import (
	"bufio"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/creack/pty"
	"golang.org/x/crypto/bcrypt"

	"meterbook/collector/simulator"
	"meterbook/schema"
)

var servingTime = time.Date(2026, 12, 10, 12, 0, 0, 0, time.UTC)

// portalURL reads a JSON log until the server says where it is, and drops the rest.
func portalURL(t testing.TB, log io.Reader) string {
	t.Helper()
	lines := bufio.NewScanner(log)
	for lines.Scan() {
		var entry struct{ Portal string }
		if err := json.Unmarshal(lines.Bytes(), &entry); err != nil {
			t.Fatalf("not JSON: %s", lines.Text())
		}
		if entry.Portal != "" {
			go func() { _, _ = io.Copy(io.Discard, log) }()
			return entry.Portal
		}
	}
	t.Fatal("the server ended")
	return ""
}

func (s *testSite) serveArguments() []string {
	return []string{"--config", s.path("meterbook.yaml"), "serve", "--listen", "127.0.0.1:0", "--log-format", "json"}
}

// serve runs a server until the test ends, and returns its portal's address.
func (s *testSite) serve() string {
	log, logWriter := io.Pipe()
	var running sync.WaitGroup
	running.Go(func() {
		defer logWriter.Close()
		if code := run(s.t.Context(), s.serveArguments(), &console{out: io.Discard, log: logWriter, now: s.now}); code != 0 {
			s.t.Errorf("serve ended with %d", code)
		}
	})
	s.t.Cleanup(func() { log.Close(); running.Wait() })
	return portalURL(s.t, log)
}

func fetch(t testing.TB, url string) (status int, body string) {
	t.Helper()
	response, err := http.Get(url)
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	data, err := io.ReadAll(response.Body)
	if err != nil {
		t.Fatal(err)
	}
	return response.StatusCode, string(data)
}

const fileSite = "site: {name: plant, timezone: Europe/Berlin}\nmeters: [{name: main, model: file}]\n"

func TestASecondServerIsRefused(t *testing.T) {
	site := newTestSite(t, servingTime)
	site.write("meterbook.yaml", fileSite)
	if status, body := fetch(t, site.serve()+"healthz"); status != http.StatusOK || body != "ok\n" {
		t.Errorf("/healthz: %d %s", status, body)
	}
	if log := site.expect(exitBusy, "serve", "--listen", "127.0.0.1:0").log; !strings.Contains(log, fmt.Sprintf("process %d", os.Getpid())) {
		t.Errorf("the holder is not named: %s", log)
	}
}

func TestAnUnsetPortalSecretClosesOnlyThePortal(t *testing.T) {
	site := newTestSite(t, servingTime)
	site.write("meterbook.yaml", fileSite+"portal:\n  users:\n    energy: ${METERBOOK_TEST_UNSET}\n")
	url := site.serve()
	for path, want := range map[string]int{"": 503, "metrics": 503, "download": 503, "healthz": 200} {
		if status, _ := fetch(t, url+path); status != want {
			t.Errorf("/%s: %d, want %d", path, status, want)
		}
	}
}

func TestSIGTERMKeepsWhatCame(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("no SIGTERM")
	}
	// The meter falls silent in mid-download, and the server would wait for it much longer than the test does.
	stalled := make(chan struct{})
	line, err := simulator.Start(simulator.LineOptions{Faults: simulator.Faults{Choose: func(r simulator.Request) simulator.Fault {
		if r.Number == 60 {
			close(stalled)
		}
		if r.Number >= 60 {
			return "unheard"
		}
		return ""
	}}}, simulator.Meter{Model: "ubn40", Since: time.Now().AddDate(0, 0, -30)})
	if err != nil {
		t.Fatal(err)
	}
	defer line.Close()
	site := newTestSite(t, time.Now())
	site.write("meterbook.yaml", fmt.Sprintf("site: {name: plant, timezone: UTC}\nmeters: [{name: main, model: ubn40, unit: 1, address: '%s?timeout=60s'}]", line.Address()))
	ctx, cancel := context.WithTimeout(t.Context(), 55*time.Second)
	defer cancel()
	server := exec.CommandContext(ctx, "meterbook-main", site.serveArguments()...)
	if err := server.Start(); err != nil {
		t.Fatal(err)
	}
	select {
	case <-stalled:
	case <-ctx.Done():
	}
	if err := server.Process.Signal(syscall.SIGTERM); err != nil {
		t.Error(err)
	}
	if err := server.Wait(); err != nil {
		t.Fatalf("serve ended with %v", err)
	}
	var status struct{ Meters []schema.Health }
	if err := json.Unmarshal([]byte(site.try("status", "--json").out), &status); err != nil || status.Meters[0].Records < 100 {
		t.Errorf("kept %+v: %v", status, err)
	}
}

func TestHashPasswordOnATerminal(t *testing.T) {
	for again, want := range map[string]int{"right password": 0, "other password": exitBadInput} {
		keyboard, terminal, err := pty.Open()
		if err != nil {
			t.Skip("no pseudo-terminal:", err)
		}
		fmt.Fprintf(keyboard, "right password\n%s\n", again)
		var out strings.Builder
		code := run(t.Context(), []string{"hash-password"}, &console{in: terminal, out: &out, log: io.Discard})
		keyboard.Close()
		terminal.Close()
		matches := bcrypt.CompareHashAndPassword([]byte(strings.TrimSpace(out.String())), []byte("right password")) == nil
		if code != want || matches != (want == 0) {
			t.Errorf("then %q: exit code %d and %q", again, code, &out)
		}
	}
}
