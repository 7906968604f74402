package report

import (
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	st "meterbook/export/internal/sourcetest"
	"meterbook/schema"
)

// office draws 20 kW, and 100 kW in working hours. On Tuesday 10 November 2026 it has
// one quarter hour of 200 kW at 09:30, and on the 18th two of 150 kW from 11:00.
func office(local time.Time) float64 {
	switch stamp := local.Format("02 15:04"); {
	case stamp == "10 09:30":
		return 200
	case stamp == "18 11:00" || stamp == "18 11:15":
		return 150
	case weekendIndex(local.Weekday()) == 0 && local.Hour() >= 8 && local.Hour() < 16:
		return 100
	}
	return 20
}

func analyse(t *testing.T, source st.Source, more ...schema.Meter) (*Report, *Detail, *Demand) {
	t.Helper()
	site := st.Site(time.UTC, append([]schema.Meter{{Name: "main", Tariff: st.Tariff(t, simpleTariff)}}, more...)...)
	r := build(t, site, source, november(t))
	d, demand := demandOf(t, r)
	return r, d, demand
}

func demandOf(t *testing.T, r *Report) (*Detail, *Demand) {
	t.Helper()
	d, err := r.Detail(t.Context(), r.Total)
	if err != nil {
		t.Fatal(err)
	}
	demand, err := r.Demand(t.Context(), d)
	if err != nil {
		t.Fatal(err)
	}
	return d, demand
}

func november(t *testing.T) schema.Period { return st.Days(t, time.UTC, "2026-11-01", "2026-11-30") }

func TestDemandOfAnOffice(t *testing.T) {
	source := st.Source{"main": {Profile: st.Load(november(t), office)}, "lift": {Profile: st.Flat(november(t), 15)}}
	r, d, demand := analyse(t, source, schema.Meter{Name: "lift", Parent: "main"})
	// 21 working days of 8 h at 100 kW, the other 552 h at 20 kW, and 25 + 25 kWh in the spikes.
	const kwh = 16800 + 11040 + 50
	near(t, "load factor", *r.Total.Figures.LoadFactor, kwh/720.0/200)
	shape := demand.Shape
	near(t, "share outside working hours", shape.OutsideShare, 11040.0/kwh)
	near(t, "base load", shape.BaseKW, 20)
	near(t, "base share", shape.BaseShare, 720*20.0/kwh)
	near(t, "heat map on the 10th at 09", shape.Heat[9][9], (3*100+200)/4.0)
	near(t, "typical weekday at 09:30", shape.Weekday[38], (20*100+200)/21.0)
	near(t, "typical weekend at 09:30", shape.Weekend[38], 20)
	// 168 of 720 hours are 23.3 %.
	if got := []float64{shape.Duration[0], shape.Duration[23], shape.Duration[24], shape.Duration[100]}; !slices.Equal(got, []float64{200, 100, 20, 20}) {
		t.Errorf("the duration curve has %v", got)
	}
	if got := []float64{demand.Peaks[0].KW, demand.Peaks[1].KW, demand.Peaks[2].KW}; !slices.Equal(got, []float64{200, 150, 100}) {
		t.Errorf("the peaks are %v", got)
	}
	near(t, "the rest at the peak", demand.Peaks[0].RestKW(), 185)

	// At 140 kW: three quarter hours, (60 + 10 + 10) / 4 kWh, and 60 kW at 10.
	if level := demand.Caps[4]; level.KW != 140 || level.Hours != 0.75 || level.KWh != 20 || level.Saving.String() != "600.00 EUR" {
		t.Errorf("the cap at 70 %% is %+v", level)
	}
	said := strings.Join(r.Insights(d, demand), "\n")
	for _, want := range []string{
		"drew 200.0 kW, on Tuesday 10 November at 09:30", "Demand charges came to 2,000.00 EUR", "That one quarter hour cost 500.00 EUR",
		"40 % of the energy was used outside working hours (Mon-Fri 08:00-16:00)", "lift, with 15.0 kW",
	} {
		if !strings.Contains(said, want) {
			t.Errorf("%q is not in:\n%s", want, said)
		}
	}
}

