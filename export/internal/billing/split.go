package billing

import (
	"fmt"
	"slices"

	"github.com/shopspring/decimal"

	"meterbook/schema"
)

// RestName names the share of a bill that no sub-meter accounts for.
const RestName = "Unmetered rest"

// Centre is a cost centre: one or more sub-meters, whose profiles cover the bill.
type Centre struct {
	Name     string
	Profiles []schema.Profile
}

// Share is one cost centre's part of a bill.
type Share struct {
	Name string
	// Rest marks the last share, which is the main meter less all centres. It can be negative.
	Rest      bool
	ImportKWh float64
	// PeakKW is its mean power in the window of the bill's peak.
	PeakKW float64
	// Amounts has an entry for each of the bill's lines. Over all shares they add up to the line exactly.
	Amounts []decimal.Decimal
	Total   decimal.Decimal
	// Notes say where the share rests on missing, estimated or spread data.
	Notes []string
}

// Split divides a bill among the centres and the unmetered rest, which comes last. Lines of energy go by
// the energy in their periods, lines of demand by the power in their peak's window, percentages by the
// lines that they are reckoned on, and all else by the bill's energy.
func Split(bill Bill, main Load, centres []Centre) []Share {
	sp := splitter{main: newGrid(main.Profile), whole: []span{spanOf(bill.Period)}}
	for _, centre := range centres {
		grids := make([]grid, len(centre.Profiles))
		for i, profile := range centre.Profiles {
			grids[i] = newGrid(profile)
		}
		sp.centres = append(sp.centres, grids)
		sp.shares = append(sp.shares, Share{Name: centre.Name})
	}
	sp.shares = append(sp.shares, Share{Name: RestName, Rest: true})
	sp.describe(bill)
	for _, l := range bill.Lines {
		for i, amount := range apportion(l.Amount, sp.weights(l), bill.Decimals) {
			sp.shares[i].Amounts = append(sp.shares[i].Amounts, amount)
			sp.shares[i].Total = sp.shares[i].Total.Add(amount)
		}
	}
	return sp.shares
}

type splitter struct {
	main    grid
	centres [][]grid
	whole   []span
	shares  []Share
}

func (sp *splitter) note(share int, format string, args ...any) {
	if text := fmt.Sprintf(format, args...); !slices.Contains(sp.shares[share].Notes, text) {
		sp.shares[share].Notes = append(sp.shares[share].Notes, text)
	}
}

// use returns each centre's energy in the spans, and then the rest's.
func (sp *splitter) use(e schema.Energy, spans []span) []usage {
	used := make([]usage, len(sp.shares))
	rest := &used[len(sp.centres)]
	*rest = sp.main.useAll(e, spans)
	for i, grids := range sp.centres {
		for k := range grids {
			used[i].add(grids[k].useAll(e, spans))
		}
		rest.sum -= used[i].sum
	}
	return used
}

// describe fills in each share's energy and power, and says what its data lacks.
func (sp *splitter) describe(bill Bill) {
	rest := len(sp.centres)
	for i, used := range sp.use(schema.ActiveImport, sp.whole) {
		sp.shares[i].ImportKWh = settle(used.sum)
		if n := used.intervals[schema.Missing]; n > 0 && i == rest {
			sp.note(i, "The main meter lacks %d intervals, so the rest is too small.", n)
		} else if n > 0 {
			sp.note(i, "%d intervals are missing, and their cost falls to the unmetered rest.", n)
			sp.note(rest, "It includes what %s used in its missing intervals.", sp.shares[i].Name)
		}
		if n := used.intervals[schema.Estimated]; n > 0 {
			sp.note(i, "%d intervals are estimated.", n)
		}
	}
	if quantity(sp.shares[rest].ImportKWh).IsNegative() {
		sp.note(rest, "The sub-meters add up to more than the main meter.")
	}
	if !bill.Peak.Start.IsZero() {
		window := spanOf(schema.Period{Start: bill.Peak.Start, End: bill.Peak.Start.Add(bill.Peak.Window)})
		sp.shares[rest].PeakKW = bill.Peak.KW
		for i, used := range sp.use(schema.ActiveImport, []span{window})[:rest] {
			sp.shares[i].PeakKW = settle(used.sum / bill.Peak.Window.Hours())
			sp.shares[rest].PeakKW = settle(sp.shares[rest].PeakKW - sp.shares[i].PeakKW)
		}
	}
}

