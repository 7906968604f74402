package store

import (
	"time"

	"meterbook/schema"
)

// Day is the length of a UTC day in seconds.
const Day = 24 * 60 * 60

// Range is a half-open stretch in seconds since 1970 UTC.
type Range struct {
	From int64 `json:"from"`
	To   int64 `json:"to"`
}

// RangeOf converts a period.
func RangeOf(p schema.Period) Range { return Range{p.Start.Unix(), p.End.Unix()} }

// Period converts the range.
func (r Range) Period() schema.Period {
	return schema.Period{Start: time.Unix(r.From, 0).UTC(), End: time.Unix(r.To, 0).UTC()}
}

// Empty reports whether the range holds no time.
func (r Range) Empty() bool { return r.To <= r.From }

// Union returns the smallest range that holds both.
func (r Range) Union(other Range) Range {
	switch {
	case r.Empty():
		return other
	case other.Empty():
		return r
	}
	return Range{min(r.From, other.From), max(r.To, other.To)}
}

// Widen adds seconds on both sides.
func (r Range) Widen(seconds int64) Range { return Range{r.From - seconds, r.To + seconds} }

// WholeDays widens the range to UTC days.
func (r Range) WholeDays() Range { return Range{dayOf(r.From), dayOf(r.To + Day - 1)} }

func dayOf(at int64) int64 { return at - (at%Day+Day)%Day }
