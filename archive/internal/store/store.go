// Package store is the archive's SQLite file: its tables, encodings and transactions.
package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"net/url"
	"path/filepath"
	"slices"
	"strings"
	"time"

	_ "modernc.org/sqlite" // The driver, in pure Go.

	"meterbook/schema"
)

const (
	maxReaders = 4
	// writerPatience is how long to wait for another process's transaction. Those last seconds at most.
	writerPatience = 2 * time.Minute
)

// Store is an open archive. It is safe for concurrent use, also by several processes.
type Store struct {
	path string
	db   *sql.DB
	// writer and readers hold the idle sessions. A nil one is not connected yet.
	writer, readers chan *session
	layouts         layoutCache
}

// session is one connection with its compiled statements.
type session struct {
	conn       *sql.Conn
	statements map[string]*sql.Stmt
}

func connect(path string) (*Store, error) {
	absolute, err := filepath.Abs(path)
	if err != nil {
		return nil, err
	}
	source := url.URL{Scheme: "file", Path: "/" + strings.TrimPrefix(filepath.ToSlash(absolute), "/"), RawQuery: url.Values{
		"mode": {"rw"},
		// FULL makes each commit durable against a power cut.
		"_pragma": {"busy_timeout(1000)", "synchronous(FULL)", "cell_size_check(ON)", "journal_size_limit(16777216)"},
	}.Encode()}
	db, err := sql.Open("sqlite", source.String())
	if err != nil {
		return nil, err
	}
	s := &Store{path: path, db: db, writer: make(chan *session, 1), readers: make(chan *session, maxReaders)}
	s.writer <- nil
	for range maxReaders {
		s.readers <- nil
	}
	return s, nil
}

// Close waits for running transactions and closes the file.
func (s *Store) Close() error {
	for _, pool := range []chan *session{s.readers, s.writer} {
		for range cap(pool) {
			(<-pool).close()
		}
		// Later calls fail on the closed database rather than wait for ever.
		for range cap(pool) {
			defer func() { pool <- nil }()
		}
	}
	return s.db.Close()
}

func (s *session) close() {
	if s == nil {
		return
	}
	for _, statement := range s.statements {
		statement.Close()
	}
	s.conn.Close()
}

// Read runs work on one consistent view. It never waits for a writer. Work must not call the Store.
func (s *Store) Read(ctx context.Context, work func(*Tx) error) error {
	return s.transact(ctx, s.readers, "BEGIN", work)
}

// Write runs work in a transaction that is committed whole and durably, or not at all.
// The context ends the wait for a turn; a transaction that has begun is finished.
func (s *Store) Write(ctx context.Context, work func(*Tx) error) error {
	return s.transact(ctx, s.writer, "BEGIN IMMEDIATE", work)
}

func (s *Store) transact(ctx context.Context, pool chan *session, begin string, work func(*Tx) error) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	var held *session
	select {
	case held = <-pool:
	case <-ctx.Done():
		return ctx.Err()
	}
	defer func() { pool <- held }()
	if held == nil {
		conn, err := s.db.Conn(ctx)
		if err != nil {
			return s.explain(err)
		}
		held = &session{conn: conn, statements: map[string]*sql.Stmt{}}
	}
	tx := &Tx{session: held, layouts: &s.layouts}
	if err := tx.begin(ctx, begin); err != nil {
		return s.explain(err)
	}
	committed := false
	defer func() {
		if !committed {
			// SQLite has already rolled back after some errors, and then refuses this.
			_ = tx.exec("ROLLBACK")
			s.layouts.forget()
		}
	}()
	if err := work(tx); err != nil {
		return s.explain(err)
	}
	err := tx.exec("COMMIT")
	committed = err == nil
	return s.explain(err)
}

// Tx is a running transaction.
type Tx struct {
	session *session
	layouts *layoutCache
	// lastLayout spares the look-up for a run of records of one shape.
	lastLayout *layout
	// newest is the highest stamp of one series. It spares the look-up for a record that is later still, as most are.
	newest struct {
		series int64
		stamp  schema.Wall
	}
}

func (tx *Tx) begin(ctx context.Context, statement string) error {
	for waited := time.Duration(0); ; waited += time.Second {
		err := tx.exec(statement)
		if !isBusy(err) || waited >= writerPatience {
			return err
		}
		if err := ctx.Err(); err != nil {
			return err
		}
	}
}

func (tx *Tx) prepare(query string) (*sql.Stmt, error) {
	if statement, ok := tx.session.statements[query]; ok {
		return statement, nil
	}
	statement, err := tx.session.conn.PrepareContext(context.Background(), query)
	if err == nil {
		tx.session.statements[query] = statement
	}
	return statement, err
}

func (tx *Tx) exec(query string, args ...any) error {
	_, err := tx.insert(query, args...)
	return err
}

// insert runs a statement and returns the id of the last row inserted.
func (tx *Tx) insert(query string, args ...any) (int64, error) {
	statement, err := tx.prepare(query)
	if err != nil {
		return 0, err
	}
	result, err := statement.Exec(args...)
	if err != nil {
		return 0, err
	}
	return result.LastInsertId()
}

// each calls scan for every row of a query.
func (tx *Tx) each(scan func(*sql.Rows) error, query string, args ...any) error {
	statement, err := tx.prepare(query)
	if err != nil {
		return err
	}
	rows, err := statement.Query(args...)
	if err != nil {
		return err
	}
	defer rows.Close()
	for rows.Next() {
		if err := scan(rows); err != nil {
			return err
		}
	}
	return rows.Err()
}

// collect returns one value for every row of a query.
func collect[T any](tx *Tx, scan func(*sql.Rows, *T) error, query string, args ...any) ([]T, error) {
	var all []T
	err := tx.each(func(rows *sql.Rows) error {
		if len(all) == cap(all) {
			// Append would grow a long list by a quarter at a time, and copy it five times over.
			all = slices.Grow(all, len(all))
		}
		var zero T
		all = append(all, zero)
		return scan(rows, &all[len(all)-1])
	}, query, args...)
	return all, err
}

// value returns the single value of a query, or its zero if there is no row.
func value[T any](tx *Tx, query string, args ...any) (T, error) {
	var result T
	err := tx.each(func(rows *sql.Rows) error { return rows.Scan(&result) }, query, args...)
	return result, err
}

// errDamaged marks stored bytes that are not what was written.
var errDamaged = errors.New("stored data is not what was written")

func damaged(what string, cause error) error {
	return fmt.Errorf("%w: %s: %w", errDamaged, what, cause)
}
