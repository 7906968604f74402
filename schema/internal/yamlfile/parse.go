package yamlfile

import (
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/goccy/go-yaml"
	"github.com/goccy/go-yaml/ast"
	"github.com/goccy/go-yaml/lexer"
	"github.com/goccy/go-yaml/parser"
	"github.com/goccy/go-yaml/token"
)

// The limits lie far above real use. The parser's time and memory grow faster than each of them.
const (
	maxDepth    = 16
	maxTokens   = 150_000
	maxKeys     = 2_000
	maxKeyBytes = 100
	// maxValues counts a value once for each alias that repeats it.
	maxValues = 200_000
	// maxTextBytes does the same for the values' text.
	maxTextBytes = 8 << 20
)

const quoteIt = "put the value in quotes"

// parse returns the file's one document, or nil if it has none.
func parse(text string) (top *node, err error) {
	defer func() {
		// The parser panics on some malformed input, which is still the file's fault.
		if recover() != nil {
			top, err = nil, &Error{Problem: "this is not valid YAML", Remedy: "check the indentation, brackets and quotes"}
		}
	}()
	// Text copied from a web page or a mail has no-break spaces, which look like any other.
	text = strings.ReplaceAll(text, "\u00a0", " ")
	if err := checkIndentation(text); err != nil {
		return nil, err
	}
	tokens := lexer.Tokenize(text)
	if err := checkSize(tokens); err != nil {
		return nil, err
	}
	file, err := parser.Parse(tokens, 0, parser.AllowDuplicateMapKey())
	if err != nil {
		return nil, syntaxError(err)
	}
	for _, document := range file.Docs {
		if document.Body == nil || document.Body.Type() == ast.DirectiveType {
			continue
		}
		if top != nil {
			return nil, &Error{lineOf(document.Body), "a second document starts here", "remove the --- above it"}
		}
		b := builder{anchors: map[string]*node{}}
		if top, err = b.build(document.Body, 0); err != nil {
			return nil, err
		}
	}
	return top, nil
}

func checkIndentation(text string) error {
	number := 0
	for line := range strings.Lines(text) {
		number++
		content := strings.TrimLeft(line, " \t")
		if content == "" || content[0] == '\n' || content[0] == '#' {
			continue
		}
		if strings.Contains(line[:len(line)-len(content)], "\t") {
			return &Error{number, "the line is indented with a tab", "indent with spaces"}
		}
	}
	return nil
}

// checkSize applies the limits before the parser sees the tokens.
func checkSize(tokens token.Tokens) error {
	if len(tokens) > maxTokens {
		return &Error{0, fmt.Sprintf("the file has more than %d keys, values and signs", maxTokens), "split it"}
	}
	type block struct{ column, keys int }
	var open []block
	brackets := 0
	for _, t := range tokens {
		first := t
		switch t.Type {
		case token.SequenceStartType, token.MappingStartType:
			brackets++
		case token.SequenceEndType, token.MappingEndType:
			brackets = max(0, brackets-1)
		case token.MappingValueType:
			if t.Prev != nil {
				first = t.Prev
			}
			if len(first.Value) > maxKeyBytes {
				return &Error{t.Position.Line, fmt.Sprintf("a key is longer than %d bytes", maxKeyBytes), "check the lines above for a missing colon"}
			}
			fallthrough
		case token.SequenceEntryType, token.MappingKeyType:
			if brackets > 0 {
				break
			}
			column := first.Position.Column
			for len(open) > 0 && open[len(open)-1].column > column {
				open = open[:len(open)-1]
			}
			if len(open) == 0 || open[len(open)-1].column < column {
				open = append(open, block{column: column})
			}
			if t.Type != token.SequenceEntryType {
				open[len(open)-1].keys++
			}
			if open[len(open)-1].keys > maxKeys {
				return tooManyKeys(t.Position.Line)
			}
		}
		if len(open)+brackets > maxDepth {
			return tooDeep(t.Position.Line)
		}
	}
	return nil
}

func tooManyKeys(line int) error {
	return &Error{line, fmt.Sprintf("a section has more than %d keys", maxKeys), "check the indentation"}
}

func tooDeep(line int) error {
	return &Error{line, fmt.Sprintf("the file is nested more than %d levels deep", maxDepth), "check the brackets and the indentation"}
}

// quotedText matches what the parser quotes from the file, which may be a secret. Single signs stay.
var quotedText = regexp.MustCompile(`: .*|"[^"]{2,}"|'[^' ]{2,}'`)

func syntaxError(err error) error {
	mistake := &Error{Problem: "this is not valid YAML",
		Remedy: "check the indentation, brackets and quotes here and just above, and quote a value that has a colon or starts with a sign"}
	var cause yaml.Error
	if errors.As(err, &cause) {
		mistake.Problem += " (" + quotedText.ReplaceAllString(cause.GetMessage(), "") + ")"
		if t := cause.GetToken(); t != nil {
			mistake.Line = t.Position.Line
		}
		if strings.Contains(cause.GetMessage(), "escape") {
			mistake.Remedy = "put a value with backslashes in 'single quotes'"
		}
	}
	return mistake
}

func lineOf(n ast.Node) int {
	if t := n.GetToken(); t != nil {
		return t.Position.Line
	}
	return 0
}
