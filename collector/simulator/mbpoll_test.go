package simulator

import (
	"net"
	"os/exec"
	"regexp"
	"strings"
	"testing"
	"time"

	"meterbook/schema"
	"meterbook/schema/testenv"
)

// The addresses are the manuals'.
func TestMbpollReadsEverySimulatedModel(t *testing.T) {
	if testing.Short() {
		t.Skip("runs mbpoll")
	}
	mbpoll := testenv.Program(t, "mbpoll", "mbpoll")
	now := func() time.Time { return time.Unix(1_800_000_000, 0) }
	reads := []struct{ model, flags, want string }{
		{"ubn40", "-a 1 -t 3:int -r 0x204A", `1800000000`}, // the clock
		{"dnpt", "-a 2 -t 4:int -r 2260", `4711`},          // the serial number
		{"nd25", "-a 3 -t 4:float -r 0x1820", `4711`},      // the serial number
		{"7m", "-a 4 -t 3:hex -r 1", `0x374D`},             // "7M" of the model
		{"mic", "-a 5 -t 4:int -r 0x0156", `12345`},        // tenths of a kWh
	}
	var meters []Meter
	for _, read := range reads {
		meters = append(meters, Meter{Model: read.model, Serial: 4711, Now: now, CountersAtStart: [4]float64{1234.5}})
	}
	for _, transport := range []schema.Transport{schema.TCP, schema.RTU} {
		line, err := Start(LineOptions{Transport: transport}, meters...)
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(line.Close)
		target := line.ParsedAddress(0).Target
		where := []string{"-m", "rtu", "-P", "none", target}
		if host, port, err := net.SplitHostPort(target); err == nil {
			where = []string{"-m", "tcp", "-p", port, host}
		}
		for _, read := range reads {
			out, err := exec.Command(mbpoll, append(strings.Fields("-1 -0 -B -o 10 "+read.flags), where...)...).CombinedOutput()
			if err != nil || !regexp.MustCompile(`\]:\s+`+read.want+`\s`).Match(out) {
				t.Errorf("%s over %s: want %s, got %v\n%s", read.model, transport, read.want, err, out)
			}
		}
	}
}
