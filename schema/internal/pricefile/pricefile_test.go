package pricefile_test

import (
	"errors"
	"fmt"
	"math"
	"os"
	"strings"
	"testing"
	"time"
	_ "time/tzdata"

	"meterbook/schema/internal/pricefile"
	"meterbook/schema/internal/yamlfile"
	"meterbook/schema/tariff"
	"meterbook/schema/testenv"
)

var vienna, _ = time.LoadLocation("Europe/Vienna")

func read(text string, options pricefile.Options) ([]tariff.Slot, error) {
	file, err := pricefile.Read(text, options)
	if err != nil {
		return nil, err
	}
	return file.Slots(vienna)
}

// wantSlots compares slots written as their UTC start, their minutes and the price of a MWh.
func wantSlots(t *testing.T, text string, options pricefile.Options, want string) {
	t.Helper()
	slots, err := read(text, options)
	var got []string
	for _, s := range slots {
		got = append(got, fmt.Sprintf("%s %d %.8g", time.Unix(s.From, 0).UTC().Format("01-02T15:04"), (s.To-s.From)/60, s.PerKWh*1000))
	}
	if err != nil || strings.Join(got, ", ") != want {
		t.Errorf("%s\ngot  %s, %v\nwant %s", text, strings.Join(got, ", "), err, want)
	}
}

var sameTwoHours = []string{
	"start,eur_per_mwh\n2026-01-13T01:00:00+01:00,1097.5\n2026-01-13T02:00:00+01:00,-5.25\n",
	"start,eur_per_mwh\n2026-01-12T20:00-05:00,-5.25\n2026-01-12T19:00-05:00,\"1,097.5\"\n",
	"Preise vom 13.01.2026 00:00\n\nDatum;von;bis;Preis [€/MWh];\n13.01.2026;01:00;02:00;1.097,50;\n13.01.2026;02:00;03:00;-5,25;\nSumme;;;1.092,25\n",
	"Time,Price,Volume\n(UTC),EUR/MWh,[MW]\n2026-01-13 00:00,1097.5,3\n2026-01-13 01:00,-5.25,4\n",
	"Zeit\tct/kWh\n13.01.26 01:00\t109,750\n13.01.26 02:00\t−0,525\n",
	"\"MTU (UTC)\",\"Price [EUR/MWh]\",\"Area\"\n\"13.01.2026 00:00 - 13.01.2026 01:00\",\"1097.5\",\"AT\"\n\"13.01.2026 01:00 - 13.01.2026 02:00\",\"-5.25\",\"AT\"\n",
	"HourUTC,HourLocal,Volume,PriceEURperMWh\n2026-01-13 00:00,2026-01-13 01:00,7,1097.5\n2026-01-13 01:00,2026-01-13 02:00,8,-5.25\n",
	"Period ending|price per kWh\n1/13/2026 2:00 AM|1.0975\n1/13/2026 3:00 AM|(0.00525)\n",
	"Start date;End date;€/MWh\nJan 13, 2026 1:00 AM;Jan 13, 2026 2:00 AM;1,097.50\nJan 13, 2026 2:00 AM;Jan 13, 2026 3:00 AM;-5.25\n",
	"day,hour,eur/mwh\n13/01/2026,01:00-02:00,1097.5\n13/01/2026,02:00-03:00,-5.25\n13/01/2026,03:00-04:00,n/e\n",
	"Début;Prix €/MWh\nmardi 13 janv. 2026 01h00;1 097,5\nmardi 13 janv. 2026 02h00;-5,25 €\n",
	"start,eur_per_mwh\n46035.041667,1097.5\n46035.083333,-5.25\n",
	"start_timestamp,Eur/MWh\n1768262400000,1097.5\n1768266000000,-5.25\nstart_timestamp,Eur/MWh\n1768266000000,-5.25\n",
}

func TestLayouts(t *testing.T) {
	const want = "01-13T00:00 60 1097.5, 01-13T01:00 60 -5.25"
	for _, text := range sameTwoHours {
		wantSlots(t, text, pricefile.Options{Currency: "EUR"}, want)
	}
	wantSlots(t, "2026-01-13 00:00;1;1097,5\n2026-01-13 01:00;2;-5,25", pricefile.Options{Unit: pricefile.PerMWh, Column: "3", Zone: time.UTC}, want)
}

func rows(day string, times ...string) string {
	text := "start,eur_per_mwh\n"
	for i, at := range times {
		text += fmt.Sprintf("%s %s,%d\n", day, at, i)
	}
	return text
}

