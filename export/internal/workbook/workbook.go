// Package workbook lays out a computed report as an Excel workbook.
//
// Each kind of sheet has a file that fills a sheet with cells. How cells become a
// file, with widths, heights, charts and print set-up, is the same for all of them.
package workbook

import (
	"cmp"
	"context"
	"errors"
	"io"
	"slices"
	"time"

	"github.com/xuri/excelize/v2"

	"meterbook/export/internal/report"
)

const (
	sheetIntervals = "Intervals"
	// mostFeatured is how many meters get a demand sheet and a heat map.
	mostFeatured = 8
)

// book is a workbook being laid out.
type book struct {
	*report.Report
	zone *time.Location
	// A sheet that is still nil at the end has nothing to show, and is left out.
	summary, bills, byMonth, byPeriod, byDay, centres, compared, heatMap, supply, quality *sheet
	demands                                                                               []*sheet
	chartData                                                                             *sheet

	// billed says where each meter's bills stand.
	billed map[*report.Meter][]billPlaces
	// dayColumns names the tariff periods that have a column on the sheet by day.
	dayColumns []string
	// unlisted are the meters whose days no longer had room on that sheet.
	unlisted []*report.Meter
	insights []string
	checks   []meterChecks
}

// Write lays out the report. It reads the report's source once more, one meter at a time.
func Write(ctx context.Context, w io.Writer, r *report.Report) error {
	b := &book{Report: r, zone: r.Site.Zone, chartData: &sheet{name: "Chart data", hidden: true}, billed: map[*report.Meter][]billPlaces{}}
	if err := b.layOut(ctx); err != nil {
		return err
	}
	f := newFile(b.subject(), w)
	return errors.Join(b.write(ctx, f), f.excel.Close())
}

func (b *book) layOut(ctx context.Context) error {
	if !b.HasData() {
		return b.addEmptySummary(ctx)
	}
	b.addBills()
	b.addByMonth()
	if err := b.addCentres(ctx); err != nil {
		return err
	}
	if err := b.addCompared(ctx); err != nil {
		return err
	}
	featured := b.featured()
	total, err := b.Detail(ctx, b.Total)
	if err != nil {
		return err
	}
	if !b.Total.Counted {
		if err := b.addDemand(ctx, total); err != nil {
			return err
		}
	}
	for _, m := range b.Meters {
		detail := total
		if m != b.Total {
			if detail, err = b.Detail(ctx, m); err != nil {
				return err
			}
		}
		if err := b.addMeter(ctx, detail, slices.Contains(featured, m)); err != nil {
			return err
		}
	}
	b.finishByDay()
	b.addSupply(featured)
	b.addQuality()
	return b.addSummary(ctx, total)
}

func (b *book) addMeter(ctx context.Context, d *report.Detail, featured bool) error {
	if d.Meter.Figures.HasData() {
		b.addDays(d, b.addPeriods(d))
	}
	if featured {
		if err := b.addDemand(ctx, d); err != nil {
			return err
		}
	}
	return b.check(ctx, d)
}

// featured picks the meters that matter most: those of the total, then those with a tariff, then the largest.
func (b *book) featured() []*report.Meter {
	rank := func(m *report.Meter) int {
		return slices.Index([]bool{m.Counted, m.HasTariff(), true}, true)
	}
	meters := slices.DeleteFunc(slices.Clone(b.Meters), func(m *report.Meter) bool { return !m.Figures.HasData() })
	slices.SortStableFunc(meters, func(x, y *report.Meter) int {
		return cmp.Or(rank(x)-rank(y), cmp.Compare(y.Figures.Energy[0], x.Figures.Energy[0]))
	})
	return meters[:min(len(meters), mostFeatured)]
}

func (b *book) write(ctx context.Context, f *file) error {
	listed, intervals := b.intervalsSheet()
	sheets := slices.Concat(
		[]*sheet{b.summary, b.bills, b.byMonth, b.byPeriod, b.byDay, b.centres, b.compared},
		b.demands, []*sheet{b.heatMap, b.supply, b.quality, intervals, b.chartData})
	sheets = slices.DeleteFunc(sheets, func(s *sheet) bool { return s == nil || len(s.rows) == 0 })
	if err := f.createSheets(sheets); err != nil {
		return err
	}
	for _, s := range sheets {
		var err error
		if s == intervals {
			err = b.streamIntervals(ctx, f, s, listed)
		} else {
			err = f.render(s)
		}
		if err := cmp.Or(err, ctx.Err()); err != nil {
			return err
		}
		s.rows = nil // Room for the intervals.
	}
	made := b.Now.UTC().Format(time.RFC3339)
	if err := f.excel.SetDocProps(&excelize.DocProperties{Title: b.subject(), Creator: "meterbook", Created: made, Modified: made}); err != nil {
		return err
	}
	return f.finish()
}

// subject says whose report this is, and for when.
func (b *book) subject() string {
	subject := b.Site.Name + ", " + report.PeriodName(b.Period, b.zone)
	if b.Provisional {
		subject += " (provisional)"
	}
	return subject
}

// newSheet starts a sheet with its title and a line on how to read it.
func (b *book) newSheet(name, title, explanation string) *sheet {
	s := &sheet{name: name}
	s.line(lookTitle, title)
	s.frozenRows = s.next()
	s.line(lookNote, b.subject()+". "+explanation)
	return s
}

// local is a time in the site's zone. The zero time stays zero.
func (b *book) local(t time.Time) time.Time { return t.In(b.zone) }
