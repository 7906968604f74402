package billing

import (
	"time"

	"meterbook/schema"
)

// Months returns the whole billing months that the period touches.
func Months(t *schema.Tariff, period schema.Period, zone *time.Location) []schema.Period {
	var months []schema.Period
	for m := range newCalendar(t, zone).months(spanOf(period)) {
		months = append(months, m.utc())
	}
	return months
}
