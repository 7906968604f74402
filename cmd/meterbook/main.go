// Command meterbook downloads the logs of electricity meters, keeps each record
// once, mirrors them into InfluxDB, and makes tariff and demand reports.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"runtime/debug"
	"syscall"
	"time"
	_ "time/tzdata" // A plant-room computer may have no zone files.

	"github.com/alecthomas/kong"

	"meterbook/schema"
)

// commandLine lists the subcommands. Each has its own file, with a Run(context.Context, *console) method.
type commandLine struct {
	Config string `help:"The site file." default:"meterbook.yaml" placeholder:"FILE"`

	Demo     demoCommand     `cmd:"" help:"Try it all on a simulated factory, with no hardware."`
	Init     initCommand     `cmd:"" help:"Write a commented site file and tariff to start from."`
	Check    checkCommand    `cmd:"" help:"Try the site file against the meters, the tariffs and InfluxDB."`
	Setup    setupCommand    `cmd:"" help:"Switch the meters' logging on and set their clocks."`
	Simulate simulateCommand `cmd:"" help:"Serve simulated meters, to try a set-up without hardware."`

	Collect collectCommand `cmd:"" help:"Download what is new, update the profile, and mirror to InfluxDB."`
	Import  importCommand  `cmd:"" help:"Read a utility's interval file into a meter."`
	Report  reportCommand  `cmd:"" help:"Write bills and demand analysis as an Excel workbook, or as JSON."`
	Export  exportCommand  `cmd:"" help:"Write a meter's intervals or records as CSV."`
	Status  statusCommand  `cmd:"" help:"Show the health of each meter and of the mirror."`
	Sync    syncCommand    `cmd:"" help:"Send InfluxDB what it lacks."`

	Exclude excludeCommand `cmd:"" help:"Take a bad stretch out of a meter's profile, or list such stretches."`
	Settle  settleCommand  `cmd:"" help:"Choose between two versions of a record, or list the conflicts."`
	Rebuild rebuildCommand `cmd:"" help:"Derive the profile anew from the records, with the site file as it is now."`
	Backup  backupCommand  `cmd:"" help:"Verify the archive and copy it, also while it is in use."`

	Serve        serveCommand        `cmd:"" help:"Run the schedules and the portal."`
	HashPassword hashPasswordCommand `cmd:"" help:"Turn a portal user's password into a hash for the site file."`
}

const (
	exitFailed    = 1
	exitBadInput  = 2
	exitAttention = 3
	exitBusy      = 4
)

// errAttention ends a command that has done its work and has already said what someone should look at.
var errAttention = errors.New("someone should look")

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	// A second signal ends the process at once.
	context.AfterFunc(ctx, stop)
	os.Exit(run(ctx, os.Args[1:], &console{out: os.Stdout, log: os.Stderr, in: os.Stdin, now: time.Now}))
}

func run(ctx context.Context, args []string, c *console) (code int) {
	defer func() {
		// Go's own exit code for a panic is 2, which here means bad input.
		if cause := recover(); cause != nil {
			fmt.Fprintf(c.log, "meterbook: internal error: %v\n%s", cause, debug.Stack())
			code = exitFailed
		}
	}()
	var line commandLine
	parser := newParser(&line, kong.Writers(c.out, c.log), kong.BindTo(ctx, (*context.Context)(nil)))
	if len(args) == 0 {
		args = []string{"--help"}
	}
	command, err := parser.Parse(args)
	if err != nil {
		fmt.Fprintf(c.log, "meterbook: %v; see `meterbook --help`\n", err)
		return exitBadInput
	}
	c.config = line.Config
	err = command.Run(c)
	if err != nil && !errors.Is(err, errAttention) {
		fmt.Fprintf(c.log, "meterbook: %v\n", err)
	}
	return exitCode(err)
}

func newParser(line *commandLine, options ...kong.Option) *kong.Kong {
	return kong.Must(line, append(options,
		kong.Name("meterbook"),
		kong.Description("A historian for electricity meters: their logs, kept once, in InfluxDB and as tariff reports."),
		kong.ConfigureHelp(kong.HelpOptions{Compact: true}),
	)...)
}

func exitCode(err error) int {
	var (
		badInput *schema.InputError
		busy     *schema.BusyError
	)
	switch {
	case err == nil:
		return 0
	case errors.Is(err, errAttention):
		return exitAttention
	case errors.As(err, &badInput):
		return exitBadInput
	case errors.As(err, &busy):
		return exitBusy
	}
	return exitFailed
}
