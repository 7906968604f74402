package dnpt

import (
	"bytes"
	"encoding/binary"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/goburrow/modbus"

	"meterbook/collector/internal/driver"
	"meterbook/collector/internal/driver/drivertest"
	"meterbook/schema"
)

func TestTheManualsQueryAndFloat(t *testing.T) {
	request := fileRequest(17, 0, 10)
	framing := modbus.NewRTUClientHandler("")
	framing.SlaveId = 1
	frame, err := framing.Encode(&modbus.ProtocolDataUnit{FunctionCode: request.Function, Data: request.Data})
	// Section 6.5.3.1, which misprints the CRC.
	if want := drivertest.Hex(t, "01 14 07 06 00 11 00 00 00 0A 85 20"); err != nil || !bytes.Equal(frame, want) {
		t.Errorf("% X, %v", frame, err)
	}
	if request.ReplyBytes != 1+0x16 || !request.Accept([]byte{0x16, 0x15, 0x06}) || request.Accept([]byte{0x16, 0x14, 0x06}) {
		t.Error("the reply's shape is not the printed one")
	}
	// Section 6.5.1.
	if got := driver.Float32(drivertest.Hex(t, "43 5D 36 E0")); math.Abs(got-221.2143555) > 1e-5 {
		t.Errorf("got %v", got)
	}
}

func TestItemsFollowTable67(t *testing.T) {
	raw := binary.BigEndian.AppendUint32(nil, 1_349_838_000)
	for item := 2; item <= 68; item++ {
		raw = binary.BigEndian.AppendUint32(raw, math.Float32bits(float32(item)+0.1))
	}
	record := decodeRecord(rings[0], raw)
	for quantity, want := range map[schema.Quantity]float64{
		"l1_voltage_avg_v": 2.1, "l1_current_max_a": 7.1, "l1_power_avg_kw": 0.0081, "l1_reactive_min_kvar": 0.0121,
		"l1_apparent_max_kva": 0.0161, "l1_cos_phi_avg": 17.1, "l1_power_factor_avg": 18.1, "l2_voltage_avg_v": 19.1,
		"l2_power_avg_kw": 0.0251, "l3_reactive_avg_kvar": 0.0451, "l3_power_factor_avg": 52.1, "l12_voltage_avg_v": 53.1,
		"l23_voltage_min_v": 57.1, "l31_voltage_max_v": 61.1, "l1_frequency_avg_hz": 62.1,
		"import_t1_kwh": 65.1, "export_t1_kwh": 66.1, "import_t1_kvarh": 67.1, "export_t1_kvarh": 68.1,
	} {
		drivertest.ExpectNumber(t, record, quantity, want, 0)
	}
	if len(record.Values) != 67 || record.Stamp.String() != "2012-10-10T03:00:00" {
		t.Errorf("%d values at %s", len(record.Values), record.Stamp)
	}
}

func TestOnlyStampsNextToTheHourAreRounded(t *testing.T) {
	for raw, want := range map[uint32]schema.Wall{7199: 7200, 7201: 7200, 7260: 7260, 5000: 5000, math.MaxUint32: math.MaxUint32} {
		if got := periodStamp(binary.BigEndian.AppendUint32(nil, raw)); got != want {
			t.Errorf("%d became %d", raw, got)
		}
	}
}

func TestTheManualsDemandWindow(t *testing.T) {
	// Section 4.2.1.1: a maximum stamped 02:44:59 on 10 October is that of 02:30 to 02:45.
	// By section 4.2.1, with day 26 and hour 8, its month began on 26 September at 08:00.
	m := make(maxima, 2*demandRegisters)
	binary.BigEndian.PutUint32(m, math.Float32bits(628_720))
	binary.BigEndian.PutUint32(m[4:], uint32(time.Date(2012, 10, 10, 2, 44, 59, 0, time.UTC).Unix()))
	record := m.decode(m.month(settings{startOfDay: 8, startOfMonth: 26}), 15*time.Minute)
	if record.Stamp.String() != "2012-09-26T08:00:00" || !record.StampAtStart || record.Span.Months != 1 {
		t.Errorf("%+v", record)
	}
	drivertest.ExpectNumber(t, record, schema.DemandMaxKW, 628.72, 0)
	drivertest.ExpectNumber(t, record, schema.DemandWindowSeconds, 900, 0)
	drivertest.ExpectNumber(t, record, schema.DemandMaxAfterSeconds, (13*24+18.5)*3600, 0)
}

func TestAlarmsHavePlainNames(t *testing.T) {
	for raw, want := range map[string]string{
		"00000001 00000000 00000001 00000000": "temperature alarm on",
		"00000001 00000006 00000000 00000000": "phase 3 current alarm off",
		"00000001 00000020 00000001 00000000": "phase 3 power factor alarm on",
		"00000001 0000002B 00000001 00000000": "battery voltage alarm on",
		"00000001 0000000D 00000007 00000000": "flag 13 alarm on",
	} {
		if got := decodeAlarm(drivertest.Hex(t, raw)).Label; got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestAllowLists(t *testing.T) {
	drivertest.ExpectAllowed(t, Driver, map[string]string{
		"03 0000 0002":                      "reads",
		"14 07 06 0011 0000 000A":           "reads",
		"15 09 06 0011 0000 0001 0000":      "never",
		"10 03B4 0002 04 522E5FD4":          "writes",
		"10 07D6 0002 04 0000000F":          "writes",
		"10 07D6 0002 04 00000007":          "never",
		"10 07D6 0002 04 00000000":          "never",
		"10 0826 0002 04 0000009D":          "never", // the manual's change of unit number
		"10 07CE 0004 08 00000001 3F800000": "never",
		"06 076B 0001":                      "never",
		"10":                                "never",
	})
	var passed []int
	for address := range 1 << 16 {
		data := []byte{byte(address >> 8), byte(address), 0, 2, 4, 0, 0, 0, 1}
		if Driver.Reads(0x10, data) || Driver.Reads(0x06, data[:4]) || Driver.Writes(0x06, data[:4]) {
			t.Fatalf("a write at %d passes", address)
		}
		if Driver.Writes(0x10, data) {
			passed = append(passed, address)
		}
	}
	if !slices.Equal(passed, []int{948, 1998, 2006}) {
		t.Errorf("setup may write at %v", passed)
	}
}

func FuzzDecoders(f *testing.F) {
	f.Add([]byte{})
	f.Add(bytes.Repeat([]byte{0xFF}, 2*recordRegisters))
	f.Add(bytes.Repeat([]byte{0x43, 0x5D, 0x36, 0xE0}, recordRegisters/2))
	f.Fuzz(func(t *testing.T, data []byte) {
		data = append(data, make([]byte, 2*recordRegisters)...)
		s := settings{startOfDay: int(data[0] % 24), startOfMonth: 1 + int(data[1]%28)}
		demand := maxima(data).decode(maxima(data).month(s), 15*time.Minute)
		if after, ok := demand.Number(schema.DemandMaxAfterSeconds); ok && demand.Stamp != 0 && (after < 0 || after > 31*24*3600) {
			t.Errorf("the peak is %v s into its month", after)
		}
		for _, record := range []schema.Record{decodeRecord(rings[0], data), demand, decodeAlarm(data), {Values: decodeCounters(data)}} {
			seen := map[schema.Quantity]bool{}
			for _, v := range record.Values {
				if seen[v.Quantity] {
					t.Errorf("%s comes twice", v.Quantity)
				}
				seen[v.Quantity] = true
			}
		}
	})
}
