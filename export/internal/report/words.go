package report

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/language"
	"golang.org/x/text/message"

	"meterbook/schema"
)

// grouped writes a number with commas between its thousands.
func grouped(number float64, places int) string {
	return message.NewPrinter(language.English).Sprintf("%.*f", places, number)
}

func percent(share float64) string { return fmt.Sprintf("%.0f %%", share*100) }

func completeness(u Usage) string { return fmt.Sprintf("%.1f %%", u.ShownCompleteness()*100) }

// Sentence gives a message its capital and its full stop. A first word that is a unit, a key or a file keeps its spelling.
func Sentence(message string) string {
	if message == "" {
		return ""
	}
	if word, _, _ := strings.Cut(message, " "); word == strings.ToLower(word) && !strings.ContainsAny(word, `./\:_`) {
		first, size := utf8.DecodeRuneInString(message)
		message = string(unicode.ToUpper(first)) + message[size:]
	}
	return strings.TrimSuffix(message, ".") + "."
}

// Kilowatts is a power for a sentence.
func Kilowatts(kw float64) string {
	if math.Abs(kw) < 10 {
		return grouped(kw, 2) + " kW"
	}
	return grouped(kw, 1) + " kW"
}

// WindowName is a demand window for a sentence, such as "quarter hour".
func WindowName(window time.Duration) string {
	switch window {
	case 15 * time.Minute:
		return "quarter hour"
	case 30 * time.Minute:
		return "half hour"
	case time.Hour:
		return "hour"
	}
	return fmt.Sprintf("%.0f-minute window", window.Minutes())
}

// Caveats say, in a sentence each, why the report's figures are not final or not exact.
func (r *Report) Caveats() []string {
	var incomplete, approximate, cutShort []*Meter
	for _, m := range r.Meters {
		if m.Figures.Worst() < schema.Spread {
			incomplete = append(incomplete, m)
		}
		if m.Figures.Approximate && m.Figures.HasData() {
			approximate = append(approximate, m)
		}
		if slices.ContainsFunc(m.Findings, func(f schema.Finding) bool { return f.Kind == schema.FindingRetention }) {
			cutShort = append(cutShort, m)
		}
	}
	var caveats []string
	if r.Provisional {
		caveats = append(caveats, "Provisional: this report is issued again when the missing data arrives.")
	}
	if r.Period.Contains(r.Now) {
		caveats = append(caveats, "The period is still running.")
	}
	switch {
	case len(incomplete) == 1:
		caveats = append(caveats, fmt.Sprintf("Incomplete: the data of %s covers %s of the period.", incomplete[0].Title, completeness(incomplete[0].Figures.Usage)))
	case len(incomplete) > 1:
		caveats = append(caveats, fmt.Sprintf("Incomplete: %s have missing or estimated intervals.", Titles(incomplete)))
	}
	if len(approximate) > 0 {
		caveats = append(caveats, fmt.Sprintf("Approximate: some lines of the bills of %s rest on incomplete or coarse data.", Titles(approximate)))
	}
	if len(cutShort) > 0 {
		caveats = append(caveats, fmt.Sprintf("Cut short: InfluxDB lacks older data of %s, so a ratchet or a total may be too low. "+
			"Report from the site's archive.", Titles(cutShort)))
	}
	return caveats
}

// Insights are the findings, in plain words, of a meter's demand analysis.
func (r *Report) Insights(d *Detail, demand *Demand) []string {
	said := []string{r.peakInsight(d, demand), sharesInsight(demand), capInsight(d.Meter.Figures.Usage, demand)}
	if shape := demand.Shape; shape != nil && !math.IsNaN(shape.OutsideShare) {
		if hours := r.Site.WorkingHours; hours.Days != [7]bool{} {
			said = append(said, fmt.Sprintf("%s of the energy was used outside working hours (%s).", percent(shape.OutsideShare), spellHours(hours)))
		}
		if shape.BaseKW > 0 {
			said = append(said, fmt.Sprintf("The base load, which hardly ever stops, is %s and makes up %s of the energy.", Kilowatts(shape.BaseKW), percent(shape.BaseShare)))
		}
	}
	said = append(said, reactiveInsight(d.Meter))
	return slices.DeleteFunc(said, func(sentence string) bool { return sentence == "" })
}

