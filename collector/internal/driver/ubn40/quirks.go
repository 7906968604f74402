package ubn40

import (
	"context"
	"math"
	"strconv"
	"time"

	"meterbook/collector/internal/driver"
	"meterbook/schema"
)

// The open points and their answers.
const (
	// quirkFullScale is the 80 A model's full-scale current. Section 4.3 gives none; the
	// model's name says 80 A, but the Rogowski model uses its overflow limit, here 100 A.
	quirkFullScale = "full_scale_amps"

	quirkSigned    = "signed_values"
	signBit        = "sign_bit"
	twosComplement = "twos_complement"
)

const (
	basisCounters = "the recording's energy against the counters"
	basisDemand   = "the newest record against the demand register, until the counters confirm it"
	// minCompared is how many intervals make the two unaligned ends of a comparison negligible.
	minCompared = 24
	// minSteps is the least mean power, in steps, that rounding cannot distort.
	minSteps = 50
)

// anchor is the sum of the active counters when the meter's clock showed Wall.
type anchor struct {
	Wall schema.Wall `json:"wall"`
	KWh  float64     `json:"kwh"`
}

// scaleCheck works out the 80 A model's full scale from the records of one pass.
// A nil one does nothing.
type scaleCheck struct {
	from, to anchor
	// demandKW is the meter's own mean import over its last window, where that is as long as a record.
	demandKW float64
	// recordedKWh is the energy of the records since from, which cover that much time.
	recordedKWh float64
	covered     time.Duration
	newest      schema.Record
}

func (d *device) newScaleCheck(ctx context.Context, counters schema.Record) (*scaleCheck, error) {
	settled := d.Meter.Quirks[quirkFullScale] != "" || d.memory.Answers[quirkFullScale].Basis == basisCounters
	if d.settings[regModel] != modelDirect || settled {
		return nil, nil
	}
	imported, _ := counters.Number(schema.ActiveImport.Counter())
	exported, _ := counters.Number(schema.ActiveExport.Counter())
	if !d.settings.layout().has(schema.ActiveExport.MeanPower()) {
		exported = 0
	}
	check := &scaleCheck{from: d.memory.Anchor, to: anchor{Wall: d.clock.Wall, KWh: imported + exported}}
	if d.settings[regDemandMode] != demandFixedWindow || d.settings[regDemandMinutes] != d.settings[regRecordMinutes] {
		return check, nil
	}
	address := uint16(regSystemDemand)
	if d.settings[regWiring] == wiringSinglePhase {
		address = regPhase1Demand
	}
	demand, err := d.read(ctx, address, 4)
	if err != nil {
		return nil, err
	}
	check.demandKW = decodeKW(demand, twosComplement)
	return check, nil
}

func (c *scaleCheck) reset() {
	if c != nil {
		c.recordedKWh, c.covered = 0, 0
	}
}

func (c *scaleCheck) add(l layout, raw []byte) {
	if c == nil || stampOf(raw) <= c.from.Wall {
		return
	}
	c.newest = l.decode(raw)
	overlap := min(l.interval, c.newest.Stamp.Sub(c.from.Wall))
	c.covered += overlap
	c.recordedKWh += activeKW(c.newest) * overlap.Hours()
}

func activeKW(record schema.Record) float64 {
	imported, _ := record.Number(schema.ActiveImport.MeanPower())
	exported, _ := record.Number(schema.ActiveExport.MeanPower())
	return imported + exported
}

// conclude notes what the pass showed, and moves the anchor once it has had its chance.
func (c *scaleCheck) conclude(m *memory) {
	if c == nil {
		return
	}
	elapsed := c.to.Wall.Sub(c.from.Wall)
	if c.from.Wall == 0 || elapsed < 0 {
		m.Anchor = c.to
	}
	if len(c.newest.Values) == 0 {
		return
	}
	interval, floorKW := c.newest.Span.Duration, minSteps*c.newest.Values[0].Step
	tail := c.to.Wall.Sub(c.newest.Stamp)
	newestKW, _ := c.newest.Number(schema.ActiveImport.MeanPower())
	if amps := fullScaleAmps(c.demandKW, newestKW, 0.01); amps != "" && newestKW > floorKW && tail < interval && m.Answers[quirkFullScale].Value == "" {
		m.Answers.Learn(quirkFullScale, amps, basisDemand)
	}
	if c.from.Wall == 0 || elapsed < minCompared*interval {
		return
	}
	m.Anchor = c.to
	recorded := c.recordedKWh + activeKW(c.newest)*tail.Hours()
	if tail > interval || c.covered+tail < elapsed || recorded < floorKW*elapsed.Hours() {
		return
	}
	if amps := fullScaleAmps(c.to.KWh-c.from.KWh, recorded, 0.04); amps != "" {
		m.Answers.Learn(quirkFullScale, amps, basisCounters)
		m.Anchor = anchor{}
	}
}

// fullScaleAmps returns the answer that turns a natural reading into the true value, or "".
func fullScaleAmps(truth, natural, tolerance float64) string {
	for _, amps := range [...]float64{80, 100} {
		if math.Abs(natural*amps/naturalDirectAmps/truth-1) <= tolerance {
			return strconv.Itoa(int(amps))
		}
	}
	return ""
}

func (d *device) scaleUndecided() bool {
	return d.settings[regModel] == modelDirect && d.memory.SawPower && d.memory.Answers.Of(d.Meter, quirkFullScale) == ""
}

// interpret tells the archive how the 80 A model's records, saved as if its full scale were 80 A, are to be read.
func (d *device) interpret(sink driver.Sink) {
	if d.settings[regModel] != modelDirect {
		return
	}
	reading := schema.Interpretation{Log: schema.LogRecording, Undecided: d.scaleUndecided()}
	if amps, err := strconv.Atoi(d.memory.Answers.Of(d.Meter, quirkFullScale)); err == nil && amps != naturalDirectAmps {
		reading.Scale = map[schema.Quantity]float64{}
		// Earlier recordings may have had other masks and another wiring.
		for _, wiring := range [...]settings{{}, {regWiring: wiringSinglePhase}} {
			for _, c := range wiring.layoutOf(0xFF, 0xFF, 0xFF).columns {
				reading.Scale[c.quantity] = float64(amps) / naturalDirectAmps
			}
		}
	}
	sink.Interpret(reading)
}

func (d *device) quirks() []schema.Quirk {
	var quirks []schema.Quirk
	if d.settings[regModel] == modelDirect {
		quirks = append(quirks, d.memory.Answers.Quirk(d.Meter, quirkFullScale, "waits for two collections, hours apart, with load between them"))
	}
	return append(quirks,
		d.memory.Answers.Quirk(d.Meter, quirkSigned, "waits for a negative live power; no record depends on it"),
		schema.Quirk{Name: "past_end", Answer: "never_read", Basis: "only the records that remain are asked for"})
}
