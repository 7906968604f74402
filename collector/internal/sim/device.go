// Package sim is what the simulated meters have in common. They are written from the
// manuals and share no table or codec with the drivers, so that one mistake cannot hide itself.
package sim

import (
	"time"

	"meterbook/schema"
)

// Load gives the four energies used in a period, in kWh and kvarh, indexed by
// schema.Energy. It is additive over adjoining periods, and quick for any length.
type Load func(period schema.Period) [4]float64

// Config describes one simulated meter. A device catches up with Now whenever it is used.
type Config struct {
	Serial uint32
	Load   Load
	Now    func() time.Time
	// Since is when the meter began to count and to log.
	Since time.Time
	// CountersAtStart is what the four counters showed then.
	CountersAtStart [4]float64
	// Zone is what its clock follows: usually a fixed offset, or else a zone with summer time.
	Zone *time.Location
	// RatedKW sizes its transformers.
	RatedKW float64
	// Interval is that of its recording, time log or freeze, where it has one.
	Interval time.Duration
	// LoggingOff leaves it as it comes from the factory, for setup to switch on.
	LoggingOff bool
	// Transport is how it is reached, for the models that behave differently on each.
	Transport schema.Transport
	// Quirks picks its answer to each open point, by the site file's names, and its variant's settings.
	Quirks map[string]string
}

// Device is a simulated meter. It is safe for concurrent use.
type Device interface {
	// Answer returns the reply's function code and data, or nil for silence.
	Answer(function byte, data []byte) []byte
	// Apply makes something happen to the meter now.
	Apply(event Event)
}

// Event is something that happens to a meter. A model ignores one that cannot happen to it.
type Event struct {
	// PowerCut switches the meter off for that long. It counts nothing and is silent meanwhile.
	PowerCut time.Duration
	// ClockStep is a person setting the clock by that much.
	ClockStep time.Duration
	// ClockLost resets the clock to its factory date.
	ClockLost bool
	// CounterReset sets the counters to zero.
	CounterReset bool
	// Tariff switches the meter to that tariff, from 1.
	Tariff int
	// RatioFactor multiplies the CT ratio.
	RatioFactor float64
	// RestartLog is a person restarting the meter's interval log.
	RestartLog bool
	// Alarm makes the meter log an alarm or event.
	Alarm bool
}
