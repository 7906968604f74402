package drivertest

import (
	"bytes"
	"testing"

	"meterbook/collector/internal/sim"
)

// Converse sends a simulated meter requests in turn, each a function code and
// data as manuals print them. Each reply must begin with the bytes given beside it.
func Converse(t testing.TB, meter sim.Device, exchanges ...[2]string) {
	t.Helper()
	for _, exchange := range exchanges {
		request := Hex(t, exchange[0])
		if reply := meter.Answer(request[0], request[1:]); !bytes.HasPrefix(reply, Hex(t, exchange[1])) {
			t.Errorf("%s: got % X, want %s", exchange[0], reply, exchange[1])
		}
	}
}
