package influx

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"time"

	api2 "github.com/influxdata/influxdb-client-go/v2/api/http"
)

// ErrNoBucket matches the error for a bucket or database that does not exist.
var ErrNoBucket = errors.New("does not exist")

const longestQuote = 300

// refusal returns the status and the words of a server's answer, or 0 where none came.
func refusal(err error) (status int, message string) {
	var answer *api2.Error
	if !errors.As(err, &answer) {
		return 0, ""
	}
	return answer.StatusCode, answer.Message
}

func mentions(message string, phrases ...string) bool {
	message = strings.ToLower(message)
	for _, phrase := range phrases {
		if strings.Contains(message, phrase) {
			return true
		}
	}
	return false
}

// explain says what went wrong and what to do. It never shows a secret.
func (c *Client) explain(err error) error {
	if err == nil || errors.Is(err, context.Canceled) {
		return err
	}
	server := "InfluxDB at " + c.config.URL
	status, message := refusal(err)
	said := c.quote(message)
	switch {
	case status == 0:
		return fmt.Errorf("%s: %s", server, c.unreachable(err))
	case status == http.StatusUnauthorized:
		return errors.New(strings.TrimSuffix(fmt.Sprintf("%s %s (%s)", server, c.unauthorized(), said), " ()"))
	case status == http.StatusForbidden:
		return fmt.Errorf("%s denies access to the %s %q (%s); give the token or user the right to read and write it",
			server, c.bucketWord(), c.config.Bucket, said)
	case mentions(message, "organization", "orgid"):
		return fmt.Errorf("%s does not know the organization %q (%s); check influxdb.org", server, c.config.Org, said)
	case mentions(message, "bucket", "database", "retention policy") && mentions(message, "not found"):
		return fmt.Errorf("%s: the %s %q %w; %s, or correct influxdb.bucket", server, c.bucketWord(), c.config.Bucket, ErrNoBucket, c.howToCreate())
	case status == http.StatusTooManyRequests:
		return fmt.Errorf("%s is over its rate limit%s; try again later", server, askedPause(err))
	case status >= 300 && status < 400:
		return fmt.Errorf("%s redirects elsewhere (status %d); give the final address as influxdb.url", server, status)
	case status == http.StatusNotFound || status == http.StatusMethodNotAllowed:
		return fmt.Errorf("%s: %w (status %d); check influxdb.url", server, errNotInfluxDB, status)
	case status == http.StatusOK:
		return fmt.Errorf("%s refused a query: %s", server, said)
	}
	return fmt.Errorf("%s answered with status %d (%s)%s; see the server's log", server, status, said, askedPause(err))
}

func (c *Client) unreachable(err error) string {
	var (
		distrust *tls.CertificateVerificationError
		request  *url.Error
	)
	if errors.As(err, &request) {
		err = request.Err
	}
	cause := c.quote(err.Error())
	switch {
	case errors.As(err, &distrust):
		return cause + "; if a private authority signed it, name that one's PEM file in influxdb.ca_file"
	case errors.Is(err, errNotInfluxDB):
		return cause + "; check influxdb.url, and any proxy in front of the server"
	}
	return cause + "; check that it is running, and influxdb.url"
}

func (c *Client) unauthorized() string {
	switch {
	case c.config.Token != "" && c.isVersion("1"):
		return "refused the token; on 1.x, influxdb.token is user:password"
	case c.config.Token != "":
		return "refused the token; check influxdb.token"
	case c.config.User != "":
		return "refused the user or the password; check influxdb.user and influxdb.password"
	}
	return "wants credentials; set influxdb.token, or influxdb.user and influxdb.password"
}

func (c *Client) howToCreate() string {
	if c.isVersion("1") && !strings.Contains(c.config.Bucket, "/") {
		return fmt.Sprintf("create it with influx -execute 'CREATE DATABASE %q'", c.config.Bucket)
	}
	return "create it"
}

func askedPause(err error) string {
	if pause := retryAfter(err); pause > 0 {
		return " and asks for a pause of " + pause.Round(time.Second).String()
	}
	return ""
}

// quote makes a server's words fit for one line of a log. A proxy may echo the request's headers.
func (c *Client) quote(message string) string {
	_, credentials, _ := strings.Cut(c.authorization(), " ")
	for _, secret := range []string{credentials, c.config.Token, c.config.Password} {
		if secret != "" {
			message = strings.ReplaceAll(message, secret, "***")
		}
	}
	message = strings.Join(strings.Fields(printable(message)), " ")
	if len(message) > longestQuote {
		message = strings.ToValidUTF8(message[:longestQuote], "") + "..."
	}
	return message
}
