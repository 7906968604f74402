package jobs

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"meterbook/schema"
)

// Pass is the outcome of one collection.
type Pass struct {
	// Visits are in the site file's order.
	Visits []schema.Visit
	// Unmirrored says what InfluxDB missed. The archive has it all the same.
	Unmirrored []error
}

// Failed names the meters that were not read to the end.
func (p Pass) Failed() []string {
	var names []string
	for _, visit := range p.Visits {
		if visit.Error != "" {
			names = append(names, visit.Meter)
		}
	}
	return names
}

// Added is the number of new records.
func (p Pass) Added() int {
	var added int
	for _, visit := range p.Visits {
		added += visit.Added
	}
	return added
}

// Collect downloads what is new from the named meters, or from all, updates their profiles and mirrors them.
// A meter's failure, or InfluxDB's, is in the Pass, which is valid also beside an error.
func (r *Runner) Collect(ctx context.Context, names []string) (Pass, error) {
	pass, err := r.Download(ctx, names)
	if err != nil {
		return pass, err
	}
	pass.Unmirrored = r.Mirror(ctx)
	return pass, ctx.Err()
}

// Download is Collect without the mirror.
func (r *Runner) Download(ctx context.Context, names []string) (Pass, error) {
	meters, err := r.toCollect(names)
	if err != nil {
		return Pass{}, err
	}
	var (
		mutex    sync.Mutex
		visits   = map[string]schema.Visit{}
		storeErr error
	)
	err = r.Collector.Collect(ctx, meters, r.Archive, func(visit schema.Visit) {
		err := r.RecordVisit(ctx, visit)
		mutex.Lock()
		defer mutex.Unlock()
		visits[visit.Meter], storeErr = visit, cmp.Or(storeErr, err)
	})
	var pass Pass
	for _, meter := range meters {
		if visit, ok := visits[meter.Name]; ok {
			pass.Visits = append(pass.Visits, visit)
		}
	}
	return pass, cmp.Or(err, storeErr)
}

// toCollect leaves out what is no device or not in service, unless it is asked for by name.
func (r *Runner) toCollect(names []string) ([]schema.Meter, error) {
	meters, err := Meters(r.Site, names)
	if err != nil {
		return nil, err
	}
	if len(names) > 0 {
		if i := slices.IndexFunc(meters, func(m schema.Meter) bool { return !m.IsDevice() }); i >= 0 {
			return nil, &schema.InputError{
				Problem: fmt.Sprintf("%s has no address to collect from", meters[i].Name),
				Remedy:  "a file meter is filled by `meterbook import`, and a virtual one follows its parts",
			}
		}
		return meters, nil
	}
	return slices.DeleteFunc(meters, func(m schema.Meter) bool { return !m.CollectedAt(r.Now()) }), nil
}

// RecordVisit stores how a visit went, and brings the meter's profile up to date.
func (r *Runner) RecordVisit(ctx context.Context, visit schema.Visit) (err error) {
	defer func() {
		// This runs on the visit's goroutine, where a panic would end all other meters too.
		if cause := recover(); cause != nil {
			err = fmt.Errorf("internal error while updating %s: %v", visit.Meter, cause)
		}
	}()
	if err := r.Archive.SaveVisit(context.WithoutCancel(ctx), visit); err != nil {
		return err
	}
	if err := r.Archive.Refresh(ctx, visit.Meter); !errors.Is(err, context.Canceled) {
		return err
	}
	// Whoever reads the profile next derives the rest.
	return nil
}

// SettingProblems returns what is wrong with the tariffs and secrets. None of it stops a download.
func (r *Runner) SettingProblems() []error {
	var problems []error
	tried := map[string]bool{"": true}
	for _, meter := range r.Site.Meters {
		for _, path := range append([]string{meter.Tariff}, meter.Compare...) {
			if !tried[path] {
				tried[path] = true
				_, err := schema.LoadTariff(path)
				problems = append(problems, err)
			}
		}
	}
	if r.Site.Mail != nil {
		problems = append(problems, r.Site.Mail.Unusable)
	}
	return slices.DeleteFunc(problems, func(err error) bool { return err == nil })
}
