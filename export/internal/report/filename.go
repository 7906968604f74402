package report

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"slices"
	"strings"
	"unicode"
)

// longestNamePart is in bytes. Two such parts leave room in the 255 that file systems allow.
const longestNamePart = 60

// FileStem names the report's file, without an ending: site, chosen meters and period.
func (r *Report) FileStem() string {
	parts := []string{cmp.Or(fileSafe(r.Site.Name), "site")}
	if len(r.Chosen) > 0 {
		names := slices.Compact(slices.Sorted(slices.Values(r.Chosen)))
		exact := strings.Join(names, "+")
		for i, name := range names {
			names[i] = fileSafe(name)
		}
		// Two choices of meters must not end in one file because their names were cut or cleaned.
		part := strings.Join(names, "+")
		if part != exact || len(part) > longestNamePart {
			hash := sha256.Sum256([]byte(exact))
			part = fmt.Sprintf("%s-%x", fileSafe(part), hash[:3])
		}
		parts = append(parts, part)
	}
	parts = append(parts, PeriodKey(r.Period, r.Site.Zone))
	if r.Provisional {
		parts = append(parts, "provisional")
	}
	return strings.Join(parts, "_")
}

// fileSafe keeps letters, digits and underscores, with one hyphen for each run of anything else.
func fileSafe(name string) string {
	safe := strings.Join(strings.FieldsFunc(name, func(r rune) bool {
		return !unicode.IsLetter(r) && !unicode.IsDigit(r) && r != '_'
	}), "-")
	return strings.ToValidUTF8(safe[:min(len(safe), longestNamePart)], "")
}
