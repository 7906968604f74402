package main

import (
	"encoding/json"
	"fmt"
	"io"
	"time"

	"meterbook/cmd/internal/jobs"
	"meterbook/collector"
	"meterbook/schema"
)

// console is a command's view of the outside.
type console struct {
	// out takes results, and log takes progress and messages.
	out, log io.Writer
	in       io.Reader
	now      func() time.Time
	config   string
}

func (c *console) site() (*schema.Site, error) {
	return schema.LoadSite(c.config, collector.Models())
}

// open loads the site file and opens its archive. The caller closes the runner.
func (c *console) open() (*jobs.Runner, error) { return c.openWith(jobs.Options{}) }

// openWith also refuses meters that the site file lacks, before anything is created.
func (c *console) openWith(options jobs.Options, meters ...string) (*jobs.Runner, error) {
	site, err := c.site()
	if err != nil {
		return nil, err
	}
	if _, err := jobs.Meters(site, meters); err != nil {
		return nil, err
	}
	options.Now = c.now
	return jobs.Open(site, options)
}

// openRecordsOf is open for a command that works on meters' own records.
func (c *console) openRecordsOf(meters ...string) (*jobs.Runner, error) {
	runner, err := c.openWith(jobs.Options{}, meters...)
	if err != nil {
		return nil, err
	}
	for _, name := range meters {
		if meter, _ := runner.Site.Meter(name); !runner.HasRecords(meter) {
			runner.Close()
			return nil, &schema.InputError{Problem: name + " has no records of its own here", Remedy: "name a meter that this site collects or imports"}
		}
	}
	return runner, nil
}

func (c *console) warn(format string, args ...any) {
	fmt.Fprintf(c.log, "meterbook: "+format+"\n", args...)
}

func printJSON[T any](out io.Writer, value T) error {
	encoder := json.NewEncoder(out)
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	return encoder.Encode(value)
}

// minuteText spells a time in the site's zone, or says that there is none.
func minuteText(t time.Time, zone *time.Location) string {
	if t.IsZero() {
		return "never"
	}
	return t.In(zone).Format("2006-01-02 15:04")
}

func periodText(period schema.Period, zone *time.Location) string {
	if period.Duration() == 0 {
		return minuteText(period.Start, zone)
	}
	return minuteText(period.Start, zone) + " to " + minuteText(period.End, zone)
}
