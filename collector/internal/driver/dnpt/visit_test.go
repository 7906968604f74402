package dnpt

import (
	"slices"
	"strings"
	"testing"
	"time"

	"meterbook/collector/internal/driver/drivertest"
	"meterbook/collector/internal/sim"
	"meterbook/collector/internal/sim/ubn40sim"
	"meterbook/schema"
)

func TestCountersCoverBothTariffsAndWrap(t *testing.T) {
	s := newScene(t, sim.Config{CountersAtStart: [4]float64{counterWrapKWh - 10, 7}}, drivertest.Options{})
	s.Wait(9 * time.Hour)
	s.Meter.Apply(sim.Event{Tariff: 2})
	s.Wait(2 * time.Hour)
	s.Collect()
	eight, nine := since.Add(8*time.Hour), since.Add(9*time.Hour)
	counters := s.Sink.Of(schema.LogCounters)[0]
	for quantity, want := range map[schema.Quantity]float64{
		"import_counter_kwh": kWh(since, s.Now()) - 10, "import_t1_counter_kwh": kWh(since, nine) - 10, "import_t2_counter_kwh": kWh(nine, s.Now()),
		"import_t1_rate3_counter_kwh": kWh(since, eight), "import_t1_rate1_counter_kwh": kWh(eight, nine), "export_counter_kwh": 7,
		"import_counter_kvarh": kWh(since, s.Now()) / 2, "export_t2_counter_kvarh": kWh(nine, s.Now()) / 10, schema.TransformerRatio: 100 / 5,
	} {
		drivertest.ExpectNumber(t, counters, quantity, want, 0.0001)
	}
	if !counters.StampIsUTC || counters.Stamp != schema.WallOf(s.Now()) || counters.Values[1].Wrap != 5e10 {
		t.Errorf("%+v", counters)
	}
	// Under tariff 2 the energy items stand still and the powers go on.
	last := hourly(s)[10]
	drivertest.ExpectNumber(t, last, "import_t1_kwh", 0, 0)
	drivertest.ExpectNumber(t, last, "l3_power_avg_kw", 0.32*kWh(s.Now().Add(-time.Hour), s.Now()), 1e-4)
}

// spikes is 10 kW, but for 100 kW more each month in the quarter hour from 09:30 on the 20th.
func spikes(period schema.Period) [4]float64 {
	kW := 10.0
	if t := period.Start; t.Day() == 20 && t.Hour() == 9 && t.Minute()/15 == 2 {
		kW = 100 * float64(t.Month())
	}
	return [4]float64{kW * period.Duration().Hours()}
}

// visitWithoutRings empties the rings first, which keeps a visit after months short.
func visitWithoutRings(s *drivertest.Scene) []schema.Record {
	s.Meter.Apply(sim.Event{RestartLog: true})
	s.Sink.Records = nil
	s.Collect()
	return s.Sink.Of(schema.LogDemand)
}

func TestMonthlyMaximumDemand(t *testing.T) {
	for _, unit := range []string{"w", "kw", "mw"} {
		s := newScene(t, sim.Config{Load: spikes, Quirks: quirks{"total_unit": unit, "start_of_month": "15", "start_of_day": "6"}}, drivertest.Options{})
		s.Wait(time.Date(2026, 6, 21, 0, 0, 0, 0, time.UTC).Sub(since))
		months := visitWithoutRings(s)
		if len(months) != 4 {
			t.Fatalf("%s: %v", unit, months)
		}
		for i, r := range months {
			month := time.March + time.Month(i)
			if r.Stamp != schema.WallOf(time.Date(2026, month, 15, 6, 0, 0, 0, time.UTC)) || r.Provisional != (month == time.June) {
				t.Errorf("%s: %+v", month, r)
			}
			drivertest.ExpectNumber(t, r, schema.DemandMaxKW, 100*float64(month), 1e-9)
			drivertest.ExpectNumber(t, r, schema.DemandMaxKVA, 100*float64(month), 1e-9)
			drivertest.ExpectNumber(t, r, "l1_import_demand_max_kw", 35*float64(month), 1e-9)
			drivertest.ExpectNumber(t, r, schema.DemandMaxAfterSeconds, (5*24+3.5)*3600, 0)
		}
		if again := visitWithoutRings(s); len(again) != 1 || !again[0].Provisional {
			t.Errorf("within the month: %v", again)
		}
		s.Wait(25 * day)
		if turned := visitWithoutRings(s); len(turned) != 4 || turned[2].Provisional || !slices.Equal(turned[2].Values, months[3].Values) {
			t.Errorf("after the month's end: %v", turned)
		}
		if got := s.Inspect().PowerKW; got != 10 {
			t.Errorf("%s: live power %v", unit, got)
		}
	}
}

