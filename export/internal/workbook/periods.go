package workbook

import (
	"math"

	"github.com/xuri/excelize/v2"

	"meterbook/export/internal/billing"
	"meterbook/export/internal/report"
	"meterbook/schema"
)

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
	prices := make([][]place, len(m.Bills))
	// rows holds each tariff period's rows.
	rows := make([][]int, len(d.Prices.Periods))
	for i, bill := range b.billed[m] {
		prices[i] = make([]place, len(d.Prices.Periods))
		all := m.Months[i].Energy[schema.ActiveImport]
		for p, use := range d.Uses[i] {
			if use.KWh == 0 && use.Cost == 0 {
				continue
			}
			name := d.Prices.Periods[p]
			row := s.add(b.periodRow(m, bill.bill.Period, name, number(use.KWh, formatFigure), all, periodCost(bill, name, use, all))...)
			if rows[p] = append(rows[p], row); s.rows[row][periodPriceColumn].isNumber {
				prices[i][p] = s.at(periodPriceColumn, row)
			}
		}
	}
	b.addPeriodTotals(d, rows)
	return prices
}

// periodRow is for the next row of the sheet.
func (b *book) periodRow(m *report.Meter, during schema.Period, name string, kwh cell, allKWh float64, cost cell) []cell {
	s := b.byPeriod
	price := number(cost.number/kwh.number, formatUnitCost)
	if price.isNumber {
		// Days are priced with it, so it keeps every digit.
		price.number = cost.number / kwh.number
		price.formula = s.at(periodCostColumn, s.next()).String() + "/" + s.at(periodEnergyColumn, s.next()).String()
	}
	return []cell{
		text(m.Title), date(b.local(during.Start), formatDate), b.lastDay(during), text(name),
		kwh, number(kwh.number/allKWh, formatPercent), price, cost,
	}
}

func (b *book) addPeriodTotals(d *report.Detail, rows [][]int) {
	s, m := b.byPeriod, d.Meter
	money := moneyFormat(m.Bills[0].Decimals, m.Bills[0].Currency)
	add := func(column int, rows []int, format string) cell {
		var places []place
		for _, row := range rows {
			places = append(places, s.at(column, row))
		}
		return sumOf(places, s, format)
	}
	var totals []int
	var names []string
	var energies, costs []cell
	for p, own := range rows {
		if len(own) == 0 {
			continue
		}
		row := own[0]
		if len(m.Bills) > 1 {
			kwh, cost := add(periodEnergyColumn, own, formatFigure), add(periodCostColumn, own, money)
			row = s.total(b.periodRow(m, m.Period, d.Prices.Periods[p], kwh, m.Figures.Energy[schema.ActiveImport], cost)...)
			// A filter or a sum by meter must not meet this energy twice.
			s.rows[row][0].text = "Subtotal"
		}
		totals, names = append(totals, row), append(names, d.Prices.Periods[p])
		energies = append(energies, s.at(periodEnergyColumn, row).link(formatFigure))
		costs = append(costs, s.at(periodCostColumn, row).link(formatFigure))
	}
	s.total(text("Total"), cell{}, cell{}, cell{}, add(periodEnergyColumn, totals, formatFigure), cell{}, cell{}, add(periodCostColumn, totals, money))
	if len(names) > 1 && m.Counted && len(b.Counted()) <= mostFeatured {
		b.draw(s,
			chart{kind: excelize.Col, title: m.Title + ": energy", unit: "kWh", labels: names, labelEvery: 1, series: []series{{"Import", energies}}},
			chart{kind: excelize.Col, title: m.Title + ": energy cost", unit: m.Bills[0].Currency, labels: names, labelEvery: 1, series: []series{{"Cost", costs}}})
	}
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
