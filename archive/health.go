package archive

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"meterbook/archive/internal/clock"
	"meterbook/archive/internal/profile"
	"meterbook/archive/internal/store"
	"meterbook/schema"
)

const (
	// recent is how far back Health looks, and urgent how long a past event asks for a person.
	recent = 31 * 24 * time.Hour
	urgent = 7 * 24 * time.Hour
	// silentAfter lets a nightly batch be late, but not miss a night.
	silentAfter = 36 * time.Hour
	// overwriteNotice leaves a weekend to act in.
	overwriteNotice = 72 * time.Hour
	// Seconds of drift worth telling, and worth a person's time: 2 minutes move an eighth of a quarter hour.
	driftTold, driftUrgent = 30, 120
)

// SaveVisit stores how a visit went, for Health.
func (a *Archive) SaveVisit(ctx context.Context, visit schema.Visit) error {
	a.downloads.Delete(visit.Meter)
	return a.update(ctx, visit.Meter, func(tx *store.Tx, meter *store.Meter) error {
		var present []schema.Finding
		for _, finding := range visit.Findings {
			if finding.Start.IsZero() {
				present = append(present, finding)
			} else if err := tx.AddFinding(meter, finding); err != nil {
				return err
			}
		}
		visit.Findings = present
		meter.Retries += int64(visit.Retries)
		if visit.Error == "" {
			meter.LastSuccess = visit.At
		} else {
			meter.Errors++
			keepWhatWasKnown(&visit, meter.Visit)
		}
		meter.Visit = visit
		return nil
	})
}

// keepWhatWasKnown fills in what a failed visit did not get to.
func keepWhatWasKnown(visit *schema.Visit, earlier schema.Visit) {
	visit.Product, visit.Serial = cmp.Or(visit.Product, earlier.Product), cmp.Or(visit.Serial, earlier.Serial)
	visit.Logs = slices.Clone(visit.Logs)
	for _, log := range earlier.Logs {
		if !slices.ContainsFunc(visit.Logs, func(l schema.LogState) bool { return l.Log == log.Log }) {
			visit.Logs = append(visit.Logs, log)
		}
	}
	if len(visit.Quirks) == 0 {
		visit.Quirks = earlier.Quirks
	}
	if len(visit.Findings) == 0 {
		visit.Findings = earlier.Findings
	}
}

// Health returns the state of a meter's collection, with the last 31 days' completeness, gaps and findings.
func (a *Archive) Health(ctx context.Context, meter string) (health schema.Health, err error) {
	err = a.view(ctx, meter, func(tx *store.Tx, meter *store.Meter) error {
		visit := meter.Visit
		health = schema.Health{
			Meter: meter.Name, Product: visit.Product, Serial: visit.Serial, Logs: visit.Logs, Quirks: visit.Quirks,
			LastVisit: visit.At, LastSuccess: meter.LastSuccess, LastError: visit.Error,
			Records: meter.Records, Errors: meter.Errors, Retries: meter.Retries,
			Gaps: []schema.Period{}, Findings: append([]schema.Finding{}, a.pendingSettings(meter)...),
		}
		check := healthCheck{tx: tx, meter: meter, now: a.now(), Health: &health}
		rule, err := a.clockRule(meter)
		if err != nil {
			return err
		}
		if entry, _ := a.site.Meter(meter.Name); entry.IsDevice() && meter.Settings.Service.Period().Contains(check.now) {
			health.Findings = append(health.Findings, visit.Findings...)
			check.collection()
			if err := check.clock(rule); err != nil {
				return err
			}
		} else {
			health.LastError = ""
		}
		return cmp.Or(check.newestRecord(), check.gaps(), check.history())
	})
	return health, err
}

type healthCheck struct {
	*schema.Health
	tx    *store.Tx
	meter *store.Meter
	now   time.Time
}

func (h healthCheck) note(kind string, needsPerson bool, format string, args ...any) {
	h.Findings = append(h.Findings, schema.Finding{Kind: kind, NeedsPerson: needsPerson, Message: fmt.Sprintf(format, args...)})
}

func (h healthCheck) collection() {
	switch silence := h.now.Sub(h.LastSuccess); {
	case h.LastVisit.IsZero() && len(h.meter.Tenures) > 0:
		h.note("never-collected", true, "its first download is still running, or was cut short; if none runs, run `meterbook collect`")
	case h.LastVisit.IsZero():
		h.note("never-collected", true, "it has not been collected yet; run `meterbook collect`")
	case h.LastSuccess.IsZero():
		h.note(schema.FindingSilent, true, "it has never been read to the end; run `meterbook check`")
	case silence > silentAfter:
		h.note(schema.FindingSilent, true, "it was last read %s ago; see that `serve` or your cron job runs, and try `meterbook check`", schema.LengthText(silence))
	}
	for _, log := range h.Logs {
		if log.LosesAt.IsZero() {
			continue
		}
		if h.LosesAt.IsZero() || log.LosesAt.Before(h.LosesAt) {
			h.LosesAt = log.LosesAt
		}
		// A log that is short by nature is in danger only once half of its time is gone.
		// One that holds a single reading loses detail and no energy, which silence covers.
		left, held := log.LosesAt.Sub(h.now), log.LosesAt.Sub(h.LastSuccess)
		switch {
		case log.Log == schema.LogSnapshot || log.Log == schema.LogCounters || left > min(overwriteNotice, held/2):
		case left > 0:
			h.note(schema.FindingOverwriteSoon, true, "in %s its %s log starts to lose what was not collected; collect it now", schema.LengthText(left), log.Log)
		default:
			h.note(schema.FindingOverwriteSoon, true, "for %s its %s log has been losing what was not collected; collect it now", schema.LengthText(-left), log.Log)
		}
	}
}

