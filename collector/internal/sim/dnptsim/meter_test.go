package dnptsim

import (
	"testing"
	"time"

	"meterbook/collector/internal/driver/drivertest"
	"meterbook/collector/internal/sim"
	"meterbook/schema"
)

// after returns a meter that has measured 100 kW for that long, from 2012-10-10 00:00 (5074BA80).
func after(t *testing.T, d time.Duration, quirks map[string]string) sim.Device {
	since := time.Date(2012, 10, 10, 0, 0, 0, 0, time.UTC)
	m, err := New(sim.Config{
		Since: since, Now: func() time.Time { return since.Add(d) }, Quirks: quirks,
		Load: func(p schema.Period) [4]float64 { return [4]float64{100 * p.Duration().Hours()} },
	})
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func TestTheManualsExchanges(t *testing.T) {
	drivertest.Converse(t, after(t, 17*time.Hour, nil),
		[2]string{"03 0550 0006", "03 0C 00000011 00000000 00000000"},
		[2]string{"14 07 06 0011 0000 000A", "14 16 15 06 5075A990"},
		// Item 8 is 35,000 W, and item 65 is 100 kWh.
		[2]string{"14 07 06 0011 000E 0002", "14 06 05 06 4708B800"},
		[2]string{"14 07 06 0011 0080 0002", "14 06 05 06 42C80000"},
		[2]string{"03 0556 0004", "03 08 409A900000000000"},  // 1,700 kWh
		[2]string{"03 02AC 0004", "03 08 47C35000 5074BE03"}, // 100,000 W, stamped 00:14:59
		[2]string{"14 07 06 0012 0000 0002", "14 06 05 06 00000000"},
		[2]string{"10 0776 0002 04 00000001", "10 0776 0002"},
		[2]string{"03 0550 0002", "03 04 00000000"},
	)
}

func TestLimits(t *testing.T) {
	drivertest.Converse(t, after(t, time.Hour, map[string]string{"unwritten_file": "exception"}),
		[2]string{"14 07 06 0001 0000 0088", "94 03"},
		[2]string{"14 07 06 0001 0080 000A", "94 02"},
		[2]string{"14 07 06 0002 0000 0002", "94 02"},
		[2]string{"14 07 06 0781 0000 0002", "94 02"},
		[2]string{"14 0E 06 0001 0000 0002 06 0001 0002 0002", "94 03"},
		[2]string{"03 0000 007E", "83 03"},
		[2]string{"03 03B4 0004", "83 02"},
		[2]string{"04 0000 0002", "84 01"},
	)
}

func TestTheRingsWrapAndFollowTheStartOfDay(t *testing.T) {
	drivertest.Converse(t, after(t, 1922*time.Hour, map[string]string{"file_numbers": "absolute", "start_of_day": "6"}),
		// Hourly file 2, 80 days, and the months that ended on 1 November and 1 December.
		[2]string{"03 0550 0006", "03 0C 00000002 000013D8 00002712"},
		[2]string{"14 07 06 1389 0000 0002", "14 06 05 06 50750EE0"},
	)
}
