// Package layout is how the archive's data lies in InfluxDB. Each measurement has one
// file, with its writing and its reading side by side. docs/influxdb.md describes it.
package layout

import (
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"meterbook/archive/internal/influx"
)

// Version rises with every change of the layout, which makes the mirror compare all that it has sent.
const Version = 1

// The measurements.
const (
	Energy  = "energy"
	Record  = "record"
	Event   = "event"
	Peak    = "peak"
	Cost    = "cost"
	Bill    = "bill"
	Finding = "finding"
	Health  = "health"
)

// Fields that several measurements have.
const (
	lengthField = "length_s"
	stateField  = "state"
)

// Present is the condition that leaves out what a server that cannot delete still holds.
const Present = stateField + " <> '" + removed + "'"

const (
	removed = "removed"
	current = "current"
)

// Point is one line with what the mirror needs to know of it.
type Point struct {
	Shape Shape
	// At is in milliseconds since 1970.
	At   int64
	Line influx.Line
}

// Shape is a point without its meter, time and values: its measurement, its log, and the
// names of its fields, one a line. The name of a string field ends with a quote.
type Shape string

// Series returns the series that a meter's points of this shape are in.
func (s Shape) Series(site, meter string) influx.Series {
	measurement, rest, _ := strings.Cut(string(s), "\n")
	log, _, _ := strings.Cut(rest, "\n")
	return influx.Series{Measurement: measurement, Site: site, Meter: meter, Log: log}
}

// Lost returns the fields of s that next lacks. An empty next lacks all.
func (s Shape) Lost(next Shape) []string {
	if s == next {
		return nil
	}
	kept := strings.Split(string(next), "\n")
	return slices.DeleteFunc(strings.Split(string(s), "\n")[2:], func(field string) bool {
		return next != "" && slices.Contains(kept[2:], field)
	})
}

// Blank returns the line that overwrites lost fields, for a server that cannot delete them.
func Blank(series influx.Series, at int64, lost []string) influx.Line {
	fields := make([]string, len(lost))
	for n, field := range lost {
		name, isText := strings.CutSuffix(field, `"`)
		switch {
		case !isText:
			fields[n] = name + "=0"
		case name == stateField:
			fields[n] = name + `="` + removed + `"`
		case strings.HasSuffix(name, qualityField):
			fields[n] = name + `="missing"`
		default:
			fields[n] = name + `=""`
		}
	}
	return influx.Line(series.Key() + " " + strings.Join(fields, ",") + " " + strconv.FormatInt(at, 10))
}

// Page collects points of one meter. Those of a series are added in the order of time.
type Page struct {
	Site, Meter string
	Points      []Point

	series      map[[2]string]*series
	open        *series
	line, shape []byte
}

type series struct {
	key   string
	last  int64
	shape Shape
}

// usualPoints is a day's quarter hours, and some more.
const usualPoints = 100

func (p *Page) begin(measurement, log string) {
	name := [2]string{measurement, log}
	if p.series == nil {
		p.series, p.Points = map[[2]string]*series{}, slices.Grow(p.Points, usualPoints)
	}
	if p.open = p.series[name]; p.open == nil {
		key := influx.Series{Measurement: measurement, Site: p.Site, Meter: p.Meter, Log: log}.Key()
		p.open = &series{key: key, last: math.MinInt64}
		p.series[name] = p.open
	}
	p.line = append(p.line[:0], p.open.key...)
	p.shape = append(append(append(p.shape[:0], measurement...), '\n'), log...)
}

func (p *Page) name(key string) {
	separator := byte(',')
	if len(p.line) == len(p.open.key) {
		separator = ' '
	}
	p.line = append(append(append(p.line, separator), key...), '=')
	p.shape = append(append(p.shape, '\n'), key...)
}

// number leaves out what is not finite, for which InfluxDB would refuse the point.
func (p *Page) number(key string, value float64) {
	if math.IsNaN(value) || math.IsInf(value, 0) {
		return
	}
	p.name(key)
	if whole := int32(value); float64(whole) == value {
		p.line = strconv.AppendInt(p.line, int64(whole), 10)
	} else {
		p.line = strconv.AppendFloat(p.line, value, 'g', -1, 64)
	}
}

func (p *Page) text(key, value string) {
	p.name(key)
	p.line, p.shape = influx.AppendText(p.line, value), append(p.shape, '"')
}

// word is text for our own words, which need no escaping.
func (p *Page) word(key, value string) {
	p.name(key)
	p.line, p.shape = append(append(append(p.line, '"'), value...), '"'), append(p.shape, '"')
}

func (p *Page) flag(key string, set bool) {
	if set {
		p.number(key, 1)
	} else {
		p.number(key, 0)
	}
}

// instant writes a time as seconds since 1970, and the zero time not at all.
func (p *Page) instant(key string, t time.Time) {
	if !t.IsZero() {
		p.number(key, float64(t.Unix()))
	}
}

// end keeps points of one second apart by a millisecond each, the finest step that Grafana shows.
func (p *Page) end(t time.Time) {
	at := max(t.Unix()*1000, p.open.last+1)
	p.open.last = at
	if string(p.open.shape) != string(p.shape) {
		p.open.shape = Shape(p.shape)
	}
	p.line = strconv.AppendInt(append(p.line, ' '), at, 10)
	p.Points = append(p.Points, Point{Shape: p.open.shape, At: at, Line: influx.Line(p.line)})
}

func startOf(row influx.Row) time.Time { return row.Time().Truncate(time.Second) }

func durationOf(row influx.Row, field string) time.Duration {
	return time.Duration(row.Number(field) * float64(time.Second))
}

func instantOf(row influx.Row, field string) time.Time {
	if row.Number(field) == 0 {
		return time.Time{}
	}
	return time.Unix(int64(row.Number(field)), 0).UTC()
}
