//go:build linux

package endurance

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"meterbook/schema"
)

// stop signals a process that waits for something which never comes, so that only the signal can end it.
func (p *process) stop(signal syscall.Signal, code int) *process {
	p.t.Helper()
	began := time.Now()
	must(p.t, p.Process.Signal(signal))
	p.expect(code)
	p.t.Logf("FIGURE: %s ended %v after the signal", p.Args[1], time.Since(began).Round(time.Millisecond))
	return p
}

func TestASignalKeepsWhatCame(t *testing.T) {
	startsPrograms(t)
	for _, c := range []struct {
		command   string
		transport schema.Transport
		signal    syscall.Signal
		code      int
		message   string
	}{
		{"collect", schema.RTU, syscall.SIGINT, 1, "kept, and the next pass goes on from there"},
		{"serve --listen 127.0.0.1:0", schema.RTU, syscall.SIGTERM, 0, "msg=stopped"},
		{"collect", schema.TCP, syscall.SIGTERM, 1, "kept, and the next pass goes on from there"},
		{"serve --listen 127.0.0.1:0", schema.TCP, syscall.SIGINT, 0, "msg=stopped"},
	}[:share(2, 4)] {
		t.Run(fmt.Sprint(strings.Fields(c.command)[0], " ", c.signal), func(t *testing.T) {
			t.Parallel()
			p, calm := onTheHostsClock(t, 6*day)
			g := newGate(t, 50)
			s := p.gatedSite(c.transport, g)
			s.program = released
			run := s.start(strings.Fields(c.command)...)
			g.await(run)
			wantText(t, run.stop(c.signal, c.code).log.String(), c.message)
			// Of the 49 answered requests, at most 11 were not for a block of 8 records, and the first block may be short.
			s.start("status").expect(0, 3)
			if kept := len(s.recording()); kept < 37*8 || kept > 49*8 {
				t.Errorf("%d records were kept", kept)
			}
			g.open()
			s.run("collect")
			calm.run("collect")
			wantSame(t, "the recording", calm.recording(), s.recording())
		})
	}
}

func TestASignalEndsEveryWait(t *testing.T) {
	startsPrograms(t)
	p, s := onTheHostsClock(t, day)
	t.Run("for InfluxDB", func(t *testing.T) {
		var asked atomic.Int64
		stuck := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
			asked.Add(1)
			<-r.Context().Done()
		}))
		defer stuck.Close()
		s.t, s.more = t, "influxdb: {url: '"+stuck.URL+"', bucket: book}\n"
		s.configure()
		for _, command := range []string{"collect", "sync"} {
			before, run := asked.Load(), s.start(command)
			await(t, "a request", func() bool { return asked.Load() > before || !run.running() })
			wantText(t, run.stop(syscall.SIGTERM, 1).log.String(), "interrupted")
		}
	})
	t.Run("for a file", func(t *testing.T) {
		s.t = t
		must(t, syscall.Mkfifo(s.path("endless.csv"), 0o600))
		run := s.start("import", "endless.csv", "--meter", "utility")
		var pipe *os.File
		await(t, "the file to be opened", func() bool {
			pipe, _ = os.OpenFile(s.path("endless.csv"), os.O_WRONLY|syscall.O_NONBLOCK, 0)
			return pipe != nil
		})
		defer pipe.Close()
		wantText(t, run.stop(syscall.SIGINT, 1).log.String(), "interrupted")
	})
	t.Run("for a workbook", func(t *testing.T) {
		s.t = t
		s.writeLoad(100, 0)
		s.run("import", "load.csv", "--meter", "utility")
		run := s.start("report", "--from", p.now().AddDate(0, 0, -100).Format(time.DateOnly))
		await(t, "the draft", func() bool { return s.files("reports") != nil || !run.running() })
		// On a stalled host the test may come too late.
		if run.Process.Signal(syscall.SIGINT) != nil || run.code() == 0 {
			t.Skip("the report was finished first")
		}
		if wantText(t, run.expect(1).log.String(), "interrupted"); s.files("reports") != nil {
			t.Errorf("%v is left", s.files("reports"))
		}
	})
}
