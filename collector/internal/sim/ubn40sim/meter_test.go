package ubn40sim

import (
	"bytes"
	"testing"
	"time"

	"meterbook/collector/internal/driver/drivertest"
	"meterbook/collector/internal/sim"
	"meterbook/schema"
)

// afterThreeMinutes is the meter of the manual's download, 5 A and 0.939 kW, with three records.
func afterThreeMinutes(t *testing.T, transport schema.Transport, pastEnd string) sim.Device {
	since := time.Date(2014, 8, 27, 14, 38, 0, 0, time.UTC)
	m, err := New(sim.Config{
		Since: since, Now: func() time.Time { return since.Add(3 * time.Minute) }, RatedKW: 1, Interval: time.Minute, Transport: transport,
		Load: func(p schema.Period) [4]float64 {
			return [4]float64{0.93938 * p.Duration().Hours(), 0, 0.01914 * p.Duration().Hours()}
		},
		Quirks: map[string]string{"masks": "import", "past_end": pastEnd},
	})
	if err != nil {
		t.Fatal(err)
	}
	return m
}

const prepare = "10 F000 0002 04 00000001"

func TestTheManualsExchanges(t *testing.T) {
	m := afterThreeMinutes(t, schema.RTU, "exception")
	drivertest.Converse(t, m,
		[2]string{"04 F101 000B", "84 03"},
		[2]string{"04 2100 0008", "04 10 00000003 53FDED84 53FDEDFC 00000001"},
		[2]string{prepare, "10 F000 0002"},
		[2]string{"04 F101 000C", "84 03"},
		[2]string{"04 F101 000B", "04 16 53FDED84"},
		[2]string{"04 F100 000C", "04 18 5AA5 53FDED84"},
		[2]string{"03 F101 000B", "03 16 53FDEDC0"},
	)
	// The manual's first record has these means of P and Q.
	if record := m.Answer(4, []byte{0xF1, 0x01, 0, 11})[2:]; !bytes.Equal(record[6:8], []byte{0x10, 0xDF}) || !bytes.Equal(record[12:14], []byte{0, 0x58}) {
		t.Errorf("% X", record)
	}
	drivertest.Converse(t, m,
		[2]string{"10 204A 0002 04 522E5FD4", "10 204A 0002"},
		[2]string{"04 2100 0008", "04 10 00000003 53FDED84 53FDEDFC 00000000"},
		[2]string{"10 2108 000A 14 00000002 0000000F 0000000F 0000000F 0000000F", "10 2108 000A"},
		[2]string{"04 2100 000C", "04 18 00000000 00000000 00000000 00000001 00000002 0000000F"},
	)
}

func TestLimitsOfEachTransport(t *testing.T) {
	drivertest.Converse(t, afterThreeMinutes(t, schema.ASCII, "exception"), [2]string{"04 0000 003F", "04 7E"}, [2]string{"04 0000 0040", "84 04"})
	drivertest.Converse(t, afterThreeMinutes(t, schema.TCP, "exception"),
		[2]string{prepare, "10 F000 0001"}, [2]string{"04 3000 0002", "84 02"}, [2]string{"06 2108 0001", "86 01"},
		[2]string{"10 210A 0002 04 00000014", "90 03"})
}

func TestEachAnswerPastTheEnd(t *testing.T) {
	for answer, reply := range map[string]string{"exception": "84 03", "zeros": "04 16 00000000", "ones": "04 16 FFFFFFFF", "wrap": "04 16 53FDED84"} {
		drivertest.Converse(t, afterThreeMinutes(t, schema.RTU, answer),
			[2]string{prepare, "10"}, [2]string{"04 F101 0021", "04 42"}, [2]string{"04 F101 000B", reply})
	}
}

func TestWhatTheMeterLacksIsRefused(t *testing.T) {
	for _, config := range []sim.Config{{Interval: 20 * time.Minute}, {Quirks: map[string]string{"masks": "some"}}} {
		if _, err := New(config); err == nil {
			t.Errorf("%+v was accepted", config)
		}
	}
}
