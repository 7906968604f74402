package main

import (
	"fmt"

	"github.com/alecthomas/kong"
)

var helpGroups = []kong.Group{
	{Key: "start", Title: "Getting started:"},
	{Key: "daily", Title: "Collecting and reporting:"},
	{Key: "mend", Title: "Looking after the archive:"},
	{Key: "serve", Title: "On a server:"},
	{Key: "period", Title: "PERIOD, which is last month unless given:"},
	{Key: "untold", Title: "Where the file does not tell:"},
}

func helpWithDefault(value *kong.Value) string {
	if value.Default == "" {
		return value.Help
	}
	return fmt.Sprintf("%s Default: %s.", value.Help, value.Default)
}

// The Help methods are what `meterbook COMMAND --help` and docs/commands.md say after the summary.
// An indented line is an example.

func (*demoCommand) Help() string {
	return `It starts five simulated meters, collects from them over Modbus, writes last month's workbook and prints the bills. It needs no site file.

	meterbook demo --serve`
}

func (*initCommand) Help() string {
	return `It overwrites nothing. As written, the site file reads the meters of "meterbook simulate".

	meterbook init --config plant/meterbook.yaml`
}

func (*checkCommand) Help() string {
	return `It only reads, and stores nothing. It exits 3 if it finds trouble.`
}

func (*setupCommand) Help() string {
	return `This is the only command that changes a meter, and only with --yes. It never clears a log.

	meterbook setup --meter main --yes`
}

func (*simulateCommand) Help() string {
	return `It prints a site file for its five meters, and runs until it is interrupted.

	meterbook simulate --transport rtu --baud 38400 --fault-rate 0.05`
}

func (*collectCommand) Help() string {
	return `It may run as often as you like: a record that is read again changes nothing. If it misses a meter or InfluxDB, it stores the rest and exits 3.`
}

func (*importCommand) Help() string {
	return `It works out the file's layout, and names the flag to add where the file could mean two things.

	meterbook import load.csv --meter utility --dry-run`
}

func (*reportCommand) Help() string {
	return `It makes one bill for each meter and billing month of the period.

	meterbook report --month 2026-11
	meterbook report --year 2026 --meter main --format json`
}

func (*exportCommand) Help() string {
	return `The CSV goes to standard output. A cell is empty where nothing is known.

	meterbook export --meter main --from 2026-11-01 --to 2026-11-07 > week.csv`
}

func (*statusCommand) Help() string {
	return `It reads the archive and asks no meter. It exits 3 if someone should look.`
}

func (*syncCommand) Help() string {
	return `Every collect ends with this. Run it after an import or a correction, or to fill a new database.`
}

func (*excludeCommand) Help() string {
	return `The records stay in the archive. With --meter alone it lists the exclusions and their numbers.

	meterbook exclude --meter main --from 2026-11-03 --to 2026-11-04 --reason "transformer miswired"`
}

func (*settleCommand) Help() string {
	return `A conflict is a record that was read again with other values. With --meter alone it lists them and their numbers.

	meterbook settle --meter main --keep other 12 13`
}

func (*rebuildCommand) Help() string {
	return `Run it after changing site.interval or a meter's clock.`
}

func (*backupCommand) Help() string {
	return `The copy is a whole archive in one file.

	meterbook backup /mnt/nas/meterbook.db`
}

func (*serveCommand) Help() string {
	return `It runs until it is interrupted, and also answers /healthz and /metrics. Restart it after a change to the site file.`
}

func (hashPasswordCommand) Help() string {
	return `It asks twice on a terminal, and otherwise reads one line from standard input.`
}

func (*pingCommand) Help() string {
	return `It exits 0 if /healthz answers "ok", and else 1. The container image's health check runs it.`
}

func (*completionCommand) Help() string {
	return `It completes commands, flags, their choices, and the site file's meters. The .deb installs all three. Otherwise, add its line to your shell's start-up file:

	source <(meterbook completion bash)
	source <(meterbook completion zsh)    # after compinit
	meterbook completion fish | source`
}
