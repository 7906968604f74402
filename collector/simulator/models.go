package simulator

import (
	"meterbook/collector/internal/sim"
	"meterbook/collector/internal/sim/ubn40sim"
)

// models lists every simulated model, by the site file's name.
var models = map[string]func(sim.Config) (sim.Device, error){
	"ubn40": ubn40sim.New,
}
