package schema_test

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/text/encoding/unicode"

	"meterbook/schema"
	"meterbook/schema/tariff"
	"meterbook/schema/testenv"
)

func loadTariffText(t testing.TB, name, text string) (*schema.Tariff, error) {
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return schema.LoadTariff(path)
}

const plainTariff = `currency: EUR
periods:
  - {name: peak, season: nov-feb, days: mon-fri, hours: "22:00-06:30"}
  - {name: rest}
charges:
  - {kind: tax, percent: 19}
  - {kind: energy, period: peak, price: 0.21}
  - {kind: reactive_demand, price: 2, window: 30m}
`

func TestTariffIsReadForgivingly(t *testing.T) {
	want, err := loadTariffText(t, "grid.yaml", plainTariff)
	if err != nil {
		t.Fatal(err)
	}
	rule := want.Schedules[0][0]
	if want.Name != "grid" || want.Charges[2].Kind != tariff.Tax || !slices.Equal(want.Charges[2].Of, []int{0, 1}) ||
		!slices.Equal(rule.Hours, []tariff.Hours{{From: 1320, To: 1440}, {To: 390}}) ||
		!rule.Season.Contains(time.February, 29) || rule.Season.Contains(time.March, 1) {
		t.Errorf("%+v", want)
	}
	utf16, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(plainTariff)
	for name, text := range map[string]string{
		"Windows":       "\ufeff" + strings.ReplaceAll(plainTariff, "\n", "\r\n"),
		"UTF-16":        utf16,
		"decimal comma": strings.Replace(plainTariff, "0.21", "0,21", 1),
		"spelling": strings.NewReplacer("EUR", "eur", "mon-fri", "MON–Fri", "nov-feb", "1 November to Feb 29", "reactive_demand", "Reactive-Demand",
			"period: peak", "period: Peak", "30m", "30").Replace(plainTariff),
	} {
		got, err := loadTariffText(t, "grid.yaml", text)
		if diff := cmp.Diff(want, got); err != nil || diff != "" {
			t.Errorf("%s: %v\n%s", name, err, diff)
		}
	}
}

func wantTariffMistake(t *testing.T, name, text string, line int, part string) {
	t.Helper()
	_, err := loadTariffText(t, name, text)
	mistake, ok := errors.AsType[*schema.InputError](err)
	if !ok || mistake.Line != line || mistake.File == "" || mistake.Remedy == "" || !strings.Contains(err.Error(), part) {
		t.Errorf("%.200s\ngot %v, want %q on line %d", text, err, part, line)
	}
}

func TestMistakesInATariffsHeading(t *testing.T) {
	for text, part := range map[string]string{
		"curency: EUR":                                        `"currency"`,
		"billing_day: 32":                                     "from 1 to 31",
		"timezone: Mars/Base":                                 "unknown time zone",
		"window: 45m":                                         "not a demand window",
		"holidays: UK":                                        `"GB"`,
		"year_starts: 13":                                     "not a month",
		"co2_kg_per_kwh: 380":                                 "not grams",
		"periods: [{name: a, hours: 7-22}]":                   "last period has conditions",
		"periods: [{name: a}, {name: b}]":                     "never match",
		"periods: [{days: mon}, {name: b}]":                   "no name",
		"periods: [{name: a, season: 06-09}, {name: b}]":      "not a part of the year",
		"periods: [{name: a, season: 31 apr-may}, {name: b}]": "not a part of the year",
	} {
		wantTariffMistake(t, "t.yaml", "currency: EUR\n"+text+"\ncharges: [{kind: energy, price: 1}]", 2, part)
	}
	wantTariffMistake(t, "t.yaml", "currency: €\ncharges: [{kind: energy, price: 1}]", 1, "three letters")
	wantTariffMistake(t, "t.yaml", "currency: EUR", 0, "0 charges")
	wantTariffMistake(t, "t.yaml", "currency: EUR\ncharges:\n"+strings.Repeat("- {kind: fixed, price: 1}\n", 501), 2, "501 charges")
	wantTariffMistake(t, "t.yaml", "currency: EUR\ncharges: [{kind: energy, spot: absent.csv}]", 0, "absent.csv: there is no such file")
}

