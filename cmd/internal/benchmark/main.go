// Command benchmark measures meterbook beside its baselines, and prints the table of docs/performance.md.
// It exits 1 if a goal is missed or a row could not be measured.
package main

import (
	"context"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"slices"
	"strings"
	"syscall"
	"time"
	_ "time/tzdata"
)

// measurement gives one or more rows of the table.
type measurement struct {
	name string
	run  func(*bench) []row
}

var measurements = []measurement{
	{"wire", measureWire},
	{"requests", measureRequests},
	{"fleet", measureFleet},
	{"sync", measureSync},
	{"workbook", measureWorkbook},
	{"bills", measureBills},
	{"aged", measureAged},
	{"growth", measureGrowth},
	{"disk", measureDisk},
	{"demo", measureDemo},
}

// sizes says how much work each measurement does.
type sizes struct {
	// runs is how often a command of seconds is timed. One of milliseconds gets five times as many.
	runs int
	// days is the length of a year.
	days                                   int
	wireRecords                            int
	lines, metersPerLine                   int
	syncMeters, workbookMeters, billMeters int
}

var fullSize = sizes{runs: 3, days: 365, wireRecords: 400, lines: 100, metersPerLine: 10, syncMeters: 10, workbookMeters: 5, billMeters: 100}

func main() {
	var names []string
	for _, m := range measurements {
		names = append(names, m.name)
	}
	rows := flag.String("rows", strings.Join(names, ","), "the `names` of the rows to measure")
	binary := flag.String("meterbook", "", "measure this `binary`, instead of building one from the source")
	keep := flag.Bool("keep", false, "show each command with its CPU time, and keep its site, so that it can be profiled")
	flag.Parse()
	chosen := strings.Split(*rows, ",")
	for _, name := range append(flag.Args(), chosen...) {
		if !slices.Contains(names, name) || flag.NArg() > 0 {
			fmt.Fprintf(os.Stderr, "benchmark: unexpected %q; give -rows some of %s\n", name, strings.Join(names, ","))
			os.Exit(2)
		}
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	held, err := measure(ctx, chosen, *binary, *keep, os.Stdout)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "benchmark:", err)
	}
	if !held {
		os.Exit(1)
	}
}

func measure(ctx context.Context, chosen []string, binary string, keep bool, out io.Writer) (held bool, err error) {
	dir, err := os.MkdirTemp("", "meterbook-benchmark-")
	if err != nil {
		return false, err
	}
	if keep {
		fmt.Fprintln(os.Stderr, "The sites are in", dir)
	} else {
		defer os.RemoveAll(dir)
	}
	s := &session{ctx: ctx, dir: dir, sizes: fullSize, meterbook: binary, keep: keep}
	if err := s.build(); err != nil {
		return false, err
	}
	var table []row
	for _, m := range measurements {
		if !slices.Contains(chosen, m.name) || ctx.Err() != nil {
			continue
		}
		began := time.Now()
		rows, err := s.attempt(m)
		if err != nil {
			fmt.Fprintf(os.Stderr, "%s: %v\n", m.name, err)
			rows = []row{{name: m.name, measured: "not measured"}}
		}
		fmt.Fprintf(os.Stderr, "%s took %.0f s\n", m.name, time.Since(began).Seconds())
		table = append(table, rows...)
	}
	printTable(out, table)
	return ctx.Err() == nil && !slices.ContainsFunc(table, func(r row) bool { return !r.holds }), ctx.Err()
}
