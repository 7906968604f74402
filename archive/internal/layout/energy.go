package layout

import (
	"fmt"
	"strings"
	"time"

	"meterbook/archive/internal/influx"
	"meterbook/schema"
)

const (
	qualityField = "quality"
	joinedField  = "joined"
)

// qualityFields is indexed by schema.Energy.
var qualityFields = [4]string{qualityField, "export_kwh_quality", "import_kvarh_quality", "export_kvarh_quality"}

// KnownEnergy returns the condition for an interval of which something is known.
// It does without <>, which in InfluxQL also holds for a field that is absent.
func KnownEnergy() string {
	var either []string
	for _, e := range schema.Energies {
		either = append(either, fmt.Sprintf("%s =~ /measured|spread|estimated/ OR %s > 0 OR %[2]s < 0", qualityFields[e], e.Quantity()))
	}
	return strings.Join(either, " OR ")
}

// AddProfile adds the intervals of which anything is known. An energy that is not has no field.
func (p *Page) AddProfile(profile schema.Profile) {
	for n, interval := range profile.Intervals {
		if interval == (schema.Interval{}) {
			continue
		}
		p.begin(Energy, "")
		joined := 0
		for _, e := range schema.Energies {
			if interval.Known(e) {
				p.number(string(e.Quantity()), interval.Amount[e])
			}
			if interval.Known(e) || e == schema.ActiveImport {
				p.word(qualityFields[e], interval.Quality[e].String())
			}
			if interval.Joined[e] {
				joined |= 1 << e
			}
		}
		p.number(joinedField, float64(joined))
		p.number(lengthField, profile.Step.Seconds())
		p.end(profile.At(n))
	}
}

// ReadInterval returns an energy point's interval and its length, which is 0 where the point does not tell.
func ReadInterval(row influx.Row) (schema.Interval, time.Duration) {
	var interval schema.Interval
	for _, e := range schema.Energies {
		field := string(e.Quantity())
		if !row.Has(field) {
			continue
		}
		interval.Amount[e] = row.Number(field)
		interval.Joined[e] = int(row.Number(joinedField))>>e&1 == 1
		for quality := schema.Missing; quality <= schema.Measured; quality++ {
			if row.Text(qualityFields[e]) == quality.String() {
				interval.Quality[e] = quality
			}
		}
	}
	return interval, durationOf(row, lengthField)
}
