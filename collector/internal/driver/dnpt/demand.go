package dnpt

import (
	"context"
	"encoding/binary"
	"maps"
	"slices"
	"time"

	"meterbook/collector/internal/driver"
	"meterbook/schema"
)

// demandMemory keeps closed months from being read at every visit.
type demandMemory struct {
	// Running is the month by the clock, and that of the running maxima, when the closed ones were last read.
	Running [2]schema.Wall `json:"running"`
	// Minutes is the demand period that each recent month was seen with, or 0 if that changed within it.
	Minutes map[schema.Wall]int `json:"minutes,omitempty"`
}

// keepsEarlierDemand follows section 4.2.1.1.
func (d *device) keepsEarlierDemand() bool { return 60%d.settings.demandMinutes == 0 }

// monthOf returns the start of the meter's month, which begins on its start of month at its start of day.
func (s settings) monthOf(wall schema.Wall) schema.Wall {
	t := wall.Calendar()
	start := time.Date(t.Year(), t.Month(), s.startOfMonth, s.startOfDay, 0, 0, 0, time.UTC)
	if start.After(t) {
		start = start.AddDate(0, -1, 0)
	}
	return schema.WallOf(start)
}

// maxima is one month's registers: for the total and each phase, P, I, Q and S with their times.
type maxima []byte

const (
	maxActive   = 0
	maxCurrent  = 1
	maxApparent = 3
)

func (m maxima) value(channel, kind int) float64 { return driver.Float32(m[32*channel+8*kind:]) }

// stamp is the last second of the maximum's window, or 0 if there was none.
func (m maxima) stamp(channel, kind int) schema.Wall {
	return schema.Wall(binary.BigEndian.Uint32(m[32*channel+8*kind+4:]))
}

// month goes by the maxima's own times, so it is right even if the meter slept through a month's end.
func (m maxima) month(s settings) schema.Wall {
	for _, kind := range [...]int{maxActive, maxApparent} {
		if stamp := m.stamp(0, kind); stamp != 0 {
			return s.monthOf(stamp)
		}
	}
	return 0
}

// decode makes the record of the month that starts at month. A window of 0 is unknown.
func (m maxima) decode(month schema.Wall, window time.Duration) schema.Record {
	record := schema.Record{Log: schema.LogDemand, Stamp: month, StampAtStart: true, Span: schema.Span{Months: 1}}
	add := func(quantity string, number float64) {
		record.Values = append(record.Values, schema.Value{Quantity: schema.Quantity(quantity), Number: driver.Tidy(number)})
	}
	totalWatts := totalInWatts(m.value(0, maxApparent), m.value(1, maxApparent)+m.value(2, maxApparent)+m.value(3, maxApparent))
	for channel, prefix := range [...]string{"", "l1_", "l2_", "l3_"} {
		for kind, name := range [...][2]string{{"import", "kw"}, {"current", "a"}, {"reactive", "kvar"}, {"apparent", "kva"}} {
			number := m.value(channel, kind)
			if kind != maxCurrent {
				number /= 1000
				if channel == 0 {
					number *= totalWatts
				}
			}
			if kind == maxActive {
				number = max(number, 0) // a month of export only has no import demand
			}
			add(prefix+name[0]+"_demand_max_"+name[1], number)
			if stamp := m.stamp(channel, kind); stamp >= month && window > 0 {
				add(prefix+name[0]+"_demand_max_after_s", max(stamp.Add(time.Second-window).Sub(month).Seconds(), 0))
			}
		}
	}
	if window > 0 {
		add(string(schema.DemandWindowSeconds), window.Seconds())
	}
	return record
}

// downloadDemand saves the running month, and the closed ones after a month has turned.
// Each month is one request, so a turn in between cannot mix two.
func (d *device) downloadDemand(ctx context.Context, sink driver.Sink) error {
	var records []schema.Record
	var running [2]schema.Wall
	for ago := range demandMonths {
		data, err := d.read(ctx, regDemand+ago*demandRegisters, demandRegisters)
		if err != nil {
			return err
		}
		month := maxima(data).month(d.settings)
		if ago == 0 {
			running = [2]schema.Wall{d.settings.monthOf(d.wallAt(d.Now())), month}
		}
		if month != 0 {
			record := maxima(data).decode(month, d.demandWindow(month, ago == 0))
			record.Provisional = ago == 0
			records = append(records, record)
		}
		if running == d.memory.Demand.Running || !d.keepsEarlierDemand() {
			break
		}
	}
	d.memory.Demand.Running = running
	maps.DeleteFunc(d.memory.Demand.Minutes, func(month schema.Wall, _ int) bool {
		return running[0].Sub(month).Abs() > 366*24*time.Hour
	})
	slices.Reverse(records)
	return d.save(sink, records...)
}

// demandWindow returns the window of a month's maxima. The meter shows only today's setting.
func (d *device) demandWindow(month schema.Wall, running bool) time.Duration {
	seen := &d.memory.Demand
	if seen.Minutes == nil {
		seen.Minutes = map[schema.Wall]int{}
	}
	switch minutes, ok := seen.Minutes[month]; {
	case !ok:
		seen.Minutes[month] = d.settings.demandMinutes
	case (running || month == seen.Running[1]) && minutes != d.settings.demandMinutes:
		seen.Minutes[month] = 0
	}
	return time.Duration(seen.Minutes[month]) * time.Minute
}
