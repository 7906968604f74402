package report

import (
	"context"
	"fmt"
	"time"

	"meterbook/export/internal/billing"
	"meterbook/schema"
)

// keptIntervals bounds the profiles that a report keeps for a second look: eight meters' years, or 11 MB.
const keptIntervals = 8 * 366 * 96

// loader reads meters' profiles, virtual ones too.
type loader struct {
	site   *schema.Site
	source Source
	kept   map[string]schema.Profile
	room   int
}

func newLoader(site *schema.Site, source Source) *loader {
	return &loader{site: site, source: source, kept: map[string]schema.Profile{}, room: keptIntervals}
}

// Profile reads the intervals of one meter, which may be virtual.
func Profile(ctx context.Context, site *schema.Site, source Source, meter string, period schema.Period) (schema.Profile, error) {
	m, err := site.FindMeter(meter)
	if err != nil {
		return schema.Profile{}, err
	}
	return newLoader(site, source).profile(ctx, m, period)
}

func (l *loader) load(ctx context.Context, m schema.Meter, period schema.Period) (billing.Load, error) {
	profile, err := l.profile(ctx, m, period)
	if err != nil {
		return billing.Load{}, err
	}
	load := billing.Load{Profile: profile, EarlierPeaksKW: m.EarlierPeaksKW}
	// The parts of a virtual meter peak at different times, so their own maxima say nothing of it.
	if m.Model != schema.ModelVirtual {
		if load.Peaks, err = l.source.Peaks(ctx, m.Name, period); err != nil {
			return billing.Load{}, fmt.Errorf("reading the peaks of %s: %w", m.Name, err)
		}
	}
	return load, nil
}

// profile returns intervals that others may share: they are not to be changed.
func (l *loader) profile(ctx context.Context, m schema.Meter, period schema.Period) (schema.Profile, error) {
	if m.Model != schema.ModelVirtual {
		return l.read(ctx, m.Name, period)
	}
	return m.Formula.Apply(func(name string) (schema.Profile, error) { return l.part(ctx, name, period) })
}

// part reads a meter as one of several.
func (l *loader) part(ctx context.Context, name string, period schema.Period) (schema.Profile, error) {
	m, err := l.site.FindMeter(name)
	if err != nil {
		return schema.Profile{}, err
	}
	profile, err := l.profile(ctx, m, period)
	return m.AsPart(profile), err
}

func (l *loader) read(ctx context.Context, name string, period schema.Period) (schema.Profile, error) {
	if err := ctx.Err(); err != nil {
		return schema.Profile{}, err
	}
	kept, isKept := l.kept[name]
	if isKept && !kept.Start.After(period.Start) && !kept.Period().End.Before(period.End) {
		return kept.Within(period), nil
	}
	profile, err := l.source.Profile(ctx, name, period)
	if err != nil {
		return schema.Profile{}, fmt.Errorf("reading the intervals of %s: %w", name, err)
	}
	if more := len(profile.Intervals) - len(kept.Intervals); more > 0 && more <= l.room {
		l.kept[name], l.room = profile, l.room-more
	}
	return profile, nil
}

// Extent spans the data of some meters, and is zero if there is none. A virtual meter's is that of its parts.
func Extent(ctx context.Context, source Source, meters ...schema.Meter) (schema.Period, error) {
	var all schema.Period
	for _, m := range meters {
		for _, name := range realParts(m) {
			extent, err := source.Extent(ctx, name)
			if err != nil {
				return schema.Period{}, fmt.Errorf("looking for the data of %s: %w", name, err)
			}
			all = all.Hull(extent)
		}
	}
	return all, nil
}

// Extent spans all the data of the report's meters, also outside its period.
func (r *Report) Extent(ctx context.Context) (schema.Period, error) {
	meters := make([]schema.Meter, len(r.Meters))
	for i, m := range r.Meters {
		meters[i] = m.Meter
	}
	return Extent(ctx, r.loads.source, meters...)
}

// sum adds up meters. Unlike a formula it keeps what is known where one of them is
// missing, so that its energy is the sum of their bills'.
type sum struct {
	profile schema.Profile
	begun   []bool
}

func newSum(period schema.Period, step time.Duration) *sum {
	profile := schema.NewProfile(period, step)
	return &sum{profile: profile, begun: make([]bool, len(profile.Intervals))}
}

func (s *sum) add(part schema.Profile) {
	part = part.Within(s.profile.Period())
	offset := s.profile.Index(part.Start)
	for i := range part.Intervals {
		from, to := &part.Intervals[i], &s.profile.Intervals[offset+i]
		if !s.begun[offset+i] {
			*to, s.begun[offset+i] = *from, true
			continue
		}
		for e := range schema.Energies {
			to.Amount[e] += from.Amount[e]
			to.Quality[e] = min(to.Quality[e], from.Quality[e])
			to.Joined[e] = to.Joined[e] || from.Joined[e]
		}
	}
}
