package schema

import "time"

// The models that are no device. Every other model is a driver's.
const (
	ModelFile    = "file"
	ModelVirtual = "virtual"
)

// Model describes a driver to the site file and to the schedules.
type Model struct {
	Name  string
	Title string
	// Quirks lists the answers that a site file may give to each point that the manual leaves open.
	Quirks map[string][]string
	// VisitEvery is how often the default schedules visit it besides the night, or 0.
	VisitEvery time.Duration
	// NoIntervalLog is set where a load curve needs a visit every interval.
	NoIntervalLog bool
}

// Meter is one entry of the site file's meters.
type Meter struct {
	// Name is the permanent key. Title is the label that people see, and defaults to the name.
	Name, Title string
	Model       string
	Address     Address
	Unit        byte
	Clock       Clock
	// Multiplier scales the profile and the peaks, never the records. It defaults to 1.
	Multiplier float64
	// Service bounds the time in which the meter counts. A zero end is open.
	Service Period
	// Quirks overrides what a driver would work out from the meter's data.
	Quirks map[string]string
	// Formula is set for a virtual meter.
	Formula Formula
	// Tariff is the path of the contract, and Compare lists others to price the same load with.
	Tariff  string
	Compare []string
	// EarlierPeaksKW gives monthly peaks from before the archive, keyed like "2026-01".
	EarlierPeaksKW map[string]float64
	// Parent is the meter that this one is a sub-meter of. CostCentre groups sub-meters
	// in the split of the parent's bill, and defaults to the title.
	Parent, CostCentre string
	// Site and RemoteName find the meter in InfluxDB. They default to this site's name and
	// the meter's own; an office sets them to report on meters that other sites collect.
	Site, RemoteName string
	// Line is where the entry starts in the site file.
	Line int
}

// IsDevice reports whether the meter is collected over Modbus by this site.
func (m Meter) IsDevice() bool { return m.Address.Transport != "" }

// CollectedAt reports whether a pass at t visits the meter: during its service, and
// for two days more, in which the last records are fetched if it is still there.
func (m Meter) CollectedAt(t time.Time) bool {
	return m.IsDevice() && !t.Before(m.Service.Start) && (m.Service.End.IsZero() || t.Sub(m.Service.End) < 48*time.Hour)
}

// Transport is a way to carry Modbus. The values are the schemes of addresses.
type Transport string

// The transports.
const (
	RTU        Transport = "rtu"
	ASCII      Transport = "ascii"
	TCP        Transport = "tcp"
	RTUOverTCP Transport = "rtu+tcp"
)

// Address says how a meter is reached. Meters with the same Target share a line.
type Address struct {
	Transport Transport
	// Target is a serial device, or host:port.
	Target string
	// Baud, DataBits, StopBits and Parity ("N", "E" or "O") are set for serial lines.
	Baud, DataBits, StopBits int
	Parity                   string
	// Timeout is how long to wait for a reply to begin.
	Timeout time.Duration
}

// ClockMode says what a meter's stamps mean.
type ClockMode string

// The clock modes. UTC is the fixed offset 0.
const (
	// ClockAuto measures the offset at each visit, to the nearest quarter hour.
	ClockAuto ClockMode = "auto"
	// ClockLocal follows the site's zone, summer time included.
	ClockLocal ClockMode = "local"
	ClockFixed ClockMode = "fixed"
)

// Clock is a meter's `clock` setting.
type Clock struct {
	Mode ClockMode
	// Offset is east of UTC, for ClockFixed.
	Offset time.Duration
}
