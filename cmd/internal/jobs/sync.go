package jobs

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"meterbook/archive"
	"meterbook/schema"
)

// mirrorWait is how long a pass waits for another run's mirror. If that takes longer, the next pass catches up.
const mirrorWait = 20 * time.Second

// Sync brings the profiles up to date and makes InfluxDB agree with the archive, cost and bills included.
// It returns what someone should look at although all else was sent.
func (r *Runner) Sync(ctx context.Context, options archive.SyncOptions) (archive.Synced, []error, error) {
	if err := r.Archive.Refresh(ctx); err != nil {
		return archive.Synced{}, nil, err
	}
	options.Tariffs = pricer{Runner: r, contracts: map[string]contract{}}
	synced, err := r.Archive.Sync(ctx, options)
	if synced.Refilled != "" {
		r.Log.Info("sending everything to InfluxDB again", "because", synced.Refilled)
	}
	problems := slices.Clone(synced.Skipped)
	for _, reason := range slices.Sorted(maps.Keys(synced.Rejected)) {
		problems = append(problems, fmt.Errorf("InfluxDB rejected %s, which the archive keeps: %s; once that is mended, run `meterbook sync --all`",
			schema.CountText(synced.Rejected[reason], "point"), reason))
	}
	return synced, problems, err
}

// Mirror is the last step of a pass. It returns what InfluxDB missed. The context's end is no fault: the next run goes on from there.
func (r *Runner) Mirror(ctx context.Context) []error {
	if r.Site.InfluxDB == nil {
		return nil
	}
	_, problems, err := r.Sync(ctx, archive.SyncOptions{Brief: true, Wait: mirrorWait})
	if _, busy := errors.AsType[*schema.BusyError](err); busy {
		r.Log.Info("another run is mirroring into InfluxDB")
	} else if err != nil && ctx.Err() == nil {
		problems = append(problems, fmt.Errorf("%w. Nothing is lost: the next collect or sync sends what InfluxDB lacks", err))
	}
	for _, problem := range problems {
		r.Log.Warn("the mirror is incomplete", "error", problem)
	}
	return problems
}

// CheckInfluxDB says which server the site's InfluxDB is, or why it takes no writes. It stores nothing.
func (r *Runner) CheckInfluxDB(ctx context.Context) (string, error) {
	return archive.CheckInfluxDB(ctx, r.Site)
}
