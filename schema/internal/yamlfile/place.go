// Package yamlfile reads the YAML that people write by hand: strict about keys, forgiving
// about the spelling of values, and with the line and a remedy for every mistake.
package yamlfile

import (
	"fmt"
	"slices"
	"strings"
)

// Error is a mistake in a file. A type's UnmarshalText may return one without a line.
type Error struct {
	Line            int
	Problem, Remedy string
}

func (e *Error) Error() string {
	if e.Remedy == "" {
		return e.Problem
	}
	return e.Problem + "; " + e.Remedy
}

// Place is a spot in a decoded file, for the checks that follow decoding.
// The place of something absent has the line of what would hold it.
type Place struct {
	node *node
	line int
}

// Key returns the place of a key of this mapping.
func (p Place) Key(name string) Place {
	if p.node != nil {
		for _, e := range p.node.entries {
			if e.key == name {
				return Place{e.value, e.line}
			}
		}
	}
	return Place{line: p.line}
}

// Item returns the place of this list's item i, from 0.
func (p Place) Item(i int) Place {
	switch {
	case p.node != nil && i < len(p.node.items):
		return Place{p.node.items[i], p.node.items[i].line}
	case p.node != nil && p.node.kind != list && i == 0:
		return p // A single value stands for a list of one.
	}
	return Place{line: p.line}
}

// Line counts from 1. It is 0 for the file's top.
func (p Place) Line() int { return p.line }

// Given reports whether the file has a value here.
func (p Place) Given() bool { return p.node != nil && p.node.kind != null }

// Keys lists this mapping's keys that have a value, in the file's order.
func (p Place) Keys() []string {
	var keys []string
	if p.node != nil {
		for _, e := range p.node.entries {
			if e.value.kind != null {
				keys = append(keys, e.key)
			}
		}
	}
	return keys
}

// Written returns the value as the file spells it, with no ${NAME} expanded, so it is safe to show.
func (p Place) Written() string {
	if p.node == nil {
		return ""
	}
	return p.node.written()
}

// Mistake returns an *Error at this place.
func (p Place) Mistake(problem, remedy string) error {
	return &Error{Line: p.line, Problem: problem, Remedy: remedy}
}

// Unset returns an *Error for the first ${NAME} at or under this place that
// has no value, or nil. Decode leaves such a field at its zero value.
func (p Place) Unset() error {
	if p.node == nil {
		return nil
	}
	if p.node.unset != "" {
		return &Error{p.node.line, fmt.Sprintf("the environment variable %s is empty or not set", p.node.unset),
			"set it where meterbook runs"}
	}
	children := slices.Clone(p.node.items)
	for _, e := range p.node.entries {
		children = append(children, e.value)
	}
	for _, child := range children {
		if err := (Place{node: child}).Unset(); err != nil {
			return err
		}
	}
	return nil
}

// Suggest is the remedy for a word that is none of the known ones: the nearest of them, or the choice.
func Suggest(word string, known []string) string {
	const mostListed = 24
	nearest, least := "", 0
	for _, candidate := range known {
		d := distance([]rune(strings.ToLower(word)), []rune(strings.ToLower(candidate)))
		if nearest == "" || d < least {
			nearest, least = candidate, d
		}
	}
	switch {
	case len(known) == 0:
		return "remove it"
	case least <= max(1, len(word)/3), len(known) > mostListed:
		return fmt.Sprintf("did you mean %q?", nearest)
	case len(known) == 1:
		return fmt.Sprintf("the only choice is %q", nearest)
	}
	return fmt.Sprintf("the nearest is %q, out of %s", nearest, strings.Join(known, ", "))
}

// distance counts the letters to add, drop, change or swap with their neighbour.
func distance(a, b []rune) int {
	a = a[:min(len(a), maxKeyBytes)]
	before, last, row := make([]int, len(b)+1), make([]int, len(b)+1), make([]int, len(b)+1)
	for j := range last {
		last[j] = j
	}
	for i := range a {
		row[0] = i + 1
		for j := range b {
			change := last[j]
			if a[i] != b[j] {
				change++
			}
			row[j+1] = min(change, last[j+1]+1, row[j]+1)
			if i > 0 && j > 0 && a[i] == b[j-1] && a[i-1] == b[j] {
				row[j+1] = min(row[j+1], before[j-1]+1)
			}
		}
		before, last, row = last, row, before
	}
	return last[len(b)]
}
