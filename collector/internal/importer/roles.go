package importer

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"meterbook/schema"
)

// roleNames is indexed by schema.Energy.
var roleNames = []string{"import", "export", "reactive-import", "reactive-export"}

// noColumn as a choice's name leaves its role out.
const noColumn = "none"

// choice is one --column.
type choice struct {
	role schema.Energy
	name string
}

func parseChoices(options []string) ([]choice, error) {
	var choices []choice
	for _, option := range options {
		role, name, _ := strings.Cut(option, "=")
		i := slices.Index(roleNames, strings.ReplaceAll(strings.ToLower(strings.TrimSpace(role)), "_", "-"))
		if name = strings.TrimSpace(name); i < 0 || name == "" {
			return nil, &schema.InputError{Problem: fmt.Sprintf("--column %q is not ROLE=HEADER", option),
				Remedy: "write it like --column import=3, with the role " + listed(roleNames, "or")}
		}
		choices = append(choices, choice{schema.Energy(i), name})
	}
	return choices, nil
}

// names reports whether the choice is a source's header or number.
func (c choice) names(s source) bool {
	isName := func(header string) bool { return strings.EqualFold(strings.Join(strings.Fields(header), " "), c.name) }
	return isName(s.header) || slices.ContainsFunc(s.columns, func(column column) bool {
		return strconv.Itoa(column.index+1) == c.name || slices.ContainsFunc(column.headers, isName)
	})
}

// role is the channels that give one energy.
type role struct {
	channels []channel
	// chosen is set where the user named them, which allows adding them up.
	chosen bool
	// signed channels give this energy and its opposite, by their sign.
	signed bool
}

type roles [len(schema.Energies)]role

func (c channel) role() schema.Energy {
	return schema.Energy(2*count(c.meaning.reactive) + count(c.meaning.direction == outward))
}

func (c channel) same(d channel) bool { return c.source == d.source && c.register == d.register }

func (all *roles) has(c channel) bool {
	return slices.ContainsFunc(all[:], func(r role) bool { return slices.ContainsFunc(r.channels, c.same) })
}

// rank orders the channels that could fill a role: a named direction counts most, then
// values per interval over counters, then energy over power. 0 says nothing at all.
func (c channel) rank() int {
	m := c.meaning
	if m.direction == undirected && !m.unit.known() && !m.reactive {
		return 0
	}
	return 1 + 8*count(m.direction != undirected) + 4*count(!m.counter) + 2*count(m.unit.known()) + count(m.unit.known() && !m.unit.power)
}

func (r *reader) assignRoles(channels []channel) (*roles, error) {
	all := &roles{}
	for _, choice := range r.choices {
		if err := r.applyChoice(all, choice, channels); err != nil {
			return nil, err
		}
	}
	open := slices.DeleteFunc(slices.Clone(channels), func(c channel) bool {
		return c.meaning.other || c.meaning.direction == doubtful || all.has(c)
	})
	if !slices.ContainsFunc(channels, all.has) && !slices.ContainsFunc(open, func(c channel) bool { return c.rank() > 0 && !c.meaning.reactive }) {
		// Nothing names active energy, so a lone column of numbers is the import.
		for i := range open {
			if open[i].rank() == 0 {
				open[i].meaning.direction = inward
			}
		}
	}
	for _, energy := range schema.Energies {
		if err := r.fillRole(all, energy, open); err != nil {
			return nil, err
		}
	}
	unread := slices.DeleteFunc(slices.Clone(channels), all.has)
	if len(unread) == len(channels) {
		return nil, r.noValues(channels)
	}
	return all, r.accountFor(slices.DeleteFunc(unread, func(c channel) bool { return c.meaning.other && !c.meaning.unit.known() }))
}

// accountFor says what was left out. Rows of an unknown register may be part of the energy, so they are a question.
func (r *reader) accountFor(unread []channel) error {
	for _, c := range unread {
		if c.register.label != "" && c.meaning.direction == doubtful && !c.meaning.other && len(r.choices) == 0 {
			err := r.ask(r.rows[c.register.rows[0]].line, "the file does not tell which energy is in "+c.name(),
				"name each register that counts, like --column import="+c.choiceName()+"; the others are then left out", c.name()+" do not count")
			if err != nil {
				return err
			}
		}
	}
	if len(unread) > 0 {
		r.note("not read, unless named with --column: %s", listed(namesOf(unread), "and"))
	}
	return nil
}

func namesOf(channels []channel) []string {
	var names []string
	for _, c := range channels {
		names = append(names, c.name())
	}
	return names
}

func (r *reader) noValues(channels []channel) error {
	if len(channels) == 0 {
		return r.mistake(r.rows[0].line, "the rows have dates but no numbers", "check that the portal had data for this period")
	}
	return r.mistake(r.header.line, "the file does not tell which energy is in "+listed(namesOf(channels), "or"),
		"say so with --column, like --column import="+channels[0].choiceName()+" or --column export="+channels[0].choiceName())
}

