package main

import (
	"encoding/csv"
	"math"
	"strconv"
	"strings"
	"testing"
	"time"

	"meterbook/schema/testenv"
)

// exportedTotals sums the four energies of `export`, and counts the measured intervals.
func exportedTotals(t *testing.T, output string) (totals [4]float64, measured int) {
	t.Helper()
	rows, err := csv.NewReader(strings.NewReader(output)).ReadAll()
	if err != nil {
		t.Fatal(err)
	}
	for _, row := range rows[1:] {
		for i := range totals {
			amount, err := strconv.ParseFloat(row[2+i], 64)
			if err != nil && row[2+i] != "" {
				t.Fatal(err)
			}
			totals[i] += amount
		}
		if row[6] == "measured" {
			measured++
		}
	}
	return totals, measured
}

// The totals were summed from the files themselves, by other means.
func TestUtilitiesFilesKeepTheirTotals(t *testing.T) {
	if testing.Short() {
		t.Skip("bulk data")
	}
	for _, c := range []struct {
		file, zone, interval, from, to string
		// needs is a flag without which the file is refused.
		needs     []string
		intervals int
		totals    [4]float64
	}{
		{"loads/steel-plant-2018.csv", "Asia/Seoul", "15m", "2018-01-01", "2018-12-31", nil, 35040, [4]float64{959636.71, 0, 456759.84, 135638.04}},
		{"exports/at-netznoe.csv", "Europe/Vienna", "15m", "2023-01-01", "2023-04-08", []string{"--stamps", "end"}, 9404, [4]float64{1727.462}},
		{"exports/at-tinetz.csv", "Europe/Vienna", "15m", "2023-10-01", "2023-10-31", nil, 2980, [4]float64{194.860}},
		{"exports/at-vorarlberg.csv", "Europe/Vienna", "15m", "2023-08-15", "2023-08-16", nil, 192, [4]float64{9.472}},
		// 71 days and an hour have 6,820 quarter hours, of which the first is empty.
		{"exports/be-fluvius.csv", "Europe/Brussels", "15m", "2023-10-22", "2023-12-31", nil, 6819, [4]float64{1462.321, 124.930}},
		{"exports/uk-half-hourly.csv", "Europe/London", "30m", "2019-08-05", "2019-10-31", []string{"--timezone", "UTC"}, 4224, [4]float64{8284.252}},
	} {
		t.Run(c.file, func(t *testing.T) {
			site := newTestSite(t, time.Date(2026, 12, 10, 12, 0, 0, 0, time.UTC))
			site.write("meterbook.yaml", "site: {name: a, timezone: "+c.zone+", interval: "+c.interval+"}\nmeters: [{name: m, model: file}]")
			command := []string{"import", testenv.Data(t, c.file), "--meter", "m"}
			if c.needs != nil {
				if refusal := site.expect(exitBadInput, command...).log; !strings.Contains(refusal, c.needs[0]) {
					t.Errorf("%s does not name %s", refusal, c.needs[0])
				}
			}
			site.expect(0, append(command, c.needs...)...)
			exported := site.expect(0, "export", "--meter", "m", "--from", c.from, "--to", c.to).out
			totals, measured := exportedTotals(t, exported)
			for i := range totals {
				if math.Abs(totals[i]-c.totals[i]) > 0.0005 || measured != c.intervals {
					t.Fatalf("%d intervals with %v, want %d with %v", measured, totals, c.intervals, c.totals)
				}
			}
			if c.zone == "Asia/Seoul" {
				// The year's peak of 628.72 kW is 157.18 kWh in a quarter hour.
				if !strings.Contains(exported, "\n2018-11-22T09:30:00+09:00,2018-11-22T09:45:00+09:00,157.18") {
					t.Error("the peak is not at its time")
				}
				return
			}
			// What export writes, import reads as the same records.
			again := site.expect(0, "import", site.write("exported.csv", exported), "--meter", "m").out
			if want := "0 new, 0 replaced, " + strconv.Itoa(c.intervals) + " already there"; !strings.Contains(again, want) {
				t.Errorf("no %q in %s", want, again)
			}
		})
	}
}
