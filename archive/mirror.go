package archive

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"time"

	"github.com/gofrs/flock"

	"meterbook/archive/internal/influx"
	"meterbook/archive/internal/mirror"
	"meterbook/archive/internal/store"
	"meterbook/schema"
)

// Tariffs prices meters for the mirror.
type Tariffs = mirror.Tariffs

// Synced says what a Sync did.
type Synced = mirror.Result

// SyncOptions are the choices of Sync.
type SyncOptions struct {
	// Tariffs may be nil, which leaves cost and bills out.
	Tariffs Tariffs
	// All sends everything again.
	All bool
	// Brief gives up within seconds on a server in trouble, rather than within minutes.
	Brief bool
	// Wait is how long to wait for another Sync to end. After that the error is a *schema.BusyError.
	Wait time.Duration
}

// Sync makes InfluxDB agree with the archive. What it fails to send is sent by the next call.
func (a *Archive) Sync(ctx context.Context, options SyncOptions) (Synced, error) {
	if a.site.InfluxDB == nil {
		return Synced{}, noInfluxDB(a.site)
	}
	lock, err := a.lockMirror(ctx, options.Wait)
	if err != nil {
		return Synced{}, err
	}
	defer lock.Close()
	job := mirror.Job{Site: a.site, Store: a.store, Archive: a, Tariffs: options.Tariffs, Patience: influx.Patient, Now: a.now(), All: options.All}
	if options.Brief {
		job.Patience = influx.Brief
	}
	return job.Run(ctx)
}

func noInfluxDB(site *schema.Site) error {
	return &schema.InputError{File: site.File, Problem: "there is no `influxdb:` section", Remedy: "add one with the server's url and bucket"}
}

func (a *Archive) lockMirror(ctx context.Context, wait time.Duration) (*flock.Flock, error) {
	// Readable by all, so that one run as root does not lock the service out for good.
	lock := flock.New(filepath.Join(a.site.DataDir, "mirror.lock"), flock.SetPermissions(0o644))
	held, err := lock.TryLock()
	if err == nil && !held && wait > 0 {
		waiting, cancel := context.WithTimeout(ctx, wait)
		defer cancel()
		if held, err = lock.TryLockContext(waiting, 100*time.Millisecond); errors.Is(err, context.DeadlineExceeded) {
			err = nil
		}
	}
	switch {
	case err != nil:
		return nil, fmt.Errorf("taking the mirror's lock: %w", err)
	case !held:
		return nil, &schema.BusyError{What: "the mirror into InfluxDB", Holder: "another sync, collect or serve"}
	}
	return lock, nil
}

// MirrorState is the health of the mirror into InfluxDB.
type MirrorState struct {
	// URL holds no secret.
	URL    string `json:"url"`
	Bucket string `json:"bucket"`
	// LastSuccess is when InfluxDB last had all that could be sent, or zero.
	LastSuccess time.Time `json:"last_success,omitzero"`
	// LastError is that of the last attempt, or empty.
	LastError string `json:"last_error,omitempty"`
	// Backlog counts the days of each meter that are still to be compared or sent.
	Backlog int64 `json:"backlog"`
	// Rejected counts the points that the bucket will never store, and LastRejection says why.
	Rejected      int64  `json:"rejected"`
	LastRejection string `json:"last_rejection,omitempty"`
}

// MirrorState returns nil for a site without InfluxDB. It asks the server nothing.
func (a *Archive) MirrorState(ctx context.Context) (health *MirrorState, err error) {
	config := a.site.InfluxDB
	if config == nil {
		return nil, nil
	}
	err = a.store.Read(ctx, func(tx *store.Tx) error {
		state, err := mirror.LoadState(tx)
		if err != nil {
			return err
		}
		health = &MirrorState{
			URL: influx.Address(config.URL), Bucket: config.Bucket, LastSuccess: state.LastSuccess, LastError: state.LastError,
			Rejected: state.Rejected, LastRejection: state.LastRejection,
		}
		if state.Target != mirror.Target(a.site) {
			state.Revision = 0
		}
		health.Backlog, err = tx.MirrorBacklog(state.Revision)
		return err
	})
	return health, err
}

// CheckInfluxDB finds out, without storing a point, whether the site's InfluxDB takes writes.
// It returns the server's version, address and bucket in words.
func CheckInfluxDB(ctx context.Context, site *schema.Site) (string, error) {
	if site.InfluxDB == nil {
		return "", noInfluxDB(site)
	}
	client, err := influx.Connect(ctx, *site.InfluxDB, influx.Brief)
	if err != nil {
		return "", err
	}
	defer client.Close()
	return client.String(), client.CheckWrite(ctx)
}
