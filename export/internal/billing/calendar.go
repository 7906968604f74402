package billing

import (
	"iter"
	"time"

	"github.com/shopspring/decimal"

	"meterbook/schema"
	"meterbook/schema/tariff"
)

const secondsPerDay = 24 * 60 * 60

// span is a half-open stretch in Unix seconds. On a timeline, period indexes the schedule's names.
type span struct {
	from, to int64
	period   int
}

func spanOf(p schema.Period) span { return span{from: p.Start.Unix(), to: p.End.Unix()} }

func (s span) utc() schema.Period {
	return schema.Period{Start: time.Unix(s.from, 0).UTC(), End: time.Unix(s.to, 0).UTC()}
}

// clip returns the part of s within bounds, and whether there is any.
func (s span) clip(bounds span) (span, bool) {
	s.from, s.to = max(s.from, bounds.from), min(s.to, bounds.to)
	return s, s.from < s.to
}

// extend appends s, or lengthens the last span if s continues it.
func extend(spans []span, s span) []span {
	if n := len(spans) - 1; n >= 0 && spans[n].to == s.from && spans[n].period == s.period {
		spans[n].to = s.to
		return spans
	}
	return append(spans, s)
}

// calendar turns a tariff's days, months and periods into instants.
type calendar struct {
	tariff *schema.Tariff
	// zone is the site's, for days and months. periodZone is the tariff's, for hours.
	zone, periodZone *time.Location
	planners         []*planner
	holidays         map[int][]time.Time
	knownMonths      map[int]month
}

func newCalendar(t *schema.Tariff, zone *time.Location) *calendar {
	if t == nil {
		t = &schema.Tariff{BillingDay: 1, YearStarts: time.January, Window: tariff.DefaultWindow, Schedules: []tariff.Schedule{tariff.AllTimes()}}
	}
	c := &calendar{tariff: t, zone: zone, periodZone: zone, holidays: map[int][]time.Time{}, knownMonths: map[int]month{}}
	if t.Zone != nil {
		c.periodZone = t.Zone
	}
	for _, schedule := range t.Schedules {
		c.planners = append(c.planners, newPlanner(schedule))
	}
	return c
}

// dateAt returns the site's date at an instant, as midnight UTC.
func (c *calendar) dateAt(t int64) time.Time {
	year, month, day := time.Unix(t, 0).In(c.zone).Date()
	return time.Date(year, month, day, 0, 0, 0, 0, time.UTC)
}

func (c *calendar) dayStart(date time.Time) int64 {
	return schema.StartOfDay(date.Year(), date.Month(), date.Day(), c.zone).Unix()
}

// dayNumber counts days since 1970, so that a day of 23 or 25 hours is still one day.
func (c *calendar) dayNumber(t int64) float64 {
	date := c.dateAt(t)
	return float64(date.Unix()+t-c.dayStart(date)) / secondsPerDay
}

// month is a billing month. It is named after the calendar month in which it starts.
type month struct {
	span
	// number is 12 times the year plus the months since January.
	number int
	days   float64
}

func (m month) String() string {
	return time.Date(m.number/12, time.Month(m.number%12+1), 1, 0, 0, 0, 0, time.UTC).Format("2006-01")
}

func (c *calendar) month(number int) month {
	m, known := c.knownMonths[number]
	if !known {
		first, next := c.billingDate(number), c.billingDate(number+1)
		m = month{span{from: c.dayStart(first), to: c.dayStart(next)}, number, next.Sub(first).Hours() / 24}
		c.knownMonths[number] = m
	}
	return m
}

func (c *calendar) billingDate(number int) time.Time {
	last := time.Date(number/12, time.Month(number%12+2), 0, 0, 0, 0, 0, time.UTC)
	return last.AddDate(0, 0, min(0, c.tariff.BillingDay-last.Day()))
}

func (c *calendar) monthAt(t int64) month {
	date := c.dateAt(t)
	m := c.month(date.Year()*12 + int(date.Month()) - 1)
	if t < m.from {
		return c.month(m.number - 1)
	}
	return m
}

// yearStart returns the first month of the contract's year that m is in.
func (c *calendar) yearStart(m month) month {
	return c.month(m.number - (m.number-int(c.tariff.YearStarts)+1)%12)
}

// months yields each billing month that s touches, with its part of s.
func (c *calendar) months(s span) iter.Seq2[month, span] {
	return func(yield func(month, span) bool) {
		for m := c.monthAt(s.from); ; m = c.month(m.number + 1) {
			if part, some := m.clip(s); !some || !yield(m, part) {
				return
			}
		}
	}
}

// inForce returns the days within s on which the charge applies.
func (c *calendar) inForce(charge *tariff.Charge, s span) []span {
	if charge.Dates == (tariff.Dates{}) && charge.Season == (tariff.Season{}) {
		return []span{s}
	}
	var days []span
	applied, from := false, s.from
	last := c.dateAt(s.to - 1)
	for date := c.dateAt(s.from); !date.After(last); date = date.Add(24 * time.Hour) {
		_, month, day := date.Date()
		applies := charge.Dates.Contains(date) && charge.Season.Contains(month, day)
		if applies && !applied {
			from = max(s.from, c.dayStart(date))
		} else if applied && !applies {
			days = append(days, span{from: from, to: c.dayStart(date)})
		}
		applied = applies
	}
	if applied {
		days = append(days, span{from: from, to: s.to})
	}
	return days
}

// share is some days of a billing month.
type share struct {
	days, of float64
}

func (c *calendar) shareOf(m month, days []span) share {
	if len(days) == 1 && days[0] == m.span {
		return share{m.days, m.days}
	}
	part := share{of: m.days}
	for _, s := range days {
		part.days += c.dayNumber(s.to) - c.dayNumber(s.from)
	}
	return part
}

func (s share) whole() bool { return s.days == s.of }

func (s share) fraction() float64 { return s.days / s.of }

// scale returns the share of a monthly amount, to more places than any rounding needs.
func (s share) scale(monthly decimal.Decimal) decimal.Decimal {
	if s.whole() {
		return monthly
	}
	return monthly.Mul(exact(s.days)).DivRound(exact(s.of), finePlaces)
}

func (s share) String() string { return number(s.days) + " of " + number(s.of) + " days" }

// note is empty for a whole month.
func (s share) note() string {
	if s.whole() {
		return ""
	}
	return "for " + s.String()
}
