package chart

import (
	"testing"
	"time"
	_ "time/tzdata"

	"meterbook/export/internal/billing"
	"meterbook/schema"
)

// steady returns quarter hours of 1 kWh each.
func steady(start time.Time, days int) schema.Profile {
	profile := schema.NewProfile(schema.Period{Start: start, End: start.AddDate(0, 0, days)}, 15*time.Minute)
	for i := range profile.Intervals {
		profile.Intervals[i].Amount[schema.ActiveImport] = 1
		profile.Intervals[i].Quality[schema.ActiveImport] = schema.Measured
	}
	return profile
}

var newYear = time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)

func TestAGapIsNeverDrawnAsZero(t *testing.T) {
	profile := slice(steady(newYear, 1), 0, 5)
	profile.Intervals[1] = schema.Interval{}
	profile.Intervals[2].Amount[schema.ActiveImport] = 0.5
	profile.Intervals[3].Quality[schema.ActiveImport] = schema.Spread
	profile.Intervals[4] = schema.Interval{}
	// The axis runs from 0 to 4 kW, each interval is a fifth of the width, and the last is still to come.
	curve := NewCurve(profile, schema.Period{Start: newYear, End: profile.At(4)}, billing.Peak{}, time.UTC)
	for name, c := range map[string][2]string{
		"measured": {curve.Measured, "M0 100V0H20V100ZM40 100V50H60V100Z"},
		"spread":   {curve.Spread, "M60 100V0H80V100Z"},
		"missing":  {curve.Missing, "M20 0h20V100H20Z"},
	} {
		if c[0] != c[1] {
			t.Errorf("%s: %s, want %s", name, c[0], c[1])
		}
	}
}

func TestAYearKeepsItsPeak(t *testing.T) {
	profile := steady(newYear, 365)
	profile.Intervals[20000].Amount[schema.ActiveImport] = 157.18
	curve := NewCurve(profile, profile.Period(), billing.Peak{}, time.UTC)
	if top := curve.Values[len(curve.Values)-1]; top.Value != 800 || top.Y != 0 || curve.Highest == "" || len(curve.Times) != 12 {
		t.Errorf("for 628.72 kW the axis ends at %+v, with the months %v", top, curve.Times)
	}
}

func TestAMetersOwnPeakFitsAboveItsCurve(t *testing.T) {
	profile := steady(newYear, 1)
	curve := NewCurve(profile, profile.Period(), billing.Peak{KW: 9, Start: newYear.Add(6 * time.Hour)}, time.UTC)
	if curve.PeakX != 25 || curve.PeakY != 10 {
		t.Errorf("9 kW at 06:00 is at %v, %v on a day's axis of 10 kW", curve.PeakX, curve.PeakY)
	}
}

func TestBarsAreLocalDays(t *testing.T) {
	berlin, err := time.LoadLocation("Europe/Berlin")
	if err != nil {
		t.Fatal(err)
	}
	profile := steady(time.Date(2026, 10, 24, 0, 0, 0, 0, berlin), 3)
	profile.Intervals[len(profile.Intervals)-1] = schema.Interval{}
	bars := NewBars(profile, berlin).Bars
	if len(bars) != 3 || bars[0].KWh != 96 || bars[1].KWh != 100 || bars[2].KWh != 95 || bars[1].Partial || !bars[2].Partial {
		t.Errorf("%+v", bars)
	}
}
