package workbook

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/shopspring/decimal"
	"github.com/xuri/excelize/v2"

	"meterbook/export/internal/billing"
	"meterbook/export/internal/report"
)

// The columns of the cost centres that formulas read. The three kinds of cost stand before the total.
const (
	centreEnergyColumn = 1
	centreCostColumn   = 3
	centreTotalColumn  = 6
)

// costKinds sort each line into one of the columns of cost.
var costKinds = []func(billing.Line) bool{
	report.IsEnergyLine, report.IsDemandLine,
	func(line billing.Line) bool { return !report.IsEnergyLine(line) && !report.IsDemandLine(line) },
}

func (b *book) addCentres(ctx context.Context) error {
	for _, m := range b.Meters {
		splits, err := b.CostCentres(ctx, m)
		if err != nil {
			return err
		}
		if splits == nil {
			continue
		}
		if b.centres == nil {
			b.centres = b.newSheet("Cost centres", "Cost centres", "Energy is split by each centre's use in the tariff's periods, and demand "+
				"by its power at the moment of the peak. The parts add up to the bill, and follow the sheet Bills.")
			b.centres.frozenHeader("Cost centre", ">Import kWh", ">kW at the peak", ">Energy cost", ">Demand cost", ">Other and tax", ">Total", ">Share", "Notes")
		}
		firstRows := make([]int, len(splits))
		for i, shares := range splits {
			firstRows[i] = b.addSplit(m, b.billed[m][i], shares)
		}
		first := firstRows[0]
		if len(splits) > 1 {
			first = b.addSplitsTotal(m, splits[0], firstRows)
		}
		b.drawCentres(m, first, len(splits[0]))
	}
	return nil
}

// addSplit returns the row of the first centre.
func (b *book) addSplit(m *report.Meter, bill billPlaces, shares []billing.Share) int {
	s := b.centres
	s.gap()
	s.line(lookGroup, fmt.Sprintf("%s, %s, in %s", m.Title, report.PeriodName(bill.bill.Period, b.zone), bill.bill.Currency))
	first, money := s.next(), moneyFormat(bill.bill.Decimals, "")
	for _, share := range shares {
		cells := []cell{text(share.Name), number(share.ImportKWh, formatFigure), {}}
		if !bill.bill.Peak.Start.IsZero() {
			cells[2] = number(share.PeakKW, formatFigure)
		}
		for i, kind := range costKinds {
			cost := centreCost(bill, share, kind)
			if whole := sumOf(bill.where(kind), nil, ""); share.Rest && whole.formula != "" {
				others := sumOf(s.column(centreCostColumn+i, first, s.next()), s, "")
				cost.formula = fmt.Sprintf("ROUND(%s-%s,%d)", whole.formula, others.formula, bill.bill.Decimals)
			}
			cells = append(cells, cost)
		}
		total := exact(share.Total, money).from(fmt.Sprintf("SUM(%s:%s)", s.at(centreCostColumn, s.next()), s.at(centreTotalColumn-1, s.next())))
		s.add(append(cells, total, cell{}, wrapped(strings.Join(share.Notes, " ")))...)
	}
	b.addCentresTotal(first)
	return first
}

// centreCost is a centre's fixed share of each line of one kind.
func centreCost(bill billPlaces, share billing.Share, kind func(billing.Line) bool) cell {
	const sharePlaces = 14
	var terms []string
	cost := decimal.Zero
	for i, line := range bill.bill.Lines {
		if !kind(line) {
			continue
		}
		cost = cost.Add(share.Amounts[i])
		// A line that costs nothing yet has no shares. Should it be repriced, it goes by energy.
		weight := decimal.Zero
		if all := bill.bill.Energy[0]; !line.Amount.IsZero() {
			weight = share.Amounts[i].DivRound(line.Amount, sharePlaces)
		} else if all != 0 {
			weight = decimal.NewFromFloat(share.ImportKWh / all).Round(sharePlaces)
		}
		terms = append(terms, bill.lines[i].far()+"*"+weight.String())
	}
	c := exact(cost, moneyFormat(bill.bill.Decimals, ""))
	if len(terms) > 0 {
		c.formula = fmt.Sprintf("ROUND(%s,%d)", strings.Join(terms, "+"), bill.bill.Decimals)
	}
	return c
}

// addCentresTotal closes the centres from a row on with their total, and gives each its share of that.
func (b *book) addCentresTotal(first int) {
	s, last := b.centres, b.centres.next()
	cells := make([]cell, len(s.rows[first]))
	cells[0] = text("Total")
	for column := centreEnergyColumn; column <= centreTotalColumn; column++ {
		if top := s.rows[first][column]; top.isNumber {
			cells[column] = sumOf(s.column(column, first, last), s, top.format)
		}
	}
	total := s.at(centreTotalColumn, s.total(cells...))
	for _, part := range s.column(centreTotalColumn, first, last) {
		if whole := total.cell().number; whole != 0 {
			s.rows[part.row][centreTotalColumn+1] = number(part.cell().number/whole, formatPercent).from(fmt.Sprintf("IF(%s=0,0,%s/%[1]s)", total, part))
		}
	}
}

// addSplitsTotal adds up each centre over all bills, and returns the row of the first.
func (b *book) addSplitsTotal(m *report.Meter, shares []billing.Share, firstRows []int) int {
	s := b.centres
	s.gap()
	s.line(lookGroup, fmt.Sprintf("%s, all of %s, in %s", m.Title, report.PeriodName(m.Period, b.zone), m.Bills[0].Currency))
	first := s.next()
	for i, share := range shares {
		cells := make([]cell, len(s.rows[firstRows[0]]))
		cells[0] = text(share.Name)
		for _, column := range []int{centreEnergyColumn, centreCostColumn, centreCostColumn + 1, centreCostColumn + 2, centreTotalColumn} {
			var months []place
			for _, row := range firstRows {
				months = append(months, s.at(column, row+i))
			}
			cells[column] = sumOf(months, s, months[0].cell().format)
		}
		s.add(cells...)
	}
	b.addCentresTotal(first)
	return first
}

func (b *book) drawCentres(m *report.Meter, first, count int) {
	const mostBars = 12
	s := b.centres
	rows := s.column(centreTotalColumn, first, first+count)
	c := chart{kind: excelize.ColStacked, title: m.Title + ": cost by centre", unit: m.Bills[0].Currency, labelEvery: 1}
	if count > mostBars {
		slices.SortStableFunc(rows, func(x, y place) int { return cmp.Compare(y.cell().number, x.cell().number) })
		rows, c.title = rows[:mostBars], m.Title+": the dearest cost centres"
	}
	c.series = []series{{name: "Energy"}, {name: "Demand"}, {name: "Other and tax"}}
	for _, at := range rows {
		c.labels = append(c.labels, s.rows[at.row][0].text)
		for i := range c.series {
			c.series[i].values = append(c.series[i].values, s.at(centreCostColumn+i, at.row).link(formatFigure))
		}
	}
	b.draw(s, c)
}
