package workbook

import (
	"fmt"
	"slices"
	"strings"

	"github.com/shopspring/decimal"

	"meterbook/export/internal/billing"
	"meterbook/export/internal/report"
)

// The columns of a bill.
const (
	columnLine = iota
	columnQuantity
	columnUnit
	columnPrice
	columnAmount
	columnInvoice
	columnDifference
)

// billPlaces says where a bill's amounts stand.
type billPlaces struct {
	bill billing.Bill
	// lines is indexed like the bill's lines.
	lines []place
	total place
}

// where returns the amounts of the lines that pass a test.
func (p billPlaces) where(is func(billing.Line) bool) []place {
	var places []place
	for i, line := range p.bill.Lines {
		if is(line) {
			places = append(places, p.lines[i])
		}
	}
	return places
}

// priceKey is a price that several bills may share.
type priceKey struct{ name, unit, price string }

func keyOf(line billing.Line) priceKey { return priceKey{line.Name, line.Unit, line.Price.String()} }

// billWriter lays out the bills of one meter under one tariff.
type billWriter struct {
	*book
	sheet *sheet
	meter *report.Meter
	// invoice adds the cells for the invoice's amounts.
	invoice bool
	prices  map[priceKey]place
}

func (b *book) addBills() {
	for _, m := range b.Meters {
		if !m.HasTariff() {
			continue
		}
		if b.bills == nil {
			b.bills = b.newSheet("Bills", "Bills", "Change a blue price and the bill follows. Type the invoice's amounts "+
				"into the yellow cells, line by line or just the total, to see by how much the invoice is higher.")
			b.bills.frozenHeader("Line", ">Quantity", "Unit", ">Price", ">Amount", ">Invoice", ">Difference", "Notes")
		}
		b.billed[m] = (&billWriter{book: b, sheet: b.bills, meter: m, invoice: true}).add(m.Bills)
	}
	if s := b.bills; s != nil {
		s.differences = []string{s.at(columnDifference, s.frozenRows).String() + ":" + s.at(columnDifference, s.next()-1).String()}
	}
}

func (w *billWriter) add(bills []billing.Bill) []billPlaces {
	w.addSharedPrices(bills)
	places := make([]billPlaces, len(bills))
	for i, bill := range bills {
		places[i] = w.addBill(bill)
	}
	return places
}

// addSharedPrices lists once each price that several bills use, so that one change reprices them all.
func (w *billWriter) addSharedPrices(bills []billing.Bill) {
	w.prices = map[priceKey]place{}
	usedBy := map[priceKey][]int{}
	for i, bill := range bills {
		for _, line := range bill.Lines {
			usedBy[keyOf(line)] = slices.Compact(append(usedBy[keyOf(line)], i))
		}
	}
	for _, bill := range bills {
		for _, line := range bill.Lines {
			key := keyOf(line)
			if _, listed := w.prices[key]; len(usedBy[key]) < 2 || listed || line.TopUpTo != nil {
				continue
			}
			if len(w.prices) == 0 {
				w.sheet.gap()
				w.sheet.line(lookGroup, fmt.Sprintf("%s: prices of %s, in %s", w.meter.Title, bill.Tariff, bill.Currency))
			}
			row := w.row(text(line.Name), cell{}, text(line.Unit), exact(line.Price, priceFormat(line)).as(lookInput))
			row[len(row)-1] = wrapped(w.someBills(bills, usedBy[key]))
			w.prices[key] = w.sheet.at(columnPrice, w.sheet.add(row...))
		}
	}
	if len(w.prices) > 0 {
		w.sheet.line(lookNote, "These prices feed the bills below. To change one bill alone, type over the price in its line.")
	}
}

// someBills names the bills at the indexes, in runs of months, unless that is all of them.
func (w *billWriter) someBills(bills []billing.Bill, indexes []int) string {
	if len(indexes) == len(bills) {
		return ""
	}
	month := func(i int) string { return w.local(bills[i].Period.Start).Format("Jan 2006") }
	var runs []string
	for k, first := 0, 0; k < len(indexes); k++ {
		if k+1 < len(indexes) && indexes[k+1] == indexes[k]+1 {
			continue
		}
		runs = append(runs, strings.Join(slices.Compact([]string{month(indexes[first]), month(indexes[k])}), " to "))
		first = k + 1
	}
	return "In " + strings.Join(runs, ", ") + "."
}

// row fills up a row to the last column, so that its rule runs across the page.
func (w *billWriter) row(cells ...cell) []cell {
	columns := columnInvoice + 1
	if w.invoice {
		columns = columnDifference + 2
	}
	return append(cells, make([]cell, columns-len(cells))...)
}

func priceFormat(line billing.Line) string {
	if line.IsRate() {
		return formatRate
	}
	return formatPrice
}

