package finder7m

import (
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"

	"meterbook/collector/internal/driver/drivertest"
	"meterbook/collector/internal/sim/finder7msim"
	"meterbook/schema"
)

func TestTheManualsDataTypes(t *testing.T) {
	r := func(printed string) registers { return drivertest.Hex(t, printed) }
	for name, c := range map[string][2]float64{
		"T1": {float64(r("3039").word(0)), 12345}, "T2": {float64(r("CFC7").signed(0)), -12345},
		"T3": {float64(r("075B CD15").long(0)), 123456789}, "T5": {r("FD01 E240").measurement(0), 123.456},
		"T6": {r("FDFE 1DC0").measurement(0), -123.456}, "T17": {r("CFC7").hundredths(0), -123.45},
		"the voltage misprinted as 229.34": {r("FE00 5974").measurement(0), 229},
	} {
		if c[0] != c[1] {
			t.Errorf("%s is %v, want %v", name, c[0], c[1])
		}
	}
	wall := r("7503 4215 1009 07D0").clock()
	if wall.String() != "2000-09-10T15:42:03" || !slices.Equal(encodeClock(wall), r("0003 4215 1009 07D0")) {
		t.Errorf("T_Time is %s, and % X again", wall, encodeClock(wall))
	}
	if wall := r("0003 4A15 1009 07D0").clock(); wall != 0 {
		t.Errorf("a minute that is no BCD gives %s", wall)
	}
}

func TestCountersAreNamedByTheirSettings(t *testing.T) {
	type names = map[schema.Quantity][]int
	for name, c := range map[string]struct {
		setups      string
		singlePhase bool
		want        names
	}{
		"one phase of three": {"0005 0019 0000 000F", false, names{"l1_import_counter_kwh": {0}}},
		"the only phase":     {"0005 0019 0000 000F", true, names{"import_counter_kwh": {0}}},
		"individual phases":  {"0021 0009 0000 003F", false, names{"import_counter_kwh": {0}}},
		"one tariff":         {"0001 0009 0000 0002", false, names{"import_t2_counter_kwh": {0}}},
		"two tariffs":        {"0001 0009 0000 0003", false, names{"register_n1_counter_kwh": {0}}},
		"both directions":    {"0001 000F 0000 000F 0001 001F 0000 000F", false, names{"net_counter_kwh": {0}, "absolute_counter_kwh": {1}}},
		"twice the same":     {"0001 0009 0000 000F 0001 0009 0000 000F", false, names{"import_counter_kwh": {0}, "register_n2_counter_kwh": {1}}},
		"by quadrant": {
			"0002 0001 0000 000F 0002 0002 0000 000F 0002 0008 0000 000F", false,
			names{"import_counter_kvarh": {0, 1}, "q1_counter_kvarh": {0}, "q2_counter_kvarh": {1}, "q4_counter_kvarh": {2}},
		},
		"overlapping tariffs": {"0001 0009 0000 0007 0001 0009 0000 000C", false, names{"register_n1_counter_kwh": {0}, "register_n2_counter_kwh": {1}}},
		"unused":              {"0000 0009 0000 000F 0001 0000 0000 000F", false, names{}},
	} {
		got := names{}
		for _, r := range plan(decodeCounters(drivertest.Hex(t, c.setups), make(registers, 12), nil, c.singlePhase), 0b1111) {
			got[r.Quantity] = r.Counters
		}
		if diff := cmp.Diff(c.want, got); diff != "" {
			t.Errorf("%s: %s", name, diff)
		}
	}
}

func TestAllowLists(t *testing.T) {
	drivertest.ExpectAllowed(t, Driver, map[string]string{
		"04 006B 0002": "reads", "03 076D 002E": "reads",
		"06 076D 000F": "writes", "06 076E 0384": "writes", "10 00A1 0004 08 0003 4215 1009 07D0": "writes",
		"06 0771 0001":              "never", // freezes
		"06 001F FFFF":              "never", // resets the counters
		"06 000C 0003":              "never", // restarts
		"06 01A5 0001":              "never", // a counter's meaning
		"10 076D 0002 04 000F 0384": "never",
		"06":                        "never",
	})
}

func FuzzGarbledReplies(f *testing.F) {
	for offset := uint16(0); offset < 900; offset += 23 {
		f.Add(offset, []byte{0xFF, 0xFF, 0x80, 0, 0x7F})
	}
	f.Fuzz(func(t *testing.T, offset uint16, noise []byte) {
		drivertest.Garble(t, Driver, finder7msim.New, offset, noise)
	})
}
