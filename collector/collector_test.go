package collector

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"meterbook/collector/internal/bus"
	"meterbook/collector/internal/driver"
	"meterbook/collector/internal/sim"
	"meterbook/schema"
)

func TestOneMetersFailureSparesTheOthers(t *testing.T) {
	t.Parallel()
	_, meters := blankLine(t, sim.LineOptions{})
	dead := meters[0]
	dead.Name, dead.Unit, dead.Address.Timeout = "dead", 9, 10*time.Millisecond
	c := scripted(t, Options{}, script{download: func(f *fake) error {
		if err := f.save(1); f.Meter.Name == "a" {
			return err
		}
		if f.Meter.Name == "b" {
			panic("index out of range")
		}
		return bus.Write(f.ctx, f.Conn, 1898, []byte{0, 1})
	}})
	store := &memoryStore{}
	visits, err := collect(t.Context(), c, store, append(meters, dead, schema.Meter{Name: "bill", Model: schema.ModelFile})...)
	if err != nil || len(visits) != 4 {
		t.Fatalf("%d visits, %v", len(visits), err)
	}
	if got := visits["a"]; got.Error != "" || got.Added != 1 || got.Requests != 1 || got.Serial != "7" {
		t.Errorf("a: %+v", got)
	}
	for name, want := range map[string]string{
		"b":    "internal error in meterbook/collector.TestOneMetersFailure",
		"c":    "not on the allow-list",
		"dead": fmt.Sprintf("dead (fake, unit 9 on %s): no reply in 10ms; check the unit number", dead.Address.Target),
	} {
		if !strings.Contains(visits[name].Error, want) {
			t.Errorf("%s: got %q, want %q", name, visits[name].Error, want)
		}
	}
	if len(store.records("b")) != 1 || len(store.of("dead")) != 0 {
		t.Errorf("saved %+v", store.batches)
	}
}

func TestAVisitWithNothingNewSavesItsClock(t *testing.T) {
	t.Parallel()
	_, meters := blankLine(t, sim.LineOptions{})
	store := &memoryStore{}
	if _, err := collect(t.Context(), scripted(t, Options{}, script{}), store, meters[0]); err != nil {
		t.Fatal(err)
	}
	if got := store.of("a"); len(got) != 1 || got[0].Clock == nil || got[0].Serial != "7" || !got[0].VisitedAt.Equal(noon) {
		t.Errorf("saved %+v", got)
	}
}

func TestAnInterruptedDownloadKeepsWhatCame(t *testing.T) {
	t.Parallel()
	_, meters := blankLine(t, sim.LineOptions{})
	ctx, cancel := context.WithCancel(t.Context())
	c := scripted(t, Options{}, script{download: func(f *fake) error {
		err := errors.Join(f.save(1), f.save(2))
		cancel()
		return errors.Join(err, f.read(1))
	}})
	store := &memoryStore{}
	visits, err := collect(ctx, c, store, meters[0])
	if !errors.Is(err, context.Canceled) || !strings.Contains(visits["a"].Error, "interrupted") || len(store.records("a")) != 2 {
		t.Errorf("%v, %+v, %d records", err, visits, len(store.records("a")))
	}
}

func TestAFailingStoreStopsTheDownloadAndItsPosition(t *testing.T) {
	t.Parallel()
	_, meters := blankLine(t, sim.LineOptions{})
	errFull, saves := errors.New("disk full"), 0
	store := &memoryStore{before: func(schema.Batch) error {
		if saves++; saves == 1 {
			return errFull
		}
		return nil
	}}
	c := scripted(t, Options{}, script{download: func(f *fake) error {
		for n := 0; f.save(n) == nil; {
			n++
		}
		// Even a driver that ignores the error cannot save past the hole.
		_ = f.save(-1)
		return nil
	}})
	visits, err := collect(t.Context(), c, store, meters[0])
	if !errors.Is(err, errFull) || !strings.Contains(visits["a"].Error, "disk full") || len(store.batches) != 0 {
		t.Errorf("%v, %+v, %d batches", err, visits, len(store.batches))
	}
}

func testSink(t *testing.T, store Store) (*sink, *fake) {
	out := newSaver(store, 1).sink(t.Context(), schema.Batch{Meter: "a"})
	out.saving = func() {}
	return out, &fake{sink: out}
}

