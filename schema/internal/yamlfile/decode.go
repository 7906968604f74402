package yamlfile

import (
	"cmp"
	"encoding"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
)

// Decode fills a struct from YAML text, and returns the place of the file's top. Its error is an *Error.
//
// Keys are the fields' yaml tags, or else their json tags; embedded structs lend their fields.
// A field may be a string, bool, integer, float, pointer, slice, map with string keys, struct, or an
// encoding.TextUnmarshaler. A key with no value counts as absent, and a single value as a list of one.
// With a lookup, ${NAME} in values is expanded: see Place.Unset.
func Decode[T any](text string, into *T, lookup Lookup) (Place, error) {
	top, err := parse(hideVariables(text))
	if err != nil {
		return Place{}, err
	}
	if top == nil || top.kind == null {
		return Place{}, &Error{Problem: "the file is empty", Remedy: "`meterbook init` writes samples to start from"}
	}
	d := decoder{lookup: lookup}
	return Place{node: top}, d.decode(entry{key: "the file", line: top.line, value: top}, reflect.ValueOf(into).Elem())
}

type decoder struct {
	lookup Lookup
}

func (d decoder) decode(e entry, into reflect.Value) error {
	if e.value.kind == null {
		return nil
	}
	if into.Kind() == reflect.Pointer {
		into.Set(reflect.New(into.Type().Elem()))
		return d.decode(e, into.Elem())
	}
	if into.Type() == reflect.TypeFor[Days]() && e.value.kind == list {
		e.value = joined(e.value)
	}
	_, isText := into.Addr().Interface().(encoding.TextUnmarshaler)
	switch {
	case isText && e.value.kind == scalar:
	case into.Kind() == reflect.Struct && len(keysOf(into.Type())) > 0:
		return d.decodeStruct(e, into)
	case into.Kind() == reflect.Slice:
		return d.decodeList(e, into)
	case into.Kind() == reflect.Map:
		return d.decodeMap(e, into)
	}
	return d.decodeScalar(e, into)
}

// joined turns [mon, tue] into "mon,tue".
func joined(n *node) *node {
	var texts []string
	for _, item := range n.items {
		if item.kind != scalar {
			return n
		}
		texts = append(texts, item.text)
	}
	return &node{kind: scalar, line: n.line, text: strings.Join(texts, ",")}
}

func wrongKind(e entry, want kind, remedy string) error {
	return &Error{e.line, fmt.Sprintf("%s needs %s, but has %s", e.key, want, e.value.kind), remedy}
}

func keyOf(field reflect.StructField) string {
	key, _, _ := strings.Cut(cmp.Or(field.Tag.Get("yaml"), field.Tag.Get("json")), ",")
	if key == "-" {
		return ""
	}
	return key
}

func keysOf(t reflect.Type) []string {
	var keys []string
	for _, field := range reflect.VisibleFields(t) {
		if key := keyOf(field); key != "" {
			keys = append(keys, key)
		}
	}
	return keys
}

func (d decoder) decodeStruct(e entry, into reflect.Value) error {
	if e.value.kind != mapping {
		return wrongKind(e, mapping, "write `key: value`, with a space after the colon; the keys are "+strings.Join(keysOf(into.Type()), ", "))
	}
	fields := reflect.VisibleFields(into.Type())
	for _, child := range e.value.entries {
		i := slices.IndexFunc(fields, func(f reflect.StructField) bool { return child.key != "" && keyOf(f) == child.key })
		if i < 0 {
			return unknownKey(child, keysOf(into.Type()))
		}
		if err := d.decode(child, into.FieldByIndex(fields[i].Index)); err != nil {
			return err
		}
	}
	return nil
}

func unknownKey(e entry, known []string) error {
	remedy := Suggest(shownKey(e.key), known)
	if strings.ContainsAny(e.key, ":=") {
		remedy = "write `key: value`, with a space after the colon"
	} else if e.value.kind == null {
		remedy = "if it belongs to the value before it, put that in quotes; if not, " + remedy
	}
	return &Error{e.line, fmt.Sprintf("unknown key %q", shownKey(e.key)), remedy}
}

func (d decoder) decodeList(e entry, into reflect.Value) error {
	items := e.value.items
	if e.value.kind != list {
		items = []*node{e.value}
	}
	into.Set(reflect.MakeSlice(into.Type(), len(items), len(items)))
	for i, item := range items {
		if item.kind == null {
			return &Error{item.line, "an item of " + e.key + " is empty", "fill it in, or remove its dash"}
		}
		if err := d.decode(entry{"an item of " + e.key, item.line, item}, into.Index(i)); err != nil {
			return err
		}
	}
	return nil
}

func (d decoder) decodeMap(e entry, into reflect.Value) error {
	if e.value.kind != mapping {
		return wrongKind(e, mapping, "write {key: value}, with a space after the colon")
	}
	into.Set(reflect.MakeMap(into.Type()))
	for _, child := range e.value.entries {
		key := restoreVariables.Replace(child.key)
		child.key = shownKey(child.key)
		if child.value.kind == null {
			return &Error{child.line, fmt.Sprintf("%q in %s has no value", child.key, e.key), "write `key: value`, with a space after the colon"}
		}
		value := reflect.New(into.Type().Elem()).Elem()
		if err := d.decode(child, value); err != nil {
			return err
		}
		into.SetMapIndex(reflect.ValueOf(key).Convert(into.Type().Key()), value)
	}
	return nil
}

func (d decoder) decodeScalar(e entry, into reflect.Value) error {
	if e.value.kind != scalar {
		return wrongKind(e, scalar, "check the indentation below it, and quote a value that has brackets or a colon")
	}
	text := e.value.expand(d.lookup)
	if e.value.unset != "" {
		return nil
	}
	err := setScalar(text, into)
	if err == nil {
		return nil
	}
	mistake, ok := errors.AsType[*Error](err)
	if !ok {
		mistake = &Error{Problem: err.Error()}
	}
	if written := e.value.written(); text != written {
		return &Error{e.line, fmt.Sprintf("%s: the value of %s does not fit here", e.key, written), "check that environment variable"}
	}
	return &Error{e.line, e.key + ": " + mistake.Problem, mistake.Remedy}
}

func setScalar(text string, into reflect.Value) error {
	if target, ok := into.Addr().Interface().(encoding.TextUnmarshaler); ok {
		return target.UnmarshalText([]byte(strings.TrimSpace(text)))
	}
	switch {
	case into.Kind() == reflect.String:
		into.SetString(text)
		return nil
	case into.Kind() == reflect.Bool:
		return setBool(text, into)
	}
	number, err := ParseNumber(text)
	switch whole := number.IntPart(); {
	case err != nil:
		return err
	case into.CanFloat():
		into.SetFloat(number.InexactFloat64())
	case !number.IsInteger():
		return &Error{Problem: fmt.Sprintf("%q is not a whole number", text), Remedy: "leave out the decimals"}
	case into.CanInt() && !into.OverflowInt(whole):
		into.SetInt(whole)
	case into.CanUint() && whole >= 0 && !into.OverflowUint(uint64(whole)):
		into.SetUint(uint64(whole))
	default:
		return &Error{Problem: fmt.Sprintf("%q is out of range", text), Remedy: "check the number"}
	}
	return nil
}

func setBool(text string, into reflect.Value) error {
	switch strings.ToLower(strings.TrimSpace(text)) {
	case "true", "yes", "on":
		into.SetBool(true)
	case "false", "no", "off":
		into.SetBool(false)
	default:
		return &Error{Problem: fmt.Sprintf("%q is neither yes nor no", text), Remedy: "write true or false"}
	}
	return nil
}
