package main

import (
	"path/filepath"
	"time"
)

func measureDemo(b *bench) []row {
	const goal, meters = 15 * time.Second, 6
	var runs []outcome
	for range b.runs {
		dir := b.TempDir()
		runs = append(runs, b.weigh(b.meterbook, "demo", "--dir", dir))
		workbooks, err := filepath.Glob(filepath.Join(dir, "reports", "*.xlsx"))
		b.must(err)
		b.expect("workbooks", len(workbooks), 1)
		b.expectBetween("rows of intervals", b.intervalRows(workbooks[0]), meters*28*96, meters*(31*96+4))
	}
	demo := typical(runs)
	return []row{{
		work: "`demo`: 14 months of five meters, and a workbook", measured: demo.String(),
		result: timeText(demo.took), goal: text("under %v s", goal.Seconds()), holds: demo.took < goal,
	}}
}