// weights returns the proportions in which the shares bear a line.
func (sp *splitter) weights(l Line) []decimal.Decimal {
	weights := make([]decimal.Decimal, len(sp.shares))
	if l.Amount.IsZero() {
		return weights
	}
	if len(l.Of) > 0 && l.TopUpTo == nil {
		for i := range weights {
			for _, earlier := range l.Of {
				weights[i] = weights[i].Add(sp.shares[i].Amounts[earlier])
			}
		}
		return weights
	}
	e, spans := l.basis.energy, l.basis.spans
	if len(spans) == 0 {
		spans = sp.whole
	}
	used := sp.use(e, spans)
	if e >= schema.ReactiveImport && slices.ContainsFunc(used, usage.absent) {
		for i := range used {
			if used[i].absent() {
				sp.note(i, "It has no reactive energy, so %s is split by kWh for all.", l.Name)
			}
		}
		e, used = schema.ActiveImport, sp.use(schema.ActiveImport, spans)
	}
	for i := range weights {
		weights[i] = exact(used[i].sum)
		sp.noteTiming(i, l, e, spans, used[i])
	}
	return weights
}

// noteTiming says where a share's weight is not known for just the time that the line prices.
func (sp *splitter) noteTiming(i int, l Line, e schema.Energy, spans []span, used usage) {
	grids := []grid{sp.main}
	if i < len(sp.centres) {
		grids = sp.centres[i]
	}
	divided := slices.ContainsFunc(grids, func(g grid) bool {
		return slices.ContainsFunc(spans, func(s span) bool { return g.divides(e, s.from) || g.divides(e, s.to) })
	})
	switch {
	case l.basis.untimed && len(l.basis.spans) == 0:
		sp.note(i, "The time of the peak is not known, so demand is split by energy.")
	case l.basis.untimed:
		sp.note(i, "The time of the peak is not known, so demand is split at the profile's highest window.")
	case l.basis.atPeak && used.intervals[schema.Missing] > 0:
		sp.note(i, "Its power at the peak is missing, so its share of demand is too small.")
	case l.basis.atPeak && divided:
		sp.note(i, "Its power at the peak is a mean over a longer time, so its share of demand is approximate.")
	case divided:
		sp.note(i, "Its energy is spread across a change of period or month, so its share is approximate.")
	}
}

// apportion divides an amount by weights into whole units of the currency, giving the units that are
// left over to the largest remainders. If the weights add up to nothing, the last share bears it all.
func apportion(amount decimal.Decimal, weights []decimal.Decimal, places int32) []decimal.Decimal {
	parts := make([]decimal.Decimal, len(weights))
	total := decimal.Sum(decimal.Zero, weights...)
	if total.Round(quantityPlaces).IsZero() {
		parts[len(parts)-1] = amount
		return parts
	}
	remainders, order := make([]decimal.Decimal, len(weights)), make([]int, len(weights))
	left := amount
	for i, weight := range weights {
		due := amount.Mul(weight).DivRound(total, finePlaces)
		parts[i] = due.RoundFloor(places)
		remainders[i], order[i], left = due.Sub(parts[i]), i, left.Sub(parts[i])
	}
	slices.SortStableFunc(order, func(a, b int) int { return remainders[b].Cmp(remainders[a]) })
	for _, i := range order[:left.Shift(places).IntPart()] {
		parts[i] = parts[i].Add(decimal.New(1, -places))
	}
	return parts
}
