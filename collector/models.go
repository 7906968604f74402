package collector

import (
	"meterbook/collector/internal/driver"
	"meterbook/collector/internal/driver/dnpt"
	"meterbook/collector/internal/driver/finder7m"
	"meterbook/collector/internal/driver/mic"
	"meterbook/collector/internal/driver/nd25"
	"meterbook/collector/internal/driver/ubn40"
	"meterbook/schema"
)

// drivers lists every model. Its simulator is listed in simulator/models.go.
var drivers = []driver.Driver{
	dnpt.Driver,
	ubn40.Driver,
	nd25.Driver,
	finder7m.Driver,
	mic.Driver,
}

// Models describes the meters that can be collected.
func Models() []schema.Model {
	models := make([]schema.Model, len(drivers))
	for i, d := range drivers {
		models[i] = d.Model
	}
	return models
}
