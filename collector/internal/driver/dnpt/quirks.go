package dnpt

import (
	"context"
	"math"
	"slices"
	"time"

	"meterbook/collector/internal/driver"
	"meterbook/schema"
)

// The open points and their answers. The first answer of each is the natural reading.
const (
	quirkPowerUnit = "power_unit"

	quirkEnergyItems = "energy_items"
	itemsArePeriod   = "period"
	itemsAreCounter  = "counter"

	quirkStamp   = "stamp"
	stampAtEnd   = "end"
	stampAtStart = "start"

	quirkUnwritten     = "unwritten_file"
	unwrittenZeros     = "zeros"
	unwrittenException = "exception"

	quirkFileNumbers = "file_numbers"
	filesRelative    = "relative"
	filesAbsolute    = "absolute"
)

// evidence is what the records have shown so far, short of an answer.
type evidence struct {
	// Energy and Power are set once a record had any. Until then their open points change nothing.
	Energy bool `json:"energy,omitempty"`
	Power  bool `json:"power,omitempty"`
	// EndVotes is how many more records spoke for a stamp at the end than at the start.
	EndVotes int `json:"end_votes,omitempty"`
	// Voted is the stamp of each ring's last record that did.
	Voted [len(rings)]schema.Wall `json:"voted"`
}

const (
	// mostVotes is enough to outlast a clock that is set just before a visit, and few enough to be overturned.
	mostVotes = 6
	// writeMargin is how long after a period's end its record may still be on its way.
	writeMargin = 10 * time.Second
)

func (d *device) answer(name string) string { return d.memory.Answers.Of(d.Meter, name) }

// learnStampEdge compares each ring's newest stamp with the meter's own clock, which may thus be wrong.
// It goes on after there is an answer, since a clock set within the last period misleads once.
func (d *device) learnStampEdge(backlogs []*backlog) {
	seen, last := &d.memory.Evidence, d.memory.Collected
	clockWasSet := !last.At.IsZero() && d.wallAt(last.At).Sub(last.Wall).Abs() > 5*time.Minute
	hint := ""
	for _, b := range backlogs {
		if b.newest == 0 || b.newest == seen.Voted[b.index] {
			continue
		}
		edge, certain := stampEdge(b.ring, b.newest, d.wallAt(d.state.at))
		if !certain {
			hint = max(hint, edge)
			continue
		}
		seen.Voted[b.index] = b.newest
		if !clockWasSet || seen.EndVotes == 0 {
			seen.EndVotes = min(max(seen.EndVotes+map[string]int{stampAtEnd: 1, stampAtStart: -1}[edge], -mostVotes), mostVotes)
		}
	}
	const basis = "the age of the newest records by the meter's clock"
	switch {
	case seen.EndVotes > 0:
		d.memory.Answers.Learn(quirkStamp, stampAtEnd, basis)
	case seen.EndVotes < 0:
		d.memory.Answers.Learn(quirkStamp, stampAtStart, basis)
	case hint != "" && d.memory.Answers[quirkStamp].Value == "":
		d.memory.Answers.Learn(quirkStamp, hint, basis+", at the very turn of a period")
	}
}

// stampEdge judges a ring's newest stamp. One at the end is under a period old,
// and one at the start is between one and two. Any other age gives "".
func stampEdge(r ring, newest, clock schema.Wall) (edge string, certain bool) {
	stamp, now := newest.Calendar(), clock.Calendar()
	turn := r.after(stamp, 1)
	switch {
	case now.Before(stamp.Add(-writeMargin)) || now.After(r.after(stamp, 2).Add(writeMargin)):
		return "", true
	case now.Before(turn):
		edge = stampAtEnd
	default:
		edge = stampAtStart
	}
	return edge, now.Sub(turn).Abs() > writeMargin
}

// learnEnergyItems compares the newest hourly record with tariff 1's previous hour, and with its counter at that hour's end.
func (d *device) learnEnergyItems(ctx context.Context, newest schema.Record) error {
	if d.answer(quirkEnergyItems) != "" {
		return nil
	}
	data, err := d.read(ctx, regPeriods, 2*periodsFloats*len(schema.Energies))
	if err != nil {
		return err
	}
	period, counter := true, true
	for i, value := range newest.Values[atEnergies:] {
		registers := data[4*periodsFloats*i:]
		index, running, previous := driver.Float32(registers), driver.Float32(registers[4:]), driver.Float32(registers[8:])
		// A meter may form an hour's energy from counters of seven digits.
		near := func(want float64) bool { return math.Abs(value.Number-want) <= 0.01*previous+1e-6*index }
		period, counter = period && near(previous), counter && near(index-running)
	}
	switch {
	case period && !counter:
		d.memory.Answers.Learn(quirkEnergyItems, itemsArePeriod, "the newest hourly record equals the previous hour's energy")
	case counter && !period:
		d.memory.Answers.Learn(quirkEnergyItems, itemsAreCounter, "the newest hourly record equals the counter at the hour's end")
	}
	return nil
}

