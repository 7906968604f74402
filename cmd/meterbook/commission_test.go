package main

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/creack/pty"

	"meterbook/collector"
	"meterbook/collector/simulator"
	"meterbook/schema"
)

var commissioningDay = time.Date(2026, time.December, 9, 10, 0, 0, 0, time.UTC)

// runSimulate runs the command until the test ends, and makes what it prints the site file.
func (s *testSite) runSimulate(args ...string) {
	s.t.Helper()
	printed, out := io.Pipe()
	var log bytes.Buffer
	var running sync.WaitGroup
	running.Go(func() {
		defer out.Close()
		if code := run(s.t.Context(), append([]string{"simulate"}, args...), &console{out: out, log: &log, now: s.now}); code != 0 {
			s.t.Errorf("simulate: exit code %d: %s", code, &log)
		}
	})
	s.t.Cleanup(running.Wait)
	text := make([]byte, 4096)
	n, err := printed.Read(text)
	if err != nil {
		s.t.Fatal(err)
	}
	// The meters live through their 14 months at the first request.
	s.write("meterbook.yaml", strings.NewReplacer(`", unit`, `?timeout=1m", unit`).Replace(string(text[:n])))
}

func TestCommissioningMetersAsTheyComeFromTheirMakers(t *testing.T) {
	if testing.Short() {
		t.Skip("14 months of five meters")
	}
	t.Parallel()
	site := newTestSite(t, commissioningDay)
	site.runSimulate("--listen", "127.0.0.1:0", "--transport", "rtu+tcp", "--logging-off")
	wantInText(t, site.expect(3, "check").out, "Berg UBN40", "2026-12-09 11:00:00, right for UTC+01:00",
		"recording: off", "! the recording is switched off", "for main, compressors, offices.")

	wantInText(t, site.expect(0, "setup").out, "main:\n  1. would start a new recording", "chillers: nothing to change", "Nothing was written")
	site.expect(3, "check", "--meter", "main")

	wantInText(t, site.expect(0, "setup", "--yes").out, "1. done: start a new recording", "checked afterwards")
	site.wait(2 * time.Hour)
	wantInText(t, site.expect(0, "check").out, "recording: on, from 2026-12-09 11:15, newest 2026-12-09 13:00", "All is in order.")
	if again := site.expect(0, "setup", "--yes").out; strings.Count(again, "nothing to change") != 5 {
		t.Errorf("a second setup:\n%s", again)
	}
}

// steadyMeter serves a UBN40 that has drawn 60 kW for a day, as unit 1 and, with the same serial number, as unit 2.
func (s *testSite) steadyMeter(options simulator.LineOptions) *simulator.Line {
	meter := simulator.Meter{
		Model: "ubn40", Serial: 4711, Now: s.now, Since: s.now().Add(-24 * time.Hour), RatedKW: 100,
		Load: func(p schema.Period) [4]float64 { return [4]float64{60 * p.Duration().Hours()} },
	}
	line, err := simulator.Start(options, meter, meter)
	if err != nil {
		s.t.Fatal(err)
	}
	s.t.Cleanup(line.Close)
	s.writeMeters(line, "{name: main, model: ubn40, address: %q}")
	return line
}

func (s *testSite) writeMeters(line *simulator.Line, entries ...string) {
	text := "site: {name: plant, timezone: UTC}\nmeters:\n"
	for _, entry := range entries {
		text += "  - " + fmt.Sprintf(entry, line.Address()+"?timeout=200ms") + "\n"
	}
	s.write("meterbook.yaml", text)
}

func TestCheckExplainsTheUsualMistakes(t *testing.T) {
	t.Parallel()
	site := newTestSite(t, commissioningDay)
	line := site.steadyMeter(simulator.LineOptions{})
	site.write("broken.yaml", "name: Grid\ncharges: 7\n")
	site.writeMeters(line, "{name: main, model: ubn40, address: %q, multiplier: 2, tariff: broken.yaml}",
		"{name: twin, model: ubn40, address: %q, unit: 2}", "{name: absent, model: mic, address: %q, unit: 3}")
	got := site.expect(3, "check").out
	wantInText(t, got, "60.00 kW, which the multiplier makes 120.00 kW", "! twin has the same serial number",
		"! absent (mic, unit 3 on 127.0.0.1:", "no reply in 200ms; check the unit number", "for main, twin, absent, the settings.")
	if strings.Count(got, "broken.yaml:2") != 1 {
		t.Errorf("the tariff's mistake should be told once:\n%s", got)
	}

	site.writeMeters(line, "{name: main, model: nd25, address: %q}")
	var result siteCheck
	if err := json.Unmarshal([]byte(site.expect(3, "check", "--json").out), &result); err != nil || !result.NeedsPerson {
		t.Fatal(result, err)
	}
	wantInText(t, result.Meters[0].Findings[0].Message, "write `model: ubn40`")
	wantInText(t, site.expect(1, "setup", "--yes").log, "no meter could be set up")
	site.expect(2, "check", "--meter", "mian")
}

