package jobs

import (
	"cmp"
	"context"

	"meterbook/collector"
)

// Check reads the state of the named meters, or of all, and stores nothing.
func (r *Runner) Check(ctx context.Context, names []string) ([]collector.Inspection, error) {
	meters, err := r.toCollect(names)
	if err != nil {
		return nil, err
	}
	return r.Collector.Check(ctx, meters, r.Archive)
}

// PlanSetup tells what Setup would write to the named meters, or to all.
func (r *Runner) PlanSetup(ctx context.Context, names []string) ([]collector.Setup, error) {
	meters, err := r.toCollect(names)
	if err != nil {
		return nil, err
	}
	return r.Collector.PlanSetup(ctx, meters)
}

// Setup switches logging on and sets the clocks. What it downloads on the way is archived like any pass's.
func (r *Runner) Setup(ctx context.Context, names []string) ([]collector.Setup, error) {
	meters, err := r.toCollect(names)
	if err != nil {
		return nil, err
	}
	setups, err := r.Collector.Setup(ctx, meters, r.Archive)
	for _, setup := range setups {
		for _, visit := range setup.Visits {
			err = cmp.Or(err, r.RecordVisit(ctx, visit))
		}
	}
	return setups, err
}
