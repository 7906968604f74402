// Package tarifffile reads meterbook's own tariff files.
package tarifffile

import "meterbook/schema/internal/yamlfile"

// File is a tariff file as it is written. The JSON Schema is made from these types.
type File struct {
	Name          string           `yaml:"name" jsonschema_description:"The name on bills. It is the file's name unless set."`
	Currency      string           `yaml:"currency" jsonschema:"required,example=EUR" jsonschema_description:"The ISO 4217 code. All prices are in whole units of it, not in cents."`
	Decimals      *int             `yaml:"decimals" jsonschema:"minimum=0,maximum=3" jsonschema_description:"The places that amounts are rounded to. The currency's own unless set."`
	Timezone      string           `yaml:"timezone" jsonschema_description:"The clock of the periods, such as UTC or +01:00. The site's unless set."`
	BillingDay    *int             `yaml:"billing_day" jsonschema:"default=1,minimum=1,maximum=31" jsonschema_description:"The day on which a billing month starts."`
	YearStarts    *Month           `yaml:"year_starts" jsonschema_description:"The first month of the contract's year, jan unless set."`
	Window        Window           `yaml:"window" jsonschema_description:"The demand window, 15m unless set."`
	Holidays      []string         `yaml:"holidays" jsonschema_description:"Calendars such as DE-BY or US, dates, and yearly days such as 24 dec. A holiday counts as a Sunday."`
	CO2           *yamlfile.Number `yaml:"co2_kg_per_kwh" jsonschema_description:"The emission factor of imported energy."`
	Periods       []Period         `yaml:"periods" jsonschema_description:"The times of use. The first match wins, and the last has no conditions."`
	DemandPeriods []Period         `yaml:"demand_periods" jsonschema_description:"A second list of periods, for charges whose times are not those of energy."`
	Charges       []Charge         `yaml:"charges" jsonschema:"required" jsonschema_description:"What is paid for."`
}

// Period is one rule of a list of periods.
type Period struct {
	Name   string           `yaml:"name" jsonschema:"required" jsonschema_description:"What charges call it. Several entries may have one name."`
	Season []Season         `yaml:"season" jsonschema_description:"Months or days of the year, such as jun-sep or 15 nov - 14 mar."`
	Days   *yamlfile.Days   `yaml:"days" jsonschema_description:"Days of the week, such as mon-fri."`
	Hours  []yamlfile.Hours `yaml:"hours" jsonschema_description:"Times of day, such as 07:00-22:00 or 22:00-06:00."`
}

// Charge has the keys of all kinds. The table of forms says which belong to each.
type Charge struct {
	Kind   string        `yaml:"kind" jsonschema:"required,enum=energy,enum=export,enum=netting,enum=demand,enum=capacity,enum=yearly_peak,enum=reactive,enum=reactive_demand,enum=power_factor,enum=fixed,enum=levy,enum=minimum,enum=tax" jsonschema_description:"What the charge is for."`
	Name   string        `yaml:"name" jsonschema_description:"The line's name on the bill."`
	From   yamlfile.Date `yaml:"from" jsonschema_description:"The first day on which it applies."`
	To     yamlfile.Date `yaml:"to" jsonschema_description:"The last day on which it applies."`
	Season []Season      `yaml:"season" jsonschema_description:"The part of each year in which it applies, such as jun-sep."`
	Period []string      `yaml:"period" jsonschema_description:"The periods in which it applies. All times unless set."`

	Price   *yamlfile.Number `yaml:"price" jsonschema_description:"For each kWh or kvarh, for each kW and month, or for each day, month or year."`
	Per     string           `yaml:"per" jsonschema:"enum=day,enum=month,enum=year" jsonschema_description:"What a fixed, minimum, demand or capacity price is for, a month unless set."`
	Tiers   []Tier           `yaml:"tiers" jsonschema_description:"Prices by quantity, instead of one price. The last tier has no limit."`
	TiersOn string           `yaml:"tiers_on" jsonschema:"enum=month,enum=period,enum=year" jsonschema_description:"The energy that tiers count: the month's in all periods (the default), this period's, or the year's."`

	Spot         string           `yaml:"spot" jsonschema_description:"A CSV file of market prices, instead of one price."`
	Margin       *yamlfile.Number `yaml:"margin" jsonschema_description:"Added to the market price, for each kWh."`
	SpotUnit     string           `yaml:"spot_unit" jsonschema:"enum=MWh,enum=kWh,enum=ct/kWh" jsonschema_description:"What the file's prices are for, if its header does not say."`
	SpotColumn   string           `yaml:"spot_column" jsonschema_description:"The prices' header, or their column's number from 1, if the file has several."`
	SpotTimezone string           `yaml:"spot_timezone" jsonschema_description:"The zone of stamps that have no offset. The site's unless set or named in the header."`

	Unit        string           `yaml:"unit" jsonschema:"enum=kW,enum=kVA" jsonschema_description:"The unit of demand, kW unless set."`
	Window      Window           `yaml:"window" jsonschema_description:"The demand window, if it is not the tariff's."`
	Minimum     *yamlfile.Number `yaml:"minimum" jsonschema_description:"The least demand that is billed."`
	Ratchet     *Ratchet         `yaml:"ratchet" jsonschema_description:"Keeps the billing demand above a share of earlier peaks."`
	Contracted  *yamlfile.Number `yaml:"contracted" jsonschema_description:"The agreed capacity."`
	ExcessPrice *yamlfile.Number `yaml:"excess_price" jsonschema_description:"For each kW or kVA above the agreed capacity, and month."`
	Bands       []Band           `yaml:"bands" jsonschema_description:"Prices by the year's full-load hours. The last band has no limit."`

	FreePercent *yamlfile.Number `yaml:"free_percent" jsonschema_description:"The share of active energy or demand up to which the reactive one is free."`
	Direction   string           `yaml:"direction" jsonschema:"enum=lagging,enum=leading" jsonschema_description:"Which reactive energy counts, lagging unless set."`
	Target      *yamlfile.Number `yaml:"target" jsonschema_description:"The power factor below which the penalty is due, such as 0.9."`
	Percent     *yamlfile.Number `yaml:"percent" jsonschema_description:"The rate of a tax or levy. For power_factor, the surcharge for each 0.01 below the target."`
	Of          []string         `yaml:"of" jsonschema_description:"The kinds or names of the charges that it is reckoned on."`
	CarryOver   bool             `yaml:"carry_over" jsonschema_description:"Keeps a surplus for later bills, until the contract's year ends."`
}

