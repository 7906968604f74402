package nd25

import (
	"encoding/binary"
	"slices"
	"strconv"

	"meterbook/schema"
)

// Wire addresses. Every value takes two registers. No read spans an address that the manual omits.
const (
	// Tables 1 and 2.
	regPower           = 0x0034
	regFloatEnergies   = 0x0048
	regIntegerEnergies = 0x0320
	regFloatOverflows  = 0x006C // each count is followed by its energy

	// Table 3.
	regBasics       = 0x1772 // demand window, energy unit, voltage, current, system type
	regTransformers = 0x1790 // PT and CT primary, power, digits, word order, CT and PT secondary
	regPassword     = 0x17B6
	regDate         = 0x17EE
	regTime         = 0x17F0
	regSerial       = 0x1820 // the first of 40 values, up to the load profile's start date
	regEventsOn     = 0x1828
	regTimelogOn    = 0x182A
	regInterval     = 0x182C
	regColumnCount  = 0x182E
	regColumns      = 0x1830
	regProfileOff   = 0x186C

	// Section 4.
	regEvents        = 0x3000
	regTimelog       = 0x01CA
	regDailyEnergy   = 0x01CC
	regDailyDemand   = 0x01CE
	regMonthlyEnergy = 0x01D0
	regMonthlyDemand = 0x01D2
)

const (
	valuesPerRead  = 40
	valuesPerQuery = 20
	maxColumns     = 30
	// timelogLocations holds the date, the time and the columns of all entries.
	timelogLocations = 273030
	// firstCounterColumn is the import counter's number in table 13. The other four follow.
	firstCounterColumn = 36
	eventsPerKind      = 5
)

// The meter's five energies in its own order, in which capacitive comes before inductive.
var (
	counterNames = [5]schema.Quantity{
		schema.ActiveImport.Counter(), schema.ActiveExport.Counter(),
		schema.ReactiveExport.Counter(), schema.ReactiveImport.Counter(), "apparent_counter_kvah",
	}
	energyNames = [5]schema.Quantity{
		schema.ActiveImport.Quantity(), schema.ActiveExport.Quantity(),
		schema.ReactiveExport.Quantity(), schema.ReactiveImport.Quantity(), "apparent_kvah",
	}
	overflowNames = [5]schema.Quantity{
		"import_overflows", "export_overflows", "reactive_export_overflows", "reactive_import_overflows", "apparent_overflows",
	}
	// demandNames is table 19. All but the last are powers.
	demandNames = [6]schema.Quantity{
		schema.DemandMaxKW, "export_demand_max_kw", "export_demand_max_kvar", "import_demand_max_kvar",
		schema.DemandMaxKVA, "current_demand_max_a",
	}
)

// eventKinds is table 16.
var eventKinds = [10]struct {
	label    string
	quantity schema.Quantity
}{
	{"highest voltage", "voltage_max_v"}, {"lowest voltage", "voltage_min_v"},
	{"highest current", "current_max_a"}, {"lowest current", "current_min_a"},
	{"highest import demand", demandNames[0]}, {"highest export demand", demandNames[1]},
	{"highest capacitive demand", demandNames[2]}, {"highest inductive demand", demandNames[3]},
	{"highest apparent demand", demandNames[4]}, {"highest current demand", demandNames[5]},
}

// columnNames is table 13, in runs of consecutive numbers.
var columnNames = map[int][]schema.Quantity{
	0: {
		"l1_voltage_v", "l2_voltage_v", "l3_voltage_v", "l1_current_a", "l2_current_a", "l3_current_a",
		"l1_power_kw", "l2_power_kw", "l3_power_kw", "l1_apparent_kva", "l2_apparent_kva", "l3_apparent_kva",
		"l1_reactive_kvar", "l2_reactive_kvar", "l3_reactive_kvar", "l1_power_factor", "l2_power_factor", "l3_power_factor",
		"l1_angle_degrees", "l2_angle_degrees", "l3_angle_degrees",
		"voltage_v", "voltage_sum_v", "current_a", "current_sum_a", "phase_power_kw", "power_kw",
		"phase_apparent_kva", "apparent_kva", "phase_reactive_kvar", "reactive_kvar",
		"power_factor", "power_factor_sum", "angle_degrees", "angle_sum_degrees", "frequency_hz",
	},
	firstCounterColumn: counterNames[:],
	42: {
		"import_demand_kw", "import_demand_highest_kw", "export_demand_kw", "export_demand_highest_kw",
		"export_demand_kvar", "export_demand_highest_kvar", "import_demand_kvar", "import_demand_highest_kvar",
		"apparent_demand_kva", "apparent_demand_highest_kva", "current_demand_a", "current_demand_highest_a",
	},
	66: {"voltage_highest_v", "voltage_lowest_v", "speed_rpm"},
	70: {"current_highest_a", "current_lowest_a"},
	100: {
		"l12_voltage_v", "l23_voltage_v", "l31_voltage_v",
		"l1_voltage_thd_percent", "l2_voltage_thd_percent", "l3_voltage_thd_percent",
		"l1_current_thd_percent", "l2_current_thd_percent", "l3_current_thd_percent", "voltage_thd_percent", "current_thd_percent",
	},
	112: {"n_current_a", "load_hours", "powered_hours", "interruptions"},
	166: {"phase_indication"},
	168: {"temperature_celsius"},
}

// column is a parameter of the time log, by its number in table 13.
type column int

func (c column) name() schema.Quantity {
	for first, names := range columnNames {
		if i := int(c) - first; i >= 0 && i < len(names) {
			return names[i]
		}
	}
	return schema.Quantity("parameter_" + strconv.Itoa(int(c)))
}

func (c column) isCounter() bool { return c >= firstCounterColumn && c < firstCounterColumn+5 }

// isPower is true for the columns in W, VA and var.
func (c column) isPower() bool { return (c >= 6 && c <= 14) || (c >= 25 && c <= 30) }

// allowReads lets the log queries pass. Their addresses hold no setting.
func allowReads(function byte, data []byte) bool {
	if function == 3 || function == 4 {
		return len(data) == 4
	}
	if function != 16 || len(data) != 9 || int(data[4]) != 2*int(binary.BigEndian.Uint16(data[2:])) {
		return false
	}
	logs := []uint16{regTimelog, regDailyEnergy, regDailyDemand, regMonthlyEnergy, regMonthlyDemand}
	return slices.Contains(logs, binary.BigEndian.Uint16(data))
}

// allowWrites lets single values pass to the clock and the logs' settings. The load profile can only be started.
func allowWrites(function byte, data []byte) bool {
	if function != 16 || len(data) != 9 || [3]byte(data[2:]) != [3]byte{0, 2, 4} {
		return false
	}
	address := binary.BigEndian.Uint16(data)
	if address == regProfileOff {
		return [4]byte(data[5:]) == [4]byte{}
	}
	return address == regDate || address == regTime || (address >= regEventsOn && address < regProfileOff && address%2 == 0)
}
