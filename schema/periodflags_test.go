package schema

import (
	"errors"
	"strings"
	"testing"
	"time"
)

func TestParsePeriod(t *testing.T) {
	berlin, err := ParseZone("Europe/Berlin")
	if err != nil {
		t.Fatal(err)
	}
	now := time.Date(2026, 12, 31, 23, 30, 0, 0, time.UTC) // Already January in Berlin.
	for _, c := range []struct{ month, year, from, to, want string }{
		{want: "2026-12-01T00:00:00+01:00 2027-01-01T00:00:00+01:00"},
		{month: "2026-10", want: "2026-10-01T00:00:00+02:00 2026-11-01T00:00:00+01:00"},
		{year: "2030", want: "2030-01-01T00:00:00+01:00 2031-01-01T00:00:00+01:00"},
		{from: "2026-03-29", to: "29.3.2026", want: "2026-03-29T00:00:00+01:00 2026-03-30T00:00:00+02:00"},
		{from: "2026-12-24", want: "2026-12-24T00:00:00+01:00 2027-01-02T00:00:00+01:00"},
		{month: "2026-13", want: "like --month 2026-11"},
		{year: "26", want: "like --year 2026"},
		{from: "2026-02-30", want: "like --from 2026-11-30"},
		{month: "2026-01", year: "2026", want: "more than one"},
		{to: "2026-01-01", want: "without --from"},
		{from: "2026-01-02", to: "2026-01-01", want: "after its last day"},
		{from: "2016-01-01", to: "2026-01-01", want: "longer than 10 years"},
	} {
		period, err := ParsePeriod(c.month, c.year, c.from, c.to, berlin, now)
		got := period.Start.Format(time.RFC3339) + " " + period.End.Format(time.RFC3339)
		if err != nil {
			requireInputError(t, err)
			got = err.Error()
		}
		if !strings.Contains(got, c.want) {
			t.Errorf("%+v: got %s", c, got)
		}
	}
}

func FuzzPeriod(f *testing.F) {
	f.Add("2026-11", "", "", "")
	f.Add("", "2026", "", "")
	f.Add("", "", "2026-09-06", "2026-11-30")
	// Its clocks change at midnight.
	zone, _ := ParseZone("America/Santiago")
	f.Fuzz(func(t *testing.T, month, year, from, to string) {
		period, err := ParsePeriod(month, year, from, to, zone, time.Date(2026, 12, 10, 12, 0, 0, 0, time.UTC))
		_, refused := errors.AsType[*InputError](err)
		if length := period.Duration(); !refused && (err != nil || length < 23*time.Hour || length > 3654*24*time.Hour) {
			t.Errorf("got %v, %v", period, err)
		}
	})
}
