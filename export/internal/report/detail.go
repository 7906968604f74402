package report

import (
	"context"
	"math"
	"slices"
	"time"

	"meterbook/export/internal/billing"
	"meterbook/schema"
)

// Detail is a meter's period interval by interval and day by day.
type Detail struct {
	Meter *Meter
	// Profile may share its intervals with others: they are not to be changed.
	Profile schema.Profile
	// Prices gives each interval its tariff period and its cost. It is empty without a tariff.
	Prices billing.Priced
	// Uses has, for each bill, each tariff period's energy and cost.
	Uses [][]Use
	Days []Day
	// Window is the length of the demand windows, as on the bills.
	Window time.Duration
	// Changed says that data arrived after the bills were made, so they no longer match these intervals.
	Changed bool

	load billing.Load
	// windows that are wholly unknown have a Window of 0.
	windows []billing.Peak
	timed   []bool
}

// Use is the import in one tariff period, and its share of the energy lines.
type Use struct {
	KWh, Cost float64
}

// Day is one local day.
type Day struct {
	Period schema.Period
	Usage
	// Bill is an index into the meter's bills.
	Bill int
	// KWh is indexed like the Periods of the Detail's Prices.
	KWh []float64
	// EnergyCost is the day's share of the energy lines.
	EnergyCost float64
	// Peak has a Window of 0 where nothing is known.
	Peak billing.Peak
}

// Detail reads the intervals of one of the report's meters, or of its total.
func (r *Report) Detail(ctx context.Context, m *Meter) (*Detail, error) {
	load, err := r.reload(ctx, m)
	if err != nil {
		return nil, err
	}
	d := &Detail{Meter: m, Profile: load.Profile.Within(m.Period), load: load}
	d.timed = timedIntervals(d.Profile)
	d.Changed = math.Abs(d.Profile.Total(schema.ActiveImport)-m.Figures.Energy[schema.ActiveImport]) > 0.001
	d.addWindows(billing.DemandWindows(m.tariff, load.Profile, m.Period, r.Site.Zone))
	if m.tariff != nil {
		d.addPrices(r.Site.Zone)
	}
	bill := 0
	for _, period := range DaysOf(m.Period, r.Site.Zone) {
		for bill+1 < len(m.Bills) && !period.Start.Before(m.Bills[bill].Period.End) {
			bill++
		}
		d.Days = append(d.Days, d.day(period, bill))
	}
	return d, nil
}

func (r *Report) reload(ctx context.Context, m *Meter) (billing.Load, error) {
	if m != r.Total || m.Counted {
		return r.loads.load(ctx, m.Meter, billing.Needs(m.tariff, m.Period, r.Site.Zone))
	}
	combined := newSum(r.Period, r.Site.Interval)
	for _, part := range m.parts {
		profile, err := r.loads.profile(ctx, part.Meter, part.Period)
		if err != nil {
			return billing.Load{}, err
		}
		combined.add(profile)
	}
	return billing.Load{Profile: combined.profile}, nil
}

func (d *Detail) addPrices(zone *time.Location) {
	d.Prices = billing.EnergyPrices(d.Meter.tariff, d.Profile, d.Meter.Bills, zone)
	for _, bill := range d.Meter.Bills {
		uses := make([]Use, len(d.Prices.Periods))
		for p, kwh := range d.Prices.ImportKWh(bill.Period) {
			uses[p].KWh = kwh
		}
		for i, end := d.Profile.Index(bill.Period.Start), d.Profile.Index(bill.Period.End); i < end; i++ {
			uses[d.Prices.Period[i]].Cost += d.Prices.Cost[i]
		}
		d.Uses = append(d.Uses, uses)
	}
}

func (d *Detail) day(period schema.Period, bill int) Day {
	day := Day{Period: period, Usage: UsageOf(d.Profile.Within(period)), Bill: bill, Peak: d.peakIn(period)}
	if d.Meter.tariff != nil {
		day.KWh = d.Prices.ImportKWh(period)
		for _, cost := range d.Prices.Cost[d.Profile.Index(period.Start):d.Profile.Index(period.End)] {
			day.EnergyCost += cost
		}
	}
	return day
}

