package nd25

import (
	"slices"
	"testing"
	"time"
	_ "time/tzdata"

	"meterbook/collector/internal/bus"
	"meterbook/collector/internal/driver"
	"meterbook/collector/internal/driver/drivertest"
	"meterbook/collector/internal/sim"
	"meterbook/schema"
)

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

func TestALogThatRunsAndGivesNothingIsReported(t *testing.T) {
	s := sceneOf(t, config(nil))
	s.ExpectAlerts(s.Collect())
	s.Wait(time.Hour)
	s.Meter.Apply(sim.Event{RestartLog: true})
	s.ExpectAlerts(s.Collect(), findingRefused)
	s.Wait(time.Hour)
	s.ExpectAlerts(s.Collect())
}
