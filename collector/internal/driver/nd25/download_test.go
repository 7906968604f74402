package nd25

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"testing"
	"time"
	_ "time/tzdata"

	gocmp "github.com/google/go-cmp/cmp"

	"meterbook/collector/internal/bus"
	"meterbook/collector/internal/driver"
	"meterbook/collector/internal/driver/drivertest"
	"meterbook/collector/internal/sim"
	"meterbook/collector/internal/sim/nd25sim"
	"meterbook/schema"
)

const (
	quarter = 15 * time.Minute
	day     = 24 * time.Hour
)

var since = time.Date(2026, 1, 30, 10, 0, 0, 0, time.UTC)

type quirks = map[string]string

func config(q quirks) sim.Config {
	return sim.Config{Serial: 4711, Since: since, RatedKW: 60, CountersAtStart: [4]float64{5000, 0, 2000, 300}, Quirks: q}
}

func sceneOf(t *testing.T, c sim.Config) *drivertest.Scene {
	return drivertest.NewScene(t, Driver, nd25sim.New, c, drivertest.Options{})
}

func inBothOrders(t *testing.T, q quirks, test func(t *testing.T, s *drivertest.Scene)) {
	for _, order := range []string{"oldest_first", "newest_first"} {
		t.Run(order, func(t *testing.T) {
			all := quirks{"timelog_order": order}
			maps.Copy(all, q)
			test(t, sceneOf(t, config(all)))
		})
	}
}

// number is a record's value as the archive reads it.
func number(t *testing.T, s *drivertest.Scene, r schema.Record, q schema.Quantity) float64 {
	t.Helper()
	n, ok := r.Number(q)
	if !ok || s.Sink.Interpretations[r.Log].Undecided {
		t.Fatalf("no usable %s in %+v", q, r)
	}
	return n * cmp.Or(s.Sink.Interpretations[r.Log].Scale[q], 1)
}

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s is %v, want %v", what, got, want)
	}
}

func used(from, to time.Time) [4]float64 {
	return drivertest.StaircaseLoad(schema.Period{Start: from, End: to})
}

func closed(s *drivertest.Scene, log schema.Log) []schema.Record {
	return slices.DeleteFunc(s.Sink.Of(log), func(r schema.Record) bool { return r.Provisional })
}

// expectEntries wants one entry for each quarter hour from first to last, in order, whatever their stamps.
func expectEntries(t *testing.T, s *drivertest.Scene, first, last time.Time) {
	t.Helper()
	entries := s.Sink.Of(schema.LogTimelog)
	if want := int(last.Sub(first)/quarter) + 1; len(entries) != want {
		t.Fatalf("%d entries, want %d", len(entries), want)
	}
	for i, entry := range entries {
		want := 5000 + used(since, first.Add(time.Duration(i)*quarter))[0]
		if got := number(t, s, entry, "import_counter_kwh"); math.Abs(got-want) > 0.01 {
			t.Fatalf("entry %d, stamped %s, has %v kWh, want %v", i, entry.Stamp, got, want)
		}
	}
}

// expectDays wants the partial first day, and then whole ones.
func expectDays(t *testing.T, s *drivertest.Scene, count int) {
	t.Helper()
	days := closed(s, schema.LogDaily)
	if len(days) != count {
		t.Fatalf("%d closed days, want %d", len(days), count)
	}
	if _, whole := days[0].Number("import_kwh"); whole {
		t.Errorf("the day on which the profile began passes for a whole one: %+v", days[0])
	}
	for i, record := range days[1:] {
		start := since.Truncate(day).AddDate(0, 0, i+1)
		if record.Stamp != schema.WallOf(start) || !record.StampAtStart || record.Span.Days != 1 {
			t.Fatalf("got %+v for %s", record, start)
		}
		for energy, want := range used(start, start.Add(day)) {
			near(t, string(schema.Energy(energy).Quantity()), number(t, s, record, schema.Energy(energy).Quantity()), want, 0.001)
		}
		near(t, "the peak", number(t, s, record, schema.DemandMaxKW), 48, 0.001)
		near(t, "the window", number(t, s, record, schema.DemandWindowSeconds), 900, 0)
	}
}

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

func TestAMeterWithoutDemands(t *testing.T) {
	s := sceneOf(t, config(quirks{"version": "basic", "timelog": "off"}))
	s.Wait(3 * day)
	s.Collect()
	last := closed(s, schema.LogDaily)[2]
	if len(last.Values) != 5 || number(t, s, last, "import_kwh") == 0 {
		t.Errorf("got %+v", last)
	}
}