func (d *Detail) addWindows(series billing.Windows) {
	d.Window, d.windows = series.Length, make([]billing.Peak, len(series.KW))
	for i, kw := range series.KW {
		d.windows[i] = billing.Peak{KW: kw, Start: series.At(i), LowerBound: series.Quality[i] != schema.Measured, Source: billing.SourceProfile}
		if series.Quality[i] >= schema.Spread || kw != 0 {
			d.windows[i].Window = series.Length
		}
	}
}

// windowsIn returns the windows that start in a period.
func (d *Detail) windowsIn(period schema.Period) []billing.Peak {
	index := func(t time.Time) int {
		i, _ := slices.BinarySearchFunc(d.windows, t, func(w billing.Peak, t time.Time) int { return w.Start.Compare(t) })
		return i
	}
	return d.windows[index(period.Start):index(period.End)]
}

// peakIn is the highest demand in a part of the period, from the intervals or from the meter's own maxima.
func (d *Detail) peakIn(period schema.Period) billing.Peak {
	var peak billing.Peak
	lowerBound := false
	for _, w := range d.windowsIn(period) {
		if w.Window != 0 && (peak.Window == 0 || Tidy(w.KW) > Tidy(peak.KW)) {
			peak = w
		}
		lowerBound = lowerBound || w.LowerBound
	}
	peak = withoutFalseTime(peak, d.Profile, d.timed)
	if peak.LowerBound = lowerBound; !lowerBound {
		return peak
	}
	for _, own := range d.load.Peaks {
		within := !own.Period.Start.Before(period.Start) && !own.Period.End.After(period.End)
		timed := !own.Start.IsZero() && period.Contains(own.Start)
		if (within || timed) && own.Window == d.Window && own.KW > 0 && own.KW >= peak.KW {
			covers := !own.Period.Start.After(period.Start) && !own.Period.End.Before(period.End)
			peak = billing.Peak{KW: own.KW, Start: own.Start, Window: d.Window, Source: string(own.Log), LowerBound: !covers || own.Provisional}
		}
	}
	return peak
}

// meanKW is the mean import power of one window of any profile.
func (d *Detail) meanKW(profile schema.Profile, start time.Time) (float64, schema.Quality) {
	usage := UsageOf(profile.Within(schema.Period{Start: start, End: start.Add(d.Window)}))
	return usage.Energy[schema.ActiveImport] / d.Window.Hours(), usage.Worst()
}

// CurvePoint is one step of the load curve, in kW. Both values are NaN in a gap.
type CurvePoint struct {
	Start         time.Time
	Mean, Highest float64
}

// Curve returns the load curve in the finest round steps that give at most limit points, or else by day.
func (d *Detail) Curve(limit int) (points []CurvePoint, step time.Duration) {
	const day = 24 * time.Hour
	for _, step = range []time.Duration{d.Window, time.Hour, 3 * time.Hour, 6 * time.Hour, day} {
		if d.Profile.Period().Duration()/step <= time.Duration(limit) {
			break
		}
	}
	perPoint := max(1, int(step/d.Window))
	for _, today := range d.Days {
		windows := d.windowsIn(today.Period)
		for len(windows) > 0 {
			take := perPoint
			// A day of 23 or 25 hours keeps its usual number of long steps.
			if len(windows) < perPoint*3/2 {
				take = len(windows)
			}
			points, windows = append(points, curvePoint(windows[:take])), windows[take:]
		}
	}
	return points, step
}

func curvePoint(windows []billing.Peak) CurvePoint {
	var load mean
	highest := math.NaN()
	for _, w := range windows {
		if w.Window != 0 {
			load.add(w.KW)
			if math.IsNaN(highest) || w.KW > highest {
				highest = w.KW
			}
		}
	}
	return CurvePoint{Start: windows[0].Start, Mean: load.value(), Highest: highest}
}

type mean struct {
	sum   float64
	count int
}

func (m *mean) add(value float64) { m.sum, m.count = m.sum+value, m.count+1 }

// value is NaN for no values.
func (m mean) value() float64 { return m.sum / float64(m.count) }