func TestSavesAreJoinedAndNeverWaitForASlowDisk(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		store := &memoryStore{before: func(schema.Batch) error { time.Sleep(700 * time.Millisecond); return nil }}
		out, f := testSink(t, store)
		start := time.Now()
		for n := range 100 {
			out.Interpret(schema.Interpretation{Log: schema.LogHourly, Undecided: n < 50})
			if err := f.save(n); err != nil {
				t.Fatal(err)
			}
			time.Sleep(90 * time.Millisecond)
		}
		if took := time.Since(start); took != 9*time.Second {
			t.Errorf("the wire took %v, want 9s", took)
		}
		time.Sleep(time.Second)
		if added, err := out.close(); added != 100 || err != nil || len(store.batches) != 9 {
			t.Errorf("%d added in %d batches, %v; want 100 in 9 of 12", added, len(store.batches), err)
		}
		next, interpretations := 0, 0
		for _, batch := range store.batches {
			next, interpretations = next+len(batch.Records), interpretations+len(batch.Interpretations)
			if last := batch.Records[len(batch.Records)-1].Stamp; int(last) != next-1 || driver.Recall[int](batch.Memory) != next-1 {
				t.Errorf("a batch ends with record %d and memory %s, want %d", last, batch.Memory, next-1)
			}
		}
		if interpretations != 2 {
			t.Errorf("%d interpretations were saved, want the two that differ", interpretations)
		}
	})
}

func TestAFastLineCannotFillTheMemory(t *testing.T) {
	store := &memoryStore{}
	out, _ := testSink(t, store)
	record := []schema.Record{{Values: make([]schema.Value, 997)}}
	for n := 1; n <= 1000; n++ {
		if err := out.Save(record, nil); err != nil || n-len(store.records("a")) > 101 {
			t.Fatalf("%d of %d records are saved, %v", len(store.records("a")), n, err)
		}
	}
	if added, err := out.close(); added != 1000 || err != nil || out.unsaved.Load() != 0 {
		t.Errorf("%d added, %d unsaved, %v", added, out.unsaved.Load(), err)
	}
}

// endless downloads from meter a until stop is called, and reads ten registers before any other meter's counters.
func endless(t *testing.T, options Options, meter schema.Meter) (c *Collector, stop func()) {
	running := make(chan struct{})
	c = scripted(t, options, script{download: func(f *fake) (err error) {
		if f.Meter.Name != "a" {
			for range 10 {
				err = errors.Join(err, f.read(1))
			}
			return errors.Join(err, f.save(0))
		}
		err = f.save(0)
		close(running)
		for err == nil {
			err = f.read(1)
		}
		return err
	}})
	ctx, cancel := context.WithCancel(t.Context())
	var download sync.WaitGroup
	download.Go(func() {
		if _, err := collect(ctx, c, &memoryStore{}, meter); !errors.Is(err, context.Canceled) {
			t.Errorf("the long download ended with %v", err)
		}
	})
	<-running
	return c, func() { cancel(); download.Wait() }
}

func TestCountersGoBeforeALongDownloadOnTheSameLine(t *testing.T) {
	t.Parallel()
	var units []byte
	line, meters := blankLine(t, sim.LineOptions{AnswerDelay: time.Millisecond, Observe: func(r sim.Request) { units = append(units, r.Unit) }})
	c, stop := endless(t, Options{}, meters[0])
	visits, err := collect(t.Context(), c, &memoryStore{}, meters[1])
	stop()
	line.Close()
	if err != nil || visits["b"].Error != "" {
		t.Fatal(err, visits)
	}
	// One request of the download may have been on its way to the line already.
	if during := strings.Trim(string(units), "\x01"); strings.Count(during, "\x02") != 11 || len(during) > 12 {
		t.Errorf("the line's order was %v", []byte(during))
	}
}

func TestLogDownloadsBeginTwoAtATime(t *testing.T) {
	t.Parallel()
	_, meters := blankLine(t, sim.LineOptions{AnswerDelay: time.Millisecond})
	var downloading atomic.Int32
	c := scripted(t, Options{}, script{download: func(f *fake) error {
		err := errors.Join(f.save(1), f.read(1))
		defer downloading.Add(-1)
		if downloading.Add(1) > 2 {
			t.Error("three downloads at once")
		}
		for range 5 {
			err = errors.Join(err, f.read(2))
		}
		return err
	}})
	store := &memoryStore{}
	if visits, err := collect(t.Context(), c, store, meters...); err != nil || len(visits) != 3 || len(store.batches) != 3 {
		t.Error(err, visits)
	}
}

func TestAMeterHasOneVisitAtATime(t *testing.T) {
	t.Parallel()
	_, meters := blankLine(t, sim.LineOptions{AnswerDelay: time.Millisecond})
	var inside atomic.Int32
	c := scripted(t, Options{}, script{download: func(f *fake) error {
		defer inside.Add(-1)
		if inside.Add(1) > 1 {
			t.Error("two visits at once")
		}
		return errors.Join(f.read(1), f.read(2))
	}})
	store := &memoryStore{}
	var jobs sync.WaitGroup
	for range 8 {
		jobs.Go(func() {
			if visits, err := collect(t.Context(), c, store, meters[0]); err != nil || visits["a"].Error != "" {
				t.Error(err, visits)
			}
		})
	}
	jobs.Wait()
	if len(store.batches) != 8 || len(c.lines) != 0 {
		t.Errorf("%d visits, %d lines still held", len(store.batches), len(c.lines))
	}
}

