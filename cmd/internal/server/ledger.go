package server

import (
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"meterbook/export"
	"meterbook/schedules"
)

const ledgerKey = "serve/ledger"

// books is what has been issued and told. It is one note, so that a report and its letters are recorded together or not at all.
type books struct {
	// ReportedUntil is the end of the newest month that was taken up, for each choice of meters.
	ReportedUntil map[string]time.Time `json:"reported_until"`
	Reports       []followed           `json:"reports"`
	// Troubles lists those that have been mailed and still last, as "meter kind".
	Troubles []string        `json:"troubles"`
	Outbox   []export.Letter `json:"outbox"`
}

// ledger keeps the books in memory too, so that a full disk does not repeat a mail every hour.
type ledger struct {
	store schedules.Store
	mutex sync.Mutex
	books books
}

func openLedger(ctx context.Context, store schedules.Store) (*ledger, error) {
	l := &ledger{store: store, books: books{ReportedUntil: map[string]time.Time{}}}
	note, err := store.Note(ctx, ledgerKey)
	if err == nil && len(note) > 0 {
		err = json.Unmarshal(note, &l.books)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot read which reports and mails are done: %w", err)
	}
	return l, nil
}

func (l *ledger) read() books {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	b := l.books
	return books{maps.Clone(b.ReportedUntil), slices.Clone(b.Reports), slices.Clone(b.Troubles), slices.Clone(b.Outbox)}
}

// change records what has happened, even while the server is stopping.
func (l *ledger) change(ctx context.Context, change func(*books)) error {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	change(&l.books)
	note, err := json.Marshal(l.books)
	if err != nil {
		return err
	}
	return l.store.SetNote(context.WithoutCancel(ctx), ledgerKey, note)
}

// watchedNotes remembers whether the last write failed. Every job ends with one, so this tells of a full or read-only disk.
type watchedNotes struct {
	schedules.Store
	failing atomic.Bool
}

func (w *watchedNotes) SetNote(ctx context.Context, key string, value []byte) error {
	err := w.Store.SetNote(ctx, key, value)
	w.failing.Store(err != nil)
	return err
}
