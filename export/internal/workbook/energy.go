package workbook

import (
	"fmt"
	"math"
	"slices"

	"github.com/xuri/excelize/v2"

	"meterbook/export/internal/billing"
	"meterbook/export/internal/report"
	"meterbook/schema"
)

var energyHeaders = []string{">Import kWh", ">Export kWh", ">Lagging kvarh", ">Leading kvarh"}

func energies(usage report.Usage) []cell {
	cells := make([]cell, len(schema.Energies))
	for i, e := range schema.Energies {
		cells[i] = energy(usage, e)
	}
	return cells
}

// peakKW marks a lower bound by its format, so that the cell stays a number.
func peakKW(peak billing.Peak, usage report.Usage) cell {
	if !usage.Known[schema.ActiveImport] && peak.KW == 0 {
		return cell{}
	}
	if peak.LowerBound {
		return number(peak.KW, atLeast+formatFigure)
	}
	return number(peak.KW, formatFigure)
}

func (b *book) peakTime(peak billing.Peak) cell {
	if peak.KW <= 0 {
		return cell{}
	}
	return date(b.local(peak.Start), formatMinute)
}

func (b *book) addByMonth() {
	if !slices.ContainsFunc(b.Meters, func(m *report.Meter) bool { return len(m.Bills) > 1 }) {
		return
	}
	s := b.newSheet("By month", "Energy and cost by month", "One row for each billing month. Costs follow the sheet Bills.")
	b.byMonth, s.landscape = s, true
	headers := slices.Concat([]string{"Meter", ">From", ">To"}, energyHeaders, []string{">Peak kW", ">Time of the peak", ">Complete"})
	if b.bills != nil {
		headers = append(headers, ">Energy cost", ">Demand cost", ">Other and tax", ">Total cost")
	}
	s.frozenHeader(headers...)
	for _, m := range b.Meters {
		if !m.Figures.HasData() {
			continue
		}
		s.gap()
		first := s.next()
		for i, bill := range m.Bills {
			month := m.Months[i]
			cells := []cell{text(m.Title), date(b.local(bill.Period.Start), formatDate), b.lastDay(bill.Period)}
			cells = append(append(cells, energies(month.Usage)...), peakKW(month.Peak, month.Usage), b.peakTime(month.Peak), completeness(month.Usage))
			if m.HasTariff() {
				cells = append(cells, costParts(b.billed[m][i], s.at(len(cells), s.next()))...)
			}
			s.add(cells...)
		}
		b.addMonthsTotal(m, first)
		if m.Counted && len(b.Counted()) <= mostFeatured {
			b.drawMonths(m, first)
		}
	}
}

func (b *book) lastDay(period schema.Period) cell {
	c := date(report.LastDay(period, b.zone), formatDate)
	c.number = math.Floor(c.number)
	return c
}

// costParts are a bill's energy, demand, other and total cost, to stand from a place on.
func costParts(bill billPlaces, at place) []cell {
	format := moneyFormat(bill.bill.Decimals, bill.bill.Currency)
	energy := sumOf(bill.where(report.IsEnergyLine), nil, format)
	demand := sumOf(bill.where(report.IsDemandLine), nil, format)
	total := bill.total.link(format)
	beside := func(columns int) place { return at.sheet.at(at.column+columns, at.row) }
	other := number(total.number-energy.number-demand.number, format)
	return []cell{energy, demand, other.from(fmt.Sprintf("%s-%s-%s", beside(3), beside(0), beside(1))), total}
}

// The columns of the sheet by month that its totals and charts read.
const (
	monthEnergyColumn = 3
	monthCostColumn   = 10
)

func (b *book) addMonthsTotal(m *report.Meter, first int) {
	s := b.byMonth
	cells := slices.Concat([]cell{text("Total"), {}, {}}, energies(m.Figures.Usage),
		[]cell{peakKW(m.Figures.Peak, m.Figures.Usage), b.peakTime(m.Figures.Peak), completeness(m.Figures.Usage)})
	for column := monthEnergyColumn; column < monthEnergyColumn+len(schema.Energies); column++ {
		if cells[column].isNumber {
			cells[column] = sumOf(s.column(column, first, s.next()), s, formatFigure)
		}
	}
	for column := len(cells); column < len(s.rows[first]); column++ {
		cells = append(cells, sumOf(s.column(column, first, s.next()), s, s.rows[first][column].format))
	}
	s.total(cells...)
}

func (b *book) drawMonths(m *report.Meter, first int) {
	s := b.byMonth
	months := func(name string, column int) series {
		one := series{name: name}
		for _, at := range s.column(column, first, first+len(m.Bills)) {
			if one.values = append(one.values, cell{}); at.cell().isNumber {
				one.values[len(one.values)-1] = at.link(formatFigure)
			}
		}
		return one
	}
	var labels []string
	for _, bill := range m.Bills {
		labels = append(labels, b.local(bill.Period.Start).Format("Jan '06"))
	}
	charts := []chart{{kind: excelize.Col, title: m.Title + ": energy by month", unit: "kWh", labels: labels, series: []series{months("Import", monthEnergyColumn)}}}
	if m.HasTariff() {
		charts = append(charts, chart{
			kind: excelize.ColStacked, title: m.Title + ": cost by month", unit: m.Bills[0].Currency, labels: labels,
			series: []series{months("Energy", monthCostColumn), months("Demand", monthCostColumn+1), months("Other and tax", monthCostColumn+2)},
		})
	}
	b.draw(s, charts...)
}
