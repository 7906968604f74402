package portal

import (
	"archive/zip"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"slices"

	"meterbook/export/internal/report"
	"meterbook/export/internal/workbook"
	"meterbook/schema"
)

type formView struct {
	Period  schema.Period
	Presets []preset
	Meters  []meterChoice
	Problem string
}

type preset struct {
	Label   string
	Period  schema.Period
	Current bool
}

type meterChoice struct {
	Name, Title string
	Chosen      bool
}

func (p *portal) form(w http.ResponseWriter, r *http.Request) error {
	return p.showForm(w, r, http.StatusOK, "")
}

// showForm keeps what the request chose, as far as it makes sense.
func (p *portal) showForm(w http.ResponseWriter, r *http.Request, status int, problem string) error {
	now := p.Now()
	view := formView{Problem: problem, Presets: []preset{
		{Label: "Last month", Period: p.month(now, -1)}, {Label: "This month", Period: p.month(now, 0)},
		{Label: "Last year", Period: p.year(now, -1)}, {Label: "This year", Period: p.year(now, 0)},
	}}
	if view.Period, _ = p.askedPeriod(r); view.Period.IsZero() {
		view.Period = view.Presets[0].Period
	}
	for i, choice := range view.Presets {
		view.Presets[i].Current = choice.Period.Start.Equal(view.Period.Start) && choice.Period.End.Equal(view.Period.End)
	}
	for _, m := range p.Site.Meters {
		view.Meters = append(view.Meters, meterChoice{Name: m.Name, Title: m.Title, Chosen: slices.Contains(r.Form["meter"], m.Name)})
	}
	return show(p, w, r, status, "new", "Make a report", view)
}

// download builds into a temporary file: a failure is then a page and never half a file, and a slow browser holds no turn.
func (p *portal) download(w http.ResponseWriter, r *http.Request) error {
	file, err := os.CreateTemp("", "meterbook-download-*")
	if err != nil {
		return err
	}
	defer os.Remove(file.Name())
	defer file.Close()
	var name, contentType string
	err = p.downloads.take(r.Context(), func() (err error) {
		name, contentType, err = p.write(r, file)
		return err
	})
	if err == nil {
		attach(w, r, name, contentType, file)
		return nil
	}
	if errors.Is(err, context.Canceled) {
		return err
	}
	refused := p.explain(r, err)
	return p.showForm(w, r, refused.status, refused.Title+". "+refused.Text)
}

func (p *portal) write(r *http.Request, file io.Writer) (name, contentType string, err error) {
	ctx, site := r.Context(), p.Site
	period, err := p.askedPeriod(r)
	if err != nil {
		return "", "", err
	}
	if period.IsZero() {
		period = p.month(p.Now(), -1)
	}
	chosen := slices.Compact(slices.Sorted(slices.Values(r.Form["meter"])))
	asCSV := r.FormValue("format") == "csv"
	if asCSV {
		site = withoutTariffs(site)
	}
	built, err := report.Build(ctx, site, p.Archive, report.Request{Period: period, Meters: chosen, Now: p.Now()})
	switch {
	case err != nil:
		return "", "", err
	case !built.HasData():
		return "", "", p.noData(ctx, built)
	case !asCSV:
		return built.FileStem() + ".xlsx", workbookType, workbook.Write(ctx, file, built)
	case len(built.Meters) == 1:
		return built.FileStem() + ".csv", "text/csv; charset=utf-8", p.WriteCSV(ctx, file, site, p.Archive, built.Meters[0].Name, period)
	}
	return built.FileStem() + ".zip", "application/zip", p.writeCSVs(ctx, file, built)
}

func withoutTariffs(site *schema.Site) *schema.Site {
	plain := *site
	plain.Meters = slices.Clone(site.Meters)
	for i := range plain.Meters {
		plain.Meters[i].Tariff = ""
	}
	return &plain
}

// writeCSVs packs one file a meter, as the CSV has no column for the meter.
func (p *portal) writeCSVs(ctx context.Context, w io.Writer, built *report.Report) error {
	pack := zip.NewWriter(w)
	for _, m := range built.Meters {
		one := &report.Report{Site: p.Site, Period: built.Period, Chosen: []string{m.Name}}
		entry, err := pack.CreateHeader(&zip.FileHeader{Name: one.FileStem() + ".csv", Method: zip.Deflate, Modified: built.Now})
		if err != nil {
			return err
		}
		if err := p.WriteCSV(ctx, entry, p.Site, p.Archive, m.Name, built.Period); err != nil {
			return err
		}
	}
	return pack.Close()
}

func (p *portal) noData(ctx context.Context, built *report.Report) error {
	data, err := built.Extent(ctx)
	if err != nil {
		return err
	}
	text := "Nothing has been collected from these meters yet."
	if !data.IsZero() {
		const day = "2 January 2006"
		text = fmt.Sprintf("The data runs from %s to %s.", data.Start.In(p.Site.Zone).Format(day), report.LastDay(data, p.Site.Zone).Format(day))
	}
	return &refusal{http.StatusNotFound, "There is no data for " + report.PeriodName(built.Period, p.Site.Zone), text}
}
