package main

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"os/exec"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"meterbook/collector/simulator"
	"meterbook/schema/testenv"
)

var syncTestNow = time.Date(2026, 12, 10, 12, 0, 0, 0, time.UTC)

const ratchetTariff = `
name: Grid
currency: EUR
periods:
  - {name: peak, days: mon-fri, hours: "07:00-22:00"}
  - {name: off peak}
charges:
  - {kind: energy, period: peak, price: 0.2}
  - {kind: energy, period: off peak, price: 0.1}
  - {kind: demand, price: 10, ratchet: {percent: 80, months: 11}}
`

// mirrorInto writes a site file in Berlin whose database is called book.
func (s *testSite) mirrorInto(address, name, meters string) {
	s.write("meterbook.yaml", fmt.Sprintf("site: {name: %q, timezone: Europe/Berlin}\ninfluxdb: {url: %q, bucket: book}\nmeters:\n%s", name, address, meters))
}

// importSteadyDay gives a meter one local day, without a change of the clocks, at a steady power.
func (s *testSite) importSteadyDay(meter, date string, kW float64) {
	s.t.Helper()
	text := "start,import_kwh\n"
	for quarter := range 96 {
		text += fmt.Sprintf("%s %02d:%02d,%g\n", date, quarter/4, quarter%4*15, kW/4)
	}
	s.expect(0, "import", s.write("day.csv", text), "--meter", meter, "--replace")
}

func startBook(t *testing.T) *testenv.Server {
	server := testenv.InfluxDB(t, testenv.InfluxOptions{})
	server.Query("", "CREATE DATABASE book")
	return server
}

func wantInText(t *testing.T, text string, wanted ...string) {
	t.Helper()
	for _, want := range wanted {
		if !strings.Contains(text, want) {
			t.Errorf("%q is not in:\n%s", want, text)
		}
	}
}

func TestSyncPricesWhatChanged(t *testing.T) {
	server, site := startBook(t), newTestSite(t, syncTestNow)
	site.mirrorInto(server.URL, "plant", "  - {name: main, model: file, tariff: grid.yaml}")
	site.write("grid.yaml", ratchetTariff)
	expectBills := func(code int, said string, want map[string]float64) {
		t.Helper()
		got := site.expect(code, "sync")
		wantInText(t, got.out+got.log, said)
		bills := map[string]float64{}
		for _, row := range server.Query("book", "SELECT total, first_day FROM bill") {
			bills[row.Texts["first_day"]] = row.Numbers["total"]
		}
		if diff := cmp.Diff(want, bills); diff != "" {
			t.Errorf("after %q:\n%s", said, diff)
		}
	}
	// A Monday has 15 peak hours and 9 others, so each kW costs 3.90 in energy.
	site.importSteadyDay("main", "2026-07-06", 100)
	site.importSteadyDay("main", "2026-11-02", 50)
	expectBills(0, "2 bill, 192 cost, 192 energy", map[string]float64{"2026-07-01": 390 + 1000, "2026-11-01": 195 + 800})
	expectBills(0, "0 points sent", map[string]float64{"2026-07-01": 390 + 1000, "2026-11-01": 195 + 800})

	site.importSteadyDay("main", "2026-07-06", 200)
	expectBills(0, "2 bill, 96 cost, 96 energy", map[string]float64{"2026-07-01": 780 + 2000, "2026-11-01": 195 + 1600})

	site.write("grid.yaml", strings.Replace(ratchetTariff, "price: 10", "price: 1", 1))
	expectBills(0, "(2 bill)", map[string]float64{"2026-07-01": 780 + 200, "2026-11-01": 195 + 160})

	site.write("grid.yaml", ratchetTariff+"  - {kind: nonsense}")
	site.importSteadyDay("main", "2026-11-03", 50)
	expectBills(3, "grid.yaml:11", map[string]float64{"2026-07-01": 780 + 200, "2026-11-01": 195 + 160})
	if rows := server.Query("book", "SELECT count(import_kwh) FROM energy"); rows[0].Numbers["count"] != 3*96 {
		t.Errorf("a broken tariff held back the energy: %v", rows)
	}

	// With peak hours to 12:00 a day has 5 of them and 19 others: 2.90 a kW.
	site.write("grid.yaml", strings.Replace(ratchetTariff, "22:00", "12:00", 1))
	expectBills(0, "2 bill", map[string]float64{"2026-07-01": 580 + 2000, "2026-11-01": 290 + 1600})
	got := server.Query("book", "SELECT sum(/^kwh_/) FROM cost")[0].Numbers
	if diff := cmp.Diff(map[string]float64{"sum_kwh_peak": 5 * 300, "sum_kwh_off peak": 19 * 300}, got); diff != "" {
		t.Error(diff)
	}

	site.mirrorInto(server.URL, "plant", "  - {name: main, model: file}")
	expectBills(0, "290 removed", map[string]float64{})
}

