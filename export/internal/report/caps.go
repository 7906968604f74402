package report

import (
	"slices"
	"time"

	"github.com/shopspring/decimal"

	"meterbook/export/internal/billing"
	"meterbook/schema/tariff"
)

var capPercents = []float64{95, 90, 85, 80, 70}

// Cap is what it would take, and save, to keep the demand at or below a level.
type Cap struct {
	KW float64
	// Hours is the time spent above the level, and KWh the energy that would have to move to other times.
	Hours, KWh float64
	// Saving is in demand charges, before tax. It is nil where the tariff has none.
	Saving *Money
}

// IsEnergyLine reports whether a line prices imported energy by the tariff's periods.
func IsEnergyLine(line billing.Line) bool { return line.Kind == string(tariff.Energy) }

// IsDemandLine reports whether a line prices active or apparent power.
func IsDemandLine(line billing.Line) bool { return line.Unit == "kW" || line.Unit == "kVA" }

// demandCharges is nil for bills with no such line.
func demandCharges(bills []billing.Bill) *Money {
	var charges *Money
	for _, bill := range bills {
		for _, line := range bill.Lines {
			if !IsDemandLine(line) {
				continue
			}
			if charges == nil {
				charges = &Money{Amount: decimal.Zero, Currency: bill.Currency, Decimals: bill.Decimals}
			}
			charges.Amount = charges.Amount.Add(line.Amount)
		}
	}
	return charges
}

func (demand *Demand) addCaps(d *Detail, zone *time.Location) error {
	peak := d.Meter.Figures.Peak
	if peak.KW <= 0 {
		return nil
	}
	for _, percent := range capPercents {
		level, err := d.capAt(peak.KW*percent/100, zone)
		if err != nil {
			return err
		}
		demand.Caps = append(demand.Caps, level)
	}
	var highest, second float64
	for _, w := range d.windows {
		highest, second = max(highest, w.KW), max(second, min(highest, w.KW))
	}
	// From coarser data the second highest window is not known.
	if peak.LowerBound || peak.Source != billing.SourceProfile || second == highest {
		return nil
	}
	level, err := d.capAt(second, zone)
	demand.NextHighest = &level
	return err
}

// demands are the windows' powers, with the meter's own maximum in place of the highest where the bill has that.
func (d *Detail) demands() []float64 {
	powers := make([]float64, len(d.windows))
	for i, w := range d.windows {
		powers[i] = w.KW
	}
	if len(powers) > 0 {
		highest := slices.Index(powers, slices.Max(powers))
		powers[highest] = max(powers[highest], d.Meter.Figures.Peak.KW)
	}
	return powers
}

// capAt bills the load again with the period's windows cut down to a level. Earlier
// months stay as they were, so a ratchet that one of them has set still holds.
func (d *Detail) capAt(kw float64, zone *time.Location) (Cap, error) {
	level := Cap{KW: kw}
	for _, demand := range d.demands() {
		if demand > kw {
			level.Hours += d.Window.Hours()
			level.KWh += (demand - kw) * d.Window.Hours()
		}
	}
	before := demandCharges(d.Meter.Bills)
	if before == nil {
		return level, nil
	}
	capped := d.load
	capped.CapKW = kw
	bills, err := billing.Bills(d.Meter.tariff, capped, d.Meter.Period, zone)
	if err != nil {
		return Cap{}, err
	}
	if after := demandCharges(bills); after != nil {
		before.Amount = before.Amount.Sub(after.Amount)
	}
	level.Saving = before
	return level, nil
}