func TestAYearOfDaysAndMonths(t *testing.T) {
	s := sceneOf(t, config(quirks{"timelog": "off"}))
	s.Wait(400 * day) // 6 March 2027
	s.Collect()
	days, months := closed(s, schema.LogDaily), closed(s, schema.LogMonthly)
	if len(days) != 365 || len(months) != 14 {
		t.Fatalf("%d days and %d months, want 365 and 14", len(days), len(months))
	}
	february := time.Date(2026, 2, 1, 0, 0, 0, 0, time.UTC)
	near(t, "February", number(t, s, months[1], "import_kwh"), used(february, february.AddDate(0, 1, 0))[0], 0.01)
	near(t, "the end of January", number(t, s, months[0], "partial_import_kwh"), used(since, february)[0], 0.01)

	s.Wait(400 * day)
	s.ExpectAlerts(s.Collect(), driver.FindingLoggingOff, driver.FindingRecordsLost)
}

func TestTheRunningDayIsProvisionalUntilItCloses(t *testing.T) {
	s := sceneOf(t, config(nil))
	s.Wait(day)
	s.Collect()
	today := s.Sink.Of(schema.LogDaily)[1]
	if !today.Provisional {
		t.Errorf("today is %+v", today)
	}
	near(t, "today so far", number(t, s, today, "import_kwh"), used(s.Now().Truncate(day), s.Now())[0], 0.01)
	s.Wait(day)
	s.Collect()
	expectDays(t, s, 2)
}

func TestRequestsAreFewAndNothingIsSavedTwice(t *testing.T) {
	inBothOrders(t, nil, func(t *testing.T, s *drivertest.Scene) {
		s.Wait(3 * day)
		s.Collect()
		for _, visit := range []struct {
			after            time.Duration
			requests, others int
		}{{0, 17, 0}, {quarter, 20, 1}, {day, 96 + 22 + 20, 96 + 3 + 10}} {
			s.Requests()
			before := len(s.Sink.Records)
			s.Wait(visit.after)
			s.Collect()
			requests, others := len(s.Requests()), len(s.Sink.Records)-before-1
			t.Logf("after %s: %d requests", visit.after, requests)
			if requests > visit.requests || others > visit.others {
				t.Errorf("after %s: %d requests and %d records besides the counters, want at most %+v", visit.after, requests, others, visit)
			}
		}
	})
}

func TestAFullLogShiftsBetweenAndDuringDownloads(t *testing.T) {
	inBothOrders(t, quirks{"timelog_entries": "200"}, func(t *testing.T, s *drivertest.Scene) {
		for _, every := range []int{4, 7, 31} {
			s.Wait(30 * time.Hour)
			requests := 0
			s.BeforeRequest = func(bus.Request) error {
				if requests++; requests%every == 0 && requests < 150 {
					s.Wait(quarter)
				}
				return nil
			}
			s.ExpectAlerts(s.Collect())
		}
		s.BeforeRequest = nil
		s.Collect()
		expectEntries(t, s, since.Add(quarter), s.Now())
	})
}

func TestAShiftAtAnyRequestOfTheFirstDownloadSkipsNothing(t *testing.T) {
	if testing.Short() {
		t.Skip("many downloads")
	}
	for at := 20; at < 75; at++ {
		inBothOrders(t, quirks{"timelog_entries": "200"}, func(t *testing.T, s *drivertest.Scene) {
			s.Wait(3 * day)
			requests := 0
			s.BeforeRequest = func(bus.Request) error {
				if requests++; requests == at {
					s.Wait(quarter)
				}
				return nil
			}
			s.ExpectAlerts(s.Collect())
			s.Collect()
			count := len(s.Sink.Of(schema.LogTimelog))
			expectEntries(t, s, s.Now().Add(-time.Duration(max(count, 200)-1)*quarter), s.Now())
		})
	}
}

func TestADownloadCutShortAnywhereResumes(t *testing.T) {
	inBothOrders(t, nil, func(t *testing.T, s *drivertest.Scene) {
		s.Wait(2 * day)
		for requests := 0; !s.CollectCutShort(requests); requests++ {
			s.Wait(quarter)
		}
		expectEntries(t, s, since.Add(quarter), s.Now())
		expectDays(t, s, int(s.Now().Sub(since.Truncate(day))/day))
	})
}

