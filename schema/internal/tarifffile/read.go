package tarifffile

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/shopspring/decimal"

	"meterbook/schema/internal/pricefile"
	"meterbook/schema/internal/yamlfile"
	"meterbook/schema/tariff"
)

// Limits far above any contract.
const (
	maxCharges    = 500
	maxPeriods    = 500
	maxPriceFiles = 20
)

// Surroundings finds what a tariff file refers to.
type Surroundings interface {
	Zone(name string, at yamlfile.Place) (*time.Location, error)
	Prices(name string, options pricefile.Options) (*tariff.Prices, error)
}

// Read decodes and validates a tariff file. Its error is a *yamlfile.Error, or comes from the surroundings.
func Read(text string, around Surroundings) (*tariff.Tariff, error) {
	var file File
	top, err := yamlfile.Decode(text, &file, nil)
	if err != nil {
		return nil, err
	}
	r := &reader{around: around, prices: map[priceSource]*tariff.Prices{}}
	r.heading(&file, top)
	r.t.Schedules = []tariff.Schedule{tariff.AllTimes()}
	if len(file.Periods) > 0 {
		r.t.Schedules[0] = r.schedule(file.Periods, top.Key("periods"))
	}
	if len(file.DemandPeriods) > 0 {
		r.t.Schedules = append(r.t.Schedules, r.schedule(file.DemandPeriods, top.Key("demand_periods")))
	}
	r.charges(&file, top.Key("charges"))
	if r.err != nil {
		return nil, r.err
	}
	return &r.t, nil
}

// reader builds a tariff, and keeps the first mistake.
type reader struct {
	around Surroundings
	t      tariff.Tariff
	prices map[priceSource]*tariff.Prices
	err    error
}

func (r *reader) fail(at yamlfile.Place, problem, remedy string) {
	r.keep(&yamlfile.Error{Line: at.Line(), Problem: problem, Remedy: remedy})
}

func (r *reader) keep(err error) {
	if r.err == nil {
		r.err = err
	}
}

var currencyCode = regexp.MustCompile(`^[A-Z]{3}$`)

// decimalsOf gives a currency's minor unit by ISO 4217.
func decimalsOf(code string) int32 {
	switch code {
	case "BIF", "CLP", "DJF", "GNF", "ISK", "JPY", "KMF", "KRW", "PYG", "RWF", "UGX", "VND", "VUV", "XAF", "XOF", "XPF":
		return 0
	case "BHD", "IQD", "JOD", "KWD", "LYD", "OMR", "TND":
		return 3
	}
	return 2
}

func (r *reader) heading(file *File, top yamlfile.Place) {
	t := &r.t
	t.Name, t.Currency = strings.TrimSpace(file.Name), strings.ToUpper(strings.TrimSpace(file.Currency))
	if !currencyCode.MatchString(t.Currency) {
		r.fail(top.Key("currency"), "the tariff needs a currency of three letters", "write it like `currency: EUR`")
	}
	t.Decimals = int32(r.within(file.Decimals, top, "decimals", 0, 3, int(decimalsOf(t.Currency))))
	t.BillingDay = r.within(file.BillingDay, top, "billing_day", 1, 31, 1)
	t.YearStarts = time.January
	if file.YearStarts != nil {
		t.YearStarts = time.Month(*file.YearStarts)
	}
	t.Zone = r.zone(file.Timezone, top.Key("timezone"))
	t.Window = cmp.Or(time.Duration(file.Window), tariff.DefaultWindow)
	t.Holidays = r.holidays(file.Holidays, top.Key("holidays"))
	if file.CO2 != nil {
		const mostKg = 5
		if file.CO2.GreaterThan(decimal.New(mostKg, 0)) {
			r.fail(top.Key("co2_kg_per_kwh"), "co2_kg_per_kwh is more than any fuel gives", "write kilograms, not grams")
		}
		t.CO2KgPerKWh = new(r.notNegative(file.CO2, top, "co2_kg_per_kwh").InexactFloat64())
	}
}

