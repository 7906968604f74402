package main

import (
	_ "embed"
	"fmt"
	"strconv"
	"strings"
	"sync"
	"time"

	"meterbook/cmd/internal/jobs"
	"meterbook/collector/simulator"
	"meterbook/schema"
	"meterbook/schema/testenv"
)

//go:embed bare_loop.py
var bareLoopScript []byte

const baud = 38400

func pacedLine(transport schema.Transport) simulator.LineOptions {
	return simulator.LineOptions{Transport: transport, Baud: baud, AnswerDelay: 5 * time.Millisecond}
}

// loopRequests is enough for pymodbus to show its pace, which is the same for every request.
const loopRequests = 100

func measureWire(b *bench) []row {
	python := testenv.Python(b, "pymodbus, serial")
	dnpt := b.downloadLog("dnpt", b.wireRecords)
	// A UBN40 sends eight records a request, so that its log has to be longer to be more than start and end.
	long, short := b.downloadLog("ubn40", 8*b.wireRecords), b.downloadLog("ubn40", b.wireRecords)
	return []row{
		dnpt.stored("DNPT", b.bareLoop(python, dnpt)), long.stored("UBN40", b.bareLoop(python, long)),
		dnpt.whole("DNPT"), short.whole("UBN40"),
	}
}

// traffic is what a line received.
type traffic struct {
	mutex    sync.Mutex
	began    time.Time
	requests []string
}

func (t *traffic) observe(request simulator.Request) {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	if request.Number == 1 {
		t.began = time.Now()
	}
	t.requests = append(t.requests, fmt.Sprintf("%02x%02x%x\n", request.Unit, request.Function, request.Data))
}

// download is a first collect over a pseudo-terminal.
type download struct {
	traffic
	plant   *plant
	run     outcome
	records int
}

func (b *bench) downloadLog(model string, records int) *download {
	d := &download{}
	options := pacedLine(schema.RTU)
	options.Observe = d.observe
	d.plant = b.startPlant(options, time.Duration(records)*intervalLogs[model].step, model)
	defer d.plant.Close()
	s := b.newSite(d.plant.entries()...)
	b.inside(s, nil, func(*jobs.Runner) {})
	wake(d.plant.Line, d.plant.meters)
	d.run = b.run(s.command("collect")...)
	b.inside(s, nil, func(runner *jobs.Runner) {
		d.records = b.expectLogged(runner, s.Meters[0].Name, model, d.plant.since, d.run)
	})
	return d
}

// bareLoop lets pymodbus send a download's first requests to a meter in the same state, and returns its time over the wire's limit.
func (b *bench) bareLoop(python string, d *download) float64 {
	d.plant.past.Store(&d.began)
	twin := b.startLine(pacedLine(schema.RTU), d.plant.meters...)
	wake(twin, d.plant.meters)
	requests := d.requests[:min(len(d.requests), loopRequests)]
	loop := b.run(python, b.write("bare_loop.py", bareLoopScript), twin.ParsedAddress(0).Target, strconv.Itoa(baud),
		b.write("requests", []byte(strings.Join(requests, ""))))
	b.expect("requests of pymodbus", twin.Requests(), len(requests))
	return b.number(loop.output) / twin.WireTime().Seconds()
}

// stored runs from the first request until the process has ended.
func (d *download) stored(title string, peer float64) row {
	r := d.againstLimit(1.02, text("A %s's log of %d records at %d baud, stored", title, d.records, baud), d.run.ended.Sub(d.began))
	r.baseline += text(". A bare pymodbus loop: %.3f times", peer)
	return r
}

func (d *download) whole(title string) row {
	return d.againstLimit(1.06, text("The whole `collect` of a %s's %d records", title, d.records), d.run.took)
}

func (d *download) againstLimit(goal float64, work string, took time.Duration) row {
	r := atMost(goal, work, outcome{took: took}, "The wire's limit", outcome{took: d.plant.WireTime()})
	r.result = text("%.3f times", ratio(took, d.plant.WireTime()))
	return r
}
