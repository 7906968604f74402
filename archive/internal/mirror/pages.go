package mirror

import (
	"context"
	"errors"
	"slices"
	"strconv"
	"time"

	"meterbook/archive/internal/influx"
	"meterbook/archive/internal/layout"
	"meterbook/archive/internal/store"
	"meterbook/schema"
)

// kind says which points a page holds. The numbers are stored.
type kind int

const (
	energyPages kind = iota
	// recordPages hold records, events and peaks.
	recordPages
	// costPages hold the intervals' cost and the bills.
	costPages
	// A meter has one page of findings and one of health, both on day 0.
	findingPages
	healthPages
)

func (k kind) String() string {
	return [...]string{"energy", "log", "cost", "list of findings", "health"}[k]
}

// feed is all pages of one kind of one meter.
type feed struct {
	meter string
	kind  kind
}

func feedOf(key store.MirrorKey) feed { return feed{key.Meter, kind(key.Kind)} }

func (f feed) String() string { return f.meter + " " + strconv.Itoa(int(f.kind)) }

func (f feed) key(day int64) store.MirrorKey {
	return store.MirrorKey{Meter: f.meter, Kind: int(f.kind), Day: day}
}

func periodOf(key store.MirrorKey) schema.Period {
	if kind(key.Kind) >= findingPages {
		return influx.AllTime
	}
	return schema.Period{Start: startOfDay(key.Day), End: startOfDay(key.Day + 1)}
}

// layOut returns the points that a page should have.
func (r *run) layOut(ctx context.Context, meter schema.Meter, key store.MirrorKey) (*layout.Page, error) {
	page, period := &layout.Page{Site: r.Site.Name, Meter: meter.Name}, periodOf(key)
	virtual := meter.Model == schema.ModelVirtual
	switch kind := kind(key.Kind); {
	case kind == energyPages:
		return page, r.addProfile(ctx, page, meter, period)
	case kind == recordPages && !virtual:
		return page, r.addRecords(ctx, page, period)
	case kind == costPages && r.priced(meter):
		return page, r.addCosts(ctx, page, meter, period)
	case kind == findingPages && !virtual:
		return page, r.addFindings(ctx, page, period)
	case kind == healthPages:
		return page, r.addHealth(ctx, page, meter)
	}
	return page, nil
}

func (r *run) addProfile(ctx context.Context, page *layout.Page, meter schema.Meter, period schema.Period) error {
	var profile schema.Profile
	var err error
	if meter.Model == schema.ModelVirtual {
		profile, err = meter.Formula.Apply(func(name string) (schema.Profile, error) {
			part, err := r.Archive.Profile(ctx, name, period)
			return r.meters[name].AsPart(part), err
		})
	} else {
		profile, err = r.Archive.Profile(ctx, meter.Name, period)
	}
	page.AddProfile(profile)
	return err
}

func (r *run) addRecords(ctx context.Context, page *layout.Page, period schema.Period) error {
	hasPeaks := false
	err := r.Archive.Records(ctx, page.Meter, period, nil, func(record schema.ArchivedRecord) error {
		page.AddRecord(record)
		_, isPeak := record.Number(schema.DemandWindowSeconds)
		hasPeaks = hasPeaks || isPeak
		return nil
	})
	if err != nil || !hasPeaks {
		return err
	}
	peaks, err := r.Archive.Peaks(ctx, page.Meter, period)
	for _, peak := range peaks {
		if period.Contains(peak.Period.Start) {
			page.AddPeak(peak)
		}
	}
	return err
}

// pricedYear keeps the bills of the pages to come, which are laid out in the order of time.
type pricedYear struct {
	meter  string
	period schema.Period
	costs  []schema.Cost
}

func (r *run) addCosts(ctx context.Context, page *layout.Page, meter schema.Meter, period schema.Period) error {
	if r.costs.meter != meter.Name || !r.costs.period.Contains(period.Start) {
		year := schema.Period{Start: period.Start, End: period.Start.Add(366 * day)}
		costs, err := r.Tariffs.Costs(ctx, meter, year)
		if _, partly := errors.AsType[*schema.InputError](err); partly {
			r.report(feed{meter.Name, costPages}, err)
		} else if err != nil {
			return err
		}
		r.costs = pricedYear{meter: meter.Name, period: year, costs: costs}
	}
	for _, cost := range r.costs.costs {
		page.AddCost(cost, period, r.Site.Zone)
	}
	return nil
}

func (r *run) addFindings(ctx context.Context, page *layout.Page, period schema.Period) error {
	findings, err := r.Archive.Findings(ctx, page.Meter, period)
	for _, finding := range findings {
		if period.Contains(finding.Start) {
			page.AddFinding(finding)
		}
	}
	return err
}

func (r *run) addHealth(ctx context.Context, page *layout.Page, meter schema.Meter) error {
	extent, err := r.extent(ctx, meter)
	if err != nil {
		return err
	}
	about := layout.About{Zone: r.Site.Zone.String(), Interval: r.Site.Interval, Extent: extent}
	if meter.Model == schema.ModelVirtual {
		about.Extent, err = r.whereAllPartsAre(ctx, meter, extent)
		page.AddHealth(meter, about, nil, r.Now)
		return err
	}
	health, err := r.Archive.Health(ctx, meter.Name)
	page.AddHealth(meter, about, &health, r.Now)
	return err
}

// whereAllPartsAre cuts from a virtual meter's extent the start that some part in service has no data for.
// InfluxDB rightly has nothing there, which a reader must not take for a loss to retention.
func (r *run) whereAllPartsAre(ctx context.Context, meter schema.Meter, extent schema.Period) (schema.Period, error) {
	byService := func(a, b string) int { return r.meters[a].Service.Start.Compare(r.meters[b].Service.Start) }
	for _, part := range slices.SortedFunc(slices.Values(parts(meter)), byService) {
		service := r.meters[part].Service
		own, err := r.Archive.Extent(ctx, part)
		if err != nil {
			return extent, err
		}
		// The part is missing until its data begins or its service ends.
		until := extent.End
		for _, t := range []time.Time{own.Start, service.End} {
			if !t.IsZero() && t.Before(until) {
				until = t
			}
		}
		if !service.Start.After(extent.Start) && until.After(extent.Start) {
			extent.Start = until
		}
	}
	return extent, nil
}

// extent spans the data of all of a meter's parts, and is zero without any.
func (r *run) extent(ctx context.Context, meter schema.Meter) (all schema.Period, err error) {
	for _, part := range parts(meter) {
		extent, err := r.Archive.Extent(ctx, part)
		if err != nil {
			return all, err
		}
		all = all.Hull(extent)
	}
	return all, nil
}
