package schema

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"meterbook/schema/internal/yamlfile"
)

const (
	maxFormulaBytes = 64 << 10
	maxFormulaDepth = 32
)

// loadFormulas parses each virtual meter's formula, and then replaces the virtual meters in it by their parts.
func (l *siteLoader) loadFormulas() error {
	f := flattener{loader: l, index: map[string]int{}, written: map[int]Formula{}}
	for i, m := range l.site.Meters {
		f.index[m.Name] = i
	}
	var virtual []int
	for i, m := range l.site.Meters {
		if m.Model != ModelVirtual {
			continue
		}
		p := formulaParser{at: l.meterAt(i).Key("formula"), rest: normalName(l.file.Meters[i].Formula), index: f.index, names: l.meterNames}
		formula, err := p.parse()
		if err != nil {
			return err
		}
		f.written[i], virtual = formula, append(virtual, i)
	}
	for _, i := range virtual {
		if _, err := f.flatten(i, nil); err != nil {
			return err
		}
	}
	return nil
}

type flattener struct {
	loader  *siteLoader
	index   map[string]int
	written map[int]Formula
}

// flatten returns meter i in terms of meters that are not virtual. The path leads to it from the formula first asked for.
func (f flattener) flatten(i int, path []string) (Formula, error) {
	m, at := &f.loader.site.Meters[i], f.loader.meterAt(i).Key("formula")
	switch start := slices.Index(path, m.Name); {
	case m.Model != ModelVirtual:
		return Formula{{Meter: m.Name, Factor: 1}}, nil
	case m.Formula != nil:
		return m.Formula, nil
	case start >= 0:
		return nil, at.Mistake("the formulas go round in a circle: "+strings.Join(path[start:], " → ")+" → "+m.Name, "build one of them from other meters")
	}
	var terms Formula
	for _, term := range f.written[i] {
		part, err := f.flatten(f.index[term.Meter], append(path, m.Name))
		if err != nil {
			return nil, err
		}
		terms = append(terms, part.times(term.Factor)...)
	}
	terms = terms.combined()
	if len(terms) == 0 {
		return nil, at.Mistake("the formula of "+m.Name+" is always 0", "check its signs and factors")
	}
	// Written so that NaN fails too.
	if slices.ContainsFunc(terms, func(t Term) bool { return !(math.Abs(t.Factor) <= 1e9) }) {
		return nil, at.Mistake("the formula of "+m.Name+" has a factor above a billion", "check its factors")
	}
	m.Formula = terms
	return terms, nil
}

func (f Formula) times(factor float64) Formula {
	scaled := slices.Clone(f)
	for i := range scaled {
		scaled[i].Factor *= factor
	}
	return scaled
}

// combined has each meter once, in the order of first mention, and none that cancels out.
func (f Formula) combined() Formula {
	var sum Formula
	index := map[string]int{}
	for _, term := range f {
		if i, seen := index[term.Meter]; seen {
			sum[i].Factor += term.Factor
		} else {
			index[term.Meter], sum = len(sum), append(sum, term)
		}
	}
	return slices.DeleteFunc(sum, func(t Term) bool { return math.Abs(t.Factor) < 1e-12 })
}

// formulaParser reads this grammar, in which a product has at most one operand that is no number:
//
//	sum     = product {("+" | "-") product}
//	product = operand {("*" | "/") operand}
//	operand = ("+" | "-") operand | "(" sum ")" | name | "'" name "'" | number ["%"]
type formulaParser struct {
	at    yamlfile.Place
	rest  string
	depth int
	index map[string]int
	names func() []string
}

// formulaValue is a sum of meters, or a plain number if it has no terms.
type formulaValue struct {
	terms  Formula
	number float64
}

var (
	formulaSigns  = strings.NewReplacer("−", "-", "–", "-", "×", "*", "·", "*", `"`, "'")
	formulaNumber = regexp.MustCompile(`^\d*[.,]?\d+`)
)

func (p *formulaParser) parse() (Formula, error) {
	if len(p.rest) > maxFormulaBytes {
		return nil, p.at.Mistake(fmt.Sprintf("the formula is longer than %d KiB", maxFormulaBytes>>10), "build it from several virtual meters")
	}
	p.rest = formulaSigns.Replace(strings.Join(strings.Fields(p.rest), " "))
	value, err := p.sum()
	switch {
	case err != nil:
		return nil, err
	case p.rest != "":
		return nil, p.expected("+, -, * or /")
	case value.terms == nil:
		return nil, p.at.Mistake("the formula names no meter", "write it like main - compressors")
	}
	return value.terms.combined(), nil
}

func (p *formulaParser) expected(what string) error {
	where := "at its end"
	if p.rest != "" {
		where = fmt.Sprintf("before %.30q", p.rest)
	}
	return p.at.Mistake(fmt.Sprintf("the formula needs %s %s", what, where), "write it like main - 0.5 * (ovens + chillers)")
}

