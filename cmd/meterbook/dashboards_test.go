package main

import (
	"encoding/json"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"meterbook/collector/simulator"
	"meterbook/schema"
	"meterbook/schema/testenv"
)

type grafanaDashboard struct {
	Templating struct {
		List []struct{ Name, Type, Query string }
	}
	Panels []struct {
		Title   string
		Targets []struct{ Query string }
	}
}

// viewer runs the committed dashboards' queries as Grafana does for one choice of meters and time.
type viewer struct {
	*testing.T
	server *testenv.Server
	period schema.Period
	boards map[string]grafanaDashboard
}

const dashboardSite = "Werk (Süd) 1.0"

var (
	grafanaVariable = regexp.MustCompile(`\$\{(\w+)(:\w+)?\}|\$(__interval)`)
	regexSpecials   = regexp.MustCompile(`[\\^$*+?.()|[\]{}/]`)
)

func (v viewer) run(query string, variables map[string][]string) []testenv.Row {
	return v.server.Query("book", grafanaVariable.ReplaceAllStringFunc(query, func(use string) string {
		parts := grafanaVariable.FindStringSubmatch(use)
		values := slices.Clone(variables[parts[1]+parts[3]])
		if len(values) == 0 {
			v.Fatalf("%s is not defined in %s", use, query)
		}
		if parts[2] != ":regex" {
			return strings.Join(values, ",")
		}
		for n := range values {
			values[n] = regexSpecials.ReplaceAllString(values[n], `\$0`)
		}
		return "(" + strings.Join(values, "|") + ")"
	}))
}

// variables evaluates a dashboard's variables in their order, each with all its options.
func (v viewer) variables(board string) map[string][]string {
	variables := map[string][]string{
		"__from": {strconv.FormatInt(v.period.Start.UnixMilli(), 10)}, "__to": {strconv.FormatInt(v.period.End.UnixMilli(), 10)}, "__interval": {"1h"},
	}
	for _, variable := range v.boards[board].Templating.List {
		if variable.Type != "query" {
			continue
		}
		for _, row := range v.run(variable.Query, variables) {
			variables[variable.Name] = append(variables[variable.Name], row.Texts["value"]+row.Texts["last"])
		}
	}
	return variables
}

func meterVariable(board string) string {
	if board == "health" {
		return "meters"
	}
	return "meter"
}

func (v viewer) panel(board, title string, meters ...string) (rows []testenv.Row) {
	variables := v.variables(board)
	variables[meterVariable(board)] = meters
	for _, panel := range v.boards[board].Panels {
		for _, target := range panel.Targets {
			if panel.Title == title {
				rows = append(rows, v.run(target.Query, variables)...)
			}
		}
	}
	return rows
}

func numbersIn(rows []testenv.Row, columns ...string) (numbers []float64) {
	for _, row := range rows {
		for column, number := range row.Numbers {
			if len(columns) == 0 || slices.Contains(columns, column) {
				numbers = append(numbers, number)
			}
		}
	}
	return numbers
}

func sumIn(rows []testenv.Row, columns ...string) (sum float64) {
	for _, number := range numbersIn(rows, columns...) {
		sum += number
	}
	return sum
}

type billInJSON struct {
	Meter     string
	Total     float64
	ImportKWh float64 `json:"import_kwh"`
	ExportKWh float64 `json:"export_kwh"`
	PeakKW    float64 `json:"peak_kw"`
	Lines     []struct {
		Kind             string
		Quantity, Amount float64
	}
}

