package nd25

import (
	"testing"
	"time"

	gocmp "github.com/google/go-cmp/cmp"

	"meterbook/collector/internal/driver/drivertest"
	"meterbook/collector/internal/sim"
	"meterbook/collector/internal/sim/nd25sim"
	"meterbook/schema"
)

func TestALargeCounterNeverRunsBackwards(t *testing.T) {
	c := config(nil)
	c.CountersAtStart[0] = 1<<23 - 5 // where a float loses its fraction
	s := sceneOf(t, c)
	var last float64
	for range 60 {
		s.Wait(15 * time.Second)
		s.Sink.Records = nil
		s.Collect()
		now := number(t, s, s.Sink.Records[0], "import_counter_kwh")
		if now < last {
			t.Fatalf("%v after %v", now, last)
		}
		last = now
	}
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
