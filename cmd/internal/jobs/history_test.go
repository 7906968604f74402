package jobs_test

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"
	_ "time/tzdata"

	"github.com/google/go-cmp/cmp"

	"meterbook/cmd/internal/jobs"
	"meterbook/collector"
	"meterbook/collector/simulator"
	"meterbook/schema"
)

const (
	grid    = 15 * time.Minute
	ratedKW = 200
)

// TestRandomHistories lets each model live through random events and passes, some repeated or cut short.
// The truth is the load itself, which the test adds up apart from all code under test.
func TestRandomHistories(t *testing.T) {
	seeds := 12
	switch {
	case os.Getenv("METERBOOK_LONG") != "":
		seeds = 300
	case testing.Short():
		seeds = 2
	}
	for _, model := range collector.Models() {
		for seed := range seeds {
			t.Run(fmt.Sprintf("%s/%d", model.Name, seed), func(t *testing.T) {
				t.Parallel()
				h := beginHistory(t, model, uint64(seed))
				for range 14 {
					h.live()
				}
				h.passOnTheHour()
				h.check()
			})
		}
	}
}

type history struct {
	*testing.T
	random *rand.Rand
	runner *jobs.Runner
	meter  simulator.Meter
	line   *simulator.Line
	// unix is on a whole minute, and late the seconds since.
	unix, late atomic.Int64
	// cutAfter counts down a pass's records, and cut then interrupts it.
	cutAfter atomic.Int64
	cut      atomic.Pointer[context.CancelFunc]

	start time.Time
	// drawnKWh is what the meter has counted in each minute since start.
	drawnKWh []float64
	factor   float64
	// lossy is set by an event after which some energy cannot be known.
	mayLose, lossy bool
	// Counters that are read in the middle of a record leave open how that record divides.
	mayStraddle, straddled bool
	// mayDawdle lets passes come at any second, and at times after days.
	mayDawdle            bool
	events, ratioChanges int
	story                []string
}

// powerKW is a restless load that is steady within each minute.
func powerKW(minute int64) float64 {
	return 20 + 30*float64(minute/50%3) + 20*rand.New(rand.NewPCG(uint64(minute), 7)).Float64()
}

func restlessLoad(period schema.Period) (energy [4]float64) {
	for at := period.Start; at.Before(period.End); {
		next := at.Truncate(time.Minute).Add(time.Minute)
		energy[schema.ActiveImport] += powerKW(at.Unix()/60) * min(next.Sub(at), period.End.Sub(at)).Hours()
		at = next
	}
	energy[schema.ReactiveImport] = 0.4 * energy[schema.ActiveImport]
	return energy
}

func beginHistory(t *testing.T, model schema.Model, seed uint64) *history {
	berlin, err := time.LoadLocation("Europe/Berlin")
	if err != nil {
		t.Fatal(err)
	}
	h := &history{T: t, random: rand.New(rand.NewPCG(seed, 1)), factor: 1, mayLose: seed%3 == 2, mayStraddle: seed%2 == 1, mayDawdle: seed%5 >= 3}
	// The days before each change of the clocks, and before a month's end.
	h.start = time.Date(2026, []time.Month{3, 10, 11}[h.random.IntN(3)], 24, 0, 0, 0, 0, time.UTC).Add(time.Duration(h.random.IntN(3)) * 24 * time.Hour)
	h.unix.Store(h.start.Unix())
	h.meter = simulator.Meter{
		Model: model.Name, Serial: 1000, Load: restlessLoad, Now: h.now, Since: h.start, RatedKW: ratedKW, Interval: grid,
		Zone: time.FixedZone("", 3600), CountersAtStart: [4]float64{5000, 0, 2000, 0},
	}
	entry := schema.Meter{Name: "m", Model: model.Name, Unit: 1, Multiplier: 1, Clock: schema.Clock{Mode: schema.ClockAuto}}
	if h.random.IntN(3) == 0 {
		entry.Clock = schema.Clock{Mode: schema.ClockFixed, Offset: time.Hour}
	}
	h.tell("clock %v", entry.Clock)
	site := &schema.Site{Name: "plant", Zone: berlin, Interval: grid, DataDir: t.TempDir(), Meters: []schema.Meter{entry}}
	if h.runner, err = jobs.Open(site, jobs.Options{Now: h.now, Progress: func(collector.Progress) {
		if h.cutAfter.Add(-1) == 0 {
			(*h.cut.Load())()
		}
	}}); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { h.runner.Close() })
	h.install()
	h.pass(0)
	return h
}

