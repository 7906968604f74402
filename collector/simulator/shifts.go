package simulator

import (
	"math"
	"math/rand/v2"
	"time"

	"meterbook/schema"
)

const loadStep = 15 * time.Minute

// moment is one quarter hour in the life of the factory.
type moment struct {
	seed uint64
	// quarter counts since 1970 in UTC, and day in local time.
	quarter, day int64
	hour         float64
	weekday      time.Weekday
	// summer runs from 0 in January to 1 in July.
	summer float64
	// production is about 1 in a full shift.
	production float64
}

// draw gives a department's power, which is steady within a quarter hour. Reactive power lags.
type draw func(m moment) (kW, kvar float64)

// load adds up quarter hours, and so needs no memory of the past.
func (d draw) load(zone *time.Location, seed uint64) Load {
	return func(period schema.Period) (energy [4]float64) {
		for at := period.Start.Truncate(loadStep); at.Before(period.End); at = at.Add(loadStep) {
			hours := (min(period.End.Sub(at), loadStep) - max(period.Start.Sub(at), 0)).Hours()
			kW, kvar := d(momentAt(at.In(zone), seed))
			energy[schema.ActiveImport] += kW * hours
			energy[schema.ReactiveImport] += kvar * hours
		}
		return energy
	}
}

func momentAt(local time.Time, seed uint64) moment {
	const day = 24 * 60 * 60
	wall := schema.WallOf(local)
	calendar := wall.Calendar()
	m := moment{
		seed: seed, quarter: local.Unix() / 900, day: int64(wall) / day, hour: float64(wall%day) / 3600,
		weekday: calendar.Weekday(), summer: (1 - math.Cos(2*math.Pi*float64(calendar.YearDay()-20)/365)) / 2,
	}
	if _, month, date := calendar.Date(); month == time.December && date >= 24 || month == time.January && date == 1 {
		m.weekday = time.Sunday
	}
	// Orders vary by the month, and the plan by the day.
	m.production = m.shift() * (0.84 + 0.12*m.chance('o', m.day/28) + 0.1*m.chance('p', m.day))
	return m
}

// chance is a fixed number from 0 to 1 for each topic and index.
func (m moment) chance(topic byte, index int64) float64 {
	var generator rand.PCG
	generator.Seed(m.seed<<8|uint64(topic), uint64(index)*0x9E3779B97F4A7C15)
	return float64(generator.Uint64()>>11) / (1 << 53)
}

// noise is 1, give or take spread, and new in each quarter hour.
func (m moment) noise(topic byte, spread float64) float64 {
	return 1 + spread*(2*m.chance(topic, m.quarter)-1)
}

func (m moment) between(from, to float64) bool { return m.hour >= from && m.hour < to }

func (m moment) workday() bool { return m.weekday != time.Saturday && m.weekday != time.Sunday }

// shift is the early and late shifts with their breaks, and every third Saturday morning or so.
func (m moment) shift() float64 {
	switch {
	case m.weekday == time.Saturday && m.between(6, 12) && m.chance('s', m.day) < 0.35:
		return 0.55
	case !m.workday() || !m.between(5.5, 22.25):
		return 0
	case m.hour < 6 || m.hour >= 22:
		return 0.3
	case m.between(9, 9.25), m.between(12, 12.5), m.between(18, 18.5):
		return 0.55
	case m.between(13.75, 14.25):
		return 0.7
	case m.hour < 14:
		return 1
	case m.weekday == time.Friday && m.hour >= 19:
		return 0.35
	}
	return 0.82
}

func machining(m moment) (kW, kvar float64) {
	kW = 14*m.noise('i', 0.1) + 265*m.production*m.noise('m', 0.09)
	// A few mornings a month the hardening furnace heats up while all machines run. It draws no reactive power.
	kvar = 0.68 * kW
	start := 7 + math.Floor(16*m.chance('t', m.day))/4
	if m.workday() && m.chance('f', m.day) < 0.14 && m.between(start, start+0.5) {
		kW += 70 + 60*m.chance('h', m.day)
	}
	return kW, kvar
}

// compressors feed the leaks all night and all weekend.
func compressors(m moment) (kW, kvar float64) {
	kW = 24*m.noise('l', 0.2) + 92*m.production*m.noise('c', 0.13)
	return kW, 6 + 0.55*kW
}

func offices(m moment) (kW, kvar float64) {
	kW = 4.5 * m.noise('n', 0.08)
	if m.workday() && m.between(7, 18) {
		attendance := min(1, (m.hour-6.75)/1.5, (18-m.hour)/2)
		kW += attendance * (23 - 5*m.summer) * m.noise('d', 0.07)
	}
	return kW, 0.2 * kW
}

func chillers(m moment) (kW, kvar float64) {
	afternoon := max(0, 1-math.Abs(m.hour-15)/9)
	weather := m.summer * (0.5 + 0.7*m.chance('w', m.day/3))
	kW = (9 + 30*m.production + weather*(14+afternoon*(22+45*m.production))) * m.noise('k', 0.08)
	return kW, 0.6 * kW
}

// wholeFactory adds lighting and small loads, which no sub-meter sees.
func wholeFactory(m moment) (kW, kvar float64) {
	kW = (16 + (52-14*m.summer)*m.shift()) * m.noise('r', 0.05)
	kvar = 0.35 * kW
	for _, part := range [...]draw{machining, compressors, offices, chillers} {
		partKW, partKvar := part(m)
		kW, kvar = kW+partKW, kvar+partKvar
	}
	return kW, kvar
}
