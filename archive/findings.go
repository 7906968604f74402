package archive

import (
	"context"
	"fmt"
	"slices"
	"time"

	"meterbook/archive/internal/profile"
	"meterbook/archive/internal/store"
	"meterbook/schema"
)

// Findings returns what people should know of the meter's data in the period, in time order.
func (a *Archive) Findings(ctx context.Context, meter string, period schema.Period) (findings []schema.Finding, err error) {
	err = a.view(ctx, meter, func(tx *store.Tx, meter *store.Meter) error {
		if findings, err = findingsOf(tx, meter, period); err != nil {
			return err
		}
		conflicts, err := conflictFindings(tx, meter)
		findings = append(findings, slices.DeleteFunc(conflicts, func(f schema.Finding) bool { return !touches(f, period) })...)
		slices.SortStableFunc(findings, func(a, b schema.Finding) int { return a.Start.Compare(b.Start) })
		findings = append(a.pendingSettings(meter), findings...)
		return err
	})
	return findings, err
}

func touches(f schema.Finding, period schema.Period) bool {
	return period.Contains(f.Start) || period.Overlaps(schema.Period{Start: f.Start, End: f.End})
}

// findingsOf returns the findings of a period, but for conflicts.
func findingsOf(tx *store.Tx, meter *store.Meter, period schema.Period) ([]schema.Finding, error) {
	stored, err := tx.Findings(meter, store.RangeOf(period))
	if err != nil {
		return nil, err
	}
	exclusions, err := tx.Exclusions(meter)
	if err != nil {
		return nil, err
	}
	devices, err := tx.Devices(meter)
	if err != nil {
		return nil, err
	}
	service := meter.Settings.Service.Period()
	stored = slices.DeleteFunc(stored, func(f profile.Finding) bool { return !touches(f.Finding, service) })
	for i := range stored {
		// Whoever excluded the stretch has looked at it.
		stored[i].NeedsPerson = stored[i].NeedsPerson && !slices.ContainsFunc(exclusions, func(x profile.Exclusion) bool {
			return x.Log == "" && touches(stored[i].Finding, x.Period)
		})
	}
	history := slices.Concat(exclusionFindings(exclusions), replacementFindings(meter), clockStepFindings(devices))
	return append(joinRuns(stored), slices.DeleteFunc(history, func(f schema.Finding) bool { return !touches(f, period) })...), nil
}

// joinRuns tells like findings that follow each other within a day as one.
func joinRuns(findings []profile.Finding) []schema.Finding {
	type key struct {
		kind, subject string
		needsPerson   bool
	}
	var (
		joined []schema.Finding
		more   []int
		open   = map[key]int{}
	)
	for _, f := range findings {
		k := key{f.Kind, f.Subject, f.NeedsPerson}
		if i, ok := open[k]; ok && f.Subject != "" && f.Start.Sub(joined[i].End) <= 24*time.Hour {
			if more[i]++; f.End.After(joined[i].End) {
				joined[i].End = f.End
			}
			continue
		}
		open[k] = len(joined)
		joined, more = append(joined, f.Finding), append(more, 0)
	}
	for i, count := range more {
		if count > 0 {
			joined[i].Message += fmt.Sprintf(" (the first of %d such cases)", count+1)
		}
	}
	return joined
}

func dated(kind string, from, to int64, message string) schema.Finding {
	period := store.Range{From: from, To: max(from, to)}.Period()
	return schema.Finding{Kind: kind, Start: period.Start, End: period.End, Message: message}
}

func exclusionFindings(exclusions []profile.Exclusion) (findings []schema.Finding) {
	for _, x := range exclusions {
		what := "this time"
		if x.Log != "" {
			what = "the " + string(x.Log) + " log"
		}
		findings = append(findings, dated("excluded", x.Period.Start.Unix(), x.Period.End.Unix(), what+" is excluded: "+x.Reason))
	}
	return findings
}

func replacementFindings(meter *store.Meter) (findings []schema.Finding) {
	for i := 1; i < len(meter.Tenures); i++ {
		old, next := meter.Tenures[i-1], meter.Tenures[i]
		finding := dated("meter-replaced", old.Last, next.First, fmt.Sprintf("serial number %s took the place of %s. "+
			"What it had logged before is not counted; if no meter was replaced, check the unit number", next.Serial, old.Serial))
		finding.NeedsPerson = true
		findings = append(findings, finding)
	}
	return findings
}

func clockStepFindings(devices []store.Device) (findings []schema.Finding) {
	for _, device := range devices {
		epochs := device.Clock.Epochs
		for i := 1; i < len(epochs); i++ {
			findings = append(findings, dated("clock-set", epochs[i-1].Last.At, epochs[i].First.At, fmt.Sprintf(
				"the meter's clock moved %s between two visits; its stamps are corrected for that",
				offsetText(epochs[i].Shift-epochs[i-1].Shift, "forward", "back"))))
		}
	}
	return findings
}

func conflictFindings(tx *store.Tx, meter *store.Meter) ([]schema.Finding, error) {
	conflicts, err := conflictsOf(tx, meter)
	findings := make([]profile.Finding, len(conflicts))
	for i, c := range conflicts {
		findings[i] = profile.Finding{Subject: string(c.log.Log), Finding: dated("conflict", c.used.Place.Start, c.used.Place.End, fmt.Sprintf(
			"the %s log gave two versions of a record: %s; choose with `meterbook settle`", c.log.Log, c.public().Difference()))}
		findings[i].NeedsPerson = feedsProfile(c.log.Log) || holdsPeaks(c.log.Log)
	}
	slices.SortStableFunc(findings, func(a, b profile.Finding) int { return a.Start.Compare(b.Start) })
	return joinRuns(findings), err
}

func (a *Archive) pendingSettings(meter *store.Meter) []schema.Finding {
	if a.wantedSettings(meter) == a.settingsInForce(meter) {
		return nil
	}
	return []schema.Finding{{Kind: "rebuild-needed", NeedsPerson: true,
		Message: "the site file's clock, timezone or interval has changed, and the profile still follows the old one; run `meterbook rebuild`"}}
}

// offsetText spells a signed number of seconds, such as "3 min ahead".
func offsetText(seconds int64, positive, negative string) string {
	if seconds < 0 {
		return schema.LengthText(time.Duration(-seconds)*time.Second) + " " + negative
	}
	return schema.LengthText(time.Duration(seconds)*time.Second) + " " + positive
}
