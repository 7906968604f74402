package yamlfile

import (
	"fmt"
	"regexp"
	"strings"

	"github.com/invopop/jsonschema"
	"github.com/shopspring/decimal"
)

// Number is an exact decimal, read by ParseNumber.
type Number struct {
	decimal.Decimal
}

// UnmarshalText implements encoding.TextUnmarshaler.
func (n *Number) UnmarshalText(text []byte) (err error) {
	n.Decimal, err = ParseNumber(string(text))
	return err
}

// JSONSchema describes the type to editors.
func (Number) JSONSchema() *jsonschema.Schema {
	return &jsonschema.Schema{AnyOf: []*jsonschema.Schema{{Type: "number"}, {Type: "string", Pattern: `^[-+]?[0-9][0-9.,_' ]*$`}}}
}

var (
	plainNumber     = regexp.MustCompile(`^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,2})?$`)
	eitherComma     = regexp.MustCompile(`^[-+]?[1-9]\d{0,2},\d{3}$`)
	decimalComma    = regexp.MustCompile(`^[-+]?(\d+|[1-9]\d{0,2}([._]\d{3})+),\d+$`)
	groupedByCommas = regexp.MustCompile(`^[-+]?[1-9]\d{0,2}([,_]\d{3})+(\.\d+)?$`)
	numberSigns     = strings.NewReplacer("\u2212", "-", " ", "_", "\u00a0", "_", "\u202f", "_", "'", "_", "’", "_")
	largestNumber   = decimal.New(1, 18)
)

// ParseNumber reads 0.21, 0,21, 1e3, 12 500, 1,234.5 and 1.234,5. A lone point is a decimal point,
// as everywhere in YAML. 1,234 could mean two things, and is refused.
func ParseNumber(text string) (decimal.Decimal, error) {
	const maxBytes = 60
	digits := numberSigns.Replace(strings.TrimSpace(text))
	switch {
	case eitherComma.MatchString(digits):
		return decimal.Zero, &Error{Problem: fmt.Sprintf("the comma in %q could be a decimal comma or separate thousands", text),
			Remedy: fmt.Sprintf("write %s or %s", strings.Replace(digits, ",", ".", 1), strings.Replace(digits, ",", "", 1))}
	case decimalComma.MatchString(digits):
		digits = strings.NewReplacer(".", "", "_", "", ",", ".").Replace(digits)
	case groupedByCommas.MatchString(digits):
		digits = strings.NewReplacer(",", "", "_", "").Replace(digits)
	}
	if len(digits) <= maxBytes && plainNumber.MatchString(digits) {
		if number, err := decimal.NewFromString(digits); err == nil && number.Abs().LessThan(largestNumber) {
			return number, nil
		}
	}
	return decimal.Zero, &Error{Problem: fmt.Sprintf("%.60q is not a number that can be used", text), Remedy: "write it like 12 or 0.21, with no unit"}
}
