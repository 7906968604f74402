package archive

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"meterbook/archive/internal/clock"
	"meterbook/archive/internal/profile"
	"meterbook/archive/internal/store"
	"meterbook/schema"
)

// usualReach is loaded around a change at first. Nightly visits and daily logs need no more.
const usualReach = 7 * store.Day

func feedsProfile(log schema.Log) bool {
	return log != schema.LogEvent && log != schema.LogExtremes && log != schema.LogLogger && log != schema.LogDemand
}

// derive stores the profile and the findings of all the time that a change in
// the stale range can bear on, and returns that time. It reads only the records
// that this time rests on, so its cost does not grow with the archive.
func (a *Archive) derive(tx *store.Tx, meter *store.Meter, stale store.Range) (store.Range, error) {
	rule, err := a.clockRule(meter)
	if err != nil {
		return stale, err
	}
	settings := profile.Settings{
		Step: gridOf(meter), Zone: rule.Zone, Service: meter.Settings.Service.Period(),
		FillGaps: time.Duration(meter.Settings.FillGaps) * time.Second,
	}
	if settings.Exclusions, err = tx.Exclusions(meter); err != nil {
		return stale, err
	}
	var likeDays int64
	if settings.FillGaps > 0 {
		likeDays = int64((profile.LikeDays+settings.FillGaps)/time.Second) + store.Day
	}
	// A counter reading may count as on a grid line beside it, and close a stretch that ends before it.
	stale = stale.Widen(profile.SnapSeconds)
	loaded := stale.Widen(usualReach + 2*likeDays)
	for {
		source := loader{tx: tx, meter: meter, rule: rule, within: loaded}
		if err := source.load(); err != nil {
			return stale, err
		}
		evidence := profile.Gather(source.series, settings)
		// A stretch's remainder rests on the finer ones in it, and theirs on yet finer ones.
		reach := func(r store.Range) store.Range { return store.RangeOf(evidence.Reach(evidence.Reach(r.Period()))) }
		// A new reading can also show that the one before it was a glitch.
		affected := reach(reach(stale)).Widen(likeDays).WholeDays()
		context := affected.Widen(likeDays).WholeDays()
		needed := reach(context)
		if evidence.NeedsEarlier {
			needed.From = min(needed.From, loaded.From-(loaded.To-loaded.From))
		}
		if needed.Union(loaded) != loaded {
			loaded = needed.Union(loaded).Widen(usualReach)
			continue
		}
		derived, findings := evidence.Derive(context.Period())
		if err := tx.PutProfile(meter, derived.Within(affected.Period())); err != nil {
			return stale, err
		}
		return affected, tx.ReplaceDerivedFindings(meter, affected, append(findings, source.findings...))
	}
}

// loader reads the records that bear on a range: those in it, and a few of each log on either side.
type loader struct {
	tx     *store.Tx
	meter  *store.Meter
	rule   clock.Rule
	within store.Range

	series   []profile.Series
	findings []profile.Finding
}

func (l *loader) load() error {
	logs, err := logsOf(l.tx, l.meter)
	if err != nil {
		return err
	}
	for _, log := range logs {
		if feedsProfile(log.Log) && !log.interpretation().Undecided {
			if err := l.loadLog(log); err != nil {
				return err
			}
		}
	}
	return nil
}

