package main

import (
	"encoding/json"
	"fmt"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"meterbook/schema/testenv"
)

type reportedBill struct {
	Total float64
	Lines []struct {
		Kind, Name, Period string
		Quantity, Amount   float64
	}
	Notes []string
}

// billedSite has one meter with a load of mean kW, in steps from a start.
func billedSite(t *testing.T, zone string, start time.Time, step time.Duration, kW []string) *testSite {
	s := newTestSite(t, time.Date(2027, 1, 10, 0, 0, 0, 0, time.UTC))
	s.write("meterbook.yaml", "site: {name: test, timezone: "+zone+"}\nmeters: [{name: main, model: file, tariff: tariff}]\n")
	s.write("tariff", "currency: EUR\ncharges: [{kind: fixed, price: 1}]\n")
	var csv strings.Builder
	csv.WriteString("start,import kW\n")
	for i, value := range kW {
		fmt.Fprintf(&csv, "%s,%s\n", start.Add(time.Duration(i)*step).Format(time.RFC3339), value)
	}
	s.expect(0, "import", s.write("load.csv", csv.String()), "--meter", "main")
	return s
}

func referenceText(t *testing.T, name string) string {
	data, err := os.ReadFile(testenv.Data(t, name))
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

// referenceYear replays a year of hourly kW in UTC.
func referenceYear(t *testing.T, year int, kW []string) *testSite {
	if testing.Short() {
		t.Skip("bulk data")
	}
	return billedSite(t, "UTC", time.Date(year, 1, 1, 0, 0, 0, 0, time.UTC), time.Hour, kW)
}

func referenceLoad(t *testing.T, name string) []string {
	return strings.Fields(referenceText(t, "loads/"+name+"-kw.txt"))
}

func (s *testSite) bills(tariff string, period ...string) []reportedBill {
	s.t.Helper()
	s.write("tariff", tariff)
	var report struct{ Bills []reportedBill }
	if err := json.Unmarshal([]byte(s.expect(0, append([]string{"report", "--format", "json"}, period...)...).out), &report); err != nil {
		s.t.Fatal(err)
	}
	return report.Bills
}

// wantAmounts compares the total, and the sums of the lines by kind. Demand in a period is "demand by period".
func wantAmounts(t *testing.T, bills []reportedBill, within float64, want map[string]float64) {
	t.Helper()
	got := map[string]float64{}
	for _, bill := range bills {
		got["total"] += bill.Total
		for _, l := range bill.Lines {
			if l.Kind == "demand" && l.Period != "" {
				l.Kind = "demand by period"
			}
			got[l.Kind] += l.Amount
		}
	}
	for what, amount := range want {
		if t.Logf("%s: %.2f against %.2f", what, got[what], amount); math.Abs(got[what]-amount) > within {
			t.Errorf("%s is more than %v off", what, within)
		}
	}
}

// NREL's SAM and REopt round nothing, so a year may differ by a dollar.
const (
	aDollar   = 1
	toTheCent = 0.001
)

func TestBillOfSAMsCommercialRate(t *testing.T) {
	s := referenceYear(t, 2018, referenceLoad(t, "sam-commercial"))
	wantAmounts(t, s.bills(referenceText(t, "tariffs/sam-commercial.json"), "--year", "2018"), aDollar, map[string]float64{"total": 104614.49})
}

func TestBillOfSAMsBlocksOfKWhPerKW(t *testing.T) {
	s := referenceYear(t, 2018, referenceLoad(t, "sam-large"))
	july := s.bills(`
currency: USD
window: 60m
charges:
  - kind: energy
    minimum: 100
    ratchet: {percent: 60, months: 11, seasons: [{season: jun-sep, percent: 95}], full_peak_in: jun-sep}
    tiers:
      - up_to_per_kw: 200
        tiers: [{up_to: 3000, price: 0.132655}, {up_to: 10000, price: 0.120303}, {up_to: 200000, price: 0.102607}, {price: 0.079109}]
      - {up_to_per_kw: 400, price: 0.013627}
      - {up_to_per_kw: 600, price: 0.010275}
      - {price: 0.00771}
  - {kind: fixed, price: 21}
`, "--month", "2018-07")
	wantAmounts(t, july, 0.03, map[string]float64{"total": 17755.29})
	// The blocks are 200 kWh for each of 709.26 kW.
	for i, kWh := range []float64{3000, 7000, 131851.63, 141851.63, 100466.35} {
		if got := july[0].Lines[i].Quantity; math.Abs(got-kWh) > 0.01 {
			t.Errorf("block %d has %v kWh, want %v", i+1, got, kWh)
		}
	}
}

func TestBillsOfREoptsApartments(t *testing.T) {
	s := referenceYear(t, 2017, referenceLoad(t, "reopt-apartments"))
	sce := s.bills(referenceText(t, "tariffs/sce-tou8-b.json"), "--year", "2017")
	wantAmounts(t, sce, aDollar, map[string]float64{"total": 48061.23, "energy": 21027.86, "demand by period": 8781.44, "demand": 10934.56})
	if notes := strings.Join(sce[0].Notes, " "); !strings.Contains(notes, "no lagging reactive energy") || !strings.Contains(notes, "valid only until") {
		t.Errorf("notes: %s", notes)
	}
	wantAmounts(t, s.bills(referenceText(t, "tariffs/nipsco-724.json"), "--year", "2017"), aDollar,
		map[string]float64{"total": 35151.79, "energy": 21952.44, "demand": 1745.34})
}

func TestBillOfREoptsRatchet(t *testing.T) {
	kW := slices.Repeat([]string{"1"}, 8760)
	kW[7] = "100"
	s := referenceYear(t, 2022, kW)
	wantAmounts(t, s.bills(referenceText(t, "tariffs/wallingford.json"), "--year", "2022"), toTheCent, map[string]float64{"demand": 5302.50})

	// Two more records have no published bill. February has 672 hours, of which 20 × 13 are part-peak.
	wantAmounts(t, s.bills(referenceText(t, "tariffs/pge-e19.json"), "--month", "2022-02"), toTheCent, map[string]float64{
		"energy": 39.52 + 29.26, // 412 × 0.09593 and 260 × 0.11253
		"demand": 19.53, "demand by period": 0.13,
		"fixed": 551.95, // 28 × 19.71253
	})
	wantAmounts(t, s.bills(referenceText(t, "tariffs/fpl-gsld1.json"), "--month", "2022-02"), toTheCent, map[string]float64{
		"energy": 36.97, "demand": 15.65, "fixed": 88.67, "total": 6833.67, // 672 × 0.05502, and the minimum
	})
}

func TestBillAtRealSpotPrices(t *testing.T) {
	prices := referenceText(t, "prices/at-day-ahead.csv")
	// 4 MW make a MWh in each quarter hour, so October costs the sum of its prices.
	var cents float64
	var kW []string
	for line := range strings.Lines(prices) {
		if strings.HasPrefix(line, "2025-10") {
			price, err := strconv.ParseFloat(strings.TrimSpace(line[strings.Index(line, ",")+1:]), 64)
			if err != nil {
				t.Fatal(err)
			}
			cents, kW = cents+math.Round(price*100), append(kW, "4000")
		}
	}
	s := billedSite(t, "Europe/Vienna", time.Date(2025, 9, 30, 22, 0, 0, 0, time.UTC), 15*time.Minute, kW)
	s.write("prices.csv", prices)
	bills := s.bills("currency: EUR\ncharges: [{kind: energy, spot: prices.csv, margin: 0.015}]", "--month", "2025-10")
	wantAmounts(t, bills, toTheCent, map[string]float64{"total": cents/100 + 2980*15})

	s.write("prices.csv", strings.Replace(prices, "2025-10-26T02:15:00+01:00", "#", 1))
	if log := s.expect(2, "report", "--month", "2025-10").log; !strings.Contains(log, "no price for 2025-10-26 02:15 +01:00") {
		t.Errorf("got %s", log)
	}
}
