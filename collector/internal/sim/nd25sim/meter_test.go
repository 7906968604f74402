package nd25sim

import (
	"bytes"
	"testing"
	"time"

	"meterbook/collector/internal/driver/drivertest"
	"meterbook/collector/internal/sim"
)

func TestItKeepsTheManualsLimits(t *testing.T) {
	since := time.Date(2016, 6, 15, 12, 0, 0, 0, time.UTC)
	now := time.Date(2017, 11, 20, 12, 0, 0, 0, time.UTC)
	meter, err := New(sim.Config{Since: since, Now: func() time.Time { return now }, Interval: time.Hour})
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct{ what, request, replyBegins string }{
		{"the system type of section 3.2", "03 177A 0002", "03 04 40400000"},
		{"40 values", "04 0000 0050", "04 A0"},
		{"41 values", "04 0000 0052", "84 03"},
		{"half a float", "04 0001 0002", "84 02"},
		{"function 6", "06 182A 0001", "86 01"},
		{"the query of section 4.3", "10 01CC 0014 28 03040B11", "10 28"},
		{"21 days", "10 01CC 002A 54 01010A11", "90 02"},
		{"tomorrow", "10 01CC 0002 04 01150B11", "90 02"},
		{"a day over a year ago", "10 01CC 0002 04 01130B10", "90 02"},
		{"the month of that day", "10 01D0 0002 04 01010B10", "10 04"},
		{"a month before the start", "10 01D0 0002 04 01010510", "90 02"},
		{"entry 1, of 150616 at 13.00", "10 01CA 0010 20 3F800000", "10 20 48131600 41500000"},
		{"an entry of the wrong size", "10 01CA 000E 1C 3F800000", "90 02"},
		{"editing a running time log", "10 182C 0002 04 41700000", "90 03"},
	} {
		request := drivertest.Hex(t, c.request)
		if reply := meter.Answer(request[0], request[1:]); !bytes.HasPrefix(reply, drivertest.Hex(t, c.replyBegins)) {
			t.Errorf("%s: got % X, want %s", c.what, reply, c.replyBegins)
		}
	}
}
