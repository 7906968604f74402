package schema

import (
	"encoding/json"
	"maps"
	"reflect"
	"slices"
	"strconv"

	"github.com/invopop/jsonschema"

	"meterbook/schema/internal/tarifffile"
)

// SiteJSONSchema describes the site file to editors, for the given drivers.
func SiteJSONSchema(models []Model) ([]byte, error) {
	site := reflectFile[siteFile]("meterbook site file")
	meter := site.Properties.Value("meters").Items
	meter.Properties.Value("model").Enum = enumOf(modelNames(models))
	for _, model := range models {
		quirks := &jsonschema.Schema{Properties: jsonschema.NewProperties(), AdditionalProperties: jsonschema.FalseSchema}
		for _, name := range slices.Sorted(maps.Keys(model.Quirks)) {
			quirks.Properties.Set(name, &jsonschema.Schema{Enum: enumOf(model.Quirks[name])})
		}
		isModel := withProperty("model", &jsonschema.Schema{Const: model.Name})
		isModel.Required = []string{"model"}
		meter.AllOf = append(meter.AllOf, &jsonschema.Schema{If: isModel, Then: withProperty("quirks", quirks)})
	}
	return marshalSchema(site)
}

// TariffJSONSchema describes the tariff file to editors.
func TariffJSONSchema() ([]byte, error) {
	return marshalSchema(reflectFile[tarifffile.File]("meterbook tariff file"))
}

// reflectFile works on the very type that a file is decoded into, so the two cannot drift apart.
func reflectFile[T any](title string) *jsonschema.Schema {
	reflector := jsonschema.Reflector{FieldNameTag: "yaml", RequiredFromJSONSchemaTags: true, DoNotReference: true, Anonymous: true}
	s := reflector.ReflectFromType(reflect.TypeFor[T]())
	// Draft 7 is the newest that all YAML editors understand.
	s.Version, s.Title = "http://json-schema.org/draft-07/schema#", title
	return s
}

func withProperty(name string, property *jsonschema.Schema) *jsonschema.Schema {
	s := &jsonschema.Schema{Properties: jsonschema.NewProperties()}
	s.Properties.Set(name, property)
	return s
}

func enumOf(words []string) []any {
	var values []any
	for _, word := range words {
		values = append(values, word)
		if number, err := strconv.Atoi(word); err == nil {
			values = append(values, number)
		}
	}
	return values
}

func marshalSchema(s *jsonschema.Schema) ([]byte, error) {
	forgive(s)
	data, err := json.MarshalIndent(s, "", "  ")
	return append(data, '\n'), err
}

// forgive allows what the decoder allows beyond the Go types: a single value for a list,
// digits for a text, and a variable or a decimal comma for a number.
func forgive(s *jsonschema.Schema) {
	if s == nil {
		return
	}
	for property := s.Properties.Oldest(); property != nil; property = property.Next() {
		forgive(property.Value)
	}
	forgive(s.AdditionalProperties)
	forgive(s.Items)
	var other *jsonschema.Schema
	switch {
	case s.Type == "array" && s.Items.Type != "object":
		s.AnyOf, s.Type, s.Items = []*jsonschema.Schema{{Type: "array", Items: s.Items}, s.Items}, "", nil
	case s.Type == "string" && s.Enum == nil:
		other = &jsonschema.Schema{Type: "number"}
	case s.Type == "number", s.Type == "integer":
		other = &jsonschema.Schema{Type: "string", Pattern: `^([-+]?[0-9][0-9.,_' ]*|\$\{\w+\})$`}
	}
	if other != nil {
		s.AnyOf, s.Type = []*jsonschema.Schema{{Type: s.Type}, other}, ""
	}
}
