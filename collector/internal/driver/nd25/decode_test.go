package nd25

import (
	"slices"
	"testing"
	"time"

	"meterbook/collector/internal/driver"
	"meterbook/collector/internal/driver/drivertest"
	"meterbook/collector/internal/sim"
	"meterbook/collector/internal/sim/nd25sim"
	"meterbook/schema"
)

// printed answers one query of the manual with its printed reply.
type printed struct{ query, reply []byte }

func (printed) Apply(sim.Event) {}

func (p printed) Answer(function byte, data []byte) []byte {
	if !slices.Equal(append([]byte{function}, data...), p.query) {
		return sim.Exception(function, sim.IllegalAddress)
	}
	return p.reply
}

func askManual(t *testing.T, query, reply string) *device {
	meter := printed{drivertest.Hex(t, query), drivertest.Hex(t, reply)}
	bench := drivertest.New(t, Driver, meter, drivertest.Options{Transport: schema.RTUOverTCP})
	return &device{Link: driver.Link{Conn: bench.Conn(Driver.Reads)}}
}

func TestTheManualsTimeLogEntry(t *testing.T) {
	d := askManual(t, "10,01,CA,00,0E,1C,41,C8,00,00", "10 1C 46242800 40CCCCCD 41781F68 46AB5A12 46AC576A 46AB3C58 46A9AD9D")
	d.columns = []column{3, 0, 1, 6, 36}
	e, err := d.entry(t.Context(), 25)
	if e == nil {
		t.Fatalf("no entry: %v", err)
	}
	record := d.timelogRecord(*e, 1)
	if record.Stamp.String() != "2006-05-01T06:40:00" {
		t.Errorf("stamped %s", record.Stamp)
	}
	for q, want := range map[schema.Quantity]float64{
		"l1_current_a": 15.50, "l1_voltage_v": 21933.0, "l2_voltage_v": 22059.7, "l1_power_kw": 21.9182, "import_counter_kwh": 21718.8,
	} {
		drivertest.ExpectNumber(t, record, q, want, 0.04)
	}
}

func TestTheManualsLoadProfile(t *testing.T) {
	d := askManual(t, "10,01,CC,00,14,28,03,04,0B,11",
		"10 28 486AB480 486AAD40 486AAAC0 486AB640 486AB140 486AB480 486AB740 486AAFC0 486AB340 486ABDC0")
	capacitive := slices.Index(energyNames[:], "export_kvarh")
	values, err := d.profileValues(t.Context(), daily.energy, capacitive, wallOf(41117, 0), 10)
	if values.len() != 10 {
		t.Fatalf("got %v, %v", values, err)
	}
	for i, want := range []float64{240338, 240309, 240299, 240345, 240325, 240338, 240349, 240319, 240333, 240375} {
		near(t, "a day", values.at(i), want, 0)
	}
}

func TestEveryMinuteOfTheDayIsRoundedRight(t *testing.T) {
	var d device
	for minute := range 24 * 60 {
		stamp := floats(append(d.encode(311226), d.encode(float64(minute/60)+float64(minute%60)/100)...)).stamp(0)
		if want := time.Date(2026, 12, 31, 0, minute, 0, 0, time.UTC); !stamp.Calendar().Equal(want) {
			t.Fatalf("got %s, want %s", stamp, want)
		}
	}
	for _, impossible := range [][2]float64{{310226, 1}, {10126, 6.6}, {10126, 24}, {-1, 1}, {1e30, 1e30}} {
		if stamp := floats(append(d.encode(impossible[0]), d.encode(impossible[1])...)).stamp(0); stamp != 0 {
			t.Errorf("%v became %s", impossible, stamp)
		}
	}
}

func TestAClockWithoutSecondsShowsNoDriftThatItCannotProve(t *testing.T) {
	at := time.Date(2026, 1, 1, 12, 0, 40, 0, time.UTC)
	for shown, want := range map[int]string{1300: "13:00:40", 1301: "13:01:00", 1259: "12:59:59"} {
		if got := readingOf(wallOf(10126, shown), at).Wall.Calendar().Format(time.TimeOnly); got != want {
			t.Errorf("%d became %s, want %s", shown, got, want)
		}
	}
}

func TestAllowLists(t *testing.T) {
	drivertest.ExpectAllowed(t, Driver, map[string]string{
		"04 0002 0002":                     "reads",
		"10 01CA 000E 1C 41C80000":         "reads",
		"10 01D2 0002 04 01010B11":         "reads",
		"10 01CB 0002 04 01010B11":         "never",
		"10 01CA 000E 1C":                  "never",
		"10 182A 0002 04 3F800000":         "writes",
		"10 186C 0002 04 00000000":         "writes",
		"10 186C 0002 04 3F800000":         "never", // stops the load profile
		"10 177A 0002 04 40000000":         "never", // system type, which resets the energy
		"10 177E 0002 04 3F800000":         "never", // reset
		"10 17C2 0002 04 45AD9800":         "never", // factory reset
		"10 17CC 0002 04 00000000":         "never", // presets a counter
		"10 1826 0002 04 3F800000":         "never", // restart
		"10 17F0 0004 08 0000000000000000": "never",
		"06 182A 0001":                     "never",
		"10":                               "never",
	})
}

func FuzzGarbledReplies(f *testing.F) {
	for offset := uint16(0); offset < 2000; offset += 37 {
		f.Add(offset, []byte{0x7F, 0xC0, 0, 0, 0xFF, 0xFF, 0xFF, 0xFF, 0x3F, 0x80})
	}
	f.Fuzz(func(t *testing.T, offset uint16, noise []byte) {
		drivertest.Garble(t, Driver, nd25sim.New, offset, noise)
	})
}
