// Package report computes the one report that the workbook, the JSON and the portal lay out.
//
// Build makes the bills and nothing dearer. Whatever else needs a meter's intervals is asked
// for one meter at a time, with Detail, so that memory does not grow with the site.
package report

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"meterbook/export/internal/billing"
	"meterbook/schema"
)

// Source is where a report's data comes from. It is never asked for a virtual meter.
type Source interface {
	// Profile returns the intervals that start in the period.
	Profile(ctx context.Context, meter string, period schema.Period) (schema.Profile, error)
	// Peaks returns the maximum demands that the meter measured itself.
	Peaks(ctx context.Context, meter string, period schema.Period) ([]schema.Peak, error)
	// Records gives the records that start in the period, in time order. Nil logs means all.
	Records(ctx context.Context, meter string, period schema.Period, logs []schema.Log, each func(schema.ArchivedRecord) error) error
	// Findings returns what people should know of the period's data.
	Findings(ctx context.Context, meter string, period schema.Period) ([]schema.Finding, error)
	// Extent runs from the first known interval to the last, and is zero if there is none.
	Extent(ctx context.Context, meter string) (schema.Period, error)
}

// Request says what to report on.
type Request struct {
	// Period is made of whole local days.
	Period schema.Period
	// Meters is empty for the whole site.
	Meters []string
	// Now is shown as the time at which the report was made.
	Now time.Time
	// Provisional marks a report that will be issued again when late data arrives.
	Provisional bool
}

// Report holds the bills of a site's meters for one period. It is for one goroutine at a time.
type Report struct {
	Site *schema.Site
	// Period, Now and Provisional are the request's.
	Period      schema.Period
	Now         time.Time
	Provisional bool
	// Chosen names the meters that were asked for, and is empty for the whole site.
	Chosen []string
	// Meters are in the site file's order.
	Meters []*Meter
	// Total is the one meter that is Counted, or else the sum of those that are, which has no bills.
	Total *Meter

	loads   *loader
	tariffs map[string]*schema.Tariff
}

// Meter is one meter's part of a report.
type Meter struct {
	schema.Meter
	// Period is the part of the report's period in which the meter is in service.
	Period schema.Period
	// Counted says that the meter is part of the site's total.
	Counted bool
	// Bills has one bill for each billing month, with or without a tariff.
	Bills []billing.Bill
	// Months is indexed like Bills.
	Months   []Month
	Figures  Figures
	Findings []schema.Finding

	tariff *schema.Tariff
	// parts is set for a total of several meters.
	parts []*Meter
}

// HasTariff reports whether the meter's bills have lines.
func (m *Meter) HasTariff() bool { return m.tariff != nil }

// Build bills the meters. An unknown meter or a broken tariff is a *schema.InputError.
func Build(ctx context.Context, site *schema.Site, source Source, request Request) (*Report, error) {
	r := &Report{
		Site: site, Period: request.Period, Now: request.Now, Provisional: request.Provisional, Chosen: request.Meters,
		loads: newLoader(site, source), tariffs: map[string]*schema.Tariff{},
	}
	if err := r.prepare(); err != nil {
		return nil, err
	}
	if err := r.billAll(ctx); err != nil {
		return nil, err
	}
	for _, m := range r.Meters {
		if err := r.addFindings(ctx, m); err != nil {
			return nil, err
		}
	}
	return r, nil
}

// prepare chooses the meters and loads their tariffs, so that bad input shows before any data is read.
func (r *Report) prepare() error {
	wanted := r.Chosen
	for _, name := range wanted {
		if _, err := r.Site.FindMeter(name); err != nil {
			return err
		}
	}
	for _, m := range r.Site.Meters {
		period, inService := servicePeriod(m, r.Period, r.Site.Zone)
		if chosen := slices.Contains(wanted, m.Name) || len(wanted) == 0 && inService; !chosen {
			continue
		}
		tariff, err := r.loadTariff(m.Tariff)
		if err != nil {
			return err
		}
		r.Meters = append(r.Meters, &Meter{Meter: m, Period: period, tariff: tariff})
	}
	markCounted(r.Site, r.Meters)
	return nil
}

// servicePeriod narrows a period to the whole days of a meter's service, unless that leaves nothing.
func servicePeriod(m schema.Meter, period schema.Period, zone *time.Location) (schema.Period, bool) {
	narrow := period
	if m.Service.Start.After(period.Start) {
		narrow.Start = schema.DayOf(m.Service.Start, zone).Start
	}
	if !m.Service.End.IsZero() && m.Service.End.Before(period.End) {
		narrow.End = schema.DayOf(m.Service.End.Add(-time.Second), zone).End
	}
	if narrow.Duration() <= 0 {
		return period, false
	}
	return narrow, true
}

func (r *Report) loadTariff(path string) (*schema.Tariff, error) {
	if tariff, loaded := r.tariffs[path]; loaded || path == "" {
		return tariff, nil
	}
	tariff, err := schema.LoadTariff(path)
	if err != nil {
		return nil, err
	}
	r.tariffs[path] = tariff
	return tariff, nil
}

