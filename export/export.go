// Package export takes the profile to people: bills and demand analysis as
// workbooks, JSON and CSV.
package export

import (
	"context"
	"io"

	"meterbook/export/internal/report"
	"meterbook/export/internal/workbook"
	"meterbook/schema"
)

// Source is where a report's data comes from: the archive, or InfluxDB. A source that also has
//
//	Readings(ctx context.Context, meter string, period schema.Period) ([]schema.ArchivedRecord, error)
//
// gives the workbook the counter readings nearest the period's start and end.
type Source = report.Source

// Request says what to report on.
type Request = report.Request

// Report is the bills of some meters for one period. It is for one goroutine at a time.
type Report struct {
	computed *report.Report
	// ctx is Build's. It also bounds the reading that the writers go on to do.
	ctx context.Context
}

// Build bills the meters. The source must stay open while the report is written.
// An unknown meter or a broken tariff is a *schema.InputError.
func Build(ctx context.Context, site *schema.Site, source Source, request Request) (*Report, error) {
	computed, err := report.Build(ctx, site, source, request)
	if err != nil {
		return nil, err
	}
	return &Report{computed: computed, ctx: ctx}, nil
}

// WriteWorkbook analyses the demand and writes the Excel workbook.
func (r *Report) WriteWorkbook(w io.Writer) error { return workbook.Write(r.ctx, w, r.computed) }

// Complete reports whether no interval of any bill is missing or estimated.
func (r *Report) Complete() bool { return r.computed.Complete() }

// Approximate reports whether any line of any bill is approximate.
func (r *Report) Approximate() bool { return r.computed.Approximate() }

// MarkProvisional says on the report, and in its file's name, that it will be issued again.
func (r *Report) MarkProvisional() { r.computed.Provisional = true }

// HasData reports whether anything is known of any meter in the period.
func (r *Report) HasData() bool { return r.computed.HasData() }

// Warnings say, in a sentence each, why the figures are not final or not exact, or why there are none.
func (r *Report) Warnings() ([]string, error) {
	if r.HasData() {
		return r.computed.Caveats(), nil
	}
	why, err := r.computed.WhyEmpty(r.ctx)
	return []string{why}, err
}

// FileName is a name for the workbook that is safe on any system, such as "plant-1_2026-11.xlsx".
func (r *Report) FileName() string { return r.computed.FileStem() + ".xlsx" }
