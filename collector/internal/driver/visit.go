package driver

import (
	"context"
	"time"

	"meterbook/schema"
)

// InTurn runs the steps of a visit until one fails.
func InTurn(ctx context.Context, steps ...func(context.Context) error) error {
	for _, step := range steps {
		if err := step(ctx); err != nil {
			return err
		}
	}
	return nil
}

// ReadingAt begins the record of an instant that is known by the host's clock.
func ReadingAt(log schema.Log, at time.Time) schema.Record {
	return schema.Record{Log: log, Stamp: schema.WallOf(at.UTC()), StampIsUTC: true}
}
