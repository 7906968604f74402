package export

import (
	"encoding/json"
	"io"
	"time"

	"github.com/shopspring/decimal"

	"meterbook/export/internal/billing"
	"meterbook/export/internal/report"
	"meterbook/schema"
)

// The JSON's names are a contract with its readers. Null stands for what is not known.
type (
	jsonReport struct {
		Site        string         `json:"site"`
		Timezone    string         `json:"timezone"`
		From        string         `json:"from"`
		To          string         `json:"to"`
		Provisional bool           `json:"provisional"`
		Complete    bool           `json:"complete"`
		Approximate bool           `json:"approximate"`
		Total       jsonTotal      `json:"site_total"`
		Bills       []jsonBill     `json:"bills"`
		Comparisons []jsonOffer    `json:"comparisons"`
		Findings    []meterFinding `json:"findings"`
	}
	jsonTotal struct {
		Meters []string               `json:"meters"`
		Costs  map[string]json.Number `json:"costs"`
		jsonUse
		LoadFactor  *float64 `json:"load_factor"`
		PowerFactor *float64 `json:"power_factor"`
		CO2Kg       *float64 `json:"co2_kg,omitempty"`
	}
	jsonUse struct {
		ImportKWh        float64        `json:"import_kwh"`
		ExportKWh        float64        `json:"export_kwh"`
		ImportKvarh      *float64       `json:"import_kvarh"`
		ExportKvarh      *float64       `json:"export_kvarh"`
		PeakKW           float64        `json:"peak_kw"`
		PeakStart        *string        `json:"peak_start"`
		PeakIsLowerBound bool           `json:"peak_is_lower_bound"`
		PeakSource       string         `json:"peak_source"`
		PeakMinutes      float64        `json:"peak_window_minutes"`
		Intervals        map[string]int `json:"intervals"`
	}
	jsonBill struct {
		Meter    string      `json:"meter"`
		Title    string      `json:"title"`
		From     string      `json:"from"`
		To       string      `json:"to"`
		Tariff   string      `json:"tariff"`
		Currency string      `json:"currency"`
		Total    json.Number `json:"total"`
		jsonUse
		Complete    bool         `json:"complete"`
		Approximate bool         `json:"approximate"`
		CO2Kg       *float64     `json:"co2_kg,omitempty"`
		Lines       []jsonLine   `json:"lines"`
		CostCentres []jsonCentre `json:"cost_centres,omitempty"`
		Notes       []string     `json:"notes"`
	}
	jsonLine struct {
		Kind        string      `json:"kind"`
		Name        string      `json:"name"`
		Period      string      `json:"period,omitempty"`
		Quantity    json.Number `json:"quantity"`
		Unit        string      `json:"unit"`
		Price       json.Number `json:"price"`
		Amount      json.Number `json:"amount"`
		Approximate bool        `json:"approximate"`
		Why         string      `json:"approximate_because,omitempty"`
		Note        string      `json:"note,omitempty"`
	}
	jsonCentre struct {
		Name      string        `json:"name"`
		Rest      bool          `json:"rest"`
		ImportKWh float64       `json:"import_kwh"`
		PeakKW    float64       `json:"kw_at_peak"`
		Amounts   []json.Number `json:"amounts"`
		Total     json.Number   `json:"total"`
		Notes     []string      `json:"notes,omitempty"`
	}
	jsonOffer struct {
		Meter       string       `json:"meter"`
		Tariff      string       `json:"tariff"`
		Currency    string       `json:"currency"`
		Total       json.Number  `json:"total"`
		Difference  *json.Number `json:"difference"`
		Approximate bool         `json:"approximate"`
		Notes       []string     `json:"notes,omitempty"`
	}
	meterFinding struct {
		Meter string `json:"meter"`
		schema.Finding
	}
)

// WriteJSON writes the bills, with their cost centres and the compared tariffs. It does no demand analysis.
func (r *Report) WriteJSON(w io.Writer) error {
	c := r.computed
	out := jsonReport{
		Site: c.Site.Name, Timezone: c.Site.Zone.String(), Provisional: c.Provisional, Complete: c.Complete(), Approximate: c.Approximate(),
		Total: r.jsonTotal(), Bills: []jsonBill{}, Comparisons: []jsonOffer{}, Findings: []meterFinding{},
	}
	out.From, out.To = r.days(c.Period)
	for _, m := range c.Meters {
		if err := r.addMeter(&out, m); err != nil {
			return err
		}
	}
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	return encoder.Encode(out)
}

