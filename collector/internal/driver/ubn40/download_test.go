package ubn40

import (
	"encoding/binary"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"meterbook/collector/internal/bus"
	"meterbook/collector/internal/driver"
	"meterbook/collector/internal/driver/drivertest"
	"meterbook/collector/internal/sim"
	"meterbook/collector/internal/sim/ubn40sim"
	"meterbook/schema"
)

const (
	quarter = 15 * time.Minute
	day     = 24 * time.Hour
	// smallRing is how many records of 28 bytes fit into 4 KiB.
	smallRing = 146
)

var since = time.Date(2026, 3, 2, 0, 0, 0, 0, time.UTC)

type quirks = map[string]string

func newScene(t *testing.T, config sim.Config, options drivertest.Options) *drivertest.Scene {
	config.Since, config.Serial, config.RatedKW = since, 4711, 60
	return drivertest.NewScene(t, Driver, ubn40sim.New, config, options)
}

// expectRecording checks that the records are each interval from start on, once and in order, with the load's power.
func expectRecording(t *testing.T, records []schema.Record, start time.Time, count int) {
	t.Helper()
	if len(records) != count {
		t.Fatalf("%d records, want %d", len(records), count)
	}
	for i, r := range records {
		period := schema.Period{Start: start, End: start.Add(r.Span.Duration)}
		if start = period.End; r.Stamp != schema.WallOf(period.End) {
			t.Fatalf("record %d ends at %s, want %s", i, r.Stamp, period.End)
		}
		for energy, kWh := range drivertest.StaircaseLoad(period) {
			at := slices.IndexFunc(r.Values, func(v schema.Value) bool { return v.Quantity == schema.Energy(energy).MeanPower() })
			if at < 0 && energy > 0 {
				continue
			}
			if want := kWh / period.Duration().Hours(); at < 0 || math.Abs(r.Values[at].Number-want) > 0.501*r.Values[at].Step {
				t.Fatalf("record %d: want %v of energy %d, got %+v", i, want, energy, r.Values)
			}
		}
	}
}

func recording(s *drivertest.Scene) []schema.Record { return s.Sink.Of(schema.LogRecording) }

func countFresh(records []schema.Record) int {
	return len(slices.DeleteFunc(slices.Clone(records), func(r schema.Record) bool { return !r.Fresh }))
}

func asks(data []byte, address uint16) bool { return binary.BigEndian.Uint16(data) == address }

func countRequests(requests []sim.Request, address uint16) int {
	return len(slices.DeleteFunc(slices.Clone(requests), func(r sim.Request) bool { return !asks(r.Data, address) }))
}

func TestEveryTransportAndVariant(t *testing.T) {
	variants := []quirks{
		{"masks": "import"}, {"masks": "phases"}, {"masks": "all"}, {"variant": "rogowski"}, {"variant": "direct"}, {"pt": "20kV"},
		{"wiring": "single_phase", "masks": "phases"}, {"past_end": "zeros"}, {"past_end": "ones"}, {"past_end": "wrap"}, {"mode": "fill"},
	}
	run := func(name string, config sim.Config, transport schema.Transport, perDay int) {
		t.Run(name, func(t *testing.T) {
			s := newScene(t, config, drivertest.Options{Transport: transport})
			s.Wait(day)
			s.ExpectAlerts(s.Collect())
			s.Wait(day)
			s.ExpectAlerts(s.Collect())
			expectRecording(t, recording(s), since, 2*perDay)
			if got := countFresh(recording(s)[perDay:]); got != perDay {
				t.Errorf("%d records of the second day are fresh", got)
			}
		})
	}
	for _, transport := range drivertest.Transports {
		run(string(transport), sim.Config{}, transport, 96)
	}
	for _, variant := range variants {
		run(fmt.Sprint(variant), sim.Config{Quirks: variant}, schema.TCP, 96)
	}
	for _, minutes := range []int{1, 45, 60} {
		run(fmt.Sprint(minutes, " minutes"), sim.Config{Interval: time.Duration(minutes) * time.Minute}, schema.TCP, 1440/minutes)
	}
}

func TestARecordTooLongForASCIIIsExplained(t *testing.T) {
	s := newScene(t, sim.Config{Quirks: quirks{"masks": "all"}}, drivertest.Options{Transport: schema.ASCII})
	s.Wait(time.Hour)
	if _, err := s.TryCollect(); err == nil || !strings.Contains(err.Error(), "RTU") || len(s.Sink.Of(schema.LogCounters)) != 1 {
		t.Errorf("error %v with the records %v", err, s.Sink.Records)
	}
}

func TestRequestCounts(t *testing.T) {
	s := newScene(t, sim.Config{}, drivertest.Options{})
	s.Wait(100 * quarter)
	s.Collect()
	// 124 words hold 8 records of 14.
	if first := s.Requests(); countRequests(first, regNextBlock) != 13 || len(first) > 13+8 {
		t.Errorf("100 records took %d requests, %d of them blocks", len(first), countRequests(first, regNextBlock))
	}
	s.Wait(quarter - time.Second)
	s.Collect()
	if idle := s.Requests(); countRequests(idle, regPrepare)+countRequests(idle, regNextBlock) > 0 || len(idle) > 7 {
		t.Errorf("with nothing new: %+v", idle)
	}
}

