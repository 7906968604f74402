package layout

import (
	"strconv"
	"strings"
	"time"

	"meterbook/archive/internal/influx"
	"meterbook/schema"
)

// AddFinding adds a finding about a stretch of data. Those about the present are part of the health.
func (p *Page) AddFinding(finding schema.Finding) {
	p.begin(Finding, "")
	p.text("kind", finding.Kind)
	p.text("message", finding.Message)
	p.flag("needs_person", finding.NeedsPerson)
	p.instant("end_s", finding.End)
	p.word(stateField, current)
	p.end(finding.Start)
}

// FindingEndsFrom is the condition for findings that reach t or start later.
func FindingEndsFrom(t time.Time) string {
	return Present + " AND end_s >= " + strconv.FormatInt(t.Unix(), 10)
}

// ReadFinding returns a finding point.
func ReadFinding(row influx.Row) schema.Finding {
	return schema.Finding{
		Kind: row.Text("kind"), Message: row.Text("message"), NeedsPerson: row.Number("needs_person") == 1,
		Start: startOf(row), End: instantOf(row, "end_s"),
	}
}

// About is what a reader at another site has to know of a meter.
type About struct {
	// Zone is the name of the site's zone.
	Zone string
	// Interval is the site's grid.
	Interval time.Duration
	// Extent is that of the meter's profile in the site's archive.
	Extent schema.Period
}

// HealthTime returns the time of the health points written now. An hour has one a meter.
func HealthTime(now time.Time) time.Time { return now.Truncate(time.Hour) }

// AddHealth adds a meter's description and, unless health is nil, the state of its collection.
func (p *Page) AddHealth(meter schema.Meter, about About, health *schema.Health, now time.Time) {
	p.begin(Health, "")
	p.text("title", meter.Title)
	p.text("model", meter.Model)
	p.text("parent", meter.Parent)
	p.text("zone", about.Zone)
	p.word("interval", strconv.Itoa(int(about.Interval.Seconds()))+"s")
	p.instant("first_s", about.Extent.Start)
	p.instant("last_s", about.Extent.End)
	if health != nil {
		p.addCollection(*health)
	}
	p.end(HealthTime(now))
}

func (p *Page) addCollection(health schema.Health) {
	messages := make([]string, len(health.Findings))
	for n, finding := range health.Findings {
		messages[n] = finding.Message
	}
	p.flag("needs_person", health.NeedsPerson())
	p.text("last_error", health.LastError)
	p.text("findings", strings.Join(messages, " | "))
	p.instant("last_success_s", health.LastSuccess)
	p.instant("newest_record_s", health.NewestRecord)
	p.instant("loses_at_s", health.LosesAt)
	p.number("records", float64(health.Records))
	p.number("errors", float64(health.Errors))
	p.number("retries", float64(health.Retries))
	p.number("complete_percent", health.CompletePercent)
	if health.ClockErrorSeconds != nil {
		p.number("clock_error_s", *health.ClockErrorSeconds)
	}
}

// ReadAbout returns the description in a health point.
func ReadAbout(row influx.Row) About {
	interval, _ := time.ParseDuration(row.Text("interval"))
	return About{Zone: row.Text("zone"), Interval: interval, Extent: schema.Period{Start: instantOf(row, "first_s"), End: instantOf(row, "last_s")}}
}
