package urdb

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/shopspring/decimal"

	"meterbook/schema/internal/yamlfile"
)

// otherNames maps the names of the bulk download, and of old versions, to those of the web service.
var otherNames = map[string]string{
	"ratename": "name", "utilityname": "utility", "effectivedate": "startdate",
	"energyratestrux": "energyratestructure", "energyweekdaysched": "energyweekdayschedule", "energyweekendsched": "energyweekendschedule",
	"demandratestrux": "demandratestructure", "demandweekdaysched": "demandweekdayschedule", "demandweekendsched": "demandweekendschedule",
	"flatdemandstrux": "flatdemandstructure", "flatdemandunits": "flatdemandunit", "demandrateunits": "demandrateunit",
	"coincidentratestrux": "coincidentratestructure", "demandreactpwrcharge": "demandreactivepowercharge",
	"energykeyvals": "energyattrs", "demandkeyvals": "demandattrs", "fixedkeyvals": "fixedattrs",
}

// object is a JSON object with its keys in one spelling. Reading a field takes it out,
// so that what is left at the end is what nothing has understood.
type object map[string]json.RawMessage

func (o *object) UnmarshalJSON(data []byte) error {
	var fields map[string]json.RawMessage
	if err := json.Unmarshal(data, &fields); err != nil {
		return err
	}
	*o = object{}
	for key, value := range fields {
		name := strings.NewReplacer("_", "", " ", "").Replace(strings.ToLower(key))
		name = cmp.Or(otherNames[name], name)
		if isEmpty(value) {
			continue
		}
		if earlier, twice := (*o)[name]; twice && !bytes.Equal(earlier, value) {
			return fmt.Errorf("%.60s is given twice, in two spellings", name)
		}
		(*o)[name] = value
	}
	return nil
}

func isEmpty(value json.RawMessage) bool {
	text := string(bytes.Join(bytes.Fields(value), nil))
	return text == "null" || text == `""` || text == "[]" || text == "{}"
}

// isBlank reports whether a value holds nothing but zeros and falsehoods.
func isBlank(value json.RawMessage) bool {
	return strings.Trim(strings.NewReplacer("false", "", "null", "").Replace(string(value)), "[]{},0.\" \t\n") == ""
}

// number is written as one, as text, or as a boolean for 0 and 1.
type number struct {
	decimal.Decimal
}

func (n *number) UnmarshalJSON(data []byte) (err error) {
	switch text := strings.ToLower(strings.Trim(string(data), `"`)); text {
	case "null", "false", "":
	case "true":
		n.Decimal = decimal.New(1, 0)
	default:
		// Tools write 1e38 for a tier without a limit.
		if huge, err := strconv.ParseFloat(text, 64); err == nil && huge >= unlimited {
			text = strconv.FormatFloat(unlimited, 'f', 0, 64)
		}
		n.Decimal, err = yamlfile.ParseNumber(text)
	}
	return err
}

const unlimited = 1e15

// date is written as Unix seconds, as text, or as the bulk download's {"$date": ...}.
type date struct {
	time.Time
}

func (d *date) UnmarshalJSON(data []byte) error {
	text := string(data)
	text = strings.Trim(text[max(0, strings.IndexAny(text, "-0123456789")):], "\"} \t\n")
	count, err := strconv.ParseInt(text, 10, 64)
	switch {
	case err != nil:
		d.Time, err = time.Parse(time.DateOnly, text[:min(len(text), len(time.DateOnly))])
		return err
	case data[0] == '{':
		count /= 1000
	}
	// The stamp is midnight in some zone, and the nearest UTC midnight has its date.
	d.Time = time.Unix(count, 0).UTC().Round(24 * time.Hour)
	return nil
}

// take decodes a field and removes it. A field that is absent gives the zero value.
func take[T any](r *reader, from object, name string) T {
	var value T
	if data, given := from[name]; given {
		delete(from, name)
		if err := json.Unmarshal(data, &value); err != nil {
			cause := "it does not have the form that URDB gives it"
			if mistake, ok := errors.AsType[*yamlfile.Error](err); ok {
				cause = mistake.Problem
			}
			r.fail(name, name+" cannot be read: "+cause)
		}
	}
	return value
}

// unwrap finds the one record in the web service's answer, or in a list.
func unwrap(text string) (object, error) {
	var record object
	var records []object
	var err error
	if strings.HasPrefix(strings.TrimSpace(text), "[") {
		err = json.Unmarshal([]byte(text), &records)
	} else if err = json.Unmarshal([]byte(text), &record); err == nil {
		if record["items"] == nil {
			return record, nil
		}
		err = json.Unmarshal(record["items"], &records)
	}
	if err != nil {
		line := 0
		if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
			line = 1 + strings.Count(text[:min(int64(len(text)), syntax.Offset)], "\n")
		}
		return nil, &yamlfile.Error{Line: line, Problem: "the file is not a URDB record in JSON: " + err.Error(), Remedy: downloadAgain}
	}
	if len(records) != 1 {
		return nil, &yamlfile.Error{Problem: fmt.Sprintf("the file holds %d URDB records", len(records)), Remedy: "keep only the one of your contract"}
	}
	return records[0], nil
}
