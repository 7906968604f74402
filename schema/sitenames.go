package schema

import (
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"

	"meterbook/schema/internal/yamlfile"
)

const maxNameLetters = 64

// normalName keeps a name the same key whether an editor saves ü as one character or as two.
func normalName(name string) string { return norm.NFC.String(strings.TrimSpace(name)) }

func isNameLetter(r rune) bool {
	return unicode.IsLetter(r) || unicode.IsMark(r) || unicode.IsDigit(r) || r == '_'
}

func isOneLine(text string) bool { return !strings.ContainsFunc(text, unicode.IsControl) }

// checkSiteName allows whatever an InfluxDB tag can hold.
func checkSiteName(at yamlfile.Place, name string) error {
	switch name = normalName(name); {
	case name == "":
		return at.Mistake("the name is empty", "give one, such as plant-1")
	case !isOneLine(name) || strings.Contains(name, `\`):
		return at.Mistake(fmt.Sprintf("the name %q has a backslash or a control character", at.Written()), "remove it: InfluxDB cannot store it in a tag")
	case utf8.RuneCountInString(name) > maxNameLetters:
		return at.Mistake(fmt.Sprintf("the name is longer than %d characters", maxNameLetters), "shorten it")
	}
	return nil
}

// checkMeterName also keeps out what would read as arithmetic in a formula, or as a flag.
func checkMeterName(at yamlfile.Place, name string) error {
	if err := checkSiteName(at, name); err != nil {
		return err
	}
	name = normalName(name)
	first, _ := utf8.DecodeRuneInString(name)
	foreign := strings.ContainsFunc(name, func(r rune) bool { return !isNameLetter(r) && !strings.ContainsRune("-. ", r) })
	if foreign || !isNameLetter(first) || strings.Contains(name+" ", "- ") || strings.Contains(name, " -") || strings.Contains(name, "  ") {
		return at.Mistake(fmt.Sprintf("%q cannot be a meter's name", at.Written()),
			"use letters and digits, joined by - _ . or single spaces, and put any other text in `title:`")
	}
	return nil
}
