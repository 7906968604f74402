package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"slices"

	"meterbook/archive"
	"meterbook/cmd/internal/jobs"
	"meterbook/export"
	"meterbook/schema"
)

type reportCommand struct {
	periodFlags
	Meter  []string `help:"Only this meter. May be repeated." placeholder:"M" sep:"none"`
	Out    string   `help:"The folder for the workbook, if not the site's reports folder." placeholder:"DIR"`
	Format string   `help:"A workbook, or JSON on standard output." enum:"xlsx,json" default:"xlsx" placeholder:"xlsx|json"`
	sourceFlag
	Strict bool `help:"Exit 3 if a bill is incomplete or approximate."`
}

func (cmd *reportCommand) Run(ctx context.Context, c *console) error {
	site, period, err := cmd.siteAndPeriod(c)
	if err != nil {
		return err
	}
	source, err := cmd.openSource(ctx, c, site, cmd.Meter)
	if err != nil {
		return err
	}
	defer source.Close()
	report, err := export.Build(ctx, site, source, export.Request{Period: period, Meters: cmd.Meter, Now: c.now()})
	if err != nil {
		return err
	}
	warnings, err := report.Warnings()
	if err != nil {
		return err
	}
	if err := cmd.write(c, site, report); err != nil {
		return err
	}
	for _, warning := range warnings {
		c.warn("%s", warning)
	}
	if cmd.Strict && (!report.Complete() || report.Approximate()) {
		return errAttention
	}
	return nil
}

func (cmd *reportCommand) write(c *console, site *schema.Site, report *export.Report) error {
	if cmd.Format == "json" {
		return report.WriteJSON(c.out)
	}
	path, err := jobs.SaveReport(report, cmp.Or(cmd.Out, site.ReportsDir))
	if err == nil {
		fmt.Fprintln(c.out, path)
	}
	return err
}

// sourceFlag chooses where a command reads.
type sourceFlag struct {
	Source string `help:"Where to read the data." enum:"archive,influxdb" default:"archive" placeholder:"archive|influxdb"`
}

type closingSource interface {
	export.Source
	io.Closer
}

// openSource refuses unknown meters before anything is opened. With InfluxDB no archive is opened or created.
func (f sourceFlag) openSource(ctx context.Context, c *console, site *schema.Site, names []string) (closingSource, error) {
	meters, err := jobs.Meters(site, names)
	if err != nil {
		return nil, err
	}
	if f.Source == "influxdb" {
		return archive.OpenInfluxDB(ctx, site)
	}
	if i := slices.IndexFunc(meters, func(m schema.Meter) bool { return m.Site != site.Name }); i >= 0 {
		c.warn("%s is collected by the site %s, so this archive has nothing of it; add --source influxdb", meters[i].Name, meters[i].Site)
	}
	opened, err := archive.Open(site, archive.Options{Now: c.now})
	if err != nil {
		return nil, err
	}
	if err := opened.Refresh(ctx); err != nil {
		opened.Close()
		return nil, err
	}
	return opened, nil
}
