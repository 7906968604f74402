package sim

import (
	"slices"
	"testing"
	"time"
	_ "time/tzdata"

	"meterbook/schema"
)

func fourKW(period schema.Period) [4]float64 { return [4]float64{4 * period.Duration().Hours()} }

func TestHourlyTicksRepeatAnHourWhenSummerTimeEnds(t *testing.T) {
	berlin, err := time.LoadLocation("Europe/Berlin")
	if err != nil {
		t.Fatal(err)
	}
	since := time.Date(2026, 10, 25, 0, 30, 0, 0, berlin)
	life := NewLife(Config{Since: since, Zone: berlin, Load: fourKW})
	var hours []int
	life.LiveUntil(since.Add(4*time.Hour), time.Hour, func(tick Tick) { hours = append(hours, tick.Wall.Calendar().Hour()) })
	if want := []int{1, 2, 2, 3}; !slices.Equal(hours, want) || life.Counters()[0] != 16 {
		t.Errorf("ticks at %v and %v kWh, want %v and 16", hours, life.Counters()[0], want)
	}
}

func TestAPowerCutCountsNothingAndHasNoTicks(t *testing.T) {
	since := time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)
	life := NewLife(Config{Since: since, Load: fourKW})
	life.Apply(Event{PowerCut: 90 * time.Minute, Tariff: 2, RatioFactor: 2})
	var energies []float64
	life.LiveUntil(since.Add(3*time.Hour), time.Hour, func(tick Tick) { energies = append(energies, tick.Energy[0]) })
	if want := []float64{4, 8}; !slices.Equal(energies, want) || life.TariffCounters(2)[0] != 12 {
		t.Errorf("ticks of %v kWh and %v in tariff 2, want %v and 12", energies, life.TariffCounters(2)[0], want)
	}
}
