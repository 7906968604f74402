// Package schedules runs named jobs on timetables: each due run once, missed runs made up, failed ones tried again.
package schedules

import (
	"context"
	"fmt"
	"log/slog"
	"runtime/debug"
	"slices"
	"sync"
	"time"
)

const (
	// Timers stand still while a host sleeps and do not follow a clock that is set, so no wait is longer than this.
	longestSleep = time.Minute
	// A job waits this long at most for the jobs that it comes after, and looks this often.
	longestTurn, turnPoll = 2 * time.Hour, time.Second
)

// Job is work with a timetable. It never runs twice at once.
type Job struct {
	// Name is the key of the job's durable state.
	Name string
	When Timetable
	// AtOnce runs a job that has never run without waiting for its time.
	AtOnce bool
	// After names jobs that go first when they are due or running too.
	After []string
	// Run must return soon after its context ends. That run is made up at the next start.
	Run func(context.Context, Attempt) error
}

// Attempt tells a job why it runs.
type Attempt struct {
	// Since is when the first attempt of this run began.
	Since time.Time
	// Failures counts the earlier attempts of this run.
	Failures int
}

// Store keeps small values across restarts. Note returns nothing for an unknown key.
type Store interface {
	Note(ctx context.Context, key string) ([]byte, error)
	SetNote(ctx context.Context, key string, value []byte) error
}

// Status describes a job.
type Status struct {
	Name    string
	Running bool
	// Next is the next attempt, and LastSuccess is zero if there was none.
	Next, LastSuccess time.Time
	// LastError is that of the last attempt, or empty.
	LastError string
}

// Scheduler runs jobs side by side.
type Scheduler struct {
	store Store
	now   func() time.Time
	log   *slog.Logger
	// mutex guards the state and the running flag of each entry.
	mutex   sync.Mutex
	entries []*entry
}

type entry struct {
	Job
	state   state
	running bool
}

// New reads the jobs' states from the store. The jobs' names must differ.
func New(ctx context.Context, jobs []Job, store Store, now func() time.Time, log *slog.Logger) *Scheduler {
	// Round drops the monotonic reading, which would hide a jump of the wall clock.
	s := &Scheduler{store: store, now: func() time.Time { return now().Round(0) }, log: log}
	for _, job := range jobs {
		s.entries = append(s.entries, &entry{Job: job, state: s.load(ctx, job)})
	}
	return s
}

// Run works until the context ends and every running job has returned.
func (s *Scheduler) Run(ctx context.Context) {
	var group sync.WaitGroup
	for _, e := range s.entries {
		group.Go(func() {
			for s.awaitDue(ctx, e) && s.awaitTurn(ctx, e) {
				s.attempt(ctx, e)
			}
		})
	}
	group.Wait()
}

// Status describes the jobs in the order in which they were given. It may be called at any time.
func (s *Scheduler) Status() []Status {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	all := make([]Status, len(s.entries))
	for i, e := range s.entries {
		all[i] = Status{
			Name: e.Name, Running: e.running,
			Next: e.state.next(e.When), LastSuccess: e.state.LastSuccess, LastError: e.state.LastError,
		}
	}
	return all
}

func (s *Scheduler) awaitDue(ctx context.Context, e *entry) bool {
	next := e.state.next(e.When)
	for ctx.Err() == nil {
		now := s.now()
		if e.state.isAheadOf(now) {
			s.log.Warn("the clock was set back; the schedule follows it", "job", e.Name)
			s.update(ctx, e, e.state.setBackTo(now))
			next = e.state.next(e.When)
		}
		if !now.Before(next) {
			return true
		}
		sleep(ctx, min(next.Sub(now), longestSleep))
	}
	return false
}

func (s *Scheduler) awaitTurn(ctx context.Context, e *entry) bool {
	goesFirst := func(other Status) bool {
		return slices.Contains(e.After, other.Name) && (other.Running || !other.Next.After(s.now()))
	}
	for waited := time.Duration(0); len(e.After) > 0 && waited < longestTurn && ctx.Err() == nil; waited += turnPoll {
		if !slices.ContainsFunc(s.Status(), goesFirst) {
			break
		}
		sleep(ctx, turnPoll)
	}
	return ctx.Err() == nil
}

func (s *Scheduler) attempt(ctx context.Context, e *entry) {
	s.mutex.Lock()
	e.running = true
	s.mutex.Unlock()
	began := s.now()
	attempt := e.state.attemptAt(began, e.When)
	err := s.runSafely(ctx, e.Job, attempt)
	if err != nil && ctx.Err() != nil {
		s.log.Info("job interrupted; it runs again at the next start", "job", e.Name)
		return
	}
	s.update(ctx, e, e.state.after(attempt, s.now(), err))
	if err != nil {
		s.log.Error("job failed", "job", e.Name, "error", err, "next", e.state.next(e.When))
		return
	}
	s.log.Debug("job done", "job", e.Name, "seconds", s.now().Sub(began).Seconds())
}

func (s *Scheduler) runSafely(ctx context.Context, job Job, attempt Attempt) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			s.log.Error("job panicked", "job", job.Name, "stack", string(debug.Stack()))
			err = fmt.Errorf("internal error: %v", cause)
		}
	}()
	return job.Run(ctx, attempt)
}

func (s *Scheduler) update(ctx context.Context, e *entry, next state) {
	s.save(ctx, e.Name, next)
	s.mutex.Lock()
	defer s.mutex.Unlock()
	e.state, e.running = next, false
}

func sleep(ctx context.Context, d time.Duration) {
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-ctx.Done():
	case <-timer.C:
	}
}
