package server

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"meterbook/schedules"
	"meterbook/schema"
)

const (
	nightly = "15 2 * * *"
	// morning follows the night's collection, which brings the totals of the day before.
	morning = "0 6 * * *"
	// monthly comes before the month's report, and off the grid lines.
	monthly = "20 4 1 * *"
	// A visit this long after its hour finds the hour's record written, and reads the counters within a minute of the grid line.
	recordWriteDelay = 15 * time.Second
)

// plan lists the site's jobs: those of its site file, or else the defaults, and what follows from them.
func (s *server) plan(models []schema.Model) ([]schedules.Job, error) {
	entries := s.Site.Schedules
	if len(entries) == 0 {
		entries = []schema.Schedule{{Job: schema.JobCollect, Cron: nightly}, {Job: schema.JobReport, Cron: morning}}
	}
	var plan []schedules.Job
	collections := map[string][]string{}
	for _, entry := range entries {
		when, err := schedules.Cron(entry.Cron, s.Site.Zone)
		if err != nil {
			return nil, &schema.InputError{File: s.Site.File, Problem: err.Error(), Remedy: "correct the schedule"}
		}
		job := s.job(entry, when)
		// Two entries for the same work are one job, which cannot overlap itself.
		if i := slices.IndexFunc(plan, func(other schedules.Job) bool { return other.Name == job.Name }); i >= 0 {
			plan[i].When = earliest{plan[i].When, when}
			continue
		}
		if plan = append(plan, job); entry.Job == schema.JobCollect {
			collections[job.Name] = entry.Meters
		}
	}
	plan = append(plan, s.followUps()...)
	for i := range plan {
		if meters, collects := collections[plan[i].Name]; !collects {
			plan[i].After = slices.Sorted(maps.Keys(collections))
		} else if counters, logs := s.byUrgency(meters, models); len(counters) > 0 && len(logs) > 0 && longestPause(plan[i].When, s.Now()) <= time.Hour {
			// A job never overlaps itself, so a download of hours would cost the counters their readings.
			plan[i].Run = s.collect(logs)
			plan = append(plan, schedules.Job{Name: plan[i].Name + countersOnly, When: plan[i].When, AtOnce: true, Run: s.readCounters(counters)})
		} else if len(counters) > 0 && len(logs) == 0 {
			plan[i].Run = s.readCounters(meters)
		}
	}
	if len(s.Site.Schedules) == 0 {
		plan = append(plan, s.visits(models)...)
	}
	return plan, nil
}

// countersOnly ends the name of a job for meters that keep no interval log.
const countersOnly = " (counters)"

// byUrgency divides the named devices, or all, into those that have only counters and those that keep a log.
func (s *server) byUrgency(names []string, models []schema.Model) (counters, logs []string) {
	for _, m := range s.Site.Meters {
		switch _, model := pace(s.Site, m, models); {
		case !m.IsDevice() || len(names) > 0 && !slices.Contains(names, m.Name):
		case model.NoIntervalLog:
			counters = append(counters, m.Name)
		default:
			logs = append(logs, m.Name)
		}
	}
	return counters, logs
}

func (s *server) job(entry schema.Schedule, when schedules.Timetable) schedules.Job {
	meters := slices.Compact(slices.Sorted(slices.Values(entry.Meters)))
	job := schedules.Job{Name: strings.Join(append([]string{string(entry.Job)}, meters...), " "), When: when}
	switch entry.Job {
	case schema.JobCollect:
		job.Run, job.AtOnce = s.collect(meters), true
	case schema.JobReport:
		job.Run = func(ctx context.Context, _ schedules.Attempt) error { return s.report(ctx, meters) }
		job.AtOnce = len(s.Site.Schedules) == 0
	case schema.JobSync:
		job.Run = s.sync
	case schema.JobBackup:
		job.Run = s.backup
	}
	return job
}

// followUps are the jobs that no site file names.
func (s *server) followUps() []schedules.Job {
	var added []schedules.Job
	if slices.ContainsFunc(s.Site.Schedules, func(e schema.Schedule) bool { return e.Job == schema.JobReport }) {
		// A monthly report job would see late data only a month later.
		when, _ := schedules.Cron(morning, s.Site.Zone)
		added = append(added, schedules.Job{Name: "reissue", When: when, Run: func(ctx context.Context, _ schedules.Attempt) error {
			return s.issueWhatChanged(ctx)
		}})
	}
	if !slices.ContainsFunc(s.Site.Schedules, func(e schema.Schedule) bool { return e.Job == schema.JobBackup }) {
		// A backup verifies. Without one, nothing reads the old parts of the archive.
		when, _ := schedules.Cron(monthly, s.Site.Zone)
		added = append(added, schedules.Job{Name: "verify", When: when, Run: func(ctx context.Context, _ schedules.Attempt) error {
			return s.Archive.Verify(ctx)
		}})
	}
	if s.Site.Mail != nil {
		added = append(added, schedules.Job{Name: "mail", When: schedules.Every(time.Hour, 5*time.Minute), Run: s.mail})
	}
	return added
}

