package archive_test

import (
	"slices"
	"testing"
	"time"

	"meterbook/schema"
)

func (k *keeper) wantTrouble(kinds ...string) schema.Health {
	k.t.Helper()
	health, err := k.Health(k.t.Context(), "m")
	k.must(err)
	var got []string
	for _, finding := range health.Findings {
		if finding.NeedsPerson {
			got = append(got, finding.Kind)
		}
	}
	if !slices.Equal(got, kinds) {
		k.t.Errorf("at %v: findings %+v, want trouble %v", k.now, health.Findings, kinds)
	}
	return health
}

func TestSilenceAndOverwriteAreTold(t *testing.T) {
	k := newKeeper(t)
	k.wantTrouble("never-collected")
	k.visit("2026-11-02 01:00", 0, quarters("2026-11-02 00:15", 1, 2)...)
	loses := utc("2026-11-12 01:00")
	k.must(k.SaveVisit(t.Context(), schema.Visit{Meter: "m", At: k.now, Serial: k.serial, Logs: []schema.LogState{{Log: schema.LogRecording, On: true, LosesAt: loses}}}))
	if health := k.wantTrouble(); !health.NewestRecord.Equal(utc("2026-11-02 00:30")) || health.CompletePercent != 100 {
		t.Errorf("health %+v", health)
	}

	k.now = utc("2026-11-04 01:00")
	k.must(k.SaveVisit(t.Context(), schema.Visit{Meter: "m", At: k.now, Error: "no reply", Retries: 3}))
	if health := k.wantTrouble("silent"); health.LastError != "no reply" || !health.LosesAt.Equal(loses) || health.Errors != 1 || health.Retries != 3 {
		t.Errorf("health %+v", health)
	}
	k.now = utc("2026-11-10 01:00")
	k.wantTrouble("silent", "overwrite-soon")
}

func TestGapAsksForAPersonForAWeek(t *testing.T) {
	k := newKeeper(t)
	k.visit("2026-11-02 02:00", 0, slices.Concat(quarters("2026-11-02 00:15", 1, 2), quarters("2026-11-02 01:00", 4))...)
	if health := k.wantTrouble("gap"); health.CompletePercent != 75 || !slices.Equal(health.Gaps, []schema.Period{between("2026-11-02 00:30", "2026-11-02 00:45")}) {
		t.Errorf("health %+v", health)
	}
	k.visit(k.now.Add(8*24*time.Hour).Format(time.DateTime), 0)
	k.wantTrouble()
}
