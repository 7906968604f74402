package yamlfile

import (
	"regexp"
	"strings"
)

// Lookup gives an environment variable's value, as os.Getenv does.
type Lookup func(name string) string

// While the file is parsed, two private-use characters stand for the braces
// of ${NAME}, which would otherwise end a mapping such as {token: ${NAME}}.
const (
	variableStart = "\ue000"
	variableEnd   = "\ue001"
)

var (
	writtenVariable  = regexp.MustCompile(`\$\{([A-Za-z_]\w*)\}`)
	hiddenVariable   = regexp.MustCompile(`\$?` + variableStart + `\w+` + variableEnd)
	restoreVariables = strings.NewReplacer(variableStart, "${", variableEnd, "}")
)

func hideVariables(text string) string {
	return writtenVariable.ReplaceAllString(text, variableStart+"${1}"+variableEnd)
}

func (n *node) written() string { return restoreVariables.Replace(n.text) }

// expand returns the scalar's text with its variables' values. $${NAME} is the text ${NAME}.
func (n *node) expand(lookup Lookup) string {
	if lookup == nil || !strings.Contains(n.text, variableStart) {
		return n.written()
	}
	return hiddenVariable.ReplaceAllStringFunc(n.text, func(variable string) string {
		if escaped, ok := strings.CutPrefix(variable, "$"); ok {
			return restoreVariables.Replace(escaped)
		}
		name := strings.Trim(variable, variableStart+variableEnd)
		value := lookup(name)
		if value == "" && n.unset == "" {
			n.unset = name
		}
		return value
	})
}
