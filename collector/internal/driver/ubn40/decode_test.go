package ubn40

import (
	"math"
	"slices"
	"testing"
	"time"

	"meterbook/collector/internal/driver/drivertest"
	"meterbook/schema"
)

// manualBlock is the download printed in section 6.1.
const manualBlock = "" +
	"53FDED84 10BB 10DF 10FB 0058 0058 0058 10BB 10DF 10FB" +
	"53FDEDC0 10CC 10E2 10F9 0058 0058 0059 10CC 10E2 10F9" +
	"53FDEDFC 10EA 10FF 1114 0058 0059 0059 10EA 10FF 1114" +
	"53FDEE38 10E8 10F9 1119 0058 0059 0059 10E8 10F9 1119" +
	"53FDEE74 10EB 10FD 112E 0058 0059 0059 10EB 10FD 112E" +
	"53FDEEB0 1101 110C 112A 0059 0059 0059 1101 110C 112A" +
	"53FDEEEC 10DE 1104 111B 0058 0059 0059 10DE 1104 111B" +
	"53FDEF28 10F5 1106 112B 0058 0059 0059 10F5 1106 112B" +
	"53FDEF64 10EC 10FF 111C 0058 0059 0059 10EC 10FF 111C" +
	"53FDEFA0 10FF 110A 112A 0059 0059 0059 10FF 110A 112A"

func TestTheManualsBlock(t *testing.T) {
	l := settings{
		regModel: modelCT, regCT1Primary: 5, regCT1Primary + 4: 5, regCT1Primary + 8: 5, regPTPrimary: 1, regPTSecondary: 1,
		regRecordMinutes: 1, regActiveMask: 8, regApparentMask: 8, regReactiveMask: 8,
	}.layout()
	raws := l.split(drivertest.Hex(t, manualBlock))
	if len(raws) != 10 {
		t.Fatalf("%d records", len(raws))
	}
	for i, raw := range raws {
		want := time.Date(2014, 8, 27, 14, 39+i, 0, 0, time.UTC)
		if r := l.decode(raw); r.Stamp != schema.WallOf(want) || r.StampAtStart || r.Span.Duration != time.Minute {
			t.Errorf("record %d: %+v", i+1, r)
		}
	}
	first := l.decode(raws[0])
	for quantity, printed := range map[schema.Quantity]float64{
		"import_min_kw": 0.932, "import_avg_kw": 0.939, "import_max_kw": 0.945,
		"import_min_kvar": 0.019, "import_avg_kvar": 0.019, "import_max_kvar": 0.019,
		"import_min_kva": 0.932, "import_avg_kva": 0.939, "import_max_kva": 0.945,
	} {
		if got, _ := first.Number(quantity); math.Abs(got-printed) > 0.0005 {
			t.Errorf("%s = %v, printed %v", quantity, got, printed)
		}
	}
	// 10DF is 4319 steps of 3 × 290 V × 5 A × 0.005 %.
	if got := first.Values[1]; got.Number != 0.9393825 || got.Step != 0.0002175 {
		t.Errorf("not the exact decimals: %+v", got)
	}
}

func TestColumnsGoByPowerThenPhaseThenDirection(t *testing.T) {
	var means []schema.Quantity
	for i, c := range (settings{regActiveMask: 0x99, regApparentMask: 0x02, regReactiveMask: 0x40}).layout().columns {
		if i%3 == 1 {
			means = append(means, c.quantity)
		}
	}
	want := []schema.Quantity{"l1_import_avg_kw", "l1_export_avg_kw", "import_avg_kw", "export_avg_kw", "l3_export_avg_kvar", "l2_import_avg_kva"}
	if !slices.Equal(means, want) {
		t.Errorf("got %v", means)
	}
}