// collectFactory mirrors the factory's October 2026, which has a day of 25 hours, with the 14th and 15th excluded from main.
func collectFactory(t *testing.T, server *testenv.Server, zone *time.Location) *testSite {
	site := newTestSite(t, time.Date(2026, 10, 29, 6, 0, 0, 0, zone))
	meters := simulator.Factory(simulator.FactoryOptions{Now: site.now, Zone: zone, Seed: 1, Since: time.Date(2026, 9, 29, 0, 0, 0, 0, zone)})
	line, err := simulator.Start(simulator.LineOptions{}, meters...)
	if err != nil {
		t.Fatal(err)
	}
	defer line.Close()
	entries := "  - {name: rest, model: virtual, formula: main - machining}\n"
	for _, m := range meters {
		role := "parent: main"
		if m.Name == "main" {
			role = "tariff: grid.yaml"
		}
		entries += fmt.Sprintf("  - {name: %s, model: %s, unit: %d, address: '%s?timeout=30s', %s}\n", m.Name, m.Model, m.Unit, line.Address(), role)
	}
	site.write("grid.yaml", ratchetTariff)
	site.mirrorInto(server.URL, dashboardSite, entries)
	for range 4 {
		site.expect(0, "collect")
		for _, m := range meters {
			line.Apply(m.Unit, simulator.Event{Alarm: true})
		}
		site.wait(24 * time.Hour)
	}
	site.expect(0, "exclude", "--meter", "main", "--from", "2026-10-14", "--to", "2026-10-15", "--reason", "a test")
	site.expect(0, "sync")
	return site
}

func TestDashboards(t *testing.T) {
	if testing.Short() {
		t.Skip("bulk data")
	}
	zone, _ := time.LoadLocation("Europe/Berlin")
	october := schema.Period{Start: time.Date(2026, 10, 1, 0, 0, 0, 0, zone), End: time.Date(2026, 11, 1, 0, 0, 0, 0, zone)}
	v := viewer{T: t, server: startBook(t), period: october, boards: map[string]grafanaDashboard{}}
	for _, name := range []string{"overview", "load", "supply", "health"} {
		var board grafanaDashboard
		text, err := os.ReadFile(filepath.Join("..", "..", "deploy", "grafana", "dashboards", "meterbook-"+name+".json"))
		if err != nil || json.Unmarshal(text, &board) != nil {
			t.Fatal(name, err)
		}
		v.boards[name] = board
	}
	site := collectFactory(t, v.server, zone)
	reportFrom := func(source string) string {
		return site.expect(0, "report", "--month", "2026-10", "--format", "json", "--source", source).out
	}
	var report struct{ Bills []billInJSON }
	text := reportFrom("archive")
	if err := json.Unmarshal([]byte(text), &report); err != nil || len(report.Bills) != 6 {
		t.Fatal(err, text)
	}
	if mirrored := reportFrom("influxdb"); mirrored != text {
		t.Errorf("the sources give other bills:\n%s\n%s", text, mirrored)
	}

	v.checkEveryQueryAnswers()
	for _, bill := range report.Bills {
		v.checkAgainstBill(bill)
	}
	if added := v.panel("overview", "Import, kWh", "main", "machining"); len(added) > 0 {
		t.Errorf("a meter and its sub-meter are added up: %v", added)
	}
	v.checkDaysAndGaps()
	v.checkSupplyAndHealth()
}

func (v viewer) near(what string, got, want, tolerance float64) {
	v.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		v.Errorf("%s is %v, want %v", what, got, want)
	}
}

var factoryMeterNames = []string{"chillers", "compressors", "machining", "main", "offices", "rest"}

func (v viewer) checkEveryQueryAnswers() {
	for name, board := range v.boards {
		variables := v.variables(name)
		got := fmt.Sprint(variables["site"], variables[meterVariable(name)], variables["zone"], variables["step"])
		if want := fmt.Sprint([]string{dashboardSite}, factoryMeterNames, []string{"Europe/Berlin"}, []string{"900s"}); got != want {
			v.Errorf("the variables of %s are %s, want %s", name, got, want)
		}
		for _, panel := range board.Panels {
			for _, target := range panel.Targets {
				answers := slices.ContainsFunc(factoryMeterNames, func(meter string) bool {
					variables[meterVariable(name)] = []string{meter}
					// Nothing of this site is estimated, so that query is tried on what is spread.
					rows := v.run(strings.Replace(target.Query, "= 'estimated'", "= 'spread'", 1), variables)
					return len(numbersIn(rows)) > 0 || len(rows) > 0 && rows[0].Texts["Event"] != ""
				})
				if !answers {
					v.Errorf("%s has nothing for any meter: %s", panel.Title, target.Query)
				}
			}
		}
	}
}