func (h healthCheck) clock(rule clock.Rule) error {
	devices, err := h.tx.Devices(h.meter)
	i := slices.IndexFunc(devices, func(d store.Device) bool { return d.Serial == h.Serial && len(d.Clock.Epochs) > 0 })
	if i < 0 {
		return err
	}
	ahead := devices[i].Clock.Error(rule)
	h.ClockErrorSeconds = new(float64(ahead))
	remedy := "`meterbook setup` sets it"
	if rule.Mode != schema.ClockAuto && max(ahead, -ahead) > 1800 {
		remedy = "check `clock:` in the site file, or set it with `meterbook setup`"
	}
	if off := max(ahead, -ahead); off >= driftTold {
		h.note("clock-drift", off >= driftUrgent, "its clock is %s; %s", offsetText(ahead, "ahead", "behind"), remedy)
	}
	latest := devices[i].Clock.Latest()
	_, siteOffset := time.Unix(latest.At, 0).In(rule.Zone).Zone()
	if offset := int64(latest.Wall) - latest.At - ahead; rule.Mode == schema.ClockAuto && offset != 0 && (offset-int64(siteOffset))%3600 != 0 {
		h.note("clock-offset", false, "its clock is taken to run %s the site's time, and its stamps are corrected for that",
			offsetText(offset-int64(siteOffset), "ahead of", "behind"))
	}
	return nil
}

func (h healthCheck) newestRecord() error {
	logs, err := logsOf(h.tx, h.meter)
	if err != nil {
		return err
	}
	for _, log := range logs {
		last, err := h.tx.Before(log.Series, h.meter.Settings.Service.To, 1, store.NoValues)
		if err != nil {
			return err
		}
		if len(last) > 0 && last[0].Place.End > h.NewestRecord.Unix() {
			h.NewestRecord = time.Unix(last[0].Place.End, 0).UTC()
		}
	}
	return nil
}

// gaps looks between the first and the last known interval. What lacks after the last is told as silence.
func (h healthCheck) gaps() error {
	extent, err := extentOf(h.tx, h.meter)
	if err != nil || extent.IsZero() {
		return err
	}
	if from := extent.End.Add(-recent); from.After(extent.Start) {
		extent.Start = from
	}
	intervals := schema.NewProfile(extent, gridOf(h.meter))
	exclusions, err := h.tx.Exclusions(h.meter)
	if err := cmp.Or(err, h.tx.FillProfile(h.meter, intervals)); err != nil {
		return err
	}
	h.CompletePercent, h.Gaps = completeness(intervals)
	for _, gap := range h.Gaps {
		gapIntervals := intervals.Within(gap).Intervals
		if slices.ContainsFunc(gapIntervals, func(i schema.Interval) bool { return i.Quality[schema.ActiveImport] == schema.Missing }) &&
			!slices.ContainsFunc(exclusions, func(x profile.Exclusion) bool { return x.Period.Overlaps(gap) }) {
			h.Findings = append(h.Findings, schema.Finding{
				Kind: "gap", Start: gap.Start, End: gap.End, NeedsPerson: h.now.Sub(gap.End) < urgent,
				Message: schema.LengthText(gap.Duration()) + " of energy is unknown; import the utility's file for it, or give the reason with `meterbook exclude`",
			})
		}
	}
	return nil
}

// completeness leaves out the unknown intervals at either end, such as the one still running.
func completeness(intervals schema.Profile) (percent float64, gaps []schema.Period) {
	gaps = []schema.Period{}
	first, previous, good := -1, -1, 0
	for i, interval := range intervals.Intervals {
		if interval.Quality[schema.ActiveImport] < schema.Spread {
			continue
		}
		if first < 0 {
			first = i
		} else if i > previous+1 {
			gaps = append(gaps, schema.Period{Start: intervals.At(previous + 1), End: intervals.At(i)})
		}
		previous = i
		good++
	}
	return 100 * float64(good) / float64(previous-first+1), gaps
}

func (h healthCheck) history() error {
	findings, err := findingsOf(h.tx, h.meter, schema.Period{Start: h.now.Add(-recent), End: h.now.Add(recent)})
	if err != nil {
		return err
	}
	for i := range findings {
		findings[i].NeedsPerson = findings[i].NeedsPerson && h.now.Sub(findings[i].End) < urgent
	}
	// A conflict stays until it is settled.
	conflicts, err := conflictFindings(h.tx, h.meter)
	h.Findings = slices.Concat(h.Findings, findings, conflicts)
	if h.Findings == nil {
		h.Findings = []schema.Finding{}
	}
	return err
}
