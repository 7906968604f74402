package nd25

import (
	"testing"
	"time"

	"meterbook/collector/internal/driver"
	"meterbook/collector/internal/sim"
	"meterbook/schema"
)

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
