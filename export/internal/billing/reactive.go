package billing

import (
	"fmt"
	"math"

	"github.com/shopspring/decimal"

	"meterbook/schema"
	"meterbook/schema/tariff"
)

// aboveFree returns what the reactive figure exceeds the free share of the active one by.
func aboveFree(t *term, reactive, active float64) decimal.Decimal {
	free := exact(max(0, active)).Mul(fromPercent(t.FreePercent))
	return decimal.Max(exact(reactive).Sub(free), decimal.Zero).Round(quantityPlaces)
}

func (s *sheet) reactive(t *term) {
	e := schema.ReactiveImport
	if t.Leading {
		e = schema.ReactiveExport
	}
	kvarh, doubt := s.measureBeside(t, e)
	l := Line{Unit: "kvarh", Price: t.Price, Approximate: doubt, basis: basis{energy: e, spans: t.spans}}
	var kWh usage
	if !t.FreePercent.IsZero() && !kvarh.absent() {
		kWh, doubt = s.measure(t, schema.ActiveImport)
		l.Approximate = join(l.Approximate, doubt)
		l.Note = fmt.Sprintf("%s kvarh, of which %s %% of %s kWh are free", number(kvarh.sum), t.FreePercent, number(kWh.sum))
	}
	l.Quantity = aboveFree(t, kvarh.sum, kWh.sum)
	s.add(t, l)
}

func (s *sheet) reactiveDemand(t *term) {
	kvar := s.peak(tariff.KVAr, t.Demand.Window, t.Charge, s.part)
	l := Line{Price: t.Price, Approximate: kvar.doubt, Note: s.describe(kvar), basis: kvar.basis()}
	l.basis.energy = schema.ReactiveImport
	var kW peak
	if !kvar.known && kvar.doubt != "" {
		_, l.Approximate = s.measureBeside(t, schema.ReactiveImport)
		l.Approximate = join(l.Approximate, kvar.doubt)
	} else if !t.FreePercent.IsZero() {
		kW = s.peak(tariff.KW, t.Demand.Window, t.Charge, s.part)
		l.Approximate = join(l.Approximate, kW.doubt)
		l.Note = join(fmt.Sprintf("%s kvar, of which %s %% of %s kW are free", number(kvar.value), t.FreePercent, number(kW.value)), l.Note)
	}
	l.Quantity = aboveFree(t, kvar.value, kW.value)
	s.monthly(t, l)
}

// powerFactor raises other lines when the mean lagging power factor, to three places, is below the target.
func (s *sheet) powerFactor(t *term) {
	l := s.onLines(t)
	kvarh, kvarhDoubt := s.measureBeside(t, schema.ReactiveImport)
	kWh, kWhDoubt := s.measure(t, schema.ActiveImport)
	l.Approximate = join(l.Approximate, kvarhDoubt, kWhDoubt)
	if kWh.sum > 0 && !kvarh.absent() {
		factor := decimal.Max(quantity(kWh.sum/math.Hypot(kWh.sum, kvarh.sum)), decimal.New(1, -quantityPlaces))
		l.Note = "power factor " + factor.StringFixed(quantityPlaces) + " against " + t.Target.String()
		short := decimal.Max(t.Target.Sub(factor), decimal.Zero)
		if t.Percent != nil {
			// A percent for each hundredth: the two hundreds cancel.
			l.Price = short.Mul(*t.Percent)
		} else {
			l.Price = s.portion(short, l.Quantity, 1, factor.InexactFloat64())
		}
		l.Price = s.portion(l.Price, l.Quantity, t.share.days, s.shareOf(s.month, []span{s.part}).days)
	}
	s.add(t, l)
}
