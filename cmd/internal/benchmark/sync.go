package main

import (
	"bytes"
	"compress/gzip"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"sync"

	"meterbook/schema/testenv"
)

func measureSync(b *bench) []row {
	importer := testenv.Program(b, "influx", "influxdb-client")
	server := testenv.InfluxDB(b, testenv.InfluxOptions{})
	address, err := url.Parse(server.URL)
	b.must(err)
	// A meter's year is some 105,000 points: each interval's record, energy and cost.
	c := b.newCampus(b.syncMeters)
	s := b.mirrored(c.site, server, "plant")
	restore := b.snapshot(s)
	lines, count := b.linesOfSync(s)
	intoEmptyDatabase := func(command ...string) outcome {
		emptyDatabase(server, s.Name)
		run := b.run(command...)
		for measurement, field := range map[string]string{"record": "import_kwh", "energy": "import_kwh", "cost": "amount"} {
			b.expect("points of "+measurement, points(server, s.Name, measurement, field), len(s.Meters)*intervalsOf(c.year))
		}
		return run
	}
	ours, theirs := inTurns(b.runs,
		func() outcome {
			restore()
			return intoEmptyDatabase(s.command("sync")...)
		},
		func() outcome {
			return intoEmptyDatabase(importer, "-host", address.Hostname(), "-port", address.Port(), "-import", "-precision", "ms", "-path", lines)
		})
	return []row{atMost(1, text("`sync` of %d points", count), ours, "`influx -import`", theirs)}
}

// linesOfSync returns a file for `influx -import` with all that a sync writes, and the number of its points.
func (b *bench) linesOfSync(s *site) (path string, count int) {
	var (
		oneAtATime sync.Mutex
		written    bytes.Buffer
	)
	recorder := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		oneAtATime.Lock()
		defer oneAtATime.Unlock()
		body := io.Reader(request.Body)
		var err error
		if request.Header.Get("Content-Encoding") == "gzip" {
			body, err = gzip.NewReader(body)
		}
		if err == nil {
			_, err = written.ReadFrom(body)
		}
		if err != nil {
			http.Error(w, err.Error(), http.StatusInternalServerError)
			return
		}
		w.WriteHeader(http.StatusNoContent)
	}))
	defer recorder.Close()
	b.run(b.variant(s, func(s *site) { s.influxURL = recorder.URL }).command("sync")...)
	oneAtATime.Lock()
	defer oneAtATime.Unlock()
	file := []byte("# DML\n# CONTEXT-DATABASE: " + s.Name + "\n")
	for line := range bytes.Lines(written.Bytes()) {
		if len(line) > 1 {
			file, count = append(file, line...), count+1
		}
	}
	return b.write("lines", file), count
}
