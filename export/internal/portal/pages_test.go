package portal

import (
	"archive/zip"
	"context"
	"errors"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"meterbook/schema"
)

func TestTheSiteAtAGlance(t *testing.T) {
	v := newVisitor(t)
	v.archive.health = map[string]schema.Health{"hall": {Findings: []schema.Finding{{Message: "silent for 3 days", NeedsPerson: true}}}}
	v.start()
	// Each meter: 252 h at 100 kW is 25,200 kWh, which costs 5,040, and 1,000 for the demand.
	v.get("").says(200, "December 2026", "Cost so far 12,080.00 EUR", "50,400.0 kWh", "200.00 kW", "100 % Until Fri 11 Dec, 12:00",
		"1 meter needs attention Hall Silent for 3 days.", "Main <b>supply</b> 25,200.0 kWh 100.00 kW 6,040.00 EUR").lacks("at least")
	// 720 h, of which the hall lacks two.
	v.get("?month=2026-11").says(200, "Cost 30,760.00 EUR From incomplete data", "143,800.0 kWh", "99.7 %")
}

func TestAMetersPage(t *testing.T) {
	v := newVisitor(t).start()
	v.get("meter?name=hall&month=2026-11").says(200, "71,800 kWh 0.20 14,360.00", "Total 15,360.00", "at least 100.00 kW",
		"Tue 3 Nov, 00:00 2 hours Missing", "3 Nov 2026: 2,200.0 kWh, incomplete")
	v.get("meter?name=hall").says(200, "None: every interval so far was measured").lacks("missing")
	v.get("meter?name=main&year=2026").says(200, "Energy by month", "November 2026 72,000.0 kWh 100.00 kW 15,400.00 EUR")
	v.get("meter?name=main&from=2026-11-01&to=2027-03-31").says(200, "1 Nov 2026 to 31 Dec 2026", "Cost so far 21,440.00 EUR")
	v.get("meter?name=main&from=2026-11-05&to=2026-11-05").says(200, "‹ 4 Nov 2026 6 Nov 2026 ›", "All of November 2026")
	v.get("meter?name=nothing").says(404, "no such page")
}

func TestASilentMetersLastDaysAreAGap(t *testing.T) {
	v := newVisitor(t)
	v.archive.extent.End = dataEnd.AddDate(0, 0, -5)
	// 132 of December's 253 hours so far.
	v.start().get("meter?name=main").says(200, "52.1 %", "Sun 6 Dec, 12:00 5 days Missing")
}

func TestPagesWithoutData(t *testing.T) {
	v := newVisitor(t)
	v.archive.extent = schema.Period{}
	v.start()
	v.get("").says(200, "No data yet").lacks("0.0")
	v.get("meter?name=main").says(200, "No data yet").lacks("EUR")
	v.get("reports").says(200, "No finished reports yet")
	v.get("download").says(404, "There is no data for November 2026", "Nothing has been collected")

	v = newVisitor(t)
	v.archive.extent.End = november.AddDate(0, 1, 0)
	v.start().get("").says(200, "November 2026", "current month has no data yet")
	v.get("?month=2025-01").says(200, "No data for January 2025", "There is data for November 2026")
}

func TestABrokenTariffBlanksNothingElse(t *testing.T) {
	v := newVisitor(t)
	v.writeFile("hall.yaml", "name: [broken")
	v.start()
	v.get("").says(200, "Its tariff cannot be used", "hall.yaml", "Cost so far Unknown", "50,400.0 kWh", "6,040.00 EUR")
	v.get("meter?name=hall").says(200, "hall.yaml", "25,200.0 kWh")
	v.get("download").says(400, "hall.yaml")
	v.get("download?meter=main").says(200)
	v.get("download?meter=hall&format=csv").says(200, "hall 720h")
}

func TestDownloads(t *testing.T) {
	v := newVisitor(t).start()
	for query, want := range map[string][2]string{
		"month=2026-11": {"plant-1_2026-11.xlsx", "xl/workbook.xml"},
		"from=2026-11-02&to=2026-11-03&format=csv": {"plant-1_2026-11-02_2026-11-03.zip", "plant-1_hall_2026-11-02_2026-11-03.csv"},
	} {
		got := v.get("download?" + query).says(200)
		pack, err := zip.NewReader(strings.NewReader(got.body), int64(len(got.body)))
		if err != nil {
			t.Fatal(err)
		}
		if _, err := fs.Stat(pack, want[1]); err != nil || got.header.Get("Content-Disposition") != "attachment; filename="+want[0] {
			t.Errorf("%s: %v, %v", query, got.header, err)
		}
	}
	v.get("download?from=2026-11-05&to=2026-11-01").says(400, "not before it", "Which days?")
	v.get("download?from=2020-01-01&to=2026-11-01").says(400, "at most three years")
	v.get("download?meter=nothing").says(400, `no meter "nothing"`)
}

func TestOnlyReportsCanBeDownloaded(t *testing.T) {
	v := newVisitor(t)
	for i, name := range []string{
		"plant-1_2026-11_provisional.xlsx", "plant-1_2026-11.xlsx", "plant-1_hall+main_2026-11-02_2026-11-03.xlsx", "plant-1_2025_issue-2.xlsx",
		"budget_2026.xlsx", "plant-1_2026-10.xlsx.tmp",
	} {
		v.writeFile(name, "content of "+name)
		if err := os.Chtimes(filepath.Join(v.site.ReportsDir, name), today, dataEnd.Add(time.Duration(i)*time.Minute)); err != nil {
			t.Fatal(err)
		}
	}
	if err := os.Symlink("main.yaml", filepath.Join(v.site.ReportsDir, "plant-1_2026-09.xlsx")); err != nil {
		t.Log("no symbolic links here:", err)
	}
	list := v.start().get("reports").says(200, "November 2026 Whole site Fri 11 Dec 2026, 12:01 1 kB November 2026 Provisional Replaced",
		"2 Nov 2026 to 3 Nov 2026 Hall, Main", "2025 Whole site")
	if links := strings.Count(list.body, `href="reports/`); links != 4 {
		t.Errorf("%d reports are listed, want 4", links)
	}
	v.get("reports/plant-1_2026-11.xlsx").says(200, "content of plant-1_2026-11.xlsx")
	for _, name := range []string{
		"main.yaml", "budget_2026.xlsx", "plant-1_2026-10.xlsx.tmp", "plant-1_2026-09.xlsx", "plant-1_2026-08.xlsx", "plant-1_x%2F..%2Fbudget_2026.xlsx",
	} {
		v.get("reports/" + name).says(404)
	}
	v.get("static/..%2Ftemplates%2Flayout.html").says(404)
}

func TestBuildsTakeTurns(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		line := make(turns, downloadsAtOnce)
		go func() { _ = line.take(t.Context(), func() error { time.Sleep(90 * time.Second); return nil }) }()
		synctest.Wait()
		if refused, ok := errors.AsType[*refusal](line.take(t.Context(), nil)); !ok || refused.status != http.StatusServiceUnavailable {
			t.Errorf("after a minute in the queue: %v", refused)
		}
		if err := line.take(t.Context(), func() error { return context.Canceled }); !errors.Is(err, context.Canceled) {
			t.Errorf("the next in the queue did not get its turn: %v", err)
		}
	})
}
