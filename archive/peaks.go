package archive

import (
	"context"
	"slices"
	"time"

	"meterbook/archive/internal/profile"
	"meterbook/archive/internal/store"
	"meterbook/schema"
)

const longestRecord = 32 * store.Day

func holdsPeaks(log schema.Log) bool {
	return log == schema.LogDemand || log == schema.LogDaily || log == schema.LogMonthly
}

// Peaks returns the maximum demands that the meter measured itself, for the days and months that overlap the period.
func (a *Archive) Peaks(ctx context.Context, meter string, period schema.Period) (peaks []schema.Peak, err error) {
	err = a.view(ctx, meter, func(tx *store.Tx, meter *store.Meter) error {
		exclusions, err := tx.Exclusions(meter)
		if err != nil {
			return err
		}
		logs, err := logsOf(tx, meter)
		if err != nil {
			return err
		}
		for _, log := range slices.DeleteFunc(logs, func(l deviceLog) bool { return !holdsPeaks(l.Log) }) {
			rows, err := tx.Starting(log.Series, period.Start.Unix()-longestRecord, period.End.Unix(), log.keep(describesPeak))
			if err != nil {
				return err
			}
			for _, row := range rows {
				peak, ok := peakOf(log.archived(row), meter.Settings.Multiplier)
				counts := meter.Settings.Service
				counts.From = max(counts.From, countsFrom(meter, log.device.Serial, row.Read.At))
				if ok && peak.Period.Overlaps(period) && trustPeak(&peak, counts.Period(), exclusions) {
					peaks = append(peaks, peak)
				}
			}
		}
		slices.SortStableFunc(peaks, func(a, b schema.Peak) int { return a.Period.Start.Compare(b.Period.Start) })
		return nil
	})
	return peaks, err
}

func describesPeak(q schema.Quantity) bool {
	return q == schema.DemandMaxKW || q == schema.DemandMaxKVA || q == schema.DemandWindowSeconds || q == schema.DemandMaxAfterSeconds
}

func peakOf(record schema.ArchivedRecord, multiplier float64) (schema.Peak, bool) {
	kw, hasKW := record.Number(schema.DemandMaxKW)
	kva, hasKVA := record.Number(schema.DemandMaxKVA)
	window, _ := record.Number(schema.DemandWindowSeconds)
	usable := record.State == schema.StateFinal || record.State == schema.StateProvisional
	if !usable || !hasKW && !hasKVA || !isValid(record.Values) || window <= 0 || record.Period.Duration() == 0 {
		return schema.Peak{}, false
	}
	peak := schema.Peak{
		Period: record.Period, Window: time.Duration(window) * time.Second, Log: record.Log,
		KW: scaled(kw, multiplier), KVA: scaled(kva, multiplier), Provisional: record.Provisional,
	}
	if after, ok := record.Number(schema.DemandMaxAfterSeconds); ok {
		peak.Start = record.Period.Start.Add(time.Duration(after) * time.Second)
	}
	return peak, true
}

// trustPeak reports whether a peak fell in time that counts. Where only a part of
// its period counts, it is marked as provisional: it says nothing of the other part.
func trustPeak(peak *schema.Peak, counts schema.Period, exclusions []profile.Exclusion) bool {
	when := peak.Period
	if !peak.Start.IsZero() {
		when = schema.Period{Start: peak.Start, End: peak.Start.Add(peak.Window)}
	}
	if when.Start.Before(counts.Start) || when.End.After(counts.End) {
		return false
	}
	peak.Provisional = peak.Provisional || peak.Period.Start.Before(counts.Start)
	return !slices.ContainsFunc(exclusions, func(x profile.Exclusion) bool {
		return (x.Log == "" || x.Log == peak.Log) && x.Period.Overlaps(when)
	})
}
