package schema

import "time"

// Log names the series in a meter that a record came from.
type Log string

// The logs. Their names appear in CSV files and as an InfluxDB tag.
const (
	LogHourly    Log = "hourly"
	LogDaily     Log = "daily"
	LogMonthly   Log = "monthly"
	LogRecording Log = "recording"
	LogTimelog   Log = "timelog"
	LogSnapshot  Log = "snapshot"
	LogCounters  Log = "counters"
	LogDemand    Log = "demand"
	LogEvent     Log = "event"
	LogImport    Log = "import"
	// LogExtremes holds a meter's highest and lowest values, each at its own instant.
	LogExtremes Log = "extremes"
	// LogLogger holds values of unknown meaning and scale. Nothing is billed from it.
	LogLogger Log = "logger"
)

// Value is one number of a record, in the unit that its quantity names.
type Value struct {
	Quantity Quantity
	Number   float64
	// Step is the smallest change that the meter can show, or 0 for a float.
	Step float64
	// Wrap is the number at which a counter starts again from 0, or 0 if it never does.
	Wrap float64
}

// Record is what a meter said. It is known by meter, serial number, log, stamp,
// label, and which occurrence of that stamp it is.
type Record struct {
	Log Log
	// Stamp is the raw stamp. It marks the end of the span unless StampAtStart is set.
	Stamp        Wall
	StampAtStart bool
	// StampIsUTC is set where the stamp is not from the meter's clock: counters
	// read at a visit, a snapshot's freeze, and imported files.
	StampIsUTC bool
	Span       Span
	// Label says what an event was, and tells apart records of one second.
	Label string
	// Provisional marks a period that is still running. The next read replaces its values.
	Provisional bool
	// Fresh promises that the meter wrote this record after every record of the log that was
	// saved before. A stamp seen before is then a new occurrence, not a duplicate or a conflict.
	Fresh  bool
	Values []Value
}

// Number returns the record's value of q, if it has one.
func (r Record) Number(q Quantity) (float64, bool) {
	for _, v := range r.Values {
		if v.Quantity == q {
			return v.Number, true
		}
	}
	return 0, false
}

// RecordState says what became of a record in the archive.
type RecordState string

// Only final records count towards the profile.
const (
	StateFinal       RecordState = "final"
	StateProvisional RecordState = "provisional"
	// StateConflict is the unused one of two versions of a closed period.
	StateConflict RecordState = "conflict"
	// StateReplaced lost a conflict that a person settled, or gave way to a corrected file.
	StateReplaced RecordState = "replaced"
	// StateSetAside has an impossible stamp.
	StateSetAside RecordState = "set-aside"
	// StateUndecided waits until the meter's data shows how its log is to be read.
	StateUndecided RecordState = "undecided"
)

// ArchivedRecord is a record as the archive gives it back: interpreted, and placed in UTC.
type ArchivedRecord struct {
	Record
	Serial     string
	Occurrence int
	Period     Period
	State      RecordState
}

// Interpretation says how one log of one device is to be read where its manual leaves that open.
// Drivers save records under the natural reading, and the archive applies the
// newest interpretation to all of them, so a late answer corrects early records too.
type Interpretation struct {
	Log Log `json:"log"`
	// Undecided keeps the log's records out of the profile.
	Undecided bool `json:"undecided,omitempty"`
	// OtherEdge says that stamps mark the other end of the span than the records state.
	OtherEdge bool `json:"other_edge,omitempty"`
	// Scale, Wrap and Rename are keyed by the quantity as it was saved.
	Scale  map[Quantity]float64  `json:"scale,omitempty"`
	Wrap   map[Quantity]float64  `json:"wrap,omitempty"`
	Rename map[Quantity]Quantity `json:"rename,omitempty"`
}

// ClockReading is what a meter's clock showed at an instant.
type ClockReading struct {
	At   time.Time
	Wall Wall
}

// Batch is saved whole or not at all, so a position never runs ahead of its records.
type Batch struct {
	Meter  string
	Serial string
	// VisitedAt is the same for all batches of a visit. So is Clock, which is nil without a clock.
	VisitedAt time.Time
	Clock     *ClockReading
	// Records of one log come in the order in which the meter wrote them.
	Records []Record
	// Memory is the driver's own note of positions and answers. Nil keeps the last one.
	Memory []byte
	// Interpretations replace the device's earlier ones, log by log.
	Interpretations []Interpretation
}
