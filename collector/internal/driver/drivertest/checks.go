package drivertest

import (
	"context"
	"crypto/subtle"
	"encoding/hex"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/goburrow/modbus"

	"meterbook/collector/internal/bus"
	"meterbook/collector/internal/driver"
	"meterbook/collector/internal/sim"
	"meterbook/schema"
)

// Hex decodes a frame as manuals print it.
func Hex(t testing.TB, printed string) []byte {
	t.Helper()
	frame, err := hex.DecodeString(strings.NewReplacer(" ", "", ",", "").Replace(printed))
	if err != nil {
		t.Fatal(err)
	}
	return frame
}

// ExpectAllowed checks requests, given as function code and data, against
// what they should pass: "reads", "writes" (only in setup) or "never".
func ExpectAllowed(t testing.TB, d driver.Driver, requests map[string]string) {
	t.Helper()
	for printed, want := range requests {
		got, pdu := "never", Hex(t, printed)
		if d.Reads(pdu[0], pdu[1:]) {
			got = "reads"
		} else if d.Writes(pdu[0], pdu[1:]) {
			got = "writes"
		}
		if got != want {
			t.Errorf("%s passes %s, want %s", printed, got, want)
		}
	}
}

// ExpectNumber fails the test unless the record has that quantity, within a tolerance.
func ExpectNumber(t testing.TB, record schema.Record, q schema.Quantity, want, tolerance float64) {
	t.Helper()
	if got, ok := record.Number(q); !ok || !(math.Abs(got-want) <= tolerance) {
		t.Errorf("want %s = %v in %+v", q, want, record)
	}
}

// Garble visits a simulated meter twice, without a line, and lays noise over the data of its replies
// from an offset on. It fails the test if the driver sends what it may not, or saves a number that is none.
func Garble(t *testing.T, d driver.Driver, newMeter func(sim.Config) (sim.Device, error), offset uint16, noise []byte) {
	since := time.Date(2026, 1, 30, 22, 0, 0, 0, time.UTC)
	now := func() time.Time { return since.Add(3 * time.Hour) }
	meter, err := newMeter(sim.Config{Serial: 1, Since: since, Now: now, Load: StaircaseLoad})
	if err != nil {
		t.Fatal(err)
	}
	conn := &garbledConn{t: t, allow: d.Reads, meter: meter, noise: append(make([]byte, offset%4096), noise...)}
	sink := &Sink{}
	for range 2 {
		if device, err := d.Open(t.Context(), driver.Link{Conn: conn, Interval: 15 * time.Minute, Now: now}); err == nil {
			_, _ = device.Download(t.Context(), sink.Memory, sink) // garbage may well end a visit
		}
	}
	for _, record := range sink.Records {
		if slices.ContainsFunc(record.Values, func(v schema.Value) bool { return math.IsNaN(v.Number) || math.IsInf(v.Number, 0) }) {
			t.Errorf("saved %+v", record)
		}
	}
}

type garbledConn struct {
	t     testing.TB
	allow bus.Allow
	meter sim.Device
	noise []byte
}

func (c *garbledConn) Exchange(_ context.Context, request bus.Request) ([]byte, error) {
	if !c.allow(request.Function, request.Data) {
		c.t.Errorf("sent %02X % X", request.Function, request.Data)
	}
	reply := c.meter.Answer(request.Function, request.Data)
	if reply[0] != request.Function {
		return nil, &modbus.ModbusError{FunctionCode: reply[0], ExceptionCode: reply[1]}
	}
	c.noise = c.noise[subtle.XORBytes(reply[2:], reply[2:], c.noise):]
	return reply[1:], nil
}
