package archive_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"meterbook/schema"
)

// onWallClock returns 1 kWh for each step of a period, stamped at its end by a clock in the zone.
func onWallClock(log schema.Log, period schema.Period, step time.Duration, zone *time.Location) (records []schema.Record) {
	for end := period.Start.Add(step); !end.After(period.End); end = end.Add(step) {
		records = append(records, schema.Record{Log: log, Stamp: schema.WallOf(end.In(zone)), Span: schema.Span{Duration: step}, Values: kwh(1)})
	}
	return records
}

func TestAutumnDayHasAHundredQuarterHours(t *testing.T) {
	k := newKeeper(t, clockSetting(schema.ClockLocal, 0))
	day := between("2026-10-24 22:00", "2026-10-25 23:00")
	records := onWallClock(schema.LogRecording, day, quarter, k.site.Zone)
	if added := k.visit("2026-10-26 01:00", time.Hour, records...); added != 100 {
		t.Errorf("%d records added, want 100", added)
	}
	if added := k.visit("2026-10-26 02:00", time.Hour, records...); added != 0 {
		t.Errorf("%d records added by reading them again", added)
	}
	k.wantImport("2026-10-24 22:00", strings.Repeat("M", 100), repeated(100, 1)...)
	k.wantFindings()
}

func TestMarchInParisHas743Hours(t *testing.T) {
	paris, _ := time.LoadLocation("Europe/Paris")
	k := newKeeper(t, clockSetting(schema.ClockLocal, 0), func(s *schema.Site) { s.Zone, s.Interval = paris, time.Hour })
	march := between("2024-02-29 23:00", "2024-03-31 22:00")
	k.visit("2024-04-01 00:00", 2*time.Hour, onWallClock(schema.LogHourly, march, time.Hour, paris)...)
	k.wantImport("2024-02-29 23:00", strings.Repeat("M", 743), repeated(743, 1)...)
}

func TestAutoFollowsBothChangesBetweenNightlyVisits(t *testing.T) {
	for _, first := range []string{"2026-03-27 12:00", "2026-10-23 12:00"} {
		k := newKeeper(t, func(s *schema.Site) { s.Interval = time.Hour })
		for day := range 4 {
			from := utc(first).AddDate(0, 0, day)
			at := from.AddDate(0, 0, 1)
			_, offset := at.In(k.site.Zone).Zone()
			k.visit(at.Format(time.DateTime), time.Duration(offset)*time.Second,
				fresh(onWallClock(schema.LogHourly, schema.Period{Start: from, End: at}, time.Hour, k.site.Zone))...)
		}
		k.wantImport(first, strings.Repeat("M", 96), repeated(96, 1)...)
		k.wantFindings("clock-set")
	}
}

func TestDayOfTheChangeIsAsLongAsItWas(t *testing.T) {
	k := newKeeper(t)
	k.visit("2026-03-28 01:15", time.Hour)
	k.visit("2026-03-29 01:15", 2*time.Hour, calendar(schema.LogDaily, "2026-03-28 00:00", schema.Span{Days: 1}, 24))
	k.visit("2026-03-30 01:15", 2*time.Hour, calendar(schema.LogDaily, "2026-03-29 00:00", schema.Span{Days: 1}, 23))
	k.wantImport("2026-03-27 23:00", strings.Repeat("s", 4*47)+"-", append(repeated(4*47, 0.25), 0)...)
}

func TestRepeatedHourBeforeTheFirstVisitLosesNothing(t *testing.T) {
	k := newKeeper(t)
	k.visit("2026-10-26 01:00", time.Hour, onWallClock(schema.LogHourly, between("2026-10-24 22:00", "2026-10-25 23:00"), time.Hour, k.site.Zone)...)
	k.wantTotal(allTime, 25)
	k.wantFindings("clock-set-back")

	k.site.Meters[0].Clock.Mode = schema.ClockLocal
	k.must(k.Refresh(t.Context()))
	if findings, _ := k.Findings(t.Context(), "m", allTime); findings[0].Kind != "rebuild-needed" {
		t.Errorf("a changed clock is not told: %+v", findings)
	}
	k.must(k.Rebuild(t.Context()))
	k.wantImport("2026-10-24 22:00", strings.Repeat("s", 100), repeated(100, 0.25)...)
	k.wantFindings()
}

func TestImpossibleStampsAreSetAside(t *testing.T) {
	for _, stamp := range []string{"1970-01-01 00:00", "2027-11-02 01:00", "2026-06-01 00:00", "2026-11-04 00:00"} {
		k := newKeeper(t)
		records := quarters("2026-11-02 00:15", 1, 2, 99, 4)
		records[2].Stamp = wall(stamp)
		k.visit("2026-11-05 01:00", 0, records...)
		k.visit("2026-11-05 02:00", 0, fresh(quarters("2026-11-02 01:15", 5))...)
		k.wantImport("2026-11-02 00:00", "MM-MM", 1, 2, 0, 4, 5)
		k.wantTotal(allTime, 12)
		k.wantStates("final", "final", "final", "final", "set-aside")
		k.wantFindings("set-aside")
	}
}

