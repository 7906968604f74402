package profile

import (
	"time"

	"meterbook/schema"
)

// LikeDays is how far from a gap its estimate looks.
const LikeDays = 28 * 24 * time.Hour

// likeDayOffsets lists the days to take the mean of. The first list with any data is used:
// the same weekday before, the same weekday after, then the nearest days of the same kind.
var likeDayOffsets = [][]int{{-7, -14, -21, -28}, {7, 14, 21, 28}, {-1, -2, -3, 1, 2, 3}}

// estimateGaps fills the short gaps that have data on both sides.
func estimateGaps(profile schema.Profile, settings Settings) {
	intervals := profile.Intervals
	for _, e := range schema.Energies {
		for first := 0; first < len(intervals); first++ {
			end := first
			for end < len(intervals) && intervals[end].Quality[e] == schema.Missing {
				end++
			}
			if first > 0 && end < len(intervals) && time.Duration(end-first)*profile.Step <= settings.FillGaps {
				for i := first; i < end; i++ {
					if mean, ok := meanOfLikeDays(profile, profile.At(i).In(settings.Zone), e); ok {
						// What is known of a part of the interval is a floor.
						intervals[i].Amount[e], intervals[i].Quality[e] = max(intervals[i].Amount[e], tidy(mean)), schema.Estimated
					}
				}
			}
			first = end
		}
	}
}

func meanOfLikeDays(profile schema.Profile, local time.Time, e schema.Energy) (float64, bool) {
	for _, offsets := range likeDayOffsets {
		var sum, count float64
		for _, days := range offsets {
			like := local.AddDate(0, 0, days)
			i := profile.Index(like)
			if i < len(profile.Intervals) && profile.At(i).Equal(like) && isWeekend(like) == isWeekend(local) &&
				profile.Intervals[i].Quality[e] >= schema.Spread {
				sum, count = sum+profile.Intervals[i].Amount[e], count+1
			}
		}
		if count > 0 {
			return sum / count, true
		}
	}
	return 0, false
}

func isWeekend(t time.Time) bool { return t.Weekday() == time.Saturday || t.Weekday() == time.Sunday }
