package ubn40

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"meterbook/collector/internal/driver"
	"meterbook/collector/internal/driver/drivertest"
	"meterbook/collector/internal/sim"
	"meterbook/collector/internal/sim/ubn40sim"
	"meterbook/schema"
)

func steady(kW [4]float64) sim.Load {
	return func(period schema.Period) (energy [4]float64) {
		for i, power := range kW {
			energy[i] = power * period.Duration().Hours()
		}
		return energy
	}
}

func TestIdentityAndCounters(t *testing.T) {
	for _, wiring := range []string{"three_phase", "single_phase"} {
		s := newScene(t, sim.Config{
			Load: steady([4]float64{10, 1, 4, 2}), CountersAtStart: [4]float64{1000.0001, 0, 0, 0},
			Zone: time.FixedZone("", 3600), Quirks: quirks{"wiring": wiring},
		}, drivertest.Options{})
		s.Wait(3 * time.Hour)
		device, err := s.Open()
		if err != nil {
			t.Fatal(err)
		}
		if id := device.Identity(); id.Serial != "0000004711" || id.Clock.Wall.String() != "2026-03-02T04:00:00" || !id.Clock.At.Equal(s.Now()) {
			t.Errorf("identity %+v", id)
		}
		s.Collect()
		counters := s.Sink.Of(schema.LogCounters)[0]
		for quantity, want := range map[schema.Quantity]float64{
			"import_counter_kwh": 1030.0001, "export_counter_kwh": 3, "import_counter_kvarh": 12, "export_counter_kvarh": 6,
			schema.TransformerRatio: 100 / 5,
		} {
			if got, _ := counters.Number(quantity); got != want {
				t.Errorf("%s: %s = %v, want %v", wiring, quantity, got, want)
			}
		}
		if !counters.StampIsUTC || counters.Stamp != schema.WallOf(s.Now()) {
			t.Errorf("counters stamped %s", counters.Stamp)
		}
	}
}

// otherMeter answers every read with zeros, or refuses it.
type otherMeter struct{ refuses bool }

func (otherMeter) Apply(sim.Event) {}

func (m otherMeter) Answer(function byte, data []byte) []byte {
	if m.refuses {
		return sim.Exception(function, sim.IllegalAddress)
	}
	return append([]byte{function, 2 * data[3]}, make([]byte, 2*data[3])...)
}

func TestAnotherModelIsExplained(t *testing.T) {
	for _, refuses := range []bool{true, false} {
		if _, err := drivertest.New(t, Driver, otherMeter{refuses}, drivertest.Options{}).Open(); err == nil || !strings.Contains(err.Error(), "not a UBN40") {
			t.Errorf("got %v", err)
		}
	}
}

func TestWhatStopsTheRecordingIsLoudAndSetupMendsIt(t *testing.T) {
	for name, c := range map[string]struct {
		event  sim.Event
		kind   string
		kept   int
		steps  int
		quirks quirks
	}{
		"power cut":  {sim.Event{PowerCut: time.Minute}, driver.FindingClockLost, 96, 2, nil},
		"clock lost": {sim.Event{ClockLost: true}, driver.FindingClockLost, 96, 2, nil},
		"clock set":  {sim.Event{ClockStep: time.Minute}, driver.FindingLoggingOff, 96, 2, nil},
		"new CT":     {sim.Event{RatioFactor: 1}, driver.FindingLoggingOff, 0, 1, quirks{"tcp_writes": "one"}},
		"fill mode":  {sim.Event{}, driver.FindingLoggingOff, smallRing, 1, quirks{"mode": "fill", "memory": "4KiB"}},
		"no import":  {sim.Event{}, "recording-incomplete", 192, 1, quirks{"masks": "reactive"}},
	} {
		t.Run(name, func(t *testing.T) {
			s := newScene(t, sim.Config{Quirks: c.quirks}, drivertest.Options{})
			s.Wait(day)
			s.Meter.Apply(c.event)
			s.Wait(day)
			s.ExpectAlerts(s.Inspect(), c.kind)
			s.ExpectAlerts(s.Collect(), c.kind)
			if got := len(recording(s)); got != c.kept {
				t.Errorf("%d records, want %d", got, c.kept)
			}
			if device, _ := s.Open(); (device.Identity().Clock == nil) != (c.kind == driver.FindingClockLost) {
				t.Errorf("clock %+v", device.Identity().Clock)
			}
			steps := s.Setup()
			if len(steps) != c.steps || slices.Contains(steps[0].Endangers, schema.LogRecording) != (c.kept > 0) {
				t.Errorf("steps %+v", steps)
			}
			s.Wait(time.Hour)
			if report := s.Collect(); !report.Logs[0].On {
				t.Errorf("after setup: %+v", report)
			}
			expectRecording(t, recording(s)[c.kept:], since.Add(2*day), 4)
			if again := s.Setup(); len(again) > 0 {
				t.Errorf("a second setup: %+v", again)
			}
		})
	}
}

