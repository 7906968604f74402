package importer

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"meterbook/schema"
	"meterbook/schema/spelling"
)

// sample is one cell with its time as the file gives it.
type sample struct {
	when
	line  int
	value float64
	known bool
}

// largestValue is more than a country uses in a quarter hour, in Wh.
const largestValue = 1e12

// valueReader reads the cells of the channels that have a role.
type valueReader struct {
	*reader
	comma bool
	// absent marks the rows whose status says that they have no value.
	absent []bool
}

func (r *reader) newValueReader(all *roles) (valueReader, error) {
	var evidence decimalEvidence
	var columns []column
	for _, role := range all {
		for _, c := range role.channels {
			r.cells(c, func(line int, cell string) bool { evidence.add(line, cell); return true })
			columns = append(columns, c.source.columns...)
		}
	}
	if err := cmp.Or(r.checkStrays(columns), r.checkWidths(columns), r.checkLastRow()); err != nil {
		return valueReader{}, err
	}
	comma, err := r.usesComma(evidence)
	if comma {
		r.understood("decimal commas")
	}
	return valueReader{reader: r, comma: comma, absent: r.readStatus()}, err
}

// readStatus looks for words like "missing" and "estimated" in the rows' text.
func (r *reader) readStatus() []bool {
	absent := make([]bool, len(r.rows))
	for _, c := range r.columnsOfKind(textColumn) {
		type status struct{ absent, guessed bool }
		statuses, guessed := map[string]status{}, 0
		for i, row := range r.rows {
			s, seen := statuses[row.cell(c.index)]
			if !seen && len(statuses) < maxRegisters {
				folded := fold(row.cell(c.index))
				s = status{absentWords.in(folded), guessWords.in(folded)}
				statuses[row.cell(c.index)] = s
			}
			absent[i], guessed = absent[i] || s.absent, guessed+count(s.guessed)
		}
		if guessed > 0 {
			r.note("rows that %s marks as the utility's estimates, and that count like the others: %d", c.name(), guessed)
		}
	}
	return absent
}

func (v valueReader) samples(c channel) ([]sample, error) {
	var plan dayPlan
	var err error
	if v.dayGroups != nil {
		if plan, err = v.planDay(*c.source); err != nil {
			return nil, err
		}
	}
	samples := make([]sample, 0, len(c.register.rows))
	cells := make([]sample, len(c.source.columns))
	for _, i := range c.register.rows {
		for n, column := range c.source.columns {
			if cells[n], err = v.sample(i, column, c.meaning.unit); err != nil {
				return nil, err
			}
		}
		placed := cells
		if v.dayGroups != nil {
			if placed, err = v.placeDay(plan, v.times[i].at, cells); err != nil {
				return nil, err
			}
		}
		if samples = append(samples, placed...); len(samples) > maxRows {
			return nil, v.tooLong(v.rows[i].line)
		}
	}
	return samples, nil
}

func (v valueReader) sample(i int, c column, stated unit) (sample, error) {
	s, cell := sample{when: v.times[i], line: v.rows[i].line}, v.rows[i].cell(c.index)
	if spelling.IsBlank(cell) {
		return s, nil
	}
	n := parseNumeral(cell)
	s.value, s.known = n.Point, n.IsPoint
	if v.comma {
		s.value, s.known = n.Comma, n.IsComma
	}
	var problem string
	switch {
	case !s.known && (n.IsPoint || n.IsComma):
		problem = "has another decimal mark than the rest of the file"
	case !s.known:
		problem = "is not a number"
	case math.Abs(s.value) > largestValue:
		problem = "is too large to be a reading"
	case n.unit.known() && n.unit != stated:
		problem = "has another unit than the rest of its column"
	default:
		s.known = s.value != 0 || !v.absent[i]
		return s, nil
	}
	return s, v.mistake(s.line, fmt.Sprintf("%s in %s %s", quoted(cell), c.name(), problem), "correct it, or empty the cell if the value is not known")
}

// The kinds of values.
const (
	intervalValues = "intervals"
	counterValues  = "counters"
)

// areCounters reports whether values are readings of a register that keeps counting. Summed as
// energy, those would be wildly wrong, so values that only rise from a high start are a question.
func (r *reader) areCounters(c channel, samples []sample) (bool, error) {
	const fewestRises, mostFalls, startInSteps = 8, 3, 20
	if r.options.Values != "" {
		return r.options.Values == counterValues, nil
	}
	known := slices.DeleteFunc(slices.Clone(samples), func(s sample) bool { return !s.known })
	var rises []float64
	falls := 0
	for i := 1; i < len(known); i++ {
		if step := known[i].value - known[i-1].value; step > 0 {
			rises = append(rises, step)
		} else if step < 0 {
			falls++
		}
	}
	slices.Sort(rises)
	// A counter falls now and then, when it is misread or its meter is changed.
	steady := falls*20 <= len(rises) || c.meaning.counter && falls <= mostFalls && falls < len(rises)
	switch {
	case len(known) < 2, !steady, c.meaning.unit.power:
		return false, nil
	case c.meaning.counter && len(rises) > 0:
		return true, nil
	case c.meaning.counter && known[0].value > 0:
	case len(rises) < fewestRises, falls > mostFalls:
		return false, nil
	case known[0].value < startInSteps*rises[len(rises)/2]:
		r.note("the values of %s keep rising; if they are meter readings, add --values counters", c.name())
		return false, nil
	}
	return true, r.ask(known[0].line, "the values of "+c.name()+" look like cumulative meter readings",
		"add --values counters to take their differences, or --values intervals if each is its interval's own", "the values are cumulative meter readings")
}

// applySign leaves the values of one direction, all positive.
func (r *reader) applySign(c channel, energy schema.Energy, signed bool, samples []sample) error {
	isExport := energy == schema.ActiveExport || energy == schema.ReactiveExport
	negative := slices.IndexFunc(samples, func(s sample) bool { return s.value < 0 })
	switch {
	case signed:
	case negative < 0:
		return nil
	case isExport && !slices.ContainsFunc(samples, func(s sample) bool { return s.value > 0 }):
		r.understood("%s has export as negative numbers", c.name())
	default:
		return r.mistake(samples[negative].line, fmt.Sprintf("%v in %s is negative", samples[negative].value, c.name()),
			fmt.Sprintf("correct it; or if negative values are export, add --column %s=%s --column %s=%[2]s", roleNames[energy&^1], c.choiceName(), roleNames[energy|1]))
	}
	for i := range samples {
		if isExport {
			samples[i].value = -samples[i].value
		}
		samples[i].value = max(samples[i].value, 0)
	}
	return nil
}
