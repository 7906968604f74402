package dnpt

import (
	"encoding/binary"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"meterbook/collector/internal/driver"
	"meterbook/schema"
)

// item is one of a record's 67 floats (table 6-7).
type item struct {
	quantity schema.Quantity
	// isPower marks what is in W, var or VA under the natural reading, and is saved in thousands.
	isPower bool
}

var phases = [...]string{"l1_", "l2_", "l3_"}

var items = func() (all []item) {
	statistics := func(what, unit string) {
		for _, statistic := range [...]string{"_avg_", "_min_", "_max_"} {
			all = append(all, item{schema.Quantity(what + statistic + unit), unit[0] == 'k'})
		}
	}
	for _, phase := range phases {
		statistics(phase+"voltage", "v")
		statistics(phase+"current", "a")
		statistics(phase+"power", "kw")
		statistics(phase+"reactive", "kvar")
		statistics(phase+"apparent", "kva")
		all = append(all, item{quantity: schema.Quantity(phase + "cos_phi_avg")}, item{quantity: schema.Quantity(phase + "power_factor_avg")})
	}
	for _, pair := range [...]string{"l12_", "l23_", "l31_"} {
		statistics(pair+"voltage", "v")
	}
	statistics("l1_frequency", "hz")
	for _, energy := range schema.Energies {
		all = append(all, item{quantity: energy.Quantity().InTariff(1)})
	}
	return all
}()

// Places in a record's values. A phase has 17.
const (
	itemsPerPhase = 17
	atVoltage     = 0
	atCurrent     = 3
	atPower       = 6
	atReactive    = 9
	atApparent    = 12
	atEnergies    = 63
)

// decodeRecord reads a whole file under the natural reading: powers in W,
// the period's own energy, and a stamp at its end.
func decodeRecord(r ring, raw []byte) schema.Record {
	values := make([]schema.Value, len(items))
	for i, it := range items {
		number := driver.Float32(raw[4+4*i:])
		if it.isPower {
			number = driver.Tidy(number / 1000)
		}
		values[i] = schema.Value{Quantity: it.quantity, Number: number}
	}
	return schema.Record{Log: r.log, Stamp: periodStamp(raw), Span: r.span, Values: values}
}

// periodStamp reads a record's stamp. One within a minute of the hour means that hour: the
// meter calls a demand window's end hh:14:59, and may do the same here or write a moment late.
func periodStamp(raw []byte) schema.Wall {
	stamp := schema.Wall(binary.BigEndian.Uint32(raw))
	if hour := schema.WallOf(stamp.Calendar().Round(time.Hour)); hour.Sub(stamp).Abs() < time.Minute {
		return hour
	}
	return stamp
}

// partialMean renames a mean power that covers only part of its period, so that no energy is derived from it.
func partialMean(quantity schema.Quantity) schema.Quantity {
	return schema.Quantity(strings.Replace(string(quantity), "_avg_", "_partial_avg_", 1))
}

func markPartial(record schema.Record) {
	for phase := range phases {
		for _, at := range [...]int{atPower, atReactive} {
			value := &record.Values[itemsPerPhase*phase+at]
			value.Quantity = partialMean(value.Quantity)
		}
	}
}

func isZero(data []byte) bool { return !slices.ContainsFunc(data, func(b byte) bool { return b != 0 }) }

// countsPerKWh rounds the counters' doubles to 0.1 Wh. Their further digits are noise.
const countsPerKWh = 10_000

// decodeCounters reads 1366 to 1445, and adds each energy's sum over both tariffs.
func decodeCounters(data []byte) []schema.Value {
	var values []schema.Value
	add := func(quantity schema.Quantity, counts float64) {
		values = append(values, schema.Value{Quantity: quantity, Number: counts / countsPerKWh, Step: 1.0 / countsPerKWh, Wrap: counterWrapKWh})
	}
	for _, energy := range schema.Energies {
		var counts [5]float64
		for i := range counts {
			counts[i] = math.Round(math.Float64frombits(binary.BigEndian.Uint64(data[40*int(energy)+8*i:])) * countsPerKWh)
		}
		first := energy.Counter().InTariff(1)
		add(energy.Counter(), math.Mod(counts[0]+counts[4], counterWrapKWh*countsPerKWh))
		add(first, counts[0])
		add(energy.Counter().InTariff(2), counts[4])
		for rate := 1; rate <= 3; rate++ {
			add(schema.Quantity(strings.Replace(string(first), "_t1_", "_t1_rate"+strconv.Itoa(rate)+"_", 1)), counts[rate])
		}
	}
	return values
}

// powerUnits gives each answer to quirkPowerUnit in W.
var powerUnits = map[string]float64{"w": 1, "kw": 1e3, "mw": 1e6}

// unitOf returns the unit in which shown comes within a factor of two of trueWatts, or "".
func unitOf(shown, trueWatts float64) string {
	for unit, watts := range powerUnits {
		if ratio := shown * watts / trueWatts; ratio > 0.5 && ratio < 2 {
			return unit
		}
	}
	return ""
}

// totalInWatts tells the unit of a total from what its apparent power should be.
// The tables say W, but register 2008 switches totals between kilo and mega.
func totalInWatts(shownApparent, trueVA float64) float64 {
	return max(powerUnits[unitOf(shownApparent, trueVA)], 1)
}
