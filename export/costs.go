package export

import (
	"context"

	"meterbook/export/internal/report"
	"meterbook/schema"
)

// Costs gives dashboards a meter's bills for the whole billing months that overlap the period and have any data.
// Where some months cannot be billed, as for want of market prices, it returns the others with a *schema.InputError.
func Costs(ctx context.Context, site *schema.Site, source Source, meter schema.Meter, tariff *schema.Tariff, period schema.Period) ([]schema.Cost, error) {
	return report.Costs(ctx, site, source, meter, tariff, period)
}