func (l *loader) loadLog(log deviceLog) error {
	keep := log.keep(profile.Uses)
	rows, err := l.tx.Starting(log.Series, l.within.From, l.within.To, keep)
	if err != nil {
		return err
	}
	l.noteSetAside(log, rows)
	rows = slices.DeleteFunc(rows, func(r store.Row) bool { return r.Standing != store.Final || r.Place.SetAside })
	before, err := l.tx.Before(log.Series, l.within.From, profile.Context, keep)
	if err != nil {
		return err
	}
	after, err := l.tx.From(log.Series, l.within.To, profile.Context, keep)
	if err != nil {
		return err
	}
	slices.Reverse(before)
	rows = slices.Concat(before, rows, after)
	if len(rows) == 0 {
		return nil
	}
	if isSequence(log.Log) || log.Log == schema.LogCounters {
		if err := l.sortAsWritten(log, rows); err != nil {
			return err
		}
	}
	drifts, err := l.drifts(log, rows)
	if err != nil {
		return err
	}
	series := profile.Series{
		Serial: log.device.Serial, Log: log.Log, Records: make([]profile.Record, len(rows)),
		HasEarlier: len(before) == profile.Context, Multiplier: multiplierOf(l.meter, log.Log),
	}
	for i, row := range rows {
		series.Records[i] = profile.Record{
			Start: row.Place.Start, End: row.Place.End, HostTime: row.StampIsUTC, Drift: drifts[row.Read.Reading],
			CountsFrom: countsFrom(l.meter, log.device.Serial, row.Read.At), Values: log.interpret(row.Values),
		}
		// A day or month in which the date leapt was of no known length.
		if row.Span.Days+row.Span.Months > 0 && log.device.Clock.LeaptDuring(row.Place) {
			series.Records[i].CountsFrom = row.Place.End
		}
	}
	l.series = append(l.series, series)
	return nil
}

// sortAsWritten orders rows by their ids. A version that won a conflict takes the id of the first one.
func (l *loader) sortAsWritten(log deviceLog, rows []store.Row) error {
	losers, err := l.tx.Unused(log.Series)
	firstID := map[recordKey]int64{}
	for _, loser := range slices.Backward(losers) {
		firstID[keyOf(loser)] = loser.ID
	}
	for i := range rows {
		if id, ok := firstID[keyOf(rows[i])]; ok {
			rows[i].ID = min(rows[i].ID, id)
		}
	}
	slices.SortFunc(rows, func(a, b store.Row) int { return cmp.Compare(a.ID, b.ID) })
	return err
}

// drifts returns how far the meter's clock was off at the visits that read these counters, by reading.
func (l *loader) drifts(log deviceLog, rows []store.Row) (map[int64]int64, error) {
	if log.Log != schema.LogCounters {
		return nil, nil
	}
	readings, err := l.tx.ClockReadings(log.device, rows[0].Read.Reading, rows[len(rows)-1].Read.Reading)
	drifts := make(map[int64]int64, len(readings))
	for _, reading := range readings {
		drifts[reading.Number] = log.device.Clock.Drift(l.rule, reading)
	}
	return drifts, err
}

func (l *loader) noteSetAside(log deviceLog, rows []store.Row) {
	// Records that are set aside stand at the time of their visit.
	byVisit := map[int64][]schema.Wall{}
	for _, row := range rows {
		if row.Place.SetAside && row.Standing == store.Final {
			byVisit[row.Place.Start] = append(byVisit[row.Place.Start], row.Stamp)
		}
	}
	for at, stamps := range byVisit {
		when := time.Unix(at, 0).UTC()
		l.findings = append(l.findings, profile.Finding{Subject: string(log.Log), Finding: schema.Finding{
			Kind: "set-aside", Start: when, End: when, NeedsPerson: true,
			Message: fmt.Sprintf("%s of the %s log with an impossible stamp (the first: %s) set aside, and not counted; "+
				"`meterbook export --raw` shows them at the time of reading", schema.CountText(len(stamps), "record"), log.Log, stamps[0]),
		}})
	}
}

// multiplierOf spares a utility's file under a real meter's name: it is already in the utility's kWh.
func multiplierOf(meter *store.Meter, log schema.Log) float64 {
	if log == schema.LogImport && !meter.Settings.ImportsAreRaw {
		return 1
	}
	return meter.Settings.Multiplier
}

// countsFrom returns when another device last answered for the meter before this one was read, or 0.
func countsFrom(meter *store.Meter, serial string, readAt int64) int64 {
	for i, tenure := range slices.Backward(meter.Tenures) {
		if i > 0 && tenure.Serial == serial && tenure.First <= readAt {
			return meter.Tenures[i-1].Last
		}
	}
	return 0
}