func TestSetupSetsTheClockAndADemandPeriodThatIsKept(t *testing.T) {
	s := newScene(t, sim.Config{Quirks: quirks{"demand_minutes": "45"}}, drivertest.Options{})
	s.Meter.Apply(sim.Event{ClockStep: time.Minute})
	s.Wait(2 * time.Hour)
	s.ExpectAlerts(s.Collect(), "demand-period")
	drivertest.ExpectNumber(t, s.Sink.Of(schema.LogDemand)[0], schema.DemandWindowSeconds, 2700, 0)
	if steps := s.Setup(); len(steps) != 2 {
		t.Errorf("steps %+v", steps)
	}
	if again := s.Setup(); len(again) > 0 {
		t.Errorf("a second setup: %+v", again)
	}
	s.Wait(50 * time.Hour)
	s.ExpectAlerts(s.Collect())
	months := s.Sink.Of(schema.LogDemand)[1:]
	// January saw two windows, so its peak must pass for neither's.
	if _, known := months[0].Number(schema.DemandWindowSeconds); known {
		t.Errorf("%+v", months[0])
	}
	drivertest.ExpectNumber(t, months[1], schema.DemandWindowSeconds, 900, 0)
}

func TestAlarmsComeOnceAndInOrderAcrossTheTablesWrap(t *testing.T) {
	s := newScene(t, sim.Config{}, drivertest.Options{})
	for _, count := range []int{3, 0, 45, 20} {
		for range count {
			s.Wait(time.Second)
			s.Meter.Apply(sim.Event{Alarm: true})
		}
		s.Collect()
	}
	events := s.Sink.Of(schema.LogEvent)
	if len(events) != 68 {
		t.Fatalf("%d events", len(events))
	}
	for i, event := range events {
		if event.Stamp != schema.WallOf(since)+schema.Wall(i+1) || event.Label != "phase 1 voltage alarm "+[]string{"on", "off"}[i%2] {
			t.Errorf("event %d: %+v", i, event)
		}
	}
}

func TestInspectTellsHowFarBackTheRingsGoAndSavesNothing(t *testing.T) {
	s := newScene(t, sim.Config{}, drivertest.Options{})
	s.Wait(5 * time.Hour)
	s.Collect()
	s.Wait(45 * time.Hour)
	s.Requests()
	logs := s.Inspect().Logs
	for i, want := range [][2]string{
		{"2026-01-30T01:00:00", "2026-02-01T02:00:00"}, {"2026-01-31T00:00:00", "2026-02-01T00:00:00"}, {"2026-02-01T00:00:00", "2026-02-01T00:00:00"},
	} {
		if got := [2]string{logs[i].Oldest.String(), logs[i].Newest.String()}; got != want || !logs[i].On {
			t.Errorf("%s: %v", logs[i].Log, got)
		}
	}
	if got := len(s.Requests()); got > 25 {
		t.Errorf("%d requests", got)
	}
}

func TestAnotherModelIsExplained(t *testing.T) {
	s := drivertest.NewScene(t, Driver, ubn40sim.New, sim.Config{Since: since}, drivertest.Options{})
	if _, err := s.Open(); err == nil || !strings.Contains(err.Error(), "not a DNPT") {
		t.Errorf("got %v", err)
	}
	swapped := drivertest.Hex(t, "00003F80 00003F80 00000000 000F0000 00010000 00080000 00100000 00000000 00000000 00010000")
	if decodeSettings(swapped).valid() {
		t.Error("settings with their words swapped pass")
	}
}
