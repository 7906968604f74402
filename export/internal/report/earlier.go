package report

import (
	"context"
	"errors"
	"fmt"

	"meterbook/schema"
)

// comparableFrom is the completeness below which a change would be mostly the missing data.
const comparableFrom = 0.99

// Earlier is the total of another period, to compare with.
type Earlier struct {
	// Name is "Period before" or "A year ago".
	Name   string
	Period schema.Period
	// Figures is nil where the period's data is too incomplete to show.
	Figures *Figures
	// Comparable says that both periods are complete enough for a change to mean something.
	Comparable bool
	// Note says what is lacking, if anything is.
	Note string
}

// Earlier bills the total for the period before and, where that is another, for the one a year ago.
func (r *Report) Earlier(ctx context.Context) ([]Earlier, error) {
	zone := r.Site.Zone
	periods := []Earlier{{Name: "Period before", Period: periodBefore(r.Period, zone)}}
	if ago := yearBefore(r.Period, zone); ago.End.Before(r.Period.Start) && ago.Duration() > 0 {
		periods = append(periods, Earlier{Name: "A year ago", Period: ago})
	}
	for i := range periods {
		if err := r.fillEarlier(ctx, &periods[i]); err != nil {
			return nil, err
		}
	}
	return periods, nil
}

func (r *Report) fillEarlier(ctx context.Context, e *Earlier) error {
	name := PeriodName(e.Period, r.Site.Zone)
	// Usage comes first: a tariff need not cover a period without data.
	total, err := r.totalOf(ctx, e.Period, false)
	switch {
	case err != nil:
		return err
	case !total.HasData():
		e.Note = "There is no data for " + name + " to compare with."
		return nil
	case total.Completeness() < comparableFrom:
		e.Note = fmt.Sprintf("%s is only %s complete, which is too little to compare with.", name, completeness(total.Usage))
		return nil
	}
	e.Figures = &total
	if e.Comparable = r.Total.Figures.Completeness() >= comparableFrom; !e.Comparable {
		e.Note = "This period is too incomplete to compare with " + name + "."
	}
	if len(r.Total.Figures.Costs) == 0 {
		return nil
	}
	priced, err := r.totalOf(ctx, e.Period, true)
	if unpriced := new(*schema.InputError); errors.As(err, unpriced) {
		e.Note = fmt.Sprintf("The tariff cannot price %s: %s.", name, (*unpriced).Problem)
		return nil
	}
	e.Figures = &priced
	return err
}

// totalOf bills the counted meters for another period. In a report on the whole site,
// those that were in service then and are no longer count too.
func (r *Report) totalOf(ctx context.Context, period schema.Period, priced bool) (Figures, error) {
	then := &Report{Site: r.Site, Period: period, Chosen: r.Chosen, loads: r.loads, tariffs: r.tariffs}
	if err := then.prepare(); err != nil {
		return Figures{}, err
	}
	then.Meters = then.Counted()
	for _, m := range then.Meters {
		if !priced {
			m.tariff = nil
		}
	}
	if err := then.billAll(ctx); err != nil {
		return Figures{}, err
	}
	return then.Total.Figures, nil
}
