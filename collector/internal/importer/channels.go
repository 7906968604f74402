package importer

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"meterbook/schema/spelling"
)

// source is a column of values, or the columns of a day's values.
type source struct {
	name, header string
	columns      []column
}

// register is the rows that have the same label and unit. A file without such columns has one.
type register struct {
	label, unit string
	rows        []int
}

// channel is one series of values: a source on the rows of a register.
type channel struct {
	source   *source
	register *register
	meaning  meaning
}

func (c channel) name() string {
	if label := strings.TrimSpace(c.register.label + " " + c.register.unit); c.register.label != "" {
		return fmt.Sprintf("the rows %s of %s", quoted(label), c.source.name)
	}
	return c.source.name
}

// cells calls each with the channel's cells that are not blank, until it returns false.
func (r *reader) cells(c channel, each func(line int, cell string) bool) {
	for _, i := range c.register.rows {
		for _, column := range c.source.columns {
			if cell := r.rows[i].cell(column.index); !spelling.IsBlank(cell) && !each(r.rows[i].line, cell) {
				return
			}
		}
	}
}

const maxRegisters = 100

func (r *reader) findChannels() ([]channel, error) {
	registers, err := r.findRegisters()
	if err != nil {
		return nil, err
	}
	titles := r.titlesMeaning()
	var channels []channel
	for _, s := range r.findSources() {
		header := s.meaning()
		for _, register := range registers {
			c := channel{source: &s, register: register}
			var first string
			r.cells(c, func(_ int, cell string) bool { first = cell; return false })
			label := meaningOf(register.label)
			c.meaning = meaningOf(register.unit).or(meaning{unit: parseNumeral(first).unit}).or(header).or(label)
			// A unit that is none of ours, such as m³, is no energy.
			c.meaning.other = c.meaning.other || register.unit != "" && !unitIn(register.unit).known()
			if c.meaning.direction == undirected && register.label != "" && label.direction == undirected && len(registers) > 1 {
				c.meaning.direction = doubtful
			}
			if !c.meaning.unit.known() && c.meaning.reactive == titles.unit.reactive {
				c.meaning.unit = titles.unit
			}
			if c.meaning.direction == undirected && titles.direction == outward {
				c.meaning.direction = doubtful
			}
			c.meaning.reactive = c.meaning.reactive || c.meaning.unit.reactive
			if first != "" {
				channels = append(channels, c)
			}
		}
	}
	return channels, nil
}

func (r *reader) findSources() []source {
	if r.dayGroups != nil {
		return r.dayGroups
	}
	var sources []source
	for _, c := range r.columns {
		// A column of energy stays one however many of its cells are bad, so that they are reported.
		if c.kind == numberColumn || c.kind == textColumn && unitIn(c.headers[0]).known() && slices.ContainsFunc(c.sample, isNumber) {
			sources = append(sources, source{name: c.name(), header: c.header(), columns: []column{c}})
		}
	}
	return sources
}

var longDigits = regexp.MustCompile(`^\d{7,}$`)

func (s source) meaning() meaning {
	if len(s.columns) > 1 {
		return meaningOf(s.header)
	}
	c := s.columns[0]
	var m meaning
	for _, header := range c.headers {
		m = m.or(meaningOf(header))
	}
	constant := !slices.ContainsFunc(c.sample, func(cell string) bool { return cell != c.sample[0] })
	if !m.unit.known() && m.direction == undirected && (identityWords.in(fold(s.header)) || constant && longDigits.MatchString(c.sample[0])) {
		m.other = true
	}
	return m
}

var amountWithUnit = regexp.MustCompile(`(?i)\d\s*[km]?(w|var)`)

