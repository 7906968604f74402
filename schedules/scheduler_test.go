package schedules

import (
	"context"
	"errors"
	"log/slog"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

const day = 24 * time.Hour

// host is a computer whose clock can be set and whose notes survive a restart.
type host struct {
	t      *testing.T
	offset atomic.Int64
	mutex  sync.Mutex
	notes  map[string][]byte
	broken error
	runs   []string
}

func onHost(t *testing.T, start string, test func(*host)) {
	synctest.Test(t, func(t *testing.T) {
		h := &host{t: t, notes: map[string][]byte{}}
		h.offset.Store(int64(time.Until(instant(t, start))))
		test(h)
	})
}

func (h *host) now() time.Time { return time.Now().Add(time.Duration(h.offset.Load())).UTC() }

func (h *host) Note(_ context.Context, key string) ([]byte, error) {
	h.mutex.Lock()
	defer h.mutex.Unlock()
	return h.notes[key], h.broken
}

func (h *host) SetNote(_ context.Context, key string, value []byte) error {
	h.mutex.Lock()
	defer h.mutex.Unlock()
	if h.broken == nil {
		h.notes[key] = value
	}
	return h.broken
}

// job returns a job in Berlin that notes the UTC time of each attempt and then does the work, if any.
func (h *host) job(name, cron string, work func(context.Context, Attempt) error) Job {
	return Job{Name: name, When: mustCron(h.t, cron, "Europe/Berlin"), Run: func(ctx context.Context, a Attempt) error {
		h.mutex.Lock()
		h.runs = append(h.runs, h.now().Format("02T15:04"))
		h.mutex.Unlock()
		if work == nil {
			return nil
		}
		return work(ctx, a)
	}}
}

func (h *host) serve(d time.Duration, jobs ...Job) *Scheduler {
	ctx, cancel := context.WithTimeout(h.t.Context(), d)
	defer cancel()
	s := New(ctx, jobs, h, h.now, slog.New(slog.DiscardHandler))
	s.Run(ctx)
	return s
}

func (h *host) wantRuns(want string) {
	h.t.Helper()
	if got := strings.Join(h.runs, " "); got != want {
		h.t.Errorf("ran at %s\n  want %s", got, want)
	}
}

func TestMissedRunsAreMadeUpOnce(t *testing.T) {
	onHost(t, "2026-01-01T12:00Z", func(h *host) {
		nightly := h.job("collect", "15 2 * * *", nil)
		h.serve(time.Hour, nightly)
		time.Sleep(3 * day)
		h.serve(time.Hour, nightly)
		h.serve(day, nightly)
		h.wantRuns("04T13:00 05T01:15")
	})
}

func TestANewInstallationRunsAtOnce(t *testing.T) {
	onHost(t, "2026-01-01T12:00Z", func(h *host) {
		nightly := h.job("collect", "15 2 * * *", nil)
		nightly.AtOnce = true
		h.serve(time.Hour, nightly)
		h.serve(day, nightly)
		h.wantRuns("01T12:00 02T01:15")
	})
}

func TestNightsOfChangeWithRestarts(t *testing.T) {
	for start, want := range map[string]string{
		"2026-03-27T12:01Z": "28T01:30 29T01:00 30T00:30",
		"2026-10-23T12:01Z": "24T00:30 25T00:30 26T01:30",
	} {
		onHost(t, start, func(h *host) {
			for range 3 * 24 * 3 {
				h.serve(20*time.Minute, h.job("collect", "30 2 * * *", nil))
			}
			h.wantRuns(want)
		})
	}
}

func TestQuarterHoursOnTheLongDay(t *testing.T) {
	onHost(t, "2026-10-24T21:59Z", func(h *host) {
		h.serve(25*time.Hour, h.job("visit", "*/15 * * * *", nil))
		if len(h.runs) != 100 {
			t.Errorf("%d runs, want 100", len(h.runs))
		}
	})
}

func TestClockJumps(t *testing.T) {
	for name, c := range map[string]struct {
		jump time.Duration
		want string
	}{
		"suspended for days":   {3 * day, "02T01:15 05T01:17 06T01:15"},
		"set back two minutes": {-2 * time.Minute, "02T01:15 03T01:15"},
		"set back a year":      {-365*day + time.Hour, "02T01:15 03T01:15"},
	} {
		t.Run(name, func(t *testing.T) {
			onHost(t, "2026-01-01T12:00Z", func(h *host) {
				time.AfterFunc(13*time.Hour+16*time.Minute+time.Second, func() { h.offset.Add(int64(c.jump)) })
				h.serve(2*day, h.job("collect", "15 2 * * *", nil))
				h.wantRuns(c.want)
			})
		})
	}
}

func TestFailuresBackOffAcrossARestart(t *testing.T) {
	onHost(t, "2026-01-01T01:00Z", func(h *host) {
		flaky := h.job("collect", "15 2 * * *", func(_ context.Context, a Attempt) error {
			if a.Since.Format("15:04") != "01:15" {
				t.Errorf("the run is said to have begun at %v", a.Since)
			}
			if a.Since.Day() == 1 && a.Failures < 5 {
				return errors.New("no reply")
			}
			return nil
		})
		if status := h.serve(30*time.Minute, flaky).Status()[0]; status.LastError != "no reply" || !status.LastSuccess.IsZero() {
			t.Errorf("status %+v", status)
		}
		if status := h.serve(day, flaky).Status()[0]; status.LastError != "" || status.LastSuccess.Day() != 2 {
			t.Errorf("status %+v", status)
		}
		h.wantRuns("01T01:15 01T01:16 01T01:20 01T01:35 01T02:35 01T03:35 02T01:15")
	})
}

func TestASlowJobNeverOverlapsItself(t *testing.T) {
	onHost(t, "2026-01-01T00:59Z", func(h *host) {
		h.serve(85*time.Minute, h.job("visit", "*/15 * * * *", func(_ context.Context, a Attempt) error {
			if a.Since.Format("15:04") == "01:00" {
				time.Sleep(50 * time.Minute)
			}
			return nil
		}))
		h.wantRuns("01T01:00 01T01:50 01T02:00 01T02:15")
	})
}

func TestAPanicEndsNothing(t *testing.T) {
	onHost(t, "2026-01-01T00:59Z", func(h *host) {
		s := h.serve(10*time.Minute,
			h.job("bad", "0 2 * * *", func(context.Context, Attempt) error { panic("boom") }),
			h.job("good", "7 2 * * *", nil))
		h.wantRuns("01T01:00 01T01:01 01T01:05 01T01:07")
		if got := s.Status()[0].LastError; got != "internal error: boom" {
			t.Errorf("last error %q", got)
		}
	})
}

func TestAnInterruptedRunIsMadeUp(t *testing.T) {
	onHost(t, "2026-01-01T01:00Z", func(h *host) {
		h.serve(20*time.Minute, h.job("collect", "15 2 * * *", func(ctx context.Context, _ Attempt) error {
			<-ctx.Done()
			return ctx.Err()
		}))
		h.serve(time.Hour, h.job("collect", "15 2 * * *", nil))
		h.wantRuns("01T01:15 01T01:20")
	})
}

func TestAJobWaitsForThoseBeforeIt(t *testing.T) {
	onHost(t, "2026-01-01T00:00Z", func(h *host) {
		collect := h.job("collect", "15 2 * * *", func(context.Context, Attempt) error {
			time.Sleep(10 * time.Minute)
			return nil
		})
		report := h.job("report", "0 6 * * *", nil)
		report.After = []string{"collect"}
		h.serve(time.Minute, report, collect)
		time.Sleep(9 * time.Hour)
		h.serve(time.Hour, report, collect)
		h.wantRuns("01T09:01 01T09:11")
	})
}

func TestABrokenStoreStopsNothing(t *testing.T) {
	onHost(t, "2026-01-01T12:00Z", func(h *host) {
		h.broken = errors.New("disk full")
		h.serve(2*day, h.job("collect", "15 2 * * *", nil))
		h.wantRuns("01T12:00 02T01:15 03T01:15")
	})
}
