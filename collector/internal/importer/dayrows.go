package importer

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"

	"meterbook/schema"
	"meterbook/schema/spelling"
)

// fewestSlots is the number of hours in the shortest day.
const fewestSlots = 23

// slotsPerDay returns the intervals in an ordinary day, given a count that may be an hour's more or less; or 0.
func slotsPerDay(count int) int {
	for _, perHour := range []int{1, 2, 4, 6, 12, 60} {
		if count >= 23*perHour && count <= 25*perHour {
			return 24 * perHour
		}
	}
	return 0
}

var (
	timeInHeader   = regexp.MustCompile(`(\d\d?:\d\d(?::\d\d)?(?: ?[aApP][mM])?|\d\d? ?[aApP][mM]\b)(?: ?[-–] ?\d\d?:\d\d(?::\d\d)?(?: ?[aApP][mM])?)?`)
	numberInHeader = regexp.MustCompile(`\d+`)
)

// findDayGroups returns the runs of columns that hold a day's values, such as kWh_1 to kWh_48
// or 00:30 to 24:00. It returns nil if a row is not a day.
func (r *reader) findDayGroups() []source {
	var groups []source
	for _, c := range r.columns {
		stem, ok := r.stemOf(c)
		if !ok {
			continue
		}
		i := slices.IndexFunc(groups, func(g source) bool { return g.header == stem })
		if i < 0 {
			i, groups = len(groups), append(groups, source{header: stem})
		}
		groups[i].columns = append(groups[i].columns, c)
	}
	groups = slices.DeleteFunc(groups, func(g source) bool {
		// Meter 1 to Meter 24 are not hours.
		return len(g.columns) < fewestSlots || meterWords.in(fold(g.header)) && !timeInHeader.MatchString(g.columns[0].headers[0])
	})
	for i := range groups {
		g := &groups[i]
		g.name = fmt.Sprintf("columns %d to %d", g.columns[0].index+1, g.columns[len(g.columns)-1].index+1)
		if g.header != "" {
			g.name += " " + quoted(g.header)
		}
	}
	if len(groups) == 0 {
		return nil
	}
	r.understood("a row is a day")
	return groups
}

// stemOf returns a column's header without its time or number, if it has one.
func (r *reader) stemOf(c column) (string, bool) {
	if c.kind != numberColumn && c.kind != emptyColumn {
		return "", false
	}
	if r.header.cells == nil {
		return "", c.index > r.clock.date
	}
	for _, pattern := range []*regexp.Regexp{timeInHeader, numberInHeader} {
		if pattern.MatchString(c.headers[0]) {
			return strings.Trim(pattern.ReplaceAllString(c.headers[0], ""), " _-.()[]"), true
		}
	}
	return "", false
}

// dayPlan says where a group's columns lie in the day.
type dayPlan struct {
	perDay int
	length time.Duration
	// starts has each column's wall time after midnight, where headers give times. Otherwise columns are counted.
	starts []time.Duration
}

func (r *reader) planDay(g source) (dayPlan, error) {
	plan := dayPlan{perDay: slotsPerDay(len(g.columns))}
	unclear := r.mistake(r.header.line, fmt.Sprintf("%s are not the hours, half hours or quarter hours of one day, in order", g.name),
		"give the columns a header with their times, and other columns a name")
	if plan.perDay == 0 || len(g.columns) < plan.perDay {
		return plan, unclear
	}
	plan.length = 24 * time.Hour / time.Duration(plan.perDay)
	previous := -1
	for _, c := range g.columns {
		if match := timeInHeader.FindStringSubmatch(c.headers[0]); match != nil {
			s, _ := spelling.ParseStamp(match[1])
			plan.starts = append(plan.starts, time.Duration(s.Second)*time.Second)
		} else if digits := numberInHeader.FindString(c.headers[0]); digits != "" {
			if whole(digits) <= previous && whole(digits) != 0 {
				return plan, unclear
			}
			previous = whole(digits)
		}
	}
	if plan.starts == nil {
		return plan, nil
	}
	// A row holds its own day, so headers that begin after 00:00 are ends.
	shift := plan.starts[0]
	for i, start := range plan.starts {
		plan.starts[i] = (start - shift + 24*time.Hour) % (24 * time.Hour)
	}
	if len(plan.starts) != len(g.columns) || shift != 0 && shift != plan.length ||
		slices.ContainsFunc(plan.starts, func(start time.Duration) bool { return start%plan.length != 0 }) {
		return plan, unclear
	}
	return plan, nil
}

// placeDay gives times to the values of one day's row, and drops the cells that the day has no time for.
func (r *reader) placeDay(plan dayPlan, midnight moment, values []sample) ([]sample, error) {
	day, line := r.dayOf(midnight), values[0].line
	slots := int(day.Duration() / plan.length)
	filled := len(values)
	for filled > 0 && !values[filled-1].known {
		filled--
	}
	lacksHour := slots > plan.perDay && (filled == plan.perDay && plan.starts == nil || len(values) == plan.perDay)
	if lacksHour && filled > 0 && !r.options.ZoneIsCertain {
		return nil, r.wrongZone(line, fmt.Sprintf("this day has %d intervals in %s, but the row has %d", slots, r.zone, plan.perDay))
	}
	if plan.starts != nil || lacksHour || slots < plan.perDay && r.keepsSkippedHour(plan, midnight, values, filled <= slots) {
		return placeByWall(plan, midnight, values), nil
	}
	if slices.ContainsFunc(values[min(slots, len(values)):], func(s sample) bool { return s.value != 0 }) {
		return nil, r.wrongZone(line, fmt.Sprintf("this day has %d intervals in %s, but the row has %d", slots, r.zone, filled))
	}
	values = values[:min(slots, len(values))]
	for i := range values {
		start := day.Start.Add(time.Duration(i) * plan.length)
		values[i].when = when{momentAt(start), momentAt(start.Add(plan.length))}
	}
	return values, nil
}

// keepsSkippedHour reports whether a short day's row has fillers in the hour that clocks skip, and not at its end.
func (r *reader) keepsSkippedHour(plan dayPlan, midnight moment, values []sample, endsEarly bool) bool {
	for i, s := range values[:plan.perDay] {
		skipped := len(instantsOf(midnight.wall.Add(time.Duration(i)*plan.length), r.zone)) == 0
		if skipped && (s.value != 0 || s.known && endsEarly) {
			return false
		}
	}
	return true
}

func placeByWall(plan dayPlan, midnight moment, values []sample) []sample {
	if plan.starts == nil {
		values = values[:plan.perDay]
	}
	for i := range values {
		after := time.Duration(i) * plan.length
		if plan.starts != nil {
			after = plan.starts[i]
		}
		values[i].when = when{midnight, midnight}
		values[i].at.wall, values[i].until.wall = midnight.wall.Add(after), midnight.wall.Add(after+plan.length)
	}
	return values
}

// dayOf returns the day that begins at a midnight.
func (r *reader) dayOf(midnight moment) schema.Period {
	next := midnight
	next.wall += secondsPerDay
	return schema.Period{Start: r.dayStart(midnight), End: r.dayStart(next)}
}

func (r *reader) dayStart(midnight moment) time.Time {
	if instants := r.instants(midnight); len(instants) > 0 {
		return instants[0]
	}
	change, _ := changeEnding(midnight.wall, r.zone)
	return change
}
