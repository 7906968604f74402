package server

import (
	"errors"
	"slices"
	"time"

	"meterbook/schema"
)

// series is the monthly reports on some meters. No meters means the whole site.
type series struct {
	meters []string
	// day starts each billing month.
	day int
}

func billingDay(m schema.Meter) (int, error) {
	if m.Tariff == "" {
		return 0, nil
	}
	tariff, err := schema.LoadTariff(m.Tariff)
	if err != nil {
		return 0, err
	}
	return tariff.BillingDay, nil
}

// seriesOf follows the billing months of the first meter with a tariff. Meters whose
// months start on another day get a report of their own too, so that each invoice has its match.
func seriesOf(site *schema.Site, meters []string, now time.Time) ([]series, error) {
	var all []series
	var problems []error
	for _, m := range site.Meters {
		if len(meters) > 0 && !slices.Contains(meters, m.Name) || retired(m, now.AddDate(0, -2, 0)) {
			continue
		}
		day, err := billingDay(m)
		problems = append(problems, err)
		switch i := slices.IndexFunc(all, func(s series) bool { return s.day == day }); {
		case day == 0 || i == 0:
		case len(all) == 0:
			all = []series{{meters: meters, day: day}}
		case i < 0:
			all = append(all, series{meters: []string{m.Name}, day: day})
		default:
			all[i].meters = append(all[i].meters, m.Name)
		}
	}
	if len(all) == 0 {
		all = []series{{meters: meters, day: 1}}
	}
	return all, errors.Join(problems...)
}

// endedMonths returns, oldest first, the billing months of the last year that ended after since. With a zero since it is only the last.
func (s series) endedMonths(since, now time.Time, zone *time.Location) []schema.Period {
	year, month, _ := now.In(zone).Date()
	start := func(back int) time.Time {
		last := time.Date(year, month-time.Month(back)+1, 0, 0, 0, 0, 0, time.UTC)
		return schema.StartOfDay(last.Year(), last.Month(), min(s.day, last.Day()), zone)
	}
	var months []schema.Period
	for back := 12; back >= 1; back-- {
		if period := (schema.Period{Start: start(back), End: start(back - 1)}); period.End.After(since) && !period.End.After(now) {
			months = append(months, period)
		}
	}
	if since.IsZero() {
		return months[max(0, len(months)-1):]
	}
	return months
}
