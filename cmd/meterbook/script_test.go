package main

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"strconv"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"
)

func TestMain(m *testing.M) {
	testscript.Main(m, map[string]func(){"meterbook": mainWithPinnedClock, "exits": expectExitCode, "meterbook-main": main})
}

// mainWithPinnedClock is main, but for the clock, which stands at METERBOOK_NOW if that is set.
func mainWithPinnedClock() { os.Exit(runInScript(os.Args[1:])) }

func runInScript(args []string) int {
	now := time.Now
	if pinned, err := time.Parse(time.RFC3339, os.Getenv("METERBOOK_NOW")); err == nil {
		now = func() time.Time { return pinned }
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	return run(ctx, args, &console{out: os.Stdout, log: os.Stderr, in: os.Stdin, now: now})
}

// expectExitCode is `exits 2 meterbook ...` in a script: it fails on any other code.
func expectExitCode() {
	if got := runInScript(os.Args[3:]); strconv.Itoa(got) != os.Args[1] {
		fmt.Fprintf(os.Stderr, "exit code %d, want %s\n", got, os.Args[1])
		os.Exit(1)
	}
}

func TestScripts(t *testing.T) {
	testscript.Run(t, testscript.Params{Dir: "testdata/script", Setup: setUpScript})
}

func setUpScript(env *testscript.Env) error {
	env.Setenv("GORACE", os.Getenv("GORACE"))
	env.Setenv("METERBOOK_NOW", "2026-12-10T12:00:00Z")
	return nil
}
