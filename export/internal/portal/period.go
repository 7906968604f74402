package portal

import (
	"html/template"
	"net/http"
	"time"

	"meterbook/export/internal/report"
	"meterbook/schema"
)

// Data this young may simply not have been collected yet: a day's total is read in the night after.
const collectedWithin = 2 * 24 * time.Hour

// askedPeriod reads the same month, year, from and to as the command line. It is zero if the request names none.
func (p *portal) askedPeriod(r *http.Request) (schema.Period, error) {
	month, year, from, to := r.FormValue("month"), r.FormValue("year"), r.FormValue("from"), r.FormValue("to")
	if month+year+from+to == "" {
		return schema.Period{}, nil
	}
	period, err := schema.ParsePeriod(month, year, from, to, p.Site.Zone, p.Now())
	if err != nil || period.Duration() > longestSpan {
		return schema.Period{}, &refusal{http.StatusBadRequest, "Those days cannot be shown",
			"Choose a first day and a last day that is not before it, at most three years apart."}
	}
	return period, nil
}

// month returns the calendar month that lies some months after that of t.
func (p *portal) month(t time.Time, later int) schema.Period {
	year, month, _ := t.In(p.Site.Zone).Date()
	return schema.MonthOf(schema.StartOfDay(year, month+time.Month(later), 1, p.Site.Zone), p.Site.Zone)
}

func (p *portal) day(t time.Time, later int) schema.Period {
	year, month, day := t.In(p.Site.Zone).Date()
	return schema.DayOf(schema.StartOfDay(year, month, day+later, p.Site.Zone), p.Site.Zone)
}

func (p *portal) year(t time.Time, later int) schema.Period {
	year := t.In(p.Site.Zone).Year() + later
	return schema.Period{Start: schema.StartOfDay(year, time.January, 1, p.Site.Zone), End: schema.StartOfDay(year+1, time.January, 1, p.Site.Zone)}
}

func firstDay(period schema.Period, zone *time.Location) string {
	return period.Start.In(zone).Format(time.DateOnly)
}

func lastDay(period schema.Period, zone *time.Location) string {
	return report.LastDay(period, zone).Format(time.DateOnly)
}

func periodQuery(period schema.Period, zone *time.Location) template.URL {
	return template.URL("from=" + firstDay(period, zone) + "&to=" + lastDay(period, zone))
}

// calendar is the period that a page shows, and the ways on from it.
type calendar struct {
	Period schema.Period
	// Before and After are the days next to a day, or else the months, and zero where there is no data that way.
	Before, After schema.Period
	// Around is the month of some days or the year of a month, or zero.
	Around schema.Period
	// Data runs from the first known interval to the last, and is zero if there is none.
	Data    schema.Period
	Running bool
	// FellBack says that this month has no data, so the page shows the newest that has.
	FellBack bool
}

func (p *portal) calendar(r *http.Request, meters []schema.Meter) (calendar, error) {
	period, err := p.askedPeriod(r)
	if err != nil {
		return calendar{}, err
	}
	c, now := calendar{Period: period}, p.Now()
	if c.Data, err = report.Extent(r.Context(), p.Archive, meters...); err != nil {
		return calendar{}, err
	}
	if period.IsZero() {
		c.Period = p.month(now, 0)
		if c.FellBack = !c.Data.IsZero() && !c.Data.End.After(c.Period.Start); c.FellBack {
			c.Period = p.month(c.Data.End.Add(-time.Second), 0)
		}
	}
	// Coming months have fixed charges and ratchets too, which are no cost so far.
	if c.Running = c.Period.Contains(now); c.Running && c.Period.End.After(p.month(now, 0).End) {
		c.Period.End = p.month(now, 0).End
	}
	p.addNeighbours(&c)
	return c, nil
}

func (p *portal) addNeighbours(c *calendar) {
	step, length := p.month, c.Period.Duration()
	if length <= p.day(c.Period.Start, 0).Duration() {
		step = p.day
	}
	if before := step(c.Period.Start, -1); !c.Data.IsZero() && c.Data.Start.Before(before.End) {
		c.Before = before
	}
	if after := step(c.Period.End.Add(-time.Second), 1); c.Data.End.After(after.Start) {
		c.After = after
	}
	if month := p.month(c.Period.Start, 0); length < month.Duration() {
		c.Around = month
	} else if length == month.Duration() {
		c.Around = p.year(c.Period.Start, 0)
	}
}

// expected is the part of a profile in which a missing interval is a gap: not the future, nor what the next collection brings.
func expected(profile schema.Profile, now time.Time) schema.Period {
	period := profile.Period()
	if !period.End.After(now) {
		return period
	}
	end := len(profile.Intervals)
	for end > 0 && profile.Intervals[end-1].Quality[schema.ActiveImport] == schema.Missing {
		end--
	}
	if period.End = profile.At(end); now.Sub(period.End) > collectedWithin {
		period.End = now.Truncate(profile.Step)
	}
	return period
}
