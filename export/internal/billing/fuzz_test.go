package billing_test

import (
	"errors"
	"os"
	"path/filepath"
	"testing"
	"time"

	"meterbook/export/internal/billing"
	"meterbook/schema"
)

// fuzzTariffs wants any file to be refused as bad input, or to make bills whose lines add up.
func fuzzTariffs(f *testing.F, name string) {
	s := newSiteOnGrid(f, "Europe/Berlin", "2026-10", "2027-02", 40, time.Hour).spike("2026-11-03 10:00", 300).
		set(schema.ActiveExport, "2026-11", "2026-12", 50).set(schema.ReactiveImport, "2026-10", "2027-02", 30)
	f.Fuzz(func(t *testing.T, text string) {
		tariff, err := schema.LoadTariff(s.write(name, text))
		var bills []billing.Bill
		if err == nil {
			bills, err = billing.Bills(tariff, s.Load, s.period("2026-11-20", "2027-01-10"), s.zone)
		}
		if _, ok := errors.AsType[*schema.InputError](err); err != nil && !ok {
			t.Fatalf("%#v is no input error", err)
		}
		for _, bill := range bills {
			checkArithmetic(t, bill)
			billing.Split(bill, s.Load, nil)
		}
	})
}

func FuzzTariff(f *testing.F) {
	paths, _ := filepath.Glob("../../../examples/tariffs/*.yaml")
	for _, path := range paths {
		text, err := os.ReadFile(path)
		if err != nil {
			f.Fatal(err)
		}
		f.Add(string(text))
	}
	fuzzTariffs(f, "tariff.yaml")
}

func FuzzURDB(f *testing.F) {
	table := twelve("[0,0,0,0,0,0,0,0,0,0,0,0,1,1,1,1,1,1,1,1,1,1,1,1]")
	f.Add(`{"items": [{"startdate": 1525042800, "energyratestructure": [[{"rate": 0.1, "max": 50, "unit": "kWh/kW"}, {"max": 9},
		{"rate": 1, "unit": "kWh/kW", "sell": 0.1}]], "dgrules": "Net Metering", "mincharge": 9, "minchargeunits": "$/year"}]}`)
	f.Add(`{"demandRateStrux": [{"demandRateTiers": [{"rate": 1, "max": 5}, {"rate": 2}]}, {}], "demandwindow": 30,
		"demandWeekdaySched": ` + table + `, "demandWeekendSched": ` + table + `, "lookbackpercent": 0.5, "endDate": {"$date": "2020-01-01"}}`)
	f.Add(`{"flatdemandstructure": [[{"rate": 1}]], "flatdemandmonths": ` + twelve("0") + `, "demandattrs": [{"a": "1"}], "fixedmonthlycharge": 5}`)
	fuzzTariffs(f, "tariff.json")
}
