package finder7m

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"meterbook/collector/internal/bus"
	"meterbook/collector/internal/driver"
	"meterbook/collector/internal/driver/drivertest"
	"meterbook/collector/internal/sim"
	"meterbook/collector/internal/sim/finder7msim"
	"meterbook/collector/internal/sim/nd25sim"
	"meterbook/schema"
)

const quarter = 15 * time.Minute

var (
	since   = time.Date(2026, 3, 2, 0, 0, 0, 0, time.UTC)
	atStart = [4]float64{100, 7, 20, 3}
)

type quirks = map[string]string

func config(q quirks) sim.Config {
	return sim.Config{Serial: 4711, Since: since, RatedKW: 100, CountersAtStart: atStart, Quirks: q}
}

func sceneOf(t *testing.T, c sim.Config) *drivertest.Scene {
	return drivertest.NewScene(t, Driver, finder7msim.New, c, drivertest.Options{})
}

func used(from, to time.Time) [4]float64 {
	return drivertest.StaircaseLoad(schema.Period{Start: from, End: to})
}

// expectCounters wants a record to show what the meter had counted at its stamp.
func expectCounters(t *testing.T, record schema.Record, step float64) {
	t.Helper()
	for energy, kWh := range used(since, record.Stamp.Calendar()) {
		drivertest.ExpectNumber(t, record, schema.Energy(energy).Counter(), atStart[energy]+kWh, step*1.001)
	}
}

func TestEveryVariantGivesTheSameEnergies(t *testing.T) {
	for _, q := range []quirks{
		{}, {"type": "7m24"}, {"counters": "shuffled"}, {"counters": "shuffled", "type": "7m24", "max_read": "28"},
		{"exponent": "-3"}, {"exponent": "3", "max_read": "28"}, {"clock": "unset", "logger": "off"},
	} {
		t.Run(fmt.Sprint(q), func(t *testing.T) {
			s := sceneOf(t, config(q))
			s.Wait(2 * time.Hour)
			s.Meter.Apply(sim.Event{Tariff: 2})
			s.Wait(time.Hour + 7*time.Minute)
			s.ExpectAlerts(s.Collect())
			step, known := map[string]float64{"-3": 1e-6, "3": 1}[q["exponent"]]
			if !known {
				step = 0.01
			}
			counters, snapshot := s.Sink.Records[0], s.Sink.Of(schema.LogSnapshot)[0]
			if counters.Stamp != schema.WallOf(s.Now()) || snapshot.Stamp != schema.WallOf(since.Add(3*time.Hour)) ||
				!snapshot.StampIsUTC || counters.Values[0].Step != step {
				t.Errorf("got %+v and %+v", counters, snapshot)
			}
			expectCounters(t, counters, step)
			expectCounters(t, snapshot, step)
			drivertest.ExpectNumber(t, counters, "import_t2_counter_kwh", used(since.Add(2*time.Hour), s.Now())[0], step*1.001)
			if got, want := s.Inspect().PowerKW, 60*used(s.Now().Add(-time.Minute), s.Now())[0]; math.Abs(got-want) > 0.001 {
				t.Errorf("live power %v, want %v", got, want)
			}
		})
	}
}

func TestAMissingImportCounterIsExplained(t *testing.T) {
	s := sceneOf(t, config(quirks{"counters": "no_import"}))
	s.ExpectAlerts(s.Collect(), "no-import-counter")
	if _, has := s.Sink.Records[0].Number("import_counter_kwh"); has {
		t.Errorf("got %+v", s.Sink.Records[0])
	}
}

func TestTariffCountersAddUpOnceTheSiteFileSaysThatTheyAreAll(t *testing.T) {
	s := sceneOf(t, config(quirks{"counters": "by_tariff"}))
	s.Meter.Apply(sim.Event{Tariff: 2})
	s.Wait(time.Hour)
	if report := s.Inspect(); len(report.Findings) != 1 || !strings.Contains(report.Findings[0].Message, quirkTariffs) {
		t.Errorf("got %+v", report.Findings)
	}
	s.Link.Meter.Quirks = quirks{quirkTariffs: "2"}
	s.ExpectAlerts(s.Collect())
	drivertest.ExpectNumber(t, s.Sink.Records[0], "import_counter_kwh", 100+used(since, s.Now())[0], 0.02)
	s.Meter.Apply(sim.Event{Tariff: 3})
	s.ExpectAlerts(s.Collect(), "tariff-uncounted")
}

