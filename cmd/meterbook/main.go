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

	"meterbook/cmd/internal/version"
	"meterbook/schema"
)

// commandLine lists the subcommands. Each has its own file, with a Run(context.Context, *console) method.
type commandLine struct {
	Config  string           `help:"The site file." default:"meterbook.yaml" placeholder:"FILE"`
	Version kong.VersionFlag `help:"Print the release and the commit."`

	Demo     demoCommand     `cmd:"" group:"start" help:"Try it all on a simulated factory, with no hardware."`
	Init     initCommand     `cmd:"" group:"start" help:"Write a commented site file and tariff to start from."`
	Check    checkCommand    `cmd:"" group:"start" help:"Try the site file against the meters, the tariffs and InfluxDB."`
	Setup    setupCommand    `cmd:"" group:"start" help:"Switch the meters' logging on and set their clocks."`
	Simulate simulateCommand `cmd:"" group:"start" help:"Serve simulated meters, to try a set-up without hardware."`

	Collect collectCommand `cmd:"" group:"daily" help:"Download what is new, update the profile, and mirror to InfluxDB."`
	Import  importCommand  `cmd:"" group:"daily" help:"Read a utility's interval file into a meter."`
	Report  reportCommand  `cmd:"" group:"daily" help:"Write bills and demand analysis as an Excel workbook, or as JSON."`
	Export  exportCommand  `cmd:"" group:"daily" help:"Write a meter's intervals or records as CSV."`
	Status  statusCommand  `cmd:"" group:"daily" help:"Show the health of each meter and of the mirror."`
	Sync    syncCommand    `cmd:"" group:"daily" help:"Send InfluxDB what it lacks."`

	Exclude excludeCommand `cmd:"" group:"mend" help:"Take a bad stretch out of a meter's profile, or list such stretches."`
	Settle  settleCommand  `cmd:"" group:"mend" help:"Choose between two versions of a record, or list the conflicts."`
	Rebuild rebuildCommand `cmd:"" group:"mend" help:"Derive the profile anew from the records, with the site file as it is now."`
	Backup  backupCommand  `cmd:"" group:"mend" help:"Verify the archive and copy it, also while it is in use."`

	Serve        serveCommand        `cmd:"" group:"serve" help:"Run the schedules and the portal."`
	HashPassword hashPasswordCommand `cmd:"" group:"serve" help:"Turn a portal user's password into a hash for the site file."`
	Ping         pingCommand         `cmd:"" group:"serve" help:"Ask a running server whether it is healthy."`
	Completion   completionCommand   `cmd:"" group:"serve" help:"Print the completion script for bash, zsh or fish."`
	Complete     completeCommand     `cmd:"" hidden:""`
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
		fmt.Fprintf(c.log, "meterbook: %v; see `%s --help`\n", err, commandAtFault(err))
		return exitBadInput
	}
	c.config = line.Config
	err = command.Run(c)
	if errors.Is(err, context.Canceled) {
		err = errors.New("interrupted; nothing is lost, and the command can be run again")
	}
	if err != nil && !errors.Is(err, errAttention) {
		fmt.Fprintf(c.log, "meterbook: %v\n", err)
	}
	return exitCode(err)
}

func newParser(line *commandLine, options ...kong.Option) *kong.Kong {
	return kong.Must(line, append(options,
		kong.Name("meterbook"),
		kong.Description("A historian for electricity meters: their logs, kept once, in InfluxDB and as tariff reports."),
		kong.Vars{"version": version.Text()},
		kong.ExplicitGroups(helpGroups),
		kong.ConfigureHelp(kong.HelpOptions{Compact: true, FlagsLast: true, WrapUpperBound: 120}),
		kong.ValueFormatter(helpWithDefault),
	)...)
}

func commandAtFault(err error) string {
	if mistake, ok := errors.AsType[*kong.ParseError](err); ok && mistake.Context != nil && mistake.Context.Selected() != nil {
		return mistake.Context.Selected().FullPath()
	}
	return "meterbook"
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
