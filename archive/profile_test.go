package archive_test

import (
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"meterbook/archive"
	"meterbook/schema"
)

var november = between("2026-11-01 00:00", "2026-12-01 00:00")

func TestCoarserLogsMakeUpWhatFinerOnesLack(t *testing.T) {
	k := newKeeper(t)
	records := hours("2026-11-30 13:00", repeated(12, 8)...)
	records = append(records,
		calendar(schema.LogDaily, "2026-11-30 00:00", schema.Span{Days: 1}, 96+48),
		calendar(schema.LogMonthly, "2026-11-01 00:00", schema.Span{Months: 1}, 144+29*96*2))
	k.visit("2026-12-01 01:00", 0, records...)
	k.wantTotal(november, 144+29*96*2)
	k.wantImport("2026-11-29 23:45", "ss", 2, 1)
	k.wantImport("2026-11-30 11:45", "ss", 1, 2)
	k.wantFindings()
}

func TestDisagreementIsAFindingAndScalesNothing(t *testing.T) {
	k := newKeeper(t)
	k.visit("2026-11-03 01:00", 0, append(hours("2026-11-02 01:00", repeated(24, 4)...), calendar(schema.LogDaily, "2026-11-02 00:00", schema.Span{Days: 1}, 97))...)
	k.wantTotal(allTime, 96)
	k.wantFindings("logs-disagree")
}

func TestNegativeRemainderIsAFinding(t *testing.T) {
	k := newKeeper(t)
	k.visit("2026-11-03 01:00", 0, append(hours("2026-11-02 01:00", 40), calendar(schema.LogDaily, "2026-11-02 00:00", schema.Span{Days: 1}, 30))...)
	k.wantImport("2026-11-02 00:45", "s-", 10, 0)
	k.wantFindings("negative-remainder")
}

func TestIntervalsThatDoNotFitTheGrid(t *testing.T) {
	k := newKeeper(t)
	k.visit("2026-11-02 03:00", 0, slices.Concat(
		logged(schema.LogRecording, "2026-11-02 00:05", 5*time.Minute, 1, 2, 3),
		logged(schema.LogRecording, "2026-11-02 00:25", 10*time.Minute, 2, 4, 6),
		logged(schema.LogRecording, "2026-11-02 01:30", 45*time.Minute, 9))...)
	k.wantImport("2026-11-02 00:00", "Msssss", 6, 2+2, 2+6, 3, 3, 3)
	k.wantFindings()
}

func TestMeanPowerGivesEnergy(t *testing.T) {
	k := newKeeper(t, func(s *schema.Site) { s.Meters[0].Multiplier = 10 })
	records := quarters("2026-11-02 00:15", 628.72)
	records[0].Values[0].Quantity = schema.ActiveImport.MeanPower()
	k.visit("2026-11-02 03:00", 0, records...)
	k.wantImport("2026-11-02 00:00", "M", 1571.8)
	if number, _ := k.records()[0].Number(schema.ActiveImport.MeanPower()); number != 628.72 {
		t.Errorf("the multiplier changed the record to %v", number)
	}
}

func TestSecondTariffComesFromTheMeanPowers(t *testing.T) {
	k := newKeeper(t, func(s *schema.Site) { s.Interval = time.Hour })
	counters := func(at string, total, second float64) schema.Record {
		return schema.Record{Log: schema.LogCounters, Stamp: wall(at), StampIsUTC: true, Values: []schema.Value{
			{Quantity: importCounter.Quantity, Number: total}, {Quantity: importCounter.Quantity.InTariff(2), Number: second},
		}}
	}
	// 30 kW throughout. Tariff 2 takes over half-way through the second hour.
	records := hours("2026-11-02 01:00", 30, 15, 0)
	for i := range records {
		records[i].Values = []schema.Value{
			{Quantity: "import_t1_kwh", Number: records[i].Values[0].Number}, {Quantity: "export_t1_kwh"},
			{Quantity: "l1_power_avg_kw", Number: 10}, {Quantity: "l2_power_avg_kw", Number: 10}, {Quantity: "l3_power_avg_kw", Number: 10},
		}
	}
	k.visit("2026-11-02 00:00", 0, counters("2026-11-02 00:00", 500, 0))
	k.visit("2026-11-02 03:00", 0, append(records, counters("2026-11-02 03:00", 590, 45))...)
	k.wantImport("2026-11-02 00:00", "MMM", 30, 30, 30)
	k.wantFindings()
}

