package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"meterbook/cmd/internal/jobs"
	"meterbook/collector"
	"meterbook/schema"
)

type setupCommand struct {
	Meter []string `help:"Set up only this meter. May be repeated." placeholder:"M" sep:"none"`
	Yes   bool     `help:"Write to the meters. Without it, only the plan is shown."`
	Wait  bool     `help:"Wait for another run to release the lines, instead of exiting 4."`
}

func (cmd *setupCommand) Run(ctx context.Context, c *console) error {
	progress := newProgress(c.log)
	defer progress.stop()
	runner, err := c.openWith(jobs.Options{Wait: cmd.Wait, Progress: progress.update}, cmd.Meter...)
	if err != nil {
		return err
	}
	defer runner.Close()
	work := runner.PlanSetup
	if cmd.Yes {
		work = runner.Setup
	}
	setups, err := work(ctx, cmd.Meter)
	progress.stop()
	var failed, changed int
	for _, setup := range setups {
		cmd.print(c, setup)
		if setup.Error != "" {
			failed++
		}
		if slices.ContainsFunc(setup.Steps, func(step collector.SetupStep) bool { return step.Done }) {
			changed++
		}
	}
	if !cmd.Yes && slices.ContainsFunc(setups, func(s collector.Setup) bool { return len(s.Steps) > 0 }) {
		fmt.Fprintln(c.out, "Nothing was written. Add --yes to do this.")
	}
	switch {
	case err != nil || failed == 0:
		return err
	case failed == len(setups) && changed == 0:
		return errors.New("no meter could be set up")
	}
	return errAttention
}

func (cmd *setupCommand) print(c *console, setup collector.Setup) {
	if len(setup.Steps) > 0 {
		fmt.Fprintf(c.out, "%s:\n", setup.Meter)
	} else if setup.Error == "" {
		fmt.Fprintf(c.out, "%s: nothing to change\n", setup.Meter)
	}
	for i, step := range setup.Steps {
		state := "would"
		if step.Done {
			state = "done:"
		} else if cmd.Yes {
			state = "NOT done:"
		}
		fmt.Fprintf(c.out, "  %d. %s %s\n", i+1, state, step.Description)
		if len(step.Endangers) > 0 && !cmd.Yes {
			fmt.Fprintf(c.out, "     after saving these logs, which it erases or stops: %s\n", logNames(step.Endangers))
		}
	}
	if setup.Error != "" {
		c.warn("%s", setup.Error)
	} else if cmd.Yes && len(setup.Steps) > 0 {
		fmt.Fprintf(c.out, "  checked afterwards; %s saved\n", schema.CountText(jobs.Pass{Visits: setup.Visits}.Added(), "new record"))
	}
}

func logNames(logs []schema.Log) string {
	names := make([]string, len(logs))
	for i, log := range logs {
		names[i] = string(log)
	}
	return strings.Join(names, ", ")
}
