package server

import (
	"context"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
	_ "time/tzdata"

	"meterbook/cmd/internal/jobs"
	"meterbook/collector"
	"meterbook/collector/simulator"
	"meterbook/schema"
	"meterbook/schema/testenv/mailbox"
)

const day = 24 * time.Hour

const flatTariff = `name: Flat
currency: EUR
charges:
  - {kind: energy, price: 0.2}
  - {kind: demand, price: 10}
`

var berlin, _ = time.LoadLocation("Europe/Berlin")

func local(text string) time.Time {
	at, err := time.ParseInLocation("2006-01-02 15:04", text, berlin)
	if err != nil {
		panic(err)
	}
	return at
}

// plant is a site whose meters each draw 100 kW and are named after their models. The meters and the mail
// server are real servers on loopback. They run outside the test's bubble, and follow its clock.
type plant struct {
	t     *testing.T
	dir   string
	site  *schema.Site
	mail  *mailbox.Server
	lines map[string]*line
	log   lockedText
	// offset sets the bubble's clock, and shown is its last reading.
	offset, shown atomic.Int64
}

type line struct {
	*simulator.Line
	down atomic.Bool
}

type lockedText struct {
	mutex sync.Mutex
	// The end is enough to look into, and a year's log would look like a leak.
	tail []byte
}

func (l *lockedText) Write(p []byte) (int, error) {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	l.tail = append(l.tail[max(0, len(l.tail)-64<<10):], p...)
	return len(p), nil
}

func (l *lockedText) String() string {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	return string(l.tail)
}

func newPlant(t *testing.T, since, start time.Time, moreSettings string, models ...string) *plant {
	p := &plant{t: t, dir: t.TempDir(), mail: mailbox.Start(t, "starttls"), lines: map[string]*line{}}
	p.shown.Store(start.UnixNano())
	text := "site: {name: plant, timezone: Europe/Berlin}\nmeters:\n"
	for _, model := range models {
		p.lines[model] = p.startLine(model, since)
		text += fmt.Sprintf("  - {name: %s, model: %[1]s, unit: 1, address: %q, tariff: flat.yaml}\n", model, p.lines[model].Address())
	}
	p.write("flat.yaml", flatTariff)
	var err error
	if p.site, err = schema.LoadSite(p.write("meterbook.yaml", text+moreSettings), collector.Models()); err != nil {
		t.Fatal(err)
	}
	settings := p.mail.Settings
	settings.ReportsTo, settings.AlertsTo = []string{"energy@example.com"}, []string{"operator@example.com"}
	p.site.Mail = &settings
	t.Cleanup(func() {
		if log := p.log.String(); t.Failed() {
			t.Log(log[max(0, len(log)-5000):])
		}
	})
	return p
}

// startLine gives each meter its own line, which fails by hanging up: the bubble's clock stands still while a socket is open.
func (p *plant) startLine(model string, since time.Time) *line {
	l := &line{}
	var err error
	l.Line, err = simulator.Start(simulator.LineOptions{Faults: simulator.Faults{Choose: func(simulator.Request) simulator.Fault {
		if l.down.Load() {
			return "cut"
		}
		return ""
	}}}, simulator.Meter{
		Model: model, Since: since, RatedKW: 200, Now: func() time.Time { return time.Unix(0, p.shown.Load()) },
		Load: func(period schema.Period) [4]float64 { return [4]float64{100 * period.Duration().Hours()} },
	})
	if err != nil {
		p.t.Fatal(err)
	}
	p.t.Cleanup(l.remove)
	return l
}

// remove also frees the simulated meter's memory.
func (l *line) remove() {
	if l.Line != nil {
		l.Close()
		l.Line = nil
	}
}

func (p *plant) write(name, content string) string {
	path := filepath.Join(p.dir, name)
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		p.t.Fatal(err)
	}
	return path
}

// live runs a test in a bubble whose clock starts at the plant's time.
func (p *plant) live(test func(*testing.T)) {
	synctest.Test(p.t, func(t *testing.T) {
		p.t = t
		p.offset.Store(int64(time.Until(time.Unix(0, p.shown.Load()))))
		test(t)
	})
}

func (p *plant) now() time.Time {
	now := time.Now().Add(time.Duration(p.offset.Load()))
	p.shown.Store(now.UnixNano())
	return now
}

func (p *plant) waitUntil(text string) {
	time.Sleep(local(text).Sub(p.now()))
	synctest.Wait()
}

// start runs all of a server but its portal, whose listener would stop the bubble's clock.
func (p *plant) start() (s *server, stop func()) {
	runner, err := jobs.Open(p.site, jobs.Options{Now: p.now, Log: NewLog(&p.log, false, slog.LevelInfo, p.site)})
	if err != nil {
		p.t.Fatal(err)
	}
	ctx, cancel := context.WithCancel(p.t.Context())
	if s, err = newServer(ctx, runner); err != nil {
		p.t.Fatal(err)
	}
	var running sync.WaitGroup
	running.Go(func() { s.scheduler.Run(ctx) })
	stop = sync.OnceFunc(func() {
		cancel()
		running.Wait()
		runner.Close()
	})
	p.t.Cleanup(stop)
	return s, stop
}

// serveUntil is one life of a server, so each step of a test is also a restart.
func (p *plant) serveUntil(text string) {
	_, stop := p.start()
	p.waitUntil(text)
	stop()
}

func (p *plant) wantFiles(dir string, want ...string) {
	p.t.Helper()
	entries, _ := os.ReadDir(dir)
	var got []string
	for _, entry := range entries {
		got = append(got, entry.Name())
	}
	if !slices.Equal(got, want) {
		p.t.Errorf("on %v the files are %q, want %q", p.now(), got, want)
	}
}

func (p *plant) mailsTo(name string) []mailbox.Message {
	return slices.DeleteFunc(p.mail.Messages(), func(m mailbox.Message) bool { return !strings.HasPrefix(m.To[0], name) })
}

func (p *plant) wantMails(name string, subjects ...string) {
	p.t.Helper()
	var got []string
	for _, message := range p.mailsTo(name) {
		got = append(got, message.Subject)
	}
	if !slices.Equal(got, subjects) {
		p.t.Fatalf("on %v %s has %q, want %q", p.now(), name, got, subjects)
	}
}

func wantText(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("%q is not in:\n%s", part, text)
		}
	}
}
