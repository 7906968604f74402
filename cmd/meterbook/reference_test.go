package main

import (
	"flag"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/alecthomas/kong"
	"github.com/google/go-cmp/cmp"
)

//go:generate go test -run TestTheCommandReferenceIsCurrent -write-reference

var writeReference = flag.Bool("write-reference", false, "write docs/commands.md anew")

func TestTheCommandReferenceIsCurrent(t *testing.T) {
	const path = "../../docs/commands.md"
	want := commandReference(newParser(&commandLine{}).Model)
	if *writeReference {
		if err := os.WriteFile(path, []byte(want), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	got, err := os.ReadFile(path)
	if difference := cmp.Diff(string(got), want); err != nil || difference != "" {
		t.Errorf("docs/commands.md is stale (%v); run `go generate ./cmd/meterbook`\n%s", err, difference)
	}
}

func TestEveryCommandExplainsItselfWithExamplesThatParse(t *testing.T) {
	for _, command := range newParser(&commandLine{}).Model.Leaves(true) {
		if command.Detail == "" || command.Group == nil {
			t.Errorf("%s needs a Help method and a group", command.Name)
		}
		_, examples := splitDetail(command)
		for _, example := range examples {
			arguments, ok := strings.CutPrefix(example, "meterbook ")
			if !ok {
				continue
			}
			if end := strings.IndexAny(arguments, ">|"); end >= 0 {
				arguments = arguments[:end]
			}
			arguments, quoted, _ := strings.Cut(arguments, `"`)
			words := strings.Fields(arguments)
			if quoted != "" {
				words = append(words, quoted)
			}
			if _, err := newParser(&commandLine{}).Parse(words); err != nil {
				t.Errorf("%s: %v", example, err)
			}
		}
	}
}

func splitDetail(command *kong.Node) (prose string, examples []string) {
	prose, indented, found := strings.Cut(command.Detail, "\n\n\t")
	if found {
		examples = strings.Split(indented, "\n\t")
	}
	return prose, examples
}

const referenceStart = `# Commands

<!-- Generated from the command line's own help by "go generate ./cmd/meterbook". Do not edit. -->

Results go to standard output, and progress and messages to standard error. A flag's value follows a space or an equals sign.

`

const referenceOfPeriod = `
## PERIOD

A month, a year, or a first and a last day. Days are those of the site's zone. Without any it is last month. It may reach into the future.
`

var referenceOfExitCodes = fmt.Sprintf(`
## Exit codes

| Code | Meaning |
|---|---|
| 0 | Done |
| %d | Failed: nothing useful was done |
| %d | A wrong command line, site file, tariff or input file. Nothing was changed |
| %d | Done, but someone should look: 'collect' missed a meter or InfluxDB and stored the rest, 'sync' left something out, 'status' or 'check' found trouble, or 'report --strict' made an incomplete or approximate bill |
| %d | Another run holds the lines or the archive, and '--wait' was not given |
`, exitFailed, exitBadInput, exitAttention, exitBusy)

func commandReference(model *kong.Application) string {
	index, sections := "| Command | What it does |\n|---|---|\n", ""
	var period []*kong.Flag
	for _, command := range model.Leaves(true) {
		index += fmt.Sprintf("| [`%s`](#%[1]s) | %s |\n", command.Name, command.Help)
		var own, ofPeriod []*kong.Flag
		for _, flag := range command.Flags {
			if flag.Group != nil && flag.Group.Key == "period" {
				ofPeriod = append(ofPeriod, flag)
				period = ofPeriod
			} else {
				own = append(own, flag)
			}
		}
		sections += commandSection(command, own, ofPeriod != nil)
	}
	return referenceStart + index + "\nEvery command takes these:\n" + flagTable(nil, model.Flags) +
		referenceOfPeriod + flagTable(nil, period) + strings.ReplaceAll(referenceOfExitCodes, "'", "`") + sections
}

func commandSection(command *kong.Node, flags []*kong.Flag, takesPeriod bool) string {
	usage := strings.TrimSuffix(command.Summary(), " [flags]")
	if takesPeriod {
		usage += " [PERIOD]"
	}
	prose, examples := splitDetail(command)
	text := fmt.Sprintf("\n## %s\n\n`meterbook %s`\n\n%s %s\n", command.Name, usage, command.Help, prose)
	if examples != nil {
		text += "\n```sh\n" + strings.Join(examples, "\n") + "\n```\n"
	}
	return text + flagTable(command.Positional, flags)
}

func flagTable(arguments []*kong.Positional, flags []*kong.Flag) string {
	var rows string
	row := func(name, meaning string) {
		rows += fmt.Sprintf("| `%s` | %s |\n", strings.ReplaceAll(name, "|", `\|`), meaning)
	}
	for _, argument := range arguments {
		row(argument.Summary(), argument.Help)
	}
	var group string
	for _, flag := range flags {
		if flag.Group != nil && flag.Group.Key != "period" && flag.Group.Title != group {
			group = flag.Group.Title
			rows += fmt.Sprintf("| **%s** | |\n", group)
		}
		row(flag.String(), helpWithDefault(flag.Value))
	}
	if rows == "" {
		return ""
	}
	return "\n| Argument | Meaning |\n|---|---|\n" + rows
}