// zone returns nil where the file names none.
func (r *reader) zone(name string, at yamlfile.Place) *time.Location {
	if name == "" {
		return nil
	}
	zone, err := r.around.Zone(name, at)
	r.keep(err)
	return zone
}

func (r *reader) within(given *int, in yamlfile.Place, key string, least, most, usual int) int {
	if given == nil {
		return usual
	}
	if *given < least || *given > most {
		r.fail(in.Key(key), fmt.Sprintf("%s is %d", key, *given), fmt.Sprintf("give a number from %d to %d", least, most))
	}
	return *given
}

// notNegative returns 0 for an absent number.
func (r *reader) notNegative(n *yamlfile.Number, in yamlfile.Place, key string) decimal.Decimal {
	if valueOf(n).IsNegative() {
		r.fail(in.Key(key), key+" is negative", "give 0 or more")
	}
	return valueOf(n)
}

func valueOf(n *yamlfile.Number) decimal.Decimal {
	if n == nil {
		return decimal.Zero
	}
	return n.Decimal
}

// require fails for the first of the keys that the mapping lacks.
func (r *reader) require(in yamlfile.Place, what string, keys ...string) {
	for _, key := range keys {
		if !in.Key(key).Given() {
			r.fail(in, what+" has no "+key, "add `"+key+":`")
		}
	}
}

// choose matches a word in any letter case. An absent one is the first choice.
func choose[T ~string](r *reader, word string, in yamlfile.Place, key string, choices ...T) T {
	if word == "" {
		return choices[0]
	}
	names := make([]string, len(choices))
	for i, choice := range choices {
		if names[i] = string(choice); strings.EqualFold(names[i], strings.TrimSpace(word)) {
			return choice
		}
	}
	r.fail(in.Key(key), fmt.Sprintf("%s cannot be %.60q", key, word), yamlfile.Suggest(word, names))
	return choices[0]
}

func (r *reader) schedule(periods []Period, at yamlfile.Place) tariff.Schedule {
	if len(periods) > maxPeriods {
		r.fail(at, fmt.Sprintf("there are more than %d periods", maxPeriods), "join those with the same price")
		return nil
	}
	var rules tariff.Schedule
	for i, p := range periods {
		rule := ruleOf(p)
		// Names match in any letter case, so all entries take the first one's spelling.
		if same := slices.IndexFunc(rules, func(q tariff.Rule) bool { return strings.EqualFold(q.Period, rule.Period) }); same >= 0 {
			rule.Period = rules[same].Period
		}
		always := len(p.Season) == 0 && p.Days == nil && len(p.Hours) == 0
		switch last := i == len(periods)-1; {
		case rule.Period == "":
			r.fail(at.Item(i), "the period has no name", "add `name:`")
		case last && !always:
			r.fail(at.Item(i), "the last period has conditions, so some times are in none", "end the list with a period that has only a name")
		case always && !last:
			r.fail(at.Item(i), fmt.Sprintf("the period %q has no conditions, so those after it never match", p.Name), "move it to the end")
		}
		rules = append(rules, rule)
	}
	return rules
}

func ruleOf(p Period) tariff.Rule {
	rule := tariff.Rule{Period: strings.TrimSpace(p.Name), Season: union(p.Season)}
	for day := time.Sunday; p.Days != nil && day <= time.Saturday; day++ {
		if p.Days[day] {
			rule.Weekdays = append(rule.Weekdays, day)
		}
	}
	for _, h := range p.Hours {
		if h.From < h.To {
			rule.Hours = append(rule.Hours, tariff.Hours(h))
		} else {
			rule.Hours = append(rule.Hours, tariff.Hours{From: h.From, To: 24 * 60}, tariff.Hours{To: h.To})
		}
	}
	return rule
}
