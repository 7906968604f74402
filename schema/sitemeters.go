package schema

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"meterbook/schema/internal/yamlfile"
)

const maxMeters = 2000

func (l *siteLoader) meterAt(i int) yamlfile.Place { return l.top.Key("meters").Item(i) }

func (l *siteLoader) loadMeters() error {
	switch count := len(l.file.Meters); {
	case count == 0:
		return l.top.Key("meters").Mistake("there are no meters", "list at least one under `meters:`, such as `- {name: main, model: file}`")
	case count > maxMeters:
		return l.top.Key("meters").Mistake(fmt.Sprintf("there are more than %d meters", maxMeters), "split them into several sites")
	}
	lines := map[string]int{}
	for i, entry := range l.file.Meters {
		at := l.meterAt(i)
		meter, err := l.loadMeter(at, entry)
		if err != nil {
			return err
		}
		// Reports' file and sheet names do not tell letter cases apart.
		key := strings.ToLower(meter.Name)
		if line, taken := lines[key]; taken {
			return at.Key("name").Mistake(fmt.Sprintf("the name %q is already used on line %d", meter.Name, line),
				"give each meter a name of its own, which differs in more than letter case")
		}
		lines[key] = meter.Line
		l.site.Meters = append(l.site.Meters, meter)
	}
	return cmp.Or(l.checkLines(), l.checkParents(), l.loadFormulas())
}

func (l *siteLoader) loadMeter(at yamlfile.Place, entry meterEntry) (Meter, error) {
	if err := cmp.Or(requireKey(at, "the meter", "name", "main"), checkMeterName(at.Key("name"), entry.Name)); err != nil {
		return Meter{}, err
	}
	name := normalName(entry.Name)
	title := cmp.Or(strings.Join(strings.Fields(entry.Title), " "), name)
	m := Meter{
		Name: name, Title: title, Line: at.Line(), Parent: normalName(entry.Parent),
		CostCentre: cmp.Or(strings.Join(strings.Fields(entry.CostCentre), " "), title),
		Site:       cmp.Or(normalName(entry.Site), l.site.Name), RemoteName: cmp.Or(normalName(entry.RemoteName), name),
	}
	for _, part := range []func(yamlfile.Place, meterEntry, *Meter) error{
		l.loadKind, l.loadDevice, loadClock, loadMultiplier, l.loadService, l.loadBilling,
	} {
		if err := part(at, entry, &m); err != nil {
			return Meter{}, err
		}
	}
	return m, nil
}

func modelNames(models []Model) []string {
	var names []string
	for _, model := range models {
		names = append(names, model.Name)
	}
	return append(names, ModelFile, ModelVirtual)
}

// loadKind sets the model, and refuses the keys that would have no effect with it.
func (l *siteLoader) loadKind(at yamlfile.Place, entry meterEntry, m *Meter) (err error) {
	remote := m.Site != l.site.Name
	if entry.Model != "" {
		if m.Model, err = oneOf(at.Key("model"), "model", entry.Model, modelNames(l.models)); err != nil {
			return err
		}
	}
	refuse := func(kind string, keys ...string) error {
		for _, key := range keys {
			if at.Key(key).Given() {
				return at.Key(key).Mistake(fmt.Sprintf("%s is %s, so %s has no meaning for it", m.Name, kind, key), "remove it, or correct the meter's model or site")
			}
		}
		return nil
	}
	switch {
	case m.Model == ModelVirtual:
		return cmp.Or(requireKey(at, m.Name, "formula", "main - compressors"),
			refuse("a virtual meter", "address", "unit", "clock", "multiplier", "in_service", "quirks", "site", "remote_name"))
	case remote:
		return cmp.Or(checkSiteName(at.Key("site"), m.Site), checkMeterName(at.Key("remote_name"), m.RemoteName),
			refuse("collected by another site", "address", "unit", "clock", "multiplier", "quirks", "formula"))
	case m.Model == "":
		return at.Mistake(m.Name+" has no model", "add `model:` with one of "+strings.Join(modelNames(l.models), ", "))
	case m.RemoteName != m.Name:
		return refuse("a meter of this site", "remote_name")
	case m.Model == ModelFile:
		return refuse("filled from files", "address", "quirks", "formula")
	}
	return cmp.Or(refuse("a device", "formula"), requireKey(at, m.Name, "address", "tcp://192.168.1.50:502"))
}

