package main

import (
	"context"
	"fmt"

	"meterbook/schema"
)

type settleCommand struct {
	Meter     string  `help:"The meter." required:"" placeholder:"M"`
	Keep      string  `help:"Which version counts: the one in use, or the other." enum:",used,other" default:"" placeholder:"used|other"`
	All       bool    `help:"Settle all of the meter's conflicts."`
	Conflicts []int64 `arg:"" optional:"" help:"The conflicts' numbers."`
}

func (cmd *settleCommand) Run(ctx context.Context, c *console) error {
	if chosen := cmd.All || len(cmd.Conflicts) > 0; chosen != (cmd.Keep != "") {
		return &schema.InputError{Problem: "settling needs the conflicts and the choice", Remedy: "give their numbers or --all, and --keep used or --keep other"}
	}
	runner, err := c.openRecordsOf(cmd.Meter)
	if err != nil {
		return err
	}
	defer runner.Close()
	if err := runner.Archive.Refresh(ctx, cmd.Meter); err != nil {
		return err
	}
	conflicts, err := runner.Archive.Conflicts(ctx, cmd.Meter)
	if err != nil {
		return err
	}
	if cmd.Keep == "" {
		fmt.Fprintf(c.out, "%s has %s.\n", cmd.Meter, schema.CountText(len(conflicts), "open conflict"))
		for _, conflict := range conflicts {
			fmt.Fprintf(c.out, "%d  %s  %s  %s\n", conflict.ID, conflict.Used.Log, periodText(conflict.Used.Period, runner.Site.Zone), conflict.Difference())
		}
		return nil
	}
	ids := cmd.Conflicts
	if cmd.All {
		ids = nil
		for _, conflict := range conflicts {
			ids = append(ids, conflict.ID)
		}
	}
	if err := runner.Archive.Settle(ctx, cmd.Meter, ids, cmd.Keep == "other"); err != nil {
		return err
	}
	fmt.Fprintf(c.out, "Settled %s of %s.\n", schema.CountText(len(ids), "conflict"), cmd.Meter)
	return nil
}
