package dnpt

import (
	"fmt"
	"maps"
	"slices"
	"testing"
	"time"

	"meterbook/collector/internal/driver"
	"meterbook/collector/internal/driver/drivertest"
	"meterbook/collector/internal/sim"
	"meterbook/schema"
)

// interpreted reads a saved record as the archive does.
func interpreted(s *drivertest.Scene, saved schema.Record) schema.Record {
	reading, record := s.Sink.Interpretations[saved.Log], saved
	record.StampAtStart = saved.StampAtStart != reading.OtherEdge
	record.Values = slices.Clone(saved.Values)
	for i, v := range saved.Values {
		if factor, ok := reading.Scale[v.Quantity]; ok {
			record.Values[i].Number *= factor
		}
		if name, ok := reading.Rename[v.Quantity]; ok {
			record.Values[i].Quantity = name
		}
	}
	return record
}

func expectUndecided(t *testing.T, s *drivertest.Scene, report driver.Report, want bool) {
	t.Helper()
	said := slices.ContainsFunc(report.Findings, func(f schema.Finding) bool { return f.Kind == driver.FindingUndecided })
	for _, r := range rings {
		if reading, ok := s.Sink.Interpretations[r.log]; !ok || reading.Undecided != want || said != want {
			t.Errorf("want undecided = %v, got %+v and %+v", want, reading, report)
		}
	}
}

func TestEveryCombinationOfAnswersIsFoundAtTheFirstVisit(t *testing.T) {
	combinations := []quirks{{}}
	for name, answers := range Driver.Model.Quirks {
		var longer []quirks
		for _, answer := range answers {
			for _, combination := range combinations {
				longer = append(longer, maps.Clone(combination))
				longer[len(longer)-1][name] = answer
			}
		}
		combinations = longer
	}
	for _, answers := range combinations {
		t.Run(fmt.Sprint(answers), func(t *testing.T) {
			s := newScene(t, sim.Config{Quirks: answers, CountersAtStart: [4]float64{1000}}, drivertest.Options{})
			s.Wait(25*time.Hour + 20*time.Minute)
			for _, report := range []driver.Report{s.Inspect(), s.Collect()} {
				for name, answer := range answers {
					s.ExpectAnswer(report, name, answer)
				}
			}
			expectUndecided(t, s, s.Collect(), false)
			start, end := since.Add(2*time.Hour), since.Add(3*time.Hour)
			third := interpreted(s, hourly(s)[2])
			if want := map[bool]time.Time{true: start, false: end}[third.StampAtStart]; third.Stamp != schema.WallOf(want) {
				t.Errorf("stamped %s, at its start: %v", third.Stamp, third.StampAtStart)
			}
			drivertest.ExpectNumber(t, third, "l2_power_avg_kw", 0.33*kWh(start, end), 1e-4)
			if answers[quirkEnergyItems] == itemsAreCounter {
				drivertest.ExpectNumber(t, third, "import_t1_counter_kwh", 1000+kWh(since, end), 1e-3)
			} else {
				drivertest.ExpectNumber(t, third, "import_t1_kwh", kWh(start, end), 1e-4)
			}
		})
	}
}

func TestAnswersNeedNoRightClockNoTariffOneAndNoOddMinute(t *testing.T) {
	answers := quirks{quirkStamp: stampAtStart, quirkEnergyItems: itemsAreCounter, quirkPowerUnit: "kw"}
	for name, event := range map[string]sim.Event{
		"on the hour": {}, "clock off": {ClockStep: 97 * time.Minute}, "clock lost": {ClockLost: true}, "tariff 2": {Tariff: 2},
	} {
		t.Run(name, func(t *testing.T) {
			s := newScene(t, sim.Config{Quirks: answers, CountersAtStart: [4]float64{1000}}, drivertest.Options{})
			s.Meter.Apply(event)
			s.Wait(3 * time.Hour)
			report := s.Collect()
			for name, answer := range answers {
				s.ExpectAnswer(report, name, answer)
			}
			expectUndecided(t, s, report, false)
		})
	}
}

func TestAStampAtTheLastSecondIsAnEnd(t *testing.T) {
	s := newScene(t, sim.Config{Quirks: quirks{quirkStamp: "last_second"}}, drivertest.Options{})
	s.Wait(3*time.Hour + 59*time.Minute)
	s.ExpectAnswer(s.Collect(), quirkStamp, stampAtEnd)
	expectHours(t, hourly(s), since, 3)
}