func (l *siteLoader) loadDevice(at yamlfile.Place, entry meterEntry, m *Meter) (err error) {
	if entry.Address == "" {
		return nil
	}
	if m.Address, err = parseAddress(at.Key("address"), entry.Address); err != nil {
		return err
	}
	// On a serial line, 0 is a broadcast that nobody answers. Some makers use the reserved 248 to 255.
	unit := valueOr(entry.Unit, 1)
	if unit < 0 || unit > 255 || unit == 0 && m.Address.Transport != TCP {
		return at.Key("unit").Mistake(at.Key("unit").Written()+" is not a Modbus unit number", "give the address set in the meter, from 1 to 247")
	}
	m.Unit = byte(unit)
	model := l.models[slices.IndexFunc(l.models, func(model Model) bool { return model.Name == m.Model })]
	m.Quirks, err = loadQuirks(at.Key("quirks"), entry.Quirks, model)
	return err
}

func loadQuirks(at yamlfile.Place, written map[string]string, model Model) (map[string]string, error) {
	if len(written) == 0 {
		return nil, nil
	}
	quirks := map[string]string{}
	for _, key := range at.Keys() {
		name := strings.ToLower(key)
		answers, known := model.Quirks[name]
		if !known {
			return nil, at.Key(key).Mistake(fmt.Sprintf("the %s has no quirk %q", model.Name, key),
				yamlfile.Suggest(key, slices.Sorted(maps.Keys(model.Quirks))))
		}
		answer, err := oneOf(at.Key(key), name, written[key], answers)
		if err != nil {
			return nil, err
		}
		quirks[name] = answer
	}
	return quirks, nil
}

func loadClock(at yamlfile.Place, entry meterEntry, m *Meter) error {
	mode := ClockMode(strings.ToLower(cmp.Or(entry.Clock, string(ClockAuto))))
	if mode == ClockAuto || mode == ClockLocal {
		m.Clock = Clock{Mode: mode}
		return nil
	}
	offset, ok := fixedOffset(entry.Clock)
	if !ok {
		return at.Key("clock").Mistake(fmt.Sprintf("unknown clock %q", at.Key("clock").Written()), `use auto, local, utc, or an offset like "+01:00"`)
	}
	m.Clock = Clock{Mode: ClockFixed, Offset: offset}
	return nil
}

func loadMultiplier(at yamlfile.Place, entry meterEntry, m *Meter) error {
	if m.Multiplier = valueOr(entry.Multiplier, 1); m.Multiplier <= 0 {
		return at.Key("multiplier").Mistake("the multiplier must be above 0", "give the transformers' ratio, such as 40 for 200/5 A")
	}
	return nil
}

func (l *siteLoader) loadService(at yamlfile.Place, entry meterEntry, m *Meter) error {
	at = at.Key("in_service")
	from, badFrom := serviceDate(at.Key("from"), entry.InService.From, l.site.Zone)
	to, badTo := serviceDate(at.Key("to"), entry.InService.To, l.site.Zone)
	m.Service = Period{Start: from.Start.UTC(), End: to.End.UTC()}
	if !from.IsZero() && !to.IsZero() && m.Service.Duration() <= 0 {
		return at.Mistake(m.Name+" leaves service before it enters it", "check from and to")
	}
	return cmp.Or(badFrom, badTo)
}

