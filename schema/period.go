package schema

import "time"

// Period is the half-open stretch [Start, End). An instant has Start equal to End.
type Period struct {
	Start time.Time `json:"start"`
	End   time.Time `json:"end"`
}

// Duration is the period's length.
func (p Period) Duration() time.Duration { return p.End.Sub(p.Start) }

// IsZero reports whether the period is unset.
func (p Period) IsZero() bool { return p.Start.IsZero() && p.End.IsZero() }

// Contains reports whether t lies in the period.
func (p Period) Contains(t time.Time) bool { return !t.Before(p.Start) && t.Before(p.End) }

// Overlaps reports whether the two periods share any time.
func (p Period) Overlaps(q Period) bool { return p.Start.Before(q.End) && q.Start.Before(p.End) }

// Hull returns the shortest period that holds both. A zero period holds nothing.
func (p Period) Hull(q Period) Period {
	if q.IsZero() {
		return p
	}
	if p.IsZero() || q.Start.Before(p.Start) {
		p.Start = q.Start
	}
	if q.End.After(p.End) {
		p.End = q.End
	}
	return p
}

// Wall is a reading of a meter's clock: plain wall time with no zone, counted in
// seconds since 1970 as if it were UTC. Only the archive turns it into an instant.
type Wall int64

// WallOf returns what a clock shows at t in t's own zone.
func WallOf(t time.Time) Wall {
	_, offset := t.Zone()
	return Wall(t.Unix() + int64(offset))
}

// Calendar returns the reading's date and time of day. Its zone, UTC, means nothing.
func (w Wall) Calendar() time.Time { return time.Unix(int64(w), 0).UTC() }

// Add returns the reading d later.
func (w Wall) Add(d time.Duration) Wall { return w + Wall(d/time.Second) }

// Sub returns the time from v to w.
func (w Wall) Sub(v Wall) time.Duration { return time.Duration(w-v) * time.Second }

func (w Wall) String() string { return w.Calendar().Format("2006-01-02T15:04:05") }

// Span is how much time a record covers. At most one field is set, and none for an instant.
// Days and months are those of the meter's own calendar.
type Span struct {
	Duration time.Duration
	Days     int
	Months   int
}
