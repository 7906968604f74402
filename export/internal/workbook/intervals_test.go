package workbook

import (
	"testing"

	"github.com/xuri/excelize/v2"

	"meterbook/export/internal/report"
	"meterbook/schema"
)

func TestIntervalsPastTheRowLimitAreLeftOutByWholeMeters(t *testing.T) {
	meters := make([]*report.Meter, 31)
	for i := range meters {
		meters[i] = &report.Meter{Counted: i == 30}
		meters[i].Figures.Known[schema.ActiveImport], meters[i].Figures.Intervals[schema.Measured] = true, 35040
	}
	// 29 years of quarter hours are 1,016,160 rows, and 30 are 1,051,200.
	listed, left := fitting(meters, excelize.TotalRows-intervalsHeading)
	if len(listed) != 29 || len(left) != 2 || listed[0] != meters[30] {
		t.Errorf("%d meters are listed and %d left out; the total's is first: %v", len(listed), len(left), listed[0].Counted)
	}
}
