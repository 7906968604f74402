package dnpt

import (
	"slices"
	"strings"
	"time"

	"meterbook/collector/internal/driver"
	"meterbook/schema"
)

// findingEmptied is a meter that lost its rings.
const findingEmptied = "logs-emptied"

// lostClockError is more than any zone, drift or slip of a person's hand.
const lostClockError = 2 * 366 * 24 * time.Hour

// describe completes the report. A backlog's count is what is still not collected.
func (d *device) describe(backlogs []*backlog) {
	now := d.Now()
	for _, b := range backlogs {
		d.report.Logs = append(d.report.Logs, schema.LogState{
			Log: b.log, On: true, Oldest: b.oldest, Newest: b.newest, LosesAt: b.after(now, b.size-b.count),
		})
	}
	demand := schema.LogState{Log: schema.LogDemand, On: true}
	if d.keepsEarlierDemand() {
		demand.LosesAt = now.AddDate(0, demandMonths-1, 0)
	} else {
		d.report.Alert("demand-period", "with a demand period of %d minutes the meter drops each month's maximum demand when the month ends; "+
			"run `meterbook setup`", d.settings.demandMinutes)
	}
	d.report.Logs = append(d.report.Logs, demand, schema.LogState{Log: schema.LogEvent, On: true})
	d.report.Quirks = d.quirks()

	if open := d.blocking(); len(open) > 0 && slices.ContainsFunc(backlogs, func(b *backlog) bool { return b.newest != 0 }) {
		d.report.Note(driver.FindingUndecided, "the hourly, daily and monthly records are kept but not used until the meter's data settles %s, "+
			"and the counters stand in; that usually takes an hour or two, or set it under `quirks`", strings.Join(open, " and "))
	}
	if d.clock.Wall.Sub(schema.Wall(d.clock.At.Unix())).Abs() > lostClockError {
		d.report.Alert(driver.FindingClockLost, "the meter's clock shows %s, so its days and months are not the calendar's; "+
			"check its battery, and run `meterbook setup`", d.clock.Wall)
	}
	d.describeLosses(backlogs)
}

func (d *device) describeLosses(backlogs []*backlog) {
	// The gap ends where the hourly ring now begins, as far as the clock can tell.
	gap := schema.Period{Start: d.lastCollected, End: d.clock.At}
	if began := d.clock.At.Add(backlogs[0].oldest.Sub(d.clock.Wall)); gap.Contains(began) {
		gap.End = began
	}
	if slices.ContainsFunc(backlogs, func(b *backlog) bool { return b.emptied }) {
		d.report.AlertAbout(gap, findingEmptied, "the meter lost its hourly, daily and monthly records, as it does at a power cut; "+
			"the counters stand in for any that were not collected. Collect every hour, or back up the meter's supply")
	}
	if lapped := slices.IndexFunc(backlogs, func(b *backlog) bool { return b.lapped }); lapped >= 0 {
		b := backlogs[lapped]
		d.report.AlertAbout(gap, driver.FindingRecordsLost, "the meter overwrote %s records from before %s, by its own clock, that were not collected; "+
			"collect more often", b.log, b.oldest)
	}
}
