package mic

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"meterbook/collector/internal/driver/drivertest"
	"meterbook/collector/internal/sim"
	"meterbook/collector/internal/sim/micsim"
	"meterbook/collector/internal/sim/nd25sim"
	"meterbook/schema"
)

var since = time.Date(2026, 3, 2, 0, 0, 0, 0, time.UTC)

func sceneOf(t *testing.T, importKWh float64, quirks map[string]string) *drivertest.Scene {
	config := sim.Config{Since: since, RatedKW: 60, CountersAtStart: [4]float64{importKWh, 7, 200, 30}, Quirks: quirks}
	return drivertest.NewScene(t, Driver, micsim.New, config, drivertest.Options{})
}

func used(period time.Duration, until time.Time) [4]float64 {
	return drivertest.StaircaseLoad(schema.Period{Start: until.Add(-period), End: until})
}

func TestTheManualsExamples(t *testing.T) {
	direct, live := settings{pt: 1, ct: 1}, registers(drivertest.Hex(t, "1388 03E7 03E9"))
	got := []float64{direct.primary(live.word(0), hertz), direct.primary(live.word(1), volts), direct.primary(live.word(2), volts)}
	if want := []float64{50, 99.9, 100.1}; !slices.Equal(got, want) {
		t.Errorf("table 3.9 gives %v, want %v", got, want)
	}
	// Table 3.12 presets the import. The simulated meter must answer as table 3.13 does.
	s := sceneOf(t, 0, nil)
	if reply := s.Meter.Answer(16, drivertest.Hex(t, "0156 0002 04 0A9D 4089")); !slices.Equal(reply, drivertest.Hex(t, "10 0156 0002")) {
		t.Errorf("the preset gave % X", reply)
	}
	s.Collect()
	drivertest.ExpectNumber(t, s.Sink.Records[0], "import_counter_kwh", 17807783.3, 0)
}

func TestTransformersScaleLiveValues(t *testing.T) {
	// A PT of 110000/100 V and a CT of 200 A: -1000 W × 1100 × 40.
	s, err := decodeSettings(drivertest.Hex(t, "0000 0000 0001ADB0 0064 00C8"+strings.Repeat("0000", 10)+"000F"))
	if got := s.primary(0xFC18, active); err != nil || got != -44000 || s.primary(2500, amps) != 100 || s.primary(40000, apparent) != 1760000 {
		t.Errorf("got %v kW from %+v, %v", got, s, err)
	}
}

func TestAVisitSavesCountersDemandAndExtremes(t *testing.T) {
	s := sceneOf(t, 1000, nil)
	s.Wait(24 * time.Hour)
	s.ExpectAlerts(s.Collect())
	counters := s.Sink.Records[0]
	for energy, start := range [4]float64{1000, 7, 200, 30} {
		drivertest.ExpectNumber(t, counters, schema.Energy(energy).Counter(), start+used(24*time.Hour, s.Now())[energy]-0.05, 0.051)
	}
	drivertest.ExpectNumber(t, counters, schema.TransformerRatio, 20, 0)
	drivertest.ExpectNumber(t, s.Sink.Of(schema.LogDemand)[0], "power_demand_kw", 4*used(15*time.Minute, s.Now())[0], 0.01)

	extremes := s.Sink.Of(schema.LogExtremes)
	if len(extremes) != 34 || !slices.IsSortedFunc(extremes, func(a, b schema.Record) int { return int(a.Stamp - b.Stamp) }) {
		t.Fatalf("got %+v", extremes)
	}
	peak := extremes[slices.IndexFunc(extremes, func(r schema.Record) bool { return r.Label == "highest demand" })]
	drivertest.ExpectNumber(t, peak, "power_demand_max_kw", 48, 0)
	if kW := 4 * used(15*time.Minute, peak.Stamp.Calendar())[0]; kW != 48 {
		t.Errorf("the peak is stamped %s, when the load was %v kW", peak.Stamp, kW)
	}
	if got, want := s.Inspect().PowerKW, 4*used(15*time.Minute, s.Now())[0]; got != want {
		t.Errorf("live power %v, want %v", got, want)
	}
}

func TestLaterVisitsRepeatNothing(t *testing.T) {
	s := sceneOf(t, 1000, nil)
	s.Wait(60 * 24 * time.Hour)
	s.Collect()
	s.Sink.Records = nil
	s.Requests()
	for range 20 {
		s.Wait(15 * time.Minute)
		s.ExpectAlerts(s.Collect())
	}
	if records, requests := len(s.Sink.Records), len(s.Requests()); records != 2*20 || requests != 8*20 {
		t.Errorf("20 visits saved %d records with %d requests, want 40 and 160", records, requests)
	}
}

