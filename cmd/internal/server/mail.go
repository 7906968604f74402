package server

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"meterbook/export"
	"meterbook/schedules"
	"meterbook/schema"
)

// giveUpAfter bounds the outbox where an address is wrong and nobody reads the log.
const giveUpAfter = 60 * 24 * time.Hour

func addressed(letter export.Letter, recipients []string) []export.Letter {
	var letters []export.Letter
	for _, letter.To = range slices.Compact(slices.Sorted(slices.Values(recipients))) {
		letters = append(letters, letter)
	}
	return letters
}

func (s *server) mail(ctx context.Context, _ schedules.Attempt) error {
	return errors.Join(s.noteTroubles(ctx), s.deliver(ctx))
}

// trouble is a reason for an alert.
type trouble struct {
	// key is the same for as long as it lasts.
	key, title, text string
	isJob            bool
}

// noteTroubles puts the troubles that have begun since the last look into one letter. One that ends and returns is new.
func (s *server) noteTroubles(ctx context.Context) error {
	if len(s.Site.Mail.AlertsTo) == 0 {
		return nil
	}
	told := s.ledger.read().Troubles
	troubles, err := s.meterTroubles(ctx)
	var lasting []string
	if err != nil {
		// What cannot be read has not ended, and a failing job may tell why.
		lasting = slices.Clone(told)
	}
	var begun []trouble
	for _, t := range append(troubles, s.jobTroubles()...) {
		if !slices.Contains(told, t.key) {
			begun = append(begun, t)
		}
		if !slices.Contains(lasting, t.key) {
			lasting = append(lasting, t.key)
		}
	}
	if slices.Equal(told, lasting) {
		return err
	}
	return errors.Join(err, s.ledger.change(ctx, func(b *books) {
		if b.Troubles = lasting; len(begun) > 0 {
			b.Outbox = append(b.Outbox, addressed(s.alert(begun), s.Site.Mail.AlertsTo)...)
		}
	}))
}

func (s *server) meterTroubles(ctx context.Context) (troubles []trouble, firstErr error) {
	for _, m := range s.devices(nil) {
		health, err := s.Archive.Health(ctx, m.Name)
		firstErr = cmp.Or(firstErr, err)
		for _, f := range health.Findings {
			if f.Kind == schema.FindingSilent || f.Kind == schema.FindingOverwriteSoon {
				troubles = append(troubles, trouble{key: m.Name + " " + f.Kind, title: m.Title, text: describe(m, f, health)})
			}
		}
	}
	return troubles, firstErr
}

// jobTroubles has the jobs whose failure nobody would notice until their result is needed.
func (s *server) jobTroubles() (troubles []trouble) {
	titles := map[string]string{"backup": "the backup", "verify": "the archive", "report": "the report", "reissue": "the report"}
	for _, job := range s.scheduler.Status() {
		kind, _, _ := strings.Cut(job.Name, " ")
		if title := titles[kind]; title != "" && job.LastError != "" {
			troubles = append(troubles, trouble{
				key: "/" + job.Name, title: title, isJob: true, text: fmt.Sprintf("The job %q fails: %s", job.Name, job.LastError),
			})
		}
	}
	return troubles
}

func describe(m schema.Meter, f schema.Finding, health schema.Health) string {
	text := m.Title + ": " + f.Message
	if health.LastError != "" && !strings.Contains(f.Message, health.LastError) {
		text += "\nThe last attempt to read it: " + health.LastError
	}
	return text
}

func (s *server) alert(troubles []trouble) export.Letter {
	var titles, lines []string
	what := "meters"
	for _, t := range troubles {
		if titles, lines = append(titles, t.title), append(lines, t.text); t.isJob {
			what = "things"
		}
	}
	subject := titles[0] + " needs attention"
	if count := len(slices.Compact(titles)); count > 1 {
		subject = fmt.Sprintf("%d %s need attention", count, what)
	}
	now := s.Now().In(s.Site.Zone)
	return export.Letter{
		Date: now, Subject: s.Site.Name + ": " + subject,
		Body: fmt.Sprintf("At %s, on %s:\n\n%s\n\nThis is sent once for each trouble. The portal, `meterbook status` and the server's log show the present state.\n",
			s.Site.Name, now.Format("Monday 2 January 2006 at 15:04"), strings.Join(lines, "\n\n")),
	}
}

// deliver sends the outbox, oldest first. A letter leaves it once the server has accepted it.
func (s *server) deliver(ctx context.Context) error {
	s.delivering.Lock()
	defer s.delivering.Unlock()
	var problems []error
	var failed []string
	for _, letter := range s.ledger.read().Outbox {
		// A recipient's later letters wait too, or an update could overtake what it replaces.
		if slices.Contains(failed, letter.To) {
			continue
		}
		if err := s.send(ctx, letter); err != nil {
			problems, failed = append(problems, err), append(failed, letter.To)
			continue
		}
		problems = append(problems, s.ledger.change(ctx, func(b *books) {
			i := slices.IndexFunc(b.Outbox, func(other export.Letter) bool { return other.To == letter.To })
			b.Outbox = slices.Delete(b.Outbox, i, i+1)
		}))
	}
	return errors.Join(problems...)
}

// send also returns nil for a letter that is given up.
func (s *server) send(ctx context.Context, letter export.Letter) (err error) {
	if letter.FileName != "" {
		letter.Workbook, err = os.ReadFile(filepath.Join(s.Site.ReportsDir, letter.FileName))
	}
	settings, log := s.Site.Mail, s.Log.With("to", letter.To, "subject", letter.Subject)
	switch {
	case settings == nil || settings.Unusable == nil && !slices.Contains(slices.Concat(settings.ReportsTo, settings.AlertsTo), letter.To):
		log.Warn("mail given up: the site file no longer names its recipient")
	case errors.Is(err, fs.ErrNotExist):
		log.Warn("mail given up: its report has been removed")
	case s.Now().Sub(letter.Date) > giveUpAfter:
		log.Error("mail given up: it could not be sent for 60 days")
	case err != nil:
		return err
	default:
		if err := export.SendMail(ctx, settings, letter); err != nil {
			return err
		}
		log.Info("mail sent")
	}
	return nil
}
