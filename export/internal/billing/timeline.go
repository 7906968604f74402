package billing

import (
	"slices"
	"sort"
	"time"

	"meterbook/schema"
	"meterbook/schema/tariff"
)

// planner divides days into the periods of one schedule.
type planner struct {
	rules tariff.Schedule
	names []string
	// plans holds a day's periods in seconds after midnight, keyed by which rules match its date.
	plans     map[string][]span
	key       []byte
	timelines map[span][]span
}

func newPlanner(rules tariff.Schedule) *planner {
	p := &planner{rules: rules, plans: map[string][]span{}, key: make([]byte, len(rules)), timelines: map[span][]span{}}
	for _, rule := range rules {
		if !slices.Contains(p.names, rule.Period) {
			p.names = append(p.names, rule.Period)
		}
	}
	return p
}

func (p *planner) plan(month time.Month, day int, weekday time.Weekday) []span {
	for i := range p.rules {
		rule := &p.rules[i]
		p.key[i] = 0
		if (len(rule.Weekdays) == 0 || slices.Contains(rule.Weekdays, weekday)) && rule.Season.Contains(month, day) {
			p.key[i] = 1
		}
	}
	plan, known := p.plans[string(p.key)]
	if !known {
		plan = p.divideDay()
		p.plans[string(p.key)] = plan
	}
	return plan
}

// divideDay applies the rules that key marks.
func (p *planner) divideDay() []span {
	var rules []*tariff.Rule
	edges := []int{0, 24 * 60}
	for i := range p.rules {
		if p.key[i] == 1 {
			rules = append(rules, &p.rules[i])
			for _, h := range p.rules[i].Hours {
				edges = append(edges, h.From, h.To)
			}
		}
	}
	slices.Sort(edges)
	edges = slices.Compact(edges)
	var plan []span
	for i, minute := range edges[:len(edges)-1] {
		first := slices.IndexFunc(rules, func(rule *tariff.Rule) bool {
			return len(rule.Hours) == 0 || slices.ContainsFunc(rule.Hours, func(h tariff.Hours) bool { return h.From <= minute && minute < h.To })
		})
		plan = extend(plan, span{int64(minute) * 60, int64(edges[i+1]) * 60, slices.Index(p.names, rules[first].Period)})
	}
	return plan
}

// timeline divides s into a schedule's periods. It goes by days, and by the parts of a day
// before and after the clocks change, so that a skipped hour is in no period and a repeated one twice in its own.
func (c *calendar) timeline(schedule int, s span) []span {
	p := c.planners[schedule]
	line, known := p.timelines[s]
	if known {
		return line
	}
	for t := s.from; t < s.to; {
		local := time.Unix(t, 0).In(c.periodZone)
		wall := schema.WallOf(local).Calendar()
		date := wall.Truncate(24 * time.Hour)
		midnight := t - (wall.Unix() - date.Unix())
		steady := span{from: t, to: min(s.to, midnight+secondsPerDay)}
		if _, change := local.ZoneBounds(); change.Unix() > t {
			steady.to = min(steady.to, change.Unix())
		}
		_, month, day := date.Date()
		for _, hours := range p.plan(month, day, c.weekday(date)) {
			if piece, some := (span{midnight + hours.from, midnight + hours.to, hours.period}).clip(steady); some {
				line = extend(line, piece)
			}
		}
		t = steady.to
	}
	p.timelines[s] = line
	return line
}

// weekday counts a holiday as a Sunday.
func (c *calendar) weekday(date time.Time) time.Weekday {
	if c.tariff.Holidays != nil && slices.ContainsFunc(c.holidaysIn(date.Year()), date.Equal) {
		return time.Sunday
	}
	return date.Weekday()
}

func (c *calendar) holidaysIn(year int) []time.Time {
	holidays, known := c.holidays[year]
	if !known {
		holidays = c.tariff.Holidays(year)
		c.holidays[year] = holidays
	}
	return holidays
}

// inPeriods returns the time of the days, which lie within s, that is in the charge's periods.
func (c *calendar) inPeriods(charge *tariff.Charge, s span, days []span) []span {
	if len(charge.Periods) == 0 {
		return days
	}
	names := c.planners[charge.Schedule].names
	var spans []span
	for _, piece := range overlap(c.timeline(charge.Schedule, s), days) {
		if slices.Contains(charge.Periods, names[piece.period]) {
			spans = extend(spans, span{from: piece.from, to: piece.to})
		}
	}
	return spans
}

// overlap returns the parts of a timeline that lie in the spans. Both are in time order.
func overlap(line, spans []span) []span {
	parts := make([]span, 0, len(line))
	for len(line) > 0 && len(spans) > 0 {
		if piece, some := line[0].clip(spans[0]); some {
			parts = append(parts, piece)
		}
		if line[0].to < spans[0].to {
			line = line[1:]
		} else {
			spans = spans[1:]
		}
	}
	return parts
}

// covers reports whether t lies in one of the spans, which are in time order.
func covers(spans []span, t int64) bool {
	i := sort.Search(len(spans), func(i int) bool { return spans[i].to > t })
	return i < len(spans) && spans[i].from <= t
}
