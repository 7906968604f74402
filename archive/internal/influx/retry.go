package influx

import (
	"context"
	"crypto/tls"
	"errors"
	"net/http"
	"time"

	api2 "github.com/influxdata/influxdb-client-go/v2/api/http"
)

const (
	firstPause  = 500 * time.Millisecond
	maxAttempts = 7
)

// silence is a request that got no answer in so long.
type silence time.Duration

func (s silence) Error() string { return "no answer in " + time.Duration(s).String() }

// retry repeats a request while its failure may pass and patience lasts. All our requests may be repeated.
func (c *Client) retry(ctx context.Context, request func(context.Context) error) error {
	var spent time.Duration
	for attempt := 1; ; attempt++ {
		began := time.Now()
		limited, cancel := context.WithTimeoutCause(ctx, c.patience.Answer, silence(c.patience.Answer))
		err := request(limited)
		cancel()
		if err == nil {
			return nil
		}
		if ctx.Err() != nil {
			return ctx.Err()
		}
		pause := max(firstPause<<(attempt-1), retryAfter(err))
		spent += time.Since(began) + pause
		if !mayPass(err) || attempt == maxAttempts || spent > c.patience.Retrying {
			return err
		}
		if err := c.patience.Pause(ctx, pause); err != nil {
			return err
		}
	}
}

func mayPass(err error) bool {
	var distrust *tls.CertificateVerificationError
	switch status, _ := refusal(err); status {
	case 0:
		return !errors.As(err, &distrust) && !errors.Is(err, errNotInfluxDB)
	case http.StatusRequestTimeout, http.StatusTooManyRequests, http.StatusBadGateway,
		http.StatusServiceUnavailable, http.StatusGatewayTimeout:
		return true
	case http.StatusInternalServerError:
		return !tooLong(err)
	}
	return false
}

// retryAfter reads the header in both its forms, seconds and a date.
func retryAfter(err error) time.Duration {
	var answer *api2.Error
	if !errors.As(err, &answer) {
		return 0
	}
	until, err := http.ParseTime(answer.Header.Get("Retry-After"))
	if err != nil {
		return time.Duration(answer.RetryAfter) * time.Second
	}
	if serverNow, err := http.ParseTime(answer.Header.Get("Date")); err == nil {
		return until.Sub(serverNow)
	}
	return time.Until(until)
}

func sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