func TestAnIdleMeterBlocksNothing(t *testing.T) {
	s := newScene(t, sim.Config{Load: func(schema.Period) [4]float64 { return [4]float64{} }}, drivertest.Options{})
	s.Wait(3 * time.Hour)
	report := s.Collect()
	s.ExpectAnswer(report, quirkEnergyItems, "")
	s.ExpectAnswer(report, quirkPowerUnit, "")
	expectUndecided(t, s, report, false)
}

func TestAMetersVeryFirstHourWaitsForTheSecond(t *testing.T) {
	for _, answer := range Driver.Model.Quirks[quirkEnergyItems] {
		s := newScene(t, sim.Config{Quirks: quirks{quirkEnergyItems: answer}}, drivertest.Options{})
		s.Wait(70 * time.Minute)
		expectUndecided(t, s, s.Collect(), true)
		s.Wait(time.Hour)
		report := s.Collect()
		expectUndecided(t, s, report, false)
		s.ExpectAnswer(report, quirkEnergyItems, answer)
	}
}

func TestAClockSetJustBeforeAVisitDoesNotFixAWrongEdge(t *testing.T) {
	for _, visitsBefore := range []int{0, 1} {
		s := newScene(t, sim.Config{}, drivertest.Options{})
		s.Wait(130 * time.Minute)
		for range visitsBefore {
			s.Collect()
		}
		s.Wait(time.Hour)
		s.Meter.Apply(sim.Event{ClockStep: time.Hour})
		if report := s.Collect(); visitsBefore > 0 {
			s.ExpectAnswer(report, quirkStamp, stampAtEnd)
		}
		s.Wait(day)
		s.ExpectAnswer(s.Collect(), quirkStamp, stampAtEnd)
		if s.Sink.Interpretations[schema.LogHourly].OtherEdge {
			t.Error("the archive was not corrected")
		}
	}
}

func TestTheSiteFileOverridesWhatTheDataShowed(t *testing.T) {
	s := newScene(t, sim.Config{}, drivertest.Options{})
	s.Wait(25 * time.Hour)
	s.Collect()
	s.Link.Meter.Quirks = quirks{quirkStamp: stampAtStart, quirkEnergyItems: itemsAreCounter, quirkPowerUnit: "mw"}
	s.ExpectAnswer(s.Collect(), quirkPowerUnit, "mw")
	reading := s.Sink.Interpretations[schema.LogDaily]
	if !reading.OtherEdge || reading.Scale["l3_apparent_max_kva"] != 1e6 || reading.Rename["export_t1_kvarh"] != "export_t1_counter_kvarh" {
		t.Errorf("%+v", reading)
	}
	s.Link.Meter.Quirks = quirks{quirkFileNumbers: filesAbsolute}
	if _, err := s.TryCollect(); err == nil {
		t.Error("an answer that names no file gave no error")
	}
}

func TestAPowerUnitThatChangesLeavesOneScale(t *testing.T) {
	before := newScene(t, sim.Config{Quirks: quirks{quirkPowerUnit: "kw"}}, drivertest.Options{})
	before.Wait(2 * time.Hour)
	before.Collect()
	after := newScene(t, sim.Config{Quirks: quirks{quirkPowerUnit: "mw"}}, drivertest.Options{})
	after.Sink = before.Sink
	after.Wait(3 * time.Hour)
	after.Collect()
	for _, saved := range hourly(after) {
		end := saved.Stamp.Calendar()
		drivertest.ExpectNumber(t, interpreted(after, saved), saved.Values[atPower].Quantity, 0.35*kWh(end.Add(-time.Hour), end), 1e-4)
	}
}

func TestThePowerUnitByEnergyWhereCurrentsTellNothing(t *testing.T) {
	d := &device{Link: driver.Link{Meter: schema.Meter{Quirks: quirks{quirkEnergyItems: itemsArePeriod}}}}
	record := decodeRecord(rings[0], make([]byte, 2*recordRegisters))
	// The meter wrote 30 for the mean power of an hour of 30 kWh.
	record.Values[atPower].Number, record.Values[atEnergies].Number = 0.030, 30
	if d.learnFrom(record); d.answer(quirkPowerUnit) != "kw" {
		t.Errorf("%+v", d.memory.Answers)
	}
}