func TestLostClockHidesNothing(t *testing.T) {
	for _, mode := range []schema.ClockMode{schema.ClockAuto, schema.ClockFixed} {
		k := newKeeper(t, clockSetting(mode, 0))
		k.visit("2026-11-02 00:30", 0, quarters("2026-11-02 00:15", 1, 2)...)
		// At 00:45 the clock starts again from the year 2000.
		behind := utc("2000-01-01 00:00").Sub(utc("2026-11-02 00:45"))
		k.visit("2026-11-02 01:20", behind, fresh(slices.Concat(quarters("2026-11-02 00:45", 3), quarters("2000-01-01 00:15", 4, 5)))...)
		// At 01:30 it is put right.
		k.visit("2026-11-02 02:00", 0, fresh(slices.Concat(quarters("2000-01-01 00:45", 6), quarters("2026-11-02 01:45", 7)))...)
		k.wantImport("2026-11-02 00:00", "MMMMMMM", 1, 2, 3, 4, 5, 6, 7)
		k.wantFindings("clock-set", "clock-set")
	}
}

func TestClockLostBeforeTheFirstVisit(t *testing.T) {
	k := newKeeper(t)
	behind := utc("2000-01-01 00:00").Sub(utc("2026-11-02 00:30"))
	k.visit("2026-11-02 01:00", behind, slices.Concat(quarters("2026-11-02 01:15", 1, 2), quarters("2000-01-01 00:15", 3, 4))...)
	k.wantImport("2026-11-02 00:00", "MMMM", 1, 2, 3, 4)
}

func TestRecordReadAgainAfterItsClockWasSetStaysOne(t *testing.T) {
	k := newKeeper(t)
	k.visit("2026-11-02 00:30", time.Hour, quarters("2026-11-02 01:15", 1, 2)...)
	if added := k.visit("2026-11-02 00:50", 2*time.Hour, slices.Concat(quarters("2026-11-02 01:15", 1, 2), quarters("2026-11-02 02:45", 3))...); added != 1 {
		t.Errorf("%d added, want 1", added)
	}
	k.wantImport("2026-11-02 00:00", "MMM-", 1, 2, 3, 0)
	k.wantFindings("clock-set")
}

// Setting a UBN40's clock stops its recording, so no jump in the stamps shows on which side of that they lie.
func TestLogThatStoppedWhenItsClockWasSetKeepsItsPlace(t *testing.T) {
	k := newKeeper(t)
	k.visit("2026-11-02 00:01", 0)
	k.visit("2026-11-02 06:00", -time.Hour, quarters("2026-11-02 00:15", 1, 2)...)
	k.visit("2026-11-02 09:00", -time.Hour, fresh(quarters("2026-11-02 07:45", 3, 4))...)
	k.wantImport("2026-11-02 00:00", "MM-", 1, 2, 0)
	k.wantImport("2026-11-02 08:30", "MM-", 3, 4, 0)
}

func TestDriftMovesNothingAndIsTold(t *testing.T) {
	k := newKeeper(t, func(s *schema.Site) { s.Interval = time.Hour })
	for day := range 10 {
		at := utc("2026-11-01 00:30").AddDate(0, 0, day+1)
		k.visit(at.Format(time.DateTime), time.Duration(day)*time.Minute, fresh(hours(at.Add(-47*time.Hour/2).Format(time.DateTime), repeated(24, 1)...))...)
	}
	k.wantImport("2026-11-01 00:00", strings.Repeat("M", 240), repeated(240, 1)...)
	k.wantFindings()
	health, err := k.Health(t.Context(), "m")
	k.must(err)
	if *health.ClockErrorSeconds != 9*60 || !health.NeedsPerson() || !strings.Contains(health.Findings[0].Message, "9 min ahead") {
		t.Errorf("health %+v", health)
	}
}

func TestHostWithAWrongClockForOneNight(t *testing.T) {
	k := newKeeper(t, func(s *schema.Site) { s.Interval = time.Hour })
	k.visit("2026-11-02 00:00", 0, hours("2026-11-01 01:00", repeated(24, 1)...)...)
	// It is 3 November, and the host believes it to be 20 October.
	k.visit("2026-10-20 00:00", 14*24*time.Hour, fresh(hours("2026-11-02 01:00", repeated(24, 1)...))...)
	k.visit("2026-11-04 00:00", 0, fresh(hours("2026-11-03 01:00", repeated(24, 1)...))...)
	k.wantImport("2026-11-01 00:00", strings.Repeat("M", 72), repeated(72, 1)...)
}
