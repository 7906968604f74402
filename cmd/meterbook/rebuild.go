package main

import (
	"context"
	"fmt"
)

type rebuildCommand struct {
	Meter []string `help:"Rebuild only this meter. May be repeated." placeholder:"M" sep:"none"`
}

func (cmd *rebuildCommand) Run(ctx context.Context, c *console) error {
	runner, err := c.openRecordsOf(cmd.Meter...)
	if err != nil {
		return err
	}
	defer runner.Close()
	if err := runner.Archive.Rebuild(ctx, cmd.Meter...); err != nil {
		return err
	}
	fmt.Fprintln(c.out, "The profile is rebuilt from the records.")
	if runner.Site.InfluxDB != nil {
		fmt.Fprintln(c.out, "The next collect or sync sends what changed to InfluxDB.")
	}
	return nil
}