func (h *history) now() time.Time { return time.Unix(h.unix.Load()+h.late.Load(), 0).UTC() }

func (h *history) tell(format string, args ...any) {
	h.story = append(h.story, h.now().Format("01-02 15:04:05 ")+fmt.Sprintf(format, args...))
}

func (h *history) install() {
	line, err := simulator.Start(simulator.LineOptions{}, h.meter)
	if err != nil {
		h.Fatal(err)
	}
	h.Cleanup(line.Close)
	h.line, h.runner.Site.Meters[0].Address = line, line.ParsedAddress(10*time.Second)
}

// wait lets whole minutes pass, in which the meter counts that multiple of the load.
func (h *history) wait(d time.Duration, factor float64) {
	for range d / time.Minute {
		h.drawnKWh = append(h.drawnKWh, factor*powerKW(h.unix.Load()/60)/60)
		h.unix.Add(60)
		h.late.Store(0)
	}
}

func (h *history) minutes(most int) time.Duration {
	return time.Duration(1+h.random.IntN(most/5)) * 5 * time.Minute
}

func (h *history) live() {
	h.wait(h.minutes(600), h.factor)
	if h.mayDawdle && h.random.IntN(10) == 0 {
		h.wait(h.minutes(10*24*60), h.factor)
	}
	if h.random.IntN(3) == 0 {
		h.happen()
		h.wait(h.minutes(600), h.factor)
		// A clock that is changed twice between two visits leaves no trace of the first change.
		h.passOnTheHour()
		return
	}
	switch h.random.IntN(4) {
	case 0:
		h.pass(1 + h.random.Int64N(4))
	case 1:
		h.pass(0)
		h.pass(0)
	case 2:
		h.passOnTheHour()
	}
}

func (h *history) happen() {
	events := []simulator.Event{
		{PowerCut: h.minutes(200)}, {ClockStep: time.Hour}, {ClockStep: -time.Hour}, {ClockLost: true},
		{Tariff: 1 + h.random.IntN(2)}, {RestartLog: true}, {Alarm: true},
	}
	if h.mayLose {
		events = append(events, simulator.Event{CounterReset: true}, simulator.Event{RatioFactor: 1.5}, simulator.Event{})
	}
	event := events[h.random.IntN(len(events))]
	h.tell("%+v", event)
	h.lossy = h.lossy || event.CounterReset || event.RatioFactor != 0 || event == simulator.Event{}
	h.events++
	if event == (simulator.Event{}) {
		h.meter.Serial, h.meter.Since, h.meter.CountersAtStart, h.factor = h.meter.Serial+1, h.now(), [4]float64{3}, 1
		h.install()
		return
	}
	h.line.Apply(1, event)
	h.wait(event.PowerCut, 0)
	// A 7M is connected directly.
	if event.RatioFactor != 0 && h.meter.Model != "7m" {
		h.factor *= event.RatioFactor
		h.ratioChanges++
	}
}

func (h *history) waitForTheHour() {
	minute := h.now().Truncate(time.Minute)
	h.wait(minute.Add(time.Hour-1).Truncate(time.Hour).Sub(minute), h.factor)
}

func (h *history) passOnTheHour() {
	h.waitForTheHour()
	h.pass(0)
}

