package dnpt

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"meterbook/collector/internal/bus"
	"meterbook/collector/internal/driver"
	"meterbook/collector/internal/driver/drivertest"
	"meterbook/collector/internal/sim"
	"meterbook/collector/internal/sim/dnptsim"
	"meterbook/schema"
)

const day = 24 * time.Hour

// since is two days before a month ends.
var since = time.Date(2026, 1, 30, 0, 0, 0, 0, time.UTC)

type quirks = map[string]string

func newScene(t *testing.T, config sim.Config, options drivertest.Options) *drivertest.Scene {
	config.Since, config.Serial, config.RatedKW = since, 4711, 60
	return drivertest.NewScene(t, Driver, dnptsim.New, config, options)
}

func hourly(s *drivertest.Scene) []schema.Record { return s.Sink.Of(schema.LogHourly) }

func kWh(start, end time.Time) float64 {
	return drivertest.StaircaseLoad(schema.Period{Start: start, End: end})[schema.ActiveImport]
}

// expectHours checks that the records are each hour from start on, once and in order,
// and that both of a record's parts, the mean power and the energy, are that hour's.
func expectHours(t *testing.T, records []schema.Record, start time.Time, count int) {
	t.Helper()
	if len(records) != count {
		t.Fatalf("%d records, want %d", len(records), count)
	}
	for i, r := range records {
		end := start.Add(time.Duration(i+1) * time.Hour)
		want := kWh(end.Add(-time.Hour), end)
		energy, _ := r.Number("import_t1_kwh")
		if power := r.Values[atPower].Number; r.Stamp != schema.WallOf(end) || math.Abs(energy-want) > 1e-4 || math.Abs(power-0.35*want) > 1e-4 {
			t.Fatalf("record %d: %v kWh and %v kW at %s, want %v kWh at %s", i, energy, power, r.Stamp, want, end)
		}
	}
}

func expectFresh(t *testing.T, records []schema.Record, fresh bool) {
	t.Helper()
	if i := slices.IndexFunc(records, func(r schema.Record) bool { return r.Fresh != fresh }); i >= 0 || len(records) == 0 {
		t.Errorf("record %d of %d is not fresh = %v", i, len(records), fresh)
	}
}

// asksFile reports whether a request is for that file, from that register on.
func asksFile(request bus.Request, file, offset uint16) bool {
	return request.Function == funcReadFileRecord && binary.BigEndian.Uint16(request.Data[2:]) == file &&
		binary.BigEndian.Uint16(request.Data[4:]) == offset
}

func TestEveryTransportCleanAndFaulty(t *testing.T) {
	for seed, transport := range drivertest.Transports {
		for _, rate := range []float64{0, 0.1} {
			t.Run(fmt.Sprint(transport, rate), func(t *testing.T) {
				t.Parallel()
				s := newScene(t, sim.Config{}, drivertest.FaultyLine(transport, rate, seed))
				for range 2 {
					s.Wait(day + 10*time.Minute)
					s.ExpectAlerts(s.Collect())
				}
				expectHours(t, hourly(s), since, 48)
				expectFresh(t, hourly(s)[24:], true)
				daily, monthly := s.Sink.Of(schema.LogDaily), s.Sink.Of(schema.LogMonthly)
				if len(daily) != 2 || len(monthly) != 1 || daily[1].Span.Days != 1 || monthly[0].Span.Months != 1 {
					t.Fatalf("daily %v, monthly %v", daily, monthly)
				}
				drivertest.ExpectNumber(t, daily[1], "import_t1_kwh", kWh(since.Add(day), since.Add(2*day)), 0.001)
				drivertest.ExpectNumber(t, monthly[0], "import_t1_kvarh", kWh(since, since.Add(2*day))/2, 0.001)
			})
		}
	}
}

func TestRequestBudgets(t *testing.T) {
	s := newScene(t, sim.Config{}, drivertest.Options{})
	s.Wait(3*day + 10*time.Minute)
	for _, visit := range []struct {
		after time.Duration
		most  int
	}{{0, 2*(72+3+1) + 19}, {10 * time.Minute, 12}, {day, 62}} {
		s.Wait(visit.after)
		s.Collect()
		if got := len(s.Requests()); got > visit.most {
			t.Errorf("after %s: %d requests, want at most %d", visit.after, got, visit.most)
		}
	}
}

