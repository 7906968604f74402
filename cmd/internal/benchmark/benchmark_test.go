package main

import (
	"errors"
	"testing"
)

// The measurements check their own counts. This runs them at a tiny size, and looks at no time.
func TestMeasurementsDoTheirWork(t *testing.T) {
	if testing.Short() {
		t.Skip("builds and runs the binary")
	}
	tiny := sizes{runs: 1, days: 2, wireRecords: 2, lines: 2, metersPerLine: 2, syncMeters: 1, workbookMeters: 2, billMeters: 2}
	s := &session{ctx: t.Context(), dir: t.TempDir(), sizes: tiny}
	if err := s.build(); err != nil {
		t.Fatal(err)
	}
	wantRows := map[string]int{"wire": 4, "requests": 4, "sync": 1, "workbook": 1, "bills": 1, "aged": 3, "growth": 4, "disk": 1}
	// The demo has one size only, and a test of its own. The fleet's parts are those of growth, but take a paced night.
	for _, m := range measurements {
		if wantRows[m.name] == 0 {
			continue
		}
		t.Run(m.name, func(t *testing.T) {
			t.Parallel()
			own := *s
			rows, err := own.attempt(m)
			if _, absent := errors.AsType[absence](err); absent {
				t.Skip(err)
			}
			if err != nil || len(rows) != wantRows[m.name] {
				t.Errorf("got %d rows and the error %v, want %d rows", len(rows), err, wantRows[m.name])
			}
		})
	}
}
