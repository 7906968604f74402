package main

import (
	"bytes"
	"cmp"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"time"

	"meterbook/schema/testenv"
)

// outcome is one run of a program.
type outcome struct {
	output string
	ended  time.Time
	took   time.Duration
	// peakMB is its largest resident memory, if it was weighed.
	peakMB float64
}

// run runs a program, which has to exit with 0.
func (b *bench) run(command ...string) outcome { return b.runAllowing(0, command...) }

// runAllowing is run with another exit code that is no failure.
func (b *bench) runAllowing(code int, command ...string) outcome {
	var output, log bytes.Buffer
	child := exec.CommandContext(b.ctx, command[0], command[1:]...)
	child.Stdout, child.Stderr = &output, &log
	began := time.Now()
	err := child.Run()
	ended := time.Now()
	if err != nil && child.ProcessState.ExitCode() != code {
		b.Fatalf("%s: %v\n%.2000s%.2000s", strings.Join(command, " "), err, &log, &output)
	}
	if b.keep {
		cpu := child.ProcessState.UserTime() + child.ProcessState.SystemTime()
		fmt.Fprintf(os.Stderr, "%s (%s of CPU): %.250q\n", timeText(ended.Sub(began)), timeText(cpu), strings.Join(command, " "))
	}
	return outcome{output: output.String(), ended: ended, took: ended.Sub(began)}
}

// weigh runs a program under GNU time. Linux would charge our own child with our memory.
func (b *bench) weigh(command ...string) outcome {
	note := b.write("peak", nil)
	result := b.run(append([]string{testenv.Program(b, "time", "time"), "-f", "%M", "-o", note}, command...)...)
	text, err := os.ReadFile(note)
	b.must(err)
	result.peakMB = b.number(string(text)) * 1024 / 1e6
	return result
}

func (b *bench) number(text string) float64 {
	number, err := strconv.ParseFloat(strings.TrimSpace(text), 64)
	b.must(err)
	return number
}

// inTurns runs two rivals alternately, so that both meet the same machine.
func inTurns(runs int, first, second func() outcome) (outcome, outcome) {
	var firsts, seconds []outcome
	for range runs {
		firsts, seconds = append(firsts, first()), append(seconds, second())
	}
	return typical(firsts), typical(seconds)
}

// typical returns the run of the median time, with the largest memory of all.
func typical(runs []outcome) outcome {
	slices.SortFunc(runs, func(a, b outcome) int { return cmp.Compare(a.took, b.took) })
	median := runs[len(runs)/2]
	for _, run := range runs {
		median.peakMB = max(median.peakMB, run.peakMB)
	}
	return median
}

func ratio(a, b time.Duration) float64 { return float64(a) / float64(b) }