func TestFullRingsAcrossTheirWrap(t *testing.T) {
	if testing.Short() {
		t.Skip("bulk data")
	}
	s := newScene(t, sim.Config{Quirks: quirks{"file_numbers": "absolute"}}, drivertest.Options{})
	const hours = 15*1920 - 5
	s.Wait(hours * time.Hour)
	s.ExpectAlerts(s.Collect())
	if got, records := len(s.Requests()), 1920+240+36; got > 2*records+25 {
		t.Errorf("%d requests for %d records", got, records)
	}
	s.Wait(10 * time.Hour)
	if got, want := s.Inspect().Logs[0].LosesAt, s.Now().Add(1910*time.Hour); !got.Equal(want) {
		t.Errorf("loses at %s, want %s", got, want)
	}
	s.ExpectAlerts(s.Collect())
	expectHours(t, hourly(s), since.Add((hours-1920)*time.Hour), 1930)
	if daily, monthly := len(s.Sink.Of(schema.LogDaily)), len(s.Sink.Of(schema.LogMonthly)); daily != 241 || monthly != 36 {
		t.Errorf("%d days and %d months", daily, monthly)
	}
	// One whole lap leaves the pointer where it was and loses nothing. One hour more does.
	s.Wait(1920 * time.Hour)
	s.ExpectAlerts(s.Collect())
	expectHours(t, hourly(s), since.Add((hours-1920)*time.Hour), 1930+1920)
	s.Wait(1921 * time.Hour)
	s.ExpectAlerts(s.Collect(), driver.FindingRecordsLost)
	expectHours(t, hourly(s)[1930+1920:], s.Now().Add(-1920*time.Hour), 1920)
}

func TestARecordReplacedBetweenItsPartsIsNotMixed(t *testing.T) {
	s := newScene(t, sim.Config{}, drivertest.Options{})
	s.Wait(1925*time.Hour + 59*time.Minute)
	s.BeforeRequest = func(request bus.Request) error {
		switch {
		case asksFile(request, 6, headRegisters):
			s.Wait(time.Minute)
		case asksFile(request, 10, 0):
			return drivertest.ErrFull
		}
		return nil
	}
	if _, err := s.TryCollect(); !errors.Is(err, drivertest.ErrFull) {
		t.Fatal(err)
	}
	expectHours(t, hourly(s), since.Add(6*time.Hour), 3)
}

func TestAPowerCutBetweenARecordsParts(t *testing.T) {
	for _, unwritten := range Driver.Model.Quirks[quirkUnwritten] {
		s := newScene(t, sim.Config{Quirks: quirks{quirkUnwritten: unwritten}}, drivertest.Options{})
		s.Wait(10 * time.Hour)
		s.BeforeRequest = func(request bus.Request) error {
			if asksFile(request, 4, headRegisters) {
				s.Meter.Apply(sim.Event{PowerCut: time.Second})
				s.Wait(time.Second)
			}
			return nil
		}
		if _, err := s.TryCollect(); !errors.Is(err, errEmptied) {
			t.Errorf("got %v", err)
		}
		expectHours(t, hourly(s), since, 3)
		s.ExpectAlerts(s.Collect(), findingEmptied)
	}
}

func TestADownloadCutShortAtAnyRequestResumes(t *testing.T) {
	for cut, complete := 0, false; !complete; cut++ {
		s := newScene(t, sim.Config{}, drivertest.Options{})
		s.Wait(20 * time.Hour)
		s.Meter.Apply(sim.Event{Alarm: true})
		s.CollectCutShort(cut)
		s.Wait(5 * time.Hour)
		complete = s.CollectCutShort(cut)
		s.ExpectAlerts(s.Collect())
		expectHours(t, hourly(s), since, 25)
		if daily, events := len(s.Sink.Of(schema.LogDaily)), len(s.Sink.Of(schema.LogEvent)); daily != 1 || events != 1 {
			t.Fatalf("cut at %d: %d days and %d events", cut, daily, events)
		}
	}
}

