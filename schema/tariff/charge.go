package tariff

import (
	"time"

	"github.com/shopspring/decimal"
)

// Kind is what a charge is for, as tariff files and bills spell it.
type Kind string

// The kinds of charge.
const (
	Energy         Kind = "energy"
	Export         Kind = "export"
	Netting        Kind = "netting"
	Demand         Kind = "demand"
	Capacity       Kind = "capacity"
	YearlyPeak     Kind = "yearly_peak"
	Reactive       Kind = "reactive"
	ReactiveDemand Kind = "reactive_demand"
	PowerFactor    Kind = "power_factor"
	Fixed          Kind = "fixed"
	Levy           Kind = "levy"
	Minimum        Kind = "minimum"
	Tax            Kind = "tax"
)

// Per is what a price or a tier's limit is given for.
type Per string

// PerKW is for a tier's limit only, and means each kW of billing demand.
const (
	PerDay   Per = "day"
	PerMonth Per = "month"
	PerYear  Per = "year"
	PerKW    Per = "kW"
)

// Charge is one entry of a tariff. Its kind decides which fields count.
type Charge struct {
	Kind Kind
	Name string
	// Dates and Season say on which days it is in force.
	Dates  Dates
	Season Season
	// Periods limits it to some periods of Tariff.Schedules[Schedule]. Empty means all times.
	Schedule int
	Periods  []string

	// Price is for each kWh, kvarh or Per, or for each kW and Per. With Spot it is added to the
	// market's price. For Export and Netting it is what the site is paid.
	Price decimal.Decimal
	Per   Per
	Spot  *Prices
	// Tiers replace Price. Those of energy count the month's kWh of all periods, unless TiersOn says otherwise.
	Tiers   []Tier
	TiersOn TierBase

	// Demand says how the billing demand is found, also for tiers of kWh per kW.
	Demand BillingDemand
	// Contracted is the capacity that Price is paid for. Demand above it costs ExcessPrice.
	Contracted, ExcessPrice decimal.Decimal
	// Bands are the prices of a YearlyPeak.
	Bands []Band

	// FreePercent is the share of active energy or demand up to which the reactive one is free.
	FreePercent decimal.Decimal
	// Leading makes a Reactive charge count capacitive energy instead of inductive.
	Leading bool
	// Target is the power factor below which a PowerFactor charge is due.
	Target decimal.Decimal

	// Percent is the rate of a Tax, of a Levy on other lines, or of a PowerFactor charge for
	// each hundredth below its target. It is nil where the charge has none.
	Percent *decimal.Decimal
	// Of lists the earlier charges, by index, that a percentage, a minimum or a carried credit is reckoned on.
	Of []int
	// CarryOver keeps a surplus (kWh for Netting, money for Export) until the contract's year ends.
	CarryOver bool
}

// Tier prices the quantity between the tier before and its own limit.
type Tier struct {
	// UpTo is 0 for the last tier, which has no limit.
	UpTo decimal.Decimal
	// Per is PerDay or PerKW for a limit that grows with those, and otherwise empty.
	Per   Per
	Price decimal.Decimal
	// Tiers replace Price, and divide this tier's quantity further.
	Tiers []Tier
}

// TierBase is the energy that tiers count.
type TierBase string

// The zero TierBase is TiersOnMonth.
const (
	TiersOnMonth  TierBase = "month"
	TiersOnPeriod TierBase = "period"
	TiersOnYear   TierBase = "year"
)

// Power is the unit of a demand.
type Power string

// The powers that a demand is measured in.
const (
	KW   Power = "kW"
	KVA  Power = "kVA"
	KVAr Power = "kvar"
)

// BillingDemand turns a month's peak into the demand that is paid for.
type BillingDemand struct {
	Power   Power
	Window  time.Duration
	Minimum float64
	Ratchet Ratchet
}

// Ratchet keeps the billing demand above a share of earlier peaks. Its arrays start with January.
type Ratchet struct {
	// Months is how far it looks back, or 0 for no ratchet.
	Months int
	// Percent is the share that counts of a peak set in each month.
	Percent [12]float64
	// OwnReduced marks the months whose own peak counts only at its Percent, not in full.
	OwnReduced [12]bool
}

// Band holds the prices for a year with fewer full-load hours than BelowHours, which is 0 in the last band.
type Band struct {
	BelowHours float64
	// DemandPrice is for each kW and year, and EnergyPrice for each kWh.
	DemandPrice, EnergyPrice decimal.Decimal
}
