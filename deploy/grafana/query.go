package main

import "github.com/grafana/grafana-foundation-sdk/go/cog/variants"

// The conditions that the queries are made of.
const (
	ofSite = `"site" =~ /^${site:regex}$/`
	// An address can give any variable several values. Compared as text they match nothing, and are never added up.
	ofMeter  = ofSite + ` AND "meter" = '${meter:raw}'`
	ofMeters = ofSite + ` AND "meter" =~ /^${meters:regex}$/`
	// Grafana's own $timeFilter includes the range's end, and so one interval too many.
	inRange = `time >= ${__from}ms AND time < ${__to}ms`
	chosen  = ofMeter + ` AND ` + inRange
	// A server that cannot delete keeps blanked points.
	present = `"state" <> 'removed'`
	// A missing interval may hold the part of its energy that is known, which the bills count too.
	known = `("quality" <> 'missing' OR "import_kwh" > 0)`
	// notMissing follows the name of a quality that may be absent, for which <> would hold too.
	notMissing = ` =~ /measured|spread|estimated/`

	// Empty stretches are null, which the panels draw as gaps.
	byDay  = ` GROUP BY time(1d) fill(null) tz('${zone:raw}')`
	byStep = ` GROUP BY time($__interval) fill(null)`
)

// query is a raw InfluxQL target, for which the SDK has no type.
type query struct {
	RefID        string `json:"refId"`
	Text         string `json:"query"`
	Raw          bool   `json:"rawQuery"`
	ResultFormat string `json:"resultFormat"`
	Alias        string `json:"alias,omitempty"`
}

// series names each line after its column.
func series(text string) query {
	return query{Text: text, Raw: true, ResultFormat: "time_series", Alias: "$col"}
}

func seriesByMeter(text string) query {
	return query{Text: text, Raw: true, ResultFormat: "time_series", Alias: "$tag_meter"}
}

func rows(text string) query { return query{Text: text, Raw: true, ResultFormat: "table"} }

func (q query) Build() (variants.Dataquery, error)   { return q, nil }
func (q query) ImplementsDataqueryVariant()          {}
func (q query) Equals(other variants.Dataquery) bool { return q == other }
func (q query) DataqueryType() string                { return "influxdb" }
func (q query) Validate() error                      { return nil }
