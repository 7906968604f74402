package collector

import (
	"time"

	"meterbook/schema"
)

// offsetOf is how far east of UTC a clock stands, with its error.
func offsetOf(clock schema.ClockReading) time.Duration {
	return clock.Wall.Sub(schema.Wall(clock.At.Unix()))
}

func zoneOffset(zone *time.Location, at time.Time) time.Duration {
	_, seconds := at.In(zone).Zone()
	return time.Duration(seconds) * time.Second
}

// rightOffset is how far east of UTC a meter's clock should stand. With `clock: auto` that is the
// site's winter time, unless the clock is plainly meant to show the site's summer time or UTC.
func rightOffset(setting schema.Clock, zone *time.Location, now time.Time, seen *schema.ClockReading) time.Duration {
	switch setting.Mode {
	case schema.ClockFixed:
		return setting.Offset
	case schema.ClockLocal:
		return zoneOffset(zone, now)
	}
	winter, summer := schema.SeasonOffsets(zone, now)
	for _, offset := range []time.Duration{winter, summer, 0} {
		if seen != nil && (offsetOf(*seen)-offset).Abs() <= 30*time.Minute {
			return offset
		}
	}
	return winter
}