// pass collects, and is interrupted after that many steps of progress unless that is 0.
func (h *history) pass(cutAfter int64) {
	if !h.mayStraddle {
		h.waitForTheHour()
	}
	if h.mayDawdle {
		h.late.Store(max(h.late.Load(), h.random.Int64N(60)))
	}
	ctx, cut := context.WithCancel(h.Context())
	defer cut()
	h.cut.Store(&cut)
	h.cutAfter.Store(cutAfter)
	pass, err := h.runner.Collect(ctx, nil)
	h.tell("pass cut after %d added %d", cutAfter, pass.Added())
	if ctx.Err() == nil && (err != nil || len(pass.Failed()) > 0) {
		h.Fatalf("%v %+v\n%s", err, pass, strings.Join(h.story, "\n"))
	}
	health, err := h.runner.Archive.Health(h.Context(), "m")
	if err != nil {
		h.Fatal(err)
	}
	h.straddled = h.straddled || h.now().Minute() != 0 || health.ClockErrorSeconds != nil && math.Mod(*health.ClockErrorSeconds, 3600) != 0
}

func (h *history) derived() (schema.Profile, []schema.Finding) {
	around := schema.Period{Start: h.start.AddDate(0, -2, 0), End: h.now().AddDate(0, 2, 0)}
	profile, err := h.runner.Archive.Profile(h.Context(), "m", around)
	if err != nil {
		h.Fatal(err)
	}
	findings, err := h.runner.Archive.Findings(h.Context(), "m", around)
	if err != nil {
		h.Fatal(err)
	}
	return profile, findings
}

func (h *history) check() {
	profile, findings := h.derived()
	defer func() {
		if h.Failed() {
			h.Logf("%s\n%+v", strings.Join(h.story, "\n"), findings)
		}
	}()
	if err := h.runner.Archive.Rebuild(h.Context()); err != nil {
		h.Fatal(err)
	}
	if rebuilt, again := h.derived(); !slices.Equal(profile.Intervals, rebuilt.Intervals) || !cmp.Equal(findings, again) {
		h.Errorf("a rebuild differs: %s%s", cmp.Diff(profile, rebuilt), cmp.Diff(findings, again))
	}

	// The coarsest resolution is the MIC's 0.1 kWh; a float's 7 digits of these counters are finer.
	resolution := 0.11
	if h.mayDawdle {
		// A reading counts as on a grid line up to a minute before it, in which 100 kW draw this much.
		resolution += math.Pow(1.5, float64(h.ratioChanges)) * 100 / 60
	}
	lived := profile.Within(schema.Period{Start: h.start, End: h.now().Truncate(time.Minute)})
	var truth float64
	for i, interval := range lived.Intervals {
		var drawn float64
		for _, kwh := range h.drawnKWh[15*i : 15*(i+1)] {
			drawn += kwh
		}
		truth += drawn
		got := interval.Amount[schema.ActiveImport]
		if slices.Min(interval.Amount[:]) < 0 || interval.Quality[schema.ActiveImport] == schema.Measured && math.Abs(got-drawn) > resolution {
			h.Errorf("%v is %+v, and %v kWh were drawn", lived.At(i), interval, drawn)
		}
	}
	// Rounding errors of the records add up like a random walk.
	tolerance := resolution + 0.01*math.Sqrt(float64(len(lived.Intervals)))
	if h.mayDawdle {
		// Each event can start a stretch in which the counters fill in, and bring that minute's error once more.
		tolerance += float64(h.events) * resolution
	}
	if h.straddled {
		// An even division of a record is off by at most a quarter of its length times the load's
		// swing of 80 kW. That error shows only where the counters fill in for a log: after an event, and at the end.
		recordHours := map[string]float64{"dnpt": 1, "ubn40": 0.25, "nd25": 0.25}[h.meter.Model]
		tolerance += float64(h.events+1) * h.factor * 80 * recordHours / 4
	}
	if total := profile.Total(schema.ActiveImport); total > truth+tolerance || !h.lossy && total < truth-tolerance {
		h.Errorf("the profile has %.3f kWh, and %.3f were drawn (%+.3f)", total, truth, total-truth)
	}
	if !h.lossy && slices.ContainsFunc(lived.Intervals, func(i schema.Interval) bool { return i.Quality[schema.ActiveImport] == schema.Missing }) {
		h.Error("an interval is missing although the counters cover it")
	}
}