func TestLateAnswerCorrectsEarlyRecords(t *testing.T) {
	k := newKeeper(t)
	k.visit("2026-11-02 03:00", 0)
	k.save(schema.Batch{Records: quarters("2026-11-02 00:15", 1234.5), Interpretations: []schema.Interpretation{{Log: schema.LogRecording, Undecided: true}}})
	k.wantStates("undecided")
	k.wantTotal(allTime, 0)
	k.save(schema.Batch{Interpretations: []schema.Interpretation{{Log: schema.LogRecording, OtherEdge: true, Scale: map[schema.Quantity]float64{"import_kwh": 0.001}}}})
	k.wantImport("2026-11-02 00:00", "-M", 0, 1.2345)
	k.wantFindings()
}

func TestProvisionalValuesAreReplaced(t *testing.T) {
	k := newKeeper(t)
	for i, energy := range []float64{10, 20, 96} {
		day := calendar(schema.LogDaily, "2026-11-02 00:00", schema.Span{Days: 1}, energy)
		day.Provisional = i < 2
		if added := k.visit([]string{"2026-11-02 06:00", "2026-11-02 12:00", "2026-11-03 01:00"}[i], 0, day); added != []int{1, 0, 0}[i] {
			t.Errorf("read %d added %d", i, added)
		}
		k.wantStates([]schema.RecordState{"provisional", "provisional", "final"}[i])
		k.wantTotal(allTime, []float64{0, 0, 96}[i])
	}
	k.wantFindings()
}

func TestConflictKeepsBothUntilSettled(t *testing.T) {
	k := newKeeper(t)
	k.visit("2026-11-02 03:00", 0, quarters("2026-11-02 00:15", 1, math.NaN(), 3)...)
	k.visit("2026-11-02 04:00", 0, quarters("2026-11-02 00:15", 5, 2, 3)...)
	k.wantImport("2026-11-02 00:00", "MMM", 1, 2, 3)
	k.wantStates("final", "conflict", "conflict", "final", "final")
	k.wantFindings("conflict")

	conflicts, err := k.Conflicts(t.Context(), "m")
	k.must(err)
	for _, conflict := range conflicts {
		k.must(k.Settle(t.Context(), "m", []int64{conflict.ID}, strings.Contains(conflict.Difference(), "is 1 in the version in use and 5")))
	}
	k.visit("2026-11-02 05:00", 0, quarters("2026-11-02 00:15", 1, 2, 3)...)
	k.wantImport("2026-11-02 00:00", "MMM", 5, 2, 3)
	k.wantStates("replaced", "final", "replaced", "final", "final")
	k.wantFindings()
}

func TestEventsOfOneSecondAreAllKept(t *testing.T) {
	k := newKeeper(t)
	event := func(label string) schema.Record {
		return schema.Record{Log: schema.LogEvent, Stamp: wall("2026-11-02 00:00"), Label: label, Values: []schema.Value{{Quantity: "l1_voltage_v", Number: 180}}}
	}
	for _, want := range []int{2, 0} {
		if added := k.visit("2026-11-02 03:00", 0, event("L1 low"), event("L2 low")); added != want {
			t.Errorf("%d added, want %d", added, want)
		}
	}
}

func TestExclusionLeavesTheRecords(t *testing.T) {
	k := newKeeper(t)
	k.read("2026-11-02 00:00", time.Hour, importCounter, 100, 110)
	k.visit("2026-11-02 03:00", 0, quarters("2026-11-02 00:15", 1, 999, 3, 4)...)
	bad := between("2026-11-02 00:20", "2026-11-02 00:25")

	id, err := k.Exclude(t.Context(), "m", archive.Exclusion{Period: bad, Reason: "test current"})
	k.must(err)
	k.wantImport("2026-11-02 00:00", "M-MM", 1, 0, 3, 4)
	k.must(k.Include(t.Context(), "m", id))
	k.wantImport("2026-11-02 00:00", "MMMM", 1, 999, 3, 4)

	_, err = k.Exclude(t.Context(), "m", archive.Exclusion{Period: bad, Log: schema.LogRecording, Reason: "misread"})
	k.must(err)
	k.wantImport("2026-11-02 00:00", "MsMM", 1, 10-1-3-4, 3, 4)
	k.wantFindings("excluded")
	if count := len(k.records()); count != 6 {
		t.Errorf("%d records, want 6", count)
	}
}