func TestAClockSetBackOrLostHidesNothing(t *testing.T) {
	for name, event := range map[string]sim.Event{
		"an hour back": {ClockStep: -time.Hour}, "one entry back": {ClockStep: -quarter},
		"days ahead": {ClockStep: 3 * day}, "lost": {ClockLost: true},
	} {
		t.Run(name, func(t *testing.T) {
			inBothOrders(t, quirks{"timelog_entries": "200"}, func(t *testing.T, s *drivertest.Scene) {
				s.Wait(200 * quarter)
				s.Collect()
				s.Wait(2 * time.Hour)
				s.Meter.Apply(event)
				for range 2 {
					s.Wait(3 * time.Hour)
					s.ExpectAlerts(s.Collect())
				}
				expectEntries(t, s, since.Add(quarter), s.Now())
				for i, entry := range s.Sink.Of(schema.LogTimelog) {
					if entry.Fresh != (i >= 200) {
						t.Fatalf("entry %d: Fresh is %v", i, entry.Fresh)
					}
				}
			})
		})
	}
}

func TestTheRepeatedHourOfAutumnArrivesTwice(t *testing.T) {
	c := config(nil)
	c.Zone, _ = time.LoadLocation("Europe/Berlin")
	c.Since = time.Date(2026, 10, 25, 0, 0, 0, 0, c.Zone)
	s := sceneOf(t, c)
	for range 5 {
		s.Wait(5 * time.Hour / 2)
		s.Collect()
	}
	stamps := map[string]int{}
	for _, entry := range s.Sink.Of(schema.LogTimelog) {
		stamps[entry.Stamp.Calendar().Format("15:04")]++
	}
	if len(stamps) != 46 || stamps["02:00"] != 2 || stamps["02:45"] != 2 || stamps["03:00"] != 1 {
		t.Errorf("got %v", stamps)
	}
}

func TestLostEntriesAreReportedAndTheRestIsNotFresh(t *testing.T) {
	for name, lose := range map[string]func(*drivertest.Scene) int{
		"overwritten": func(s *drivertest.Scene) int { s.Wait(4 * day); return 200 },
		"restarted": func(s *drivertest.Scene) int {
			s.Wait(time.Hour)
			s.Meter.Apply(sim.Event{RestartLog: true})
			s.Wait(day)
			return 96
		},
	} {
		t.Run(name, func(t *testing.T) {
			inBothOrders(t, quirks{"timelog_entries": "200"}, func(t *testing.T, s *drivertest.Scene) {
				s.Wait(5 * time.Hour)
				s.Collect()
				s.Sink.Records = nil
				kept := lose(s)
				s.ExpectAlerts(s.Collect(), driver.FindingRecordsLost)
				expectEntries(t, s, s.Now().Add(-time.Duration(kept-1)*quarter), s.Now())
				if slices.ContainsFunc(s.Sink.Of(schema.LogTimelog), func(r schema.Record) bool { return r.Fresh }) {
					t.Error("an entry is Fresh although the place was lost")
				}
				s.ExpectAlerts(s.Collect())
			})
		})
	}
}

func TestAPowerCutLeavesAGapAndNoFinding(t *testing.T) {
	inBothOrders(t, nil, func(t *testing.T, s *drivertest.Scene) {
		s.Wait(2 * time.Hour)
		s.Collect()
		s.Meter.Apply(sim.Event{PowerCut: 3*time.Hour + time.Minute})
		s.Wait(5 * time.Hour)
		s.ExpectAlerts(s.Collect())
		if got := len(s.Sink.Of(schema.LogTimelog)); got != 8+8 {
			t.Errorf("%d entries, want 16", got)
		}
	})
}

func TestANewDateErasesTheProfile(t *testing.T) {
	s := sceneOf(t, config(quirks{"timelog": "off"}))
	s.Wait(4 * day)
	s.Collect()
	s.Wait(2 * day)
	s.Meter.Apply(sim.Event{ClockStep: -5 * day})
	s.Sink.Records = nil
	s.Wait(2 * day)
	s.ExpectAlerts(s.Collect(), driver.FindingLoggingOff, driver.FindingRecordsLost)
	days := closed(s, schema.LogDaily)
	if len(days) != 2 || days[1].Stamp.String() != "2026-02-01T00:00:00" || !days[1].Fresh {
		t.Fatalf("got %+v", days)
	}
	yesterday := s.Now().Truncate(day).Add(-day)
	near(t, "the second 1 February", number(t, s, days[1], "import_kwh"), used(yesterday, yesterday.Add(day))[0], 0.001)
}

