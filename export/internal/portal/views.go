package portal

import (
	"bytes"
	"fmt"
	"html/template"
	"math"
	"net/http"
	"strings"
	"time"

	"github.com/shopspring/decimal"
	"golang.org/x/text/language"
	"golang.org/x/text/message"

	"meterbook/export/internal/report"
	"meterbook/schema"
)

// views holds each page's template by its file's name.
type views map[string]*template.Template

func newViews(zone *time.Location) views {
	layout := func(text string) func(time.Time) string {
		return func(t time.Time) string { return t.In(zone).Format(text) }
	}
	functions := template.FuncMap{
		"moment": layout("Mon 2 Jan 2006, 15:04"), "dayAndTime": layout("Mon 2 Jan, 15:04"),
		"number": number, "kwh": kwh, "kw": kw, "exact": exact, "money": money, "percent": percent,
		"count": count, "length": length, "sentence": report.Sentence, "clockError": clockError, "window": report.WindowName,
		"periodName":  func(p schema.Period) string { return report.PeriodName(p, zone) },
		"periodQuery": func(p schema.Period) template.URL { return periodQuery(p, zone) },
		"firstDay":    func(p schema.Period) string { return firstDay(p, zone) },
		"lastDay":     func(p schema.Period) string { return lastDay(p, zone) },
	}
	all := views{}
	for _, name := range []string{"overview", "meter", "reports", "new", "sign-in", "refusal"} {
		all[name] = template.Must(template.New(name).Funcs(functions).
			ParseFS(files, "templates/layout.html", "templates/parts.html", "templates/"+name+".html"))
	}
	return all
}

// frame is what surrounds a page's own view. Site is empty until people are signed in.
type frame[V any] struct {
	Page, Title, Root, Site, Zone, User string
	Now                                 time.Time
	View                                V
}

// show sends a page whole or not at all.
func show[V any](p *portal, w http.ResponseWriter, r *http.Request, status int, name, title string, view V) error {
	f := frame[V]{Page: name, Title: title, Root: root(r), User: p.accounts.User(r), Now: p.Now(), View: view}
	if f.User != "" || !p.accounts.Required() {
		f.Site, f.Zone = p.Site.Name, p.Site.Zone.String()
	}
	var body bytes.Buffer
	if err := p.views[name].ExecuteTemplate(&body, "layout", f); err != nil {
		return err
	}
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.WriteHeader(status)
	// A browser that has gone away needs no second answer.
	_, _ = body.WriteTo(w)
	return nil
}

// number rounds half away from zero, as the workbook's cells do, and groups the thousands.
func number(value float64, places int) string {
	rounded := decimal.NewFromFloat(report.Tidy(value)).Round(int32(places))
	return message.NewPrinter(language.English).Sprintf("%.*f", places, rounded.InexactFloat64())
}

func kwh(value float64) string { return number(value, 1) }

func kw(value float64) string { return number(value, 2) }

// exact shows every place that a price or a quantity has, and at least some.
func exact(value decimal.Decimal, atLeast int) string {
	_, fraction, _ := strings.Cut(value.String(), ".")
	return number(value.InexactFloat64(), min(max(len(fraction), atLeast), 9))
}

func money(amount decimal.Decimal, places int32) string {
	return number(amount.InexactFloat64(), int(places))
}

// percent rounds down, so that a period with a gap never reads 100.
func percent(share float64) string {
	return strings.TrimSuffix(number(math.Floor(report.Tidy(share*1000))/10, 1), ".0")
}

func count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return number(float64(n), 0) + " " + noun
}

// length is a duration in the one or two units that people would use.
func length(d time.Duration) string {
	minutes := int(d.Round(time.Minute) / time.Minute)
	switch hours := minutes / 60; {
	case hours >= 48:
		return count((hours+12)/24, "day")
	case hours == 0:
		return count(minutes, "minute")
	case minutes%60 == 0:
		return count(hours, "hour")
	}
	return fmt.Sprintf("%d h %d min", minutes/60, minutes%60)
}

func clockError(seconds float64) string {
	direction := " ahead"
	if seconds < 0 {
		direction = " behind"
	}
	switch seconds = math.Abs(seconds); {
	case seconds < 2:
		return "On time"
	case seconds < 120:
		return count(int(math.Round(seconds)), "second") + direction
	}
	return length(time.Duration(seconds)*time.Second) + direction
}
