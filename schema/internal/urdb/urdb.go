// Package urdb reads a record of OpenEI's Utility Rate Database as a tariff.
package urdb

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/shopspring/decimal"

	"meterbook/schema/internal/yamlfile"
	"meterbook/schema/tariff"
)

const downloadAgain = "download the record again with detail=full, or write the tariff in YAML"

var (
	ownCharges = regexp.MustCompile(`"charges"\s*:`)
	startsJSON = regexp.MustCompile(`^\s*(\[\s*)?\{\s*"`)
)

// Is tells a URDB record from a tariff file of our own, which may be written as JSON too.
func Is(text string, namedJSON bool) bool {
	return (namedJSON || startsJSON.MatchString(text)) && !ownCharges.MatchString(text)
}

// Read makes a tariff of a record. What it cannot price is in the tariff's warnings. Its error is a *yamlfile.Error.
func Read(text string) (*tariff.Tariff, error) {
	record, err := unwrap(text)
	if err != nil {
		return nil, err
	}
	r := &reader{text: text, record: record}
	r.heading()
	r.demandRule()
	r.energy()
	r.fuelAdjustments()
	r.demand()
	r.fixed()
	priced := len(r.t.Charges) > 0
	r.export()
	r.minimums()
	r.leftOver()
	if !priced {
		r.fail("", "the file has none of URDB's energy, demand or fixed charges")
	}
	if r.err != nil {
		return nil, r.err
	}
	return &r.t, nil
}

// reader builds a tariff, and keeps the first mistake.
type reader struct {
	text   string
	record object
	t      tariff.Tariff
	// ratchet is for the month's billing demand, and ratchetUsed says that a charge took it.
	ratchet     tariff.Ratchet
	ratchetUsed bool
	// sell has the export charges that the energy periods' sell rates make.
	sell []tariff.Charge
	err  error
}

func (r *reader) fail(field, problem string) {
	if r.err != nil {
		return
	}
	line := 0
	if before, _, found := strings.Cut(strings.ToLower(r.text), `"`+field+`"`); found && field != "" {
		line = 1 + strings.Count(before, "\n")
	}
	r.err = &yamlfile.Error{Line: line, Problem: problem, Remedy: downloadAgain}
}

func (r *reader) warn(format string, args ...any) {
	const most = 50
	if text := "URDB: " + fmt.Sprintf(format, args...) + "."; len(r.t.Warnings) < most && !slices.Contains(r.t.Warnings, text) {
		r.t.Warnings = append(r.t.Warnings, text)
	}
}

func (r *reader) add(c tariff.Charge) { r.t.Charges = append(r.t.Charges, c) }

func (r *reader) number(name string) decimal.Decimal { return take[number](r, r.record, name).Decimal }

// word returns a field's text in lower case.
func (r *reader) word(name string) string {
	return strings.ToLower(strings.TrimSpace(take[string](r, r.record, name)))
}

// monthly returns a field with a number for each month, or nil.
func (r *reader) monthly(name string) []number {
	values := take[[]number](r, r.record, name)
	if len(values) != 0 && len(values) != 12 {
		r.fail(name, fmt.Sprintf("%s has %d months instead of 12", name, len(values)))
		return nil
	}
	return values
}

func (r *reader) heading() {
	names := []string{take[string](r, r.record, "utility"), take[string](r, r.record, "name")}
	r.t = tariff.Tariff{
		Name:     strings.Join(slices.DeleteFunc(names, func(name string) bool { return name == "" }), ": "),
		Currency: "USD", Decimals: 2, BillingDay: 1, YearStarts: time.January, Window: tariff.DefaultWindow,
		Schedules: []tariff.Schedule{tariff.AllTimes()},
		Valid:     tariff.Dates{First: take[date](r, r.record, "startdate").Time, Last: take[date](r, r.record, "enddate").Time},
	}
	if country := r.word("country"); !slices.Contains([]string{"", "usa", "us", "united states"}, country) {
		r.warn("the record is for %.20s and names no currency; its amounts are shown as USD", strings.ToUpper(country))
	}
	if service := r.word("servicetype"); service == "delivery" || service == "energy" {
		r.warn("servicetype is %s, so the record prices only that part of the supply", service)
	}
}

func (r *reader) per(unitsField string) tariff.Per {
	units := r.word(unitsField)
	for _, per := range []tariff.Per{tariff.PerMonth, tariff.PerDay, tariff.PerYear} {
		if units == "" || strings.HasSuffix(units, string(per)) {
			return per
		}
	}
	r.fail(unitsField, fmt.Sprintf("%s is %.40q, not $/day, $/month or $/year", unitsField, units))
	return tariff.PerMonth
}

func (r *reader) fixed() {
	price, per, old := r.number("fixedchargefirstmeter"), r.per("fixedchargeunits"), r.number("fixedmonthlycharge")
	if price.IsZero() {
		price, per = old, tariff.PerMonth
	} else if !old.IsZero() && (per != tariff.PerMonth || !old.Equal(price)) {
		r.warn("fixedmonthlycharge is left out in favour of fixedchargefirstmeter")
	}
	if !price.IsZero() {
		r.add(tariff.Charge{Kind: tariff.Fixed, Name: "Fixed charge", Price: price, Per: per})
	}
	if !r.number("fixedchargeeaaddl").IsZero() {
		r.warn("fixedchargeeaaddl, the charge for each further meter, is not on this bill")
	}
}

func (r *reader) minimums() {
	prices := map[tariff.Per]decimal.Decimal{tariff.PerMonth: r.number("minmonthlycharge"), tariff.PerYear: r.number("annualmincharge")}
	if per, price := r.per("minchargeunits"), r.number("mincharge"); !price.IsZero() {
		prices[per] = price
	}
	for _, per := range []tariff.Per{tariff.PerDay, tariff.PerMonth, tariff.PerYear} {
		if !prices[per].IsPositive() {
			continue
		}
		c := tariff.Charge{Kind: tariff.Minimum, Name: "Minimum bill", Price: prices[per], Per: per}
		if per == tariff.PerYear {
			c.Name = "Yearly minimum"
		}
		for i := range r.t.Charges {
			c.Of = append(c.Of, i)
		}
		r.add(c)
	}
}

// descriptive are the fields that name a tariff or say who may have it, and never change a bill.
var descriptive = strings.Fields(`label id uri revisions approved isdefault eiaid supersedes supercedes sector source sourceparent
	sourceparenturi sourcereference description basicinformationcomments energycomments demandcomments latestupdate voltagecategory
	phasewiring voltageminimum voltagemaximum peakkwcapacitymin peakkwcapacitymax peakkwcapacityhistory peakkwhusagemin peakkwhusagemax
	peakkwhusagehistory demandunits demandmin demandmax demandhist energymin energymax energyhist servicemin servicemax
	coincidentrateschedule coincidentsched coincidentratesched coincidentrateunit coincidentrateunits`)

// leftOver names every field that was not read and may change the price.
func (r *reader) leftOver() {
	for _, name := range []string{"energyattrs", "demandattrs", "fixedattrs"} {
		r.attributes(name)
	}
	if periods := r.structure("coincidentratestructure"); slices.ContainsFunc(periods, costs) {
		r.warn("coincidentratestructure is not on this bill, as the times of the utility's own peaks are not known")
	}
	for _, name := range slices.Sorted(maps.Keys(r.record)) {
		if !slices.Contains(descriptive, name) && !isBlank(r.record[name]) {
			r.warn("the field %.60s is not supported, and may change the price", name)
		}
	}
}
