package collector

import (
	"encoding/binary"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"meterbook/collector/internal/driver/drivertest"
	"meterbook/collector/simulator"
	"meterbook/schema"
)

func atNoon() time.Time { return noon }

// simulated serves a meter of one model, which has logged for so long, and returns its entry of a site file.
func simulated(t testing.TB, model string, age time.Duration, options simulator.LineOptions, change func(*simulator.Meter)) (*simulator.Line, schema.Meter) {
	t.Helper()
	if runtime.GOOS == "windows" && (options.Transport == schema.RTU || options.Transport == schema.ASCII) {
		t.Skip("Windows has no pseudo-terminals")
	}
	m := simulator.Meter{Model: model, Load: drivertest.StaircaseLoad, Now: atNoon, Since: noon.Add(-age), Zone: time.FixedZone("", 3600), RatedKW: 100}
	if change != nil {
		change(&m)
	}
	line, err := simulator.Start(options, m)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(line.Close)
	return line, schema.Meter{Name: model, Model: model, Address: line.ParsedAddress(patient), Unit: 1, Clock: schema.Clock{Mode: schema.ClockAuto}}
}

func forEveryModel(t *testing.T, test func(t *testing.T, model string)) {
	t.Parallel()
	for _, model := range Models() {
		t.Run(model.Name, func(t *testing.T) {
			t.Parallel()
			test(t, model.Name)
		})
	}
}

// readsOnly fails the test at any frame but a read, the UBN40's "prepare download" and the ND25's log queries.
func readsOnly(t *testing.T, model string) func(simulator.Request) {
	return func(r simulator.Request) {
		switch address := binary.BigEndian.Uint16(r.Data); {
		case r.Function == 3, r.Function == 4, r.Function == 0x14:
		case r.Function == 0x10 && model == "ubn40" && string(r.Data) == "\xF0\x00\x00\x02\x04\x00\x00\x00\x01":
		case r.Function == 0x10 && model == "nd25" && address >= 0x01CA && address <= 0x01D2 && len(r.Data) == 9:
		default:
			t.Errorf("sent function %d with % X", r.Function, r.Data)
		}
	}
}

func TestAFaultyLineGivesTheRecordsOfACleanOneAndOnlyReads(t *testing.T) {
	const age, timeout = 26 * time.Hour, 20 * time.Millisecond
	forEveryModel(t, func(t *testing.T, model string) {
		c, clean := New(testSite(t), Options{Now: atNoon}), &memoryStore{}
		_, meter := simulated(t, model, age, simulator.LineOptions{}, nil)
		if visits, err := collect(t.Context(), c, clean, meter); err != nil || visits[model].Error != "" || visits[model].Added == 0 {
			t.Fatal(err, visits)
		}
		for seed, transport := range drivertest.Transports {
			_, meter := simulated(t, model, age, simulator.LineOptions{
				Transport: transport, Seed: uint64(seed), Faults: simulator.Faults{Rate: 0.1, LateBy: timeout * 3 / 2}, Observe: readsOnly(t, model),
			}, nil)
			meter.Address.Timeout = timeout
			faulty := &memoryStore{}
			if visits, err := collect(t.Context(), c, faulty, meter); err != nil || visits[model].Error != "" {
				t.Fatal(transport, err, visits)
			}
			if diff := cmp.Diff(clean.records(model), faulty.records(model), cmpopts.EquateNaNs()); diff != "" {
				t.Errorf("%s (-clean +faulty):\n%s", transport, diff)
			}
			if checked, err := c.Check(t.Context(), []schema.Meter{meter}, faulty); err != nil || checked[0].Error != "" {
				t.Errorf("%s: check: %+v, %v", transport, checked, err)
			}
		}
	})
}

func check(t *testing.T, meters ...schema.Meter) []Inspection {
	t.Helper()
	inspections, err := New(testSite(t), Options{Now: atNoon}).Check(t.Context(), meters, nil)
	if err != nil || len(inspections) != len(meters) {
		t.Fatal(inspections, err)
	}
	return inspections
}