// learnFrom takes in any record, and reports whether that changed how records are to be read.
func (d *device) learnFrom(record schema.Record) (changed bool) {
	seen := &d.memory.Evidence
	before := *seen
	seen.Energy = seen.Energy || slices.ContainsFunc(record.Values[atEnergies:], func(v schema.Value) bool { return v.Number > 0 })
	seen.Power = seen.Power || math.Abs(sumOfPhases(record, atPower))+math.Abs(sumOfPhases(record, atReactive)) > 0
	if d.memory.Answers[quirkPowerUnit].Value == "" {
		unit, basis := unitByVoltAmps(record), "a record's apparent power against its voltages and currents"
		if unit == "" && record.Log == schema.LogHourly && d.answer(quirkEnergyItems) == itemsArePeriod {
			unit = unitOf(sumOfPhases(record, atPower), record.Values[atEnergies].Number-record.Values[atEnergies+1].Number)
			basis = "an hour's mean power against its energy"
		}
		if unit != "" {
			d.memory.Answers.Learn(quirkPowerUnit, unit, basis)
			return true
		}
	}
	return *seen != before
}

func sumOfPhases(record schema.Record, at int) (sum float64) {
	for phase := range phases {
		sum += record.Values[itemsPerPhase*phase+at].Number
	}
	return sum
}

// unitByVoltAmps needs no energy, so it also works under tariff 2 and where the energies are counters.
func unitByVoltAmps(record schema.Record) string {
	var voltAmps float64
	for phase := range slices.Chunk(record.Values[:len(phases)*itemsPerPhase], itemsPerPhase) {
		voltAmps += phase[atVoltage].Number * phase[atCurrent].Number
	}
	return unitOf(1000*sumOfPhases(record, atApparent), voltAmps)
}

// keepPowerUnit converts a record from after a change of the meter's power unit
// to the unit first seen, since one interpretation serves all of a log's records.
func (d *device) keepPowerUnit(record schema.Record) {
	usual, own := d.memory.Answers[quirkPowerUnit].Value, unitByVoltAmps(record)
	if own == "" || own == usual || powerUnits[usual] == 0 {
		return
	}
	for i, it := range items {
		if it.isPower {
			record.Values[i].Number = driver.Tidy(record.Values[i].Number * powerUnits[own] / powerUnits[usual])
		}
	}
}

// blocking lists the open points without which the rings' energy or time cannot be trusted.
func (d *device) blocking() (names []string) {
	secondTariff := slices.ContainsFunc(schema.Energies[:], func(energy schema.Energy) bool {
		kWh, _ := schema.Record{Values: d.state.counters}.Number(energy.Counter().InTariff(2))
		return kWh > 0
	})
	for name, matters := range map[string]bool{
		quirkStamp:       true,
		quirkEnergyItems: d.memory.Evidence.Energy,
		// Powers stand in for energy only under tariff 2.
		quirkPowerUnit: d.memory.Evidence.Power && secondTariff,
	} {
		if matters && d.answer(name) == "" {
			names = append(names, name)
		}
	}
	slices.Sort(names)
	return names
}

func (d *device) interpret(sink driver.Sink) {
	reading := schema.Interpretation{Undecided: len(d.blocking()) > 0, OtherEdge: d.answer(quirkStamp) == stampAtStart}
	if watts := powerUnits[d.answer(quirkPowerUnit)]; watts > 1 {
		reading.Scale = map[schema.Quantity]float64{}
		for _, it := range items {
			if it.isPower {
				reading.Scale[it.quantity], reading.Scale[partialMean(it.quantity)] = watts, watts
			}
		}
	}
	if d.answer(quirkEnergyItems) == itemsAreCounter {
		reading.Rename, reading.Wrap = map[schema.Quantity]schema.Quantity{}, map[schema.Quantity]float64{}
		for _, energy := range schema.Energies {
			saved := energy.Quantity().InTariff(1)
			reading.Rename[saved], reading.Wrap[saved] = energy.Counter().InTariff(1), counterWrapKWh
		}
	}
	for _, r := range rings {
		reading.Log = r.log
		sink.Interpret(reading)
	}
}

func (d *device) quirks() []schema.Quirk {
	answers := d.memory.Answers
	return []schema.Quirk{
		answers.Quirk(d.Meter, quirkStamp, "waits for a record written since the clock was last set"),
		answers.Quirk(d.Meter, quirkEnergyItems, "waits for a new hourly record, with energy on the counter of tariff 1 from before that hour"),
		answers.Quirk(d.Meter, quirkPowerUnit, "waits for a record with load"),
		answers.Quirk(d.Meter, quirkUnwritten, "no unwritten file was met; both answers are understood"),
		answers.Quirk(d.Meter, quirkFileNumbers, "waits for the first daily record"),
	}
}
