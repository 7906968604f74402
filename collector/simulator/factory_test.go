package simulator

import (
	"math"
	"testing"
	"time"

	"meterbook/schema"
)

func utc(month time.Month, day, hour, minute int) time.Time {
	return time.Date(2026, month, day, hour, minute, 0, 0, time.UTC)
}

func factoryAt(now time.Time, options FactoryOptions) []Meter {
	options.Now = func() time.Time { return now }
	return Factory(options)
}

func kWh(load Load, start time.Time, length time.Duration) float64 {
	return load(schema.Period{Start: start, End: start.Add(length)})[schema.ActiveImport]
}

func TestTheFactoryIsBelievable(t *testing.T) {
	meters := factoryAt(utc(12, 21, 12, 0), FactoryOptions{})
	main, chillers := meters[0].Load, meters[4].Load
	const day = 24 * time.Hour
	if wednesday, sunday := kWh(main, utc(11, 11, 0, 0), day), kWh(main, utc(11, 15, 0, 0), day); wednesday < 3*sunday || sunday < 1000 {
		t.Errorf("%.0f kWh on a Wednesday and %.0f on a Sunday", wednesday, sunday)
	}
	if july, january := kWh(chillers, utc(7, 1, 0, 0), 28*day), kWh(chillers, utc(1, 5, 0, 0), 28*day); july < 1.5*january {
		t.Errorf("the chillers take %.0f kWh in July and %.0f in January", july, january)
	}
	for at := utc(7, 1, 0, 0); at.Month() == time.July; at = at.Add(loadStep) {
		rest := 2 * kWh(main, at, loadStep)
		for _, m := range meters {
			energy := m.Load(schema.Period{Start: at, End: at.Add(loadStep)})
			kVA := 4 * math.Hypot(energy[schema.ActiveImport], energy[schema.ReactiveImport])
			if kVA > m.RatedKW || energy[schema.ReactiveImport] <= 0 {
				t.Fatalf("%s at %v: %v", m.Name, at, energy)
			}
			rest -= energy[schema.ActiveImport]
		}
		if rest <= 0 {
			t.Fatalf("at %v the sub-meters exceed the main meter", at)
		}
	}
}

func TestALoadIsAdditiveAndSeeded(t *testing.T) {
	berlin, _ := time.LoadLocation("Europe/Berlin")
	now, start := utc(12, 21, 12, 0), utc(10, 24, 7, 4).Add(13*time.Second)
	load := factoryAt(now, FactoryOptions{Zone: berlin})[0].Load
	var parts float64
	for i := range time.Duration(400) {
		parts += kWh(load, start.Add(i*7*time.Minute), 7*time.Minute)
	}
	whole := kWh(load, start, 2800*time.Minute)
	if math.Abs(parts-whole) > 1e-6 {
		t.Errorf("the parts give %v kWh, the whole %v", parts, whole)
	}
	if other := kWh(factoryAt(now, FactoryOptions{Zone: berlin, Seed: 1})[0].Load, start, 2800*time.Minute); other == whole {
		t.Error("the seed changes nothing")
	}
}

func TestCountersAgreeBetweenRunsInDifferentMonths(t *testing.T) {
	at := utc(12, 1, 0, 0)
	counter := func(m Meter) float64 { return m.CountersAtStart[0] + kWh(m.Load, m.Since, at.Sub(m.Since)) }
	earlier, later := factoryAt(utc(11, 30, 0, 0), FactoryOptions{})[3], factoryAt(at, FactoryOptions{})[3]
	if !later.Since.Equal(time.Date(2025, 10, 1, 0, 0, 0, 0, time.UTC)) || math.Abs(counter(earlier)-counter(later)) > 1e-3 {
		t.Errorf("%v since %v, and %v since %v", counter(earlier), earlier.Since, counter(later), later.Since)
	}
}

func interval(start time.Time, kWh, kvarh float64) schema.Record {
	return schema.Record{
		Stamp: schema.WallOf(start), StampIsUTC: true, StampAtStart: true, Span: schema.Span{Duration: 30 * time.Minute},
		Values: []schema.Value{{Quantity: "import_kwh", Number: kWh}, {Quantity: "import_kvarh", Number: kvarh}},
	}
}

func TestAReplayKeepsEnergyGapsAndWeekdays(t *testing.T) {
	monday := utc(1, 5, 8, 0)
	recording, err := Replay([]schema.Record{interval(monday.Add(time.Hour), 12, 0), interval(monday, 30, 40)})
	if err != nil || recording.PeakKVA != 100 {
		t.Fatal(recording, err)
	}
	// A third of 30 kWh, the gap, and half of 12 kWh.
	if got := kWh(recording.Load, monday.Add(20*time.Minute), 55*time.Minute); math.Abs(got-16) > 1e-9 {
		t.Errorf("got %v kWh, want 16", got)
	}
	for by, start := range map[time.Time]time.Time{utc(3, 4, 0, 0): utc(3, 2, 8, 0), utc(1, 5, 9, 0): monday.AddDate(0, 0, -7)} {
		meters := factoryAt(by, FactoryOptions{Replay: recording.EndingBy(by)})
		if main := meters[0]; !main.Since.Equal(start) || kWh(main.Load, start, 30*time.Minute) != 30 || kWh(main.Load, start.Add(-time.Hour), 99*time.Hour) != 42 {
			t.Errorf("ending by %v, it starts at %v", by, main.Since)
		}
		if share := kWh(meters[1].Load, start, time.Hour) / 30; share <= 0 || share >= 1 {
			t.Errorf("machining carries %v of the load", share)
		}
	}
	for _, records := range [][]schema.Record{nil, {{}}, {interval(monday, 1, 0), interval(monday.Add(time.Minute), 1, 0)}} {
		if _, err := Replay(records); err == nil {
			t.Errorf("%v was replayed", records)
		}
	}
}

func TestStartRefusesWhatNoLineCanBe(t *testing.T) {
	for _, meters := range [][]Meter{
		{{Model: "abacus"}},
		{{Model: "ubn40", Unit: 2}, {Model: "ubn40"}},
		{{Model: "ubn40", Quirks: map[string]string{"mode": "sideways"}}},
	} {
		if line, err := Start(LineOptions{}, meters...); err == nil {
			line.Close()
			t.Errorf("%+v was started", meters)
		}
	}
}