// Tier is a price up to a limit.
type Tier struct {
	UpTo       *yamlfile.Number `yaml:"up_to" jsonschema_description:"The limit in kWh, or in kW or kVA for demand."`
	UpToPerDay *yamlfile.Number `yaml:"up_to_per_day" jsonschema_description:"The limit in kWh for each day of the bill."`
	UpToPerKW  *yamlfile.Number `yaml:"up_to_per_kw" jsonschema_description:"The limit in kWh for each kW of billing demand."`
	Price      *yamlfile.Number `yaml:"price" jsonschema_description:"The price within this tier."`
	Tiers      []InnerTier      `yaml:"tiers" jsonschema_description:"Divides this tier further, instead of one price."`
}

// InnerTier is a tier within a tier.
type InnerTier struct {
	UpTo  *yamlfile.Number `yaml:"up_to" jsonschema_description:"The limit, counted from the start of the outer tier."`
	Price *yamlfile.Number `yaml:"price" jsonschema:"required" jsonschema_description:"The price within this tier."`
}

// Ratchet is a look-back on earlier peaks.
type Ratchet struct {
	Percent    *yamlfile.Number `yaml:"percent" jsonschema:"required" jsonschema_description:"The share of an earlier peak that is billed at least."`
	Months     int              `yaml:"months" jsonschema:"required,minimum=1,maximum=60" jsonschema_description:"How many earlier months count."`
	Seasons    []RatchetSeason  `yaml:"seasons" jsonschema_description:"Other shares for peaks that were set in some months."`
	FullPeakIn []Season         `yaml:"full_peak_in" jsonschema_description:"The months whose own peak is billed in full, all unless set. In the others it counts at its share."`
}

// RatchetSeason is the share of the peaks of some months.
type RatchetSeason struct {
	Season  []Season         `yaml:"season" jsonschema:"required" jsonschema_description:"The months, such as jun-sep."`
	Percent *yamlfile.Number `yaml:"percent" jsonschema:"required" jsonschema_description:"The share of their peaks."`
}

// Band is a pair of prices for a range of full-load hours.
type Band struct {
	BelowHours  *yamlfile.Number `yaml:"below_hours" jsonschema_description:"It applies to a year with fewer full-load hours than this."`
	DemandPrice *yamlfile.Number `yaml:"demand_price" jsonschema:"required" jsonschema_description:"For each kW of the year's peak, and year."`
	EnergyPrice *yamlfile.Number `yaml:"energy_price" jsonschema:"required" jsonschema_description:"For each kWh."`
}
