package main

import (
	"os"
	"testing"
	"time"

	"meterbook/schema/testenv"
)

func TestDemoReplaysTheSteelPlant(t *testing.T) {
	if testing.Short() {
		t.Skip("bulk data")
	}
	t.Parallel()
	site := newTestSite(t, time.Date(2026, 12, 10, 12, 0, 0, 0, time.UTC))
	// The file ends on a Tuesday at midnight, and so does its replay.
	wantInText(t, site.expect(0, "demo", "--dir", site.dir, "--load", testenv.Data(t, steelFile)).out,
		"Replayed as 2025-12-08 00:00 to 2026-12-08 00:00", "November 2026", "ubn40", "dnpt", "nd25", "7m", "mic", "demo-factory_2026-11.xlsx")
	kWh, peakKW := summaryOf(t, site.expect(0, "report", "--meter", "main", "--from", "2025-12-08", "--to", "2026-12-07").out)
	wantSteelYear(t, "the demo's workbook", kWh, peakKW)
	site.expect(0, "status")
}

func TestDemoReplacesNothingButItself(t *testing.T) {
	site := newTestSite(t, time.Date(2026, 12, 10, 12, 0, 0, 0, time.UTC))
	load := site.write("load.csv", "start,end,kWh\n2026-01-05 08:00,2026-01-05 08:15,25\n2026-01-05 08:15,2026-01-05 08:30,35\n")
	for range 2 {
		// 25 + 35 kWh, and 35 kWh in a quarter hour.
		wantInText(t, site.expect(0, "demo", "--dir", site.dir, "--load", load).out, "December 2026", " 60 kWh", "140.0 kW")
	}
	const own = "site: {name: mine, timezone: UTC}\n"
	site.write("meterbook.yaml", own)
	wantInText(t, site.expect(2, "demo", "--dir", site.dir).log, "name an empty folder")
	if kept, _ := os.ReadFile(site.path("meterbook.yaml")); string(kept) != own {
		t.Error("the demo replaced a site file")
	}
	if _, err := os.Stat(site.path("data/meterbook.db")); err != nil {
		t.Error(err)
	}
}