// pace is how often a meter has to be visited besides the night, or 0.
func pace(site *schema.Site, m schema.Meter, models []schema.Model) (every time.Duration, model schema.Model) {
	i := slices.IndexFunc(models, func(model schema.Model) bool { return model.Name == m.Model })
	if i < 0 || !m.IsDevice() {
		return 0, model
	}
	if models[i].NoIntervalLog {
		return site.Interval, models[i]
	}
	return models[i].VisitEvery, models[i]
}

// visits has one job for each line and pace, so that a dead line makes no other late.
func (s *server) visits(models []schema.Model) []schedules.Job {
	type round struct {
		every, delay time.Duration
		meters       []string
		run          func(meters []string) work
	}
	rounds := map[string]round{}
	for _, m := range s.Site.Meters {
		every, model := pace(s.Site, m, models)
		if every == 0 {
			continue
		}
		name := fmt.Sprintf("visit %s every %.0f min", m.Address.Target, every.Minutes())
		if model.NoIntervalLog {
			name += countersOnly
		}
		r := round{every: every, run: s.readCounters, meters: append(rounds[name].meters, m.Name)}
		if !model.NoIntervalLog {
			r.delay, r.run = s.localHour(every)+recordWriteDelay, s.collect
		}
		rounds[name] = r
	}
	var added []schedules.Job
	for _, name := range slices.Sorted(maps.Keys(rounds)) {
		r := rounds[name]
		added = append(added, schedules.Job{Name: name, When: schedules.Every(r.every, r.delay), Run: r.run(r.meters)})
	}
	return added
}

// localHour is how long after UTC's hour the site's begins, as in India, if that is a grid line.
func (s *server) localHour(every time.Duration) time.Duration {
	_, offset := s.Now().In(s.Site.Zone).Zone()
	shift := (24*time.Hour - time.Duration(offset)*time.Second) % time.Hour
	if shift%s.Site.Interval != 0 {
		return 0
	}
	return shift % every
}

// earliest is due whenever one of its timetables is.
type earliest []schedules.Timetable

func (e earliest) Next(after time.Time) time.Time {
	var first time.Time
	for _, table := range e {
		if next := table.Next(after); first.IsZero() || !next.IsZero() && next.Before(first) {
			first = next
		}
	}
	return first
}

// exposures says which meters the site file's own schedules visit less often than the defaults would.
func exposures(site *schema.Site, models []schema.Model, now time.Time) []string {
	if len(site.Schedules) == 0 {
		return nil
	}
	var warnings []string
	for _, m := range site.Meters {
		if !m.IsDevice() || retired(m, now) {
			continue
		}
		var visits earliest
		for _, entry := range site.Schedules {
			when, err := schedules.Cron(entry.Cron, site.Zone)
			if err == nil && entry.Job == schema.JobCollect && (len(entry.Meters) == 0 || slices.Contains(entry.Meters, m.Name)) {
				visits = append(visits, when)
			}
		}
		switch every, model := pace(site, m, models); {
		case len(visits) == 0:
			warnings = append(warnings, fmt.Sprintf("no schedule collects %s; add a collect job, unless your own cron runs one", m.Name))
		case every == 0 || longestPause(visits, now) <= every:
		case model.NoIntervalLog:
			warnings = append(warnings, fmt.Sprintf("%s keeps no interval log, so its load curve and peak need a collect job every %.0f minutes", m.Name, every.Minutes()))
		default:
			warnings = append(warnings, fmt.Sprintf("%s can lose what it has logged since the last visit; collect it every %.0f minutes", m.Name, every.Minutes()))
		}
	}
	return warnings
}

// longestPause looks at the coming week.
func longestPause(table schedules.Timetable, now time.Time) time.Duration {
	var longest time.Duration
	for at, end := now, now.AddDate(0, 0, 8); at.Before(end) && !at.IsZero(); {
		next := table.Next(at)
		longest, at = max(longest, next.Sub(at)), next
	}
	return longest
}

func retired(m schema.Meter, now time.Time) bool {
	return !m.Service.End.IsZero() && !now.Before(m.Service.End)
}
