package archive_test

import (
	"math"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"meterbook/schema"
)

const quarter = 15 * time.Minute

func TestMomentaryZeroIsNoReset(t *testing.T) {
	k := newKeeper(t)
	k.read("2026-11-02 00:00", quarter, importCounter, 1000, 0, 1002)
	k.wantImport("2026-11-02 00:00", "ss-", 1, 1, 0)
	k.wantFindings("counter-glitch")
}

func TestZerosForWeeksAreNoResetEither(t *testing.T) {
	k := newKeeper(t)
	k.read("2026-09-01 00:00", 24*time.Hour, importCounter, append(append([]float64{1000}, repeated(59, 0)...), 1600)...)
	k.wantTotal(between("2026-09-01 00:00", "2026-09-02 00:00"), 10) // 600 kWh in 60 days
	k.wantTotal(allTime, 600)
	k.wantFindings("counter-glitch")
}

func TestCounterThatLeavesZeroCounts(t *testing.T) {
	k := newKeeper(t)
	k.read("2026-09-01 00:00", 24*time.Hour, importCounter, append(repeated(40, 0), 5)...)
	k.wantTotal(allTime, 5)
	k.wantFindings()
}

func TestSpikeAndNaNAreNotUsed(t *testing.T) {
	k := newKeeper(t)
	k.read("2026-11-02 00:00", quarter, importCounter, 1000, 1001, 1500, 1003, math.NaN(), 1007)
	k.wantImport("2026-11-02 00:00", "Mssss", 1, 1, 1, 2, 2)
	k.wantFindings("counter-glitch", "invalid-value")
}

func TestCounterWraps(t *testing.T) {
	k := newKeeper(t)
	k.read("2026-11-02 00:00", quarter, schema.Value{Quantity: importCounter.Quantity, Wrap: 1e6}, 999997, 10)
	k.wantImport("2026-11-02 00:00", "M", 13)
	k.wantFindings()
}

func TestResetIsNoWrap(t *testing.T) {
	k := newKeeper(t)
	k.read("2026-11-02 00:00", quarter, schema.Value{Quantity: importCounter.Quantity, Wrap: 1e6}, 995000, 995001, 3, 4)
	k.wantImport("2026-11-02 00:00", "M-M", 1, 0, 1)
	k.wantFindings("counter-jump")
}

func TestPresetCounterIsNoEnergy(t *testing.T) {
	k := newKeeper(t)
	k.read("2026-11-02 00:00", quarter, importCounter, 10, 11, 500000, 500001)
	k.wantImport("2026-11-02 00:00", "M-M", 1, 0, 1)
	k.wantFindings("counter-jump")
}

func TestReplacedMeter(t *testing.T) {
	k := newKeeper(t)
	k.read("2026-11-02 00:00", quarter, importCounter, 5000, 5001)
	k.serial = "2002"
	k.read("2026-11-02 00:30", quarter, importCounter, 3, 4)
	k.wantImport("2026-11-02 00:00", "M-M", 1, 0, 1)
	k.wantFindings("meter-replaced")
}

func TestReplacementsEarlierLifeIsNotCounted(t *testing.T) {
	k := newKeeper(t)
	k.visit("2026-11-02 02:00", 0, hours("2026-11-02 02:00", 4)...)
	k.serial = "2002"
	k.visit("2026-11-02 04:00", 0, hours("2026-11-02 00:00", 100, 100, 100, 8, 12)...)
	k.wantTotal(allTime, 4+8+12)
	k.wantFindings("meter-replaced")
}

func TestLongStretchIsSpread(t *testing.T) {
	k := newKeeper(t)
	k.read("2026-11-02 00:00", 6*time.Hour, importCounter, 100, 106)
	k.wantImport("2026-11-02 00:00", strings.Repeat("s", 24)+"-", append(repeated(24, 0.25), 0)...)
	for i, interval := range k.profile(between("2026-11-02 00:00", "2026-11-02 06:15")).Intervals {
		if want := i > 0 && i < 24; interval.Joined[schema.ActiveImport] != want {
			t.Errorf("interval %d: joined is %v", i, !want)
		}
	}
}

func TestHourlyReadingsGiveTheWholeDay(t *testing.T) {
	k := newKeeper(t)
	var readings []float64
	for value := 100.0; value <= 124; value++ {
		readings = append(readings, value)
	}
	k.read("2026-11-02 00:00", time.Hour, importCounter, readings...)
	k.wantTotal(between("2026-11-02 00:00", "2026-11-03 00:00"), 24)
}

