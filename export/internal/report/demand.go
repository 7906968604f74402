package report

import (
	"cmp"
	"context"
	"math"
	"slices"
	"time"

	"meterbook/export/internal/billing"
	"meterbook/schema"
)

const (
	topPeaks = 10
	// ShortPeriodDays is the longest period whose peaks are listed by the hour, not by the day.
	ShortPeriodDays = 7
	// basePercentile is the share of the time in which the load may lie below the base load.
	basePercentile = 0.05
)

// Demand is the analysis of a meter's power. Powers are in kW, and NaN where they are not known.
type Demand struct {
	// Peaks are the highest, in falling order: one a day, or one an hour in a period of up to a week.
	Peaks     []SharedPeak
	SubMeters []schema.Meter
	// Shape is nil unless most of the energy is known by the hour or finer.
	Shape *Shape
	// Caps is empty without a Shape. NextHighest caps the peak at the second highest window.
	Caps        []Cap
	NextHighest *Cap
}

// SharedPeak is a peak with what each sub-meter drew at that time.
type SharedPeak struct {
	billing.Peak
	// Parts is indexed like SubMeters.
	Parts []Part
}

// Part is a sub-meter's mean power in a peak's window. Unless it is measured, it is the mean of a longer time.
type Part struct {
	KW      float64
	Quality schema.Quality
}

// Shape is how the load is laid out in time, from the intervals whose time of day is known.
type Shape struct {
	// Hours is the time that those intervals cover.
	Hours float64
	// Duration has the power that is reached or exceeded for 0, 1, ... 100 % of that time.
	Duration [101]float64
	// Heat has the mean power of each clock hour of each of the Detail's days.
	Heat [][24]float64
	// Weekday and Weekend have the mean power of each interval of the clock's day.
	Weekday, Weekend []float64
	// BaseKW is reached or exceeded 95 % of the time. BaseShare is the share of the energy that lies below it.
	BaseKW, BaseShare float64
	// OutsideShare is the share of the energy that is used outside working hours.
	OutsideShare float64
}

// Demand analyses a meter's power.
func (r *Report) Demand(ctx context.Context, d *Detail) (*Demand, error) {
	demand := &Demand{Shape: shapeOf(d, r.Site)}
	for _, peak := range d.highestPeaks(demand.Shape != nil) {
		demand.Peaks = append(demand.Peaks, SharedPeak{Peak: peak})
	}
	if err := r.addParts(ctx, d, demand); err != nil {
		return nil, err
	}
	if demand.Shape == nil {
		return demand, nil
	}
	return demand, demand.addCaps(d, r.Site.Zone)
}

func (d *Detail) highestPeaks(timed bool) []billing.Peak {
	var peaks []billing.Peak
	for _, day := range d.Days {
		if len(d.Days) > ShortPeriodDays || !timed {
			peaks = append(peaks, day.Peak)
			continue
		}
		for hour := day.Period.Start; hour.Before(day.Period.End); hour = hour.Add(time.Hour) {
			peaks = append(peaks, d.peakIn(schema.Period{Start: hour, End: hour.Add(time.Hour)}))
		}
	}
	// A meter's own maximum without its time may belong to no day or hour, and is still the highest.
	top := d.Meter.Figures.Peak
	if !slices.ContainsFunc(peaks, func(p billing.Peak) bool { return p.KW > top.KW-0.001 }) {
		peaks = append(peaks, top)
	}
	peaks = slices.DeleteFunc(peaks, func(p billing.Peak) bool { return p.KW <= 0 })
	slices.SortStableFunc(peaks, func(a, b billing.Peak) int { return cmp.Compare(b.KW, a.KW) })
	return peaks[:min(len(peaks), topPeaks)]
}

