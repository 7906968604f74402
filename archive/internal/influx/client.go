// Package influx talks to an InfluxDB of any version: it writes, deletes and queries,
// and turns each version's refusals into messages that say what to do.
package influx

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/base64"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"strings"
	"sync/atomic"
	"time"

	"github.com/influxdata/influxdb-client-go/v2/api"
	api2 "github.com/influxdata/influxdb-client-go/v2/api/http"
	"github.com/influxdata/influxdb-client-go/v2/api/write"

	"meterbook/schema"
)

// Patience bounds the time that a server in trouble can cost.
type Patience struct {
	// Greeting is the wait for the answer to a ping, and Answer for that to any other request.
	Greeting, Answer time.Duration
	// Retrying is the most time that one request spends on failed attempts and the pauses between them.
	Retrying time.Duration
	// Pause waits between attempts. Nil really sleeps.
	Pause func(context.Context, time.Duration) error
}

var (
	// Brief suits a run that has other work, and leaves the rest to the next one.
	Brief = Patience{Greeting: 10 * time.Second, Answer: 30 * time.Second, Retrying: 10 * time.Second}
	// Patient suits a run whose only work is with InfluxDB.
	Patient = Patience{Greeting: 20 * time.Second, Answer: 2 * time.Minute, Retrying: 2 * time.Minute}
)

// Client is a connection to one bucket. It may be used by several goroutines at once.
type Client struct {
	config   schema.InfluxDB
	patience Patience
	// version is as the server gave it, such as "1.6.7", or empty.
	version string
	cloud   bool

	transport *transport
	service   api2.Service
	writer    api.WriteAPIBlocking
	// batchBytes shrinks when the server finds a batch too large.
	batchBytes   atomic.Int64
	cannotDelete atomic.Bool
}

// Connect finds out which InfluxDB answers. A server that is down is not tried again.
func Connect(ctx context.Context, config schema.InfluxDB, patience Patience) (*Client, error) {
	if config.Unusable != nil {
		// Not wrapped: an unset secret is no mistake in the input, and has another exit code.
		return nil, errors.New(config.Unusable.Error())
	}
	config, err := withoutUserInURL(config)
	if err != nil {
		return nil, err
	}
	roots, err := authorities(config.CAFile)
	if err != nil {
		return nil, err
	}
	if patience.Pause == nil {
		patience.Pause = sleep
	}
	c := &Client{config: config, patience: patience, transport: newTransport(&tls.Config{RootCAs: roots})}
	c.batchBytes.Store(largestBatchBytes)
	options := api2.DefaultOptions().SetHTTPDoer(c.transport).SetApplicationName("meterbook")
	c.service = api2.NewService(config.URL+"/", c.authorization(), options)
	c.writer = api.NewWriteAPIBlocking(config.Org, config.Bucket, c.service, write.DefaultOptions().SetPrecision(time.Millisecond))
	if err := c.greet(ctx); err != nil {
		c.Close()
		return nil, err
	}
	return c, nil
}

// Close ends the idle connections.
func (c *Client) Close() { c.transport.client.CloseIdleConnections() }

// String names the server and the bucket, with no secret.
func (c *Client) String() string {
	return fmt.Sprintf("%s at %s, %s %q", strings.TrimSpace("InfluxDB "+c.version), c.config.URL, c.bucketWord(), c.config.Bucket)
}

// Address returns a URL without the user, password and parameters that it may hold.
func Address(rawURL string) string {
	config, _ := withoutUserInURL(schema.InfluxDB{URL: rawURL})
	return config.URL
}

func withoutUserInURL(config schema.InfluxDB) (schema.InfluxDB, error) {
	parsed, err := url.Parse(config.URL)
	if err != nil || parsed.Host == "" {
		return schema.InfluxDB{}, errors.New("influxdb.url is not an address; write it like http://localhost:8086")
	}
	if parsed.User != nil && config.User == "" {
		config.User = parsed.User.Username()
		config.Password, _ = parsed.User.Password()
	}
	bare := url.URL{Scheme: parsed.Scheme, Host: parsed.Host, Path: strings.TrimRight(parsed.Path, "/")}
	config.URL = bare.String()
	return config, nil
}

// authorities returns the system's authorities with the private one, or nil for the system's alone.
func authorities(caFile string) (*x509.CertPool, error) {
	if caFile == "" {
		return nil, nil
	}
	pem, err := os.ReadFile(caFile)
	if err != nil {
		return nil, fmt.Errorf("InfluxDB's certificate authority cannot be read: %w", err)
	}
	pool, err := x509.SystemCertPool()
	if err != nil {
		pool = x509.NewCertPool()
	}
	if !pool.AppendCertsFromPEM(pem) {
		return nil, fmt.Errorf("%s holds no certificate; give InfluxDB's certificate authority in PEM form", caFile)
	}
	return pool, nil
}

func (c *Client) greet(ctx context.Context) error {
	ctx, cancel := context.WithTimeoutCause(ctx, c.patience.Greeting, silence(c.patience.Greeting))
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, c.config.URL+"/ping", nil)
	if err != nil {
		return err
	}
	// Any answer will do: some servers and proxies guard or lack /ping, and still take writes.
	answer, err := c.service.DoHTTPRequestWithResponse(request, nil)
	if err != nil {
		return c.explain(err)
	}
	c.version = strings.TrimPrefix(answer.Header.Get("X-Influxdb-Version"), "v")
	c.cloud = strings.Contains(strings.ToLower(answer.Header.Get("X-Influxdb-Build")), "cloud")
	// A user and password are good only at the 1.x paths, on every version.
	if c.isVersion("1") || c.config.User != "" {
		c.useLegacyPaths()
	}
	return answer.Body.Close()
}

func (c *Client) isVersion(major string) bool {
	return !c.cloud && strings.HasPrefix(c.version, major+".")
}

func (c *Client) useLegacyPaths() {
	c.transport.legacy = c.database()
	// The token of 1.x is user:password, which versions before 1.8 take only as such.
	if user, password, ok := strings.Cut(c.config.Token, ":"); ok && c.config.User == "" {
		c.config.User, c.config.Password = user, password
	}
	c.service.SetAuthorization(c.authorization())
}

// database names the bucket as the 1.x paths do. On 1.x it may be "database/retention-policy".
func (c *Client) database() url.Values {
	if name, policy, ok := strings.Cut(c.config.Bucket, "/"); ok && !c.isVersion("3") {
		return url.Values{"db": {name}, "rp": {policy}}
	}
	return url.Values{"db": {c.config.Bucket}}
}

func (c *Client) authorization() string {
	switch {
	case c.config.User != "":
		return "Basic " + base64.StdEncoding.EncodeToString([]byte(c.config.User+":"+c.config.Password))
	case c.config.Token != "":
		return "Token " + strings.TrimSpace(c.config.Token)
	}
	return ""
}

func (c *Client) bucketWord() string {
	if c.isVersion("1") || c.isVersion("3") {
		return "database"
	}
	return "bucket"
}
