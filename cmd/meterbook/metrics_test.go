package main

import (
	"fmt"
	"regexp"
	"strconv"
	"testing"
	"time"

	"meterbook/collector/simulator"
)

func TestMetricsTellOfAMeterAndOfTheMirror(t *testing.T) {
	server, site := startBook(t), newTestSite(t, servingTime)
	noisy := simulator.LineOptions{Seed: 1, Faults: simulator.Faults{Rate: 0.05, Kinds: []simulator.Fault{"busy"}}}
	line, err := simulator.Start(noisy, simulator.Factory(simulator.FactoryOptions{Now: site.now, Since: servingTime.AddDate(0, 0, -3)})[1])
	if err != nil {
		t.Fatal(err)
	}
	defer line.Close()
	line.Apply(2, simulator.Event{ClockStep: 40 * time.Second})
	site.mirrorInto(server.URL, "plant", fmt.Sprintf("  - {name: main, model: dnpt, unit: 2, address: '%s?timeout=30s'}\n", line.Address())+
		`schedules: [{job: backup, cron: "0 4 1 1 *"}]`)
	server.Stop()
	site.expect(exitAttention, "collect")
	site.wait(24 * time.Hour)

	portal := site.serve()
	within := func(series string, least, most float64) {
		t.Helper()
		_, metrics := fetch(t, portal+"metrics")
		found := regexp.MustCompile(`(?m)^meterbook_` + series + `(?:{meter="main"})? (.*)$`).FindStringSubmatch(metrics)
		if found == nil {
			t.Fatalf("there is no %s in:\n%s", series, metrics)
		}
		if got, err := strconv.ParseFloat(found[1], 64); err != nil || got < least || got > most {
			t.Errorf("%s is %s, want %v to %v", series, found[1], least, most)
		}
	}
	const hour, day = 3600, 24 * 3600
	collected := float64(servingTime.Unix())
	within("meter_last_success_timestamp_seconds", collected, collected)
	// Three days' hours, and a few records of the other logs.
	within("meter_records_total", 72, 72+10)
	within("meter_errors_total", 0, 0)
	within("meter_retries_total", 1, float64(line.Requests())/5)
	within("meter_clock_error_seconds", 39, 41)
	// The DNPT keeps 80 days of hours, and one day has passed.
	within("meter_overwrite_in_seconds", 79*day-hour, 79*day+hour)
	within("mirror_failing", 1, 1)
	// The three days touch four dates, and the month's peak is dated at its start.
	within("mirror_backlog_days", 4, 5)

	server.Start()
	site.expect(0, "sync")
	within("mirror_failing", 0, 0)
	within("mirror_backlog_days", 0, 0)
	within("mirror_last_success_timestamp_seconds", collected+day, collected+day)
}