func TestDailyTotalsHaveNoShapeAndNoTimeOfPeak(t *testing.T) {
	r, d, demand := analyse(t, st.Source{"main": {Profile: st.Spread(st.Load(november(t), office), 96)}})
	figures := r.Total.Figures
	if demand.Shape != nil || demand.Caps != nil || figures.LoadFactor != nil || !figures.Peak.Start.IsZero() || !d.Days[9].Peak.Start.IsZero() {
		t.Errorf("got %+v and %+v", demand, figures)
	}
	if said := r.Insights(d, demand); len(said) != 1 || !strings.Contains(said[0], "at least") {
		t.Errorf("the findings are %q", said)
	}
}

func TestHourlyLogUsesTheMetersOwnPeak(t *testing.T) {
	start := time.Date(2026, 11, 10, 9, 30, 0, 0, time.UTC)
	_, d, demand := analyse(t, st.Source{"main": {
		Profile: st.Spread(st.Load(november(t), office), 4),
		Peaks:   []schema.Peak{{Period: november(t), Window: st.Step, KW: 200, Start: start, Log: schema.LogDemand}},
	}})
	if top := demand.Peaks[0]; top.KW != 200 || !top.Start.Equal(start) || top.LowerBound {
		t.Errorf("the highest peak is %+v", top)
	}
	if other := d.Days[17].Peak; other.KW != 125 || !other.LowerBound {
		t.Errorf("the 18th has %+v", other)
	}
	// No hourly mean reaches 190 kW, but the meter's own quarter hour did.
	if demand.Shape == nil || demand.NextHighest != nil || demand.Caps[0].Hours != 0.25 || demand.Caps[0].Saving.String() != "100.00 EUR" {
		t.Errorf("got %+v", demand)
	}
}

func TestGapIsNoZero(t *testing.T) {
	profile := st.Flat(november(t), 50)
	clear(profile.Intervals[96 : 4*96])
	r, d, demand := analyse(t, st.Source{"main": {Profile: profile}})
	near(t, "base load", demand.Shape.BaseKW, 50)
	near(t, "load factor", *r.Total.Figures.LoadFactor, 1)
	points, _ := d.Curve(3000)
	if !math.IsNaN(demand.Shape.Heat[1][12]) || !math.IsNaN(points[96].Mean) || points[95].Mean != 50 || d.Days[1].HasData() {
		t.Error("the gap has numbers")
	}
	want := Stretch{Period: st.Days(t, time.UTC, "2026-11-02", "2026-11-04"), Quality: schema.Missing, Intervals: 288}
	if got := Stretches(d.Profile); len(got) != 1 || got[0].Intervals != want.Intervals || !got[0].Period.End.Equal(want.Period.End) {
		t.Errorf("the stretches are %+v", got)
	}
}

func TestNightShiftBelongsToTheDayItBegan(t *testing.T) {
	hours := schema.WorkingHours{From: 22 * 60, To: 6 * 60}
	hours.Days[time.Friday] = true
	if !atWork(hours, time.Friday, 23*60) || !atWork(hours, time.Saturday, 60) || atWork(hours, time.Friday, 60) || atWork(hours, time.Saturday, 6*60) {
		t.Error("the shift is not Friday 22:00 to Saturday 06:00")
	}
}

func TestOfCapsThatSaveTheSameTheMildestIsNamed(t *testing.T) {
	// With 175 kW billed in any case, the caps at 170, 160 and 140 kW all save 25 kW at 10.
	tariff := st.Tariff(t, strings.Replace(simpleTariff, "price: 10", "price: 10, minimum: 175", 1))
	r := build(t, st.Site(time.UTC, schema.Meter{Name: "main", Tariff: tariff}), st.Source{"main": {Profile: st.Load(november(t), office)}}, november(t))
	d, demand := demandOf(t, r)
	if said := strings.Join(r.Insights(d, demand), "\n"); !strings.Contains(said, "Holding the demand at 170.0 kW would have saved 250.00 EUR") {
		t.Error(said)
	}
}
