package export_test

import (
	"errors"
	"io"
	"strings"
	"testing"
	"time"

	"meterbook/export"
	st "meterbook/export/internal/sourcetest"
	"meterbook/schema"
)

func TestCSVOnTheDayThatClocksGoBack(t *testing.T) {
	day := st.Days(t, st.Zone(t, "Europe/Berlin"), "2026-10-25", "2026-10-25")
	profile := st.Flat(day, 4)
	profile.Intervals[0] = schema.Interval{}
	profile.Intervals[1].Amount[schema.ActiveImport] = 0
	profile.Intervals[2].Amount[schema.ActiveImport] = 0.30000000000000004
	s := single(t, "", profile, day)
	var out strings.Builder
	if err := export.WriteCSV(t.Context(), &out, s.site, s.source, "main", day); err != nil {
		t.Fatal(err)
	}
	rows := strings.Split(strings.TrimSuffix(out.String(), "\n"), "\n")
	if len(rows) != 101 {
		t.Fatalf("got %d rows", len(rows))
	}
	for i, want := range map[int]string{
		0:  "start,end,import_kwh,export_kwh,import_kvarh,export_kvarh,quality",
		1:  "2026-10-25T00:00:00+02:00,2026-10-25T00:15:00+02:00,,,,,missing",
		2:  "2026-10-25T00:15:00+02:00,2026-10-25T00:30:00+02:00,0,,,,measured",
		3:  "2026-10-25T00:30:00+02:00,2026-10-25T00:45:00+02:00,0.3,,,,measured",
		12: "2026-10-25T02:45:00+02:00,2026-10-25T02:00:00+01:00,1,,,,measured",
	} {
		if rows[i] != want {
			t.Errorf("row %d is %s, want %s", i, rows[i], want)
		}
	}
}

func TestRawCSV(t *testing.T) {
	s := factory(t, "2026-11-02", "2026-11-02")
	records := s.source["main"].Records
	records[1].State, records[1].Stamp = schema.StateSetAside, schema.WallOf(time.Unix(60, 0).UTC())
	var out strings.Builder
	if err := export.WriteRawCSV(t.Context(), &out, s.site, s.source, "main", s.period); err != nil {
		t.Fatal(err)
	}
	const want = `meter,log,start,end,quantity,value,unit,raw_stamp,state,serial,label
main,counters,2026-11-02T00:00:00+01:00,2026-11-02T00:00:00+01:00,import_counter_kwh,1000,kWh,2026-11-02T00:00:00,final,00123,
main,extremes,2026-11-02T12:00:00+01:00,2026-11-02T12:00:00+01:00,l1_voltage_min_v,198.5,V,1970-01-01T00:01:00,set-aside,00123,
main,event,2026-11-02T12:00:00+01:00,2026-11-02T12:00:00+01:00,,,,2026-11-02T12:00:00,final,00123,'=Under-voltage on L1
main,daily,2026-11-02T00:00:00+01:00,2026-11-03T00:00:00+01:00,l1_voltage_min_v,223,V,2026-11-03T00:00:00,final,00123,
main,daily,2026-11-02T00:00:00+01:00,2026-11-03T00:00:00+01:00,l1_voltage_max_v,236,V,2026-11-03T00:00:00,final,00123,
`
	if out.String() != want {
		t.Errorf("got\n%s", &out)
	}
	if err := export.WriteRawCSV(t.Context(), io.Discard, s.site, s.source, "rest", s.period); !errors.As(err, new(*schema.InputError)) {
		t.Errorf("a virtual meter's records give %v", err)
	}
}
