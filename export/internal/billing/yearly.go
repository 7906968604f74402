package billing

import (
	"fmt"
	"strings"

	"meterbook/schema"
	"meterbook/schema/tariff"
)

// standing is how a yearly-peak charge stands at some instant of its year.
type standing struct {
	kW, kWh float64
	// months is the time that has passed.
	months float64
	// hours are the full-load hours, projected to the whole year from the intervals that are known.
	hours float64
	band  tariff.Band
	// lacking names the months whose peak or energy is not all known.
	lacking []string
	doubt   string
}

func (s *sheet) standingAt(t *term, to int64) standing {
	first := s.yearStart(s.month)
	year := span{from: first.from, to: s.run.month(first.number + 12).from}
	from := year.from
	if !t.Dates.First.IsZero() {
		from = max(from, s.dayStart(t.Dates.First))
	}
	var st standing
	for m, part := range s.months(span{from: from, to: to}) {
		p := s.peak(t.Demand.Power, t.Demand.Window, t.Charge, part)
		if m.number < s.month.number && part == m.span {
			p = s.earlierPeak(t, t.Charge, m)
		}
		if p.value > st.kW {
			st.kW, st.doubt = p.value, p.doubt
		}
		if m.number < s.month.number && (p.doubt != "" || s.total(part)[schema.ActiveImport].intervals[schema.Missing] > 0) {
			st.lacking = append(st.lacking, m.String())
		}
		st.months += s.shareOf(m, []span{part}).fraction()
	}
	used := s.yearSoFar(from, to)
	st.kWh = used.sum
	if st.kW > 0 && used.known() > 0 {
		known := min(float64(used.known())*float64(s.grid.step), float64(to-from))
		st.hours = settle(st.kWh / st.kW * float64(year.to-year.from) / known)
	}
	st.kW = max(st.kW, t.Demand.Minimum)
	for _, st.band = range t.Bands {
		if st.hours < st.band.BelowHours {
			break
		}
	}
	return st
}

// yearlyPeak bills a twelfth of the yearly price on the highest peak so far. A new peak or another
// band also reprices the year's earlier time, so that the bills add up to the year's fee.
func (s *sheet) yearlyPeak(t *term) {
	days := span{from: t.days[0].from, to: t.days[len(t.days)-1].to}
	before, now := s.standingAt(t, days.from), s.standingAt(t, days.to)
	own := s.peak(t.Demand.Power, t.Demand.Window, t.Charge, days)
	if len(now.lacking) > 0 {
		s.note("%s looks back on months that lack data (%s), so the year's peak and full-load hours may be others.",
			t.Name, strings.Join(now.lacking, ", "))
	}
	hours := fmt.Sprintf("%.0f full-load hours", now.hours)
	if !s.endsYear() {
		hours += " if the year goes on like this"
	}
	demand := Line{Unit: string(t.Demand.Power), Approximate: join(now.doubt, own.doubt), basis: own.basis()}
	addDemand := func(name string, kW float64, band tariff.Band, months float64, note string) {
		demand.Name, demand.Quantity, demand.Note = name, quantity(kW), note
		demand.Price = s.portion(band.DemandPrice, demand.Quantity, months*t.share.of, 12*t.share.of)
		s.add(t, demand)
	}
	addDemand(", demand", now.kW, now.band, t.share.fraction(),
		join("the year's peak so far, at "+now.band.DemandPrice.String()+" a year", hours, t.share.note()))

	allDay := *t
	allDay.spans = t.days
	used, doubt := s.measure(&allDay, schema.ActiveImport)
	energy := Line{Name: ", energy", Quantity: quantity(used.sum), Unit: "kWh", Price: now.band.EnergyPrice, Approximate: doubt, Note: hours, basis: basis{spans: t.days}}
	s.add(t, energy)

	if before.kW == 0 || before.months == 0 {
		return
	}
	earlier := "for " + number(before.months) + " earlier months"
	if rise := quantity(now.kW).Sub(quantity(before.kW)); rise.IsPositive() {
		addDemand(", new peak for earlier months", rise.InexactFloat64(), now.band, before.months, earlier)
	}
	if now.band.BelowHours != before.band.BelowHours {
		change := tariff.Band{DemandPrice: now.band.DemandPrice.Sub(before.band.DemandPrice)}
		addDemand(", earlier demand at the new band", before.kW, change, before.months, earlier)
		energy.Name, energy.Note = ", earlier energy at the new band", earlier
		energy.Quantity, energy.Price = quantity(before.kWh), now.band.EnergyPrice.Sub(before.band.EnergyPrice)
		s.add(t, energy)
	}
}