func TestShortGapsAreEstimatedFromLikeDays(t *testing.T) {
	k := newKeeper(t, func(s *schema.Site) { s.FillGaps = 30 * time.Minute })
	k.visit("2026-11-03 00:00", 0, quarters("2026-11-02 10:15", 1, 2, 4, 1)...)
	k.visit("2026-11-10 00:00", 0, fresh(quarters("2026-11-09 10:15", 1, 4, 8, 1))...)
	k.visit("2026-11-17 00:00", 0, fresh(slices.Concat(quarters("2026-11-16 10:15", 5), quarters("2026-11-16 11:00", 5), quarters("2026-11-16 12:00", 5)))...)
	k.wantImport("2026-11-16 10:00", "MeeM---M", 5, (2+4)/2, (4+8)/2, 5, 0, 0, 0, 5)
	k.wantFindings()
}

func TestServiceDatesAndIntervalChange(t *testing.T) {
	k := newKeeper(t)
	k.visit("2026-11-02 03:00", 0, quarters("2026-11-02 00:15", 1, 2, 3, 4, 5, 6)...)
	k.site.Meters[0].Service = between("2026-11-02 00:30", "2026-11-02 01:00")
	k.must(k.Refresh(t.Context()))
	k.wantImport("2026-11-02 00:00", "--MM--", 0, 0, 3, 4, 0, 0)
	k.site.Interval = 30 * time.Minute
	k.must(k.Rebuild(t.Context()))
	k.wantImport("2026-11-02 00:00", "-M-", 0, 7, 0)
	if extent, _ := k.Extent(t.Context(), "m"); extent != k.site.Meters[0].Service {
		t.Errorf("extent %v", extent)
	}
}

func TestOwnPeaks(t *testing.T) {
	k := newKeeper(t, func(s *schema.Site) { s.Meters[0].Multiplier = 2 })
	k.visit("2026-12-01 03:00", time.Hour, schema.Record{
		Log: schema.LogDemand, Stamp: wall("2026-11-01 00:00"), StampAtStart: true, Span: schema.Span{Months: 1},
		Values: []schema.Value{{Quantity: schema.DemandMaxKW, Number: 314.36}, {Quantity: schema.DemandWindowSeconds, Number: 900}, {Quantity: schema.DemandMaxAfterSeconds, Number: 86400}},
	})
	want := schema.Peak{Period: between("2026-10-31 23:00", "2026-11-30 23:00"), Window: quarter, KW: 628.72, Start: utc("2026-11-01 23:00"), Log: schema.LogDemand}
	if peaks, _ := k.Peaks(t.Context(), "m", november); !slices.Equal(peaks, []schema.Peak{want}) {
		t.Errorf("peaks %+v", peaks)
	}
	_, err := k.Exclude(t.Context(), "m", archive.Exclusion{Period: between("2026-11-01 23:00", "2026-11-02 00:00"), Reason: "load test"})
	k.must(err)
	if peaks, _ := k.Peaks(t.Context(), "m", november); len(peaks) != 0 {
		t.Errorf("a peak in an excluded stretch is used: %+v", peaks)
	}
}

func TestPartOfADayIsNotTakenForTheWhole(t *testing.T) {
	k := newKeeper(t)
	// The power came back at 22:00, and the meter had lost all that it logged before.
	records := append(hours("2026-11-02 23:00", 4, 8), calendar(schema.LogDaily, "2026-11-02 00:00", schema.Span{Days: 1}, 12))
	for i := range records {
		records[i].Values[0].Quantity = "import_t1_kwh"
		if i != 1 {
			records[i].Values = append(records[i].Values, schema.Value{Quantity: "l1_power_partial_avg_kw", Number: 2})
		}
	}
	k.visit("2026-11-03 01:00", 0, records...)
	k.wantImport("2026-11-02 21:45", "-sssss", 0, 1, 1, 1, 1, 2)
	k.wantFindings()
}
