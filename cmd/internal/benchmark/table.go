package main

import (
	"fmt"
	"io"
	"os"
	"regexp"
	"runtime"
	"time"

	"golang.org/x/text/language"
	"golang.org/x/text/message"
)

// row is one figure beside its baseline.
type row struct {
	// name is the measurement's.
	name                                   string
	work, measured, baseline, result, goal string
	holds                                  bool
}

// text formats with thousands grouped.
var text = message.NewPrinter(language.English).Sprintf

func timeText(d time.Duration) string {
	if d < time.Second {
		return text("%.0f ms", d.Seconds()*1000)
	}
	return text("%.2f s", d.Seconds())
}

func (o outcome) String() string {
	if o.peakMB == 0 {
		return timeText(o.took)
	}
	return text("%s, %.0f MB", timeText(o.took), o.peakMB)
}

// atMost is the row of a run that may take so many times its baseline's time.
func atMost(times float64, work string, ours outcome, baselineIs string, baseline outcome) row {
	got := ratio(ours.took, baseline.took)
	return row{
		work: work, measured: ours.String(), baseline: baselineIs + ": " + baseline.String(),
		result: text("%.2f times", got), goal: text("at most %v", times), holds: got <= times,
	}
}

// within adds a limit on memory to the goal.
func (r row) within(limitMB float64, ours outcome) row {
	r.goal, r.holds = r.goal+text(", in %v MB", limitMB), r.holds && ours.peakMB <= limitMB
	return r
}

func printTable(out io.Writer, table []row) {
	fmt.Fprintln(out, "| Row | Work | meterbook | Baseline | Result | Goal | Holds |\n|---|---|---|---|---|---|---|")
	for _, r := range table {
		verdict := "**no**"
		if r.holds {
			verdict = "yes"
		}
		fmt.Fprintf(out, "| `%s` | %s | %s | %s | %s | %s | %s |\n", r.name, r.work, r.measured, r.baseline, r.result, r.goal, verdict)
	}
	fmt.Fprintf(out, "\nMeasured on %d cores of %s, %s/%s, with %s.\n", runtime.NumCPU(), processor(), runtime.GOOS, runtime.GOARCH, runtime.Version())
}

func processor() string {
	about, _ := os.ReadFile("/proc/cpuinfo")
	if match := regexp.MustCompile(`model name\s*: (.+)`).FindSubmatch(about); match != nil {
		return string(match[1])
	}
	return "an unknown processor"
}
