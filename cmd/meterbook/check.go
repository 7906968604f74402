package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"meterbook/cmd/internal/jobs"
	"meterbook/collector"
	"meterbook/schema"
)

type checkCommand struct {
	Meter []string `help:"Check only this meter. May be repeated." placeholder:"M" sep:"none"`
	Wait  bool     `help:"Wait for another run to release the lines, instead of exiting 4."`
	JSON  bool     `help:"Print JSON."`
}

// siteCheck is what `check --json` prints.
type siteCheck struct {
	NeedsPerson bool                   `json:"needs_person"`
	Meters      []collector.Inspection `json:"meters"`
	// Sound lists the tariffs and servers that are in order, and Problems the others.
	Sound    []string `json:"sound"`
	Problems []string `json:"problems"`
}

func (cmd *checkCommand) Run(ctx context.Context, c *console) error {
	runner, err := c.openWith(jobs.Options{Wait: cmd.Wait}, cmd.Meter...)
	if err != nil {
		return err
	}
	defer runner.Close()
	inspections, err := runner.Check(ctx, cmd.Meter)
	if err != nil {
		return err
	}
	result := siteCheck{Meters: append([]collector.Inspection{}, inspections...), Sound: []string{}, Problems: []string{}}
	result.checkSettings(ctx, runner)
	result.NeedsPerson = len(result.Problems) > 0 || slices.ContainsFunc(inspections, collector.Inspection.NeedsPerson)
	if cmd.JSON {
		err = printJSON(c.out, result)
	} else {
		err = result.print(c.out, runner.Site, c.now())
	}
	if err == nil && result.NeedsPerson {
		return errAttention
	}
	return err
}

func (s *siteCheck) checkSettings(ctx context.Context, runner *jobs.Runner) {
	var tariffs []string
	for _, meter := range runner.Site.Meters {
		tariffs = append(append(tariffs, meter.Tariff), meter.Compare...)
	}
	slices.Sort(tariffs)
	for _, path := range slices.Compact(tariffs) {
		if path == "" {
			continue
		}
		if tariff, err := schema.LoadTariff(path); err != nil {
			s.addProblem(err)
		} else {
			s.Sound = append(s.Sound, fmt.Sprintf("tariff %s: %s", path, tariff.Name))
		}
	}
	if runner.Site.InfluxDB != nil {
		if server, err := runner.CheckInfluxDB(ctx); err != nil {
			s.addProblem(err)
		} else {
			s.Sound = append(s.Sound, "mirror: "+server)
		}
	}
	for _, problem := range append(runner.SettingProblems(), runner.Site.Portal.Unusable) {
		s.addProblem(problem)
	}
}

func (s *siteCheck) addProblem(err error) {
	if err != nil && !slices.Contains(s.Problems, err.Error()) {
		s.Problems = append(s.Problems, err.Error())
	}
}

func (s *siteCheck) print(out io.Writer, site *schema.Site, now time.Time) error {
	var troubled []string
	for _, inspection := range s.Meters {
		if err := printInspection(out, inspection, site, now); err != nil {
			return err
		}
		if inspection.NeedsPerson() {
			troubled = append(troubled, inspection.Meter)
		}
	}
	for _, line := range s.Sound {
		fmt.Fprintln(out, line)
	}
	for _, problem := range s.Problems {
		fmt.Fprintln(out, "!", problem)
	}
	if len(s.Problems) > 0 {
		troubled = append(troubled, "the settings")
	}
	verdict := "All is in order."
	if s.NeedsPerson {
		verdict = "Look at the lines marked !, for " + strings.Join(troubled, ", ") + "."
	}
	_, err := fmt.Fprintln(out, verdict)
	return err
}

func printInspection(out io.Writer, i collector.Inspection, site *schema.Site, now time.Time) error {
	fmt.Fprintln(out, i.Meter)
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	row := func(name, format string, args ...any) {
		fmt.Fprintf(table, "  %s\t%s\n", name, fmt.Sprintf(format, args...))
	}
	if i.Product != "" {
		row("model", "%s", i.Product)
		row("serial", "%s", i.Serial)
	}
	if i.Clock != nil {
		row("clock", "%s, %s", strings.Replace(i.Clock.Shows, "T", " ", 1), clockErrorText(*i.Clock))
	}
	if meter, _ := site.Meter(i.Meter); i.PowerKW != nil && meter.Multiplier != 1 {
		row("power", "%.2f kW, which the multiplier makes %.2f kW", *i.PowerKW, *i.PowerKW*meter.Multiplier)
	} else if i.PowerKW != nil {
		row("power", "%.2f kW", *i.PowerKW)
	}
	for _, log := range i.Logs {
		row("log", "%s: %s", log.Log, reachText(log, now))
	}
	for _, quirk := range i.Quirks {
		row("quirk", "%s: %s (%s)", quirk.Name, cmp.Or(quirk.Answer, "not known yet"), quirk.Basis)
	}
	if i.Retries > 0 && i.Error == "" {
		row("line", "%d of %d requests were repeats; check the wiring and the timeout", i.Retries, i.Requests)
	}
	if err := table.Flush(); err != nil {
		return err
	}
	if i.Error != "" {
		fmt.Fprintf(out, "  ! %s\n", i.Error)
	}
	for _, finding := range i.Findings {
		fmt.Fprintf(out, "  %s\n", findingText(finding, site.Zone))
	}
	_, err := fmt.Fprintln(out)
	return err
}

func clockErrorText(clock collector.ClockState) string {
	// A clock shows whole seconds, and takes a moment to read.
	if math.Abs(clock.ErrorSeconds) <= 1 {
		return "right for " + clock.Zone
	}
	return clock.Deviation()
}

// reachText gives a log's stamps as the meter has them.
func reachText(log schema.LogState, now time.Time) string {
	text := "off"
	if log.On {
		text = "on"
	}
	if log.Oldest != 0 {
		text += ", from " + minuteText(log.Oldest.Calendar(), time.UTC)
	}
	if log.Newest != 0 {
		text += ", newest " + minuteText(log.Newest.Calendar(), time.UTC)
	}
	if log.LosesAt.After(now) {
		text += "; collect within " + schema.LengthText(log.LosesAt.Sub(now))
	} else if !log.LosesAt.IsZero() {
		text += "; full, so collect now"
	}
	return text
}
