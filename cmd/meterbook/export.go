package main

import (
	"context"

	"meterbook/export"
)

type exportCommand struct {
	periodFlags
	Meter string `help:"The meter." required:"" placeholder:"M"`
	Raw   bool   `help:"The records as the meter gave them, one row a value, in place of the intervals."`
	sourceFlag
}

func (cmd *exportCommand) Run(ctx context.Context, c *console) error {
	site, period, err := cmd.siteAndPeriod(c)
	if err != nil {
		return err
	}
	source, err := cmd.openSource(ctx, c, site, []string{cmd.Meter})
	if err != nil {
		return err
	}
	defer source.Close()
	if cmd.Raw {
		return export.WriteRawCSV(ctx, c.out, site, source, cmd.Meter, period)
	}
	return export.WriteCSV(ctx, c.out, site, source, cmd.Meter, period)
}
