package billing

import (
	"fmt"
	"slices"

	"github.com/shopspring/decimal"

	"meterbook/schema"
	"meterbook/schema/tariff"
)

// carried is what the earlier bills of the contract's year hand on.
type carried struct {
	sheets []*sheet
	// surplusKWh is unused export by tariff period.
	surplusKWh []float64
	// credit is unused money for export.
	credit decimal.Decimal
}

func (c *carried) record(s *sheet) { c.sheets = append(c.sheets, s) }

func (s *sheet) endsYear() bool {
	return s.part.to == s.month.to && s.yearStart(s.run.month(s.month.number+1)).from == s.month.to
}

// earlierDoubt notes, and returns, that the bills which a charge carries over from lack data.
func (s *sheet) earlierDoubt(t *term) string {
	for _, earlier := range s.year.sheets {
		if len(earlier.terms[t.index].days) > 0 && !earlier.bill.Complete() {
			s.note("%s looks back on the year's earlier bills, and these lack data, first in %s.", t.Name, earlier.month)
			return "the year's earlier bills lack data"
		}
	}
	return ""
}

// export pays for exported energy.
func (s *sheet) export(t *term) error {
	used, doubt := s.measureBeside(t, schema.ActiveExport)
	l := Line{
		Quantity: quantity(used.sum), Unit: "kWh", Price: t.Price.Neg(), Approximate: doubt,
		basis: basis{energy: schema.ActiveExport, spans: t.spans},
	}
	if t.Spot == nil {
		s.add(t, l)
	} else if err := s.atSpot(t, l, used.sum); err != nil {
		return err
	}
	later := s.terms[t.index+1:]
	if t.CarryOver && !slices.ContainsFunc(later, func(u term) bool { return u.Kind == t.Kind && u.CarryOver && len(u.spans) > 0 }) {
		s.carryCredit(t)
	}
	return nil
}

// carryCredit lets the pay for export lower the energy lines to zero and no further. The rest
// waits for the next bill, and the year's last bill pays it out.
func (s *sheet) carryCredit(t *term) {
	credit := &term{Charge: &tariff.Charge{Kind: t.Kind, Name: "Credit"}, index: t.index}
	doubt := s.earlierDoubt(t)
	if s.year.credit.IsPositive() {
		s.add(credit, Line{
			Name: " brought forward", Quantity: s.year.credit, Unit: s.tariff.Currency, Price: one.Neg(), Approximate: doubt,
			basis: basis{energy: schema.ActiveExport},
		})
	}
	s.year.credit = decimal.Zero
	if s.endsYear() {
		return
	}
	l := Line{Name: " carried forward", Unit: s.tariff.Currency, basis: basis{energy: schema.ActiveExport}}
	for i := range s.bill.Lines {
		if c := s.terms[s.bill.Lines[i].basis.charge]; c.Kind == tariff.Energy || c.Kind == tariff.Export && c.CarryOver {
			s.include(&l, i)
		}
	}
	l = s.topUp(l, decimal.Zero)
	s.year.credit = l.Quantity
	s.add(credit, l)
}

// netted is the result of setting export against import, period by period.
type netted struct {
	// kept is the share of each period's import that is still paid for.
	kept                               []float64
	exported, brought, used, remaining float64
	doubt                              string
	by                                 *term
}

// net sets export against import, before any line is made. A surplus stays with its tariff period.
func (s *sheet) net() {
	i := slices.IndexFunc(s.terms, func(t term) bool { return t.Kind == tariff.Netting && len(t.spans) > 0 })
	if i < 0 {
		return
	}
	t := &s.terms[i]
	periods := len(s.planners[0].names)
	imported, credit, occurs := make([]float64, periods), make([]float64, periods), make([]bool, periods)
	n := &netted{kept: make([]float64, periods), by: t}
	for _, piece := range overlap(s.timeline(0, s.part), t.spans) {
		exported := s.grid.use(schema.ActiveExport, piece).sum
		imported[piece.period] += s.grid.use(schema.ActiveImport, piece).sum
		credit[piece.period] += exported
		occurs[piece.period] = true
		n.exported += exported
		if n.doubt == "" && piece.from != s.part.from && s.grid.divides(schema.ActiveExport, piece.from) {
			n.doubt = s.dividedAt(piece.from)
		}
	}
	n.brought = bringForward(credit, s.year.surplusKWh, imported, occurs)
	if n.exported == 0 && n.brought == 0 {
		if s.total(s.part)[schema.ActiveExport].absent() {
			s.note("Nothing is netted: the meter gave no export.")
		}
		return
	}
	for p := range credit {
		used := max(0, min(credit[p], imported[p]))
		if n.kept[p] = 1; used > 0 {
			n.kept[p] = 1 - used/imported[p]
		}
		credit[p] -= used
		n.used, n.remaining = n.used+used, n.remaining+credit[p]
	}
	_, doubt := s.measureBeside(t, schema.ActiveExport)
	n.doubt = join(n.doubt, doubt)
	s.netted, s.year.surplusKWh = n, credit
}

// bringForward adds the earlier surplus to the credit, and returns its sum. That of a period which
// is out of season goes to the others by their import.
func bringForward(credit, surplus, imported []float64, occurs []bool) (sum float64) {
	var allImport float64
	for _, kWh := range imported {
		allImport += max(0, kWh)
	}
	for p, kWh := range surplus {
		sum += kWh
		if occurs[p] || allImport == 0 {
			credit[p] += kWh
			continue
		}
		for q := range credit {
			credit[q] += kWh * max(0, imported[q]) / allImport
		}
	}
	return sum
}

// netImport is the import in the spans that netting leaves to be paid.
func (s *sheet) netImport(spans []span) float64 {
	kWh := s.grid.useAll(schema.ActiveImport, spans).sum
	for _, piece := range overlap(overlap(s.timeline(0, s.part), s.netted.by.spans), spans) {
		kWh -= (1 - s.netted.kept[piece.period]) * s.grid.use(schema.ActiveImport, piece).sum
	}
	return kWh
}

// surplus accounts for the netting, and pays for what is left when it can wait no longer.
func (s *sheet) surplus(t *term) {
	n := s.netted
	if n == nil || n.by != t {
		return
	}
	l := Line{Unit: "kWh", Price: t.Price.Neg(), Approximate: n.doubt, basis: basis{energy: schema.ActiveExport}}
	l.Note = fmt.Sprintf("%s kWh exported, %s brought forward, %s netted", number(n.exported), number(n.brought), number(n.used))
	if t.CarryOver {
		s.earlierDoubt(t)
	}
	if t.CarryOver && !s.endsYear() {
		l.Note += ", " + number(n.remaining) + " carried forward"
	} else {
		l.Quantity, s.year.surplusKWh = quantity(n.remaining), nil
	}
	s.add(t, l)
}
