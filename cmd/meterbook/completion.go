package main

import (
	"embed"
	"fmt"
	"slices"
	"strings"

	"github.com/alecthomas/kong"
)

//go:embed completions
var completionScripts embed.FS

type completionCommand struct {
	Shell string `arg:"" help:"bash, zsh or fish." enum:"bash,zsh,fish"`
}

func (cmd *completionCommand) Run(c *console) error {
	script, err := completionScripts.ReadFile("completions/" + cmd.Shell)
	if err == nil {
		_, err = c.out.Write(script)
	}
	return err
}

// completeCommand answers the scripts. It prints ":files", ":folders", or ":words" and
// then one candidate a line, with any description after a tab.
type completeCommand struct {
	// Words readWords the program's name. The last is the one being typed.
	Words []string `arg:""`
}

func (cmd *completeCommand) Run(parsed *kong.Context, c *console) error {
	typed := cmd.Words[len(cmd.Words)-1]
	command, awaited, config := readWords(parsed.Model.Node, cmd.Words[:len(cmd.Words)-1])
	if config != "" {
		c.config = config
	}
	var candidates []string
	switch {
	case awaited != nil:
	case strings.HasPrefix(typed, "-") || command.Leaf() && len(command.Positional) == 0:
		for _, flag := range slices.Concat(command.AllFlags(true)...) {
			candidates = append(candidates, "--"+flag.Name+"\t"+flag.Help)
		}
	case command.Leaf():
		awaited = command.Positional[0]
	default:
		for _, child := range command.Leaves(true) {
			candidates = append(candidates, child.Name+"\t"+child.Help)
		}
	}
	kind := ":words"
	if awaited != nil {
		kind, candidates = valuesFor(awaited, c)
	}
	candidates = slices.DeleteFunc(candidates, func(candidate string) bool {
		return candidate == "" || !strings.HasPrefix(candidate, strings.ReplaceAll(typed, `\ `, " "))
	})
	_, err := fmt.Fprintln(c.out, strings.Join(append([]string{kind}, candidates...), "\n"))
	return err
}

// readWords reads an unfinished command line. Awaited is set where its last word is a flag that takes a value.
func readWords(command *kong.Node, words []string) (_ *kong.Node, awaited *kong.Value, config string) {
	for _, word := range words {
		if path, ok := strings.CutPrefix(word, "--config="); ok {
			config = path
		}
		if awaited != nil {
			if awaited.Name == "config" {
				config = word
			}
			awaited = nil
			continue
		}
		for _, flag := range slices.Concat(command.AllFlags(true)...) {
			if word == "--"+flag.Name && !flag.IsBool() {
				awaited = flag.Value
			}
		}
		if n := slices.IndexFunc(command.Children, func(child *kong.Node) bool { return child.Name == word }); n >= 0 {
			command = command.Children[n]
		}
	}
	return command, awaited, config
}

// valuesFor goes by what the help shows of a value, so a new flag needs no more than its placeholder.
func valuesFor(value *kong.Value, c *console) (kind string, candidates []string) {
	switch shown := value.Tag.PlaceHolder; {
	case shown == "FILE" || value.Name == "file":
		return ":files", nil
	case shown == "DIR":
		return ":folders", nil
	case shown == "M":
		if site, err := c.site(); err == nil {
			for _, meter := range site.Meters {
				candidates = append(candidates, meter.Name+"\t"+meter.Title)
			}
		}
	case value.Enum != "":
		candidates = value.EnumSlice()
	case strings.Contains(shown, "|"):
		candidates = strings.Split(shown, "|")
	}
	return ":words", candidates
}