func TestAYearFitsAndAddsUp(t *testing.T) {
	if testing.Short() {
		t.Skip("bulk data")
	}
	s := newScene(t, sim.Config{}, drivertest.Options{})
	s.Wait(426 * day)
	s.Collect()
	expectRecording(t, recording(s), since, 426*96)
	if s.Sink.Done[schema.LogRecording] != 426*96 || s.Sink.Total[schema.LogRecording] != 426*96 {
		t.Errorf("progress ended at %v of %v", s.Sink.Done, s.Sink.Total)
	}
}

func TestEachWayToLoseABlock(t *testing.T) {
	// Each script gives the faults of consecutive requests, from one F101 on.
	for _, script := range [][]sim.Fault{
		{sim.Lost}, {sim.Unheard}, {sim.Gateway}, {sim.Cut}, {sim.Late}, {sim.Busy},
		{sim.Lost, sim.Lost}, {sim.Unheard, sim.Lost}, {sim.Lost, sim.Unheard}, {sim.Unheard, "", sim.Lost}, {sim.Lost, "", sim.Unheard},
	} {
		// 28 records are blocks of 4, 8, 8 and 8, and F100 still holds the last block of the visit before.
		for block := range 4 {
			t.Run(fmt.Sprint(script, block), func(t *testing.T) {
				t.Parallel()
				blocks, left := -3, script
				choose := func(request sim.Request) (fault sim.Fault) {
					if asks(request.Data, regNextBlock) {
						blocks++
					}
					if blocks >= block && len(left) > 0 {
						fault, left = left[0], left[1:]
					}
					return fault
				}
				s := newScene(t, sim.Config{}, drivertest.Options{Faults: sim.Faults{Choose: choose}})
				s.Wait(12 * quarter)
				s.Collect()
				s.Wait(16 * quarter)
				s.Collect()
				expectRecording(t, recording(s), since, 28)
				if !slices.ContainsFunc(s.Requests(), func(r sim.Request) bool { return r.Fault == script[0] }) {
					t.Error("the fault never came")
				}
			})
		}
	}
}

func TestABlockRequestDeliveredLateLosesNothing(t *testing.T) {
	for name, c := range map[string]struct{ records, deliveredAt int }{"after F100": {64, 4}, "much later": {96, 8}} {
		t.Run(name, func(t *testing.T) {
			s := newScene(t, sim.Config{}, drivertest.Options{})
			s.Wait(time.Duration(c.records) * quarter)
			blocks := 0
			s.BeforeRequest = func(request bus.Request) error {
				if !asks(request.Data, regNextBlock) {
					return nil
				}
				switch blocks++; blocks {
				case 3:
					return bus.ErrNoReply
				case c.deliveredAt:
					s.Meter.Answer(request.Function, request.Data)
				}
				return nil
			}
			s.Collect()
			expectRecording(t, recording(s), since, c.records)
		})
	}
}

func TestManyTrueGapsOfOneBlockHoldNothingUp(t *testing.T) {
	s := newScene(t, sim.Config{Quirks: quirks{"power_cut": "keeps_clock"}}, drivertest.Options{})
	// Each cut costs its 7 intervals and the one that it ends in. So after the first record, 8 records and 8 gaps take turns.
	s.Wait(time.Minute)
	for range 20 {
		s.Wait(9 * quarter)
		s.Meter.Apply(sim.Event{PowerCut: 7 * quarter})
		s.Wait(7 * quarter)
	}
	s.Collect()
	if rewinds := countRequests(s.Requests(), regPrepare); len(recording(s)) != 1+20*8 || rewinds != 1+maxDoubts {
		t.Errorf("%d records after %d starts", len(recording(s)), rewinds)
	}
	s.Wait(9 * quarter)
	s.Collect()
	// Only the gap before the new records is doubted.
	if rewinds := countRequests(s.Requests(), regPrepare); len(recording(s)) != 1+21*8 || rewinds != 2 {
		t.Errorf("%d records after %d more starts", len(recording(s)), rewinds)
	}
}

func TestOneReplyInTenGoesWrong(t *testing.T) {
	for seed, transport := range drivertest.Transports {
		t.Run(string(transport), func(t *testing.T) {
			t.Parallel()
			s := newScene(t, sim.Config{}, drivertest.FaultyLine(transport, 0.1, seed))
			for range 3 {
				s.Wait(2 * day)
				s.ExpectAlerts(s.Collect())
			}
			expectRecording(t, recording(s), since, 6*96)
		})
	}
}

func TestADownloadCutShortAtAnyRequestResumes(t *testing.T) {
	for cut, complete := 0, false; !complete; cut++ {
		s := newScene(t, sim.Config{}, drivertest.Options{})
		s.Wait(20 * quarter)
		s.CollectCutShort(cut)
		s.Collect()
		s.Wait(30 * quarter)
		complete = s.CollectCutShort(cut)
		s.Collect()
		expectRecording(t, recording(s), since, 50)
	}
}