func finding(i Inspection, kind string) string {
	if at := slices.IndexFunc(i.Findings, func(f schema.Finding) bool { return f.Kind == kind }); at >= 0 {
		return i.Findings[at].Message
	}
	return ""
}

func TestCheckOfASoundMeterAndOfItsTwin(t *testing.T) {
	forEveryModel(t, func(t *testing.T, model string) {
		_, meter := simulated(t, model, 26*time.Hour, simulator.LineOptions{}, nil)
		got, want := check(t, meter)[0], float64(20+(noon.Unix()/900-1)%29)
		if got.NeedsPerson() || got.PowerKW == nil || *got.PowerKW < want-0.2 || *got.PowerKW > want+0.2 {
			t.Errorf("want %v kW and no trouble, got %+v", want, got)
		}
		if got.Clock != nil && *got.Clock != (ClockState{Shows: "2026-07-15T13:00:00", Zone: "UTC+01:00"}) {
			t.Errorf("clock %+v", got.Clock)
		}
		if model == "mic" {
			return // It has no serial number.
		}
		twin := meter
		twin.Name = "twin"
		if both := check(t, meter, twin); !strings.HasPrefix(finding(both[0], "same-serial"), "twin ") || !both[1].NeedsPerson() {
			t.Errorf("got %+v", both)
		}
	})
}

func TestCheckNoticesEveryWrongModelAndNeverGuessesWrong(t *testing.T) {
	forEveryModel(t, func(t *testing.T, actual string) {
		for _, configured := range Models() {
			if configured.Name == actual {
				continue
			}
			_, meter := simulated(t, actual, time.Hour, simulator.LineOptions{Observe: readsOnly(t, "")}, nil)
			meter.Model = configured.Name
			got := check(t, meter)[0]
			guess := finding(got, "wrong-model")
			if !strings.Contains(got.Error, "model") || guess != "" && (len(got.Findings) > 1 || !strings.Contains(guess, "`model: "+actual+"`")) {
				t.Errorf("as %s: %+v", configured.Name, got)
			}
		}
	})
}

func TestSetupSwitchesLoggingOnAndSetsTheClock(t *testing.T) {
	forEveryModel(t, func(t *testing.T, model string) {
		onlyReads, writing := readsOnly(t, model), make(chan struct{})
		line, meter := simulated(t, model, 3*time.Hour, simulator.LineOptions{Observe: func(r simulator.Request) {
			select {
			case <-writing:
			default:
				onlyReads(r)
			}
		}}, func(m *simulator.Meter) { m.LoggingOff = true })
		line.Apply(1, simulator.Event{ClockStep: -7 * time.Minute})
		before := check(t, meter)[0]
		if before.Clock != nil && !strings.Contains(finding(before, "clock-wrong"), " min behind UTC+01:00") {
			t.Errorf("before: %+v", before)
		}
		c, meters, store := New(testSite(t), Options{Now: atNoon}), []schema.Meter{meter}, &memoryStore{}
		plans, err := c.PlanSetup(t.Context(), meters)
		if err != nil || plans[0].Error != "" || !before.NeedsPerson() {
			t.Fatalf("%+v, %v, after %+v", plans, err, before)
		}
		close(writing)
		setups, err := c.Setup(t.Context(), meters, store)
		if err != nil || setups[0].Error != "" || len(setups[0].Steps) != len(plans[0].Steps) {
			t.Fatalf("%+v, %v", setups, err)
		}
		if after := check(t, meter)[0]; after.NeedsPerson() {
			t.Errorf("after: %+v", after)
		}
		first, last := store.batches[0].Clock, store.batches[len(store.batches)-1].Clock
		if before.Clock != nil && (offsetOf(*first).Truncate(time.Minute) != 53*time.Minute || offsetOf(*last) != time.Hour) {
			t.Errorf("the store saw the clocks %v and %v", first, last)
		}
	})
}
