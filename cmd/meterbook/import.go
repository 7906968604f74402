package main

import (
	"context"
	"fmt"
	"io"
	"os"
	"runtime/debug"
	"strings"
	"time"

	"meterbook/archive"
	"meterbook/cmd/internal/jobs"
	"meterbook/collector"
	"meterbook/schema"
)

type importCommand struct {
	File    string `arg:"" help:"The utility's interval file, as CSV or xlsx."`
	Meter   string `help:"A file meter, or a device whose earlier history this is." required:"" placeholder:"M"`
	DryRun  bool   `help:"Show what the file holds and what would change, and store nothing."`
	Replace bool   `help:"Let the file's values replace different ones that were imported before."`

	Stamps    string   `group:"untold" help:"Which end of its interval a stamp marks." placeholder:"start|end"`
	DateOrder string   `group:"untold" help:"What 01/02/2026 means." placeholder:"dmy|mdy|ymd"`
	Unit      string   `group:"untold" help:"The values' unit." placeholder:"kWh|Wh|kW|W"`
	Timezone  string   `group:"untold" help:"The stamps' zone, such as UTC or +01:00, if it is not the site's." placeholder:"ZONE"`
	Column    []string `group:"untold" help:"The header, number or register that has the import, export, reactive-import or reactive-export." placeholder:"ROLE=HEADER" sep:"none"`
	Decimal   string   `group:"untold" help:"What 1.234 means." placeholder:"point|comma"`
	Values    string   `group:"untold" help:"Whether values are each interval's own, or cumulative meter readings." placeholder:"intervals|counters"`
	Sheet     string   `group:"untold" help:"The workbook's sheet." placeholder:"NAME"`
}

func (cmd *importCommand) Run(ctx context.Context, c *console) error {
	site, err := c.site()
	if err != nil {
		return err
	}
	meter, err := importTarget(site, cmd.Meter)
	if err != nil {
		return err
	}
	// The archive is not even created for a file that cannot be read.
	file, err := cmd.readUnlessInterrupted(ctx, site.Zone)
	if err != nil {
		return err
	}
	describeIntervals(c.out, file, site.Zone)
	warnOfMeterSettings(c, meter, file, site.Zone)
	if _, err := os.Stat(site.DataDir); cmd.DryRun && os.IsNotExist(err) {
		return cmd.report(c, archive.Imported{Added: len(file.Records)}, site.Zone)
	}
	runner, err := jobs.Open(site, jobs.Options{Now: c.now})
	if err != nil {
		return err
	}
	defer runner.Close()
	result, err := runner.Archive.Import(ctx, meter.Name, file.Records, archive.ImportOptions{Replace: cmd.Replace, DryRun: cmd.DryRun})
	if err == nil && result.Conflicts == 0 && !cmd.DryRun {
		err = runner.Archive.Refresh(ctx, meter.Name)
	}
	if err != nil {
		return err
	}
	return cmd.report(c, result, site.Zone)
}

func importTarget(site *schema.Site, name string) (schema.Meter, error) {
	meters, err := jobs.Meters(site, []string{name})
	if err != nil {
		return schema.Meter{}, err
	}
	if meter := meters[0]; meter.IsDevice() || meter.Model == schema.ModelFile && meter.Site == site.Name {
		return meter, nil
	}
	return schema.Meter{}, &schema.InputError{Problem: name + " is a virtual meter or another site's, and has no records here",
		Remedy: "import into a device, or into a meter with `model: file`"}
}