func TestEmptiedRings(t *testing.T) {
	for name, c := range map[string]struct {
		event  sim.Event
		quirks quirks
	}{
		"power cut":    {sim.Event{PowerCut: time.Hour}, nil},
		"exception":    {sim.Event{PowerCut: time.Hour}, quirks{quirkUnwritten: unwrittenException}},
		"pointer kept": {sim.Event{PowerCut: time.Hour}, quirks{"pointer_after_cut": "kept"}},
		"cleared":      {sim.Event{RestartLog: true}, nil},
	} {
		// The ring has nothing yet, less than before, as much as before, or more.
		for _, hours := range []int{0, 2, 5, 9} {
			t.Run(fmt.Sprint(name, hours), func(t *testing.T) {
				s := newScene(t, sim.Config{Quirks: c.quirks}, drivertest.Options{})
				s.Wait(5 * time.Hour)
				s.Collect()
				s.Wait(time.Hour)
				s.Meter.Apply(c.event)
				s.Wait(c.event.PowerCut)
				back := s.Now()
				s.Wait(time.Duration(hours) * time.Hour)
				report := s.Collect()
				s.ExpectAlerts(report, findingEmptied)
				if gap := report.Findings[len(report.Findings)-1]; !gap.Start.Equal(since.Add(5*time.Hour)) || gap.End.Before(back) {
					t.Errorf("the finding is about %s to %s", gap.Start, gap.End)
				}
				s.Wait(time.Hour)
				s.ExpectAlerts(s.Collect())
				after := hourly(s)[5:]
				expectHours(t, after, back, hours+1)
				expectFresh(t, after, true)
				for i, r := range after {
					if _, whole := r.Number("l1_power_avg_kw"); whole == (i == 0) {
						t.Errorf("record %d has a mean power for the whole hour: %v", i, whole)
					}
				}
			})
		}
	}
}

func TestAClockSetBackOrLostHidesNothing(t *testing.T) {
	for name, event := range map[string]sim.Event{"back": {ClockStep: -2 * time.Hour}, "lost": {ClockLost: true}} {
		for _, visitBefore := range []bool{true, false} {
			s := newScene(t, sim.Config{}, drivertest.Options{})
			s.Wait(5 * time.Hour)
			if visitBefore {
				s.Collect()
			}
			s.Meter.Apply(event)
			s.Wait(2 * time.Hour)
			if report := s.Collect(); event.ClockLost {
				s.ExpectAlerts(report, driver.FindingClockLost)
			}
			records := hourly(s)
			if len(records) != 7 || records[6].Stamp > records[4].Stamp {
				t.Fatalf("%s: %v", name, records)
			}
			expectFresh(t, records[5:], visitBefore)
			drivertest.ExpectNumber(t, records[6], "import_t1_kwh", kWh(since.Add(6*time.Hour), s.Now()), 1e-4)
		}
	}
}

// falsePointer is a meter whose hourly pointer can be made to lie.
type falsePointer struct {
	sim.Device
	shown atomic.Pointer[uint32]
}

func (m *falsePointer) Answer(function byte, data []byte) []byte {
	reply := m.Device.Answer(function, data)
	if shown := m.shown.Load(); shown != nil && function == 3 && binary.BigEndian.Uint16(data) == 1360 {
		binary.BigEndian.PutUint32(reply[2:], *shown)
	}
	return reply
}

func TestAFalsePointerMakesNothingOldFresh(t *testing.T) {
	for _, shown := range []uint32{0, 3} {
		meter := &falsePointer{}
		s := drivertest.NewScene(t, Driver, func(config sim.Config) (_ sim.Device, err error) {
			meter.Device, err = dnptsim.New(config)
			return meter, err
		}, sim.Config{Since: since}, drivertest.Options{})
		s.Wait(20 * time.Hour)
		s.Collect()
		meter.shown.Store(&shown)
		s.Collect()
		meter.shown.Store(nil)
		s.Wait(time.Hour)
		s.Collect()
		records := hourly(s)
		expectFresh(t, records[:len(records)-1], false)
		expectHours(t, records[len(records)-1:], since.Add(20*time.Hour), 1)
	}
}

func TestWithoutItsPlaceNothingIsFresh(t *testing.T) {
	s := newScene(t, sim.Config{}, drivertest.Options{})
	s.Wait(20 * time.Hour)
	s.Sink.Memory = []byte("damaged")
	s.CollectCutShort(20)
	s.Collect()
	expectHours(t, hourly(s), since, 20)
	expectFresh(t, hourly(s), false)
	s.Wait(time.Hour)
	s.Collect()
	expectFresh(t, hourly(s)[20:], true)
}
