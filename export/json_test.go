package export_test

import (
	"bytes"
	"encoding/json"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	st "meterbook/export/internal/sourcetest"
	"meterbook/schema"
)

// document reads the JSON as another program would: a number in quotes does not decode.
type document struct {
	Bills       []bill
	Comparisons []struct{ Total, Difference float64 }
	SiteTotal   struct {
		Costs     map[string]float64
		ImportKWh float64 `json:"import_kwh"`
		PeakKW    float64 `json:"peak_kw"`
	} `json:"site_total"`
}

type bill struct {
	Meter, From, To, Currency string
	Total                     float64
	ImportKWh                 float64 `json:"import_kwh"`
	PeakKW                    float64 `json:"peak_kw"`
	PeakStart                 string  `json:"peak_start"`
	PeakIsLowerBound          bool    `json:"peak_is_lower_bound"`
	Complete                  bool
	Intervals                 map[string]int
	Lines                     []line
	CostCentres               []centre `json:"cost_centres"`
	Notes                     []string
}

type line struct {
	Kind, Unit              string
	Quantity, Price, Amount float64
}

type centre struct {
	Name  string
	Total float64
}

func (s scene) json(t testing.TB) (document, string) {
	t.Helper()
	var text bytes.Buffer
	if err := s.build(t).WriteJSON(&text); err != nil {
		t.Fatal(err)
	}
	var doc document
	if err := json.Unmarshal(text.Bytes(), &doc); err != nil {
		t.Fatal(err)
	}
	return doc, text.String()
}

func TestJSONBill(t *testing.T) {
	month := st.Days(t, st.Zone(t, "Europe/Berlin"), "2026-11-01", "2026-11-30")
	profile := st.Flat(month, 10)
	profile.Intervals[21*96+38].Amount[schema.ActiveImport] = 25
	s := single(t, "name: T\ncurrency: EUR\ncharges: [{kind: energy, price: 0.2}, {kind: demand, price: 14.5}]", profile, month)
	s.site.Meters[0].Compare = []string{st.Tariff(t, flatTariff)}
	s.site.Meters = append(s.site.Meters, schema.Meter{Name: "hall", Title: "Hall", Parent: "main"})
	s.source["hall"] = st.Meter{Profile: st.Flat(month, 5)}
	doc, _ := s.json(t)

	// 720 h of 10 kW, and 22.5 kWh more in the peak of 100 kW. The hall has 3,600 kWh at 0.2 and 5 kW at 14.5.
	want := bill{
		Meter: "main", From: "2026-11-01", To: "2026-11-30", Currency: "EUR", Total: 2894.5,
		ImportKWh: 7222.5, PeakKW: 100, PeakStart: "2026-11-22T09:30:00+01:00", Complete: true, Intervals: map[string]int{"measured": 2880},
		Lines:       []line{{"energy", "kWh", 7222.5, 0.2, 1444.5}, {"demand", "kW", 100, 14.5, 1450}},
		CostCentres: []centre{{"Hall", 792.5}, {"Unmetered rest", 2102}},
		Notes:       []string{},
	}
	if diff := cmp.Diff(want, doc.Bills[0]); diff != "" {
		t.Error(diff)
	}
	if hall := doc.Bills[1]; hall.Lines == nil || len(hall.Lines) != 0 || hall.ImportKWh != 3600 {
		t.Errorf("the meter without a tariff has %+v", hall)
	}
	// 7,222.5 kWh at 0.25 are 1,805.625.
	if flat := doc.Comparisons[0]; flat.Total != 1805.63 || math.Abs(flat.Difference+1088.87) > 1e-9 {
		t.Errorf("the comparison is %+v", flat)
	}
	if total := doc.SiteTotal; total.ImportKWh != 7222.5 || total.Costs["EUR"] != 2894.5 {
		t.Errorf("the site's total is %+v", total)
	}
}

func TestJSONPassesOnFindingsAndUnknowns(t *testing.T) {
	doc, text := factory(t, "2026-11-02", "2026-11-03").json(t)
	of := func(meter string) bill {
		return doc.Bills[slices.IndexFunc(doc.Bills, func(b bill) bool { return b.Meter == meter })]
	}
	if press := of("press"); press.Complete || press.Intervals["missing"] != 30 || !slices.Contains(press.Notes, "the log has 3 kWh less than the counter") {
		t.Errorf("press has %+v", press)
	}
	if rest := of("rest"); rest.Complete || !slices.Contains(rest.Notes, "press: the log has 3 kWh less than the counter") {
		t.Errorf("the virtual meter has %+v", rest)
	}
	if office := of("office"); !office.PeakIsLowerBound || office.PeakStart != "" {
		t.Errorf("daily totals give %+v", office)
	}
	if !strings.Contains(text, `"export_kvarh": null`) {
		t.Error("an energy that nothing measured is not null")
	}
}
