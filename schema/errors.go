package schema

import "fmt"

// InputError is a mistake in a file or on the command line. Commands exit 2 on it.
type InputError struct {
	// File is empty for the command line. Line counts from 1, and is 0 for the whole file.
	File string
	Line int
	// Problem names the cause, and Remedy says what to do.
	Problem, Remedy string
}

func (e *InputError) Error() string {
	text := e.Problem
	if e.Remedy != "" {
		text += "; " + e.Remedy
	}
	switch {
	case e.File == "":
		return text
	case e.Line == 0:
		return e.File + ": " + text
	}
	return fmt.Sprintf("%s:%d: %s", e.File, e.Line, text)
}

// BusyError says that another run holds a line or the archive. Commands exit 4 on it.
type BusyError struct {
	What, Holder string
}

func (e *BusyError) Error() string {
	return fmt.Sprintf("%s is in use by %s; try again when it has ended, or add --wait", e.What, e.Holder)
}
