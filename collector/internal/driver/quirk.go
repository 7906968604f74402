package driver

import "meterbook/schema"

// Answers is the part of a driver's memory that holds what the meter's
// own data has shown about each open point. The zero value is ready for use.
type Answers map[string]Answer

// Answer settles one open point.
type Answer struct {
	Value string `json:"value"`
	// Basis says what showed it.
	Basis string `json:"basis"`
}

// Learn notes what the data showed.
func (a *Answers) Learn(name, value, basis string) {
	if *a == nil {
		*a = Answers{}
	}
	(*a)[name] = Answer{Value: value, Basis: basis}
}

// Of returns the site file's answer, or else the one learnt, or else "".
func (a Answers) Of(meter schema.Meter, name string) string {
	return a.Quirk(meter, name, "").Answer
}

// Quirk reports an open point. waitsFor says what would settle it, while nothing has.
func (a Answers) Quirk(meter schema.Meter, name, waitsFor string) schema.Quirk {
	if override := meter.Quirks[name]; override != "" {
		return schema.Quirk{Name: name, Answer: override, Basis: "set in the site file"}
	}
	if learnt, ok := a[name]; ok {
		return schema.Quirk{Name: name, Answer: learnt.Value, Basis: learnt.Basis}
	}
	return schema.Quirk{Name: name, Basis: waitsFor}
}