func TestSyncLeavesOutMonthsWithoutMarketPrices(t *testing.T) {
	server, site := startBook(t), newTestSite(t, syncTestNow)
	site.mirrorInto(server.URL, "plant", "  - {name: main, model: file, tariff: spot.yaml}")
	site.write("spot.yaml", "name: Spot\ncurrency: EUR\ncharges:\n  - {kind: energy, spot: prices.csv, spot_unit: MWh}\n")
	prices := func(dates ...string) {
		text := "start,price\n"
		for _, date := range dates {
			for hour := range 24 {
				text += fmt.Sprintf("%sT%02d:00:00+01:00,100\n", date, hour)
			}
		}
		site.write("prices.csv", text)
	}
	site.importSteadyDay("main", "2026-11-02", 10)
	site.importSteadyDay("main", "2026-12-01", 10)
	prices("2026-12-01")
	got := site.expect(3, "sync")
	wantInText(t, got.out+got.log, "1 bill, 96 cost", "the cost of main is not up to date")
	site.expect(0, "sync")
	prices("2026-11-02", "2026-12-01")
	wantInText(t, site.expect(0, "sync").out, "(1 bill, 96 cost)")
}

func TestAnOfficeGetsEachSitesBill(t *testing.T) {
	server, office := startBook(t), newTestSite(t, syncTestNow)
	office.write("grid.yaml", ratchetTariff)
	office.mirrorInto(server.URL, "office", `
  - {name: north, site: plant-north, remote_name: main, tariff: grid.yaml}
  - {name: south, site: plant-south, remote_name: main, tariff: grid.yaml}
  - {name: both, model: virtual, formula: north + south, tariff: grid.yaml}`)
	fromInfluxDB := func(meter string) string {
		return office.expect(0, "report", "--source", "influxdb", "--format", "json", "--meter", meter).out
	}
	for name, kW := range map[string]float64{"north": 50, "south": 30} {
		plant := newTestSite(t, syncTestNow)
		plant.write("grid.yaml", ratchetTariff)
		plant.mirrorInto(server.URL, "plant-"+name, "  - {name: main, model: file, tariff: grid.yaml}")
		plant.importSteadyDay("main", "2026-07-06", 100)
		plant.importSteadyDay("main", "2026-11-02", kW)
		plant.expect(0, "sync")
		own := strings.NewReplacer(`"main"`, `"`+name+`"`, "plant-"+name, "office").Replace(plant.expect(0, "report", "--format", "json").out)
		if diff := cmp.Diff(own, fromInfluxDB(name)); diff != "" {
			t.Errorf("%s (-its own +the office's):\n%s", name, diff)
		}
	}
	// 80 kW at 3.90, and 80% of July's 200 kW at 10.
	wantInText(t, fromInfluxDB("both"), `"total": 1912`)
	office.expect(0, "report", "--source", "influxdb")
	if _, err := os.Stat(office.path("data")); err == nil {
		t.Error("the office has got an archive")
	}
	// As a short retention would, this takes July's peak from the ratchet.
	server.Query("book", "DELETE FROM energy WHERE site = 'plant-north' AND time < '2026-08-01T00:00:00Z'")
	wantInText(t, office.expect(0, "report", "--source", "influxdb").log, "Cut short: InfluxDB lacks older data of north and both")
}

