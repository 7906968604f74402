// Package mirror makes InfluxDB agree with the archive.
//
// Its unit of work is a page: the points of one kind, of one meter, on one UTC day. A run first
// marks the pages that the archive's changes touch as due. It then lays each one out, compares it
// with the ledger of what was sent, and sends the difference. The ledger doubts those points
// before they are sent and trusts them after the answer, so a run may be killed at any moment.
package mirror

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"meterbook/archive/internal/influx"
	"meterbook/archive/internal/layout"
	"meterbook/archive/internal/store"
	"meterbook/schema"
)

// Archive is the data to mirror.
type Archive interface {
	Profile(ctx context.Context, meter string, period schema.Period) (schema.Profile, error)
	Peaks(ctx context.Context, meter string, period schema.Period) ([]schema.Peak, error)
	Records(ctx context.Context, meter string, period schema.Period, logs []schema.Log, each func(schema.ArchivedRecord) error) error
	Findings(ctx context.Context, meter string, period schema.Period) ([]schema.Finding, error)
	Extent(ctx context.Context, meter string) (schema.Period, error)
	Health(ctx context.Context, meter string) (schema.Health, error)
}

// Tariffs prices the meters that have a tariff.
type Tariffs interface {
	// Terms changes whenever anything but the meter's data would change its bills.
	Terms(meter schema.Meter) (string, error)
	// Costs returns the whole bills that overlap the period and have any data. Where some
	// cannot be made, as for want of market prices, it returns the others with a *schema.InputError.
	Costs(ctx context.Context, meter schema.Meter, period schema.Period) ([]schema.Cost, error)
}

// Job is one run of the mirror. Only one may run on an archive at a time.
type Job struct {
	Site     *schema.Site
	Store    *store.Store
	Archive  Archive
	Tariffs  Tariffs
	Patience influx.Patience
	Now      time.Time
	// All sends everything again.
	All bool
}

// Result says what a run did, also where it then failed.
type Result struct {
	// Sent counts the stored points by measurement.
	Sent map[string]int
	// Removed counts the points deleted, or blanked, in whole or in some field.
	Removed int
	// Rejected counts by reason the points newly found to be beyond storing.
	Rejected map[string]int
	// Skipped says what could not be laid out, such as the cost under a broken tariff.
	Skipped []error
	// Refilled is set where everything had to be sent again without being asked for, and says why.
	Refilled string
}

type run struct {
	Job
	client *influx.Client
	codec  *codec
	state  State
	result Result
	meters map[string]schema.Meter
	// skipped holds the feeds that are left as they are.
	skipped map[feed]bool
	costs   pricedYear
}

// Run brings InfluxDB up to date, and notes the outcome in the state.
func (j Job) Run(ctx context.Context) (Result, error) {
	r := &run{Job: j, meters: ownMeters(j.Site), skipped: map[feed]bool{}}
	r.result = Result{Sent: map[string]int{}, Rejected: map[string]int{}}
	err := j.Store.Read(ctx, func(tx *store.Tx) (err error) {
		r.state, err = LoadState(tx)
		return err
	})
	if err != nil && (!j.All || !errors.Is(err, errDamagedLedger)) {
		return r.result, err
	}
	err = r.mirror(ctx)
	switch {
	case err == nil:
		r.state.LastSuccess, r.state.LastError = j.Now, ""
		if len(r.result.Skipped) > 0 {
			r.state.LastError = r.result.Skipped[0].Error()
		}
	case ctx.Err() == nil:
		r.state.LastError = err.Error()
	}
	if failure := r.state.save(context.WithoutCancel(ctx), j.Store); err == nil {
		err = failure
	}
	return r.result, err
}

// ownMeters leaves out the meters that other sites collect, and formulas that use them.
func ownMeters(site *schema.Site) map[string]schema.Meter {
	own := map[string]schema.Meter{}
	for _, meter := range site.Meters {
		if meter.Site == "" || meter.Site == site.Name {
			own[meter.Name] = meter
		}
	}
	maps.DeleteFunc(own, func(_ string, meter schema.Meter) bool {
		return slices.ContainsFunc(parts(meter), func(part string) bool { return own[part].Name == "" })
	})
	return own
}

func (r *run) mirror(ctx context.Context) (err error) {
	if r.All {
		// Before anything can fail, so that the next run makes it up.
		if err := r.refill(ctx); err != nil {
			return err
		}
	}
	if r.client, err = influx.Connect(ctx, *r.Site.InfluxDB, r.Patience); err != nil {
		return err
	}
	defer r.client.Close()
	if err := r.checkTarget(ctx); err != nil {
		return err
	}
	if r.codec, err = newCodec(ctx, r.Store); err != nil {
		return err
	}
	if err := r.queue(ctx); err != nil {
		return err
	}
	return r.drain(ctx)
}

// Target tells apart the places that a site's points can go to.
func Target(site *schema.Site) string {
	return fmt.Sprintf("%q %q %q %q", influx.Address(site.InfluxDB.URL), site.InfluxDB.Org, site.InfluxDB.Bucket, site.Name)
}

// checkTarget finds out whether the ledger is true of the bucket that the site file names.
func (r *run) checkTarget(ctx context.Context) error {
	target := Target(r.Site)
	err := r.client.CheckWrite(ctx)
	switch {
	case errors.Is(err, influx.ErrNoBucket) && target == r.state.Target:
		// The bucket has been dropped, and will come back empty.
		return errors.Join(err, r.refill(ctx))
	case err != nil:
		return err
	case target == r.state.Target && !r.emptied(ctx):
		return nil
	case target == r.state.Target:
		r.result.Refilled = "InfluxDB no longer holds what was sent last"
	case r.state.Target != "":
		r.result.Refilled = "the address, the bucket or the site's name has changed"
	}
	err = r.refill(ctx)
	r.state.Target = target
	return err
}

// emptied looks for the last health points. A token that may only write gives no answer, and no refill.
func (r *run) emptied(ctx context.Context) bool {
	if r.state.Witness.IsZero() {
		return false
	}
	row, err := r.client.First(ctx, influx.Select{
		Series: influx.Series{Measurement: layout.Health, Site: r.Site.Name},
		Period: schema.Period{Start: r.state.Witness, End: r.state.Witness.Add(time.Second)},
	})
	return err == nil && row == nil
}

// refill keeps the ledger's entries, in doubt: a new address may be the old server, with points to remove.
func (r *run) refill(ctx context.Context) error {
	if err := r.Store.DoubtMirrorPages(ctx); err != nil {
		return err
	}
	r.state = State{LastSuccess: r.state.LastSuccess, LastError: r.state.LastError}
	return r.state.save(ctx, r.Store)
}

// skip reports a feed that cannot be laid out, once. Its pages stay due.
func (r *run) skip(f feed, err error) {
	if !r.skipped[f] {
		r.skipped[f] = true
		r.report(f, err)
	}
}

func (r *run) report(f feed, err error) {
	r.result.Skipped = append(r.result.Skipped, fmt.Errorf("the %s of %s is not up to date in InfluxDB: %w", f.kind, f.meter, err))
}
