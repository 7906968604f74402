package finder7m

import (
	"context"
	"fmt"
	"hash/crc32"
	"slices"
	"strconv"
	"time"

	"meterbook/collector/internal/bus"
	"meterbook/collector/internal/driver"
	"meterbook/schema"
)

// quirkTariffs is how many tariffs a counter must cover to count for the whole. Both types can switch among four.
const (
	quirkTariffs = "tariffs_in_use"
	usualTariffs = 4
)

type memory struct {
	// Readings is how the counters were read At the last visit, and Setups a checksum of their settings.
	Readings []reading `json:"readings"`
	Setups   uint32    `json:"setups"`
	At       time.Time `json:"at"`
	// SetupsSince is when other settings were last found.
	SetupsSince   time.Time   `json:"setups_since,omitzero"`
	HighestTariff int         `json:"highest_tariff"`
	Freeze        freezePlace `json:"freeze,omitzero"`
	Logger        loggerPlace `json:"logger,omitzero"`
}

// visit is one download or inspection.
type visit struct {
	*device
	memory   memory
	report   driver.Report
	sink     driver.Sink
	counters []counter
	live     registers
	// lastVisit is when the live counters were read before.
	lastVisit time.Time
}

func (d *device) Download(ctx context.Context, remembered []byte, sink driver.Sink) (driver.Report, error) {
	v := &visit{device: d, memory: driver.Recall[memory](remembered), sink: sink}
	err := driver.InTurn(ctx, v.readCounters, v.saveCounters, v.saveSnapshot, v.saveLogger)
	return v.report, err
}

func (d *device) Inspect(ctx context.Context, remembered []byte) (driver.Report, error) {
	v := &visit{device: d, memory: driver.Recall[memory](remembered)}
	err := driver.InTurn(ctx, v.readCounters, v.inspectFreeze, v.inspectLogger, v.readPower)
	return v.report, err
}

func (v *visit) save(records ...schema.Record) error {
	return v.sink.Save(records, driver.Memorize(v.memory))
}

func (v *visit) readPower(ctx context.Context) error {
	watts, err := v.read(ctx, bus.ReadInput, regPower, 2)
	if err == nil {
		v.report.PowerKW = driver.Tidy(watts.measurement(0) / 1000)
	}
	return err
}

func (v *visit) readCounters(ctx context.Context) (err error) {
	if v.live, err = v.read(ctx, bus.ReadInput, regLive, headLength+2*v.counterCount); err != nil {
		return err
	}
	at := v.Now()
	exponents, err := v.read(ctx, bus.ReadInput, regExponents, v.counterCount-fixedCounters)
	if err != nil {
		return err
	}
	setups, err := v.read(ctx, bus.ReadHolding, regCounterSetups, setupLength*v.counterCount)
	if err != nil {
		return err
	}
	v.counters = decodeCounters(setups, v.live, exponents, v.counterCount == counterCount("7M24"))
	m := &v.memory
	readings := plan(v.counters, 1<<v.tariffsInUse()-1)
	v.reportCounters(readings, at)
	checksum := crc32.ChecksumIEEE(setups)
	if !m.At.IsZero() && m.Setups != checksum {
		m.SetupsSince = at
	}
	v.lastVisit = m.At
	m.Readings, m.Setups, m.At = readings, checksum, at
	return nil
}

func (v *visit) tariffsInUse() int {
	m := &v.memory
	if tariff := v.live.word(5); tariff <= 6 {
		m.HighestTariff = max(m.HighestTariff, tariff)
	}
	var answers driver.Answers
	answers.Learn(quirkTariffs, strconv.Itoa(max(usualTariffs, m.HighestTariff)),
		fmt.Sprintf("the meter can switch among four or more; the highest seen is %d", m.HighestTariff))
	quirk := answers.Quirk(v.Meter, quirkTariffs, "")
	v.report.Quirks = []schema.Quirk{quirk}
	tariffs, _ := strconv.Atoi(quirk.Answer)
	if m.HighestTariff > tariffs {
		v.report.Alert("tariff-uncounted", "the meter has run on tariff %d, but the site file sets %s to %d, so energy may be missing; raise it",
			m.HighestTariff, quirkTariffs, tariffs)
	}
	return min(max(tariffs, 1), 6)
}

func sourceOf(readings []reading, q schema.Quantity) []int {
	if i := slices.IndexFunc(readings, func(r reading) bool { return r.Quantity == q }); i >= 0 {
		return readings[i].Counters
	}
	return nil
}

func (v *visit) reportCounters(readings []reading, at time.Time) {
	v.report.Logs = []schema.LogState{{Log: schema.LogCounters, On: true}}
	if faults := v.live.word(0) & checksumFaults; faults != 0 {
		v.report.Alert("meter-fault", "the meter reports a checksum error (30400 is %#04x); have it checked", faults)
	}
	if sourceOf(readings, schema.ActiveImport.Counter()) == nil {
		remedy := "set a counter (40421 on) to active power, quadrants I and IV and all tariffs"
		if cover(v.counters, schema.ActiveImport, 1) != nil {
			remedy = "if the meter uses only the tariffs that its counters cover, say how many with the quirk " + quirkTariffs + "; else " + remedy
		}
		v.report.Alert("no-import-counter", "no counter counts active import over all phases and tariffs, so there is no import to bill; %s", remedy)
	}
	for _, energy := range schema.Energies {
		before, now := sourceOf(v.memory.Readings, energy.Counter()), sourceOf(readings, energy.Counter())
		if before != nil && now != nil && !slices.Equal(before, now) {
			v.report.Findings = append(v.report.Findings, schema.Finding{
				Kind: "counter-changed", Start: v.memory.At, End: at, NeedsPerson: true,
				Message: fmt.Sprintf("%s now comes from another of the meter's counters, so its difference "+
					"over this stretch may not be energy; check it, and exclude it if so", energy.Counter()),
			})
		}
	}
}

func (v *visit) saveCounters(context.Context) error {
	record := driver.ReadingAt(schema.LogCounters, v.memory.At)
	// The meter is connected directly.
	record.Values = append(values(v.memory.Readings, v.counters, v.live), schema.Value{Quantity: schema.TransformerRatio, Number: 1})
	return v.save(record)
}