func TestReadingNearAGridLineClosesTheInterval(t *testing.T) {
	k := newKeeper(t)
	k.read("2026-11-02 08:44:50", 0, importCounter, 10)
	k.read("2026-11-02 08:59:20", 0, importCounter, 11.5)
	k.read("2026-11-02 09:00:13", 0, importCounter, 12)
	k.read("2026-11-02 09:20:00", 0, importCounter, 16)
	// The last pair's 4 kWh are 15 minutes in one interval and 5 in the next, whose rest is unknown.
	k.wantImport("2026-11-02 08:45", "Ms-", 2, 3, 1)
	k.wantFindings()
}

// Schedules visit some seconds after the grid line, so the reading lies after the end of the stretch that it closes.
func TestReadingJustAfterTheLineFillsTheDayBefore(t *testing.T) {
	k := newKeeper(t)
	k.read("2026-11-02 23:30:15", quarter, importCounter, 10, 11, 13)
	k.wantImport("2026-11-02 23:30", "MM-", 1, 2, 0)

	nightly := newKeeper(t)
	nightly.read("2026-11-02 02:15:15", 24*time.Hour, importCounter, 100, 124, 172)
	nightly.wantTotal(allTime, 72)
}

func TestVisitByVisitGivesWhatARebuildGives(t *testing.T) {
	for seed := range uint64(4) {
		k, random := newKeeper(t), rand.New(rand.NewPCG(seed, 0))
		line, counted := utc("2026-11-02 00:00"), 100.0
		for range 25 {
			// Mostly near a grid line, and often near the midnight at which stored days meet.
			line = line.Add([]time.Duration{quarter, 5 * time.Hour, 24 * time.Hour}[random.IntN(3)])
			if random.IntN(3) == 0 {
				line = line.Truncate(24 * time.Hour).Add(24 * time.Hour)
			}
			counted += float64(random.IntN(50))
			shown := counted
			if random.IntN(8) == 0 {
				shown = 0
			}
			k.read(line.Add(time.Duration(random.IntN(181)-90)*time.Second).Format(time.DateTime), 0, importCounter, shown)
		}
		lived := between("2026-11-01 00:00", "2027-01-01 00:00")
		before := k.profile(lived)
		k.must(k.Rebuild(t.Context()))
		if diff := cmp.Diff(k.profile(lived), before); diff != "" {
			t.Errorf("seed %d: (-rebuilt +visit by visit)\n%.1000s", seed, diff)
		}
	}
}

func TestVisitWithinAHoleOfTheTimeLogDividesIt(t *testing.T) {
	k := newKeeper(t)
	entry := func(stamp string, kWh float64) schema.Record {
		return schema.Record{Log: schema.LogTimelog, Stamp: wall(stamp), Values: []schema.Value{{Quantity: importCounter.Quantity, Number: kWh}}}
	}
	k.read("2026-11-02 00:00", 2*time.Hour, importCounter, 100, 120)
	k.visit("2026-11-02 06:00", 0, entry("2026-11-02 00:15", 101), entry("2026-11-02 00:30", 102), entry("2026-11-02 06:00", 136))
	// From 00:30 to 02:00 are 120 - 102 = 18 kWh, which leaves 1 to the first quarter hour. Then 16 kWh follow in 4 hours.
	k.wantImport("2026-11-02 00:00", "sMsssssss", 1, 1, 3, 3, 3, 3, 3, 3, 1)
	k.wantTotal(allTime, 136-100)
	k.wantFindings()
}

func TestRescaledCounterIsNoEnergy(t *testing.T) {
	k := newKeeper(t)
	for i, reading := range [][2]float64{{1000, 20}, {1001, 20}, {2004, 40}, {2006, 40}} {
		at := utc("2026-11-02 00:00").Add(time.Duration(i) * quarter)
		k.visit(at.Format(time.DateTime), 0, schema.Record{Log: schema.LogCounters, Stamp: schema.WallOf(at), StampIsUTC: true, Values: []schema.Value{
			{Quantity: importCounter.Quantity, Number: reading[0]}, {Quantity: schema.TransformerRatio, Number: reading[1]},
		}})
	}
	k.wantImport("2026-11-02 00:00", "M-M", 1, 0, 2)
	k.wantFindings("counter-jump", "ratio-changed")
}
