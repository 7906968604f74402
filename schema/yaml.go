package schema

import (
	"errors"

	"meterbook/schema/internal/yamlfile"
)

const maxYAMLMiB = 1

// readYAML decodes a file into the struct that into points to, and returns the place of its top.
// With a lookup, ${NAME} in values is expanded.
func readYAML[T any](path string, into *T, lookup yamlfile.Lookup) (yamlfile.Place, error) {
	text, err := readText(path, maxYAMLMiB)
	if err != nil {
		return yamlfile.Place{}, err
	}
	top, err := yamlfile.Decode(text, into, lookup)
	return top, inFile(path, err)
}

// inFile turns a mistake at a yamlfile.Place into an *InputError. Other errors, and nil, pass.
func inFile(path string, err error) error {
	if mistake, ok := errors.AsType[*yamlfile.Error](err); ok {
		return &InputError{File: path, Line: mistake.Line, Problem: mistake.Problem, Remedy: mistake.Remedy}
	}
	return err
}
