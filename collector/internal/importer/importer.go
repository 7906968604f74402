// Package importer reads the interval files that utilities hand out.
//
// It knows no portal, only general rules, applied in steps: cells (text.go, xlsx.go), header
// and columns (layout.go), each row's wall time (timeline.go, dayrows.go), which values are which
// energy (channels.go, roles.go), UTC (instants.go), and records (records.go). What a file does
// not tell is an error that names the option, unless the caller allows assumptions.
package importer

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"meterbook/schema"
	"meterbook/schema/spelling"
)

// The limits lie far above ten years of quarter hours.
const (
	maxFileMiB = 64
	maxRows    = 1_200_000
	maxCells   = 10_000_000
	maxColumns = 2_000
)

// Options supplies what a file does not tell. Empty fields are left to the file.
type Options struct {
	// Zone is that of stamps which state none, and of the times in messages. Nil is UTC.
	Zone *time.Location
	// ZoneIsCertain says that the user named the zone for this file, so it overrides a header's.
	ZoneIsCertain bool
	// Stamps is "start" or "end".
	Stamps string
	// DateOrder is "dmy", "mdy" or "ymd".
	DateOrder string
	// Unit is kWh, Wh, MWh, kW, W or MW.
	Unit string
	// Decimal is "point" or "comma".
	Decimal string
	// Values is "intervals", or "counters" for readings that keep counting up.
	Values string
	// Sheet names a workbook's sheet.
	Sheet string
	// Columns are written ROLE=NAME, where the name is a header, a column's number from 1, a
	// register's label, or "none". Several for one role are added up.
	Columns []string
	// Assume takes the likeliest answer to each open question, and lists it in File.Assumed.
	Assume bool
}

// File is what was read.
type File struct {
	// Records are in time order, of log import, and stamped in UTC at their start.
	Records []schema.Record
	// Period runs from the first record's start to the last one's end.
	Period schema.Period
	// Totals has the energies that the file gives, in kWh or kvarh.
	Totals map[schema.Energy]float64
	// Gaps are the stretches within Period that have no value of the first of those energies.
	Gaps []schema.Period
	// Understood says how the file was read, Notes what was unusual or left out, and Assumed what was guessed.
	Understood, Notes, Assumed []string
}

// reader holds one reading of one file.
type reader struct {
	path    string
	options Options
	choices []choice
	file    File
	// zone is that of the stamps that have no offset.
	zone *time.Location
	layout
	timeline
}

// Read reads a CSV or xlsx file whole. A mistake in it or in the options is a *schema.InputError.
func Read(path string, options Options) (*File, error) {
	data, err := schema.ReadInput(path, maxFileMiB)
	if err != nil {
		return nil, err
	}
	return read(path, data, options)
}

func read(path string, data []byte, options Options) (*File, error) {
	options.Zone = cmp.Or(options.Zone, time.UTC)
	r := &reader{path: path, options: options, zone: options.Zone}
	if err := r.checkOptions(); err != nil {
		return nil, err
	}
	cells, err := r.readTable(data)
	if err != nil {
		return nil, err
	}
	err = r.interpret(cells)
	if _, wrongZone := errors.AsType[zoneMistake](err); wrongZone && options.Assume {
		options.Zone, options.ZoneIsCertain = standardTime(options.Zone), true
		if again, err := read(path, data, options); err == nil {
			again.Assumed = append(again.Assumed, "the file keeps standard time all year")
			return again, nil
		}
	}
	if err != nil {
		return nil, err
	}
	return &r.file, nil
}

func (r *reader) readTable(data []byte) (table, error) {
	switch {
	case bytes.HasPrefix(data, []byte("PK\x03\x04")):
		return r.readWorkbook(data)
	case bytes.HasPrefix(data, []byte("\xd0\xcf\x11\xe0")):
		return table{}, r.mistake(0, "this is an old .xls workbook, or one with a password", "save it as .xlsx or CSV, with no password")
	}
	text, err := schema.DecodeText(data)
	if err != nil {
		return table{}, r.mistake(0, err.Error(), "give a CSV or xlsx file, unpacked")
	}
	return r.readText(text)
}

func (r *reader) interpret(cells table) error {
	if err := r.findLayout(cells); err != nil {
		return err
	}
	if err := r.readTimeline(); err != nil {
		return err
	}
	channels, err := r.findChannels()
	if err != nil {
		return err
	}
	roles, err := r.assignRoles(channels)
	if err != nil {
		return err
	}
	return r.makeRecords(roles)
}

func (r *reader) checkOptions() (err error) {
	o := r.options
	for _, option := range []struct {
		flag, value string
		known       []string
	}{
		{"--stamps", o.Stamps, []string{edgeStart, edgeEnd}},
		{"--date-order", o.DateOrder, []string{spelling.DayFirst, spelling.MonthFirst, spelling.YearFirst}},
		{"--decimal", o.Decimal, []string{"point", "comma"}},
		{"--values", o.Values, []string{intervalValues, counterValues}},
	} {
		if option.value != "" && !slices.Contains(option.known, option.value) {
			return &schema.InputError{Problem: fmt.Sprintf("unknown %s %q", option.flag, option.value), Remedy: "use " + listed(option.known, "or")}
		}
	}
	if u := unitNamed(o.Unit); o.Unit != "" && (!u.known() || u.reactive) {
		return &schema.InputError{Problem: fmt.Sprintf("unknown --unit %q", o.Unit), Remedy: "use kWh, Wh, MWh, kW, W or MW"}
	}
	r.choices, err = parseChoices(o.Columns)
	return err
}

func (r *reader) mistake(line int, problem, remedy string) error {
	return &schema.InputError{File: r.path, Line: line, Problem: problem, Remedy: remedy}
}

// ask is the error for something that the file does not tell. It is nil if the assumption may be made.
func (r *reader) ask(line int, problem, remedy, assumption string) error {
	if !r.options.Assume {
		return r.mistake(line, problem, remedy)
	}
	addOnce(&r.file.Assumed, assumption)
	return nil
}

func (r *reader) understood(format string, args ...any) {
	addOnce(&r.file.Understood, fmt.Sprintf(format, args...))
}

func (r *reader) note(format string, args ...any) {
	addOnce(&r.file.Notes, fmt.Sprintf(format, args...))
}

func addOnce(list *[]string, text string) {
	const most = 30
	if len(*list) < most && !slices.Contains(*list, text) {
		*list = append(*list, text)
	}
}
