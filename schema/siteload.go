package schema

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/robfig/cron/v3"

	"meterbook/schema/internal/yamlfile"
)

// LoadSite reads and validates a site file for the given drivers. Its error is an *InputError.
// It connects to nothing and opens no tariff, so a broken one never stops a download.
func LoadSite(path string, models []Model) (*Site, error) {
	if _, err := os.Stat(path); os.IsNotExist(err) {
		return nil, &InputError{File: path, Problem: "there is no such site file",
			Remedy: "write one with `meterbook init`, or name yours with --config"}
	}
	var file siteFile
	secrets := readSecrets(path)
	top, err := readYAML(path, &file, secrets.lookup)
	if err != nil {
		return nil, err
	}
	l := siteLoader{site: &Site{File: path}, file: &file, top: top, models: models, secrets: secrets}
	for _, step := range []func() error{
		l.requireVariables, l.loadSiteSection, l.loadFolders, l.loadMeters, l.loadSchedules, l.loadInfluxDB, l.loadPortal, l.loadMail,
	} {
		if err := step(); err != nil {
			return nil, inFile(path, err)
		}
	}
	return l.site, nil
}

// siteLoader turns the file as written into a Site. Its messages quote values
// with Place.Written, so what came from the environment is never shown.
type siteLoader struct {
	site    *Site
	file    *siteFile
	top     yamlfile.Place
	models  []Model
	secrets secrets
}

// requireVariables lets only those sections lack a variable that a download can do without.
func (l *siteLoader) requireVariables() error {
	for _, key := range l.top.Keys() {
		if err := l.unset(l.top.Key(key)); err != nil && !slices.Contains([]string{"influxdb", "mail", "portal"}, key) {
			return err
		}
	}
	return nil
}

// path resolves a path of the file. It keeps an empty one empty.
func (l *siteLoader) path(written string) string {
	if written == "" || filepath.IsAbs(written) {
		return written
	}
	return filepath.Join(filepath.Dir(l.site.File), written)
}

// requireKey is a mistake if the section lacks the key or has it empty.
func requireKey(section yamlfile.Place, owner, key, example string) error {
	if strings.TrimSpace(section.Key(key).Written()) != "" {
		return nil
	}
	return section.Key(key).Mistake(fmt.Sprintf("%s has no %s", owner, key), fmt.Sprintf("add a line like `%s: %s`", key, example))
}

// oneOf returns the known word that value is in any letter case.
func oneOf(at yamlfile.Place, what, value string, known []string) (string, error) {
	for _, word := range known {
		if strings.EqualFold(word, strings.TrimSpace(value)) {
			return word, nil
		}
	}
	return "", at.Mistake(fmt.Sprintf("unknown %s %q", what, at.Written()), yamlfile.Suggest(at.Written(), known))
}

func (l *siteLoader) loadSiteSection() error {
	section, at := l.file.Site, l.top.Key("site")
	if !at.Given() {
		return at.Mistake("there is no site section", "add `site: {name: plant-1, timezone: Europe/Berlin}`")
	}
	err := cmp.Or(requireKey(at, "site", "name", "plant-1"), requireKey(at, "site", "timezone", "Europe/Berlin"),
		checkSiteName(at.Key("name"), section.Name))
	if err != nil {
		return err
	}
	s := l.site
	s.Name = normalName(section.Name)
	if s.Zone = namedZone(section.Timezone); s.Zone == nil {
		return at.Key("timezone").Mistake(fmt.Sprintf("unknown time zone %q", at.Key("timezone").Written()),
			"use a name of the IANA database, such as Europe/Berlin, America/New_York or UTC")
	}
	s.Interval = time.Duration(valueOr(section.Interval, yamlfile.Duration(15*time.Minute)))
	s.FillGaps = time.Duration(section.FillGaps)
	hours := valueOr(section.WorkingHours.Hours, yamlfile.Hours{From: 6 * 60, To: 18 * 60})
	s.WorkingHours = WorkingHours{From: hours.From, To: hours.To,
		Days: valueOr(section.WorkingHours.Days, yamlfile.Days{false, true, true, true, true, true, false})}
	return checkInterval(at.Key("interval"), s.Interval, s.Zone)
}

