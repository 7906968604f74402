package main

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"meterbook/cmd/internal/jobs"
	"meterbook/schema"
)

type collectCommand struct {
	Meter []string `help:"Collect only this meter. May be repeated." placeholder:"M" sep:"none"`
	Wait  bool     `help:"Wait for another run to release the lines, instead of exiting 4."`
}

func (cmd *collectCommand) Run(ctx context.Context, c *console) error {
	progress := newProgress(c.log)
	defer progress.stop()
	runner, err := c.openWith(jobs.Options{Wait: cmd.Wait, Progress: progress.update}, cmd.Meter...)
	if err != nil {
		return err
	}
	defer runner.Close()
	pass, err := runner.Collect(ctx, cmd.Meter)
	progress.stop()
	printPass(c, pass)
	if errors.Is(err, context.Canceled) {
		return fmt.Errorf("interrupted; %s kept, and the next pass goes on from there", schema.CountText(pass.Added(), "new record"))
	}
	if err != nil {
		return err
	}
	problems := append(runner.SettingProblems(), pass.Unmirrored...)
	for _, problem := range problems {
		c.warn("%v", problem)
	}
	failed := pass.Failed()
	switch {
	case len(failed) > 0 && len(failed) == len(pass.Visits) && pass.Added() == 0:
		return errors.New("no meter could be read")
	case len(failed) > 0:
		c.warn("missed %s; the rest is stored", strings.Join(failed, ", "))
		return errAttention
	case len(problems) > 0:
		return errAttention
	}
	return nil
}

func printPass(c *console, pass jobs.Pass) {
	for _, visit := range pass.Visits {
		if visit.Error == "" || visit.Added > 0 {
			fmt.Fprintf(c.out, "%s: %s\n", visit.Meter, schema.CountText(visit.Added, "new record"))
		}
		if visit.Error != "" {
			c.warn("%s", visit.Error)
		}
		for _, finding := range visit.Findings {
			if finding.NeedsPerson {
				c.warn("warning: %s: %s", visit.Meter, finding.Message)
			}
		}
	}
}
