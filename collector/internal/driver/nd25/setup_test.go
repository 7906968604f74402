package nd25

import (
	"slices"
	"strings"
	"testing"
	"time"

	"meterbook/collector/internal/driver"
	"meterbook/collector/internal/driver/drivertest"
	"meterbook/collector/internal/sim"
	"meterbook/collector/internal/sim/micsim"
	"meterbook/schema"
)

func TestSetupStartsAllLogsOfANewMeter(t *testing.T) {
	for _, order := range []string{highFirst, lowFirst} {
		c := config(quirks{quirkWordOrder: order})
		c.LoggingOff = true
		s := sceneOf(t, c)
		s.Meter.Apply(sim.Event{ClockLost: true})
		s.ExpectAlerts(s.Collect(), driver.FindingLoggingOff)
		if steps := s.Setup(); len(steps) != 4 || !slices.Contains(steps[0].Endangers, schema.LogMonthly) {
			t.Fatalf("got %+v", steps)
		}
		if steps := s.Setup(); len(steps) != 0 {
			t.Errorf("still needs %+v", steps)
		}
		s.Wait(2 * day)
		s.ExpectAlerts(s.Collect())
		expectEntries(t, s, since.Add(quarter), s.Now())
		expectDays(t, s, 2)
	}
}

func TestSetupCorrectsTheTimeWithoutTouchingTheDate(t *testing.T) {
	s := sceneOf(t, config(nil))
	s.Wait(2*day + 40*time.Second)
	s.Meter.Apply(sim.Event{ClockStep: 7 * time.Minute})
	s.Requests()
	if steps := s.Setup(); len(steps) != 1 || slices.Contains(steps[0].Endangers, schema.LogDaily) {
		t.Fatalf("got %+v", steps)
	}
	writes := slices.DeleteFunc(s.Requests(), func(r sim.Request) bool { return r.Function != 16 })
	if want := drivertest.Hex(t, "17F0 0002 04 412028F6"); len(writes) != 1 || !slices.Equal(writes[0].Data, want) { // 10.01
		t.Errorf("wrote %+v", writes)
	}
	if steps := s.Setup(); len(steps) != 0 {
		t.Errorf("still needs %+v", steps)
	}
}

func TestSetupFitsTheTimeLogToTheGridAndLosesNothing(t *testing.T) {
	c := config(nil)
	c.Interval = time.Hour
	s := sceneOf(t, c)
	s.Wait(5 * time.Hour)
	s.Collect()
	if steps := s.Setup(); len(steps) != 1 || !slices.Contains(steps[0].Endangers, schema.LogTimelog) {
		t.Fatalf("got %+v", steps)
	}
	s.Collect()
	s.Wait(time.Hour)
	s.ExpectAlerts(s.Collect())
	entries := s.Sink.Of(schema.LogTimelog)
	if len(entries) != 5+4 || len(entries[8].Values) != len(entries[0].Values) {
		t.Errorf("got %+v", entries)
	}
}

func TestSetupExplainsAPassword(t *testing.T) {
	s := sceneOf(t, config(quirks{"password": "locked", "timelog": "off"}))
	device, err := s.Open()
	if err != nil {
		t.Fatal(err)
	}
	_, err = device.PlanSetup(t.Context(), func() schema.Wall { return schema.WallOf(s.Now()) })
	if err == nil || !strings.Contains(err.Error(), "password") {
		t.Errorf("got %v", err)
	}
}

func TestAnotherMeterOrAWrongWordOrderIsExplained(t *testing.T) {
	reversed := sceneOf(t, config(nil))
	reversed.Link.Meter.Quirks = quirks{quirkWordOrder: lowFirst}
	for _, s := range []*drivertest.Scene{reversed, drivertest.NewScene(t, Driver, micsim.New, config(nil), drivertest.Options{})} {
		if _, err := s.Open(); err == nil || !strings.Contains(err.Error(), "not an ND25") {
			t.Errorf("got %v", err)
		}
	}
}

func TestSerialNumbersOfEitherType(t *testing.T) {
	for serial, want := range map[uint32]string{4711: "4711", 2026000123: "2026000123", 26000123: "26000123"} {
		c := config(nil)
		c.Serial = serial
		device, err := sceneOf(t, c).Open()
		if err != nil || device.Identity().Serial != want {
			t.Errorf("got %+v, %v; want %s", device, err, want)
		}
	}
}