func (w *billWriter) addBill(bill billing.Bill) billPlaces {
	s := w.sheet
	s.gap()
	s.line(lookGroup, fmt.Sprintf("%s, %s: %s, in %s", w.meter.Title, report.PeriodName(bill.Period, w.zone), bill.Tariff, bill.Currency))
	places := billPlaces{bill: bill}
	for _, line := range bill.Lines {
		places.lines = append(places.lines, w.addLine(line, places))
	}
	total := exact(bill.Total, moneyFormat(bill.Decimals, ""))
	if len(places.lines) > 0 {
		total.formula = fmt.Sprintf("ROUND(SUM(%s:%s),%d)", places.lines[0], places.lines[len(places.lines)-1], bill.Decimals)
	}
	cells := []cell{text("Total"), {}, text(bill.Currency), {}, total}
	if w.invoice {
		otherwise := `"` + dash + `"`
		if len(places.lines) > 0 {
			lines := s.at(columnDifference, places.lines[0].row).String() + ":" + s.at(columnDifference, s.next()-1).String()
			otherwise = fmt.Sprintf("IF(COUNT(%s)>0,ROUND(SUM(%[1]s),%d),%s)", lines, bill.Decimals, otherwise)
		}
		cells = append(cells, w.invoiceCells(bill.Decimals, otherwise)...)
	}
	places.total = s.at(columnAmount, s.total(w.row(cells...)...))
	look := lookNote
	if !bill.Complete() {
		look = lookWarning
	}
	notes := w.meter.Notes(bill)
	const mostNotes = 8
	if len(notes) > mostNotes {
		notes = append(notes[:mostNotes], "There are more findings on the sheet Data quality.")
	}
	for _, note := range notes {
		s.line(look, report.Sentence(note))
	}
	return places
}

func (w *billWriter) addLine(line billing.Line, above billPlaces) place {
	s, decimals := w.sheet, above.bill.Decimals
	money := moneyFormat(decimals, "")
	quantity := exact(line.Quantity, formatQuantity)
	price := exact(line.Price, priceFormat(line)).as(lookInput)
	if shared, ok := w.prices[keyOf(line)]; ok {
		price = price.as(lookPlain).from(shared.String())
	}
	base := "0"
	if len(line.Of) > 0 {
		var of []place
		for _, i := range line.Of {
			of = append(of, above.lines[i])
		}
		base = sumOf(of, s, "").term()
		quantity.formula, quantity.format = "ROUND("+base+",3)", money
	}
	if line.TopUpTo != nil {
		least := s.add(w.row(text(line.Name+": the least to pay"), cell{}, text(line.Unit), exact(*line.TopUpTo, formatPrice).as(lookInput))...)
		quantity.formula = fmt.Sprintf("MAX(0,%s)", rounded(s.at(columnPrice, least).String()+"-"+base, 3))
		price = exact(decimal.NewFromInt(1), formatWhole)
	}
	row := s.next()
	amount := exact(line.Amount, money).from(rounded(s.at(columnQuantity, row).String()+"*"+s.at(columnPrice, row).String(), decimals))
	cells := []cell{text(line.Name), quantity, text(line.Unit), price, amount}
	if w.invoice {
		cells = append(cells, w.invoiceCells(decimals, `"`+dash+`"`)...)
	}
	return s.at(columnAmount, s.add(append(cells, wrapped(lineNote(line)))...))
}

// invoiceCells are the entry and the difference for the next row.
func (w *billWriter) invoiceCells(decimals int32, untilTyped string) []cell {
	row, money := w.sheet.next(), moneyFormat(decimals, "")
	invoice, amount := w.sheet.at(columnInvoice, row), w.sheet.at(columnAmount, row)
	return []cell{
		{style: style{format: money, look: lookEntry}},
		{
			text: dash, style: style{format: "+" + money + ";-" + money + ";" + money},
			formula: fmt.Sprintf("IF(ISNUMBER(%s),ROUND(%[1]s-%s,%d),%s)", invoice, amount, decimals, untilTyped),
		},
	}
}

func lineNote(line billing.Line) string {
	notes := []string{report.Sentence(line.Note)}
	if line.Approximate != "" {
		notes = append(notes, report.Sentence("Approximate: "+line.Approximate))
	}
	return strings.Join(slices.DeleteFunc(notes, func(note string) bool { return note == "" }), " ")
}

// cost is a formula for the meters' bills in one currency, as another sheet shows it.
func (b *book) cost(meters []*report.Meter, money report.Money) cell {
	var totals []place
	for _, m := range meters {
		for _, places := range b.billed[m] {
			if places.bill.Currency == money.Currency {
				totals = append(totals, places.total)
			}
		}
	}
	c := exact(money.Amount, moneyFormat(money.Decimals, money.Currency))
	return c.from(sumOf(totals, nil, "").formula)
}