func TestSetupSavesTheRecordingThatItErases(t *testing.T) {
	t.Parallel()
	site := newTestSite(t, commissioningDay)
	site.steadyMeter(simulator.LineOptions{}).Apply(1, simulator.Event{ClockStep: 3 * time.Minute})
	wantInText(t, site.expect(3, "check").out, "3 min ahead of UTC+00:00")
	wantInText(t, site.expect(0, "setup").out, "would set the clock", "which it erases or stops: recording")
	site.expect(0, "setup", "--yes")
	wantInText(t, site.expect(0, "check").out, "right for UTC+00:00", "recording: on;")
	raw := site.expect(0, "export", "--meter", "main", "--raw", "--month", "2026-12").out
	if saved := strings.Count(raw, ",import_avg_kw,"); saved != 96 {
		t.Errorf("%d of the day's 96 records were saved", saved)
	}
}

func TestASecondCommandOnALineExits4(t *testing.T) {
	t.Parallel()
	site := newTestSite(t, commissioningDay)
	talking, goOn := make(chan struct{}), make(chan struct{})
	line := site.steadyMeter(simulator.LineOptions{Observe: func(r simulator.Request) {
		if r.Number == 1 {
			close(talking)
			<-goOn
		}
	}})
	site.write("meterbook.yaml", fmt.Sprintf("site: {name: plant, timezone: UTC}\nmeters: [{name: main, model: ubn40, address: %q}]", line.Address()+"?timeout=1m"))
	first, waiting := make(chan outcome), make(chan outcome)
	go func() { first <- site.try("collect") }()
	<-talking
	go func() { waiting <- site.try("check", "--wait") }()
	for _, command := range []string{"collect", "check", "setup"} {
		if got := site.try(command); got.code != 4 || !strings.Contains(got.log, fmt.Sprintf("is in use by process %d", os.Getpid())) {
			t.Errorf("%s: %+v", command, got)
		}
	}
	close(goOn)
	if first, waiting := <-first, <-waiting; first.code != 0 || waiting.code != 0 {
		t.Errorf("the first run: %+v\nthe waiting one: %+v", first, waiting)
	}
}

func TestSimulateRefusesBadFlags(t *testing.T) {
	t.Parallel()
	site := newTestSite(t, commissioningDay)
	for flags, want := range map[string]string{
		"--fault-rate 10":                   "write 0.1",
		"--fault-rate NaN":                  "write 0.1",
		"--fault lost":                      "add --fault-rate",
		"--fault-rate 0.1 --fault gremlins": "wrong-unit",
		"--baud 12345":                      "38400",
		"--listen 5020":                     "127.0.0.1:5020",
		"--timezone Mars/Base":              "Mars/Base",
		"--quirk mode=fill":                 "main.mode=fill",
		"--quirk main.mode=sideways":        "ring, fill",
	} {
		wantInText(t, site.expect(2, append([]string{"simulate", "--listen", "127.0.0.1:0"}, strings.Fields(flags)...)...).log, want)
	}
	taken, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer taken.Close()
	wantInText(t, site.expect(1, "simulate", "--listen", taken.Addr().String()).log, "choose another --listen")
}

func TestProgressIsDrawnOnATerminal(t *testing.T) {
	t.Setenv("TERM", "xterm")
	screen, terminal, err := pty.Open()
	if err != nil {
		t.Skip(err)
	}
	defer screen.Close()
	if err := pty.Setsize(terminal, &pty.Winsize{Rows: 24, Cols: 80}); err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	context.AfterFunc(ctx, func() { terminal.Close() })

	progress := newProgress(terminal)
	progress.update(collector.Progress{Meter: "main", Log: schema.LogHourly, Done: 1, Total: 10})
	progress.update(collector.Progress{Meter: "main", Log: schema.LogHourly, Done: 480, Total: 1920})
	var seen bytes.Buffer
	for !strings.Contains(seen.String(), "480/1920") {
		if _, err := io.CopyN(&seen, screen, 1); err != nil {
			t.Fatalf("%v after %q", err, &seen)
		}
	}
	progress.stop()
	wantInText(t, seen.String(), "main hourly")
}