// serviceDate returns a whole local day for a date, and an instant for a time.
func serviceDate(at yamlfile.Place, text string, zone *time.Location) (Period, error) {
	if text == "" {
		return Period{}, nil
	}
	if day, ok := localDay(text, zone); ok {
		return day, nil
	}
	for _, layout := range []string{"2006-01-02 15:04", time.DateTime, "2006-01-02 15:04Z07:00", "2006-01-02 15:04:05Z07:00", "2.1.2006 15:04"} {
		if t, err := time.ParseInLocation(layout, strings.Replace(text, "T", " ", 1), zone); err == nil {
			return Period{Start: t, End: t}, nil
		}
	}
	return Period{}, at.Mistake(fmt.Sprintf("%q is not a day or a time", at.Written()), "write it like 2026-03-01 or 2026-03-01 14:30")
}

func (l *siteLoader) loadBilling(at yamlfile.Place, entry meterEntry, m *Meter) error {
	m.Tariff = l.path(entry.Tariff)
	for i, path := range entry.Compare {
		if path == "" {
			return at.Key("compare").Item(i).Mistake("a tariff to compare has no path", "give one, or remove the item")
		}
		m.Compare = append(m.Compare, l.path(path))
	}
	peaks := at.Key("earlier_peaks")
	for _, key := range peaks.Keys() {
		if _, err := time.Parse("2006-01", key); err != nil || entry.EarlierPeaks[key] < 0 {
			return peaks.Key(key).Mistake(fmt.Sprintf("%s: %s is not a month with its peak", key, peaks.Key(key).Written()), "write it like `2026-01: 410.5`, in kW")
		}
	}
	m.EarlierPeaksKW = entry.EarlierPeaks
	return nil
}

// checkLines makes sure that the meters which share a line can take turns on it.
func (l *siteLoader) checkLines() error {
	type seat struct {
		target string
		unit   byte
	}
	firstOnLine, seats := map[string]Meter{}, map[seat]Meter{}
	for i, m := range l.site.Meters {
		if !m.IsDevice() {
			continue
		}
		first, shared := firstOnLine[m.Address.Target]
		if !shared {
			firstOnLine[m.Address.Target] = m
		} else if first.Address.settings() != m.Address.settings() {
			return l.meterAt(i).Key("address").Mistake(fmt.Sprintf("%s uses %s, but %s (line %d) uses %s on the same line",
				m.Name, m.Address.settings(), first.Name, first.Line, first.Address.settings()), "all meters on a line need the same settings")
		}
		place := seat{m.Address.Target, m.Unit}
		if other, taken := seats[place]; taken {
			return l.meterAt(i).Key("unit").Mistake(fmt.Sprintf("%s and %s (line %d) are both unit %d on the same line", m.Name, other.Name, other.Line, m.Unit),
				"give each the unit number set in the meter; a meter that was taken out keeps its history as `model: file`")
		}
		seats[place] = m
	}
	return nil
}

func (l *siteLoader) checkParents() error {
	parents := map[string]string{}
	for _, m := range l.site.Meters {
		parents[m.Name] = m.Parent
	}
	for i, m := range l.site.Meters {
		at := l.meterAt(i).Key("parent")
		if _, known := parents[m.Parent]; m.Parent != "" && !known {
			return l.unknownMeter(at)
		}
		chain := []string{m.Name}
		for name := m.Parent; name != "" && len(chain) <= len(parents); name = parents[name] {
			if chain = append(chain, name); name == m.Name {
				return at.Mistake("the parents go round in a circle: "+strings.Join(chain, " → "), "remove one of them")
			}
		}
	}
	return nil
}

func (l *siteLoader) meterNames() []string {
	names := make([]string, len(l.site.Meters))
	for i, m := range l.site.Meters {
		names[i] = m.Name
	}
	return names
}

func (l *siteLoader) unknownMeter(at yamlfile.Place) error {
	return at.Mistake(fmt.Sprintf("there is no meter %q", at.Written()), yamlfile.Suggest(at.Written(), l.meterNames()))
}
