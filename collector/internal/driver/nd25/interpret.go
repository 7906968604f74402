package nd25

import (
	"context"
	"maps"

	"meterbook/collector/internal/driver"
	"meterbook/schema"
)

// naturalUnit is the unit in which a log's energies are saved: the meter's setting. For a
// log with a unit of its own it stays the first setting seen, so that one scale suits all its records.
func (v *visit) naturalUnit(quirk string) float64 {
	if kWhPerUnit[v.answer(quirk)] != 0 {
		return v.memory.FirstUnit
	}
	return v.unit
}

func (v *visit) trueUnit(quirk string) float64 {
	if unit := kWhPerUnit[v.answer(quirk)]; unit != 0 {
		return unit
	}
	return v.unit
}

func (v *visit) interpret(context.Context) error {
	var energies, demands []schema.Quantity
	for i, name := range energyNames {
		energies = append(energies, name, partial(name))
		demands = append(demands, demandNames[i], partial(demandNames[i]))
	}
	liveDemands := columnNames[42][:10]
	demandScale := 1.0
	if v.answer(quirkDemandUnit) == "w" {
		demandScale = 0.001
	}
	for _, log := range []schema.Log{schema.LogDaily, schema.LogMonthly} {
		profile := v.interpretation(log, quirkProfileUnit, energies, scaling(demands, demandScale))
		if !profile.Undecided && v.answer(quirkDemandUnit) == "" { // no peak may be billed in a doubtful unit
			profile.Rename = map[schema.Quantity]schema.Quantity{
				schema.DemandMaxKW: "undecided_" + schema.DemandMaxKW, schema.DemandMaxKVA: "undecided_" + schema.DemandMaxKVA,
			}
		}
		v.sink.Interpret(profile)
	}
	timelog := v.interpretation(schema.LogTimelog, quirkTimelogUnit, counterNames[:], scaling(liveDemands, demandScale))
	if timelog.Scale[counterNames[0]] != 0 { // the counters overflow at the same kWh in any unit
		timelog.Wrap = map[schema.Quantity]float64{}
		for _, name := range counterNames {
			timelog.Wrap[name] = v.wrap
		}
	}
	timelog.Undecided = timelog.Undecided && v.memory.LoggedCounters
	v.sink.Interpret(timelog)
	v.sink.Interpret(schema.Interpretation{Log: schema.LogEvent, Scale: scaling(demandNames[:5], demandScale)})
	return v.save()
}

func (v *visit) interpretation(log schema.Log, quirk string, energies []schema.Quantity, scale map[schema.Quantity]float64) schema.Interpretation {
	maps.Copy(scale, scaling(energies, driver.Tidy(v.trueUnit(quirk)/v.naturalUnit(quirk))))
	return schema.Interpretation{Log: log, Undecided: v.answer(quirk) == "", Scale: scale}
}

func scaling(quantities []schema.Quantity, factor float64) map[schema.Quantity]float64 {
	scale := map[schema.Quantity]float64{}
	for _, q := range quantities {
		if factor != 1 {
			scale[q] = factor
		}
	}
	return scale
}
