package billing_test

import (
	"strings"
	"testing"

	"meterbook/schema"
)

func twelve(value string) string { return "[" + strings.Repeat(value+",", 11) + value + "]" }

func TestURDBFields(t *testing.T) {
	// April: 7220 kWh and 90 kW, after 400 kW in January. 720 kWh are exported, and 120 kvar lag.
	s := newSite(t, "UTC", "2026-01", "2026-05", 10).spike("2026-01-07 10:00", 400).spike("2026-04-07 10:00", 90).
		set(schema.ActiveExport, "2026-04", "2026-05", 1).set(schema.ReactiveImport, "2026-01", "2026-05", 120)
	const demand = `"flatdemandstructure": [[{"rate": 1}]], `
	const energy = `"energyratestructure": [[{"rate": 0.1, "sell": 0.04}]]`
	table := twelve("[0,0,0,0,0,0,0,0,0,0,0,0,1,1,1,1,1,1,1,1,1,1,1,1]")
	for fields, want := range map[string]string{
		`"energyratestructure": [[{"rate": 0.1, "adj": 0.02, "max": 10, "unit": "kWh daily"}, {"rate": 0.2}]]`: "1420", // 300 × 0.12 + 6920 × 0.2
		`"energyratestructure": [[{"rate": 0.1, "max": 50, "unit": "kWh/kW"}, {"rate": 0.2, "max": 1e38}]]`:    "994",  // 4500 × 0.1 + 2720 × 0.2
		`"energyratestructure": [[{"rate": 9, "max": 50, "unit": "kWh/kW"}, {"rate": 0.3, "max": 1000, "unit": "kWh"},
			{"rate": 0.2, "unit": "kWh"}, {"rate": 0.1, "unit": "kWh/kW"}]]`: "1272", // 1000 × 0.3 + 3500 × 0.2 + 2720 × 0.1
		`"rateName": "bulk", "energyRateStrux": [{"energyRateTiers": [{"rate": 0.1}]}, {"energyRateTiers": [{"Rate": "0.2"}]}],
			"energyWeekdaySched": ` + table + `, "energyWeekendSched": ` + table: "1082", // 3620 × 0.1 + 3600 × 0.2
		energy:                                 "693.2", // 722 - 28.8
		energy + `, "dgrules": "Net Metering"`: "650",
		energy + `, "usenetmetering": true`:    "650",
		`"fueladjustmentsmonthly": [0,0,0.5,-0.01,0,0,0,0,0,0,0,0]`:                                     "-72.2",
		`"fixedchargefirstmeter": 2, "fixedchargeunits": "$/day"`:                                       "60",
		`"FixedChargeFirstMeter": 120, "FixedChargeUnits": "$/year"`:                                    "10",
		`"fixedmonthlycharge": 5, "minmonthlycharge": 8`:                                                "8",
		`"fixedmonthlycharge": 5, "mincharge": 1, "minchargeunits": "$/day"`:                            "30",
		`"fixedmonthlycharge": 5, "mincharge": 99, "minchargeunits": "$/year"`:                          "5",
		`"demandreactivepowercharge": 0.5`:                                                              "60",
		demand + `"demandwindow": 30`:                                                                   "50",
		demand + `"flatdemandunit": "kVA"`:                                                              "150",
		demand + `"flatdemandunit": "kW daily"`:                                                         "2700",
		demand + `"flatdemandunit": "hp"`:                                                               "120.64", // 90/0.746
		demand + `"lookbackpercent": 0.5, "lookbackrange": 3`:                                           "200",
		demand + `"lookbackpercent": 0.5, "lookbackrange": 2`:                                           "90",
		demand + `"lookbackpercent": 0.6, "lookbackmonths": [true` + strings.Repeat(",false", 11) + `]`: "240",
		demand + `"lookbackpercent": 0.6, "lookbackmonths": [0,1,1,0,0,0,0,0,0,0,0,0]`:                  "90",
		demand + `"demandratchetpercentage": ` + twelve("0.35"):                                         "140",
	} {
		if bill := s.bill("{"+fields+"}", "2026-04", "2026-05"); bill.Total.String() != want {
			t.Errorf("%s: %s, want %s", fields, bill.Total, want)
		}
	}
}

func TestURDBWarningsAreOnTheBill(t *testing.T) {
	bill := april(t, 1).bill(`{"fixedmonthlycharge": 5, "enddate": 1383199200, "standbycharge": 3}`, "2026-04", "2026-05")
	wantLines(t, bill, "Fixed charge: 1 month = 5")
	wantNote(t, bill.Notes, "valid only until 2013-10-31")
	wantNote(t, bill.Notes, "standbycharge is not supported")
}
