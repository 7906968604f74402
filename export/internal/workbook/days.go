package workbook

import (
	"slices"

	"meterbook/export/internal/report"
	"meterbook/schema"
)

// mostDayRows keeps the sheet by day, which is held in memory, to about 130 meters' years.
const mostDayRows = 50_000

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
