package mirror

import (
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"meterbook/archive/internal/layout"
	"meterbook/archive/internal/store"
	"meterbook/schema"
)

// sketch lays out a day from one character an interval: a digit is its kWh, and a dot is missing.
func sketch(day int64, intervals string) (*layout.Page, schema.Period) {
	period := periodOf(store.MirrorKey{Day: day})
	profile := schema.NewProfile(period, period.Duration()/time.Duration(len(intervals)))
	for n, c := range intervals {
		if c != '.' {
			profile.Intervals[n].Amount[0], profile.Intervals[n].Quality[0] = float64(c-'0'), schema.Measured
		}
	}
	page := &layout.Page{Site: "s", Meter: "m"}
	page.AddProfile(profile)
	return page, period
}

func TestDeletesAreFewAndSpareWhatStays(t *testing.T) {
	// Days are apart by spaces, and have four intervals of six hours. Deletes are given in hours.
	for _, c := range []struct{ before, after, deletes string }{
		{"1111 1111 1111", "11.. .... .111", "12-48"},
		{"1111 1111", "1.1. 1.11", "6-6 18-18 30-30"},
		{"1111", ".2.1", "0-12"},
		{"1111 1111 1111", "111. 1111 .111", "18-18 48-48"},
		{"1111", "2222", ""},
	} {
		var all []removal
		for day, before := range strings.Fields(c.before) {
			page, period := sketch(int64(day), before)
			sent := compare(nil, page, period).after
			page, _ = sketch(int64(day), strings.Fields(c.after)[day])
			all = append(all, compare(sent, page, period).removals...)
		}
		var got []string
		for _, r := range join(all) {
			got = append(got, fmt.Sprint(r.period.Start.Unix()/3600, "-", r.period.End.Unix()/3600))
		}
		if strings.Join(got, " ") != c.deletes {
			t.Errorf("from %s to %s it deletes %v, want %s", c.before, c.after, got, c.deletes)
		}
	}
}

func TestTheLedgerTakesSixBytesAPoint(t *testing.T) {
	s, err := store.Open(t.Context(), filepath.Join(t.TempDir(), "archive.db"))
	if err != nil {
		t.Fatal(err)
	}
	defer s.Close()
	page, period := sketch(20_000, strings.Repeat("1234", 24))
	entries := compare(nil, page, period).after
	entries[5].rejected = true
	writer, _ := newCodec(t.Context(), s)
	packed, err := writer.pack(t.Context(), entries)
	if err != nil || len(packed) > 96*6+12 {
		t.Fatalf("96 points take %d bytes: %v", len(packed), err)
	}
	reader, _ := newCodec(t.Context(), s)
	if got, err := reader.unpack(packed); err != nil || !slices.Equal(got, entries) {
		t.Errorf("got %v, %v", got, err)
	}
	if _, err := reader.unpack(packed[:len(packed)-1]); !errors.Is(err, errDamagedLedger) {
		t.Errorf("a page that is cut short gave %v", err)
	}
}

func FuzzLedger(f *testing.F) {
	f.Add([]byte("\x02\x80\x01abcd\x03\x00efgh"))
	c := &codec{shapes: map[int64]layout.Shape{1: "energy"}, numbers: map[layout.Shape]int64{"energy": 1}}
	f.Fuzz(func(t *testing.T, page []byte) {
		entries, err := c.unpack(page)
		if errors.Is(err, errDamagedLedger) {
			return
		}
		packed, _ := c.pack(t.Context(), entries)
		if again, _ := c.unpack(packed); err != nil || !slices.Equal(again, entries) {
			t.Errorf("%v came back as %v: %v", entries, again, err)
		}
	})
}