func TestAlarmsArriveOnceAcrossTheRingAPowerCutAndALostClock(t *testing.T) {
	s := sceneOf(t, 1000, nil)
	raised := 0
	for _, event := range []sim.Event{{}, {ClockStep: -time.Hour}, {PowerCut: time.Minute}, {ClockLost: true}} {
		s.Meter.Apply(event)
		s.Wait(time.Hour)
		for range 6 {
			s.Wait(time.Second)
			s.Meter.Apply(sim.Event{Alarm: true})
			raised++
		}
		s.ExpectAlerts(s.Collect())
		s.Collect()
		if got := len(s.Sink.Of(schema.LogEvent)); got != raised {
			t.Fatalf("after %+v: %d alarms, want %d", event, got, raised)
		}
	}
	alarm := s.Sink.Of(schema.LogEvent)[0]
	drivertest.ExpectNumber(t, alarm, "l1_voltage_v", 253, 0)
	if alarm.Label != "limit crossed: L1 voltage" || alarm.Stamp.String() != "2026-03-02T01:00:01" {
		t.Errorf("got %+v", alarm)
	}
}

func TestAMICWithoutAlarms(t *testing.T) {
	s := sceneOf(t, 0, map[string]string{"alarms": "no"})
	s.ExpectAlerts(s.Collect())
}

func TestTheWrapIsLearntWhenACounterGetsThere(t *testing.T) {
	for answer, want := range map[string][2]float64{asTable: {0, 0}, asText: {1e8, 429496729.6}} {
		s := sceneOf(t, 99_999_980, map[string]string{quirkWrap: answer})
		s.ExpectAnswer(s.Collect(), quirkWrap, "")
		s.Wait(2 * time.Hour)
		s.ExpectAnswer(s.Collect(), quirkWrap, answer)
		drivertest.ExpectNumber(t, s.Sink.Of(schema.LogCounters)[1], "import_counter_kwh", want[0]+used(2*time.Hour, s.Now())[0]-20, 0.1)
		if got := s.Sink.Interpretations[schema.LogCounters].Wrap["import_counter_kwh"]; got != want[1] {
			t.Errorf("%s: the wrap is corrected to %v, want %v", answer, got, want[1])
		}
	}
}

func TestAResetAndANewRatioSettleNothing(t *testing.T) {
	s := sceneOf(t, 5_000_000, nil)
	s.Collect()
	s.Meter.Apply(sim.Event{CounterReset: true, RatioFactor: 2})
	s.Wait(time.Hour)
	s.ExpectAnswer(s.Collect(), quirkWrap, "")
	after := s.Sink.Of(schema.LogCounters)[1]
	drivertest.ExpectNumber(t, after, "import_counter_kwh", 2*used(time.Hour, s.Now())[0], 0.1)
	drivertest.ExpectNumber(t, after, schema.TransformerRatio, 40, 0)
}

func TestAReplacedMeterIsNoticedByItsRunningHours(t *testing.T) {
	old, replacement := sceneOf(t, 1000, nil), sceneOf(t, 3000, nil)
	old.Wait(100 * time.Hour)
	old.Collect()
	replacement.Sink = old.Sink
	replacement.ExpectAlerts(replacement.Collect(), "meter-replaced")
}

func TestSetupSetsOnlyTheClock(t *testing.T) {
	s := sceneOf(t, 0, nil)
	s.Meter.Apply(sim.Event{ClockLost: true})
	if first, second := s.Setup(), s.Setup(); len(first) != 1 || len(second) != 0 {
		t.Errorf("got %+v and then %+v", first, second)
	}
}

func TestAnotherMeterIsExplained(t *testing.T) {
	s := drivertest.NewScene(t, Driver, nd25sim.New, sim.Config{Since: since}, drivertest.Options{})
	if _, err := s.Open(); err == nil || !strings.Contains(err.Error(), "not a MIC") {
		t.Errorf("got %v", err)
	}
}

func TestFaultsAndInterruptionsChangeNoRecord(t *testing.T) {
	collect := func(options drivertest.Options, cutShort bool) []schema.Record {
		s := drivertest.NewScene(t, Driver, micsim.New, sim.Config{Since: since}, options)
		s.Wait(time.Hour)
		s.Meter.Apply(sim.Event{Alarm: true})
		for requests := 0; cutShort; requests++ {
			cutShort = !s.CollectCutShort(requests)
		}
		return s.CollectUntilDone()
	}
	clean := collect(drivertest.Options{}, false)
	for _, got := range [][]schema.Record{
		collect(drivertest.Options{}, true),
		collect(drivertest.Options{Transport: schema.RTU, Faults: sim.Faults{Rate: 0.3}, Seed: 3}, false),
	} {
		if diff := cmp.Diff(clean, got); diff != "" {
			t.Error(diff)
		}
	}
}

func TestAllowLists(t *testing.T) {
	drivertest.ExpectAllowed(t, Driver, map[string]string{
		"03 0130 0003": "reads",
		"10 032A 0006 0C 07EA 0001 0001 0000 0000 0000": "writes",
		"10 0156 0002 04 0A9D4089":                      "never", // presets the import
		"10 0114 0001 02 000A":                          "never", // clears the extremes
		"10 0115 0001 02 000A":                          "never", // clears the running hours
		"05 0000 FF00":                                  "never", // switches a relay
		"10":                                            "never",
	})
}

func FuzzGarbledReplies(f *testing.F) {
	for offset := uint16(0); offset < 800; offset += 29 {
		f.Add(offset, []byte{0xFF, 0xFF, 0x80, 0, 0x7F})
	}
	f.Fuzz(func(t *testing.T, offset uint16, noise []byte) {
		drivertest.Garble(t, Driver, micsim.New, offset, noise)
	})
}