// subMeters are the site's, whether or not the report was asked for them. Those of a total are its parts.
func (r *Report) subMeters(m *Meter) []schema.Meter {
	var subs []schema.Meter
	for _, part := range m.parts {
		subs = append(subs, part.Meter)
	}
	for _, sub := range r.Site.Meters {
		if _, inService := servicePeriod(sub, m.Period, r.Site.Zone); inService && sub.Parent != "" && sub.Parent == m.Name {
			subs = append(subs, sub)
		}
	}
	return subs
}

func (r *Report) addParts(ctx context.Context, d *Detail, demand *Demand) error {
	demand.SubMeters = r.subMeters(d.Meter)
	for _, sub := range demand.SubMeters {
		profile, err := r.loads.part(ctx, sub.Name, d.Meter.Period)
		if err != nil {
			return err
		}
		for i := range demand.Peaks {
			peak, part := &demand.Peaks[i], Part{KW: math.NaN()}
			if !peak.Start.IsZero() {
				if kw, quality := d.meanKW(profile, peak.Start); quality != schema.Missing {
					part = Part{KW: kw, Quality: quality}
				}
			}
			peak.Parts = append(peak.Parts, part)
		}
	}
	return nil
}

// RestKW is what the sub-meters leave of the peak, or NaN if one of them is not known.
func (p SharedPeak) RestKW() float64 {
	rest := p.KW
	for _, part := range p.Parts {
		rest -= part.KW
	}
	return rest
}

func shapeOf(d *Detail, site *schema.Site) *Shape {
	timed := d.timed
	if usage := d.Meter.Figures.Usage; !mostlyTimed(timed, usage.Count()-usage.Intervals[schema.Missing]) {
		return nil
	}
	step := d.Profile.Step
	var powers []float64
	var all, outside float64
	shape := &Shape{Heat: make([][24]float64, len(d.Days))}
	typical := [2][]mean{make([]mean, 24*time.Hour/step), make([]mean, 24*time.Hour/step)}
	for n, day := range d.Days {
		var hours [24]mean
		for i := d.Profile.Index(day.Period.Start); i < d.Profile.Index(day.Period.End); i++ {
			if !timed[i] {
				continue
			}
			kw := d.Profile.Intervals[i].Amount[schema.ActiveImport] / step.Hours()
			local := d.Profile.At(i).In(site.Zone)
			minute, weekday := local.Hour()*60+local.Minute(), local.Weekday()
			hours[minute/60].add(kw)
			typical[weekendIndex(weekday)][time.Duration(minute)*time.Minute/step].add(kw)
			powers, all = append(powers, kw), all+kw
			if !atWork(site.WorkingHours, weekday, minute) {
				outside += kw
			}
		}
		copy(shape.Heat[n][:], valuesOf(hours[:]))
	}
	shape.Weekday, shape.Weekend = valuesOf(typical[0]), valuesOf(typical[1])
	shape.Hours, shape.OutsideShare = float64(len(powers))*step.Hours(), outside/all
	shape.addDuration(powers, all)
	return shape
}

func (s *Shape) addDuration(powers []float64, all float64) {
	slices.Sort(powers)
	last := len(powers) - 1
	for percent := range s.Duration {
		s.Duration[percent] = powers[last-last*percent/100]
	}
	s.BaseKW = powers[int(float64(len(powers))*basePercentile)]
	for _, kw := range powers {
		s.BaseShare += min(kw, s.BaseKW) / all
	}
}

func weekendIndex(day time.Weekday) int {
	if day == time.Saturday || day == time.Sunday {
		return 1
	}
	return 0
}

func valuesOf(means []mean) []float64 {
	values := make([]float64, len(means))
	for i, m := range means {
		values[i] = m.value()
	}
	return values
}

// atWork counts the hours after midnight of a night shift to the day on which it began.
func atWork(hours schema.WorkingHours, day time.Weekday, minute int) bool {
	if hours.To > hours.From {
		return hours.Days[day] && minute >= hours.From && minute < hours.To
	}
	return hours.Days[day] && minute >= hours.From || hours.Days[(day+6)%7] && minute < hours.To
}
