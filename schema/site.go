package schema

import (
	"fmt"
	"strings"
	"time"
)

// Site is a validated site file. Its paths are ready to open.
type Site struct {
	// File is the path that it was read from.
	File string
	Name string
	Zone *time.Location
	// Interval is the profile's grid. It divides an hour.
	Interval time.Duration
	// FillGaps is the longest gap that is estimated from like days, or 0 for none.
	FillGaps     time.Duration
	WorkingHours WorkingHours
	DataDir      string
	ReportsDir   string
	Meters       []Meter
	// Schedules is empty where the defaults apply.
	Schedules []Schedule
	Portal    Portal
	Backups   Backups
	// InfluxDB and Mail are nil without their sections.
	InfluxDB *InfluxDB
	Mail     *Mail
}

// Meter finds a meter by its name.
func (s *Site) Meter(name string) (Meter, bool) {
	for _, m := range s.Meters {
		if m.Name == name {
			return m, true
		}
	}
	return Meter{}, false
}

// FindMeter is Meter for a name that a user gave. Its error is an *InputError that lists the choices.
func (s *Site) FindMeter(name string) (Meter, error) {
	if meter, ok := s.Meter(name); ok {
		return meter, nil
	}
	const most = 20
	var names []string
	for _, meter := range s.Meters[:min(len(s.Meters), most)] {
		names = append(names, meter.Name)
	}
	if len(s.Meters) > most {
		names = append(names, fmt.Sprintf("and %d more", len(s.Meters)-most))
	}
	return Meter{}, &InputError{Problem: fmt.Sprintf("the site has no meter %q", name), Remedy: "its meters are " + strings.Join(names, ", ")}
}

// WorkingHours is when the site is meant to be at work, for the reports' findings.
type WorkingHours struct {
	// Days is indexed by time.Weekday.
	Days [7]bool
	// From and To are minutes after midnight. If To is not later, the hours run across midnight.
	From, To int
}

// Job names what a schedule runs.
type Job string

// The jobs that a site file can schedule.
const (
	JobCollect Job = "collect"
	JobReport  Job = "report"
	JobSync    Job = "sync"
	JobBackup  Job = "backup"
)

// Schedule runs a job on a cron expression in the site's zone.
type Schedule struct {
	Job  Job
	Cron string
	// Meters limits a collect or report job. Empty means all.
	Meters []string
}

// Backups says where scheduled backups go, and how many are kept.
type Backups struct {
	Dir  string
	Keep int
}

// InfluxDB says where the archive is mirrored.
type InfluxDB struct {
	URL, Bucket, Org      string
	Token, User, Password string
	// CAFile is a private certificate authority, in PEM.
	CAFile string
	// Unusable is set where a secret is not in the environment. That never stops a download.
	Unusable error
}

// Portal says who may use the web pages, and how they are served.
type Portal struct {
	Listen string
	// Users maps names to password hashes.
	Users map[string]string
	// BehindProxy says that a proxy in front signs people in.
	BehindProxy     bool
	TLSCert, TLSKey string
	// Unusable is set where a secret is not in the environment.
	Unusable error
}

// Mail says how reports and alerts are sent.
type Mail struct {
	Host string
	Port int
	// TLS is "starttls" (the default), "implicit" or "none".
	TLS            string
	CAFile         string
	User, Password string
	From           string
	// ReportsTo get the scheduled reports, and AlertsTo the warnings about meters.
	ReportsTo, AlertsTo []string
	// Unusable is set where a secret is not in the environment. That never stops a download.
	Unusable error
}
