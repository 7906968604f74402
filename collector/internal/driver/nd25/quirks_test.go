package nd25

import (
	"cmp"
	"testing"
	"time"

	"meterbook/collector/internal/driver"
	"meterbook/schema"
)

func TestEveryAnswerIsWorkedOutAtTheFirstVisit(t *testing.T) {
	for name, q := range map[string]quirks{
		"natural":          {},
		"newest first":     {"timelog_order": "newest_first"},
		"zeros at the end": {"past_last_entry": "zeros", "running_day": "refused"},
		"reversed":         {"word_order": "low_first"},
		"reversed floats":  {"word_order": "low_first", "integer_order": "high_first"},
		"all in Wh":        {"energy_unit": "wh"},
		"all in MWh":       {"energy_unit": "mwh"},
		"time log in Wh":   {"timelog_energy_unit": "wh"},
		"profile in Wh, W": {"profile_energy_unit": "wh", "demand_unit": "w"},
		"logs in kWh":      {"energy_unit": "wh", "timelog_energy_unit": "kwh", "profile_energy_unit": "kwh"},
		"demand in W":      {"demand_unit": "w"},
	} {
		t.Run(name, func(t *testing.T) {
			s := sceneOf(t, config(q))
			s.Wait(3 * day)
			for _, report := range []driver.Report{s.Inspect(), s.Collect()} {
				for quirk, answers := range Driver.Model.Quirks {
					s.ExpectAnswer(report, quirk, cmp.Or(q[quirk], answers[0]))
				}
				s.ExpectAlerts(report)
			}
			expectEntries(t, s, since.Add(quarter), s.Now())
			expectDays(t, s, 3)
			counters := s.Sink.Records[0]
			if counters.Log != schema.LogCounters || counters.Stamp != schema.WallOf(s.Now()) {
				t.Fatalf("the first record is %+v", counters)
			}
			for energy, start := range config(nil).CountersAtStart {
				q := schema.Energy(energy).Counter()
				near(t, string(q), number(t, s, counters, q), start+used(since, s.Now())[energy], 0.01)
			}
			near(t, "the ratio of a 100/5 A CT", number(t, s, counters, schema.TransformerRatio), 20, 0)
		})
	}
}

func TestTheSiteFileOverridesAUnit(t *testing.T) {
	s := sceneOf(t, config(nil))
	s.Wait(2 * day)
	s.Collect()
	s.Link.Meter.Quirks = quirks{quirkTimelogUnit: "wh"}
	s.ExpectAnswer(s.Collect(), quirkTimelogUnit, "wh")
	how := s.Sink.Interpretations[schema.LogTimelog]
	if how.Scale["import_counter_kwh"] != 0.001 || how.Wrap["import_counter_kwh"] != 1e8 {
		t.Errorf("got %+v", how)
	}
}

func TestAPeakInADoubtfulUnitIsWithheld(t *testing.T) {
	s := sceneOf(t, config(quirks{quirkDemandUnit: "w"}))
	s.Link.Meter.Quirks = quirks{quirkProfileUnit: asSetting}
	for _, withheld := range []bool{true, false} {
		s.Wait(10 * time.Hour)
		s.Collect()
		if how := s.Sink.Interpretations[schema.LogMonthly]; (how.Rename[schema.DemandMaxKW] != "") != withheld || how.Undecided {
			t.Errorf("at %s: %+v", s.Now(), how)
		}
	}
}

func TestAnIdleMeterIsUndecidedUntilItHasLoad(t *testing.T) {
	c := config(quirks{"timelog_energy_unit": "wh", "profile_energy_unit": "wh"})
	c.CountersAtStart = [4]float64{}
	begins := since.Add(2 * day)
	c.Load = func(p schema.Period) [4]float64 {
		return [4]float64{0, 0.2 * min(max(p.End.Sub(begins), 0), p.Duration()).Hours()}
	}
	s := sceneOf(t, c)
	s.Wait(2 * day)
	report := s.Collect()
	if !s.Sink.Interpretations[schema.LogTimelog].Undecided || !s.Sink.Interpretations[schema.LogDaily].Undecided ||
		len(report.Findings) != 2 || report.Findings[0].Kind != driver.FindingUndecided {
		t.Fatalf("got %+v and %+v", s.Sink.Interpretations, report.Findings)
	}
	s.Wait(2 * day)
	s.Collect()
	days := closed(s, schema.LogDaily)
	near(t, "a day's export at 0.2 kW", number(t, s, days[len(days)-1], "export_kwh"), 4.8, 1e-6)
}

func TestWithoutATimeLogTheRatingAndThenTheCountersGiveTheUnit(t *testing.T) {
	for _, unit := range []string{"setting", "wh"} {
		s := sceneOf(t, config(quirks{"timelog": "off", "profile_energy_unit": unit}))
		s.Wait(3*day + 16*time.Hour)
		first := s.Collect()
		s.ExpectAlerts(first, driver.FindingLoggingOff)
		expectDays(t, s, 4)
		s.Wait(day)
		second := s.Collect()
		s.ExpectAnswer(second, quirkProfileUnit, unit)
		if first.Quirks[3].Basis == second.Quirks[3].Basis {
			t.Errorf("the counters did not confirm %+v", second.Quirks[3])
		}
	}
}
