package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"time"

	"meterbook/archive"
	"meterbook/cmd/internal/jobs"
	"meterbook/collector"
	"meterbook/schema"
	"meterbook/schema/testenv"
)

const (
	day      = 24 * time.Hour
	grid     = 15 * time.Minute
	zoneName = "Europe/Berlin"
)

const gridTariff = `name: Grid
currency: EUR
holidays: DE-BY
periods:
  - {name: peak, days: mon-fri, hours: "07:00-22:00"}
  - {name: off-peak}
charges:
  - {kind: energy, period: peak, price: 0.21}
  - {kind: energy, period: off-peak, price: 0.14}
  - {kind: demand, price: 14.5, ratchet: {percent: 80, months: 11}}
  - {kind: reactive, free_percent: 50, price: 0.012}
  - {kind: fixed, price: 45, per: month}
  - {kind: tax, percent: 19}
`

// entry is a meter of a site file. One without an address is a file meter.
type entry struct {
	name, model, address string
	unit                 int
	billed               bool
}

// site is a site file on disk.
type site struct {
	*schema.Site
	meterbook string
	entries   []entry
	// influxURL, if set, is the server with the database that is named like the site.
	influxURL string
}

// newSite writes a site file with an archive of its own.
func (b *bench) newSite(entries ...entry) *site {
	s := &site{Site: &schema.Site{Name: "plant", DataDir: b.TempDir()}, meterbook: b.meterbook}
	return b.variant(s, func(s *site) { s.entries = entries })
}

// variant writes another site file for the same archive.
func (b *bench) variant(of *site, change func(*site)) *site {
	s := &site{Site: &schema.Site{Name: of.Name}, meterbook: of.meterbook, entries: of.entries, influxURL: of.influxURL}
	change(s)
	var file strings.Builder
	fmt.Fprintf(&file, "site: {name: %s, timezone: %s}\ndata: %q\n", s.Name, zoneName, of.DataDir)
	if s.influxURL != "" {
		fmt.Fprintf(&file, "influxdb: {url: %q, bucket: %s}\n", s.influxURL, s.Name)
	}
	file.WriteString("meters:\n")
	for _, e := range s.entries {
		fmt.Fprintf(&file, "  - name: %s\n    model: %s\n", e.name, e.model)
		if e.address != "" {
			fmt.Fprintf(&file, "    address: %q\n    unit: %d\n", e.address, e.unit)
		}
		if e.billed {
			file.WriteString("    tariff: grid.yaml\n")
		}
	}
	path := b.write("meterbook.yaml", []byte(file.String()))
	b.must(os.WriteFile(filepath.Join(filepath.Dir(path), "grid.yaml"), []byte(gridTariff), 0o600))
	var err error
	s.Site, err = schema.LoadSite(path, collector.Models())
	b.must(err)
	return s
}

// mirrored gives a site a name, and an empty database of that name.
func (b *bench) mirrored(s *site, server *testenv.Server, name string) *site {
	emptyDatabase(server, name)
	return b.variant(s, func(s *site) { s.Name, s.influxURL = name, server.URL })
}

// emptyDatabase has yearly shards, or making hundreds of weekly ones would be most of what is measured.
func emptyDatabase(server *testenv.Server, name string) {
	server.Query("", fmt.Sprintf("DROP DATABASE %[1]q; CREATE DATABASE %[1]q WITH SHARD DURATION 52w", name))
}

// points counts the points of a measurement that have a field.
func points(server *testenv.Server, database, measurement, field string) (count int) {
	for _, row := range server.Query(database, fmt.Sprintf("SELECT count(%q) FROM %q", field, measurement)) {
		count += int(row.Numbers["count"])
	}
	return count
}

// command returns the command line of meterbook for this site.
func (s *site) command(args ...string) []string {
	return append([]string{s.meterbook, "--config", s.File}, args...)
}

// report returns the command line of a report on whole local days.
func (s *site) report(period schema.Period, args ...string) []string {
	first, last := period.Start.In(s.Zone), period.End.Add(-time.Second).In(s.Zone)
	return s.command(append([]string{"report", "--from", first.Format(time.DateOnly), "--to", last.Format(time.DateOnly)}, args...)...)
}

// lastDays returns so many local days, up to the last midnight.
func (s *site) lastDays(days int) schema.Period {
	year, month, date := time.Now().In(s.Zone).Date()
	end := time.Date(year, month, date, 0, 0, 0, 0, s.Zone)
	return schema.Period{Start: end.AddDate(0, 0, -days), End: end}
}

// inside works on a site's archive in this process, where the clock can be any.
func (b *bench) inside(s *site, now func() time.Time, work func(*jobs.Runner)) {
	runner, err := jobs.Open(s.Site, jobs.Options{Now: now})
	b.must(err)
	defer runner.Close()
	work(runner)
}

// eachRecord reads a meter's records since a time back from the archive. No logs means all.
func (b *bench) eachRecord(runner *jobs.Runner, meter string, since time.Time, logs []schema.Log, each func(schema.ArchivedRecord)) {
	b.must(runner.Archive.Records(b.ctx, meter, schema.Period{Start: since, End: time.Now().Add(day)}, logs, func(record schema.ArchivedRecord) error {
		each(record)
		return nil
	}))
}

// countClosed counts the records of one log that lie after a time and are no longer running.
func (b *bench) countClosed(runner *jobs.Runner, meter string, since time.Time, log schema.Log) (count int) {
	b.eachRecord(runner, meter, since, []schema.Log{log}, func(record schema.ArchivedRecord) {
		if (record.State == schema.StateFinal || record.State == schema.StateUndecided) && record.Period.End.After(since) {
			count++
		}
	})
	return count
}

// snapshot returns a function that puts the site's archive back to how it is now.
func (b *bench) snapshot(s *site) (restore func()) {
	saved := filepath.Join(b.TempDir(), "saved.db")
	b.must(copyFile(archive.Path(s.Site), saved))
	return func() { b.must(copyFile(saved, archive.Path(s.Site))) }
}

// copyFile syncs the copy, or the next command's first commit would pay for it.
func copyFile(from, to string) error {
	source, err := os.Open(from)
	if err != nil {
		return err
	}
	defer source.Close()
	target, err := os.Create(to)
	if err != nil {
		return err
	}
	_, err = io.Copy(target, source)
	return errors.Join(err, target.Sync(), target.Close())
}