// choiceName is how --column can name the channel.
func (c channel) choiceName() string {
	if c.register.label != "" {
		return quoted(c.register.label)
	}
	return strconv.Itoa(c.source.columns[0].index + 1)
}

func (r *reader) applyChoice(all *roles, choice choice, channels []channel) error {
	target := &all[choice.role]
	if target.chosen = true; choice.name == noColumn {
		return nil
	}
	matching := func(keep func(channel) bool) []channel {
		return slices.DeleteFunc(slices.Clone(channels), func(c channel) bool { return !keep(c) })
	}
	found := matching(func(c channel) bool { return choice.names(*c.source) })
	fitting := func(c channel) bool {
		return c.role() == choice.role && !c.meaning.other && c.meaning.direction != doubtful
	}
	if len(found) == 0 {
		found = matching(func(c channel) bool { return strings.EqualFold(c.register.label, choice.name) && !c.meaning.other })
	}
	if len(found) > 1 && slices.ContainsFunc(found, fitting) {
		found = slices.DeleteFunc(found, func(c channel) bool { return !fitting(c) })
	}
	switch {
	case len(found) == 0:
		return r.mistake(r.header.line, fmt.Sprintf("--column names %q, but no column or register of that name has numbers", choice.name),
			"choose from "+listed(namesOf(channels), "or"))
	case slices.ContainsFunc(found, func(c channel) bool { return c.source != found[0].source }):
		return r.mistake(r.header.line, fmt.Sprintf("%q could be %s", choice.name, listed(namesOf(found), "or")), "give --column the column's number")
	case slices.ContainsFunc(found, func(c channel) bool { return c.register.label != found[0].register.label && !fitting(c) }):
		return r.mistake(r.header.line, found[0].source.name+" holds several registers", "name one, like --column "+roleNames[choice.role]+"="+found[0].choiceName())
	}
	for _, c := range found {
		if c.meaning.unit.known() && c.meaning.unit.reactive != isReactive(choice.role) {
			return r.mistake(r.header.line, fmt.Sprintf("%s is in %s, so it cannot be the %s", c.name(), c.meaning.unit.name, roleNames[choice.role]), "check --column")
		}
		if opposite := &all[choice.role^1]; slices.ContainsFunc(opposite.channels, c.same) {
			opposite.signed, target.signed = true, true
		}
		if !slices.ContainsFunc(target.channels, c.same) {
			target.channels = append(target.channels, c)
		}
	}
	return nil
}

func isReactive(energy schema.Energy) bool { return energy >= schema.ReactiveImport }

// fillRole gives a role that the user left open its best channel. Several registers of one
// column may share it, as day and night do; several columns are a question.
func (r *reader) fillRole(all *roles, energy schema.Energy, open []channel) error {
	if all[energy].chosen {
		return nil
	}
	var best []channel
	for _, c := range open {
		// Next to a column that the user named, a mere unit is too little to go on.
		vague := c.rank() == 0 || len(r.choices) > 0 && c.meaning.direction == undirected && !c.meaning.reactive && all[energy^1].channels != nil
		switch {
		case c.role() != energy || vague:
		case best == nil || c.rank() > best[0].rank():
			best = []channel{c}
		case c.rank() == best[0].rank():
			best = append(best, c)
		}
	}
	if slices.ContainsFunc(best, func(c channel) bool { return c.source != best[0].source }) {
		if len(r.choices) > 0 && energy != schema.ActiveImport {
			return nil
		}
		name := roleNames[energy]
		err := r.ask(r.header.line, fmt.Sprintf("the %s could be %s", name, listed(namesOf(best), "or")),
			fmt.Sprintf("choose like --column %s=%d, or give several to add them up", name, best[0].source.columns[0].index+1), "the "+name+" is "+best[0].name())
		if err != nil {
			return err
		}
		best = best[:1]
	}
	all[energy].channels = best
	return nil
}

// unitOf returns the unit of a channel in its role. --unit gives reactive values its prefix, and whether they are power.
func (r *reader) unitOf(c channel, energy schema.Energy) (unit, error) {
	stated, given := c.meaning.unit, unitNamed(r.options.Unit)
	var err error
	switch {
	case stated.known() && (!given.known() || stated.reactive):
		return stated, nil
	case !given.known():
		given = unitNamed("kWh")
		err = r.ask(r.header.line, "the file does not tell the unit of "+c.name(), "add --unit kWh, Wh, kW or W", "values are in kWh or kvarh")
	case stated.known() && stated != given:
		r.note("%s says %s, but is read as %s because of --unit", c.name(), stated.name, given.name)
	}
	if isReactive(energy) {
		given = unitNamed(strings.Replace(given.name, "W", "var", 1))
	}
	return given, err
}
