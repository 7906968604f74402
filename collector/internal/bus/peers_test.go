package bus_test

import (
	"bufio"
	"bytes"
	"os"
	"os/exec"
	"strings"
	"testing"

	"meterbook/collector/internal/bus"
	"meterbook/schema"
	"meterbook/schema/testenv"
)

func TestTheBusReadsPymodbus(t *testing.T) {
	if testing.Short() {
		t.Skip("runs Python")
	}
	python := testenv.Python(t, "pymodbus")
	if version, _ := exec.Command(python, "-c", "import pymodbus; print(pymodbus.__version__)").Output(); !bytes.HasPrefix(version, []byte("3.0.")) && os.Getenv("CI") == "" {
		t.Skipf("the server is written for Debian 12's pymodbus 3.0, and this is %s", version)
	}
	onEveryTransport(t, func(t *testing.T, transport schema.Transport) {
		address := schema.Address{Transport: transport, Target: startPymodbus(t, python, transport), Timeout: patient}
		if transport == schema.RTU || transport == schema.ASCII {
			address.Baud, address.Parity = 38400, "N"
		}
		line := bus.NewLine()
		defer line.Close()
		client := line.Client(address, 1, anything)
		wantRead(t, client, 5, 1)
		wantRead(t, client, 100, 125)
		written := []byte{0xCA, 0xFE, 0x0D, 0x0A}
		if err := bus.Write(t.Context(), client, 20, written); err != nil {
			t.Error(err)
		}
		if got, err := bus.ReadHolding(t.Context(), client, 20, 2); err != nil || !bytes.Equal(got, written) {
			t.Errorf("read back % X, %v", got, err)
		}
		if _, err := bus.ReadHolding(t.Context(), client, 299, 10); !bus.Refused(err) {
			t.Errorf("past the last register: %v, want a refusal", err)
		}
	})
}

func startPymodbus(t *testing.T, python string, transport schema.Transport) (target string) {
	server := exec.CommandContext(t.Context(), python, "testdata/server.py", string(transport))
	server.Stderr = os.Stderr
	if _, err := server.StdinPipe(); err != nil {
		t.Fatal(err)
	}
	out, err := server.StdoutPipe()
	if err == nil {
		err = server.Start()
	}
	if err != nil {
		t.Fatal(err)
	}
	// The test's end kills it, and that is all that Wait has to say.
	t.Cleanup(func() { _ = server.Wait() })
	if target, err = bufio.NewReader(out).ReadString('\n'); err != nil {
		t.Fatalf("pymodbus did not start: %v", err)
	}
	return strings.TrimSpace(target)
}
