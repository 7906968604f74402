// Package profile derives a meter's energy on the grid from its records. It is
// pure: the same records give the same profile. Times are seconds since 1970 UTC.
package profile

import (
	"cmp"
	"math"
	"slices"
	"time"

	"meterbook/schema"
)

// Record is a final record with its place in time.
type Record struct {
	Start, End int64
	// HostTime is set where the stamp is not from the meter's clock. Drift is then
	// how far that clock was off, which blurs any comparison with the meter's logs.
	HostTime bool
	Drift    int64
	// CountsFrom is when another device last answered under this name. What this
	// device logged before then, it measured somewhere else.
	CountsFrom int64
	Values     []schema.Value
}

func (r *Record) value(q schema.Quantity) (schema.Value, bool) {
	for _, v := range r.Values {
		if v.Quantity == q {
			return v, true
		}
	}
	return schema.Value{}, false
}

// Series is a stretch of one log of one device, in the order of writing.
type Series struct {
	Serial  string
	Log     schema.Log
	Records []Record
	// HasEarlier is set if the log goes further back than Records.
	HasEarlier bool
	// Multiplier scales its energies.
	Multiplier float64
}

// Exclusion is a stretch that a person has declared bad.
type Exclusion struct {
	ID     int64
	Period schema.Period
	// Log limits it to one log, so that the others make up for it. Without one the stretch is missing.
	Log    schema.Log
	Reason string
}

// Finding is a finding with what it is about, so that a run of like ones can be told as one.
type Finding struct {
	schema.Finding
	Subject string
}

// Settings are the site's choices.
type Settings struct {
	Step       time.Duration
	Zone       *time.Location
	FillGaps   time.Duration
	Service    schema.Period
	Exclusions []Exclusion
}

// Evidence is what a set of records says of the four energies.
type Evidence struct {
	settings  Settings
	stretches [4][]stretch
	findings  []Finding
	// NeedsEarlier is set if a counter leaves zero, and only earlier records can tell whether the zero was true.
	NeedsEarlier bool
}

// stretch is an amount of one energy that was used in [start, end).
type stretch struct {
	start, end int64
	amount     float64
	// tolerance is how far the amount may be off through resolution alone.
	tolerance float64
	// blur is how many seconds its two ends together may be off against the meter's logs.
	blur int64
	log  schema.Log
	// crowded holds the energy of more time than its length, after a clock was set back unseen.
	crowded bool
	// partial lacks what was used before a power cut in its time, so it is the last resort.
	partial bool
}

// Gather turns records into evidence.
func Gather(all []Series, settings Settings) *Evidence {
	ev := &Evidence{settings: settings}
	var serials []string
	for _, series := range all {
		if !slices.Contains(serials, series.Serial) {
			serials = append(serials, series.Serial)
		}
	}
	for _, serial := range serials {
		logs := slices.DeleteFunc(slices.Clone(all), func(s Series) bool { return s.Serial != serial })
		ev.gatherDevice(logs)
	}
	step := int64(settings.Step / time.Second)
	for _, stretches := range ev.stretches {
		slices.SortStableFunc(stretches, func(a, b stretch) int {
			return cmp.Or(cmp.Compare(a.coarseness(step), b.coarseness(step)), cmp.Compare(a.start, b.start))
		})
	}
	return ev
}

// coarseness orders the stretches: a finer one takes its time first. All that fit in an interval are
// equally fine. Of about equal ones the meter's logs come first, then its counters, and then imported files.
func (s stretch) coarseness(step int64) int64 {
	length := max(s.end-s.start, step)
	if s.partial {
		return math.MaxInt64/2 + length
	}
	switch s.log {
	case schema.LogImport:
		return 6*length + 1
	case schema.LogCounters:
		// Visits at odd times would only blur the intervals that a log measures.
		if s.start%step != 0 || s.end%step != 0 {
			length = max(length, 3600)
		}
		return 6 * length
	}
	return 4 * length
}

// Reach widens a period by every stretch that touches it. A change within
// the period can alter the remainder of those, and their remainder rests on all of their time.
func (ev *Evidence) Reach(period schema.Period) schema.Period {
	from, to := period.Start.Unix(), period.End.Unix()
	first, last := from, to
	for _, stretches := range ev.stretches {
		for i := range stretches {
			if s := &stretches[i]; s.start <= to && s.end >= from {
				first, last = min(first, s.start), max(last, s.end)
			}
		}
	}
	// A pair of readings that was rejected is a finding now, and may have been a stretch before.
	for _, f := range ev.findings {
		if f.Start.Unix() <= to && f.End.Unix() >= from {
			first, last = min(first, f.Start.Unix()), max(last, f.End.Unix())
		}
	}
	return periodOf(first, last)
}

// Derive returns the profile of a period, and the findings of all the evidence.
// Both are right only where the evidence is whole for twice the Reach.
func (ev *Evidence) Derive(period schema.Period) (schema.Profile, []Finding) {
	profile := schema.NewProfile(period, ev.settings.Step)
	findings := slices.Clone(ev.findings)
	for _, energy := range schema.Energies {
		line := newTimeline(profile, ev.stretches[energy], energy)
		findings = append(findings, line.fill()...)
		line.sumInto(profile)
	}
	for _, exclusion := range ev.settings.Exclusions {
		if exclusion.Log == "" {
			// Every interval that it touches.
			touched := schema.Period{Start: exclusion.Period.Start.Truncate(profile.Step), End: exclusion.Period.End}
			clear(profile.Within(touched).Intervals)
		}
	}
	clear(profile.Intervals[:profile.Index(ev.settings.Service.Start)])
	clear(profile.Intervals[profile.Index(ev.settings.Service.End):])
	if ev.settings.FillGaps > 0 {
		estimateGaps(profile, ev.settings)
	}
	return profile, findings
}

func periodOf(start, end int64) schema.Period {
	return schema.Period{Start: time.Unix(start, 0).UTC(), End: time.Unix(end, 0).UTC()}
}

func newFinding(kind, subject string, start, end int64, needsPerson bool, message string) Finding {
	period := periodOf(start, end)
	return Finding{
		Finding: schema.Finding{Kind: kind, Start: period.Start, End: period.End, Message: message, NeedsPerson: needsPerson},
		Subject: subject,
	}
}