// readUnlessInterrupted does not wait for a long file, or a pipe, after a signal. The process is about to end.
func (cmd *importCommand) readUnlessInterrupted(ctx context.Context, zone *time.Location) (*collector.IntervalFile, error) {
	var (
		file *collector.IntervalFile
		err  error
	)
	done := make(chan struct{})
	go func() {
		defer close(done)
		defer func() {
			if cause := recover(); cause != nil {
				err = fmt.Errorf("internal error: %v\n%s", cause, debug.Stack())
			}
		}()
		file, err = cmd.read(zone)
	}()
	select {
	case <-done:
		return file, err
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

func (cmd *importCommand) read(zone *time.Location) (*collector.IntervalFile, error) {
	if cmd.Timezone != "" {
		var err error
		if zone, err = schema.ParseZone(cmd.Timezone); err != nil {
			return nil, err
		}
	}
	return collector.ReadIntervals(cmd.File, collector.ImportOptions{
		Zone: zone, ZoneIsCertain: cmd.Timezone != "", Stamps: strings.ToLower(cmd.Stamps), DateOrder: strings.ToLower(cmd.DateOrder),
		Unit: cmd.Unit, Decimal: strings.ToLower(cmd.Decimal), Values: strings.ToLower(cmd.Values), Sheet: cmd.Sheet, Columns: cmd.Column,
	})
}

func describeIntervals(out io.Writer, file *collector.IntervalFile, zone *time.Location) {
	const mostGaps = 10
	list := func(label string, lines ...string) {
		for _, line := range lines {
			fmt.Fprintf(out, "%-11s%s\n", label, line)
			label = ""
		}
	}
	list("Read as", file.Understood...)
	list("Span", fmt.Sprintf("%s (%s)", periodText(file.Period, zone), zone))
	list("Intervals", intervalCount(file.Records))
	var totals, gaps []string
	for _, energy := range schema.Energies {
		if total, given := file.Totals[energy]; given {
			direction, _, _ := strings.Cut(string(energy.Quantity()), "_")
			totals = append(totals, fmt.Sprintf("%.3f %s %s", total, energy.Quantity().Unit(), direction))
		}
	}
	list("Total", totals...)
	for _, gap := range file.Gaps[:min(len(file.Gaps), mostGaps)] {
		gaps = append(gaps, periodText(gap, zone))
	}
	if more := len(file.Gaps) - mostGaps; more > 0 {
		gaps = append(gaps, fmt.Sprintf("and %d more", more))
	} else if gaps == nil {
		gaps = []string{"none"}
	}
	list("Gaps", gaps...)
	list("Note", file.Notes...)
}

func intervalCount(records []schema.Record) string {
	shortest, longest := records[0].Span.Duration, records[0].Span.Duration
	for _, record := range records {
		shortest, longest = min(shortest, record.Span.Duration), max(longest, record.Span.Duration)
	}
	length := func(d time.Duration) string {
		if d > time.Hour && d%time.Hour == 0 {
			return fmt.Sprintf("%v h", d.Hours())
		}
		return fmt.Sprintf("%.6g min", d.Minutes())
	}
	if shortest == longest {
		return fmt.Sprintf("%d of %s", len(records), length(shortest))
	}
	return fmt.Sprintf("%d of %s to %s", len(records), length(shortest), length(longest))
}

// warnOfMeterSettings names what will make the reports differ from the file's total.
func warnOfMeterSettings(c *console, meter schema.Meter, file *collector.IntervalFile, zone *time.Location) {
	if meter.Multiplier != 1 && !meter.IsDevice() {
		c.warn("%s has the multiplier %v, which reports apply to these values too", meter.Name, meter.Multiplier)
	}
	if from := meter.Service.Start; !from.IsZero() && file.Period.Start.Before(from) {
		c.warn("%s is in service from %s, so reports leave out what the file has before that", meter.Name, minuteText(from, zone))
	}
	if to := meter.Service.End; !to.IsZero() && file.Period.End.After(to) {
		c.warn("%s is in service until %s, so reports leave out what the file has after that", meter.Name, minuteText(to, zone))
	}
}

func (cmd *importCommand) report(c *console, result archive.Imported, zone *time.Location) error {
	if result.Conflicts > 0 {
		return &schema.InputError{
			File:    cmd.File,
			Problem: fmt.Sprintf("nothing was stored: %d of its intervals differ from what was imported before, the first at %s", result.Conflicts, minuteText(result.FirstConflict, zone)),
			Remedy:  "if this file is the corrected one, add --replace; if not, check --meter, --stamps and --timezone",
		}
	}
	counts := fmt.Sprintf("%d new, %d replaced, %d already there", result.Added, result.Replaced, result.Duplicates)
	if cmd.DryRun {
		fmt.Fprintf(c.out, "Dry run, nothing stored. %s would get: %s.\n", cmd.Meter, counts)
	} else {
		fmt.Fprintf(c.out, "Stored for %s: %s.\n", cmd.Meter, counts)
	}
	if result.SetAside > 0 {
		c.warn("%d intervals lie in the future or before 1990, and are set aside; check the file's dates and this computer's clock", result.SetAside)
		return errAttention
	}
	return nil
}
