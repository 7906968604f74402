package collector

import (
	"context"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"meterbook/schema"
)

const (
	// maxBatchValues and maxUnsavedValues bound what waits for the disk, in one visit and in all
	// of a pass. A value takes 40 bytes. Only past these does the wire wait.
	maxBatchValues   = 100_000
	maxUnsavedValues = 400_000
	// recordWeight counts a record's own size in values.
	recordWeight = 3
	// maxSaving is how many visits are in the store at once. The others go on gathering.
	maxSaving = 4
)

// saver is what the visits of one pass share on their way to the store.
type saver struct {
	store Store
	// delay is how long records gather before a commit: a second, and longer where many meters would keep the disk busy.
	delay   time.Duration
	slots   chan struct{}
	unsaved atomic.Int64
	failed  atomic.Pointer[error]
}

func newSaver(store Store, meters int) *saver {
	delay := min(max(time.Duration(meters)*20*time.Millisecond, time.Second), 10*time.Second)
	return &saver{store: store, delay: delay, slots: make(chan struct{}, maxSaving)}
}

// failure returns the store's first error, or else the context's.
func (s *saver) failure(ctx context.Context) error {
	if err := s.failed.Load(); err != nil {
		return *err
	}
	return ctx.Err()
}

// call notes the store's failure for the pass.
func (s *saver) call(what string, call func() error) error {
	err := survive(call)
	if err != nil {
		err = fmt.Errorf("%s: %w", what, err)
		s.failed.CompareAndSwap(nil, &err)
	}
	return err
}

func (s *saver) memory(ctx context.Context, meter, serial string) (memory []byte, err error) {
	err = s.call("reading the position to resume from", func() (err error) {
		memory, err = s.store.Memory(ctx, meter, serial)
		return err
	})
	return memory, err
}

// sink returns a sink for the visit that the batch describes. It saves even after the context has ended.
func (s *saver) sink(ctx context.Context, visit schema.Batch) *sink {
	return &sink{
		saver: s, ctx: context.WithoutCancel(ctx), meter: visit.Meter, committing: make(chan struct{}, 1),
		pending: visit, due: true, interpreted: map[schema.Log]schema.Interpretation{},
	}
}

// sink is the driver.Sink of one visit. It joins saves into batches, and commits them in the background, in order.
type sink struct {
	*saver
	ctx   context.Context
	meter string
	// saving is called at each save.
	saving   func()
	progress func(Progress)
	// interpreted has the newest of each log. Those in unsent go with the next save.
	interpreted map[schema.Log]schema.Interpretation
	unsent      []schema.Interpretation

	// committing is full during a commit, which keeps the batches in order.
	committing chan struct{}

	mutex   sync.Mutex
	pending schema.Batch
	values  int
	// due is set from the start, since even a visit that brings nothing has seen the clock.
	due   bool
	timer *time.Timer
	added int
	err   error
}

func (s *sink) Interpret(interpretation schema.Interpretation) {
	if !reflect.DeepEqual(s.interpreted[interpretation.Log], interpretation) {
		interpretation.Scale, interpretation.Wrap = maps.Clone(interpretation.Scale), maps.Clone(interpretation.Wrap)
		interpretation.Rename = maps.Clone(interpretation.Rename)
		s.interpreted[interpretation.Log] = interpretation
		s.unsent = append(s.unsent, interpretation)
	}
}

func (s *sink) Progress(log schema.Log, done, total int) {
	if s.progress != nil {
		s.progress(Progress{Meter: s.meter, Log: log, Done: done, Total: total})
	}
}

func (s *sink) Save(records []schema.Record, memory []byte) error {
	s.saving()
	full, err := s.gather(records, memory)
	if full {
		return s.commit()
	}
	return err
}

func (s *sink) gather(records []schema.Record, memory []byte) (full bool, err error) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if s.err != nil || len(records) == 0 && memory == nil && len(s.unsent) == 0 {
		return false, s.err
	}
	s.due = true
	s.pending.Records = append(s.pending.Records, records...)
	if memory != nil {
		s.pending.Memory = slices.Clone(memory)
	}
	for _, newer := range s.unsent {
		outdated := func(i schema.Interpretation) bool { return i.Log == newer.Log }
		s.pending.Interpretations = append(slices.DeleteFunc(s.pending.Interpretations, outdated), newer)
	}
	s.unsent = nil
	if s.timer == nil {
		// The next save, or close, returns the commit's error.
		s.timer = time.AfterFunc(s.delay, func() { _ = s.commit() })
	}
	values := recordWeight * len(records)
	for _, record := range records {
		values += len(record.Values)
	}
	s.values += values
	return s.unsaved.Add(int64(values)) > maxUnsavedValues || s.values > maxBatchValues, nil
}

// commit saves what has gathered. After a failure nothing more is saved, or a position would pass the lost records.
func (s *sink) commit() error {
	s.committing <- struct{}{}
	s.slots <- struct{}{}
	defer func() { <-s.slots; <-s.committing }()

	s.mutex.Lock()
	batch, values, due, err := s.pending, s.values, s.due, s.err
	s.pending.Records, s.pending.Memory, s.pending.Interpretations, s.values, s.due = nil, nil, nil, 0, false
	if s.timer != nil {
		s.timer.Stop()
		s.timer = nil
	}
	s.mutex.Unlock()
	defer s.unsaved.Add(-int64(values))
	if !due || err != nil {
		return err
	}

	var added int
	err = s.call("saving records", func() (err error) {
		added, err = s.store.Save(s.ctx, batch)
		return err
	})
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if s.err = err; err == nil {
		s.added += added
	}
	return err
}

// close saves the rest, and tells how many of the visit's records were new.
func (s *sink) close() (added int, err error) {
	err = s.commit()
	s.mutex.Lock()
	defer s.mutex.Unlock()
	return s.added, err
}
