package urdb

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/shopspring/decimal"

	"meterbook/schema/tariff"
)

// Limits far above any record.
const (
	maxPeriods = 300
	maxTiers   = 100
)

// tier is one entry of a rate structure's period.
type tier struct {
	// limit is 0 for none.
	limit, price, sell decimal.Decimal
	unit               string
}

func costs(tiers []tier) bool {
	return slices.ContainsFunc(tiers, func(t tier) bool { return !t.price.IsZero() })
}

// tierList is a period's tiers: a list, or the bulk download's object around one.
type tierList []object

func (l *tierList) UnmarshalJSON(data []byte) error {
	var around object
	if json.Unmarshal(data, &around) == nil && len(around) <= 1 {
		data = []byte("[]")
		for _, inner := range around {
			data = inner
		}
	}
	return json.Unmarshal(data, (*[]object)(l))
}

func (r *reader) structure(field string) [][]tier {
	lists := take[[]tierList](r, r.record, field)
	if len(lists) > maxPeriods || slices.ContainsFunc(lists, func(l tierList) bool { return len(l) > maxTiers }) {
		r.fail(field, fmt.Sprintf("%s has more than %d periods or %d tiers", field, maxPeriods, maxTiers))
		return nil
	}
	periods := make([][]tier, len(lists))
	for p, list := range lists {
		for _, entry := range list {
			t := tier{
				limit: take[number](r, entry, "max").Decimal,
				price: take[number](r, entry, "rate").Add(take[number](r, entry, "adj").Decimal),
				sell:  take[number](r, entry, "sell").Decimal,
				unit:  strings.ToLower(strings.TrimSpace(take[string](r, entry, "unit"))),
			}
			if t.limit.InexactFloat64() >= unlimited {
				t.limit = decimal.Zero
			}
			for _, name := range slices.Sorted(maps.Keys(entry)) {
				if !isBlank(entry[name]) {
					r.warn("%.60s in %s is not supported, and may change the price", name, field)
				}
			}
			periods[p] = append(periods[p], t)
		}
	}
	return periods
}

// price gives the charge its one price, or its tiers.
func (r *reader) price(c *tariff.Charge, field string, tiers []tariff.Tier) {
	if last := len(tiers) - 1; last >= 0 && !tiers[last].UpTo.IsZero() {
		r.warn("the last tier of %s has a limit; its price is used above that too", field)
		tiers[last].UpTo, tiers[last].Per = decimal.Zero, ""
	}
	if open := slices.IndexFunc(tiers, func(t tariff.Tier) bool { return !t.UpTo.IsPositive() }); open < len(tiers)-1 {
		r.warn("a tier of %s has no limit, so those after it are never reached", field)
		tiers = tiers[:open+1]
	}
	if len(tiers) == 1 && len(tiers[0].Tiers) == 0 {
		c.Price = tiers[0].Price
	} else {
		c.Tiers = tiers
	}
}

// periodName counts from 1, as OpenEI's pages do.
func periodName(p int) string { return "period " + strconv.Itoa(p+1) }

// index checks a reference to one of a structure's periods.
func (r *reader) index(field string, n number, periods int) int {
	if !n.IsInteger() || n.IsNegative() || n.IntPart() >= int64(periods) {
		r.fail(field, fmt.Sprintf("%s names period %s, but the rates have periods 0 to %d", field, n, periods-1))
		return 0
	}
	return int(n.IntPart())
}

// schedule reads the weekday and weekend tables of 12 months by 24 hours. It returns nil if there is one period.
func (r *reader) schedule(prefix string, periods int) tariff.Schedule {
	weekdays := []time.Weekday{time.Monday, time.Tuesday, time.Wednesday, time.Thursday, time.Friday}
	byPeriod := make([]tariff.Schedule, periods)
	for i, days := range [][]time.Weekday{weekdays, {time.Saturday, time.Sunday}} {
		field := prefix + [...]string{"weekdayschedule", "weekendschedule"}[i]
		table := take[[][]number](r, r.record, field)
		if periods == 0 || periods == 1 && table == nil {
			continue
		}
		if len(table) != 12 || slices.ContainsFunc(table, func(hours []number) bool { return len(hours) != 24 }) {
			r.fail(field, field+" is missing or is not 12 months of 24 hours")
			return nil
		}
		for m, hours := range table {
			byHours := map[int][]tariff.Hours{}
			for h, n := range hours {
				p := r.index(field, n, periods)
				byHours[p] = append(byHours[p], tariff.Hours{From: h * 60, To: h*60 + 60})
			}
			for p, hours := range byHours {
				byPeriod[p] = addMonth(byPeriod[p], m, tariff.Rule{Period: periodName(p), Weekdays: days, Hours: hours})
			}
		}
	}
	if periods <= 1 {
		return nil
	}
	rules := slices.Concat(byPeriod...)
	return append(rules, tariff.Rule{Period: rules[0].Period})
}

// addMonth adds a rule for one month, or adds the month to a rule that is otherwise the same.
func addMonth(rules tariff.Schedule, m int, rule tariff.Rule) tariff.Schedule {
	i := slices.IndexFunc(rules, func(o tariff.Rule) bool {
		return o.Weekdays[0] == rule.Weekdays[0] && slices.Equal(o.Hours, rule.Hours)
	})
	if i < 0 {
		i, rules = len(rules), append(rules, rule)
	}
	rules[i].Season[m] = wholeMonth
	return rules
}

const wholeMonth = 1<<32 - 1

// inPeriod limits a charge to period p of a schedule, if the record has more than one.
func inPeriod(c tariff.Charge, p, periods int) tariff.Charge {
	if periods > 1 {
		c.Name, c.Periods = c.Name+", "+periodName(p), []string{periodName(p)}
	}
	return c
}
