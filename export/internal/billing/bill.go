// Package billing is the tariff arithmetic: pure functions from a profile and a tariff to bills.
package billing

import (
	"slices"
	"time"

	"github.com/shopspring/decimal"

	"meterbook/schema"
	"meterbook/schema/tariff"
)

// Load is what is known of one meter. Its profile covers what Needs asks for.
type Load struct {
	Profile schema.Profile
	Peaks   []schema.Peak
	// EarlierPeaksKW is keyed like "2026-01".
	EarlierPeaksKW map[string]float64
	// CapKW, if above 0, prices the load as if no demand window of the period had been higher, with the
	// same energy. Peaks from before the period stay. The difference in the totals is what a cap would save.
	CapKW float64
}

// Bill is one billing month, or the part of it that was asked for.
type Bill struct {
	Period schema.Period
	// Tariff and Currency are empty for a meter without a tariff, which has no lines.
	Tariff, Currency string
	// Decimals is the number of places of the currency's smallest unit.
	Decimals int32
	Lines    []Line
	Total    decimal.Decimal
	// Energy is in kWh and kvarh, indexed by schema.Energy.
	Energy [4]float64
	Peak   Peak
	// Intervals counts the intervals by the quality of active import.
	Intervals map[schema.Quality]int
	// CO2Kg is nil without a factor.
	CO2Kg *float64
	// Notes say why the bill is incomplete, which charge lacks its data, and what the tariff file warns of.
	Notes []string
}

// Peak is the highest mean import power of any demand window.
type Peak struct {
	KW float64
	// Start is zero where the time is not known.
	Start      time.Time
	Window     time.Duration
	LowerBound bool
	// Source is "profile", or names the meter's own log that the peak came from.
	Source string
}

// Line is one charge. Its amount is always its quantity times its price, rounded once.
type Line struct {
	// Kind is the charge's kind in the tariff file.
	Kind     string
	Name     string
	Quantity decimal.Decimal
	Unit     string
	Price    decimal.Decimal
	Amount   decimal.Decimal
	// TariffPeriod names the tariff's period that the line prices, or is empty.
	TariffPeriod string
	// Of lists the earlier lines whose amounts make this line's quantity. For a tax it is their sum, and
	// the price is the rate. With TopUpTo it is what their sum falls short of that, and the price is 1.
	Of      []int
	TopUpTo *decimal.Decimal
	// Approximate says why the line is approximate, or is empty.
	Approximate string
	// Note explains the quantity, such as the month that a ratchet comes from.
	Note string

	basis basis
}

// IsRate reports whether the price is a share of other lines, which people read in percent.
func (l Line) IsRate() bool { return len(l.Of) > 0 && l.TopUpTo == nil }

// basis is the energy that caused a line, by which it is shared among intervals and cost centres.
type basis struct {
	energy schema.Energy
	// spans is empty for a line that follows the whole bill's energy.
	spans []span
	// atPeak says that spans is the window of a peak. untimed says that it only stands in for it.
	atPeak, untimed bool
	// spot is set where the line's cost follows market prices.
	spot []tariff.Slot
	// charge indexes the tariff's charges.
	charge int
}

// Complete reports whether no interval is missing or estimated.
func (b Bill) Complete() bool {
	return b.Intervals[schema.Missing] == 0 && b.Intervals[schema.Estimated] == 0
}

// Approximate reports whether any line is.
func (b Bill) Approximate() bool {
	return slices.ContainsFunc(b.Lines, func(l Line) bool { return l.Approximate != "" })
}
