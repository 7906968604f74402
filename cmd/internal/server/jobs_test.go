package server

import (
	"bytes"
	"context"
	"database/sql"
	"errors"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"meterbook/archive"
	"meterbook/collector"
	"meterbook/schema"
	"meterbook/schema/testenv/mailbox"
)

func TestAReportIsProvisionalUntilItsDataArrives(t *testing.T) {
	const november = "plant: energy report for November 2026"
	p := newPlant(t, local("2026-10-31 22:00"), local("2026-11-29 12:00"), "", "ubn40")
	p.site.Meters[0].Service.Start = local("2026-11-01 00:00")
	reports := p.site.ReportsDir
	p.live(func(t *testing.T) {
		p.serveUntil("2026-11-30 12:00")
		p.wantFiles(reports)

		p.lines["ubn40"].down.Store(true)
		p.mail.Down.Store(true)
		p.serveUntil("2026-12-01 12:00")
		p.wantFiles(reports, "plant_2026-11_provisional.xlsx")
		p.wantMails("energy")

		p.mail.Down.Store(false)
		p.serveUntil("2026-12-03 12:00")
		p.wantFiles(reports, "plant_2026-11_provisional.xlsx")
		p.wantMails("energy", november+" (provisional)")
		p.wantMails("operator", "plant: ubn40 needs attention")

		p.lines["ubn40"].down.Store(false)
		p.serveUntil("2026-12-04 12:00")
		p.write("flat.yaml", strings.Replace(flatTariff, "0.2", "0.3", 1))
		p.serveUntil("2026-12-06 12:00")
		p.wantFiles(reports, "plant_2026-11.xlsx", "plant_2026-11_provisional.xlsx")
		p.wantMails("energy", november+" (provisional)", november+" (updated)")
		p.wantMails("operator", "plant: ubn40 needs attention")
		wantWorkbook(t, p.mailsTo("energy")[1], reports)

		p.lines["ubn40"].down.Store(true)
		p.serveUntil("2026-12-08 12:00")
		p.wantMails("operator", "plant: ubn40 needs attention", "plant: ubn40 needs attention")
	})
}

func wantWorkbook(t *testing.T, message mailbox.Message, dir string) {
	t.Helper()
	// 720 h at 100 kW cost 14,400 for the energy and 1,000 for the demand. The last digits are the meter's resolution.
	wantText(t, message.Body, "Cost: 15,400.", "Energy used: 72,00", "Peak demand: 100.0 kW", "replaces the earlier one")
	if file, err := os.ReadFile(filepath.Join(dir, message.FileName)); err != nil || !bytes.Equal(file, message.Attachment) {
		t.Errorf("the attachment %q is not the file: %v", message.FileName, err)
	}
}

func TestAWrongAddressHoldsUpNobodyElse(t *testing.T) {
	p := newPlant(t, local("2026-11-30 12:00"), local("2026-12-01 12:00"), "", "ubn40")
	p.site.Mail.ReportsTo = []string{"nobody@example.com", "plant@example.com"}
	p.live(func(t *testing.T) {
		s, _ := p.start()
		p.waitUntil("2026-12-01 13:00")
		p.wantMails("plant", "plant: energy report for November 2026 (provisional)")
		wantText(t, get(s.metricsHandler()), "meterbook_mail_waiting 1", `meterbook_job_failing{name="mail"} 1`)
	})
}

