package yamlfile

import (
	"fmt"
	"regexp"
	"strings"

	"github.com/goccy/go-yaml/ast"
)

type kind int

const (
	null kind = iota
	scalar
	list
	mapping
)

func (k kind) String() string {
	return [...]string{"nothing", "a single value", "a list", "keys with values"}[k]
}

// node is a value with its aliases resolved. Scalars stay text until their field says
// what they are, so a meter called 007 or a price of 0.10 loses nothing.
type node struct {
	kind    kind
	line    int
	text    string
	items   []*node
	entries []entry
	// values and bytes measure the node with its aliases written out.
	values, bytes int
	// unset names a variable in text that has no value.
	unset string
}

type entry struct {
	key   string
	line  int
	value *node
}

type builder struct {
	anchors map[string]*node
}

func (b *builder) build(from ast.Node, depth int) (*node, error) {
	n := &node{line: lineOf(from), values: 1}
	if depth > 2*maxDepth {
		return nil, tooDeep(n.line)
	}
	var err error
	switch from := from.(type) {
	case *ast.NullNode:
	case *ast.AnchorNode:
		return b.anchor(from, depth)
	case *ast.AliasNode:
		if target, ok := b.anchors[from.Value.GetToken().Value]; ok {
			return target, nil
		}
		err = &Error{n.line, "a value that starts with * refers to an anchor, and there is none of that name above", quoteIt}
	case *ast.TagNode:
		if from.Start.Value == "!!str" {
			return b.build(from.Value, depth+1)
		}
		err = &Error{n.line, "a value that starts with ! is a YAML tag", quoteIt}
	case *ast.MappingNode:
		err = b.fillMapping(n, from, depth)
	case *ast.SequenceNode:
		err = b.fillList(n, from, depth)
	case *ast.LiteralNode:
		n.kind, n.text = scalar, from.Value.Value
	case ast.ScalarNode:
		n.kind, n.text = scalar, from.GetToken().Value
	default:
		err = &Error{n.line, "this kind of YAML is not supported", "write plain keys, values and lists"}
	}
	n.bytes += len(n.text)
	return n, err
}

func (b *builder) anchor(from *ast.AnchorNode, depth int) (*node, error) {
	n, err := b.build(from.Value, depth+1)
	if err != nil {
		return nil, err
	}
	if n.kind == null {
		return nil, &Error{lineOf(from), "a value that starts with & is a YAML anchor", quoteIt}
	}
	b.anchors[from.Name.GetToken().Value] = n
	return n, nil
}

// child builds a part of parent, and counts it against the limits.
func (b *builder) child(parent *node, from ast.Node, depth int) (*node, error) {
	n, err := b.build(from, depth+1)
	if err != nil {
		return nil, err
	}
	parent.values += n.values
	parent.bytes += n.bytes
	if parent.values > maxValues || parent.bytes > maxTextBytes {
		return nil, &Error{lineOf(from), fmt.Sprintf("with its aliases written out, the file has more than %d values or %d MiB",
			maxValues, maxTextBytes>>20), "use fewer aliases"}
	}
	return n, nil
}

func (b *builder) fillList(n *node, from *ast.SequenceNode, depth int) error {
	n.kind = list
	for _, value := range from.Values {
		item, err := b.child(n, value, depth)
		if err != nil {
			return err
		}
		n.items = append(n.items, item)
	}
	return nil
}

func (b *builder) fillMapping(n *node, from *ast.MappingNode, depth int) error {
	n.kind = mapping
	if len(from.Values) > maxKeys {
		return tooManyKeys(n.line)
	}
	var merged []*node
	lines := map[string]int{}
	for _, pair := range from.Values {
		value, err := b.child(n, pair.Value, depth)
		if err != nil {
			return err
		}
		e := entry{key: pair.Key.GetToken().Value, line: lineOf(pair.Key), value: value}
		switch {
		case pair.Key.IsMergeKey():
			merged = append(append(merged, value), value.items...)
		case from.IsFlowStyle && n.joinDecimals(e):
		case lines[e.key] != 0:
			return &Error{e.line, fmt.Sprintf("%q is given twice, first on line %d", shownKey(e.key), lines[e.key]),
				"remove one, or start a new list item with a dash"}
		default:
			lines[e.key] = e.line
			n.entries = append(n.entries, e)
		}
	}
	return n.merge(merged, lines)
}

// merge adds the keys from `<<: *anchor` that the mapping does not set itself.
func (n *node) merge(sources []*node, lines map[string]int) error {
	for _, source := range sources {
		if source.kind == scalar || source.kind == null {
			return &Error{n.line, "<< needs keys with values", "give it an alias of a section, such as *defaults"}
		}
		for _, e := range source.entries {
			if lines[e.key] == 0 {
				lines[e.key] = e.line
				n.entries = append(n.entries, e)
			}
		}
	}
	return nil
}

var (
	beforeComma = regexp.MustCompile(`^[-+]?\d[\d.,]*$`)
	afterComma  = regexp.MustCompile(`^\d[\d.]*$`)
)

// joinDecimals mends {price: 0,21}, which YAML reads as a price of 0 and a key 21 with no value.
func (n *node) joinDecimals(e entry) bool {
	if len(n.entries) == 0 || e.value.kind != null || !afterComma.MatchString(e.key) {
		return false
	}
	last := &n.entries[len(n.entries)-1]
	if len(last.value.text) > maxKeyBytes || !beforeComma.MatchString(last.value.text) {
		return false
	}
	last.value = &node{kind: scalar, line: last.line, text: last.value.text + "," + e.key}
	return true
}

// shownKey drops what follows the sign in "token:abc" or "token=abc", which may be a secret.
func shownKey(key string) string {
	if i := strings.IndexAny(key, ":= "+variableStart); i > 0 {
		return key[:i+1] + "…"
	}
	return restoreVariables.Replace(key)
}
