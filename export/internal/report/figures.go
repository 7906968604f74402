package report

import (
	"math"
	"slices"
	"time"

	"github.com/shopspring/decimal"

	"meterbook/export/internal/billing"
	"meterbook/schema"
)

// Money is an amount in one currency, whose smallest unit has Decimals places.
type Money struct {
	Amount   decimal.Decimal
	Currency string
	Decimals int32
}

// String is the amount for a sentence, such as "21,468.11 EUR".
func (m Money) String() string {
	return grouped(m.Amount.InexactFloat64(), int(m.Decimals)) + " " + m.Currency
}

// Usage is the energy of some intervals.
type Usage struct {
	// Energy is in kWh and kvarh, and means nothing where Known is false. Both are indexed by schema.Energy.
	Energy [4]float64
	Known  [4]bool
	// Intervals counts by the schema.Quality of active import.
	Intervals [4]int
}

// Figures sum up a meter's period.
type Figures struct {
	Usage
	// Costs has one entry for each currency, and none without a tariff.
	Costs []Money
	// Approximate says that some line of the costs is.
	Approximate bool
	Peak        billing.Peak
	// LoadFactor is mean power over peak. PowerFactor is from active and lagging energy.
	// They and CO2Kg are nil where the data does not tell.
	LoadFactor, PowerFactor, CO2Kg *float64
}

// UsageOf sums a profile.
func UsageOf(profile schema.Profile) Usage {
	var u Usage
	var best [4]schema.Quality
	for i := range profile.Intervals {
		interval := &profile.Intervals[i]
		u.Intervals[interval.Quality[schema.ActiveImport]]++
		for e := range u.Energy {
			u.Energy[e] += interval.Amount[e]
			best[e] |= interval.Quality[e]
		}
	}
	for e := range u.Known {
		u.Known[e] = best[e] != schema.Missing || u.Energy[e] != 0
	}
	return u
}

// HasData reports whether any energy is known.
func (u Usage) HasData() bool { return u.Known != [4]bool{} }

// Count is the number of intervals.
func (u Usage) Count() int {
	return u.Intervals[schema.Missing] + u.Intervals[schema.Estimated] + u.Intervals[schema.Spread] + u.Intervals[schema.Measured]
}

// Completeness is the share of intervals that are measured or spread, from 0 to 1.
func (u Usage) Completeness() float64 {
	return float64(u.Intervals[schema.Measured]+u.Intervals[schema.Spread]) / float64(max(1, u.Count()))
}

// ShownCompleteness is rounded down to a tenth of a percent, so that a period with a gap never reads 100 %.
func (u Usage) ShownCompleteness() float64 { return math.Floor(u.Completeness()*1000) / 1000 }

// Worst is the lowest quality of any interval.
func (u Usage) Worst() schema.Quality {
	return schema.Quality(max(0, slices.IndexFunc(u.Intervals[:], func(n int) bool { return n > 0 })))
}

// Cost returns the cost in one currency, if there is any.
func (f Figures) Cost(currency string) (Money, bool) {
	if i := slices.IndexFunc(f.Costs, func(m Money) bool { return m.Currency == currency }); i >= 0 {
		return f.Costs[i], true
	}
	return Money{}, false
}

func (f *Figures) addCost(cost Money) {
	for i := range f.Costs {
		if f.Costs[i].Currency == cost.Currency {
			f.Costs[i].Amount = f.Costs[i].Amount.Add(cost.Amount)
			return
		}
	}
	f.Costs = append(f.Costs, cost)
}

// Month sums up one bill's intervals.
type Month struct {
	Usage
	// Peak is the bill's, without a time that the data does not really tell.
	Peak billing.Peak
}

func monthsOf(bills []billing.Bill, profile schema.Profile) []Month {
	months := make([]Month, len(bills))
	for i, bill := range bills {
		within := profile.Within(bill.Period)
		months[i] = Month{Usage: UsageOf(within), Peak: withoutFalseTime(bill.Peak, within, nil)}
	}
	return months
}

func (u *Usage) add(more Usage) {
	for i := range u.Energy {
		u.Energy[i] += more.Energy[i]
		u.Known[i] = u.Known[i] || more.Known[i]
		u.Intervals[i] += more.Intervals[i]
	}
}

func figuresOf(bills []billing.Bill, months []Month, profile schema.Profile) Figures {
	var f Figures
	for _, month := range months {
		f.add(month.Usage)
	}
	lowerBound := false
	for i, bill := range bills {
		if bill.Currency != "" {
			f.addCost(Money{Amount: bill.Total, Currency: bill.Currency, Decimals: bill.Decimals})
		}
		if i == 0 || bill.Peak.KW > f.Peak.KW {
			f.Peak = months[i].Peak
		}
		if bill.CO2Kg != nil && f.HasData() {
			if f.CO2Kg == nil {
				f.CO2Kg = new(float64)
			}
			*f.CO2Kg += *bill.CO2Kg
		}
		lowerBound = lowerBound || bill.Peak.LowerBound
		f.Approximate = f.Approximate || bill.Approximate()
	}
	// A month whose own peak is only a lower bound may hide the period's.
	f.Peak.LowerBound = lowerBound
	f.LoadFactor = loadFactor(f, profile)
	f.PowerFactor = powerFactor(f, profile)
	return f
}

// loadFactor is nil where the peak is the mere mean of long stretches: a flat 100 % would mislead.
func loadFactor(f Figures, profile schema.Profile) *float64 {
	known := f.Count() - f.Intervals[schema.Missing]
	coarse := f.Peak.LowerBound && f.Peak.Start.IsZero()
	if known == 0 || f.Peak.KW <= 0 || coarse {
		return nil
	}
	meanKW := f.Energy[schema.ActiveImport] / (float64(known) * profile.Step.Hours())
	return new(meanKW / f.Peak.KW)
}

// powerFactor uses only the intervals in which both energies are known.
func powerFactor(f Figures, profile schema.Profile) *float64 {
	if !f.Known[schema.ReactiveImport] {
		return nil
	}
	var active, lagging float64
	for i := range profile.Intervals {
		interval := &profile.Intervals[i]
		if interval.Quality[schema.ActiveImport] != schema.Missing && interval.Quality[schema.ReactiveImport] != schema.Missing {
			active += interval.Amount[schema.ActiveImport]
			lagging += interval.Amount[schema.ReactiveImport]
		}
	}
	if active <= 0 {
		return nil
	}
	return new(active / math.Hypot(active, lagging))
}

// withoutFalseTime drops the time of a peak that is only the first window of a long, evenly divided stretch.
// Timed marks the profile's intervals, or is nil to have that worked out.
func withoutFalseTime(peak billing.Peak, profile schema.Profile, timed []bool) billing.Peak {
	i := profile.Index(peak.Start)
	if peak.Source != billing.SourceProfile || peak.Start.IsZero() || i == len(profile.Intervals) || profile.Intervals[i].Quality[schema.ActiveImport] != schema.Spread {
		return peak
	}
	if timed == nil {
		timed = timedIntervals(profile)
	}
	if !timed[i] {
		peak.Start = time.Time{}
	}
	return peak
}

// Tidy drops the noise that sums of binary fractions leave, such as in 0.30000000000000004.
// It keeps nine places, or six from 1,000 on, where the noise of a long sum reaches further.
func Tidy(number float64) float64 {
	scale := 1e9
	if math.Abs(number) >= 1000 {
		scale = 1e6
	}
	if tidy := math.Round(number*scale) / scale; tidy != 0 {
		return tidy
	}
	return 0 // Not the negative zero.
}
