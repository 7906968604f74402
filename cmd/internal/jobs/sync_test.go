package jobs_test

import (
	"context"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"meterbook/cmd/internal/jobs"
	"meterbook/schema"
)

func TestAMirrorWhoseTimeIsUpHasNotFailed(t *testing.T) {
	ctx, timeIsUp := context.WithCancel(t.Context())
	slow := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		timeIsUp()
		<-r.Context().Done()
	}))
	defer slow.Close()
	runner, err := jobs.Open(&schema.Site{
		Name: "plant", Zone: time.UTC, Interval: grid, DataDir: t.TempDir(), InfluxDB: &schema.InfluxDB{URL: slow.URL, Bucket: "book"},
	}, jobs.Options{})
	if err != nil {
		t.Fatal(err)
	}
	defer runner.Close()
	problems := runner.Mirror(ctx)
	if state, err := runner.Archive.MirrorState(t.Context()); ctx.Err() == nil || problems != nil || err != nil || state.LastError != "" {
		t.Errorf("problems %v, state %+v, %v", problems, state, err)
	}
}