func TestMistakesInACharge(t *testing.T) {
	for charge, part := range map[string]string{
		"price: 1":                                                                               "no kind",
		"kind: enrgy, price: 1":                                                                  `"energy"`,
		"kind: energy":                                                                           "no price",
		"kind: energy, price: 1,234":                                                             "decimal comma",
		"kind: energy, price: 1, spot: p.csv":                                                    "both price and spot",
		"kind: energy, price: 1, margin: 2":                                                      "only with spot",
		"kind: energy, price: 1, period: peek":                                                   `no period "peek"`,
		"kind: energy, price: 1, minimum: 5":                                                     "up_to_per_kw",
		"kind: energy, tiers: []":                                                                "empty",
		"kind: energy, spot: ''":                                                                 "empty",
		"kind: fixed, price: 1, ratchet: {percent: 80}":                                          "does not go with kind fixed",
		"kind: fixed, price: 1, per: week":                                                       "cannot be",
		"kind: fixed, price: 1, from: 2026-02-01, to: 2026-01-01":                                "before from",
		"kind: energy, price: 2, from: 2026-02-01":                                               "line 3 both apply",
		"kind: demand, price: 1, ratchet: {percent: 0.8, months: 11}":                            "80 means",
		"kind: demand, price: 1, ratchet: {percent: 80}":                                         "no months",
		"kind: demand, price: 1, per: year":                                                      "yearly_peak",
		"kind: demand, tiers: [{up_to: 5, price: 1}]":                                            "last tier has a limit",
		"kind: demand, tiers: [{price: 1}, {price: 2}]":                                          "only the last",
		"kind: demand, tiers: [{up_to_per_day: 1, price: 1}, {price: 2}]":                        "only tiers of energy",
		"kind: levy, tiers: [{up_to: 5, price: 1}, {up_to: 5, price: 1}, {price: 1}]":            "not above",
		"kind: capacity, price: 1, contracted: 5":                                                "no excess_price",
		"kind: yearly_peak, bands: [{below_hours: 2.500, demand_price: 1, energy_price: 1}, {}]": "like 2500",
		"kind: power_factor, target: 90":                                                         "not a power factor",
		"kind: power_factor, target: 0.9":                                                        "no charge for this",
		"kind: reactive, price: 1, free_percent: -5":                                             "negative",
		"kind: tax, percent: 5, of: fuel":                                                        `name "fuel"`,
	} {
		wantTariffMistake(t, "t.yaml", "currency: EUR\ncharges:\n- {kind: energy, price: 1}\n- {"+charge+"}", 4, part)
	}
	wantTariffMistake(t, "t.yaml", "currency: EUR\ncharges:\n- {kind: netting}\n- {kind: export, price: 1}", 4, "credited twice")
}

func TestMistakesInAURDBRecord(t *testing.T) {
	for text, part := range map[string]string{
		`{"items": []}`:             "none of URDB's",
		`[{"name": "a"}, {}]`:       "2 URDB records",
		`{"name": "only metadata"}`: "none of URDB's",
		`{"energyratestructure": [[{"rate": 1}], [{"rate": 2}]]}`: "energyweekdayschedule is missing",
		`{"mincharge": 1, "minCharge": 2}`:                        "twice",
	} {
		wantTariffMistake(t, "t.json", text, 0, part)
	}
	for field, part := range map[string]string{
		`"energyratestructure": [[{"rate": 1}]`: "not a URDB record in JSON",
		`"fixedmonthlycharge": "much"`:          "not a number",
		`"fixedchargeunits": "$/week"`:          "$/week",
		`"flatdemandmonths": [0]`:               "instead of 12",
		`"flatdemandmonths": [0,0,0,0,0,0,0,0,0,0,0,1], "flatdemandstructure": [[{}]]`: "names period 1",
		`"energyratestructure": [[{"max": 5, "unit": "kWh/kW daily"}, {}]]`:            "kwh/kw daily",
		`"lookbackrange": 1000`: "0 to 60",
	} {
		wantTariffMistake(t, "t.json", "{\n"+field+"}", 2, part)
	}
}

func TestURDBNamesWhatItLeavesOut(t *testing.T) {
	got, err := loadTariffText(t, "t.json", `{"energyratestructure": [[{"rate": 1, "max": 5, "rider": 2}]], "fixedchargeeaaddl": 3,
		"coincidentratestructure": [[{"rate": 4}]], "demandwindow": 45, "dgrules": "Net Billing Hourly", "newfield": 1, "unused": [0, 0.0]}`)
	if err != nil {
		t.Fatal(err)
	}
	names := []string{"demandwindow", "rider", "last tier", "fixedchargeeaaddl", "Net Billing Hourly", "coincidentratestructure", "newfield"}
	if !slices.EqualFunc(got.Warnings, names, strings.Contains) {
		t.Errorf("warnings %q", got.Warnings)
	}
}

func TestRealURDBRecords(t *testing.T) {
	for name, warnings := range map[string][]string{
		"fpl-gsld1": nil, "nipsco-724": nil, "sce-tou8-b": nil, "wallingford": nil, "pge-e19": {"Power-Factor-Adjustment-Rate"},
	} {
		got, err := schema.LoadTariff(testenv.Data(t, "tariffs/"+name+".json"))
		if err != nil || !slices.EqualFunc(got.Warnings, warnings, strings.Contains) {
			t.Errorf("%s: %+v, %v", name, got, err)
		}
	}
}

func TestExampleTariffsLoad(t *testing.T) {
	paths, _ := filepath.Glob("../examples/tariffs/*.yaml")
	if len(paths) == 0 {
		t.Fatal("there are no examples")
	}
	for _, path := range paths {
		if _, err := schema.LoadTariff(path); err != nil {
			t.Error(err)
		}
	}
}
