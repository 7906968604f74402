//go:build linux

package endurance

import (
	"context"
	"fmt"
	"log/slog"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"meterbook/cmd/internal/jobs"
	"meterbook/cmd/internal/server"
	"meterbook/collector/simulator"
	"meterbook/schema"
)

// gate holds a line's traffic still at one request, so that a test can act in mid-download.
type gate struct {
	t      *testing.T
	at     atomic.Int64
	closed chan struct{}
	open   func()
	opened chan struct{}
}

func newGate(t *testing.T, request int) *gate {
	g := &gate{t: t, closed: make(chan struct{}), opened: make(chan struct{})}
	g.at.Store(int64(request))
	g.open = sync.OnceFunc(func() { close(g.opened) })
	return g
}

func (g *gate) observe(r simulator.Request) {
	if int64(r.Number) == g.at.Load() {
		close(g.closed)
		select {
		case <-g.opened:
		case <-g.t.Context().Done():
		}
	}
}

func (g *gate) await(p *process) {
	g.t.Helper()
	select {
	case <-g.closed:
	case <-p.ended:
		g.t.Fatalf("ended before the gate: %v", p)
	}
}

// gatedSite would wait for a reply at the gate longer than any test does.
func (p *plant) gatedSite(transport schema.Transport, g *gate) *site {
	s := p.newSite(simulator.LineOptions{Transport: transport, Observe: g.observe})
	s.timeout = 5 * time.Minute
	s.configure()
	return s
}

// awaitCommit waits until the UBN40 or the DNPT has saved some of its log. Which meters begin first is not fixed.
func (s *site) awaitCommit() {
	const saved = "SELECT count(*) > 8 FROM records JOIN series ON series.id = records.series WHERE log IN ('recording', 'hourly')"
	await(s.t, "a commit", func() bool { return s.ask(saved) == "1" })
}

func TestOtherCommandsDuringACollection(t *testing.T) {
	startsPrograms(t)
	for _, transport := range []schema.Transport{schema.RTU, schema.TCP}[:share(1, 2)] {
		t.Run(string(transport), func(t *testing.T) {
			t.Parallel()
			p, g := newPlant(t, autumn, 3*day, 1), newGate(t, 250)
			calm, s := p.cleanSite(), p.gatedSite(transport, g)
			first := s.start("collect")
			g.await(first)
			s.awaitCommit()

			// Another site file, with its own archive, names the same line.
			other := p.cleanSite()
			other.line = s.line
			other.configure()
			for _, second := range []*process{s.start("collect"), s.start("check"), s.start("setup", "--yes"), other.start("collect")} {
				wantText(t, second.expect(4).log.String(), fmt.Sprintf("in use by process %d (meterbook collect)", first.Process.Pid), "--wait")
			}
			waiting := s.start("collect", "--wait")
			soFar := s.run("export", "--meter", "main", "--month", "2026-10") + s.run("export", "--meter", "machining", "--month", "2026-10")
			if !strings.Contains(soFar, ",measured\n") && !strings.Contains(soFar, ",spread\n") {
				t.Error("export shows nothing of what was committed")
			}
			wantText(t, s.run("report", "--month", "2026-10"), "plant_2026-10.xlsx")
			wantText(t, s.start("status").expect(0, 3).out.String(), "its first download is still running")
			if !first.running() || !waiting.running() {
				t.Fatal("a collection has ended while the line stood still")
			}

			g.open()
			first.expect(0)
			if added := waiting.expect(0).out.String(); strings.Count(added, ": 0 new records") != len(p.meters) {
				t.Errorf("the run that waited found something new:\n%s", added)
			}
			calm.run("collect")
			s.wantArchiveOf(calm)
		})
	}
}

// TestCollectionsThatStartTogetherTakeTurns also lets them race to create the archive.
func TestCollectionsThatStartTogetherTakeTurns(t *testing.T) {
	startsPrograms(t)
	p := newPlant(t, autumn, day, 1)
	calm, s := p.cleanSite(), p.newSite(simulator.LineOptions{Transport: schema.RTU})
	runs := []*process{s.start("collect", "--wait"), s.start("collect", "--wait"), s.start("collect", "--wait"), s.start("collect", "--wait")}
	for _, run := range runs {
		run.expect(0)
		calm.run("collect")
	}
	s.wantArchiveOf(calm)
	// Two masters on a serial line would take each other's replies, and ask again.
	if got, want := s.line.Requests(), calm.line.Requests(); got != want {
		t.Errorf("%d requests, and %d one after the other", got, want)
	}
}

// TestALongDownloadStarvesNoMeter lets a grid line pass under `serve` while a DNPT's first download is on the line.
func TestALongDownloadStarvesNoMeter(t *testing.T) {
	t.Parallel()
	for name, settings := range map[string]string{"the defaults": "", "one schedule for all meters": "schedules: [{job: collect, cron: '*/15 * * * *'}]\n"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			p := newPlant(t, autumn.Add(-time.Second), 80*day, 1)
			dnpt, finder, mic := p.meters[1], p.meters[3], p.meters[4]
			p.meters = []simulator.Meter{dnpt, finder, mic}
			// The download has over 3,800 requests, so it would last well over two minutes.
			var downloaded atomic.Int64
			s := p.newSite(simulator.LineOptions{Transport: schema.RTUOverTCP, Observe: func(r simulator.Request) {
				if r.Function == 0x14 {
					downloaded.Add(1)
					time.Sleep(35 * time.Millisecond)
				}
			}})
			s.more = settings
			s.configure()
			runner, err := jobs.Open(s.settings(), jobs.Options{Now: p.now, Log: slog.New(slog.NewTextHandler(t.Output(), nil))})
			must(t, err)
			defer runner.Close()
			ctx, stop := context.WithCancel(t.Context())
			var serving sync.WaitGroup
			defer serving.Wait()
			defer stop()
			serving.Go(func() {
				if err := server.Serve(ctx, runner, server.Options{Listen: "127.0.0.1:0"}); err != nil {
					t.Error(err)
				}
			})
			lastRead := func(m simulator.Meter) time.Time {
				health, err := runner.Archive.Health(ctx, m.Name)
				must(t, err)
				return health.LastSuccess
			}
			bothAreRead := func() bool {
				if !lastRead(dnpt).IsZero() {
					t.Fatalf("the visit of %v had to wait for the download's end", p.now())
				}
				return lastRead(finder).Equal(p.now()) && lastRead(mic).Equal(p.now())
			}
			await(t, "the download", func() bool { return bothAreRead() && downloaded.Load() > 10 })
			p.wait(time.Second)
			await(t, "the visit on the grid line", bothAreRead)
		})
	}
}
