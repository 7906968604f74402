// Package tariff is a supply contract as billing reads it. schema.LoadTariff makes one from a file.
//
// A date is a time.Time at midnight UTC that stands for that day in the site's zone.
package tariff

import "time"

// DefaultWindow is the demand window of a tariff that names none, and of a meter without a tariff.
const DefaultWindow = 15 * time.Minute

// MaxLookBackMonths is the longest ratchet.
const MaxLookBackMonths = 60

// IsWindow reports whether d can be a demand window: whole minutes that divide an hour.
func IsWindow(d time.Duration) bool { return d > 0 && d%time.Minute == 0 && time.Hour%d == 0 }

// Tariff is a validated contract. It is never changed, so goroutines may share it.
type Tariff struct {
	Name, Currency string
	// Decimals is the number of places of the currency's smallest unit.
	Decimals int32
	// Zone is the clock of the schedules and demand windows, or nil for the site's.
	Zone *time.Location
	// BillingDay starts each billing month. A month that is too short for it uses its last day.
	BillingDay int
	// YearStarts is the first billing month of the contract's year.
	YearStarts time.Month
	// Window is the demand window of a bill's peak.
	Window time.Duration
	// Holidays gives the dates of a year that count as Sundays. It may be nil.
	Holidays func(year int) []time.Time
	// Schedules has at least one entry. The first is that of the energy charges.
	Schedules []Schedule
	Charges   []Charge
	// CO2KgPerKWh is nil without a factor.
	CO2KgPerKWh *float64
	// Valid only warns: a bill outside it is made all the same.
	Valid Dates
	// Warnings name what the file says and the bill leaves out.
	Warnings []string
}

// Dates are the days from First to Last, both included. A zero end is open.
type Dates struct {
	First, Last time.Time
}

// Contains reports whether the date is one of them.
func (d Dates) Contains(date time.Time) bool {
	return !date.Before(d.First) && (d.Last.IsZero() || !date.After(d.Last))
}

// Schedule divides all time into named periods. The first rule that matches an instant names its
// period, and the last rule matches always. Several rules may name one period.
type Schedule []Rule

// AllTimes is the schedule of a tariff without periods.
func AllTimes() Schedule { return Schedule{{Period: "all times"}} }

// Rule is a condition on an instant's own date, weekday and time of day. An empty part matches always.
type Rule struct {
	Period   string
	Season   Season
	Weekdays []time.Weekday
	Hours    []Hours
}

// Hours are the minutes after midnight from From up to To, with From < To <= 1440.
type Hours struct {
	From, To int
}

// Season is a set of days of the year: bit d of entry m-1 is day d of month m. The empty set means all.
type Season [12]uint32

// Contains reports whether the day is in the season.
func (s Season) Contains(month time.Month, day int) bool {
	return s[month-1]>>day&1 == 1 || s == Season{}
}

// Prices is a series of market prices.
type Prices struct {
	File string
	// Slots gives them in time order and without overlaps; there may be gaps.
	// The site's zone is for stamps that name none.
	Slots func(site *time.Location) ([]Slot, error)
}

// Slot is a market price from one Unix second up to another.
type Slot struct {
	From, To int64
	PerKWh   float64
}
