package report

import (
	"cmp"
	"context"
	"slices"

	"meterbook/export/internal/billing"
	"meterbook/schema"
)

// CostCentres splits each of a meter's bills among its sub-meters, with the unmetered rest last.
// It is nil for a meter without a tariff or without sub-meters.
func (r *Report) CostCentres(ctx context.Context, m *Meter) ([][]billing.Share, error) {
	subs := r.subMeters(m)
	if m.tariff == nil || len(subs) == 0 {
		return nil, nil
	}
	load, err := r.reload(ctx, m)
	if err != nil {
		return nil, err
	}
	splits := make([][]billing.Share, len(m.Bills))
	for i, bill := range m.Bills {
		// One bill at a time: a hundred sub-meters' years would not fit in memory.
		centres, err := r.centres(ctx, subs, bill.Period)
		if err != nil {
			return nil, err
		}
		splits[i] = billing.Split(bill, load, centres)
	}
	return splits, nil
}

func (r *Report) centres(ctx context.Context, subs []schema.Meter, period schema.Period) ([]billing.Centre, error) {
	var centres []billing.Centre
	for _, sub := range subs {
		profile, err := r.loads.part(ctx, sub.Name, period)
		if err != nil {
			return nil, err
		}
		name := cmp.Or(sub.CostCentre, sub.Title)
		i := slices.IndexFunc(centres, func(c billing.Centre) bool { return c.Name == name })
		if i < 0 {
			i, centres = len(centres), append(centres, billing.Centre{Name: name})
		}
		centres[i].Profiles = append(centres[i].Profiles, profile)
	}
	return centres, nil
}

// Offer is a meter's load billed under another tariff.
type Offer struct {
	Tariff string
	Bills  []billing.Bill
	Cost   Money
	// Difference is how much dearer it is than the meter's own tariff. It is nil without one in the same currency.
	Difference *Money
	// Approximate says that some line is. Notes are the bills', each once.
	Approximate bool
	Notes       []string
}

// Offers bills a meter's load under each of the tariffs that it is to be compared with.
func (r *Report) Offers(ctx context.Context, m *Meter) ([]Offer, error) {
	var offers []Offer
	for _, path := range m.Compare {
		tariff, err := r.loadTariff(path)
		if err != nil {
			return nil, err
		}
		_, bills, err := r.bill(ctx, m, tariff)
		if err != nil {
			return nil, err
		}
		offers = append(offers, offerOf(bills, m.Figures))
	}
	return offers, nil
}

func offerOf(bills []billing.Bill, own Figures) Offer {
	offer := Offer{Bills: bills}
	for _, bill := range bills {
		offer.Tariff = bill.Tariff
		offer.Cost = Money{Amount: offer.Cost.Amount.Add(bill.Total), Currency: bill.Currency, Decimals: bill.Decimals}
		offer.Approximate = offer.Approximate || bill.Approximate()
		for _, note := range bill.Notes {
			if !slices.Contains(offer.Notes, note) {
				offer.Notes = append(offer.Notes, note)
			}
		}
	}
	if cost, ok := own.Cost(offer.Cost.Currency); ok {
		cost.Amount = offer.Cost.Amount.Sub(cost.Amount)
		offer.Difference = &cost
	}
	return offer
}
