package importer

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"
)

var (
	camelHump    = regexp.MustCompile(`(\p{Ll}{2})(\p{Lu})`)
	plainLetters = strings.NewReplacer("ß", "ss", "ø", "o", "æ", "ae", "ł", "l")
)

// fold returns a header's words in lower case and without accents, with a space around each.
func fold(text string) string {
	const longest = 300
	text = camelHump.ReplaceAllString(text[:min(len(text), longest)], "$1 $2")
	text = strings.Map(func(r rune) rune {
		switch {
		case unicode.IsMark(r):
			return -1
		case unicode.IsLetter(r), unicode.IsDigit(r), strings.ContainsRune("€$£%°", r):
			return r
		}
		return ' '
	}, strings.ToLower(norm.NFKD.String(text)))
	return " " + strings.Join(strings.Fields(plainLetters.Replace(text)), " ") + " "
}

// vocabulary is parts of folded text. An underscore in its source stands for the edge of a word.
type vocabulary []string

func words(source string) vocabulary {
	parts := strings.Fields(source)
	for i := range parts {
		parts[i] = strings.ReplaceAll(parts[i], "_", " ")
	}
	return parts
}

func (v vocabulary) in(folded string) bool {
	return slices.ContainsFunc(v, func(part string) bool { return strings.Contains(folded, part) })
}

func (v vocabulary) without(folded string) string {
	for _, part := range v {
		folded = strings.ReplaceAll(folded, part, " ")
	}
	return folded
}

// The lists cover English, German, Dutch, French, Italian, Spanish, Portuguese, the Nordic languages and some Polish.
var (
	importWords = words(`import consum usage offtake _delivered _from_grid _purchase verbrauch bezug bezogen entnahme
		verbruik afname levering consomm soutir prelev prelie forbruk forbrug uttag anvandning kulutus pobor pobran zuzycie _ai_`)
	exportWords = words(`export inject _feed _fed_ _received _to_grid _sold_ _surplus _returned einspeis eingespeist ruckspeis
		rucklieferung uberschuss teruglever terugg invoeding immess immiss vertid excedent inyec injec inmatning innmating myynti oddan`)
	laggingWords = words(`lagging _lag_ induct indukt indutt _ind_ _q1_ _ri_`)
	leadingWords = words(`leading _lead_ capacit kapazit kapacit _cap_ _kap_ _q4_ _rc_`)
	// What a plant generates, or uses of that, is not what crosses the meter, though some portals call it so.
	doubtfulWords = words(`generat generac erzeug produc produk produz opwek tuotanto _pv_ solar _self_consum eigenverbrauch
		eigendeckung autoconso autoconsum _net_ _netto_ saldo forecast prognose`)
	reactiveWords = words(`reactiv reactie reaktiv reattiv reativ blind loisteho`)
	counterWords  = words(`cumul kumul zahlerstand zaehlerstand _stand_ meterstand tellerstand _index _counter _meter_reading _register_read
		lettura lectura malerstand matarstallning lukema`)
	// otherWords mark numbers that are no energy.
	otherWords = words(`factor faktor facteur _cos_ _cosphi _pf_ price preis prijs _prix prezzo precio _pris _cost kosten _cout betrag bedrag
		montant _importo _importe_ _eur_ _euro _ct_ _cent_ _cents_ _pence _p_kwh _gbp _usd _chf _sek_ _nok_ _dkk_ € $ £ % ° co2 _temp_ temperat
		_volt _spannung _kva_ _kvah_ _hz_ _max _minim status qualit kwaliteit _flag duration dauer _duree`)
	identityWords = words(`_id_ _no_ _nr_ number nummer numero _ean _mpan _mprn _nmi_ _cups_ _pod_ _prm_ _pdl_ serial account konto zahlpunkt lokation`)
	startWords    = words(`_start _begin _from_ _von_ _ab_ anfang _van_ _vanaf_ _debut _inizio _dalle_ _inicio _desde_ _fra_ _fran_ _alku _alkaa`)
	endWords      = words(`_end_ _ending_ _endtime _enddate _ende_ _endzeit _enddatum intervallende periodenende _to_ _until_ _till_ _bis_ _tot_ _eind
		_fin_ _fine_ _alle_ _hasta_ _fim_ _til_ _slut _loppu`)
	timeWords   = words(`time date datum zeit tijd _data_ fecha _tid _dato _aika stamp horodat _ts_ epoch _day_ _tag_ start _end_`)
	hourWords   = words(`_hour _hr_ _he_ stunde _uur_ _heure _ora_ _hora_ _timme_ _tunti_ godzina`)
	slotWords   = words(`period interval _slot _hh_ _sp_ quarter viertelstunde kwartier quarto cuarto`)
	meterWords  = words(`_meter_ zahler _compteur _contatore _contador _maler_ _matare _site_ _channel_ _kanal_`)
	unitWords   = words(`_unit _uom_ einheit eenheid _unidad _enhet _enhed yksikko jednostka`)
	zoneWords   = words(`zone _tz_ offset fuseau _fuso_`)
	totalWords  = words(`_total _subtotal _sum_ summe _summa _gesamt _totaal _som_ _somme_ _somma_ _suma_ yhteensa _average _mean_ _mittel durchschnitt gemiddeld moyenne _media_ _max _min_ _minim`)
	absentWords = words(`_missing_ _no_data_ _invalid_ _fehlt_ _fehlend _kein_wert _ungultig _ontbre _geen_gegevens _manquant _mancante_ _mangler_ _saknas_ _puuttu`)
	guessWords  = words(`_estim _substitut _ersatz geschatzt _geschat_ _stimat interpol _beraknad`)
)

