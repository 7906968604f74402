package main

import (
	"cmp"
	"context"
	"fmt"
	"strings"
	"time"

	"meterbook/archive"
	"meterbook/cmd/internal/jobs"
	"meterbook/schema"
)

type excludeCommand struct {
	Meter  string     `help:"The meter." required:"" placeholder:"M"`
	From   string     `help:"The first local day, or a time such as 2026-11-03T14:00." placeholder:"WHEN" and:"stretch"`
	To     string     `help:"The last local day, or the time at which the stretch ends." placeholder:"WHEN" and:"stretch"`
	Reason string     `help:"Why it is bad. Reports show this." placeholder:"TEXT" and:"stretch"`
	Log    schema.Log `help:"Exclude only this log, such as hourly or counters, so that the others make up for it." enum:",hourly,daily,monthly,recording,timelog,snapshot,counters,demand,import" default:"" placeholder:"LOG"`
	Undo   int64      `help:"Take back the exclusion with this number." placeholder:"N"`
}

func (cmd *excludeCommand) Run(ctx context.Context, c *console) error {
	runner, err := c.openRecordsOf(cmd.Meter)
	if err != nil {
		return err
	}
	defer runner.Close()
	switch adding := cmd.From+cmd.To+cmd.Reason+string(cmd.Log) != ""; {
	case adding && cmd.Undo != 0:
		return &schema.InputError{Problem: "--undo goes with --meter alone", Remedy: "leave out the other flags"}
	case adding:
		err = cmd.add(ctx, runner)
	case cmd.Undo != 0:
		err = runner.Archive.Include(ctx, cmd.Meter, cmd.Undo)
	}
	if err != nil {
		return err
	}
	exclusions, err := runner.Archive.Exclusions(ctx, cmd.Meter)
	if err == nil && len(exclusions) == 0 {
		fmt.Fprintf(c.out, "Nothing of %s is excluded.\n", cmd.Meter)
	}
	for _, x := range exclusions {
		fmt.Fprintf(c.out, "%d  %s  %s  %s\n", x.ID, periodText(x.Period, runner.Site.Zone), cmp.Or(x.Log, "all logs"), x.Reason)
	}
	return err
}

func (cmd *excludeCommand) add(ctx context.Context, runner *jobs.Runner) error {
	if strings.TrimSpace(cmd.Reason) == "" {
		return &schema.InputError{Problem: "an exclusion needs a stretch and a reason", Remedy: "give --from, --to and --reason"}
	}
	from, err := parseDayOrTime("--from", cmd.From, runner.Site.Zone)
	if err != nil {
		return err
	}
	to, err := parseDayOrTime("--to", cmd.To, runner.Site.Zone)
	if err != nil {
		return err
	}
	if !to.End.After(from.Start) {
		return &schema.InputError{Problem: "--to is not after --from", Remedy: "swap them"}
	}
	_, err = runner.Archive.Exclude(ctx, cmd.Meter, archive.Exclusion{
		Period: schema.Period{Start: from.Start, End: to.End}, Log: cmd.Log, Reason: cmd.Reason,
	})
	return err
}

// parseDayOrTime returns a whole local day, or an instant.
func parseDayOrTime(flag, text string, zone *time.Location) (schema.Period, error) {
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04Z07:00", "2006-01-02T15:04:05", "2006-01-02T15:04"} {
		if t, err := time.ParseInLocation(layout, strings.Replace(text, " ", "T", 1), zone); err == nil {
			return schema.Period{Start: t, End: t}, nil
		}
	}
	if day, err := schema.ParsePeriod("", "", text, text, zone, time.Time{}); err == nil && text != "" {
		return day, nil
	}
	return schema.Period{}, &schema.InputError{
		Problem: fmt.Sprintf("%s %q is neither a day nor a time", flag, text),
		Remedy:  "write 2026-11-03, 2026-11-03T14:00 or 2026-11-03T14:00+01:00",
	}
}
