package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	"meterbook/archive"
	"meterbook/schema"
)

type syncCommand struct {
	All  bool `help:"Send everything again, as to an empty database."`
	Wait bool `help:"Wait for another run's mirror to end, instead of exiting 4."`
}

func (cmd *syncCommand) Run(ctx context.Context, c *console) error {
	runner, err := c.open()
	if err != nil {
		return err
	}
	defer runner.Close()
	options := archive.SyncOptions{All: cmd.All}
	if cmd.Wait {
		options.Wait = math.MaxInt64
	}
	synced, problems, err := runner.Sync(ctx, options)
	if synced.Refilled != "" {
		c.warn("everything is sent again, because %s", synced.Refilled)
	}
	if err == nil || len(synced.Sent) > 0 {
		fmt.Fprintln(c.out, syncedText(synced))
	}
	for _, problem := range problems {
		c.warn("%v", problem)
	}
	switch {
	case errors.Is(err, context.Canceled):
		return errors.New("interrupted; the next sync goes on from there")
	case err == nil && len(problems) > 0:
		return errAttention
	}
	return err
}

func syncedText(synced archive.Synced) string {
	var total int
	var parts []string
	for _, measurement := range slices.Sorted(maps.Keys(synced.Sent)) {
		total += synced.Sent[measurement]
		parts = append(parts, fmt.Sprint(synced.Sent[measurement], " ", measurement))
	}
	text := schema.CountText(total, "point") + " sent"
	if total > 0 {
		text += " (" + strings.Join(parts, ", ") + ")"
	}
	if synced.Removed > 0 {
		text += fmt.Sprintf(", %d removed", synced.Removed)
	}
	return text
}

// printMirror is the mirror's part of `status`.
func printMirror(out io.Writer, state *archive.MirrorState, zone *time.Location) {
	if state == nil {
		return
	}
	fmt.Fprintf(out, "\nInfluxDB (%s at %s): last synced %s, %s to send\n",
		state.Bucket, state.URL, minuteText(state.LastSuccess, zone), schema.CountText(int(state.Backlog), "meter-day"))
	if state.LastError != "" {
		fmt.Fprintf(out, "  ! %s\n", state.LastError)
	}
	if state.Rejected > 0 {
		fmt.Fprintf(out, "  - %s rejected, the last because: %s\n", schema.CountText(int(state.Rejected), "point"), state.LastRejection)
	}
}
