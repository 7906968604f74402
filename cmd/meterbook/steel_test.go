package main

import (
	"encoding/csv"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/xuri/excelize/v2"

	"meterbook/collector/simulator"
	"meterbook/schema"
	"meterbook/schema/testenv"
)

// The year 2018 of DAEWOO Steel, Gwangyang (UCI Machine Learning Repository, data set 851).
const (
	steelFile      = "loads/steel-plant-2018.csv"
	steelIntervals = 35040
	steelKWh       = 959636.71
	steelPeakKW    = 628.72
)

// One step of a UBN40's recording is 0.005 % of full scale: 65.25 W with the 1500 A transformers that the
// simulator fits for this load. A value is off by half a step at most, so the year could be off by
// 0.0326 kW * 8760 h = 286 kWh. The errors go both ways, and 0.001 % (9.6 kWh) still shows one lost busy interval.
const (
	steelHalfStepKW   = 0.06525 / 2
	steelToleranceKWh = steelKWh * 1e-5
)

// steelLoad reads the file without the product's importer: its rows are the year's quarter hours in order.
func steelLoad(t *testing.T, start time.Time) *simulator.Recording {
	rows, err := csv.NewReader(strings.NewReader(referenceText(t, steelFile))).ReadAll()
	if err != nil {
		t.Fatal(err)
	}
	records := make([]schema.Record, len(rows)-1)
	for i, row := range rows[1:] {
		records[i] = schema.Record{
			Stamp: schema.WallOf(start.UTC().Add(time.Duration(i) * 15 * time.Minute)), StampIsUTC: true, StampAtStart: true,
			Span: schema.Span{Duration: 15 * time.Minute},
		}
		for column, energy := range []schema.Energy{schema.ActiveImport, schema.ReactiveImport, schema.ReactiveExport} {
			number, err := strconv.ParseFloat(row[1+column], 64)
			if err != nil {
				t.Fatal(err)
			}
			records[i].Values = append(records[i].Values, schema.Value{Quantity: energy.Quantity(), Number: number})
		}
	}
	recording, err := simulator.Replay(records)
	if err != nil {
		t.Fatal(err)
	}
	return recording
}

func wantSteelYear(t *testing.T, where string, kWh, peakKW float64) {
	t.Helper()
	t.Logf("%s: %.2f kWh, peak %.3f kW", where, kWh, peakKW)
	if math.Abs(kWh-steelKWh) > steelToleranceKWh || math.Abs(peakKW-steelPeakKW) > steelHalfStepKW {
		t.Errorf("%s is off: want %v kWh and %v kW", where, steelKWh, steelPeakKW)
	}
}

// summaryOf returns the energy and the peak at the head of a workbook's first sheet.
func summaryOf(t *testing.T, path string) (kWh, peakKW float64) {
	t.Helper()
	book, err := excelize.OpenFile(strings.TrimSpace(path))
	if err != nil {
		t.Fatal(err)
	}
	defer book.Close()
	rows, err := book.GetRows("Summary", excelize.Options{RawCellValue: true})
	if err != nil {
		t.Fatal(err)
	}
	figures := map[string]float64{}
	for _, row := range rows {
		if cells := slices.DeleteFunc(row, func(cell string) bool { return cell == "" }); len(cells) > 1 {
			figures[cells[0]], _ = strconv.ParseFloat(cells[1], 64)
		}
	}
	return figures["Energy, kWh"], figures["Peak, kW"]
}

func TestSteelPlantsYearThroughAUBN40(t *testing.T) {
	if testing.Short() {
		t.Skip("bulk data")
	}
	t.Parallel()
	korea := time.FixedZone("", 9*3600)
	load := steelLoad(t, time.Date(2018, 1, 1, 0, 0, 0, 0, korea))
	site := newTestSite(t, load.Period.End)
	line, err := simulator.Start(simulator.LineOptions{Transport: schema.RTUOverTCP}, simulator.Meter{
		Model: "ubn40", Load: load.Load, Now: site.now, Since: load.Period.Start, Zone: korea, RatedKW: 700, Interval: 15 * time.Minute,
	})
	if err != nil {
		t.Fatal(err)
	}
	defer line.Close()
	server := testenv.InfluxDB(t, testenv.InfluxOptions{})
	server.Query("", "CREATE DATABASE steel")
	site.write("meterbook.yaml", fmt.Sprintf(`
site: {name: steel, timezone: Asia/Seoul}
influxdb: {url: %q, bucket: steel}
meters:
  - {name: main, model: ubn40, address: "%s?timeout=20s", unit: 1}
`, server.URL, line.Address()))

	// The recording, and one reading of the counters.
	wantInText(t, site.expect(0, "collect").out, fmt.Sprintf("main: %d new records", steelIntervals+1))

	rows, err := csv.NewReader(strings.NewReader(site.expect(0, "export", "--year", "2018", "--meter", "main").out)).ReadAll()
	if err != nil || len(rows) != 1+steelIntervals {
		t.Fatalf("%d rows: %v", len(rows), err)
	}
	var total, highest float64
	var peakStart string
	for _, row := range rows[1:] {
		kWh, _ := strconv.ParseFloat(row[2], 64)
		if total += kWh; kWh > highest {
			highest, peakStart = kWh, row[0]
		}
		if row[6] != "measured" {
			t.Fatalf("row %v", row)
		}
	}
	wantSteelYear(t, "the archive", total, 4*highest)
	if peakStart != "2018-11-22T09:30:00+09:00" {
		t.Errorf("the peak starts at %s", peakStart)
	}

	mirrored := func() (points float64) {
		energy := server.Query("steel", "SELECT sum(import_kwh), max(import_kwh), count(import_kwh) FROM energy")[0].Numbers
		wantSteelYear(t, "InfluxDB", energy["sum"], 4*energy["max"])
		return energy["count"] + server.Query("steel", "SELECT count(import_avg_kw) FROM record")[0].Numbers["count"]
	}
	if points := mirrored(); points != 2*steelIntervals {
		t.Errorf("%v points", points)
	}

	kWh, peakKW := summaryOf(t, site.expect(0, "report", "--year", "2018").out)
	wantSteelYear(t, "the year's workbook", kWh, peakKW)
	kWh, peakKW = 0, 0
	for month := 1; month <= 12; month++ {
		monthKWh, monthKW := summaryOf(t, site.expect(0, "report", "--month", fmt.Sprintf("2018-%02d", month)).out)
		kWh, peakKW = kWh+monthKWh, max(peakKW, monthKW)
	}
	wantSteelYear(t, "the months' workbooks", kWh, peakKW)

	requests := line.Requests()
	site.wait(20 * time.Second)
	wantInText(t, site.expect(0, "collect").out, "main: 0 new records")
	if points := mirrored(); points != 2*steelIntervals || line.Requests()-requests > 12 {
		t.Errorf("a second pass made %d requests and left %v points", line.Requests()-requests, points)
	}
}