func valueOr[T any](value *T, otherwise T) T {
	if value == nil {
		return otherwise
	}
	return *value
}

func checkInterval(at yamlfile.Place, interval time.Duration, zone *time.Location) error {
	if interval < time.Minute || interval%time.Minute != 0 || time.Hour%interval != 0 {
		return at.Mistake(fmt.Sprintf("the interval %s does not divide an hour into whole minutes", at.Written()),
			"use 1m, 5m, 10m, 15m, 30m or 1h")
	}
	// The grid is laid in UTC, and must meet the site's midnight in winter and in summer.
	for _, month := range []time.Month{time.January, time.July} {
		if !time.Date(2025, month, 1, 0, 0, 0, 0, zone).Truncate(interval).Equal(time.Date(2025, month, 1, 0, 0, 0, 0, zone)) {
			return at.Mistake(fmt.Sprintf("with an interval of %s, no interval would start at midnight in %s", at.Written(), zone), "use 15m")
		}
	}
	return nil
}

func (l *siteLoader) loadFolders() error {
	l.site.DataDir = l.path(cmp.Or(l.file.Data, "data"))
	l.site.ReportsDir = l.path(cmp.Or(l.file.Reports, "reports"))
	l.site.Backups = Backups{Dir: l.path(cmp.Or(l.file.Backups.Dir, "backups")), Keep: valueOr(l.file.Backups.Keep, 7)}
	if l.site.Backups.Keep < 1 {
		return l.top.Key("backups").Key("keep").Mistake("no backup would be kept", "set keep to 1 or more")
	}
	return nil
}

func (l *siteLoader) loadSchedules() error {
	jobs := []string{string(JobCollect), string(JobReport), string(JobSync), string(JobBackup)}
	for i, entry := range l.file.Schedules {
		at := l.top.Key("schedules").Item(i)
		job, unknownJob := oneOf(at.Key("job"), "job", entry.Job, jobs)
		schedule := Schedule{Job: Job(job), Cron: strings.Join(strings.Fields(entry.Cron), " ")}
		err := cmp.Or(requireKey(at, "the schedule", "job", "collect"), unknownJob,
			requireKey(at, "the schedule", "cron", `"15 2 * * *"`), checkCron(at.Key("cron"), schedule.Cron))
		if err != nil {
			return err
		}
		if schedule.Meters, err = l.scheduledMeters(at.Key("meters"), schedule.Job, entry.Meters); err != nil {
			return err
		}
		l.site.Schedules = append(l.site.Schedules, schedule)
	}
	return nil
}

func (l *siteLoader) scheduledMeters(at yamlfile.Place, job Job, written []string) ([]string, error) {
	if len(written) > 0 && job != JobCollect && job != JobReport {
		return nil, at.Mistake(fmt.Sprintf("a %s job is always for all meters", job), "remove meters")
	}
	var names []string
	for i, name := range written {
		meter, ok := l.site.Meter(normalName(name))
		switch {
		case !ok:
			return nil, l.unknownMeter(at.Item(i))
		case job == JobCollect && !meter.IsDevice():
			return nil, at.Item(i).Mistake(meter.Name+" has no address to collect from", "remove it from this schedule")
		}
		names = append(names, meter.Name)
	}
	return names, nil
}

func checkCron(at yamlfile.Place, expression string) error {
	const remedy = `give minute, hour, day, month and weekday (0 to 6, or sun to sat), like "15 2 * * *" for 02:15 every night`
	if strings.Contains(expression, "TZ=") {
		return at.Mistake("a schedule cannot have a zone of its own", "remove it: schedules run in site.timezone")
	}
	schedule, err := cron.ParseStandard(expression)
	if err != nil {
		cause, _, _ := strings.Cut(err.Error(), ":")
		if expression != at.Written() {
			cause = "as expanded"
		}
		return at.Mistake(fmt.Sprintf("%q is not a cron expression (%s)", at.Written(), cause), remedy)
	}
	// The parser looks five years ahead, which from here include a 29 February.
	if schedule.Next(time.Date(2024, time.January, 1, 0, 0, 0, 0, time.UTC)).IsZero() {
		return at.Mistake(fmt.Sprintf("%q never comes", at.Written()), "check the day and the month")
	}
	return nil
}
