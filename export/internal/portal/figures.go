package portal

import (
	"context"
	"errors"
	"slices"

	"meterbook/export/internal/portal/chart"
	"meterbook/export/internal/report"
	"meterbook/schema"
)

// priced is a report in which each meter whose tariff failed is shown without one.
type priced struct {
	*report.Report
	// problems says why, by the meter's name.
	problems map[string]string
}

func (p *portal) build(ctx context.Context, period schema.Period, meters []string) (priced, error) {
	request := report.Request{Period: period, Meters: meters, Now: p.Now()}
	built, err := report.Build(ctx, p.Site, p.Archive, request)
	if _, bad := errors.AsType[*schema.InputError](err); !bad {
		return priced{Report: built}, err
	}
	site, problems := *p.Site, map[string]string{}
	site.Meters = slices.Clone(site.Meters)
	for i, m := range site.Meters {
		if m.Tariff == "" || len(meters) > 0 && !slices.Contains(meters, m.Name) {
			continue
		}
		_, err := report.Build(ctx, p.Site, p.Archive, report.Request{Period: period, Meters: []string{m.Name}})
		if bad, ok := errors.AsType[*schema.InputError](err); ok {
			site.Meters[i].Tariff, problems[m.Name] = "", bad.Error()
		}
	}
	built, err = report.Build(ctx, &site, p.Archive, request)
	return priced{Report: built, problems: problems}, err
}

// supplyWithoutCosts stands in for the site's total while a tariff is broken: the
// energy of all the billed meters, and no cost, since that of some would mislead.
func (p *portal) supplyWithoutCosts(ctx context.Context, all *report.Report) (*report.Report, error) {
	request := report.Request{Period: all.Period, Now: all.Now}
	for _, m := range all.Meters {
		if configured, _ := p.Site.Meter(m.Name); configured.Tariff != "" {
			request.Meters = append(request.Meters, m.Name)
		}
	}
	return report.Build(ctx, withoutTariffs(p.Site), p.Archive, request)
}

// glance is the figures and the load curve of a meter or of a total.
type glance struct {
	report.Figures
	Running bool
	// Unpriced says that there is a tariff, but it cannot be used.
	Unpriced bool
	// Expected is the time that should have data by now, and Covered is what it has.
	Expected schema.Period
	Covered  report.Usage
	Curve    chart.Curve

	profile schema.Profile
	// windowIsFiner says that the grid is too coarse for the demand window.
	windowIsFiner bool
}

// ImportKWh and ExportKWh spare the templates an index.
func (g glance) ImportKWh() float64 { return g.Energy[schema.ActiveImport] }
func (g glance) ExportKWh() float64 { return g.Energy[schema.ActiveExport] }

// Incomplete reports whether an interval that should be there is missing or estimated.
func (g glance) Incomplete() bool { return g.Covered.Count() > 0 && g.Covered.Worst() < schema.Spread }

// Coarse reports whether some energy is known only over stretches longer than an interval.
func (g glance) Coarse() bool { return g.Intervals[schema.Spread] > 0 }

// PeakIsLowerBound overlooks the future, which makes every running period's peak one.
func (g glance) PeakIsLowerBound() bool {
	return g.Peak.LowerBound && (!g.Running || g.Incomplete() || g.Coarse() || g.windowIsFiner)
}

// PeakIsTimed reports whether the peak's start is more than the start of a long, evenly divided stretch.
func (g glance) PeakIsTimed() bool {
	at := g.profile.Within(schema.Period{Start: g.Peak.Start, End: g.Peak.Start.Add(g.profile.Step)})
	measured := len(at.Intervals) > 0 && at.Intervals[0].Quality[schema.ActiveImport] == schema.Measured
	return !g.Peak.Start.IsZero() && (measured || g.LoadFactor != nil)
}

func glanceOf(r *report.Report, m *report.Meter, profile schema.Profile) glance {
	g := glance{Figures: m.Figures, Running: r.Period.Contains(r.Now), Expected: expected(profile, r.Now), profile: profile}
	g.windowIsFiner = g.Peak.Window < profile.Step
	g.Covered = report.UsageOf(profile.Within(g.Expected))
	return g
}

func (p *portal) glanceWithCurve(ctx context.Context, r *report.Report, m *report.Meter) (glance, error) {
	if !m.Figures.HasData() {
		return glance{}, nil
	}
	detail, err := r.Detail(ctx, m)
	if err != nil {
		return glance{}, err
	}
	g := glanceOf(r, m, detail.Profile)
	g.Curve = chart.NewCurve(detail.Profile, g.Expected, g.Peak, p.Site.Zone)
	return g, nil
}

// condition is a meter's health in people's words.
type condition struct {
	schema.Health
	// Label is a word or two, and Tone is "good", "bad" or "".
	Label, Tone string
	// Troubles need a person, and Remarks are worth knowing.
	Troubles, Remarks []string
}

func (p *portal) condition(ctx context.Context, m schema.Meter) (condition, error) {
	if m.Model == schema.ModelVirtual {
		return condition{Label: "Calculated"}, nil
	}
	health, err := p.Archive.Health(ctx, m.Name)
	c := condition{Health: health}
	if health.LastError != "" {
		c.Troubles = []string{"The last attempt to read it failed: " + health.LastError}
	}
	for _, f := range health.Findings {
		if f.NeedsPerson {
			c.Troubles = append(c.Troubles, f.Message)
		} else {
			c.Remarks = append(c.Remarks, f.Message)
		}
	}
	switch {
	case !m.Service.End.IsZero() && !m.Service.End.After(p.Now()):
		c.Label, c.Troubles = "Out of service", nil
	case m.IsDevice() && health.LastVisit.IsZero():
		c.Label, c.Troubles = "Not read yet", nil
	case health.NeedsPerson():
		c.Label, c.Tone = "Needs attention", "bad"
	case !m.IsDevice():
		c.Label = "From files"
	default:
		c.Label, c.Tone = "Working", "good"
	}
	return c, err
}
