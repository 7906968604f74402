package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"meterbook/collector/simulator"
	"meterbook/schema"
)

type simulateCommand struct {
	Listen      string        `help:"Host and port, 127.0.0.1:5020 unless told. For rtu and ascii, the path of a link to make to the pseudo-terminal." placeholder:"ADDR"`
	Transport   string        `help:"tcp or rtu+tcp on a socket, or rtu or ascii on a pseudo-terminal." enum:"tcp,rtu+tcp,rtu,ascii" default:"tcp" placeholder:"KIND"`
	Timezone    string        `help:"The factory's zone. The meters' clocks keep its winter time." default:"Europe/Berlin" placeholder:"ZONE"`
	Baud        int           `help:"Pace the line like a wire at this baud rate, instead of full speed." placeholder:"N"`
	AnswerDelay time.Duration `help:"How long a meter takes to answer, like 20ms." placeholder:"TIME"`
	FaultRate   float64       `help:"The share of requests that meet a fault, from 0 to 1." placeholder:"SHARE"`
	Fault       []string      `help:"Play only these faults: unheard, lost, damaged, late, split, wrong-unit, echo, busy, gateway, cut." placeholder:"KIND"`
	Seed        uint64        `help:"Gives another load, and other faults." placeholder:"N"`
	LoggingOff  bool          `help:"Start the meters as they come from their makers, to try setup."`
	Quirk       []string      `help:"Make a meter play a variant, like main.mode=fill. May be repeated." placeholder:"METER.NAME=VALUE" sep:"none"`
}

func (cmd *simulateCommand) Run(ctx context.Context, c *console) error {
	zone, err := schema.ParseZone(cmd.Timezone)
	if err != nil {
		return err
	}
	options, err := cmd.lineOptions()
	if err != nil {
		return err
	}
	meters := simulator.Factory(simulator.FactoryOptions{Now: c.now, Zone: zone, Seed: cmd.Seed, LoggingOff: cmd.LoggingOff})
	if err := setQuirks(meters, cmd.Quirk); err != nil {
		return err
	}
	line, err := simulator.Start(options, meters...)
	var taken *net.OpError
	if errors.As(err, &taken) || errors.Is(err, fs.ErrExist) {
		return fmt.Errorf("%w; end what is there, or choose another --listen", err)
	} else if err != nil {
		return err
	}
	defer line.Close()
	printSimulatedSite(c.out, cmd.Timezone, line.Address(), meters)
	fmt.Fprintf(c.log, "Simulating %d meters at %s. Ctrl-C ends it.\n", len(meters), line.Address())
	<-ctx.Done()
	fmt.Fprintf(c.log, "Received %s.\n", schema.CountText(line.Requests(), "request"))
	return nil
}

// simulatedBauds are the rates that a serial port can be opened with on every system.
var simulatedBauds = []int{0, 1200, 2400, 4800, 9600, 19200, 38400, 57600, 115200}

func (cmd *simulateCommand) lineOptions() (simulator.LineOptions, error) {
	options := simulator.LineOptions{
		Transport: schema.Transport(cmd.Transport), Baud: cmd.Baud, AnswerDelay: cmd.AnswerDelay,
		Seed: cmd.Seed, Faults: simulator.Faults{Rate: cmd.FaultRate},
	}
	switch {
	case !slices.Contains(simulatedBauds, cmd.Baud):
		return options, &schema.InputError{Problem: fmt.Sprintf("--baud %d is no usual rate", cmd.Baud), Remedy: fmt.Sprint("use one of ", simulatedBauds[1:])}
	case cmd.AnswerDelay < 0:
		return options, &schema.InputError{Problem: "--answer-delay is negative", Remedy: "give a time like 20ms"}
	case !(cmd.FaultRate >= 0 && cmd.FaultRate <= 1):
		return options, &schema.InputError{Problem: "--fault-rate is not from 0 to 1", Remedy: "write 0.1 for one request in ten"}
	case len(cmd.Fault) > 0 && cmd.FaultRate == 0:
		return options, &schema.InputError{Problem: "--fault does nothing without a rate", Remedy: "add --fault-rate 0.1"}
	}
	for _, kind := range cmd.Fault {
		if !slices.Contains(simulator.FaultKinds(), simulator.Fault(kind)) {
			return options, &schema.InputError{Problem: fmt.Sprintf("there is no fault %q", kind), Remedy: fmt.Sprint("use any of ", simulator.FaultKinds())}
		}
		options.Faults.Kinds = append(options.Faults.Kinds, simulator.Fault(kind))
	}
	var err error
	options.Listen, err = cmd.place()
	return options, err
}

func (cmd *simulateCommand) place() (string, error) {
	switch serial := !strings.HasSuffix(cmd.Transport, "tcp"); {
	case serial && cmd.Listen == "":
		return "", nil
	case serial:
		return filepath.Abs(cmd.Listen)
	case cmd.Listen == "":
		return "127.0.0.1:5020", nil
	}
	host, port, err := net.SplitHostPort(cmd.Listen)
	if _, portErr := strconv.ParseUint(port, 10, 16); err != nil || portErr != nil {
		return "", &schema.InputError{Problem: fmt.Sprintf("--listen %q is not a host and a port", cmd.Listen), Remedy: "write it like 127.0.0.1:5020"}
	}
	return net.JoinHostPort(cmp.Or(host, "127.0.0.1"), port), nil
}

func setQuirks(meters []simulator.Meter, quirks []string) error {
	for _, quirk := range quirks {
		key, value, _ := strings.Cut(quirk, "=")
		meter, name, _ := strings.Cut(key, ".")
		i := slices.IndexFunc(meters, func(m simulator.Meter) bool { return m.Name == meter || m.Model == meter })
		if i < 0 || name == "" || value == "" {
			return &schema.InputError{
				Problem: fmt.Sprintf("--quirk %q is not METER.NAME=VALUE", quirk),
				Remedy:  "write it like main.mode=fill, with the name or the model of a simulated meter",
			}
		}
		if meters[i].Quirks == nil {
			meters[i].Quirks = map[string]string{}
		}
		meters[i].Quirks[name] = value
	}
	return nil
}

func printSimulatedSite(out io.Writer, zone, address string, meters []simulator.Meter) {
	text := fmt.Sprintf("site:\n  name: simulated\n  timezone: %q\nmeters:\n", zone)
	for i, m := range meters {
		text += fmt.Sprintf("  - {name: %s, model: %s, address: %q, unit: %d", m.Name, m.Model, address, m.Unit)
		if i > 0 {
			text += ", parent: " + meters[0].Name
		}
		text += "}\n"
	}
	fmt.Fprint(out, text)
}
