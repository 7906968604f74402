package importer

import (
	"math"
	"strings"
	"testing"
	"time"

	"meterbook/schema"
	"meterbook/schema/testenv"
)

func zone(t testing.TB, name string) *time.Location {
	t.Helper()
	z, err := schema.ParseZone(name)
	if err != nil {
		t.Fatal(err)
	}
	return z
}

func TestAssumptionsAreMadeOnRequestAndListed(t *testing.T) {
	if testing.Short() {
		t.Skip("reads a year of data")
	}
	for _, c := range []struct {
		name, zone, assumed string
		records             int
		kWh                 float64
	}{
		{"loads/steel-plant-2018.csv", "Europe/Berlin", "standard time", 35040, 959636.71},
		{"exports/at-netznoe.csv", "Europe/Vienna", "stamps mark the end", 9404, 1727.462},
		{"exports/uk-half-hourly.csv", "Europe/London", "standard time", 4224, 8284.252},
		{"exports/at-tinetz.csv", "Europe/Vienna", "", 2980, 194.860},
		{"exports/at-vorarlberg.csv", "Europe/Vienna", "", 192, 9.472},
		{"exports/be-fluvius.csv", "Europe/Brussels", "", 6819, 1462.321},
	} {
		file, err := Read(testenv.Data(t, c.name), Options{Zone: zone(t, c.zone), Assume: true})
		if err != nil {
			t.Error(err)
			continue
		}
		assumed := strings.Join(file.Assumed, "; ")
		if len(file.Records) != c.records || math.Abs(file.Totals[schema.ActiveImport]-c.kWh) > 1e-4 || len(file.Gaps) > 0 ||
			!strings.Contains(assumed, c.assumed) || len(file.Assumed) != count(c.assumed != "") {
			t.Errorf("%s: %d records, %v, gaps %v, assumed %q", c.name, len(file.Records), file.Totals, file.Gaps, assumed)
		}
	}
}
