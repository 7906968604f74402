package ubn40

import (
	"time"

	"meterbook/collector/internal/driver"
	"meterbook/schema"
)

const (
	// assumedCapacityWords, 1 MiB, stands in for the memory's size, which the manual does not give.
	assumedCapacityWords = 512 << 10
	// fillWarning is how long before a fill-mode recording ends a person is called.
	fillWarning = 30 * 24 * time.Hour
	runSetup    = "run `meterbook setup`"
)

// describe completes the report with the recording's state.
func (d *device) describe() {
	state := schema.LogState{Log: schema.LogRecording, On: d.recording()}
	if d.count() > 0 {
		state.Oldest, state.Newest = d.first(), d.last()
	}
	if state.On {
		state.LosesAt = d.Now().Add(d.timeUntilLoss())
		d.describeRunning()
	} else {
		d.describeStopped()
	}
	d.report.Logs, d.report.Quirks = []schema.LogState{state}, d.quirks()

	if d.scaleUndecided() {
		d.report.Note(driver.FindingUndecided, "the recording is kept but not used until its full scale is known, and the counters "+
			"stand in; a later collection with load settles it, or set the quirk %s", quirkFullScale)
	}
	if d.settings[regErrorCode]&errorOverflow != 0 {
		d.report.Alert("overflow", "a voltage or current is above the meter's range, so energy is being missed; check the transformers")
	}
	if d.settings[regErrorCode]&errorPhaseSequence != 0 {
		d.report.Note("phase-sequence", "the phases are in the order 1-3-2; check the wiring")
	}
}

func (d *device) recording() bool {
	return d.settings[regRecordStatus]&statusActive != 0 && d.settings.interval() > 0
}

func (d *device) describeStopped() {
	switch {
	case d.clockLost():
		d.report.Alert(driver.FindingClockLost, "the meter lost its clock, which stopped the recording; %s to set the clock and start it again", runSetup)
	case d.settings.interval() == 0:
		d.report.Alert(driver.FindingLoggingOff, "the recording is switched off, so there is no load curve; %s", runSetup)
	case d.settings[regRecordStatus]&statusFull != 0 && d.settings[regRecordMode] == modeFill:
		d.report.Alert(driver.FindingLoggingOff, "the recording stopped at %s because its memory is full; %s to change to ring mode", d.last(), runSetup)
	default:
		d.report.Alert(driver.FindingLoggingOff, "the recording has stopped, as it does when the clock is set; %s to start it again", runSetup)
	}
}

func (d *device) describeRunning() {
	layout, mean := d.settings.layout(), schema.ActiveImport.MeanPower()
	if everyPhase := layout.has("l1_"+mean) && layout.has("l2_"+mean) && layout.has("l3_"+mean); !everyPhase && !layout.has(mean) {
		d.report.Alert("recording-incomplete", "the recording leaves out the total active import, so there is no load curve; %s", runSetup)
	}
	if d.settings[regRecordMode] != modeFill {
		return
	}
	if left := d.timeUntilLoss(); left < fillWarning {
		d.report.Alert("fill-mode", "the recording is in fill mode and may stop in %d days, when its memory is full; %s to change to ring mode",
			int(left.Hours()/24), runSetup)
	} else {
		d.report.Note("fill-mode", "the recording is in fill mode and stops when its memory is full; %s to change to ring mode", runSetup)
	}
}

// timeUntilLoss is the time until fill mode stops, or the ring reaches the oldest record not collected.
func (d *device) timeUntilLoss() time.Duration {
	capacity := d.memory.CapacityWords
	if capacity == 0 {
		for capacity = assumedCapacityWords; capacity < d.usedWords(); {
			capacity *= 2
		}
	}
	occupied := d.count()
	if p := d.memory.Position; d.settings[regRecordMode] != modeFill && p.Count > 0 && !d.restarted() && p.Stamp <= d.last() {
		occupied = min(occupied, int64(d.last().Sub(p.Stamp)/d.settings.interval()))
	}
	free := capacity/int64(d.settings.layout().recordWords()) - occupied
	return time.Duration(max(free, 0)) * d.settings.interval()
}

// reportBreak tells why the recording does not go on from the record saved last, which ended at from.
func (d *device) reportBreak(from, to schema.Wall) {
	// A restart always costs the interval that it falls in, and may wait for the next to begin.
	brief := to.Sub(from) <= 2*d.settings.interval()
	gap := schema.Period{Start: d.memory.CollectedAt, End: d.clock.At}
	if !d.clockLost() {
		gap.End = gap.End.Add(to.Sub(d.clock.Wall))
	}
	switch {
	case d.restarted() && brief:
		d.report.Note("recording-restarted", "the recording was started again at %s", to)
	case d.restarted():
		d.report.AlertAbout(gap, driver.FindingRecordsLost, "the recording was erased and started again, and has nothing from %s to %s by the meter's clock; "+
			"collect before changing the meter's settings", from, to)
	case to > from:
		d.report.AlertAbout(gap, driver.FindingRecordsLost, "the meter overwrote its records from %s to %s, by its own clock, before they were collected; "+
			"collect more often", from, to)
	}
}