func (r *Report) billAll(ctx context.Context) error {
	var counted []*Meter
	for _, m := range r.Meters {
		if m.Counted {
			counted = append(counted, m)
		}
	}
	sum := newSum(r.Period, r.Site.Interval)
	for _, m := range r.Meters {
		load, bills, err := r.bill(ctx, m, m.tariff)
		if err != nil {
			return err
		}
		profile := load.Profile.Within(m.Period)
		m.Bills, m.Months = bills, monthsOf(bills, profile)
		m.Figures = figuresOf(bills, m.Months, profile)
		if m.Counted && len(counted) > 1 {
			sum.add(profile)
		}
	}
	if len(counted) == 1 {
		r.Total = counted[0]
		return nil
	}
	return r.addUp(counted, sum.profile)
}

// bill prices a meter's load with a tariff, which may be nil.
func (r *Report) bill(ctx context.Context, m *Meter, tariff *schema.Tariff) (billing.Load, []billing.Bill, error) {
	load, err := r.loads.load(ctx, m.Meter, billing.Needs(tariff, m.Period, r.Site.Zone))
	if err != nil {
		return billing.Load{}, nil, err
	}
	bills, err := billing.Bills(tariff, load, m.Period, r.Site.Zone)
	if err != nil {
		return billing.Load{}, nil, fmt.Errorf("billing %s: %w", m.Name, err)
	}
	return load, bills, nil
}

// addFindings gives a virtual meter the findings of its parts, as its numbers rest on theirs.
func (r *Report) addFindings(ctx context.Context, m *Meter) error {
	for _, name := range realParts(m.Meter) {
		findings, err := r.loads.source.Findings(ctx, name, m.Period)
		if err != nil {
			return fmt.Errorf("reading the findings of %s: %w", name, err)
		}
		for _, f := range findings {
			if name != m.Name {
				f.Message = name + ": " + f.Message
			}
			m.Findings = append(m.Findings, f)
		}
	}
	return nil
}

func realParts(m schema.Meter) []string {
	if m.Model != schema.ModelVirtual {
		return []string{m.Name}
	}
	names := make([]string, len(m.Formula))
	for i, term := range m.Formula {
		names[i] = term.Meter
	}
	return names
}

// Notes returns a bill's own notes, and the findings that need a person and may touch its numbers.
func (m *Meter) Notes(bill billing.Bill) []string {
	notes := slices.Clone(bill.Notes)
	for _, f := range m.Findings {
		during := schema.Period{Start: f.Start, End: f.End}
		touches := during.IsZero() || during.Overlaps(bill.Period) || bill.Period.Contains(f.Start)
		if f.NeedsPerson && touches && !slices.Contains(notes, f.Message) {
			notes = append(notes, f.Message)
		}
	}
	return notes
}

// Complete reports whether no interval of any bill is missing or estimated.
func (r *Report) Complete() bool {
	return len(r.Meters) > 0 && !r.anyBill(func(b billing.Bill) bool { return !b.Complete() })
}

// Approximate reports whether any line of any bill is approximate.
func (r *Report) Approximate() bool { return r.anyBill(billing.Bill.Approximate) }

func (r *Report) anyBill(is func(billing.Bill) bool) bool {
	return slices.ContainsFunc(r.Meters, func(m *Meter) bool { return slices.ContainsFunc(m.Bills, is) })
}

// HasData reports whether anything is known of any meter in the period.
func (r *Report) HasData() bool {
	return slices.ContainsFunc(r.Meters, func(m *Meter) bool { return m.Figures.HasData() })
}

// WhyEmpty says, for a report without data, where the data is or how to get some.
func (r *Report) WhyEmpty(ctx context.Context) (string, error) {
	all, err := r.Extent(ctx)
	if err != nil {
		return "", err
	}
	zone := r.Site.Zone
	text := "There is no data for " + PeriodName(r.Period, zone) + ". "
	if all.IsZero() {
		return text + "Nothing has been collected or imported yet: run `meterbook collect` or `meterbook import`.", nil
	}
	return text + fmt.Sprintf("The data runs from %s to %s: choose days in that span.",
		all.Start.In(zone).Format(time.DateOnly), LastDay(all, zone).Format(time.DateOnly)), nil
}

// listOf joins names for a sentence, and counts those past the limit.
func listOf(names []string, limit int) string {
	switch n := len(names); {
	case n > limit:
		return fmt.Sprintf("%s and %d more", strings.Join(names[:limit], ", "), n-limit)
	case n > 1:
		return strings.Join(names[:n-1], ", ") + " and " + names[n-1]
	}
	return strings.Join(names, "")
}

// Titles names some meters in a sentence.
func Titles(meters []*Meter) string {
	titles := make([]string, len(meters))
	for i, m := range meters {
		titles[i] = m.Title
	}
	return listOf(titles, 6)
}
