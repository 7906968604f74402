package simulator

import (
	"meterbook/collector/internal/sim"
	"meterbook/collector/internal/sim/dnptsim"
	"meterbook/collector/internal/sim/finder7msim"
	"meterbook/collector/internal/sim/micsim"
	"meterbook/collector/internal/sim/nd25sim"
	"meterbook/collector/internal/sim/ubn40sim"
)

// models lists every simulated model, by the site file's name.
var models = map[string]func(sim.Config) (sim.Device, error){
	"dnpt":  dnptsim.New,
	"ubn40": ubn40sim.New,
	"nd25":  nd25sim.New,
	"7m":    finder7msim.New,
	"mic":   micsim.New,
}