func TestBrokenSettingsStopNoDownload(t *testing.T) {
	p := newPlant(t, local("2026-11-30 12:00"), local("2026-12-01 12:00"), "", "ubn40")
	p.write("flat.yaml", "name: [broken")
	p.site.Mail.Unusable = errors.New("SMTP_PASSWORD is not set")
	p.site.InfluxDB = &schema.InfluxDB{Unusable: errors.New("INFLUX_TOKEN is not set")}
	p.live(func(t *testing.T) {
		s, _ := p.start()
		p.waitUntil("2026-12-02 03:00")
		wantText(t, strings.Join(s.warnings(""), "\n"), "flat.yaml", "SMTP_PASSWORD", "INFLUX_TOKEN")
		if extent, err := s.Archive.Extent(t.Context(), "ubn40"); err != nil || extent.End.Before(local("2026-12-02 02:00")) {
			t.Errorf("collected %v: %v", extent, err)
		}
		wantText(t, get(s.metricsHandler()), `meterbook_job_failing{name="report"} 1`, `meterbook_job_failing{name="collect"} 1`,
			`meterbook_meter_errors_total{meter="ubn40"} 0`, "meterbook_mirror_backlog_days")

		p.write("flat.yaml", flatTariff)
		p.waitUntil("2026-12-02 04:30")
		p.wantFiles(p.site.ReportsDir, "plant_2026-11_provisional.xlsx")
		wantText(t, get(s.metricsHandler()), "meterbook_mail_waiting 2") // The alert and the report.
	})
}

func get(handler http.Handler) string {
	w := httptest.NewRecorder()
	handler.ServeHTTP(w, httptest.NewRequest(http.MethodGet, "/", nil))
	return w.Body.String()
}

func TestOnlyTheMissedMetersAreTriedAgain(t *testing.T) {
	const nightlyOnly = `schedules: [{job: collect, cron: "15 2 * * *"}]`
	for name, block := range map[string]func(*plant) (release func()){
		"a dead meter": func(p *plant) func() {
			p.lines["nd25"].down.Store(true)
			return func() { p.lines["nd25"].down.Store(false) }
		},
		"a line held by another process": holdLine,
	} {
		t.Run(name, func(t *testing.T) {
			p := newPlant(t, local("2026-11-28 00:00"), local("2026-11-29 12:00"), nightlyOnly, "ubn40", "nd25")
			release := block(p)
			p.live(func(t *testing.T) {
				p.serveUntil("2026-11-29 12:30")
				release()
				s, _ := p.start()
				p.waitUntil("2026-11-29 18:00")
				for meter, want := range map[string]string{"ubn40": "12:00", "nd25": "13:20"} {
					health, err := s.Archive.Health(t.Context(), meter)
					if got := health.LastSuccess.In(berlin).Format("15:04"); err != nil || got != want {
						t.Errorf("%s was last read at %s, want %s: %v", meter, got, want, err)
					}
				}
				wantText(t, get(s.metricsHandler()), `meterbook_job_failing{name="collect"} 0`)
			})
		})
	}
}

// stuckStore keeps a collection, and so its line, waiting.
type stuckStore struct {
	collector.Store
	reached, released chan struct{}
}

func (s stuckStore) Memory(context.Context, string, string) ([]byte, error) {
	close(s.reached)
	<-s.released
	return nil, errors.New("given up")
}

func holdLine(p *plant) (release func()) {
	store, ended := stuckStore{reached: make(chan struct{}), released: make(chan struct{})}, new(sync.WaitGroup)
	other, ctx := collector.New(p.site, collector.Options{}), p.t.Context()
	ended.Go(func() { _ = other.Collect(ctx, p.site.Meters[1:], store, nil) })
	<-store.reached
	return func() {
		close(store.released)
		ended.Wait()
	}
}

func TestMonthsMissedWhileTheHostWasDown(t *testing.T) {
	const own = `schedules: [{job: collect, cron: "0 3 * * *"}, {job: report, cron: "0 6 15 * *"}]`
	p := newPlant(t, local("2026-09-14 00:00"), local("2026-10-14 12:00"), own, "ubn40")
	p.write("flat.yaml", flatTariff+"billing_day: 15\n")
	p.live(func(*testing.T) {
		p.serveUntil("2026-10-15 12:00")
		p.waitUntil("2026-12-20 12:00")
		p.serveUntil("2026-12-20 13:00")
		p.wantMails("energy", "plant: energy report for 15 Sep 2026 to 14 Oct 2026",
			"plant: energy report for 15 Oct 2026 to 14 Nov 2026", "plant: energy report for 15 Nov 2026 to 14 Dec 2026")
		p.wantMails("operator")
	})
}

