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

func measureWire(b *bench) []row {
	python := testenv.Python(b, "pymodbus, serial")
	return append(b.downloadLog(python, "dnpt", "DNPT"), b.downloadLog(python, "ubn40", "UBN40")...)
}

// traffic is what a line received.
type traffic struct {
	mutex    sync.Mutex
	began    time.Time
	requests []byte
}

func (t *traffic) observe(request simulator.Request) {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	if request.Number == 1 {
		t.began = time.Now()
	}
	t.requests = fmt.Appendf(t.requests, "%02x%02x%x\n", request.Unit, request.Function, request.Data)
}

// downloadLog times a first collect over a pseudo-terminal, and then pymodbus with the same requests to a meter in the same state.
func (b *bench) downloadLog(python, model, title string) []row {
	var seen traffic
	options := pacedLine(schema.RTU)
	options.Observe = seen.observe
	p := b.startPlant(options, time.Duration(b.wireRecords)*intervalLogs[model].step, model)
	s := b.newSite(p.entries()...)
	b.inside(s, nil, func(*jobs.Runner) {})
	wake(p.Line, p.meters)
	whole := b.run(s.command("collect")...)
	var records int
	b.inside(s, nil, func(runner *jobs.Runner) { records = b.expectLogged(runner, p.meters[0].Name, model, p.since, whole) })
	p.Close()

	p.past.Store(&seen.began)
	twin := b.startLine(pacedLine(schema.RTU), p.meters...)
	wake(twin, p.meters)
	loop := b.run(python, b.write("bare_loop.py", bareLoopScript), twin.ParsedAddress(0).Target, strconv.Itoa(baud), b.write("requests", seen.requests))
	b.expect("requests of pymodbus", twin.Requests(), p.Requests())
	peer := b.number(strings.TrimSpace(loop.output)) / twin.WireTime().Seconds()

	limit := p.WireTime()
	againstLimit := func(work string, took time.Duration, goal float64) row {
		r := atMost(goal, work, outcome{took: took}, "The wire's limit", outcome{took: limit})
		r.result = text("%.3f times", ratio(took, limit))
		return r
	}
	stored := againstLimit(text("A %s's log of %d records at %d baud, stored", title, records, baud), whole.ended.Sub(seen.began), 1.02)
	stored.baseline += text(". A bare pymodbus loop: %.3f times", peer)
	return []row{stored, againstLimit("The whole `collect` of that log", whole.took, 1.06)}
}
