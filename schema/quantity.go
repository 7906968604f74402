package schema

import (
	"strconv"
	"strings"
)

// Quantity names a value, and ends with its unit. Names are CSV cells and
// InfluxDB fields, so they never change. They are built as
//
//	[l1_|l2_|l3_|l12_|l23_|l31_|n_] what [_min|_avg|_max] _unit
//
// where what is voltage, current, frequency, power (signed, import positive),
// reactive (signed), apparent, import, export, power_factor or cos_phi. The last
// two have no unit. Energy over the record's period is "import_kwh"; a register that
// keeps counting is "import_counter_kwh"; a tariff's share is "import_t1_kwh" or
// "import_t1_counter_kwh".
type Quantity string

// The quantities that the archive reads for a record's peak and for its counters' scale.
const (
	// DemandMaxKW is the highest mean import power of any demand window in the record's period.
	DemandMaxKW Quantity = "import_demand_max_kw"
	// DemandMaxKVA is the same for apparent power.
	DemandMaxKVA Quantity = "apparent_demand_max_kva"
	// DemandWindowSeconds is the length of that window.
	DemandWindowSeconds Quantity = "demand_window_s"
	// DemandMaxAfterSeconds is the time from the period's start to the start of DemandMaxKW's window.
	DemandMaxAfterSeconds Quantity = "import_demand_max_after_s"
	// TransformerRatio is the CT ratio times the PT ratio when the counters were read.
	TransformerRatio Quantity = "transformer_ratio"
)

var unitsBySuffix = map[string]string{
	"kwh": "kWh", "kvarh": "kvarh", "kvah": "kVAh", "kw": "kW", "kvar": "kvar", "kva": "kVA",
	"v": "V", "a": "A", "hz": "Hz", "s": "s", "percent": "%",
}

// Unit returns the unit as people write it, or "" for a plain number.
func (q Quantity) Unit() string {
	return unitsBySuffix[string(q[strings.LastIndexByte(string(q), '_')+1:])]
}

// IsPartial reports whether the value covers only a part of its record's period, as after a power cut.
// Such a quantity has "partial_" in its name.
func (q Quantity) IsPartial() bool { return strings.Contains(string(q), "partial_") }

// Energy is one of the four energies of the profile, and an index into an Interval.
type Energy int

// Reactive import is lagging (inductive) energy, and reactive export is leading (capacitive).
const (
	ActiveImport Energy = iota
	ActiveExport
	ReactiveImport
	ReactiveExport
)

// Energies lists the four in the order of the outputs' columns.
var Energies = [...]Energy{ActiveImport, ActiveExport, ReactiveImport, ReactiveExport}

// Quantity names the energy used in a period, such as "import_kwh".
func (e Energy) Quantity() Quantity {
	return [...]Quantity{"import_kwh", "export_kwh", "import_kvarh", "export_kvarh"}[e]
}

// Counter names the energy's register over all tariffs, such as "import_counter_kwh".
func (e Energy) Counter() Quantity {
	return [...]Quantity{"import_counter_kwh", "export_counter_kwh", "import_counter_kvarh", "export_counter_kvarh"}[e]
}

// MeanPower names the energy's mean power in a period, such as "import_avg_kw".
func (e Energy) MeanPower() Quantity {
	return [...]Quantity{"import_avg_kw", "export_avg_kw", "import_avg_kvar", "export_avg_kvar"}[e]
}

// InTariff names the share of q that a meter booked to one of its own tariffs:
// "import_counter_kwh" in tariff 2 is "import_t2_counter_kwh".
func (q Quantity) InTariff(tariff int) Quantity {
	direction, rest, _ := strings.Cut(string(q), "_")
	return Quantity(direction + "_t" + strconv.Itoa(tariff) + "_" + rest)
}