func TestBackupsAreRotated(t *testing.T) {
	const own = "backups: {dir: copies, keep: 2}\nschedules: [{job: collect, cron: '0 3 * * *'}, {job: backup, cron: '0 4 * * *'}]"
	p := newPlant(t, local("2026-11-01 00:00"), local("2026-11-01 12:00"), own, "ubn40")
	p.live(func(t *testing.T) {
		p.serveUntil("2026-11-02 12:00")
		p.write("copies/by-hand.db", "")
		p.serveUntil("2026-11-05 12:00")
		p.wantFiles(p.site.Backups.Dir, "by-hand.db", "meterbook-20261104T030000Z.db", "meterbook-20261105T030000Z.db")

		p.site.DataDir = t.TempDir()
		if err := os.Rename(filepath.Join(p.site.Backups.Dir, "meterbook-20261104T030000Z.db"), filepath.Join(p.site.DataDir, "meterbook.db")); err != nil {
			t.Fatal(err)
		}
		p.lines["ubn40"].down.Store(true)
		s, _ := p.start()
		profile, err := s.Archive.Profile(t.Context(), "ubn40", schema.Period{Start: local("2026-11-03 00:00"), End: local("2026-11-04 00:00")})
		if kwh := profile.Total(schema.ActiveImport); err != nil || kwh < 2399 || kwh > 2401 {
			t.Errorf("the restored archive has %v kWh of a day at 100 kW: %v", kwh, err)
		}
	})
}

func TestAFailingBackupIsMailedOnce(t *testing.T) {
	const own = "backups: {dir: copies}\nschedules: [{job: collect, cron: '0 3 * * *'}, {job: backup, cron: '0 4 * * *'}]"
	p := newPlant(t, local("2026-11-01 00:00"), local("2026-11-01 12:00"), own, "ubn40")
	p.write("copies", "a file where the folder should be")
	p.live(func(*testing.T) {
		p.serveUntil("2026-11-02 12:00")
		p.serveUntil("2026-11-03 12:00")
		p.wantMails("operator", "plant: the backup needs attention")
	})
}

func TestDamageThatNoJobReadsIsFoundAndMailed(t *testing.T) {
	p := newPlant(t, local("2026-09-20 00:00"), local("2026-11-29 12:00"), "schedules: [{job: collect, cron: '0 3 * * *'}]", "ubn40")
	p.live(func(t *testing.T) {
		p.serveUntil("2026-11-29 13:00")
		db, err := sql.Open("sqlite", archive.Path(p.site))
		if err == nil {
			_, err = db.Exec("UPDATE records SET numbers = zeroblob(9) WHERE id = 100")
		}
		if err := errors.Join(err, db.Close()); err != nil {
			t.Fatal(err)
		}
		p.serveUntil("2026-12-01 04:00")
		p.wantMails("operator")
		p.serveUntil("2026-12-01 06:00")
		p.wantMails("operator", "plant: the archive needs attention")
	})
}

func TestHealthzTellsOfTheArchiveAlone(t *testing.T) {
	p := newPlant(t, local("2026-11-01 00:00"), local("2026-11-01 12:00"), "", "ubn40")
	p.lines["ubn40"].down.Store(true)
	p.live(func(t *testing.T) {
		s, stop := p.start()
		p.waitUntil("2026-11-01 13:00")
		wantText(t, get(http.HandlerFunc(s.healthz)), "ok")
		wantText(t, get(s.metricsHandler()), `meterbook_meter_needs_attention{meter="ubn40"} 1`,
			`meterbook_meter_errors_total{meter="ubn40"} 4`, `meterbook_meter_last_success_timestamp_seconds{meter="ubn40"} 0`)
		stop()
		wantText(t, get(http.HandlerFunc(s.healthz)), "cannot be read")
	})
}
