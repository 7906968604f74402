package export

import (
	"context"
	"fmt"
	"strings"

	"golang.org/x/text/language"
	"golang.org/x/text/message"

	"meterbook/export/internal/mail"
	"meterbook/export/internal/report"
	"meterbook/schema"
)

// Letter is one mail to one recipient.
type Letter = mail.Letter

// SendMail returns nil if and only if the server has accepted the letter.
func SendMail(ctx context.Context, settings *schema.Mail, letter Letter) error {
	return mail.Send(ctx, settings, letter)
}

// CoverLetter has a subject and a body with the report's main figures. A second issue says that it replaces the first.
func (r *Report) CoverLetter(replacesEarlier bool) Letter {
	c := r.computed
	period := report.PeriodName(c.Period, c.Site.Zone)
	letter := Letter{Date: c.Now, Subject: fmt.Sprintf("%s: energy report for %s", c.Site.Name, period)}
	lines := []string{fmt.Sprintf("The energy report of %s for %s is attached.", c.Site.Name, period)}
	if replacesEarlier {
		letter.Subject += " (updated)"
		lines = append(lines, "It replaces the earlier one, because the data has changed since.")
	}
	if c.Provisional {
		letter.Subject += " (provisional)"
	}
	for _, m := range c.Counted() {
		lines = append(append(lines, "", m.Title), mainFigures(c, m.Figures)...)
	}
	if caveats := c.Caveats(); len(caveats) > 0 {
		lines = append(append(lines, ""), caveats...)
	}
	letter.Body = strings.Join(lines, "\n") + "\n"
	return letter
}

func mainFigures(r *report.Report, f report.Figures) []string {
	if !f.HasData() {
		return []string{"  No data"}
	}
	var lines []string
	for _, cost := range f.Costs {
		lines = append(lines, "  Cost: "+cost.String())
	}
	peak := report.Kilowatts(f.Peak.KW)
	switch {
	case f.Peak.LowerBound:
		peak = "at least " + peak
	case !f.Peak.Start.IsZero():
		peak += f.Peak.Start.In(r.Site.Zone).Format(", on Monday 2 January at 15:04")
	}
	energy := message.NewPrinter(language.English).Sprintf("%.1f kWh", f.Energy[schema.ActiveImport])
	return append(lines, "  Energy used: "+energy, "  Peak demand: "+peak)
}
