package server

import (
	"math"
	"math/rand/v2"
	"os"
	"runtime"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"meterbook/schema"
)

// TestAYearOfServing runs the default schedules on the real drivers, sockets, archive, workbook and mail. One server
// lives throughout, and each day something may fail. Without METERBOOK_LONG it is five days over the end of a month.
func TestAYearOfServing(t *testing.T) {
	if testing.Short() {
		t.Skip("many visits")
	}
	start, days, troubleEvery, grid := local("2026-10-31 12:07"), 5, 1, 15*time.Minute
	if os.Getenv("METERBOOK_LONG") != "" {
		// With a visit to the 7M every quarter hour, the year would take over ten minutes.
		start, days, troubleEvery, grid = local("2026-01-01 12:07"), 366, 5, time.Hour
	}
	models := []string{"dnpt", "ubn40", "7m"}
	p := newPlant(t, start.Add(-12*time.Hour-7*time.Minute), start, "", models...)
	p.site.Interval = grid
	p.live(func(t *testing.T) {
		s, _ := p.start()
		random := rand.New(rand.NewPCG(1, 2))
		var settled, most footprint
		troubles := 0
		for i := range days {
			if i%troubleEvery == 0 && i < days-2 {
				p.suffer(troubles, models, time.Duration(1+random.IntN(20))*time.Hour)
				troubles++
			}
			p.waitUntil(start.AddDate(0, 0, i+1).Format("2006-01-02 15:04"))
			// The first report sets up what the workbook library keeps for good.
			if len(p.mailsTo("energy")) == 0 || settled.goroutines == 0 {
				settled = p.measure()
			}
			most = most.max(p.measure())
		}
		p.wantEveryKWh(s, models, schema.Period{Start: start.Add(53 * time.Minute), End: p.now().Truncate(time.Hour).Add(-day)})
		p.wantEachMonthOnce(start, p.now())
		// The simulated meters share the heap, and their logs have been filling.
		for _, l := range p.lines {
			l.remove()
		}
		endMB := p.measure().heapMB
		t.Logf("FIGURE: %d days, %d outages, %d mails; heap %.1f MB settled, %.1f MB at most, %.1f MB at the end without the meters; goroutines %d and at most %d",
			days, troubles, len(p.mail.Messages()), settled.heapMB, most.heapMB, endMB, settled.goroutines, most.goroutines)
		if endMB > settled.heapMB+1 || most.heapMB > settled.heapMB+6 || most.goroutines > settled.goroutines {
			t.Error("the server grows")
		}
	})
}

// suffer takes turns with a dead meter, a host that sleeps, and a mail server that is down.
func (p *plant) suffer(turn int, models []string, length time.Duration) {
	switch turn % 3 {
	case 0:
		broken := p.lines[models[turn/3%len(models)]]
		broken.down.Store(true)
		defer broken.down.Store(false)
	case 1:
		p.offset.Add(int64(length))
		return
	case 2:
		p.mail.Down.Store(true)
		defer p.mail.Down.Store(false)
	}
	time.Sleep(length)
	synctest.Wait()
}

type footprint struct {
	heapMB     float64
	goroutines int
}

func (f footprint) max(g footprint) footprint {
	return footprint{max(f.heapMB, g.heapMB), max(f.goroutines, g.goroutines)}
}

// measure counts only the bubble's goroutines, and leaves the mail server's attachments out of the heap.
func (p *plant) measure() footprint {
	stacks := make([]byte, 1<<20)
	goroutines := strings.Count(string(stacks[:runtime.Stack(stacks, true)]), "synctest bubble")
	runtime.GC()
	runtime.GC()
	var memory runtime.MemStats
	runtime.ReadMemStats(&memory)
	heap := float64(memory.HeapAlloc)
	for _, message := range p.mail.Messages() {
		heap -= float64(cap(message.Attachment))
	}
	return footprint{heapMB: heap / 1e6, goroutines: goroutines}
}

func (p *plant) wantEveryKWh(s *server, meters []string, period schema.Period) {
	want := 100 * period.Duration().Hours()
	for _, meter := range meters {
		profile, err := s.Archive.Profile(p.t.Context(), meter, period)
		got := profile.Total(schema.ActiveImport)
		p.t.Logf("FIGURE: %s: %.2f kWh of %.0f", meter, got, want)
		// A visit up to a minute from its grid line moves 1.7 kWh across an end of the period, and a UBN40 rounds each record.
		if err != nil || math.Abs(got-want) > 2+want*3e-5 {
			p.t.Errorf("%s lost or doubled energy: %v", meter, err)
		}
	}
}

func (p *plant) wantEachMonthOnce(start, end time.Time) {
	var got, want []string
	for _, message := range p.mailsTo("energy") {
		if !strings.Contains(message.Subject, "(updated)") {
			got = append(got, strings.TrimSuffix(strings.TrimPrefix(message.Subject, "plant: energy report for "), " (provisional)"))
		}
	}
	for month := start.AddDate(0, 0, 1-start.Day()); month.AddDate(0, 1, 0).Before(end); month = month.AddDate(0, 1, 0) {
		want = append(want, month.Format("January 2006"))
	}
	if strings.Join(got, ", ") != strings.Join(want, ", ") {
		p.t.Errorf("reports were mailed for %q, want %q", got, want)
	}
}