// unit is that of a value. The zero unit is unknown.
type unit struct {
	name string
	// inKilo turns a value into kWh, kvarh, kW or kvar.
	inKilo          float64
	power, reactive bool
}

func (u unit) known() bool { return u.name != "" }

var (
	unitText = regexp.MustCompile(`^([km]?)(w|var)(h?)$`)
	// Taken word by word, "k Wh" would be a thousand times too little.
	spacedUnit     = regexp.MustCompile(` ([km]) ?(w|var) ?(h?) `)
	unitWrittenOut = strings.NewReplacer(" kilowatt hours ", " kwh ", " kilowatt hour ", " kwh ", " kilowattstunden ", " kwh ")
	unitInWords    = regexp.MustCompile(`(kwh|kvarh)|(?: |\d)([km]?(?:w|var)h?)\d* `)
)

func unitNamed(name string) unit {
	parts := unitText.FindStringSubmatch(strings.ToLower(name))
	if parts == nil {
		return unit{}
	}
	return unit{
		name:   strings.NewReplacer("m", "M", "w", "W").Replace(parts[0]),
		inKilo: map[string]float64{"": 0.001, "k": 1, "m": 1000}[parts[1]], power: parts[3] == "", reactive: parts[2] == "var",
	}
}

// unitIn returns the unit that a header names. It names none if it names two.
func unitIn(text string) unit {
	var found unit
	joined := spacedUnit.ReplaceAllString(unitWrittenOut.Replace(fold(text)), " $1$2$3 ")
	for _, match := range unitInWords.FindAllStringSubmatch(strings.ReplaceAll(joined, " ", "  "), -1) {
		u := unitNamed(match[1] + match[2])
		if found.known() && u != found {
			return unit{}
		}
		found = u
	}
	return found
}

type direction int

const (
	undirected direction = iota
	inward
	outward
	// doubtful values are read only if the user names them.
	doubtful
)

// meaning is what a header or a register's label says of its values.
type meaning struct {
	direction         direction
	unit              unit
	reactive, counter bool
	other             bool
}

var (
	// In an OBIS code, the first number is the quantity, and a second of 8 is a counter.
	obisCode = regexp.MustCompile(`(?:^|[^\d.])([1-8])\.(5|8|9|29)\.\d(?:$|[^\d.])`)
	// A+ and A- are active import and export; R and Q are reactive.
	signedLetter = regexp.MustCompile(`(?:^|[ (\[_])(?:([APRQ])([-+])|([-+])([APRQ]))(?:$|[ )\]_])`)
)

func meaningOf(text string) meaning {
	folded := fold(text)
	m := meaning{unit: unitIn(text), counter: counterWords.in(folded), other: otherWords.in(folded), direction: directionOf(folded)}
	m.reactive = m.unit.reactive || reactiveWords.in(folded) || laggingWords.in(folded) || leadingWords.in(folded)
	if code := obisCode.FindStringSubmatch(text); code != nil {
		m.direction = [...]direction{1: inward, outward, inward, outward, inward, doubtful, doubtful, outward}[whole(code[1])]
		m.reactive, m.counter = whole(code[1]) > 2, code[2] == "8"
	} else if sign := signedLetter.FindStringSubmatch(text); sign != nil {
		m.direction = map[string]direction{"+": inward, "-": outward}[sign[2]+sign[3]]
		m.reactive = m.reactive || strings.ContainsAny(sign[0], "RQ")
	}
	return m
}

func directionOf(folded string) direction {
	in, out := importWords.in(exportWords.without(folded)), exportWords.in(folded)
	switch {
	case laggingWords.in(folded):
		return inward
	case leadingWords.in(folded), out && !in:
		return outward
	case in && out, doubtfulWords.in(folded):
		return doubtful
	case in:
		return inward
	}
	return undirected
}

// or fills what m leaves open from n.
func (m meaning) or(n meaning) meaning {
	if m.direction == undirected {
		m.direction = n.direction
	}
	if !m.unit.known() {
		m.unit = n.unit
	}
	m.reactive, m.counter, m.other = m.reactive || n.reactive, m.counter || n.counter, m.other || n.other
	return m
}

// listed joins a few items as "a, b or c".
func listed(items []string, conjunction string) string {
	const most = 8
	if len(items) > most {
		items = append(slices.Clone(items[:most-1]), fmt.Sprintf("%d more", len(items)-most+1))
	}
	if len(items) < 2 {
		return strings.Join(items, "")
	}
	return strings.Join(items[:len(items)-1], ", ") + " " + conjunction + " " + items[len(items)-1]
}

// quoted keeps a file's text short and harmless on a terminal.
func quoted(text string) string { return fmt.Sprintf("%.60q", text) }

func quotedAll(texts []string) []string {
	all := make([]string, len(texts))
	for i, text := range texts {
		all[i] = quoted(text)
	}
	return all
}
