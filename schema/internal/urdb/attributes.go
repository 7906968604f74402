package urdb

import (
	"encoding/json"
	"maps"
	"slices"
	"strings"
)

// attributes warns of the free-form pairs that editors use for riders, leaving out those that only name a period.
func (r *reader) attributes(field string) {
	data, given := r.record[field]
	if !given {
		return
	}
	var list []map[string]json.RawMessage
	if json.Unmarshal(data, &list) != nil {
		return // It stays in the record, and is named with what is left over.
	}
	delete(r.record, field)
	text := func(value json.RawMessage) string { return strings.Trim(string(value), `" `) }
	var named []string
	for _, pairs := range list {
		if key, split := pairs["key"]; split {
			pairs = map[string]json.RawMessage{text(key): pairs["val"]}
		}
		for _, key := range slices.Sorted(maps.Keys(pairs)) {
			if !strings.HasPrefix(strings.ToUpper(key), "TOU") && !isBlank(pairs[key]) {
				named = append(named, strings.TrimSpace(key)+" = "+text(pairs[key]))
			}
		}
	}
	if len(named) > 0 {
		r.warn("%s is free text that is not on this bill, and may change the price: %.400s", field, strings.Join(named, ", "))
	}
}