// take consumes the next sign if it is one of those given, and returns it, or else 0.
func (p *formulaParser) take(signs string) byte {
	p.rest = strings.TrimLeft(p.rest, " ")
	if p.rest == "" || strings.IndexByte(signs, p.rest[0]) < 0 {
		return 0
	}
	sign := p.rest[0]
	p.rest = p.rest[1:]
	return sign
}

func (v formulaValue) times(factor float64) formulaValue {
	return formulaValue{terms: v.terms.times(factor), number: v.number * factor}
}

func (p *formulaParser) sum() (formulaValue, error) {
	left, err := p.product()
	for err == nil {
		sign := p.take("+-")
		if sign == 0 {
			break
		}
		var right formulaValue
		if right, err = p.product(); err == nil && (left.terms == nil) != (right.terms == nil) {
			err = p.at.Mistake("the formula adds or subtracts a plain number, which is no energy", "check the meters' names; a number can only be a factor, like 0.5 * main")
		}
		if sign == '-' {
			right = right.times(-1)
		}
		left = formulaValue{terms: append(left.terms, right.terms...), number: left.number + right.number}
	}
	return left, err
}

func (p *formulaParser) product() (formulaValue, error) {
	meters, factor := Formula(nil), 1.0
	for sign := byte('*'); sign != 0; sign = p.take("*/") {
		operand, err := p.operand()
		switch {
		case err != nil:
			return formulaValue{}, err
		case operand.terms != nil && (meters != nil || sign == '/'):
			return formulaValue{}, p.at.Mistake("the formula multiplies or divides by a meter", "use only numbers as factors")
		case operand.terms != nil:
			meters = operand.terms
		case sign == '*':
			factor *= operand.number
		case operand.number == 0:
			return formulaValue{}, p.at.Mistake("the formula divides by 0", "check its factors")
		default:
			factor /= operand.number
		}
	}
	return formulaValue{terms: meters, number: 1}.times(factor), nil
}

func (p *formulaParser) operand() (formulaValue, error) {
	p.depth++
	defer func() { p.depth-- }()
	if p.depth > maxFormulaDepth {
		return formulaValue{}, p.at.Mistake(fmt.Sprintf("the formula is nested more than %d levels deep", maxFormulaDepth), "simplify it")
	}
	switch p.take("+-('") {
	case '+':
		return p.operand()
	case '-':
		value, err := p.operand()
		return value.times(-1), err
	case '(':
		value, err := p.sum()
		if err == nil && p.take(")") == 0 {
			err = p.expected("a closing )")
		}
		return value, err
	case '\'':
		var name string
		name, p.rest, _ = strings.Cut(p.rest, "'")
		return p.meter(name)
	}
	return p.nameOrNumber()
}

func (p *formulaParser) meter(name string) (formulaValue, error) {
	if _, known := p.index[name]; !known {
		return formulaValue{}, p.at.Mistake(fmt.Sprintf("the formula names %.64q, but there is no such meter", name), yamlfile.Suggest(name, p.names()))
	}
	return formulaValue{terms: Formula{{Meter: name, Factor: 1}}}, nil
}

func (p *formulaParser) nameOrNumber() (formulaValue, error) {
	name, digits := p.longestName(), formulaNumber.FindString(p.rest)
	switch {
	case name != "" && name == digits:
		return formulaValue{}, p.at.Mistake(fmt.Sprintf("in the formula, %s could be a number or the meter of that name", name),
			fmt.Sprintf("write '%s' for the meter, or 0%[1]s for the number", name))
	case len(name) > len(digits):
		p.rest = p.rest[len(name):]
		return p.meter(name)
	case digits != "" && endsWord(p.rest[len(digits):]):
		p.rest = p.rest[len(digits):]
		number, err := yamlfile.ParseNumber(digits)
		if err != nil {
			return formulaValue{}, p.at.Mistake("in the formula, "+err.Error(), "")
		}
		if p.take("%") != 0 {
			number = number.Shift(-2)
		}
		return formulaValue{number: number.InexactFloat64()}, nil
	}
	after := strings.TrimLeftFunc(p.rest, func(r rune) bool { return isNameLetter(r) || r == '-' || r == '.' })
	if word := strings.TrimSuffix(p.rest, after); word != "" {
		return p.meter(word)
	}
	return formulaValue{}, p.expected("a meter or a number")
}

// longestName returns the longest meter's name that the rest starts with, so hall-1 is a meter and not a difference.
func (p *formulaParser) longestName() string {
	name, letters := "", 0
	for i, r := range p.rest {
		if letters++; letters > maxNameLetters || !isNameLetter(r) && !unicode.IsSpace(r) && r != '-' && r != '.' {
			break
		}
		end := i + utf8.RuneLen(r)
		if _, known := p.index[p.rest[:end]]; known && endsWord(p.rest[end:]) {
			name = p.rest[:end]
		}
	}
	return name
}

func endsWord(rest string) bool {
	next, _ := utf8.DecodeRuneInString(rest)
	return !isNameLetter(next) && next != '.'
}
