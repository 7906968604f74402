package schedules

import (
	"context"
	"encoding/json"
	"time"
)

// backOff is the wait after each failure in a row. The last one repeats.
var backOff = [...]time.Duration{time.Minute, 4 * time.Minute, 15 * time.Minute, time.Hour}

// A clock set back by less than this repeats no run.
const smallStepBack = 5 * time.Minute

// never stands for the next run of a timetable that has none.
var never = time.Date(9999, 1, 1, 0, 0, 0, 0, time.UTC)

// state is what a job remembers across restarts.
type state struct {
	// Covered is when the last run began. That run stands for everything due until then. Zero is due at once.
	Covered time.Time `json:"covered,omitzero"`
	// Ended is when the last attempt ended, and Failures counts the last run's failed attempts until one succeeds.
	Ended       time.Time `json:"ended,omitzero"`
	Failures    int       `json:"failures,omitempty"`
	LastSuccess time.Time `json:"last_success,omitzero"`
	LastError   string    `json:"last_error,omitempty"`
}

func (s state) due(when Timetable) time.Time {
	if s.Covered.IsZero() {
		return s.Covered
	}
	if next := when.Next(s.Covered); !next.IsZero() {
		return next
	}
	return never
}

func (s state) next(when Timetable) time.Time {
	due := s.due(when)
	if s.Failures <= 0 {
		return due
	}
	if retry := s.Ended.Add(backOff[min(s.Failures, len(backOff))-1]); retry.Before(due) {
		return retry
	}
	return due
}

func (s state) attemptAt(now time.Time, when Timetable) Attempt {
	if now.Before(s.due(when)) {
		return Attempt{Since: s.Covered, Failures: s.Failures}
	}
	return Attempt{Since: now}
}

func (s state) after(attempt Attempt, now time.Time, err error) state {
	if err != nil {
		return state{Covered: attempt.Since, Ended: now, Failures: attempt.Failures + 1, LastSuccess: s.LastSuccess, LastError: err.Error()}
	}
	return state{Covered: attempt.Since, Ended: now, LastSuccess: now}
}

// isAheadOf detects a clock that was wrong. Waiting for it to catch up could take years.
func (s state) isAheadOf(now time.Time) bool {
	return later(s.Covered, s.Ended).Sub(now) > smallStepBack
}

func (s state) setBackTo(now time.Time) state {
	if s.Covered.After(now) {
		s.Covered = now
	}
	s.Ended = now
	return s
}

func noteKey(job string) string { return "schedule/" + job }

func (s *Scheduler) load(ctx context.Context, job Job) state {
	var loaded state
	note, err := s.store.Note(ctx, noteKey(job.Name))
	if err == nil && len(note) > 0 {
		err = json.Unmarshal(note, &loaded)
	}
	switch {
	case err != nil:
		s.log.Error("cannot tell when the job last ran, so it runs now", "job", job.Name, "error", err)
		return state{}
	case len(note) == 0 && !job.AtOnce:
		// Saved now, so that even its first run is made up if the host is down then.
		loaded.Covered = s.now()
		s.save(ctx, job.Name, loaded)
	}
	return loaded
}

// save only logs a failure: a full disk must not stop the timetable.
func (s *Scheduler) save(ctx context.Context, job string, value state) {
	note, err := json.Marshal(value)
	if err == nil {
		err = s.store.SetNote(context.WithoutCancel(ctx), noteKey(job), note)
	}
	if err != nil {
		s.log.Error("cannot note when the job ran; a restart may repeat it", "job", job, "error", err)
	}
}