func TestAnotherSourceOfTheImportIsReported(t *testing.T) {
	before, after := sceneOf(t, config(nil)), sceneOf(t, config(quirks{"counters": "shuffled"}))
	before.Collect()
	after.Sink.Memory = before.Sink.Memory
	after.Wait(time.Hour + time.Minute)
	after.ExpectAlerts(after.Collect(), "counter-changed")
	if got := after.Sink.Of(schema.LogSnapshot); len(got) != 0 {
		t.Errorf("a freeze of unknown meaning was saved: %+v", got)
	}
}

func TestOneFreezeIsOneRecordHoweverTheHostsClockJitters(t *testing.T) {
	c := config(nil)
	c.Load = func(schema.Period) [4]float64 { return [4]float64{} } // so that only the time tells freezes apart
	s := sceneOf(t, c)
	for i := range 12 {
		s.Wait(5 * time.Minute)
		s.Link.Now = func() time.Time { return s.Now().Add(time.Duration(i%4) * 1400 * time.Millisecond) }
		s.Collect()
	}
	if got := s.Sink.Of(schema.LogSnapshot); len(got) != 5 {
		t.Errorf("%d snapshots of the freezes from 00:00 to 01:00: %+v", len(got), got)
	}
}

func TestAFreezeBetweenAnyTwoRequestsTearsNothing(t *testing.T) {
	for at := 1; at <= 22; at++ {
		s := sceneOf(t, config(quirks{"max_read": "28", "counters": "shuffled"}))
		s.Wait(12*time.Hour - time.Second)
		requests := 0
		s.BeforeRequest = func(bus.Request) error {
			if requests++; requests == at {
				s.Wait(time.Second)
			}
			return nil
		}
		s.Collect()
		s.Wait(time.Second)
		s.Collect()
		for _, snapshot := range s.Sink.Of(schema.LogSnapshot) {
			expectCounters(t, snapshot, 0.01)
		}
		expectLogger(t, s, since.Add(quarter), 48, 0)
	}
}

func TestReadingsAroundAFreezeNeverRunBackwards(t *testing.T) {
	for hostAhead := -3 * time.Second; hostAhead <= 3*time.Second; hostAhead += time.Second {
		s := sceneOf(t, config(quirks{"exponent": "0"}))
		s.Link.Now = func() time.Time { return s.Now().Add(hostAhead) }
		for _, wait := range []time.Duration{quarter - time.Second, 3 * time.Second, quarter - time.Second, quarter - 2*time.Second, time.Minute} {
			s.Wait(wait)
			s.Collect()
		}
		readings := append(s.Sink.Of(schema.LogCounters), s.Sink.Of(schema.LogSnapshot)...)
		for _, a := range readings {
			for _, b := range readings {
				if a.Stamp < b.Stamp && a.Values[0].Number > b.Values[0].Number {
					t.Errorf("%s has %v kWh at %s, and %s has %v at %s", a.Log, a.Values[0].Number, a.Stamp, b.Log, b.Values[0].Number, b.Stamp)
				}
			}
		}
	}
}

// expectLogger wants each result once and in order. The simulated one is the mean power in percent of 100 kW.
func expectLogger(t *testing.T, s *drivertest.Scene, first time.Time, count int, lateBy time.Duration) {
	t.Helper()
	results := s.Sink.Of(schema.LogLogger)
	if len(results) != count {
		t.Fatalf("%d results, want %d", len(results), count)
	}
	for i, result := range results {
		end := first.Add(time.Duration(i) * quarter)
		drivertest.ExpectNumber(t, result, "logger_value", 4*used(end.Add(-quarter), end)[0], 0.011)
		if late := result.Stamp.Calendar().Sub(end); late < 0 || late > lateBy {
			t.Fatalf("the result of %s is stamped %s", end, result.Stamp)
		}
	}
}

