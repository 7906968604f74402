package finder7m

import (
	"fmt"
	"math"
	"math/bits"
	"slices"

	"meterbook/collector/internal/driver"
	"meterbook/schema"
)

// What a counter counts: the low two bits of its parameter.
const (
	active = 1 + iota
	reactive
	apparent
)

// Sets of quadrants. Active power is imported in I and IV, and reactive power in I and II.
const (
	activeImport   = 0b1001
	activeExport   = 0b0110
	reactiveImport = 0b0011
	reactiveExport = 0b1100
	allQuadrants   = 0b1111
)

// digitsWrap is where a mantissa is taken to start again: the meter's limits on counters have nine digits.
const digitsWrap = 1e9

// counter is what the settings from 40421 on make of one counter.
type counter struct {
	// kind is 0 for a counter that is unused, and phase 0 for one of all phases.
	kind, phase int
	quadrants   uint
	absolute    bool
	tariffs     uint
	exponent    int
}

// decodeCounters takes the settings, the registers from regLive and those from regExponents.
func decodeCounters(setups, live, exponents registers, singlePhase bool) []counter {
	counters := make([]counter, len(setups)/2/setupLength)
	for i := range counters {
		parameter, configuration := setups.word(setupLength*i), uint(setups.word(setupLength*i+1))
		c := counter{
			kind: parameter % 4, phase: parameter / 4, quadrants: configuration & allQuadrants,
			absolute: configuration&0b1_0000 != 0, tariffs: uint(setups.word(setupLength*i+3)) & 0b11_1111,
		}
		if i < fixedCounters {
			c.exponent = live.signed(1 + i)
		} else {
			c.exponent = exponents.signed(i - fixedCounters)
		}
		// Parameters 33 to 35 count all phases, each in its own direction.
		if c.phase == 8 || (c.phase == 1 && singlePhase) {
			c.phase = 0
		}
		if c.kind != 0 && c.phase <= 3 && c.quadrants != 0 && c.tariffs != 0 && c.exponent >= -3 && c.exponent <= 6 {
			counters[i] = c
		}
	}
	return counters
}

// cells has a bit for each quadrant in each tariff.
func cells(quadrants, tariffs uint) (set uint) {
	for tariff := range 6 {
		set |= quadrants * (tariffs >> tariff & 1) << (4 * tariff)
	}
	return set
}

// reading is a quantity and the counters that add up to it.
type reading struct {
	Quantity schema.Quantity `json:"quantity"`
	Counters []int           `json:"counters"`
	// Signed is false where all quadrants count one way, so that a sign is only the meter's convention.
	Signed bool `json:"signed,omitzero"`
}

var energyOf = [...]struct {
	kind      int
	quadrants uint
}{
	schema.ActiveImport: {active, activeImport}, schema.ActiveExport: {active, activeExport},
	schema.ReactiveImport: {reactive, reactiveImport}, schema.ReactiveExport: {reactive, reactiveExport},
}

// plan names all the counters that are in use. The four energies come first, where counters cover them.
func plan(counters []counter, tariffsInUse uint) (readings []reading) {
	for _, energy := range schema.Energies {
		if parts := cover(counters, energy, tariffsInUse); parts != nil {
			readings = append(readings, reading{Quantity: energy.Counter(), Counters: parts})
		}
	}
	for i, c := range counters {
		if c.kind == 0 || slices.ContainsFunc(readings, func(r reading) bool { return slices.Equal(r.Counters, []int{i}) }) {
			continue
		}
		own := reading{Counters: []int{i}}
		own.Quantity, own.Signed = c.name(tariffsInUse)
		if own.Quantity == "" || slices.ContainsFunc(readings, func(r reading) bool { return r.Quantity == own.Quantity }) {
			own.Quantity, own.Signed = schema.Quantity("register_"+label(i)+"_counter_"+c.unit()), true
		}
		readings = append(readings, own)
	}
	return readings
}

// cover finds the counter that counts an energy in all tariffs, or else several that do so without overlap, or nil.
func cover(counters []counter, energy schema.Energy, tariffsInUse uint) (parts []int) {
	want := energyOf[energy]
	whole := cells(want.quadrants, tariffsInUse)
	missing := whole
	for i, c := range counters {
		if c.kind != want.kind || c.phase != 0 || c.quadrants&^want.quadrants != 0 {
			continue
		}
		counted := cells(c.quadrants, c.tariffs&tariffsInUse)
		if counted == whole {
			return []int{i}
		}
		if counted != 0 && counted&^missing == 0 {
			parts, missing = append(parts, i), missing&^counted
		}
	}
	if missing != 0 {
		return nil
	}
	return parts
}

// label is the manual's name for a counter: n1 to n4, then 1 on.
func label(i int) string {
	if i < fixedCounters {
		return fmt.Sprint("n", i+1)
	}
	return fmt.Sprint(i + 1 - fixedCounters)
}

func (c counter) unit() string {
	return [...]string{active: "kwh", reactive: "kvarh", apparent: "kvah"}[c.kind]
}

// name is "" for a mix of quadrants or tariffs that has none.
func (c counter) name(tariffsInUse uint) (name schema.Quantity, signed bool) {
	for energy, is := range energyOf {
		if c.kind == is.kind && c.quadrants == is.quadrants {
			name = schema.Energy(energy).Counter()
		}
	}
	switch {
	case name != "":
	case bits.OnesCount(c.quadrants) == 1:
		name = schema.Quantity(fmt.Sprintf("q%d_counter_%s", bits.Len(c.quadrants), c.unit()))
	case c.quadrants != allQuadrants:
		return "", false
	case c.kind == apparent:
		name = "apparent_counter_kvah"
	case c.absolute:
		name = schema.Quantity("absolute_counter_" + c.unit())
	default:
		name, signed = schema.Quantity("net_counter_"+c.unit()), true
	}
	if bits.OnesCount(c.tariffs) == 1 {
		name = name.InTariff(bits.Len(c.tariffs))
	} else if tariffsInUse&^c.tariffs != 0 {
		return "", false
	}
	if c.phase > 0 {
		name = schema.Quantity(fmt.Sprintf("l%d_%s", c.phase, name))
	}
	return name, signed
}

// values reads the live counters or the snapshot, whose mantissas follow six other registers.
func values(readings []reading, counters []counter, block registers) (all []schema.Value) {
	for _, r := range readings {
		value := schema.Value{Quantity: r.Quantity}
		for _, i := range r.Counters {
			mantissa, step := float64(block.long(headLength+2*i)), math.Pow10(counters[i].exponent-3)
			if !r.Signed {
				mantissa = math.Abs(mantissa)
			}
			value.Number, value.Step = driver.Tidy(value.Number+mantissa*step), driver.Tidy(value.Step+step)
			if len(r.Counters) == 1 && !r.Signed && mantissa < digitsWrap {
				value.Wrap = driver.Tidy(digitsWrap * step)
			}
		}
		all = append(all, value)
	}
	return all
}
