package workbook

import (
	"context"
	"fmt"

	"github.com/xuri/excelize/v2"

	"meterbook/export/internal/report"
)

func (b *book) addCompared(ctx context.Context) error {
	for _, m := range b.Meters {
		offers, err := b.Offers(ctx, m)
		if err != nil {
			return err
		}
		if len(offers) == 0 {
			continue
		}
		if b.compared == nil {
			b.compared = b.newSheet("Tariffs compared", "Tariffs compared", "The same load under other tariffs. Change a blue price and the comparison follows.")
		}
		b.addOffers(m, offers)
	}
	return nil
}

// addOffers puts the overview first, and fills it in when the bills below it have their places.
func (b *book) addOffers(m *report.Meter, offers []report.Offer) {
	s := b.compared
	s.heading(m.Title)
	s.header("Tariff", ">Cost", "", ">Against yours", ">Change", "Notes")
	first := s.next()
	own := s.at(1, first)
	if m.HasTariff() {
		s.total(text(m.Bills[0].Tariff+" (yours)"), b.cost([]*report.Meter{m}, m.Figures.Costs[0]), cell{}, cell{}, cell{}, cell{})
	}
	firstOffer := s.next()
	for _, offer := range offers {
		s.add(text(offer.Tariff), exact(offer.Cost.Amount, moneyFormat(offer.Cost.Decimals, offer.Cost.Currency)), cell{}, cell{}, cell{}, wrapped(offerNote(m, offer)))
	}
	currency := offers[0].Cost.Currency
	if m.HasTariff() {
		currency = m.Bills[0].Currency
	}
	b.drawOffers(m, s.column(1, first, s.next()), currency)
	for i, offer := range offers {
		s.heading(offer.Tariff + ", line by line")
		s.header("Line", ">Quantity", "Unit", ">Price", ">Amount", "Notes")
		var totals []place
		for _, bill := range (&billWriter{book: b, sheet: s, meter: m}).add(offer.Bills) {
			totals = append(totals, bill.total)
		}
		cost, row := s.at(1, firstOffer+i), s.rows[firstOffer+i]
		row[1].formula = sumOf(totals, s, "").formula
		if offer.Difference == nil {
			continue
		}
		money := moneyFormat(offer.Cost.Decimals, offer.Cost.Currency)
		row[3] = exact(offer.Difference.Amount, "+"+money+";-"+money+";"+money).from(fmt.Sprintf("ROUND(%s-%s,%d)", cost, own, offer.Cost.Decimals))
		if yours := own.cell().number; yours > 0 {
			row[4] = number(row[1].number/yours-1, formatChange).from(fmt.Sprintf("IF(%s=0,0,%s/%[1]s-1)", own, cost))
		}
	}
}

func offerNote(m *report.Meter, offer report.Offer) string {
	switch {
	case m.HasTariff() && offer.Difference == nil:
		return "In another currency, so not compared."
	case offer.Approximate:
		return "Some lines are approximate."
	case len(offer.Notes) > 0:
		return "See the notes below its bills."
	}
	return ""
}

// drawOffers shows the costs that are in the first one's currency.
func (b *book) drawOffers(m *report.Meter, costs []place, currency string) {
	c := chart{kind: excelize.Col, title: m.Title + ": cost by tariff", unit: currency, labelEvery: 1, series: []series{{name: "Cost"}}}
	format := costs[0].cell().format
	for _, cost := range costs {
		if cost.cell().format == format {
			c.labels = append(c.labels, cost.sheet.rows[cost.row][0].text)
			c.series[0].values = append(c.series[0].values, cost.link(formatFigure))
		}
	}
	if len(c.labels) > 1 {
		b.draw(b.compared, c)
	}
}
