//go:build unix

package main

import (
	"bufio"
	"context"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/creack/pty"

	"meterbook/schema/testenv"
)

// TestCompletion types into real shells. What a line has become is printed by running it with echo in front.
func TestCompletion(t *testing.T) {
	if testing.Short() {
		t.Skip("many processes")
	}
	shells := map[string]struct{ options, start string }{
		"bash":            {"--norc", "source <(meterbook completion bash)"},
		"zsh":             {"-f", "bindkey -e; autoload -U compinit; compinit -uD; source <(meterbook completion zsh)"},
		"zsh as packaged": {"-f", "bindkey -e; meterbook completion zsh > ~/_meterbook; fpath+=~; autoload -U compinit; compinit -uD"},
		"fish":            {"--no-config", "set fish_autosuggestion_enabled 0; fish_default_key_bindings; meterbook completion fish | source"},
	}
	for name, shell := range shells {
		t.Run(name, func(t *testing.T) {
			site := newTestSite(t, servingTime)
			site.write("meterbook.yaml", fileSite)
			site.write("other.yaml", "site: {name: b, timezone: UTC}\nmeters: [{name: hall one, model: file}]\n")
			site.write("readings.csv", "")
			if err := os.Mkdir(site.path("results"), 0o700); err != nil {
				t.Fatal(err)
			}
			program := strings.Fields(name)[0]
			enter := startShell(t, site.dir, testenv.Program(t, program, program), shell.options)
			enter(shell.start + "; printf '<%s>\\n' ready")
			for typed, want := range map[string]string{
				"rep\t--for\tj\t":                        "<report><--format><json>",
				"report --format=j\t":                    "<report><--format=json>",
				"collect --wait --me\t\t":                "<collect><--wait><--meter><main>",
				"export --meter=\t":                      "<export><--meter=main>",
				"--config oth\texport --meter h\t":       "<--config><other.yaml><export><--meter><hall one>",
				"--config=other.yaml setup --meter h\t":  "<--config=other.yaml><setup><--meter><hall one>",
				"import rea\t--stamps e\t":               "<import><readings.csv><--stamps><end>",
				"report --out re\tx":                     "<report><--out><results/x>",
				"completi\tz\t":                          "<completion><zsh>",
				"--config absent.yaml check --meter m\t": "<--config><absent.yaml><check><--meter><m>",
			} {
				const lineStart, lineEnd = "\x01", "\x05"
				got := enter("meterbook " + typed + lineStart + "printf '<%s>' " + lineEnd + "; echo")
				if got != "<meterbook>"+want {
					t.Errorf("%q became %s, want %s", typed, got, want)
				}
			}
		})
	}
}

// startShell returns a function that enters a line, and returns the next one shown that has words in angle brackets.
func startShell(t *testing.T, dir, program, options string) func(string) string {
	ctx, cancel := context.WithTimeout(t.Context(), 3*time.Minute)
	shell := exec.CommandContext(ctx, program, options, "-i")
	shell.Dir, shell.Env = dir, []string{"PATH=" + os.Getenv("PATH"), "HOME=" + t.TempDir(), "TERM=xterm", "LANG=C.UTF-8"}
	terminal, err := pty.StartWithSize(shell, &pty.Winsize{Rows: 50, Cols: 500})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { cancel(); terminal.Close(); _ = shell.Wait() })
	lines := bufio.NewScanner(terminal)
	return func(line string) string {
		fmt.Fprint(terminal, line+"\r")
		for lines.Scan() {
			for _, first := range []string{"<ready>", "<meterbook>"} {
				if at := strings.Index(lines.Text(), first); at >= 0 {
					return lines.Text()[at : strings.LastIndex(lines.Text(), ">")+1]
				}
			}
		}
		t.Fatalf("the shell did not answer %q: %v", line, lines.Err())
		return ""
	}
}