func TestCollectOutlivesInfluxDB(t *testing.T) {
	server, site := startBook(t), newTestSite(t, syncTestNow)
	line, err := simulator.Start(simulator.LineOptions{}, simulator.Factory(simulator.FactoryOptions{Now: site.now, Since: syncTestNow.Add(-48 * time.Hour)})[0])
	if err != nil {
		t.Fatal(err)
	}
	defer line.Close()
	meter := fmt.Sprintf("  - {name: main, model: ubn40, unit: 1, address: %q}\n", line.Address()+"?timeout=30s")
	site.write("meterbook.yaml", "site: {name: plant, timezone: UTC}\nmeters:\n"+meter)
	wantInText(t, site.expect(2, "sync").log, "no `influxdb:` section")

	site.write("meterbook.yaml", "site: {name: plant, timezone: Europe/Berlin}\nmeters:\n"+meter+
		"influxdb: {url: '"+server.URL+"', bucket: book, token: '${METERBOOK_TEST_UNSET}'}")
	got := site.expect(3, "collect")
	if wantInText(t, got.out, "new records"); strings.Count(got.log, "METERBOOK_TEST_UNSET") != 1 {
		t.Errorf("the secret should be named once:\n%s", got.log)
	}

	site.mirrorInto(server.URL, "plant", meter)
	server.Stop()
	site.wait(time.Hour)
	wantInText(t, site.expect(3, "collect").log, "check that it is running", "Nothing is lost")
	wantInText(t, site.expect(3, "status").out, "last synced never, 3 meter-days to send", "check that it is running")
	site.expect(1, "sync")

	server.Start()
	site.expect(0, "collect")
	wantInText(t, site.expect(0, "status", "--json").out, `"backlog": 0`, `"last_success": "2026-12-10T13:00:00Z"`)
	wantInText(t, site.expect(0, "sync").out, "0 points sent")
	if rows := server.Query("book", "SELECT count(import_kwh) FROM energy"); rows[0].Numbers["count"] != 49*4 {
		t.Errorf("49 hours gave %v", rows)
	}
}

// TestKilledSyncEndsEqual kills the real program just after the server has carried out one of its requests.
func TestKilledSyncEndsEqual(t *testing.T) {
	if testing.Short() {
		t.Skip("starts programs")
	}
	server, site := startBook(t), newTestSite(t, syncTestNow)
	target, _ := url.Parse(server.URL)
	proxy, reached := httputil.NewSingleHostReverseProxy(target), make(chan struct{})
	var left atomic.Int64
	front := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Method != http.MethodPost || left.Add(-1) != 0 {
			proxy.ServeHTTP(w, r)
			return
		}
		proxy.ServeHTTP(httptest.NewRecorder(), r)
		reached <- struct{}{}
		<-r.Context().Done()
	}))
	defer front.Close()
	killAt := func(request int64) {
		left.Store(request)
		command := exec.Command("meterbook", "--config", site.path("meterbook.yaml"), "sync")
		command.Env = append(os.Environ(), "METERBOOK_NOW="+syncTestNow.Format(time.RFC3339))
		if err := command.Start(); err != nil {
			t.Fatal(err)
		}
		ended := make(chan error, 1)
		go func() { ended <- command.Wait() }()
		select {
		case <-reached:
			site.expect(4, "sync")
			_ = command.Process.Kill()
			if <-ended == nil {
				t.Fatalf("the sync ended well although it was killed at request %d", request)
			}
		case err := <-ended:
			t.Fatalf("the sync ended before its request %d: %v", request, err)
		}
	}
	const meters = "  - {name: main, model: file, tariff: grid.yaml}\n  - {name: half, model: virtual, formula: 0.5 * main}"
	site.mirrorInto(front.URL, "plant", meters)
	site.write("grid.yaml", ratchetTariff)
	site.importSteadyDay("main", "2026-11-02", 50)
	site.importSteadyDay("main", "2026-11-03", 60)
	// The first request checks the bucket. The deletes follow, and then the writes.
	killAt(2)
	site.expect(0, "exclude", "--meter", "main", "--from", "2026-11-03", "--to", "2026-11-03", "--reason", "a test")
	killAt(3)
	site.importSteadyDay("main", "2026-11-02", 70)
	site.write("grid.yaml", strings.ReplaceAll(ratchetTariff, "off peak", "night"))
	killAt(4)
	site.expect(0, "sync")

	const everything = "SELECT * FROM /.*/ GROUP BY *"
	disturbed := server.Query("book", everything)
	server.Query("", "DROP DATABASE book; CREATE DATABASE book")
	site.expect(0, "sync", "--all")
	if diff := cmp.Diff(server.Query("book", everything), disturbed); diff != "" || len(disturbed) < 5*96 {
		t.Errorf("of %d points (-undisturbed +killed):\n%.3000s", len(disturbed), diff)
	}
}