func TestFullScales(t *testing.T) {
	for name, c := range map[string]struct {
		settings settings
		want     [4]float64
	}{
		"unequal CTs and a PT": {
			settings{regModel: modelCT, 0x202C: 100, 0x2030: 250, 0x2034: 50, 0x2038: 20_000},
			[4]float64{2e6, 5e6, 1e6, 15e6},
		},
		"Rogowski": {
			settings{regModel: modelRogowski, 0x202C: 500, 0x2030: 4000, 0x2034: 20_000, 0x2038: 1},
			[4]float64{290 * 700, 290 * 5600, 290 * 28_000, 3 * 290 * 28_000},
		},
		"80 A": {settings{regModel: modelDirect}, [4]float64{23_200, 23_200, 23_200, 69_600}},
	} {
		if got := c.settings.fullScales(); got != c.want {
			t.Errorf("%s: %v", name, got)
		}
	}
}

func TestSignedValues(t *testing.T) {
	for text, encoding := range map[string]string{"8000000000000020": signBit, "FFFFFFFFFFFFFFE0": twosComplement} {
		data := drivertest.Hex(t, text)
		if got := signEncoding(data); got != encoding || decodeKW(data, got) != -32e-6 {
			t.Errorf("%s is %s, %v kW", text, got, decodeKW(data, got))
		}
	}
}

func TestAllowLists(t *testing.T) {
	drivertest.ExpectAllowed(t, Driver, map[string]string{
		"04 F101 006E":             "reads",  // the manual's block query
		"10 F000 0002 04 00000001": "reads",  // the manual's prepare
		"10 204A 0002 04 522E5FD4": "writes", // the manual's clock
		"10 2108 000A 14 00000002 0000000F 0000000F 0000000F 0000000F": "writes", // the manual's recording set-up
		"10 203C 0002 04 00000003":                                     "never",  // the manual's wiring mode
		"10 F000 0002 04 00000002":                                     "never",  // prepare with another value
		"10 F000 0004 08 00000001 00000001":                            "never",  // prepare running into delete
		"10 F000 0002 04 00000001 00000001":                            "never",  // prepare with a tail
		"10 2048 0004 08 00000007 522E5FD4":                            "never",  // counter reset running into the clock
		"10 204A 0004 08 522E5FD4 00000000":                            "never",  // the clock running into the output
		"06 F003 0001":                                                 "never",  // a single register
		"10":                                                           "never",  // an empty write
	})
	var passed []int
	for address := range 1 << 16 {
		data := []byte{byte(address >> 8), byte(address), 0, 2, 4, 0, 0, 0, 1}
		if Driver.Reads(16, data) || Driver.Writes(16, data) {
			passed = append(passed, address)
		}
	}
	if want := []int{0x204A, 0x2108, 0x210A, 0x210C, 0x210E, 0x2110, 0xF000}; !slices.Equal(passed, want) {
		t.Errorf("writes pass at %X", passed)
	}
}

func FuzzRecords(f *testing.F) {
	f.Add(drivertest.Hex(f, "00000005 00000005 00000005 00000005 00000005 00000005 00000001 00000001 00000001"), uint32(0x080808), drivertest.Hex(f, manualBlock))
	f.Fuzz(func(t *testing.T, wiring []byte, masks uint32, block []byte) {
		s := settings{regModel: modelCT + masks>>24%3, regActiveMask: masks, regApparentMask: masks >> 8, regReactiveMask: masks >> 16}
		s.decode(regCT1Primary, wiring[:min(len(wiring), 36)])
		l := s.layout()
		for _, raw := range l.split(block) {
			seen := map[schema.Quantity]bool{}
			for _, v := range l.decode(raw).Values {
				if seen[v.Quantity] || !(v.Number >= 0) || math.IsInf(v.Number, 0) || v.Quantity.Unit() == "" {
					t.Fatalf("%+v", v)
				}
				seen[v.Quantity] = true
			}
		}
		if ratio := s.transformerRatio(); !(ratio >= 0) || math.IsInf(ratio, 0) {
			t.Fatalf("ratio %v", ratio)
		}
	})
}
