package schema

import (
	"slices"
	"time"
)

// Finding is something about a meter's data that people should know.
type Finding struct {
	// Kind is a stable, lower-case key for programs, such as "clock-drift".
	Kind string `json:"kind"`
	// Start and End bound the data concerned. Both are zero for the meter's present state.
	Start time.Time `json:"start,omitzero"`
	End   time.Time `json:"end,omitzero"`
	// Message says what is wrong and what to do, without the meter's name.
	Message string `json:"message"`
	// NeedsPerson is false for what is merely worth knowing.
	NeedsPerson bool `json:"needs_person"`
}

// FindingRetention is the kind of finding by which a source says that it has lost older data that a report needs.
const FindingRetention = "retention"

// LogState describes one of a meter's logs at a visit.
type LogState struct {
	Log Log  `json:"log"`
	On  bool `json:"on"`
	// Oldest and Newest are the stamps in the meter, or 0 where unknown.
	Oldest Wall `json:"oldest_wall,omitzero"`
	Newest Wall `json:"newest_wall,omitzero"`
	// LosesAt is when the meter, left alone, overwrites or fails to record something
	// that was not collected. It is zero where nothing would be lost.
	LosesAt time.Time `json:"loses_at,omitzero"`
}

// Quirk is a point that a meter's manual leaves open, with this device's answer.
type Quirk struct {
	Name string `json:"name"`
	// Answer is empty while the data cannot decide.
	Answer string `json:"answer"`
	// Basis says how the answer was found, or what it waits for.
	Basis string `json:"basis"`
}

// Visit is the outcome of one attempt to read a meter.
type Visit struct {
	Meter string    `json:"meter"`
	At    time.Time `json:"at"`
	// Product and Serial are empty if the meter did not answer.
	Product string `json:"product,omitempty"`
	Serial  string `json:"serial,omitempty"`
	// Error is empty after a complete visit.
	Error    string     `json:"error,omitempty"`
	Added    int        `json:"added"`
	Requests int        `json:"requests"`
	Retries  int        `json:"retries"`
	Logs     []LogState `json:"logs,omitempty"`
	Quirks   []Quirk    `json:"quirks,omitempty"`
	Findings []Finding  `json:"findings,omitempty"`
}

// Health is the state of one meter's collection.
type Health struct {
	Meter   string `json:"meter"`
	Product string `json:"product,omitempty"`
	Serial  string `json:"serial,omitempty"`
	// LastVisit and LastSuccess are zero if there was none.
	LastVisit   time.Time `json:"last_visit,omitzero"`
	LastSuccess time.Time `json:"last_success,omitzero"`
	// LastError is that of the last visit, or empty.
	LastError    string    `json:"last_error,omitempty"`
	NewestRecord time.Time `json:"newest_record,omitzero"`
	// Records, Errors and Retries count from the archive's beginning.
	Records int64 `json:"records"`
	Errors  int64 `json:"errors"`
	Retries int64 `json:"retries"`
	// ClockErrorSeconds is how far the meter's clock is ahead, or nil without a clock.
	ClockErrorSeconds *float64 `json:"clock_error_seconds,omitempty"`
	// LosesAt is the earliest LosesAt of the meter's logs.
	LosesAt time.Time `json:"loses_at,omitzero"`
	// CompletePercent is the share of recent intervals that are measured or spread. Gaps are the others.
	CompletePercent float64    `json:"complete_percent"`
	Gaps            []Period   `json:"gaps"`
	Logs            []LogState `json:"logs,omitempty"`
	Quirks          []Quirk    `json:"quirks,omitempty"`
	Findings        []Finding  `json:"findings"`
}

// NeedsPerson reports whether someone should look at the meter.
func (h Health) NeedsPerson() bool {
	return h.LastError != "" || slices.ContainsFunc(h.Findings, func(f Finding) bool { return f.NeedsPerson })
}

// Kinds of finding that more than one package acts on.
const (
	// FindingSilent is a meter that has not answered for too long.
	FindingSilent = "silent"
	// FindingOverwriteSoon is a meter about to overwrite what was not collected.
	FindingOverwriteSoon = "overwrite-soon"
)