func (v viewer) checkAgainstBill(bill billInJSON) {
	overview := func(title string) []testenv.Row { return v.panel("overview", title, bill.Meter) }
	v.near(bill.Meter+"'s import", sumIn(overview("Import, kWh")), bill.ImportKWh, 0.001)
	v.near(bill.Meter+"'s export", sumIn(overview("Export, kWh")), bill.ExportKWh, 0.001)
	v.near(bill.Meter+"'s days", sumIn(overview("Energy by day")), bill.ImportKWh, 0.001)
	listed := slices.DeleteFunc(overview("Energy by meter"), func(row testenv.Row) bool { return row.Texts["meter"] != bill.Meter })
	v.near(bill.Meter+"'s row", sumIn(listed), bill.ImportKWh, 0.001)
	if bill.Meter != "main" {
		return
	}
	peak, offPeak := bill.Lines[0], bill.Lines[1]
	v.near("the energy cost", sumIn(overview("Energy cost")), peak.Amount+offPeak.Amount, 0.001)
	v.near("the peak period's cost", sumIn(overview("Energy cost by tariff period"), "sum_amount_peak"), peak.Amount, 0.001)
	v.near("the other period's energy", sumIn(overview("Energy by tariff period"), "sum_kwh_off peak"), offPeak.Quantity, 0.001)
	listed = slices.DeleteFunc(overview("Bills"), func(row testenv.Row) bool { return row.Texts["From"] != "2026-10-01" })
	v.near("the bill", sumIn(listed, "Total"), bill.Total, 0)

	const hours = 31*24 + 1 - 48
	v.near("the range with data", sumIn(overview("Range with data, %")), 100.0*hours/(hours+48), 1e-9)
	v.near("the mean load", sumIn(v.panel("load", "Mean load, kW", "main")), bill.ImportKWh/hours, 0.001)
	v.near("the load factor", sumIn(v.panel("load", "Load factor, %", "main")), 100*bill.ImportKWh/hours/bill.PeakKW, 0.001)
	for _, title := range []string{"Highest interval, kW", "Load", "Highest interval by day"} {
		v.near(title, slices.Max(numbersIn(v.panel("load", title, "main"))), bill.PeakKW, 0.001)
	}
}

func (v viewer) checkDaysAndGaps() {
	days, hours := v.panel("overview", "Energy by day", "main"), v.panel("health", "Hours with data by day", "main")
	if len(days) != 31 || len(hours) != 31 {
		v.Fatalf("October has %d and %d days", len(days), len(hours))
	}
	for n, day := range days {
		want := 24.0
		switch n + 1 {
		case 14, 15:
			want = 0
		case 25:
			want = 25
		}
		v.near(fmt.Sprint("the hours of day ", n+1), sumIn(hours[n:n+1]), want, 0)
		if !day.Time.Equal(v.period.Start.AddDate(0, 0, n)) || (len(day.Numbers) == 0) != (want == 0) {
			v.Errorf("day %d is %v", n+1, day)
		}
	}
	v.near("the hours on the load curve", float64(len(numbersIn(v.panel("load", "Load", "main")))), 31*24+1-48, 0)
}

func (v viewer) checkSupplyAndHealth() {
	for _, title := range []string{"Voltage", "Lowest and highest voltage by day"} {
		volts := numbersIn(v.panel("supply", title, "machining"))
		v.near(title+", at its lowest", slices.Min(volts), 230, 46)
		v.near(title+", at its highest", slices.Max(volts), 230, 23)
	}
	meters := v.panel("health", "Meters", factoryMeterNames...)
	lastVisit := time.Date(2026, 11, 1, 5, 0, 0, 0, time.UTC)
	v.near("the number of real meters", float64(len(meters)), 5, 0)
	for _, row := range meters {
		v.near(row.Texts["meter"]+"'s last read", row.Numbers["Last read"], float64(lastVisit.UnixMilli()), 0)
	}
	v.near("the failed visits", sumIn(v.panel("health", "Failed visits by day", factoryMeterNames...)), 0, 0)
	if findings := v.panel("health", "Findings", "main"); len(findings) != 1 || findings[0].Texts["Finding"] != "this time is excluded: a test" {
		v.Errorf("the findings are %v", findings)
	}
}
