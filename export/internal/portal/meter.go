package portal

import (
	"net/http"
	"slices"
	"strings"

	"meterbook/export/internal/billing"
	"meterbook/export/internal/portal/chart"
	"meterbook/export/internal/report"
	"meterbook/schema"
)

// shownStretches leaves the full list to the workbook.
const shownStretches = 12

type meterView struct {
	calendar
	meterRow
	Parts []schema.Meter
	Bars  chart.Bars
	Bills []billView
	// Stretches are the worst and then the newest of those that are not measured.
	Stretches     []report.Stretch
	MoreStretches int
}

type billView struct {
	billing.Bill
	Remarks []string
}

func (p *portal) meter(w http.ResponseWriter, r *http.Request) error {
	meter, ok := p.Site.Meter(r.FormValue("name"))
	if !ok {
		return errNotFound
	}
	c, err := p.calendar(r, []schema.Meter{meter})
	if err != nil {
		return err
	}
	built, err := p.build(r.Context(), c.Period, []string{meter.Name})
	if err != nil {
		return err
	}
	m := built.Meters[0]
	view := meterView{calendar: c, meterRow: meterRow{Meter: meter, TariffProblem: built.problems[meter.Name]}}
	if view.Condition, err = p.condition(r.Context(), meter); err != nil {
		return err
	}
	if view.Figures, err = p.glanceWithCurve(r.Context(), built.Report, m); err != nil {
		return err
	}
	view.Figures.Unpriced = view.TariffProblem != ""
	for _, term := range meter.Formula {
		part, _ := p.Site.Meter(term.Meter)
		view.Parts = append(view.Parts, part)
	}
	if view.Figures.HasData() {
		view.Bars = chart.NewBars(view.Figures.profile, p.Site.Zone)
		view.addStretches()
		view.addBills(m)
	}
	return show(p, w, r, http.StatusOK, "meter", meter.Title, view)
}

func (v *meterView) addStretches() {
	all := report.Stretches(v.Figures.profile.Within(v.Figures.Expected))
	slices.Reverse(all)
	slices.SortStableFunc(all, func(a, b report.Stretch) int { return int(a.Quality) - int(b.Quality) })
	v.Stretches = all[:min(len(all), shownStretches)]
	v.MoreStretches = len(all) - len(v.Stretches)
}

func (v *meterView) addBills(m *report.Meter) {
	for _, bill := range m.Bills {
		remarks := m.Notes(bill)
		if v.Running {
			// The bill counts the future as missing. The page tells of the real gaps itself.
			remarks = slices.DeleteFunc(remarks, func(note string) bool { return strings.HasPrefix(note, "Incomplete:") })
		}
		if len(bill.Lines) > 0 && bill.Period.Start.Before(v.Figures.Expected.End) {
			v.Bills = append(v.Bills, billView{Bill: bill, Remarks: remarks})
		}
	}
}
