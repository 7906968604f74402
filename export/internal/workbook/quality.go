package workbook

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"meterbook/export/internal/report"
	"meterbook/schema"
)

// mostListed bounds one meter's rows in a list of stretches, findings or events.
const mostListed = 200

// meterChecks is what is kept of a meter for the sheets on supply and data quality.
type meterChecks struct {
	meter     *report.Meter
	supply    *report.Supply
	counters  []report.Counter
	stretches []report.Stretch
	// moreStretches counts those that are not kept.
	moreStretches int
	changed       bool
}

func (b *book) check(ctx context.Context, d *report.Detail) error {
	supply, err := b.Supply(ctx, d.Meter)
	if err != nil {
		return err
	}
	counters, err := b.Counters(ctx, d.Meter)
	if err != nil {
		return err
	}
	// Gaps come first, so that no list of spread stretches pushes them out.
	stretches := report.Stretches(d.Profile)
	slices.SortStableFunc(stretches, func(x, y report.Stretch) int { return int(x.Quality) - int(y.Quality) })
	kept := slices.Clone(stretches[:min(len(stretches), mostListed)])
	slices.SortFunc(kept, func(x, y report.Stretch) int { return x.Period.Start.Compare(y.Period.Start) })
	b.checks = append(b.checks, meterChecks{
		meter: d.Meter, supply: supply, counters: counters, stretches: kept, moreStretches: len(stretches) - len(kept), changed: d.Changed,
	})
	return nil
}

func (b *book) addQuality() {
	s := b.newSheet("Data quality", "Data quality", "Measured: logged for that very interval. Spread: a longer stretch's true total, "+
		"divided evenly. Estimated: filled in from like days. Missing: not known, and never counted as zero use.")
	b.quality = s
	s.heading("Intervals")
	s.header("Meter", "Model", "Serial numbers", ">Measured", ">Spread", ">Estimated", ">Missing", ">Complete")
	for _, c := range b.checks {
		usage := c.meter.Figures.Usage
		cells := []cell{text(c.meter.Title), text(c.meter.Model), text(strings.Join(c.serials(), ", "))}
		for _, quality := range []schema.Quality{schema.Measured, schema.Spread, schema.Estimated, schema.Missing} {
			cells = append(cells, number(float64(usage.Intervals[quality]), formatWhole))
		}
		s.add(append(cells, completeness(usage))...)
	}
	b.addList(s, "Findings", "Nothing was found.", b.findingRows, "Meter", ">From", ">To", "Finding", "", "", "", "")
	b.addList(s, "Gaps, and spread or estimated stretches", "Every interval is measured.", b.stretchRows,
		"Meter", ">From", ">To", "Quality", ">Intervals", ">Hours", ">Import kWh")
	b.addList(s, "Counter readings nearest the start and the end", "No counter readings are known for this period.", b.counterRows,
		"Meter", ">First read", ">Last read", "Counter", ">First reading", ">Last reading", ">Difference", "Serial number")
	if slices.ContainsFunc(b.checks, func(c meterChecks) bool { return len(c.counters) > 0 }) {
		s.line(lookNote, "Readings are as the meter shows them, before any multiplier. Their difference is the period's energy only if they were taken at its very start and end.")
	}
}

// addList is a table with rows from every meter, or a sentence if there are none.
func (b *book) addList(s *sheet, heading, ifEmpty string, rowsOf func(*sheet, meterChecks), titles ...string) {
	s.heading(heading)
	header := s.header(titles...)
	for _, c := range b.checks {
		rowsOf(s, c)
	}
	if s.next() == header+1 {
		s.rows = s.rows[:header]
		s.line(lookProse, ifEmpty)
	}
}

func addMoreNote(s *sheet, m *report.Meter, more int, where string) {
	if more > 0 {
		s.line(lookNote, fmt.Sprintf("%s has %d more. %s", m.Title, more, where))
	}
}

func (c meterChecks) serials() []string {
	serials := slices.Clone(c.supply.Serials)
	for _, counter := range c.counters {
		if counter.Serial != "" && !slices.Contains(serials, counter.Serial) {
			serials = append(serials, counter.Serial)
		}
	}
	return serials
}

func (b *book) findingRows(s *sheet, c meterChecks) {
	findings := c.meter.Findings
	for _, f := range findings[:min(len(findings), mostListed)] {
		s.add(text(c.meter.Title), date(b.local(f.Start), formatMinute), date(b.local(f.End), formatMinute), wrapped(report.Sentence(f.Message)).across(5), cell{}, cell{}, cell{}, cell{})
	}
	addMoreNote(s, c.meter, len(findings)-mostListed, "A report on fewer days lists them.")
}

func (b *book) stretchRows(s *sheet, c meterChecks) {
	for _, run := range c.stretches {
		kwh := number(run.KWh, formatFigure)
		if run.Quality == schema.Missing && run.KWh == 0 {
			kwh = cell{}
		}
		s.add(text(c.meter.Title), date(b.local(run.Period.Start), formatMinute), date(b.local(run.Period.End), formatMinute),
			qualityCell(run.Quality), number(float64(run.Intervals), formatWhole), number(run.Period.Duration().Hours(), formatFigure), kwh)
	}
	addMoreNote(s, c.meter, c.moreStretches, "The intervals show each one's quality.")
}

func (b *book) counterRows(s *sheet, c meterChecks) {
	for _, counter := range c.counters {
		if counter.Energy != schema.ActiveImport && counter.First.Value == 0 && counter.Last.Value == 0 {
			continue
		}
		cells := []cell{
			text(c.meter.Title), date(b.local(counter.First.At), formatMinute), {}, text(energyHeaders[counter.Energy][1:]),
			number(counter.First.Value, formatFigure), {}, {}, text(counter.Serial),
		}
		if counter.Last.At.After(counter.First.At) {
			cells[2], cells[5] = date(b.local(counter.Last.At), formatMinute), number(counter.Last.Value, formatFigure)
		}
		// A counter that went down has wrapped or was reset, and its difference is no energy.
		if cells[4].isNumber && cells[5].isNumber && cells[5].number >= cells[4].number {
			cells[6] = number(cells[5].number-cells[4].number, formatFigure).from(s.at(5, s.next()).String() + "-" + s.at(4, s.next()).String())
		}
		s.add(cells...)
	}
}