// Each collector has a data folder of its own, as two site files do.
func TestASecondRunIsRefusedOrWaits(t *testing.T) {
	t.Parallel()
	_, taken := blankLine(t, sim.LineOptions{AnswerDelay: time.Millisecond})
	freeLine, free := blankLine(t, sim.LineOptions{})
	_, stop := endless(t, Options{}, taken[0])

	second := scripted(t, Options{}, script{})
	visits, err := collect(t.Context(), second, &memoryStore{}, free[2], taken[1])
	var busy *schema.BusyError
	if !errors.As(err, &busy) || !strings.Contains(busy.What, taken[0].Address.Target) ||
		!strings.HasPrefix(busy.Holder, fmt.Sprintf("process %d (", os.Getpid())) || !strings.HasSuffix(busy.Holder, "since 2026-07-15 14:00:00 CEST") {
		t.Errorf("got %v", err)
	}
	if len(visits) != 0 || freeLine.Requests() != 0 || len(second.lines) != 0 {
		t.Errorf("a refused run made %d visits and %d requests, and holds %d lines", len(visits), freeLine.Requests(), len(second.lines))
	}

	var order []string
	var mutex sync.Mutex
	err = scripted(t, Options{Wait: true}, script{}).Collect(t.Context(), []schema.Meter{taken[1], free[2]}, &memoryStore{}, func(visit schema.Visit) {
		mutex.Lock()
		defer mutex.Unlock()
		order = append(order, visit.Meter+visit.Error)
		stop()
	})
	if err != nil || strings.Join(order, " ") != "c b" {
		t.Errorf("a waiting run visited %q, %v; want the free line first", order, err)
	}
}

func TestSetupLeavesAMeterAloneWhoseLogItCouldNotSave(t *testing.T) {
	t.Parallel()
	_, meters := blankLine(t, sim.LineOptions{})
	for _, c := range []struct {
		name            string
		download, store error
		endangers       []schema.Log
		applied         bool
		want            string
	}{
		{"the download fails", bus.ErrNoReply, nil, []schema.Log{schema.LogHourly}, false, "nothing was changed"},
		{"the disk is full", nil, errors.New("disk full"), []schema.Log{schema.LogHourly}, false, "saved first: saving records: disk full"},
		{"no log is at stake", bus.ErrNoReply, nil, nil, true, "the visit afterwards failed"},
		{"the meter ignores the step", nil, nil, []schema.Log{schema.LogHourly}, true, "did not keep the settings"},
	} {
		applied := false
		collector := scripted(t, Options{}, script{
			download: func(*fake) error { return c.download },
			plan: func(*fake) []driver.Step {
				return []driver.Step{{Endangers: c.endangers, Apply: func(context.Context) error { applied = true; return nil }}}
			},
		})
		setups, err := collector.Setup(t.Context(), meters[:1], &memoryStore{before: func(schema.Batch) error { return c.store }})
		if !errors.Is(err, c.store) || applied != c.applied || setups[0].Steps[0].Done != c.applied || !strings.Contains(setups[0].Error, c.want) {
			t.Errorf("%s: applied %v, %+v, %v", c.name, applied, setups, err)
		}
	}
}

func TestWhatAClockShouldShow(t *testing.T) {
	auto := schema.Clock{Mode: schema.ClockAuto}
	for _, c := range []struct {
		setting      schema.Clock
		stands, want time.Duration
	}{
		{auto, 63 * time.Minute, time.Hour},
		{auto, 78 * time.Minute, time.Hour},
		{auto, 118 * time.Minute, 2 * time.Hour},
		{auto, -5 * time.Minute, 0},
		{auto, -26 * 365 * 24 * time.Hour, time.Hour},
		{schema.Clock{Mode: schema.ClockLocal}, time.Hour, 2 * time.Hour},
		{schema.Clock{Mode: schema.ClockFixed, Offset: -5 * time.Hour}, time.Hour, -5 * time.Hour},
	} {
		seen := &schema.ClockReading{At: noon, Wall: schema.WallOf(noon).Add(c.stands)}
		if got := rightOffset(c.setting, berlin, noon, seen); got != c.want {
			t.Errorf("%v at %v in a Berlin summer: got %v, want %v", c.setting, c.stands, got, c.want)
		}
	}
}
