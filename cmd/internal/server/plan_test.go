package server

import (
	"bytes"
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"meterbook/cmd/internal/jobs"
	"meterbook/collector"
	"meterbook/schema"
)

// fourMeters is only ever planned for, never visited.
func fourMeters(zone *time.Location, schedules ...schema.Schedule) *schema.Site {
	site := &schema.Site{Zone: zone, Interval: 15 * time.Minute, Schedules: schedules}
	for _, model := range []string{"dnpt", "ubn40", "7m", "mic"} {
		site.Meters = append(site.Meters, schema.Meter{Name: model, Model: model, Address: schema.Address{Transport: schema.RTU, Target: "COM3"}})
	}
	return site
}

func TestPlans(t *testing.T) {
	kolkata, _ := time.LoadLocation("Asia/Kolkata")
	for name, c := range map[string]struct {
		site *schema.Site
		want map[string]string
	}{
		"the defaults, half an hour off UTC": {fourMeters(kolkata), map[string]string{
			"collect": "02:15:00 02:15:00", "report": "06:00:00 06:00:00", "verify": "04:20:00 04:20:00",
			"visit COM3 every 15 min (counters)": "12:15:00 12:30:00", "visit COM3 every 60 min": "13:00:15 14:00:15",
		}},
		"one frequent schedule for all": {fourMeters(berlin, schema.Schedule{Job: schema.JobCollect, Cron: "*/15 * * * *"}),
			map[string]string{"collect": "12:15:00 12:30:00", "collect (counters)": "12:15:00 12:30:00", "verify": "04:20:00 04:20:00"}},
		"the site's own": {fourMeters(berlin,
			schema.Schedule{Job: schema.JobCollect, Cron: "0 1 * * *"}, schema.Schedule{Job: schema.JobCollect, Cron: "0 13 * * *"},
			schema.Schedule{Job: schema.JobReport, Cron: "0 7 1 * *", Meters: []string{"dnpt"}},
		), map[string]string{"collect": "13:00:00 01:00:00", "report dnpt": "07:00:00 07:00:00", "reissue": "06:00:00 06:00:00", "verify": "04:20:00 04:20:00"}},
	} {
		now := time.Date(2026, 11, 10, 12, 1, 0, 0, c.site.Zone)
		plan, err := (&server{Runner: &jobs.Runner{Site: c.site, Now: func() time.Time { return now }}}).plan(collector.Models())
		got := map[string]string{}
		for _, job := range plan {
			first := job.When.Next(now)
			got[job.Name] = first.In(c.site.Zone).Format("15:04:05 ") + job.When.Next(first).In(c.site.Zone).Format("15:04:05")
		}
		if diff := cmp.Diff(c.want, got); diff != "" || err != nil {
			t.Errorf("%s: %v\n%s", name, err, diff)
		}
	}
}

func TestSchedulesThatLeaveAMeterExposed(t *testing.T) {
	site := fourMeters(berlin,
		schema.Schedule{Job: schema.JobCollect, Cron: "0 * * * mon-fri", Meters: []string{"dnpt"}},
		schema.Schedule{Job: schema.JobCollect, Cron: "0,30 * * * *", Meters: []string{"7m", "mic"}},
		schema.Schedule{Job: schema.JobCollect, Cron: "15,45 * * * *", Meters: []string{"7m"}},
		schema.Schedule{Job: schema.JobReport, Cron: "0 6 1 * *"})
	got := strings.Join(exposures(site, collector.Models(), local("2026-10-20 12:00")), "\n")
	wantText(t, got, "dnpt can lose what it has logged", "no schedule collects ubn40", "mic keeps no interval log")
	if strings.Contains(got, "7m") || exposures(fourMeters(berlin), collector.Models(), local("2026-10-20 12:00")) != nil {
		t.Errorf("a needless warning:\n%s", got)
	}
}

func TestEachBillingDayHasItsReports(t *testing.T) {
	site, dir := fourMeters(berlin), t.TempDir()
	for i, billingDay := range map[int]string{1: "31", 2: "1", 3: "1"} {
		site.Meters[i].Tariff = filepath.Join(dir, billingDay+".yaml")
		if err := os.WriteFile(site.Meters[i].Tariff, []byte(flatTariff+"billing_day: "+billingDay), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	now := local("2026-03-31 06:00")
	all, err := seriesOf(site, nil, now)
	if diff := cmp.Diff([]series{{day: 31}, {meters: []string{"7m", "mic"}, day: 1}}, all, cmp.AllowUnexported(series{})); diff != "" {
		t.Fatal(err, diff)
	}
	want := []schema.Period{
		{Start: local("2026-01-31 00:00"), End: local("2026-02-28 00:00")}, {Start: local("2026-02-28 00:00"), End: local("2026-03-31 00:00")},
	}
	if diff := cmp.Diff(want, all[0].endedMonths(local("2026-01-31 00:00"), now, berlin)); diff != "" {
		t.Error(diff)
	}
}

func TestTheLogHidesSecrets(t *testing.T) {
	site := &schema.Site{
		Zone: berlin, InfluxDB: &schema.InfluxDB{Token: "t0ken==", Password: `pa"ss w0rd`}, Mail: &schema.Mail{Password: "t0ken==l0nger"},
		Portal: schema.Portal{Users: map[string]string{"energy": "$2a$04$h4sh"}},
	}
	for _, asJSON := range []bool{false, true} {
		var out bytes.Buffer
		log := NewLog(&out, asJSON, slog.LevelInfo, site).With("context", "t0ken==l0nger")
		log.Error("bad t0ken==", "error", errors.New(`GET /query?p=pa%22ss+w0rd: "pa\"ss w0rd" is wrong`),
			slog.Group("all", "influx", *site.InfluxDB, "portal", site.Portal), "count", 7)
		wantText(t, out.String(), "bad [hidden]", "is wrong", "7")
		for _, secret := range []string{"t0ken", "l0nger", "w0rd", "h4sh"} {
			if strings.Contains(out.String(), secret) {
				t.Errorf("%s shows in %s", secret, &out)
			}
		}
	}
}