func TestLocalStampsWhenClocksChange(t *testing.T) {
	wantSlots(t, rows("2026-10-25", "01:00", "02:00", "02:00", "03:00"), pricefile.Options{},
		"10-24T23:00 60 0, 10-25T00:00 60 1, 10-25T01:00 60 2, 10-25T02:00 60 3")
	wantSlots(t, rows("2026-10-25", "03:00", "02:00", "02:00", "01:00"), pricefile.Options{},
		"10-24T23:00 60 3, 10-25T00:00 60 2, 10-25T01:00 60 1, 10-25T02:00 60 0")
	wantSlots(t, rows("2026-10-25", "02:00-03:00", "02:00-03:00"), pricefile.Options{}, "10-25T00:00 60 0, 10-25T01:00 60 1")
	// The repeated hour that a file leaves out stays a gap.
	wantSlots(t, rows("2026-10-25", "01:00-02:00", "02:00-03:00", "03:00-04:00"), pricefile.Options{},
		"10-24T23:00 60 0, 10-25T00:00 60 1, 10-25T02:00 60 2")
	wantSlots(t, rows("2026-03-29", "01:00", "02:00", "03:00"), pricefile.Options{}, "03-29T00:00 60 0, 03-29T01:00 60 2")
}

func TestStampsThatReach24AreEnds(t *testing.T) {
	wantSlots(t, rows("2026-01-13", "23:00Z", "24:00Z"), pricefile.Options{}, "01-13T22:00 60 0, 01-13T23:00 60 1")
}

func TestGapsStayGaps(t *testing.T) {
	wantSlots(t, rows("2026-01-13", "00:00Z", "00:15Z", "01:15Z", "01:30Z"), pricefile.Options{},
		"01-13T00:00 15 0, 01-13T00:15 15 1, 01-13T01:15 15 2, 01-13T01:30 15 3")
	wantSlots(t, rows("2026-01-13", "00:00Z", "01:00Z", "03:00Z", "03:15Z"), pricefile.Options{},
		"01-13T00:00 60 0, 01-13T01:00 60 1, 01-13T03:00 15 2, 01-13T03:15 15 3")
}

func TestMistakes(t *testing.T) {
	const start = "start,eur_per_mwh\n2026-01-13 00:00,1\n"
	for _, c := range []struct {
		text string
		line int
		part string
	}{
		{"nothing", 0, "has a date"},
		{"start,price\n2026-01-13 00:00,1", 0, "spot_unit"},
		{"start,GBP/MWh\n2026-01-13 00:00,1", 0, "in GBP"},
		{"start,AT €/MWh,DE €/MWh\n2026-01-13 00:00,1,2", 2, "spot_column"},
		{"start,eur_per_mwh\n01/02/2026 00:00,1", 2, "day or with the month"},
		{start + "2026-01-13 01:00,97,08", 3, "decimal comma"},
		{start + "2026-01-13 01:00,high", 3, "not a price"},
		{start + "2026-01-13 25:00,1", 3, "not a date"},
		{start + "2026-02-30 00:00,1", 3, "no day 30"},
		{start + "2026-01-13 00:00,2", 3, "another price on line 2"},
		{start + strings.Repeat(",", 20_000), 3, "KiB"},
	} {
		_, err := read(c.text, pricefile.Options{Currency: "EUR"})
		if mistake, ok := errors.AsType[*yamlfile.Error](err); !ok || mistake.Line != c.line || !strings.Contains(err.Error(), c.part) {
			t.Errorf("%.80s\ngot %#v, want %q on line %d", c.text, err, c.part, c.line)
		}
	}
}

func TestAustrianDayAheadPrices(t *testing.T) {
	data, err := os.ReadFile(testenv.Data(t, "prices/at-day-ahead.csv"))
	if err != nil {
		t.Fatal(err)
	}
	for _, text := range []string{string(data), strings.NewReplacer("+01:00", "", "+02:00", "").Replace(string(data))} {
		slots, err := read(text, pricefile.Options{})
		if err != nil || len(slots) != 17472 {
			t.Fatalf("%d slots, %v", len(slots), err)
		}
		sum, negative := 0.0, 0
		for i, s := range slots {
			if from := time.Date(2025, 10, 1, 0, 0, 0, 0, vienna).Unix() + int64(i)*900; s.From != from || s.To != from+900 {
				t.Fatalf("slot %d is %+v", i, s)
			}
			if sum += s.PerKWh; s.PerKWh < 0 {
				negative++
			}
		}
		if mean := sum / 17.472; negative != 66 || math.Abs(mean-117.132) > 0.0005 {
			t.Errorf("%d negative prices, mean %v", negative, mean)
		}
	}
}

func FuzzRead(f *testing.F) {
	for _, text := range sameTwoHours {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		slots, err := read(text, pricefile.Options{})
		if _, ok := errors.AsType[*yamlfile.Error](err); err != nil && !ok {
			t.Fatalf("%#v is no mistake in the file", err)
		}
		for i, s := range slots {
			if s.To <= s.From || i > 0 && s.From < slots[i-1].To || math.IsNaN(s.PerKWh) {
				t.Fatalf("slot %d of %+v", i, slots)
			}
		}
	})
}