func TestTheLoggersResultsArriveOnce(t *testing.T) {
	for clock, lateBy := range map[string]time.Duration{"set": 0, "unset": quarter} {
		s := sceneOf(t, config(quirks{"clock": clock}))
		for _, minutes := range []time.Duration{100, 0, 3, 2, 15, 15, 7, 1440, 14, 1, 29, 1800} {
			s.Wait(minutes * time.Minute)
			s.Collect()
		}
		expectLogger(t, s, since.Add(quarter), int(s.Now().Sub(since)/quarter), lateBy)
	}
}

func TestAVisitTakesFewRequests(t *testing.T) {
	s := sceneOf(t, config(nil))
	s.Wait(365 * 24 * time.Hour)
	s.Collect()
	s.Requests()
	s.Sink.Records = nil
	s.Wait(quarter)
	s.Collect()
	if requests, records := len(s.Requests()), len(s.Sink.Records); requests != 9 || records != 3 {
		t.Errorf("%d requests for %d records, want 9 for 3", requests, records)
	}
}

func TestAPowerCutMovesTheFreezeAndSetupMovesItBack(t *testing.T) {
	s := sceneOf(t, config(nil))
	s.Wait(time.Hour)
	s.Collect()
	s.Meter.Apply(sim.Event{PowerCut: 37 * time.Minute, ClockLost: true})
	s.Wait(40 * time.Minute)
	report := s.Collect()
	if len(report.Findings) != 1 || report.Findings[0].Kind != "freeze-off-grid" {
		t.Errorf("got %+v", report.Findings)
	}
	atReset := s.Sink.Of(schema.LogSnapshot)[1]
	drivertest.ExpectNumber(t, atReset, "import_counter_kwh", 100+used(since, since.Add(time.Hour))[0], 0.01)
	if first, second := s.Setup(), s.Setup(); len(first) != 2 || len(second) != 0 {
		t.Errorf("got %+v and then %+v", first, second)
	}
	s.Wait(25 * time.Minute)
	report = s.Collect()
	var stamps []string
	for _, snapshot := range s.Sink.Of(schema.LogSnapshot) {
		stamps = append(stamps, snapshot.Stamp.Calendar().Format("15:04"))
	}
	if !slices.Equal(stamps, []string{"01:00", "01:37", "02:00"}) || len(report.Findings) != 0 {
		t.Errorf("freezes at %v, with %+v", stamps, report.Findings)
	}
}

func TestWithoutAFreezeOnlyTheLiveCountersAreSaved(t *testing.T) {
	c := config(nil)
	c.LoggingOff = true
	s := sceneOf(t, c)
	s.Wait(50 * time.Minute)
	s.ExpectAlerts(s.Collect(), driver.FindingLoggingOff)
	expectCounters(t, s.Sink.Records[0], 0.01)
	s.Setup()
	s.Wait(11 * time.Minute)
	s.ExpectAlerts(s.Collect())
	if got := s.Sink.Of(schema.LogSnapshot); len(got) != 1 || got[0].Stamp != schema.WallOf(since.Add(time.Hour)) {
		t.Errorf("got %+v", got)
	}
}

func TestAnotherMeterIsExplained(t *testing.T) {
	s := drivertest.NewScene(t, Driver, nd25sim.New, config(nil), drivertest.Options{})
	if _, err := s.Open(); err == nil || !strings.Contains(err.Error(), "not a Finder 7M") {
		t.Errorf("got %v", err)
	}
}

func TestFaultsAndInterruptionsChangeNoRecord(t *testing.T) {
	collect := func(options drivertest.Options, cutShort bool) []schema.Record {
		s := drivertest.NewScene(t, Driver, finder7msim.New, config(quirks{"max_read": "28"}), options)
		s.Wait(10 * time.Hour)
		for requests := 0; cutShort; requests++ {
			cutShort = !s.CollectCutShort(requests)
		}
		return s.CollectUntilDone()
	}
	clean := collect(drivertest.Options{}, false)
	for _, got := range [][]schema.Record{
		collect(drivertest.Options{}, true),
		collect(drivertest.Options{Transport: schema.RTU, Faults: sim.Faults{Rate: 0.2}, Seed: 7}, false),
	} {
		if diff := cmp.Diff(clean, got); diff != "" {
			t.Error(diff)
		}
	}
}