func (r *Report) addMeter(out *jsonReport, m *report.Meter) error {
	splits, err := r.computed.CostCentres(r.ctx, m)
	if err != nil {
		return err
	}
	for i := range m.Bills {
		bill := r.jsonBill(m, i)
		if splits != nil {
			bill.CostCentres = jsonCentres(splits[i])
		}
		out.Bills = append(out.Bills, bill)
	}
	offers, err := r.computed.Offers(r.ctx, m)
	if err != nil {
		return err
	}
	for _, offer := range offers {
		compared := jsonOffer{
			Meter: m.Name, Tariff: offer.Tariff, Currency: offer.Cost.Currency, Total: jsonNumber(offer.Cost.Amount),
			Approximate: offer.Approximate, Notes: offer.Notes,
		}
		if offer.Difference != nil {
			compared.Difference = new(jsonNumber(offer.Difference.Amount))
		}
		out.Comparisons = append(out.Comparisons, compared)
	}
	for _, f := range m.Findings {
		f.Start, f.End = f.Start.In(r.computed.Site.Zone), f.End.In(r.computed.Site.Zone)
		out.Findings = append(out.Findings, meterFinding{Meter: m.Name, Finding: f})
	}
	return nil
}

func (r *Report) jsonTotal() jsonTotal {
	f := r.computed.Total.Figures
	total := jsonTotal{
		Meters: []string{}, Costs: map[string]json.Number{}, jsonUse: r.jsonUse(f.Usage, f.Peak),
		LoadFactor: tidied(f.LoadFactor), PowerFactor: tidied(f.PowerFactor), CO2Kg: tidied(f.CO2Kg),
	}
	for _, m := range r.computed.Counted() {
		total.Meters = append(total.Meters, m.Name)
	}
	for _, cost := range f.Costs {
		total.Costs[cost.Currency] = jsonNumber(cost.Amount)
	}
	return total
}

func (r *Report) jsonBill(m *report.Meter, i int) jsonBill {
	bill := m.Bills[i]
	out := jsonBill{
		Meter: m.Name, Title: m.Title, Tariff: bill.Tariff, Currency: bill.Currency, Total: jsonNumber(bill.Total),
		jsonUse: r.jsonUse(m.Months[i].Usage, m.Months[i].Peak), Complete: bill.Complete(), Approximate: bill.Approximate(),
		CO2Kg: tidied(bill.CO2Kg), Lines: []jsonLine{}, Notes: append([]string{}, m.Notes(bill)...),
	}
	out.From, out.To = r.days(bill.Period)
	for _, line := range bill.Lines {
		out.Lines = append(out.Lines, jsonLine{
			Kind: line.Kind, Name: line.Name, Period: line.TariffPeriod,
			Quantity: jsonNumber(line.Quantity), Unit: line.Unit, Price: jsonNumber(line.Price), Amount: jsonNumber(line.Amount),
			Approximate: line.Approximate != "", Why: line.Approximate, Note: line.Note,
		})
	}
	return out
}

func (r *Report) jsonUse(usage report.Usage, peak billing.Peak) jsonUse {
	known := func(e schema.Energy) *float64 {
		if !usage.Known[e] {
			return nil
		}
		return tidied(&usage.Energy[e])
	}
	use := jsonUse{
		ImportKWh: report.Tidy(usage.Energy[schema.ActiveImport]), ExportKWh: report.Tidy(usage.Energy[schema.ActiveExport]),
		ImportKvarh: known(schema.ReactiveImport), ExportKvarh: known(schema.ReactiveExport),
		PeakKW: report.Tidy(peak.KW), PeakIsLowerBound: peak.LowerBound, PeakSource: peak.Source, PeakMinutes: peak.Window.Minutes(),
		Intervals: map[string]int{},
	}
	if !peak.Start.IsZero() {
		use.PeakStart = new(stamp(peak.Start, r.computed.Site.Zone))
	}
	for quality, count := range usage.Intervals {
		if count > 0 {
			use.Intervals[schema.Quality(quality).String()] = count
		}
	}
	return use
}

func jsonCentres(shares []billing.Share) []jsonCentre {
	centres := make([]jsonCentre, len(shares))
	for i, share := range shares {
		centres[i] = jsonCentre{
			Name: share.Name, Rest: share.Rest, ImportKWh: report.Tidy(share.ImportKWh), PeakKW: report.Tidy(share.PeakKW),
			Amounts: []json.Number{}, Total: jsonNumber(share.Total), Notes: share.Notes,
		}
		for _, amount := range share.Amounts {
			centres[i].Amounts = append(centres[i].Amounts, jsonNumber(amount))
		}
	}
	return centres
}

// days returns the first and the last day of a period.
func (r *Report) days(period schema.Period) (from, to string) {
	zone := r.computed.Site.Zone
	return period.Start.In(zone).Format(time.DateOnly), report.LastDay(period, zone).Format(time.DateOnly)
}

func jsonNumber(d decimal.Decimal) json.Number { return json.Number(d.String()) }

func tidied(number *float64) *float64 {
	if number == nil {
		return nil
	}
	return new(report.Tidy(*number))
}
