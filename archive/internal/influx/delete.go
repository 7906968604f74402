package influx

import (
	"bytes"
	"context"
	"encoding/json"
	"net/http"
	"net/url"
	"time"

	"meterbook/schema"
)

// Delete removes a series' points in a period. It returns false where the server cannot or may not
// delete. InfluxDB 3 cannot, and Cloud deletes some time later, when the points may be back.
func (c *Client) Delete(ctx context.Context, series Series, period schema.Period) (bool, error) {
	var err error
	switch {
	case c.cannotDelete.Load() || c.cloud || c.isVersion("3"):
		return false, nil
	case c.transport.legacy != nil:
		_, err = c.query(ctx, "DELETE "+series.From(period))
	case c.isVersion("2"):
		err = c.deleteByPredicate(ctx, series, period)
	default:
		return false, nil
	}
	switch status, _ := refusal(err); status {
	case http.StatusUnauthorized, http.StatusForbidden, http.StatusNotFound, http.StatusMethodNotAllowed, http.StatusNotImplemented:
		c.cannotDelete.Store(true)
		return false, nil
	}
	return err == nil, c.explain(err)
}

func (c *Client) deleteByPredicate(ctx context.Context, series Series, period schema.Period) error {
	predicate := []byte(`_measurement="` + series.Measurement + `"`)
	for _, t := range series.tags() {
		predicate = AppendText(append(predicate, " AND "+t.key+"="...), t.value)
	}
	// This range includes its end.
	body, err := json.Marshal(map[string]string{
		"start":     period.Start.UTC().Format(time.RFC3339Nano),
		"stop":      period.End.Add(-time.Nanosecond).UTC().Format(time.RFC3339Nano),
		"predicate": string(predicate),
	})
	if err != nil {
		return err
	}
	target := c.service.ServerAPIURL() + "delete?" + url.Values{"org": {c.config.Org}, "bucket": {c.config.Bucket}}.Encode()
	return c.retry(ctx, func(ctx context.Context) error {
		failure := c.service.DoPostRequest(ctx, target, bytes.NewReader(body),
			func(request *http.Request) { request.Header.Set("Content-Type", "application/json") },
			func(answer *http.Response) error { return answer.Body.Close() })
		if failure != nil {
			return failure
		}
		return nil
	})
}