// titlesMeaning returns the unit and direction on which the rows above the header agree.
// An amount, such as a contract's 50 kW, says nothing about the values.
func (r *reader) titlesMeaning() meaning {
	units, directions := map[unit]bool{}, map[direction]bool{}
	var m meaning
	for _, title := range r.titles[max(0, len(r.titles)-sampleSize):] {
		for i, cell := range title.cells {
			said := meaningOf(cell)
			if said.unit.known() && !said.other && !amountWithUnit.MatchString(cell) && !isNumber(title.cell(i-1)) && !isNumber(title.cell(i+1)) {
				units[said.unit], m.unit = true, said.unit
			}
			// "Exported on" is about the file.
			if folded := fold(cell); said.direction != undirected && !strings.Contains(folded, "export") && !strings.Contains(folded, "generated") {
				directions[said.direction] = true
			}
		}
	}
	if len(units) != 1 {
		m.unit = unit{}
	}
	if directions[outward] && !directions[inward] {
		m.direction = outward
	}
	return m
}

func (r *reader) findRegisters() ([]*register, error) {
	labels, units := r.labelColumn(), r.unitColumn()
	var registers []*register
	byKey := map[[2]string]*register{}
	for i, row := range r.rows {
		key := [2]string{row.cell(labels), row.cell(units)}
		if byKey[key] == nil {
			if len(registers) == maxRegisters {
				return nil, r.mistake(row.line, fmt.Sprintf("the file has more than %d registers", maxRegisters), "give a file of one meter")
			}
			byKey[key] = &register{label: key[0], unit: key[1]}
			registers = append(registers, byKey[key])
		}
		byKey[key].rows = append(byKey[key].rows, i)
	}
	return registers, nil
}

// unitColumn returns the column that gives each row's unit, or -1. Several such columns each belong to a value.
func (r *reader) unitColumn() int {
	columns := slices.DeleteFunc(r.columnsOfKind(textColumn), func(c column) bool {
		// In German files, a status of W stands for a true value, not for watts.
		named := r.header.cells == nil || unitWords.in(fold(c.header()))
		return !slices.ContainsFunc(c.sample, func(cell string) bool { return unitNamed(cell).known() && (named || len(cell) > 1) })
	})
	if len(columns) == 1 {
		return columns[0].index
	}
	for _, c := range columns {
		if i := c.index - r.columns[0].index; i > 0 && len(slices.Compact(slices.Clone(c.sample))) == 1 {
			r.columns[i-1].headers = append(r.columns[i-1].headers, c.sample[0])
		}
	}
	return -1
}

// labelColumn returns the column that says which register a row is of, or -1.
func (r *reader) labelColumn() int {
	for _, choice := range r.choices {
		if choice.name == noColumn || slices.ContainsFunc(r.findSources(), choice.names) {
			continue
		}
		for _, row := range r.rows {
			if i := slices.IndexFunc(row.cells, func(cell string) bool { return strings.EqualFold(cell, choice.name) }); i >= 0 {
				return i
			}
		}
	}
	best, most := -1, 0
	for _, c := range r.columnsOfKind(textColumn) {
		// Unless it tells apart rows of one time, a column that only sometimes names an energy is a remark, such as "No consumption".
		if labelled := r.labelledRows(c); labelled > most && (labelled == len(r.rows) || r.tellsRowsApart(c)) {
			best, most = c.index, labelled
		}
	}
	return best
}

// tellsRowsApart reports whether many stamps come with different cells in the column.
func (r *reader) tellsRowsApart(c column) bool {
	first, others := map[moment]string{}, 0
	for i, t := range r.times {
		cell := r.rows[i].cell(c.index)
		if label, seen := first[t.at]; !seen {
			first[t.at] = cell
		} else if label != cell && label != "" && cell != "" {
			others++
		}
	}
	return others*10 > len(first)
}

// labelledRows counts the rows whose cell in the column names an energy.
func (r *reader) labelledRows(c column) int {
	labels := map[string]int{}
	for _, row := range r.rows {
		if labels[row.cell(c.index)]++; len(labels) > maxRegisters {
			return 0
		}
	}
	labelled := 0
	for label, rows := range labels {
		if m := meaningOf(label); m.direction != undirected || m.reactive && !unitNamed(label).known() {
			labelled += rows
		}
	}
	return labelled
}