func (r *Report) peakInsight(d *Detail, demand *Demand) string {
	figures := d.Meter.Figures
	if figures.Peak.KW <= 0 {
		return ""
	}
	window := WindowName(d.Window)
	text := "The highest " + window + " drew "
	if figures.Peak.LowerBound {
		text += "at least "
	}
	text += Kilowatts(figures.Peak.KW)
	if start := figures.Peak.Start; !start.IsZero() {
		text += start.In(r.Site.Zone).Format(", on Monday 2 January at 15:04")
	}
	text += "."
	if charges := demandCharges(d.Meter.Bills); charges != nil && charges.Amount.IsPositive() {
		text += fmt.Sprintf(" Demand charges came to %s before tax.", charges)
	}
	if next := demand.NextHighest; next != nil && next.Saving != nil && next.Saving.Amount.IsPositive() {
		text += fmt.Sprintf(" That one %s cost %s: the next highest drew %s.", window, next.Saving, Kilowatts(next.KW))
	}
	return text
}

func sharesInsight(demand *Demand) string {
	if len(demand.Peaks) == 0 || demand.Peaks[0].LowerBound {
		return ""
	}
	peak, largest := demand.Peaks[0], -1
	for i, part := range peak.Parts {
		if math.IsNaN(part.KW) {
			return ""
		}
		if largest < 0 || part.KW > peak.Parts[largest].KW {
			largest = i
		}
	}
	if largest < 0 || peak.Parts[largest].KW <= 0 {
		return ""
	}
	part, about := peak.Parts[largest], ""
	if part.Quality != schema.Measured {
		about = "about "
	}
	return fmt.Sprintf("The largest metered share of that peak was %s, with %s%s (%s).",
		demand.SubMeters[largest].Title, about, Kilowatts(part.KW), percent(part.KW/peak.KW))
}

// capInsight names the cut that saves most and touches no more than one hour in a hundred.
// Of cuts that save the same, as those below a ratchet do, it names the mildest.
func capInsight(usage Usage, demand *Demand) string {
	bound := ""
	if usage.Worst() != schema.Measured {
		bound = "at least "
	}
	best := Cap{Saving: &Money{}}
	for _, level := range demand.Caps {
		if level.Saving != nil && level.Saving.Amount.GreaterThan(best.Saving.Amount) && level.Hours > 0 && level.Hours <= demand.Shape.Hours/100 {
			best = level
		}
	}
	if best.Hours == 0 {
		return ""
	}
	return fmt.Sprintf("Holding the demand at %s would have saved %s before tax. The load was above that for %s%g h, by %s kWh in all.",
		Kilowatts(best.KW), best.Saving, bound, math.Round(best.Hours*100)/100, grouped(best.KWh, 1))
}

func reactiveInsight(m *Meter) string {
	var cost Money
	for _, bill := range m.Bills {
		for _, line := range bill.Lines {
			if line.Unit == "kvarh" {
				cost = Money{Amount: cost.Amount.Add(line.Amount), Currency: bill.Currency, Decimals: bill.Decimals}
			}
		}
	}
	if !cost.Amount.IsPositive() || m.Figures.PowerFactor == nil {
		return ""
	}
	return fmt.Sprintf("Reactive energy cost %s before tax, at a power factor of %.2f.", cost, *m.Figures.PowerFactor)
}

// spellHours writes working hours like "Mon-Fri 07:00-18:00".
func spellHours(hours schema.WorkingHours) string {
	name := func(fromMonday int) string { return time.Weekday((fromMonday + 1) % 7).String()[:3] }
	var runs []string
	for day := 0; day < 7; day++ {
		if !hours.Days[(day+1)%7] {
			continue
		}
		first := day
		for day < 6 && hours.Days[(day+2)%7] {
			day++
		}
		if runs = append(runs, name(first)); day > first {
			runs[len(runs)-1] += "-" + name(day)
		}
	}
	return fmt.Sprintf("%s %02d:%02d-%02d:%02d", strings.Join(runs, ", "), hours.From/60, hours.From%60, hours.To/60, hours.To%60)
}
