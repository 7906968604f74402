package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"math"
	"text/tabwriter"
	"time"

	"meterbook/archive"
	"meterbook/cmd/internal/jobs"
	"meterbook/schema"
)

type statusCommand struct {
	JSON bool `help:"Print JSON."`
}

// siteStatus is what `status --json` prints.
type siteStatus struct {
	Site        string          `json:"site"`
	At          time.Time       `json:"at"`
	NeedsPerson bool            `json:"needs_person"`
	Meters      []schema.Health `json:"meters"`
	// Mirror is absent without InfluxDB.
	Mirror *archive.MirrorState `json:"mirror,omitempty"`
	// Problems are those of tariffs and secrets.
	Problems []string `json:"problems"`
}

func (cmd *statusCommand) Run(ctx context.Context, c *console) error {
	runner, err := c.open()
	if err != nil {
		return err
	}
	defer runner.Close()
	status, err := statusOf(ctx, runner)
	if err != nil {
		return err
	}
	if cmd.JSON {
		err = printJSON(c.out, status)
	} else {
		err = status.print(c.out, runner.Site.Zone)
	}
	if err == nil && status.NeedsPerson {
		return errAttention
	}
	return err
}

func statusOf(ctx context.Context, runner *jobs.Runner) (siteStatus, error) {
	status := siteStatus{Site: runner.Site.Name, At: runner.Now().Truncate(time.Second), Meters: []schema.Health{}, Problems: []string{}}
	// Status must still tell what it can when the disk is full or read-only.
	if err := runner.Archive.Refresh(ctx); err != nil {
		status.Problems = append(status.Problems, err.Error())
	}
	for _, meter := range runner.Site.Meters {
		if !runner.HasRecords(meter) {
			continue
		}
		health, err := runner.Archive.Health(ctx, meter.Name)
		if err != nil {
			return status, err
		}
		status.Meters = append(status.Meters, health)
		status.NeedsPerson = status.NeedsPerson || health.NeedsPerson()
	}
	for _, problem := range runner.SettingProblems() {
		status.Problems = append(status.Problems, problem.Error())
	}
	var err error
	if status.Mirror, err = runner.Archive.MirrorState(ctx); err != nil {
		status.Problems = append(status.Problems, err.Error())
	}
	status.NeedsPerson = status.NeedsPerson || len(status.Problems) > 0 || status.Mirror != nil && status.Mirror.LastError != ""
	return status, nil
}

func (s siteStatus) print(out io.Writer, zone *time.Location) error {
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "METER\tSERIAL\tNEWEST RECORD\tLAST READ\tCOMPLETE\tGAPS\tOVERWRITES IN\tSTATE")
	for _, h := range s.Meters {
		state := "ok"
		if h.NeedsPerson() {
			state = "ATTENTION"
		}
		// Rounded down, so that a single gap never shows as 100 %.
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%.1f %%\t%d\t%s\t%s\n", h.Meter, cmp.Or(h.Serial, "-"), minuteText(h.NewestRecord, zone),
			minuteText(h.LastSuccess, zone), math.Floor(h.CompletePercent*10)/10, len(h.Gaps), timeLeftText(h.LosesAt, s.At), state)
	}
	if err := table.Flush(); err != nil {
		return err
	}
	for _, h := range s.Meters {
		if h.LastError != "" || len(h.Findings) > 0 {
			fmt.Fprintf(out, "\n%s\n", h.Meter)
		}
		if h.LastError != "" {
			fmt.Fprintf(out, "  ! %s: %s\n", minuteText(h.LastVisit, zone), h.LastError)
		}
		for _, finding := range h.Findings {
			fmt.Fprintf(out, "  %s\n", findingText(finding, zone))
		}
	}
	printMirror(out, s.Mirror, zone)
	for _, problem := range s.Problems {
		fmt.Fprintf(out, "\n! %s\n", problem)
	}
	return nil
}

// findingText marks with ! what needs a person.
func findingText(finding schema.Finding, zone *time.Location) string {
	text := "- "
	if finding.NeedsPerson {
		text = "! "
	}
	if !finding.Start.IsZero() {
		text += periodText(schema.Period{Start: finding.Start, End: finding.End}, zone) + ": "
	}
	return text + finding.Message
}

func timeLeftText(until, now time.Time) string {
	switch left := until.Sub(now); {
	case until.IsZero():
		return "-"
	case left <= 0:
		return "now"
	default:
		return schema.LengthText(left)
	}
}
