package mic

import (
	"encoding/binary"

	"meterbook/schema"
)

// Wire addresses, all for function 3.
const (
	regSettings = 0x0103 // wiring, PT1, PT2, CT1 and on to the demand window at 0113
	regPower    = 0x0141
	regDemand   = 0x0151
	regCounters = 0x0156
	regMaxima   = 0x0239
	regMinima   = 0x02B0
	regClock    = 0x032A
	regAlarms   = 0x0355
	regRunHours = 0x03A5
)

// Lengths in registers.
const (
	settingsLength = 0x0113 - regSettings + 1
	timeLength     = 6
	extremeLength  = 1 + timeLength
	alarmLength    = 2 + timeLength
	alarmSlots     = 9
)

// scale says how a register becomes a value in its quantity's unit.
type scale struct {
	unit           string
	divisor        float64
	pt, ct, signed bool
}

var (
	hertz    = scale{unit: "_hz", divisor: 100}
	volts    = scale{unit: "_v", divisor: 10, pt: true}
	amps     = scale{unit: "_a", divisor: 1000, ct: true}
	active   = scale{unit: "_kw", divisor: 1000, pt: true, ct: true, signed: true}
	reactive = scale{unit: "_kvar", divisor: 1000, pt: true, ct: true, signed: true}
	apparent = scale{unit: "_kva", divisor: 1000, pt: true, ct: true}
	factor   = scale{divisor: 1000, signed: true}
	percent  = scale{unit: "_percent", divisor: 100}
)

type variable struct {
	name, words string
	scale
}

func (v variable) quantity(statistic string) schema.Quantity {
	return schema.Quantity(v.name + statistic + v.unit)
}

// variables are in the order of their numbers in an alarm.
var variables = [...]variable{
	{"frequency", "frequency", hertz},
	{"l1_voltage", "L1 voltage", volts}, {"l2_voltage", "L2 voltage", volts}, {"l3_voltage", "L3 voltage", volts},
	{"voltage", "mean phase voltage", volts},
	{"l12_voltage", "L1-L2 voltage", volts}, {"l23_voltage", "L2-L3 voltage", volts}, {"l31_voltage", "L3-L1 voltage", volts},
	{"line_voltage", "mean line voltage", volts},
	{"l1_current", "L1 current", amps}, {"l2_current", "L2 current", amps}, {"l3_current", "L3 current", amps},
	{"current", "mean current", amps}, {"n_current", "neutral current", amps},
	{"l1_power", "L1 power", active}, {"l2_power", "L2 power", active}, {"l3_power", "L3 power", active},
	{"power", "power", active},
	{"l1_reactive", "L1 reactive power", reactive}, {"l2_reactive", "L2 reactive power", reactive},
	{"l3_reactive", "L3 reactive power", reactive}, {"reactive", "reactive power", reactive},
	{"l1_apparent", "L1 apparent power", apparent}, {"l2_apparent", "L2 apparent power", apparent},
	{"l3_apparent", "L3 apparent power", apparent}, {"apparent", "apparent power", apparent},
	{"l1_power_factor", "L1 power factor", factor}, {"l2_power_factor", "L2 power factor", factor},
	{"l3_power_factor", "L3 power factor", factor}, {"power_factor", "power factor", factor},
	{"voltage_unbalance", "voltage unbalance", percent}, {"current_unbalance", "current unbalance", percent},
	{"power_demand", "demand", active}, {"reactive_demand", "reactive demand", reactive},
	{"apparent_demand", "apparent demand", apparent},
}

const firstDemandVariable = 32

// extremes lists the variables that have a maximum and a minimum, in the order of their registers.
var extremes = [...]int{1, 2, 3, 5, 6, 7, 9, 10, 11, 17, 21, 25, 29, 0, 32, 33, 34}

func allowReads(function byte, data []byte) bool { return function == 3 && len(data) == 4 }

// allowWrites lets only the whole clock pass. Function 16 elsewhere presets or clears something.
func allowWrites(function byte, data []byte) bool {
	return function == 16 && len(data) == 5+2*timeLength &&
		binary.BigEndian.Uint16(data) == regClock && binary.BigEndian.Uint16(data[2:]) == timeLength
}