func TestDaysAfterTheProfileWasStoppedAreNotZeros(t *testing.T) {
	s := sceneOf(t, config(quirks{"timelog": "off"}))
	s.Wait(4 * day)
	if reply := s.Meter.Answer(16, []byte{0x18, 0x6C, 0, 2, 4, 0x3F, 0x80, 0, 0}); reply[0] != 16 {
		t.Fatalf("stopping gave % X", reply)
	}
	s.Wait(30 * day)
	s.Collect()
	s.Collect()
	last := s.Sink.Of(schema.LogDaily)[4:]
	if _, whole := last[0].Number("import_kwh"); whole || len(last) != 1 {
		t.Fatalf("from the day of the stop on: %+v", last)
	}
	s.Sink.Records = s.Sink.Of(schema.LogDaily)[:4]
	expectDays(t, s, 4)
}

func TestCountersWrapAndReset(t *testing.T) {
	c := config(quirks{"energy_unit": "wh", "energy_digits": "7", "float_energy": "whole"})
	c.CountersAtStart[0] = 9990
	s := sceneOf(t, c)
	s.Wait(time.Hour)
	s.Collect()
	want := schema.Value{Quantity: "import_counter_kwh", Number: used(since, s.Now())[0] - 10, Step: 0.001, Wrap: 10000}
	if got := s.Sink.Records[0].Values[0]; got != want || s.Sink.Of(schema.LogTimelog)[3].Values[0] != want {
		t.Errorf("got %+v, want %+v there and in the time log", got, want)
	}
	near(t, "overflows", number(t, s, s.Sink.Records[0], "import_overflows"), 1, 0)

	s.Meter.Apply(sim.Event{RatioFactor: 2})
	s.Collect()
	after := s.Sink.Of(schema.LogCounters)[1]
	near(t, "the counter", number(t, s, after, "import_counter_kwh"), 0, 0)
	near(t, "the ratio", number(t, s, after, schema.TransformerRatio), 40, 0)
}

func TestEachEventIsSavedOnce(t *testing.T) {
	s := sceneOf(t, config(nil))
	s.Wait(time.Hour + time.Minute)
	s.Collect()
	s.Sink.Records = nil
	s.Meter.Apply(sim.Event{Alarm: true})
	s.Meter.Apply(sim.Event{Alarm: true})
	s.Collect()
	s.Collect()
	event := schema.Record{
		Log: schema.LogEvent, Stamp: schema.WallOf(s.Now()), Label: "highest voltage", Fresh: true,
		Values: []schema.Value{{Quantity: "voltage_max_v", Number: 253}},
	}
	if diff := gocmp.Diff([]schema.Record{event, event}, s.Sink.Of(schema.LogEvent)); diff != "" {
		t.Error(diff)
	}
}

func TestLosesAtCountsFromWhatWasCollected(t *testing.T) {
	s := sceneOf(t, config(nil))
	s.Wait(2 * day)
	// 273030 locations hold 34128 entries of a date, a time and six values.
	before, after := s.Inspect(), s.Collect()
	for _, c := range []struct{ got, want time.Time }{
		{before.Logs[2].LosesAt, since.Add(34128 * quarter)}, {after.Logs[2].LosesAt, s.Now().Add(34128 * quarter)},
		{before.Logs[0].LosesAt, time.Date(2027, 1, 31, 0, 0, 0, 0, time.UTC)}, {after.Logs[0].LosesAt, time.Date(2027, 2, 2, 0, 0, 0, 0, time.UTC)},
	} {
		if !c.got.Equal(c.want) {
			t.Errorf("loses at %s, want %s", c.got, c.want)
		}
	}
	near(t, "the live power", before.PowerKW, 60*used(s.Now().Add(-time.Minute), s.Now())[0], 0.001)
}

func TestAFaultyLineGivesTheSameRecords(t *testing.T) {
	collect := func(t *testing.T, options drivertest.Options) []schema.Record {
		s := drivertest.NewScene(t, Driver, nd25sim.New, config(nil), options)
		s.Wait(15 * time.Hour)
		return s.CollectUntilDone()
	}
	clean := collect(t, drivertest.Options{})
	for _, transport := range []schema.Transport{schema.TCP, schema.RTU} {
		t.Run(string(transport), func(t *testing.T) {
			t.Parallel()
			if diff := gocmp.Diff(clean, collect(t, drivertest.Options{Transport: transport, Faults: sim.Faults{Rate: 0.1}, Seed: 25})); diff != "" {
				t.Error(diff)
			}
		})
	}
}
