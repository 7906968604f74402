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

// mostDayRows keeps the sheet by day, which is held in memory, to about 130 meters' years.
const mostDayRows = 50_000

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
		labels = append(labels, b.local(bill.Period.Start).Format("Jan 06"))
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

// The columns of the sheet by tariff period that formulas read.
const (
	periodEnergyColumn = 4
	periodPriceColumn  = 6
	periodCostColumn   = 7
)

// addPeriods returns where each bill's mean price of each tariff period stands, or a zero place if it used no energy.
func (b *book) addPeriods(d *report.Detail) [][]place {
	m := d.Meter
	if !m.HasTariff() {
		return nil
	}
	if b.byPeriod == nil {
		b.byPeriod = b.newSheet("By tariff period", "Energy and cost by tariff period", "The cost is that of the bill's energy lines, before tax, and follows the sheet Bills.")
		b.byPeriod.frozenHeader("Meter", ">From", ">To", "Tariff period", ">Import kWh", ">Share", ">Mean price per kWh", ">Energy cost")
	}
	s := b.byPeriod
	s.gap()
	first := s.next()
	prices := make([][]place, len(m.Bills))
	for i, bill := range b.billed[m] {
		prices[i] = make([]place, len(d.Prices.Periods))
		all := m.Months[i].Energy[schema.ActiveImport]
		for p, use := range d.Uses[i] {
			if use.KWh == 0 && use.Cost == 0 {
				continue
			}
			row := s.next()
			cost := periodCost(bill, d.Prices.Periods[p], use, all)
			price := number(cost.number/use.KWh, formatUnitCost)
			if price.isNumber {
				prices[i][p] = s.at(periodPriceColumn, row)
				price.number, price.formula = cost.number/use.KWh, s.at(periodCostColumn, row).String()+"/"+s.at(periodEnergyColumn, row).String()
			}
			s.add(text(m.Title), date(b.local(bill.bill.Period.Start), formatDate), b.lastDay(bill.bill.Period),
				text(d.Prices.Periods[p]), number(use.KWh, formatFigure), number(use.KWh/all, formatPercent), price, cost)
		}
	}
	if last := s.next(); last > first {
		s.total(text("Total"), cell{}, cell{}, cell{}, sumOf(s.column(periodEnergyColumn, first, last), s, formatFigure), cell{}, cell{},
			sumOf(s.column(periodCostColumn, first, last), s, s.rows[first][periodCostColumn].format))
	}
	if m.Counted && len(b.Counted()) <= mostFeatured {
		b.draw(s, b.energyChart(d))
	}
	return prices
}

// periodCost is a tariff period's own energy lines, and its share by energy of those for all hours.
// Where prices change within the period, as spot prices do, it is a fixed share of all energy lines.
func periodCost(bill billPlaces, period string, use report.Use, allKWh float64) cell {
	format := moneyFormat(bill.bill.Decimals, bill.bill.Currency)
	linesOf := func(period string) cell {
		return sumOf(bill.where(func(l billing.Line) bool { return report.IsEnergyLine(l) && l.TariffPeriod == period }), nil, format)
	}
	cost := linesOf(period)
	if shared := linesOf(""); shared.formula != "" && allKWh != 0 {
		part := shareOf(shared, use.KWh/allKWh)
		if cost.formula != "" {
			part = number(cost.number+part.number, format).from(cost.formula + "+" + part.formula)
		}
		cost = part
	}
	if agrees(cost.number, use.Cost) {
		return cost
	}
	return shareOfEnergyLines(bill, use.Cost)
}

func shareOfEnergyLines(bill billPlaces, cost float64) cell {
	all := sumOf(bill.where(report.IsEnergyLine), nil, moneyFormat(bill.bill.Decimals, bill.bill.Currency))
	if all.number == 0 {
		return number(cost, all.format)
	}
	return shareOf(all, cost/all.number)
}

func shareOf(whole cell, share float64) cell {
	if share == 1 {
		return whole
	}
	return number(whole.number*share, whole.format).from(whole.term() + "*" + literal(share))
}

// agrees reports whether two costs are the same to well within any currency's smallest unit.
func agrees(x, y float64) bool { return math.Abs(x-y) < 1e-4 }

// dayColumnsBefore is the number of columns before those of the tariff periods.
const dayColumnsBefore = 10

func (b *book) addDays(d *report.Detail, prices [][]place) {
	if b.byDay == nil {
		b.byDay = b.newSheet("By day", "Energy and cost by day", "Quality is that of the day's worst interval. A peak marked ≥ is a lower bound.")
		b.byDay.landscape, b.byDay.filtered = true, true
		b.byDay.frozenHeader()
	}
	s, m := b.byDay, d.Meter
	if s.next()+len(d.Days) > mostDayRows {
		b.unlisted = append(b.unlisted, m)
		return
	}
	columns := make([]int, len(d.Prices.Periods))
	for p, name := range d.Prices.Periods {
		if !slices.Contains(b.dayColumns, name) {
			b.dayColumns = append(b.dayColumns, name)
		}
		columns[p] = dayColumnsBefore + slices.Index(b.dayColumns, name)
	}
	for _, day := range d.Days {
		cells := slices.Concat([]cell{text(m.Title), date(b.local(day.Period.Start), formatDay)}, energies(day.Usage),
			[]cell{peakKW(day.Peak, day.Usage), b.peakTime(day.Peak), qualityCell(day.Worst())})
		if m.HasTariff() && day.Known[schema.ActiveImport] {
			cells = append(cells, make([]cell, 1+len(b.dayColumns))...)
			for p, kwh := range day.KWh {
				cells[columns[p]] = number(kwh, formatFigure)
			}
			cells[dayColumnsBefore-1] = b.dayCost(day, b.billed[m][day.Bill], prices[day.Bill], columns)
		}
		s.add(cells...)
	}
}

// dayCost is the next row's energy in each tariff period at that period's mean price, where that is the truth.
func (b *book) dayCost(day report.Day, bill billPlaces, prices []place, columns []int) cell {
	var cost float64
	var formula string
	for p, price := range prices {
		if price.sheet != nil {
			cost += report.Tidy(day.KWh[p]) * price.cell().number
			formula += "+" + b.byDay.at(columns[p], b.byDay.next()).String() + "*" + price.far()
		}
	}
	if formula == "" || !agrees(cost, day.EnergyCost) {
		return shareOfEnergyLines(bill, day.EnergyCost)
	}
	return number(cost, moneyFormat(bill.bill.Decimals, bill.bill.Currency)).from(formula[1:])
}

// finishByDay writes the header, whose tariff periods are known only now.
func (b *book) finishByDay() {
	s := b.byDay
	titles := slices.Concat([]string{"Meter", ">Day"}, energyHeaders, []string{">Peak kW", ">Time of the peak", "Quality"})
	if b.byPeriod != nil {
		titles = append(titles, ">Energy cost")
	}
	for _, name := range b.dayColumns {
		titles = append(titles, ">"+name+" kWh")
	}
	s.rows[s.headerRow] = headerCells(titles)
	for i := s.frozenRows; i < s.next(); i++ {
		s.rows[i] = append(s.rows[i], make([]cell, len(titles)-len(s.rows[i]))...)
	}
	if len(b.unlisted) > 0 {
		s.rows[s.headerRow-1][0].text += " There is no room for " + report.Titles(b.unlisted) + ": ask for a report on fewer meters."
	}
}

func qualityCell(quality schema.Quality) cell {
	if quality < schema.Spread {
		return text(quality.String()).as(lookAlert)
	}
	return text(quality.String())
}
