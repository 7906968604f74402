package influx

import (
	"strconv"
	"strings"
	"unicode"

	"meterbook/schema"
)

// Series names the points of one measurement and one meter. Log is empty where that tag is absent.
type Series struct {
	Measurement, Site, Meter, Log string
}

type tag struct{ key, value string }

// tags are in the order of their keys, which saves the server a sort.
func (s Series) tags() []tag {
	var present []tag
	for _, t := range []tag{{"log", s.Log}, {"meter", s.Meter}, {"site", s.Site}} {
		if t.value != "" {
			present = append(present, tag{t.key, storable(t.value)})
		}
	}
	return present
}

// Key returns the start of the series' lines.
func (s Series) Key() string {
	key := s.Measurement
	for _, t := range s.tags() {
		key += "," + t.key + "=" + keyEscapes.Replace(t.value)
	}
	return key
}

// From returns the InfluxQL that selects the series in a period, from the word FROM on.
func (s Series) From(period schema.Period) string {
	clause := `FROM "` + s.Measurement + `" WHERE `
	for _, t := range s.tags() {
		clause += `"` + t.key + `" = ` + Literal(t.value) + " AND "
	}
	return clause + "time >= " + strconv.FormatInt(period.Start.UnixNano(), 10) + " AND time < " + strconv.FormatInt(period.End.UnixNano(), 10)
}

var (
	keyEscapes     = strings.NewReplacer(",", `\,`, "=", `\=`, " ", `\ `)
	textEscapes    = strings.NewReplacer(`\`, `\\`, `"`, `\"`)
	literalEscapes = strings.NewReplacer(`\`, `\\`, `'`, `\'`)
)

// longestText is below the 64 KB that a string field holds.
const longestText = 16_000

// FieldKey spells users' text as a field's name in a line.
func FieldKey(name string) string {
	return keyEscapes.Replace(strings.ReplaceAll(storable(name), `"`, "'"))
}

// AppendText appends a string field's value to a line.
func AppendText(line []byte, text string) []byte {
	text = printable(text[:min(len(text), longestText)])
	return append(append(append(line, '"'), textEscapes.Replace(text)...), '"')
}

// Literal spells text as a string in InfluxQL.
func Literal(text string) string { return "'" + literalEscapes.Replace(printable(text)) + "'" }

// storable replaces what a tag cannot hold. The versions differ on what a backslash means there.
func storable(name string) string { return strings.ReplaceAll(printable(name), `\`, "/") }

// printable turns line ends and other control characters into spaces.
func printable(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return ' '
		}
		return r
	}, text)
}
