package schema

import "time"

// Cost is one bill in the plain numbers that dashboards show. Invoices are checked with the report.
type Cost struct {
	Period           Period
	Tariff, Currency string
	Total            float64
	// ByKind sums the lines' amounts by the kind of their charge.
	ByKind                map[string]float64
	ImportKWh, PeakKW     float64
	Complete, Approximate bool
	// Intervals are those with a known import, in the order of time.
	Intervals []IntervalCost
}

// IntervalCost is an interval's share of its bill's energy lines.
type IntervalCost struct {
	Start        time.Time
	TariffPeriod string
	ImportKWh    float64
	Amount       float64
}
