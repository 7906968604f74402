package main

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"text/tabwriter"

	"golang.org/x/text/language"
	"golang.org/x/text/message"

	"meterbook/cmd/internal/demo"
	"meterbook/cmd/internal/jobs"
	"meterbook/cmd/internal/server"
	"meterbook/export"
	"meterbook/schema"
)

type demoCommand struct {
	Dir      string `help:"The folder for its site file, archive and workbook. An earlier demo there is replaced." default:"demo" placeholder:"DIR"`
	Load     string `help:"Replay this interval file through the meters, moved by whole weeks to end near today." placeholder:"FILE"`
	Timezone string `help:"The site's zone, and the file's. By default Europe/Berlin, or UTC for a file without summer time." placeholder:"ZONE"`
	Serve    bool   `help:"Stay up afterwards, with the schedules and the portal."`
	Listen   string `help:"The portal's address, with --serve." default:"127.0.0.1:8750" placeholder:"ADDR"`
}

func (cmd *demoCommand) Run(ctx context.Context, c *console) (err error) {
	options := demo.Options{Dir: cmd.Dir, Load: cmd.Load, Now: c.now}
	if cmd.Timezone != "" {
		if options.Zone, err = schema.ParseZone(cmd.Timezone); err != nil {
			return &schema.InputError{Problem: "--timezone: " + err.Error()}
		}
	}
	factory, err := demo.Start(options)
	if err != nil {
		return err
	}
	defer factory.Close()
	for _, assumption := range factory.Assumed {
		c.warn("assumed: %s", assumption)
	}
	runner, err := jobs.Open(factory.Site, jobs.Options{Now: factory.Now})
	if err != nil {
		return err
	}
	defer runner.Close()
	fmt.Fprintln(c.log, "Collecting from five simulated meters over Modbus TCP...")
	added, err := factory.Collect(ctx, runner)
	if err != nil {
		return err
	}
	if err := reportOnDemo(ctx, c, factory, runner, added); err != nil {
		return err
	}
	if !cmd.Serve {
		fmt.Fprintf(c.out, "Next: `meterbook --config %s status`, or the portal with `meterbook demo --serve`.\n", factory.Site.File)
		return nil
	}
	runner.Log = server.NewLog(c.log, false, slog.LevelWarn, factory.Site)
	return server.Serve(ctx, runner, server.Options{Listen: cmd.Listen, Ready: func(url string) {
		fmt.Fprintf(c.out, "Portal: %s (Ctrl-C ends it)\n", url)
	}})
}

func reportOnDemo(ctx context.Context, c *console, factory *demo.Factory, runner *jobs.Runner, added map[string]int) error {
	report, err := runner.BuildReport(ctx, factory.Month, nil)
	if err != nil {
		return err
	}
	path, err := jobs.SaveReport(report, factory.Site.ReportsDir)
	if err != nil {
		return err
	}
	if replayed := factory.Replayed; replayed != nil {
		fmt.Fprintf(c.out, "Replayed as %s.\n", periodText(replayed.Period, factory.Site.Zone))
	}
	fmt.Fprintf(c.out, "\n%s\n", factory.Month.Start.Format("January 2006"))
	if err := printDemoBills(c, factory.Site, report, added); err != nil {
		return err
	}
	fmt.Fprintf(c.out, "\nWorkbook: %s\n", path)
	return nil
}

// printDemoBills reads the report as any other program would, from its JSON.
func printDemoBills(c *console, site *schema.Site, report *export.Report, added map[string]int) error {
	var (
		text   bytes.Buffer
		parsed struct {
			Bills []struct {
				Meter, Currency  string
				Total            float64
				ImportKWh        float64 `json:"import_kwh"`
				PeakKW           float64 `json:"peak_kw"`
				PeakIsLowerBound bool    `json:"peak_is_lower_bound"`
			}
		}
	)
	if err := cmp.Or(report.WriteJSON(&text), json.Unmarshal(text.Bytes(), &parsed)); err != nil {
		return err
	}
	grouped := message.NewPrinter(language.English)
	table := tabwriter.NewWriter(c.out, 0, 0, 2, ' ', tabwriter.AlignRight)
	fmt.Fprintln(table, "METER\tMODEL\tRECORDS\tENERGY\tPEAK\tBILL\t")
	for _, bill := range parsed.Bills {
		meter, _ := site.Meter(bill.Meter)
		if !meter.IsDevice() {
			continue
		}
		peak, cost := grouped.Sprintf("%.1f kW", bill.PeakKW), ""
		if bill.PeakIsLowerBound {
			peak = "at least " + peak
		}
		if bill.Currency != "" {
			cost = grouped.Sprintf("%.2f %s", bill.Total, bill.Currency)
		}
		grouped.Fprintf(table, "%s\t%s\t%d\t%.0f kWh\t%s\t%s\t\n", meter.Name, meter.Model, added[meter.Name], bill.ImportKWh, peak, cost)
	}
	return table.Flush()
}
