package portal

import (
	"context"
	"net/http"

	"meterbook/export/internal/report"
	"meterbook/schema"
)

type overviewView struct {
	calendar
	Total glance
	// Of names the meters that make up the total.
	Of        string
	Meters    []meterRow
	Attention []meterRow
}

type meterRow struct {
	schema.Meter
	Figures   glance
	Condition condition
	// TariffProblem says why the meter has no cost.
	TariffProblem string
}

func (p *portal) overview(w http.ResponseWriter, r *http.Request) error {
	c, err := p.calendar(r, p.Site.Meters)
	if err != nil {
		return err
	}
	all, err := p.build(r.Context(), c.Period, nil)
	if err != nil {
		return err
	}
	view := overviewView{calendar: c}
	if err := p.addRows(r.Context(), &view, all); err != nil {
		return err
	}
	supply := all.Report
	if len(all.problems) > 0 {
		if supply, err = p.supplyWithoutCosts(r.Context(), supply); err != nil {
			return err
		}
	}
	if view.Total, err = p.glanceWithCurve(r.Context(), supply, supply.Total); err != nil {
		return err
	}
	view.Total.Unpriced, view.Of = len(all.problems) > 0, report.Titles(supply.Counted())
	return show(p, w, r, http.StatusOK, "overview", "Overview", view)
}

func (p *portal) addRows(ctx context.Context, view *overviewView, all priced) error {
	for _, m := range all.Meters {
		profile, err := report.Profile(ctx, p.Site, p.Archive, m.Name, m.Period)
		if err != nil {
			return err
		}
		row := meterRow{Meter: m.Meter, Figures: glanceOf(all.Report, m, profile), TariffProblem: all.problems[m.Name]}
		// Only the figures are shown, and a large site's profiles would add up.
		row.Figures.profile = schema.Profile{}
		if row.Condition, err = p.condition(ctx, m.Meter); err != nil {
			return err
		}
		view.Meters = append(view.Meters, row)
		if len(row.Condition.Troubles) > 0 || row.TariffProblem != "" {
			view.Attention = append(view.Attention, row)
		}
	}
	return nil
}
