// Package simulator serves simulated meters that speak their real protocols on a socket or a pseudo-terminal.
package simulator

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"meterbook/collector/internal/sim"
	"meterbook/schema"
)

type (
	// LineOptions describes a line. The zero value is clean Modbus TCP at full speed, on a free port of loopback.
	LineOptions = sim.LineOptions
	// Faults says what goes wrong on a line.
	Faults = sim.Faults
	// Fault is one kind, by a name that FaultKinds lists.
	Fault = sim.Fault
	// Request is what a line received.
	Request = sim.Request
	// Event is something that happens to a meter.
	Event = sim.Event
	// Load gives the four energies of any period, indexed by schema.Energy.
	Load = sim.Load
)

// FaultKinds lists what can go wrong with a request.
func FaultKinds() []Fault { return slices.Clone(sim.AllFaults) }

// Meter describes one simulated meter. Only Model has to be set.
type Meter struct {
	// Name and Title are for a site file. The meter itself does not know them.
	Name, Title string
	Model       string
	// Unit defaults to the meter's place on the line, from 1, and Serial to a number made from that.
	Unit   byte
	Serial uint32
	Load   Load
	// Now defaults to the host's clock. The meter catches up with it whenever it is used.
	Now func() time.Time
	// Since is when it began to count and to log, and CountersAtStart is what its counters showed then.
	Since           time.Time
	CountersAtStart [4]float64
	// Zone is what its clock follows, and defaults to UTC.
	Zone *time.Location
	// RatedKW sizes its transformers.
	RatedKW float64
	// Interval is that of its recording, time log or freeze, where it has one.
	Interval time.Duration
	// LoggingOff leaves it as it comes from the maker.
	LoggingOff bool
	// Quirks picks its answer to each point that its manual leaves open.
	Quirks map[string]string
}

// Line is a running line of simulated meters.
type Line struct {
	served  *sim.Line
	devices map[byte]sim.Device
}

// Start serves the meters until Close. A meter that cannot be as described is a *schema.InputError.
func Start(options LineOptions, meters ...Meter) (*Line, error) {
	options.Transport = cmp.Or(options.Transport, schema.TCP)
	devices := map[byte]sim.Device{}
	for i, m := range meters {
		unit := cmp.Or(m.Unit, byte(i+1))
		if devices[unit] != nil {
			return nil, fmt.Errorf("two simulated meters have the unit number %d", unit)
		}
		m.Serial = cmp.Or(m.Serial, 260000+uint32(unit))
		device, err := m.device(options.Transport)
		if err != nil {
			return nil, &schema.InputError{Problem: fmt.Sprintf("unit %d (%s): %v", unit, m.Model, err)}
		}
		devices[unit] = device
	}
	served, err := sim.Serve(options, devices)
	if err != nil {
		return nil, err
	}
	return &Line{served: served, devices: devices}, nil
}

func (m Meter) device(transport schema.Transport) (sim.Device, error) {
	create := models[m.Model]
	if create == nil {
		return nil, fmt.Errorf("no model %q is simulated; there are %s", m.Model, strings.Join(slices.Sorted(maps.Keys(models)), ", "))
	}
	return create(sim.Config{
		Serial: m.Serial, Load: m.Load, Now: m.Now, Since: m.Since, CountersAtStart: m.CountersAtStart, Zone: m.Zone,
		RatedKW: m.RatedKW, Interval: m.Interval, LoggingOff: m.LoggingOff, Transport: transport, Quirks: m.Quirks,
	})
}

// Address returns the line's address as a site file spells it.
func (l *Line) Address() string {
	address := l.served.Address()
	text := fmt.Sprintf("%s://%s", address.Transport, address.Target)
	if address.Baud != 0 {
		text += fmt.Sprintf("?baud=%d&parity=%s", address.Baud, address.Parity)
	}
	return text
}

// ParsedAddress returns the line's address for a schema.Meter, with a time-out.
func (l *Line) ParsedAddress(timeout time.Duration) schema.Address {
	address := l.served.Address()
	address.Timeout = timeout
	return address
}

// Apply makes something happen now to the meter at a unit number, which must be on the line.
func (l *Line) Apply(unit byte, event Event) { l.devices[unit].Apply(event) }

// Requests returns how many requests the line has received.
func (l *Line) Requests() int { return l.served.Requests() }

// WireTime returns the least time that a real line would have taken for the traffic so far.
func (l *Line) WireTime() time.Duration { return l.served.WireTime() }

// Close ends the line.
func (l *Line) Close() { l.served.Close() }