func TestAFullRingThatAdvancesDuringTheDownload(t *testing.T) {
	for advanceAt := range 12 {
		s := newScene(t, sim.Config{Quirks: quirks{"memory": "4KiB"}}, drivertest.Options{})
		s.Wait(100 * quarter)
		s.Collect()
		s.Wait(100 * quarter)
		requests := 0
		s.BeforeRequest = func(bus.Request) error {
			if requests++; requests == advanceAt+1 {
				s.Wait(quarter)
			}
			return nil
		}
		s.ExpectAlerts(s.Collect())
		s.ExpectAlerts(s.Collect())
		expectRecording(t, recording(s), since, 201)
	}
}

func TestARingThatLapped(t *testing.T) {
	s := newScene(t, sim.Config{Quirks: quirks{"memory": "4KiB"}}, drivertest.Options{})
	s.Wait(10 * quarter)
	s.Collect()
	s.Wait(200 * quarter)
	if s.CollectCutShort(10); len(recording(s)) <= 10 {
		t.Error("the interrupted download kept nothing")
	}
	s.Collect()
	expectRecording(t, recording(s)[10:], since.Add((210-smallRing)*quarter), smallRing)

	s.Wait(40 * quarter)
	if got, want := s.Inspect().Logs[0].LosesAt, s.Now().Add((smallRing-40)*quarter); !got.Equal(want) {
		t.Errorf("loses at %s, want %s", got, want)
	}
	s.Wait((smallRing - 40) * quarter)
	s.ExpectAlerts(s.Collect())
	s.Wait((smallRing + 1) * quarter)
	s.ExpectAlerts(s.Collect(), driver.FindingRecordsLost)
}

func TestWithoutItsPlaceNothingIsFresh(t *testing.T) {
	s := newScene(t, sim.Config{}, drivertest.Options{})
	s.Wait(day)
	s.Collect()
	s.Sink = &drivertest.Sink{Memory: []byte("damaged")}
	s.CollectCutShort(10)
	s.Collect()
	expectRecording(t, recording(s), since, 96)
	if got := countFresh(recording(s)); got != 0 {
		t.Errorf("%d records that were saved before came as fresh", got)
	}
}

func TestAClockSetBackHidesNothing(t *testing.T) {
	s := newScene(t, sim.Config{}, drivertest.Options{})
	s.Wait(day)
	s.Collect()
	s.Meter.Apply(sim.Event{ClockStep: -time.Hour, RestartLog: true})
	s.Wait(time.Hour)
	s.ExpectAlerts(s.Collect())
	records := recording(s)
	if len(records) != 100 || countFresh(records[96:]) != 4 || records[99].Stamp != records[95].Stamp {
		t.Errorf("%d records, ending with %+v", len(records), records[95:])
	}
}

func TestRepeatedStampsWithinOneRecordingArriveOnce(t *testing.T) {
	berlin, err := time.LoadLocation("Europe/Berlin")
	if err != nil {
		t.Fatal(err)
	}
	idle := func(schema.Period) [4]float64 { return [4]float64{} }
	for firstVisit := range 10 {
		config := sim.Config{Since: time.Date(2026, 10, 24, 23, 0, 0, 0, time.UTC), Zone: berlin, Load: idle}
		s := drivertest.NewScene(t, Driver, ubn40sim.New, config, drivertest.Options{})
		s.Wait(time.Duration(3+firstVisit) * quarter)
		s.Collect()
		atFirst := len(recording(s))
		s.Wait(time.Duration(13-firstVisit) * quarter)
		s.Collect()
		seen := map[schema.Wall]bool{}
		for i, r := range recording(s) {
			if i >= atFirst && !r.Fresh {
				t.Errorf("visit %d: %s could pass for a duplicate", firstVisit, r.Stamp)
			}
			seen[r.Stamp] = true
		}
		if len(recording(s)) != 16 || len(seen) != 12 {
			t.Errorf("visit %d: %d records with %d stamps", firstVisit, len(recording(s)), len(seen))
		}
	}
}

func TestARecordingErasedDuringTheDownloadGivesNoFalseRecords(t *testing.T) {
	s := newScene(t, sim.Config{}, drivertest.Options{})
	s.Wait(day)
	blocks := 0
	s.BeforeRequest = func(request bus.Request) error {
		if asks(request.Data, regNextBlock) {
			if blocks++; blocks == 3 {
				s.Meter.Apply(sim.Event{RestartLog: true})
			}
		}
		return nil
	}
	if _, err := s.TryCollect(); err == nil {
		t.Error("no error")
	}
	expectRecording(t, recording(s), since, 16)
	s.Wait(time.Hour)
	s.ExpectAlerts(s.Collect(), driver.FindingRecordsLost)
	expectRecording(t, recording(s)[16:], since.Add(day), 4)
}
