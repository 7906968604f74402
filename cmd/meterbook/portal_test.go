package main

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/cdproto/browser"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/xuri/excelize/v2"

	"meterbook/export"
	"meterbook/schema/testenv"
)

const portalTariff = `name: Grid
currency: EUR
periods:
  - {name: peak, days: mon-fri, hours: "07:00-22:00"}
  - {name: off-peak}
charges:
  - {kind: energy, period: peak, price: 0.21}
  - {kind: energy, period: off-peak, price: 0.14}
  - {kind: demand, price: 14.5}
  - {kind: tax, percent: 19}
`

// portalSite has October and November of an uneven load, and the user "energy".
func portalSite(t *testing.T) *testSite {
	hash, err := export.HashPassword("right password")
	if err != nil {
		t.Fatal(err)
	}
	site := newTestSite(t, servingTime)
	site.write("grid.yaml", portalTariff)
	site.write("meterbook.yaml", fmt.Sprintf(`site: {name: plant, timezone: UTC}
meters: [{name: main, model: file, tariff: grid.yaml}]
schedules: [{job: backup, cron: "0 0 1 1 *"}]
portal: {users: {energy: '%s'}}`, hash))
	rows := []string{"start,import_kwh"}
	for i := range 61 * 96 {
		start := time.Date(2026, 10, 1, 0, 15*i, 0, 0, time.UTC)
		rows = append(rows, fmt.Sprintf("%s,%.1f", start.Format(time.RFC3339), 20+float64(i*7919%1009)/10))
	}
	site.expect(0, "import", site.write("load.csv", strings.Join(rows, "\n")), "--meter", "main")
	return site
}

func startChromium(t *testing.T) context.Context {
	options := append(slices.Clone(chromedp.DefaultExecAllocatorOptions[:]),
		chromedp.ExecPath(testenv.Program(t, "chromium", "chromium")), chromedp.DisableGPU, chromedp.WSURLReadTimeout(2*time.Minute),
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true), chromedp.Flag("no-sandbox", os.Geteuid() == 0),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"), chromedp.Flag("no-proxy-server", true))
	ctx, stopWaiting := context.WithTimeout(context.Background(), 4*time.Minute)
	ctx, stopProgram := chromedp.NewExecAllocator(ctx, options...)
	ctx, stopTab := chromedp.NewContext(ctx)
	t.Cleanup(func() { stopTab(); stopProgram(); stopWaiting() })
	return ctx
}

func inBrowser[T any](ctx context.Context, t *testing.T, action chromedp.Action[T]) T {
	t.Helper()
	result, err := chromedp.Run(ctx, action)
	if err != nil {
		t.Fatal(err)
	}
	return result
}

// follow does something that leads to a page with that heading.
func follow(ctx context.Context, t *testing.T, step chromedp.Action[chromedp.Void], heading string) {
	t.Helper()
	if _, err := chromedp.RunResponse(ctx, step); err != nil {
		t.Fatal(err)
	}
	if text := inBrowser(ctx, t, chromedp.Evaluate[string]("document.querySelector('main').innerText")); !strings.HasPrefix(text, heading) {
		t.Fatalf("not on %q: %s", heading, text)
	}
}

func TestTheEnergyManagerDownloadsAWorkbook(t *testing.T) {
	if testing.Short() {
		t.Skip("runs Chromium")
	}
	type css = chromedp.CSS
	ctx, site, downloads := startChromium(t), portalSite(t), t.TempDir()
	url := site.serve()
	var report struct {
		Bills []struct {
			Total     float64
			ImportKWh float64 `json:"import_kwh"`
			PeakKW    float64 `json:"peak_kw"`
		}
	}
	if err := json.Unmarshal([]byte(site.expect(0, "report", "--month", "2026-10", "--format", "json").out), &report); err != nil {
		t.Fatal(err)
	}
	bill := report.Bills[0]

	// She signs in on a phone, with the keyboard alone, and goes back a month.
	inBrowser(ctx, t, chromedp.Steps(chromedp.EmulateViewport(360, 740), chromedp.Navigate(url), chromedp.Focus(css("[name=name]"))))
	follow(ctx, t, chromedp.KeyEvent("energy"+kb.Tab+"right password"+kb.Enter), "November 2026")
	follow(ctx, t, chromedp.SendKeys(css("a[rel=prev]"), kb.Enter), "October 2026")
	for id, want := range map[string]string{
		"#cost": fmt.Sprintf("%.2f EUR", bill.Total), "#energy": fmt.Sprintf("%.1f kWh", bill.ImportKWh), "#peak": fmt.Sprintf("%.2f kW", bill.PeakKW),
	} {
		if got := strings.ReplaceAll(inBrowser(ctx, t, chromedp.Text(css(id))), ",", ""); !strings.HasPrefix(got, want) {
			t.Errorf("%s shows %q, and the JSON %s", id, got, want)
		}
	}
	for _, path := range []string{"", "meter?name=main", "reports", "new"} {
		inBrowser(ctx, t, chromedp.Navigate(url+path))
		if width := inBrowser(ctx, t, chromedp.Evaluate[int]("document.documentElement.scrollWidth")); width > 360 {
			t.Errorf("/%s is %d pixels wide on a phone of 360", path, width)
		}
	}

	allow := browser.SetDownloadBehaviorParams{Behavior: browser.SetDownloadBehaviorBehaviorAllow, DownloadPath: downloads, EventsEnabled: new(true)}
	if _, err := chromedp.Call(ctx, browser.SetDownloadBehavior, allow); err != nil {
		t.Fatal(err)
	}
	inBrowser(ctx, t, chromedp.WaitEvent(browser.DownloadProgress,
		func(e browser.EventDownloadProgress) bool { return e.State != browser.DownloadProgressStateInProgress },
		chromedp.Steps(chromedp.SetValue(css("[name=from]"), "2026-10-01"), chromedp.SetValue(css("[name=to]"), "2026-10-31"),
			chromedp.Click(css("[name=meter]")), chromedp.Click(css("button[value=xlsx]")))))
	wantOnSummary(t, filepath.Join(downloads, "plant_main_2026-10.xlsx"), bill.Total, bill.ImportKWh, bill.PeakKW)

	follow(ctx, t, chromedp.Click(css("header button")), "Sign in")
}

func wantOnSummary(t *testing.T, path string, figures ...float64) {
	t.Helper()
	book, err := excelize.OpenFile(path)
	if err != nil {
		t.Fatal(err)
	}
	defer book.Close()
	rows, err := book.GetRows(book.GetSheetName(0), excelize.Options{RawCellValue: true})
	for _, figure := range figures {
		if !slices.ContainsFunc(slices.Concat(rows...), func(cell string) bool {
			var value float64
			_, err := fmt.Sscan(cell, &value)
			return err == nil && fmt.Sprintf("%.4f", value) == fmt.Sprintf("%.4f", figure)
		}) {
			t.Errorf("the workbook's summary lacks %v: %v %v", figure, rows, err)
		}
	}
}