func TestSetupFitsTheIntervalToTheGrid(t *testing.T) {
	for _, c := range []struct{ meter, grid, want time.Duration }{{0, 15, 15}, {5, 15, 5}, {45, 15, 15}, {60, 20, 10}, {10, 15, 15}} {
		config := sim.Config{Interval: c.meter * time.Minute, LoggingOff: c.meter == 0}
		s := newScene(t, config, drivertest.Options{Transport: schema.ASCII, Interval: c.grid * time.Minute})
		s.Setup()
		s.Wait(time.Hour)
		s.Collect()
		expectRecording(t, recording(s), since, int(60/c.want))
	}
}

func TestFillModeNearlyFull(t *testing.T) {
	// 1 MiB holds 7084 records of 148 bytes: 73 days and 76 quarter hours.
	s := newScene(t, sim.Config{Quirks: quirks{"mode": "fill", "masks": "all", "memory": "1MiB"}}, drivertest.Options{})
	s.Wait(40 * day)
	s.ExpectAlerts(s.Inspect())
	s.Wait(10 * day)
	report := s.Inspect()
	s.ExpectAlerts(report, "fill-mode")
	if got, want := report.Logs[0].LosesAt, since.Add(7084*quarter); !got.Equal(want) {
		t.Errorf("loses at %s, want %s", got, want)
	}
}

func TestSignedLivePower(t *testing.T) {
	for _, encoding := range Driver.Model.Quirks[quirkSigned] {
		s := newScene(t, sim.Config{Load: steady([4]float64{0, 12.5, 0, 0}), Quirks: quirks{quirkSigned: encoding}}, drivertest.Options{})
		s.ExpectAnswer(s.Collect(), quirkSigned, encoding)
		if got := s.Inspect().PowerKW; got != -12.5 {
			t.Errorf("%s: %v kW", encoding, got)
		}
	}
}

func TestTheFullScaleOfThe80AModel(t *testing.T) {
	for amps, factor := range map[string]float64{"80": 0, "100": 1.25} {
		for _, idleAtFirst := range []bool{false, true} {
			t.Run(fmt.Sprint(amps, idleAtFirst), func(t *testing.T) {
				// Idle around each visit, the meter's demand register cannot help.
				load := func(period schema.Period) [4]float64 {
					if idleAtFirst && period.Start.Hour() < 6 {
						return [4]float64{}
					}
					return drivertest.StaircaseLoad(period)
				}
				s := newScene(t, sim.Config{Load: load, Quirks: quirks{quirkFullScale: amps}}, drivertest.Options{})
				s.Wait(day + 2*time.Hour + 7*time.Minute)
				report := s.Collect()
				if undecided := s.Sink.Interpretations[schema.LogRecording].Undecided; undecided != idleAtFirst ||
					undecided != slices.ContainsFunc(report.Findings, func(f schema.Finding) bool { return f.Kind == driver.FindingUndecided }) {
					t.Errorf("after one visit: undecided %v, %+v", undecided, report)
				}
				s.Wait(day)
				report = s.Collect()
				s.ExpectAnswer(report, quirkFullScale, amps)
				reading := s.Sink.Interpretations[schema.LogRecording]
				if reading.Undecided || reading.Scale["import_avg_kw"] != factor || report.Quirks[0].Basis != basisCounters {
					t.Errorf("%+v, %+v", reading, report.Quirks)
				}
				saved, _ := recording(s)[48].Number("import_avg_kw")
				want := 4 * drivertest.StaircaseLoad(schema.Period{Start: since.Add(48 * quarter), End: since.Add(49 * quarter)})[0]
				if got := saved * max(factor, 1); math.Abs(got-want) > 0.003 {
					t.Errorf("%v kW, want %v", got, want)
				}
			})
		}
	}
}

func TestAnIdle80AModelBlocksNothing(t *testing.T) {
	s := newScene(t, sim.Config{Load: steady([4]float64{}), Quirks: quirks{"variant": "direct"}}, drivertest.Options{})
	s.Wait(day)
	if report := s.Collect(); len(report.Findings) > 0 || s.Sink.Interpretations[schema.LogRecording].Undecided {
		t.Errorf("%+v", report)
	}
}

func TestTheSiteFileOverridesTheFullScale(t *testing.T) {
	s := newScene(t, sim.Config{Quirks: quirks{"variant": "direct"}}, drivertest.Options{})
	s.Wait(day)
	s.ExpectAnswer(s.Collect(), quirkFullScale, "80")
	s.Link.Meter.Quirks = quirks{quirkFullScale: "100"}
	s.ExpectAnswer(s.Collect(), quirkFullScale, "100")
	if got := s.Sink.Interpretations[schema.LogRecording].Scale["export_max_kvar"]; got != 1.25 {
		t.Errorf("scale %v", got)
	}
}

func FuzzReplies(f *testing.F) {
	for offset := uint16(0); offset < 400; offset += 13 {
		f.Add(offset, []byte{0xFF, 0x80, 0x01})
	}
	f.Fuzz(func(t *testing.T, offset uint16, noise []byte) {
		drivertest.Garble(t, Driver, ubn40sim.New, offset, noise)
	})
}
