package schedules

import (
	"strings"
	"testing"
	"time"
	_ "time/tzdata"

	"github.com/google/go-cmp/cmp"
)

func mustCron(t *testing.T, expression, zoneName string) Timetable {
	t.Helper()
	zone, err := time.LoadLocation(zoneName)
	if err != nil {
		t.Fatal(err)
	}
	table, err := Cron(expression, zone)
	if err != nil {
		t.Fatal(err)
	}
	return table
}

func instant(t *testing.T, text string) time.Time {
	t.Helper()
	at, err := time.Parse("2006-01-02T15:04Z07:00", text)
	if err != nil {
		t.Fatal(err)
	}
	return at
}

func TestCronWhenClocksChange(t *testing.T) {
	for _, c := range []struct{ name, cron, zone, after, want string }{
		{"a skipped 02:30 runs at 03:00", "30 2 * * *", "Europe/Berlin", "2026-03-28T12:00+01:00",
			"03-29T03:00+02:00 03-30T02:30+02:00"},
		{"a repeated 02:30 runs once", "30 2 * * *", "Europe/Berlin", "2026-10-24T12:00+02:00",
			"10-25T02:30+02:00 10-26T02:30+01:00"},
		{"asked within the repeated hour", "30 2 * * *", "Europe/Berlin", "2026-10-25T02:10+01:00",
			"10-26T02:30+01:00"},
		{"03:00 follows the repeated hour", "0 3 * * *", "Europe/Berlin", "2026-10-24T12:00+02:00",
			"10-25T03:00+01:00 10-26T03:00+01:00"},
		{"02:00 and 03:00 fall together", "0 2,3 * * *", "Europe/Berlin", "2026-03-28T12:00+01:00",
			"03-29T03:00+02:00 03-30T02:00+02:00"},
		{"hourly through the repeated hour", "5 * * * *", "Europe/Berlin", "2026-10-25T01:30+02:00",
			"10-25T02:05+02:00 10-25T02:05+01:00 10-25T03:05+01:00"},
		{"hourly through the skipped hour", "5 * * * *", "Europe/Berlin", "2026-03-29T00:30+01:00",
			"03-29T01:05+01:00 03-29T03:05+02:00"},
		{"quarter hours through the repeated hour", "*/15 0-6 * * *", "Europe/Berlin", "2026-10-25T02:40+02:00",
			"10-25T02:45+02:00 10-25T02:00+01:00 10-25T02:15+01:00"},
		{"a skipped midnight", "@daily", "America/Santiago", "2026-09-05T12:00-04:00",
			"09-06T01:00-03:00 09-07T00:00-03:00"},
		{"a change of half an hour", "15 2 * * *", "Australia/Lord_Howe", "2026-10-03T12:00+10:30",
			"10-04T02:30+11:00 10-05T02:15+11:00"},
		{"monthly across a change", "0 6 1 * *", "America/New_York", "2026-10-02T00:00-04:00",
			"11-01T06:00-05:00 12-01T06:00-05:00"},
		{"the end of a far leap year", "30 2 * * *", "Europe/Berlin", "2040-12-30T12:00+01:00",
			"12-31T02:30+01:00 01-01T02:30+01:00 01-02T02:30+01:00"},
	} {
		t.Run(c.name, func(t *testing.T) {
			table, at := mustCron(t, c.cron, c.zone), instant(t, c.after)
			want := strings.Fields(c.want)
			var got []string
			for range want {
				at = table.Next(at)
				got = append(got, at.Format("01-02T15:04Z07:00"))
			}
			if diff := cmp.Diff(want, got); diff != "" {
				t.Error(diff)
			}
		})
	}
}

func TestRunsInAYear(t *testing.T) {
	for _, zone := range []string{"Europe/Berlin", "America/New_York", "America/Santiago", "Asia/Kolkata", "UTC"} {
		for expression, want := range map[string]int{"30 2 * * *": 365, "30 1 * * *": 365, "@hourly": 8760, "*/15 * * * *": 35040} {
			table, start := mustCron(t, expression, zone), instant(t, "2026-01-01T12:01Z")
			runs := 0
			for at := table.Next(start); at.Before(start.AddDate(1, 0, 0)); at = table.Next(at) {
				runs++
			}
			if runs != want {
				t.Errorf("%q in %s: %d runs, want %d", expression, zone, runs, want)
			}
		}
	}
}

func TestEveryKeepsToTheGrid(t *testing.T) {
	table, line := Every(time.Hour, 10*time.Second), instant(t, "2026-05-01T10:00Z")
	for after, want := range map[time.Duration]time.Duration{
		-time.Minute: 10 * time.Second, 9 * time.Second: 10 * time.Second, 10 * time.Second: time.Hour + 10*time.Second,
	} {
		if got := table.Next(line.Add(after)).Sub(line); got != want {
			t.Errorf("after %v: %v, want %v", after, got, want)
		}
	}
}

func TestBadExpressions(t *testing.T) {
	for expression, want := range map[string]string{
		"": "not a cron", "61 * * * *": "not a cron", "nightly": "not a cron",
		"0 0 30 2 *": "never comes", "TZ=UTC": "site's zone", "CRON_TZ=UTC 0 0 * * *": "site's zone",
	} {
		if _, err := Cron(expression, time.UTC); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: %v, want %q", expression, err, want)
		}
	}
}

// FuzzCron wants every expression that is accepted to move on, or the scheduler would spin.
func FuzzCron(f *testing.F) {
	for _, expression := range []string{"30 2 * * *", "*/15 0-23/2 29 feb sun", "@every 90s", "@daily"} {
		f.Add(expression, uint32(1792889400), uint8(0))
	}
	zones := []string{"Europe/Berlin", "Australia/Lord_Howe", "America/Santiago"}
	f.Fuzz(func(t *testing.T, expression string, unix uint32, zoneNumber uint8) {
		zone, _ := time.LoadLocation(zones[int(zoneNumber)%len(zones)])
		table, err := Cron(expression, zone)
		if err != nil {
			return
		}
		after := time.Unix(int64(unix), 0)
		if next := table.Next(after); !next.IsZero() && !next.After(after) {
			t.Errorf("after %v comes %v", after, next)
		}
	})
}
