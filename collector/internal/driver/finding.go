package driver

import (
	"fmt"

	"meterbook/schema"
)

// Kinds of finding that several models report.
const (
	// FindingLoggingOff is a log that is switched off or has stopped.
	FindingLoggingOff = "logging-off"
	// FindingClockLost is a clock that fell back to its factory date.
	FindingClockLost = "clock-lost"
	// FindingRecordsLost is a log that overwrote or erased records before they were collected.
	FindingRecordsLost = "records-lost"
	// FindingUndecided is a log that is kept out of the profile until an open point is settled.
	FindingUndecided = "undecided"
)

// Alert adds a finding that needs a person.
func (r *Report) Alert(kind, format string, args ...any) {
	r.Findings = append(r.Findings, schema.Finding{Kind: kind, Message: fmt.Sprintf(format, args...), NeedsPerson: true})
}

// Note adds a finding that is merely worth knowing.
func (r *Report) Note(kind, format string, args ...any) {
	r.Findings = append(r.Findings, schema.Finding{Kind: kind, Message: fmt.Sprintf(format, args...)})
}

// AlertAbout adds a finding that needs a person and concerns a stretch of time,
// which the archive keeps. Without a known start it is a plain Alert.
func (r *Report) AlertAbout(stretch schema.Period, kind, format string, args ...any) {
	r.Alert(kind, format, args...)
	if finding := &r.Findings[len(r.Findings)-1]; !stretch.Start.IsZero() && !stretch.End.Before(stretch.Start) {
		finding.Start, finding.End = stretch.Start, stretch.End
	}
}
