package influx_test

import (
	"compress/gzip"
	"context"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"meterbook/archive/internal/influx"
	"meterbook/schema"
)

// These tests stand in for servers that Debian does not have, with the answers that their makers document.

// scripted answers pings as the version would, takes empty writes, and leaves all else to answer.
func scripted(t *testing.T, version string, answer func(w http.ResponseWriter, r *http.Request, body string)) schema.InfluxDB {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("X-Influxdb-Version", version)
		var text io.Reader = r.Body
		if strings.HasSuffix(r.URL.Path, "/write") {
			var err error
			if text, err = gzip.NewReader(r.Body); err != nil {
				t.Errorf("a write is not compressed: %v", err)
				return
			}
		}
		body, _ := io.ReadAll(text)
		if r.URL.Path == "/ping" || string(body) == "\n" {
			w.WriteHeader(http.StatusNoContent)
			return
		}
		answer(w, r, string(body))
	}))
	t.Cleanup(server.Close)
	return schema.InfluxDB{URL: server.URL, Org: "acme", Bucket: "plant", Token: secret}
}

func refuse(w http.ResponseWriter, status int, message string) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	fmt.Fprintf(w, `{"code": "refused", "message": %q}`, message)
}

func noting(pauses *[]time.Duration) influx.Patience {
	patience := influx.Patient
	patience.Pause = func(_ context.Context, d time.Duration) error {
		*pauses = append(*pauses, d)
		return nil
	}
	return patience
}

func TestWriteOnVersion2(t *testing.T) {
	var got string
	config := scripted(t, "v2.7.12", func(w http.ResponseWriter, r *http.Request, body string) {
		got += fmt.Sprintln(r.URL, r.Header.Get("Authorization"), strings.TrimSpace(body))
		w.WriteHeader(http.StatusNoContent)
	})
	client := connect(t, config)
	_, err := client.Write(t.Context(), numbered(1))
	deleted, failure := client.Delete(t.Context(), influx.Series{Measurement: "energy", Site: `a "b"`, Meter: "main"},
		schema.Period{Start: time.Unix(0, 0), End: time.Unix(60, 0)})
	want := "/api/v2/write?bucket=plant&org=acme&precision=ms Token " + secret + " m,meter=a v=0 1700000000000\n" +
		"/api/v2/delete?bucket=plant&org=acme Token " + secret + ` {"predicate":"_measurement=\"energy\" AND meter=\"main\" AND site=\"a \\\"b\\\"\"",` +
		`"start":"1970-01-01T00:00:00Z","stop":"1970-01-01T00:00:59.999999999Z"}` + "\n"
	if got != want || !deleted || errors.Join(err, failure) != nil {
		t.Errorf("got %v, %v, %v and the requests\n%swant\n%s", err, deleted, failure, got, want)
	}
}

func TestBackOff(t *testing.T) {
	const second = time.Second
	for name, c := range map[string]struct {
		status, failures int
		retryAfter       string
		pauses           []time.Duration
		want             string
	}{
		"a passing failure":  {503, 3, "", []time.Duration{second / 2, second, 2 * second}, ""},
		"a lasting one":      {500, 99, "", []time.Duration{second / 2, second, 2 * second, 4 * second, 8 * second, 16 * second}, "status 500"},
		"a pause in seconds": {429, 1, "7", []time.Duration{7 * second}, ""},
		"a pause to a date":  {429, 1, "Mon, 02 Jan 2006 15:04:25 GMT", []time.Duration{20 * second}, ""},
		"too long a pause":   {429, 1, "3600", nil, "rate limit and asks for a pause of 1h0m0s"},
		"a wrong token":      {401, 1, "", nil, "refused the token"},
	} {
		t.Run(name, func(t *testing.T) {
			config := scripted(t, "v2.7.12", func(w http.ResponseWriter, r *http.Request, _ string) {
				if c.failures--; c.failures < 0 {
					w.WriteHeader(http.StatusNoContent)
					return
				}
				w.Header().Set("Date", "Mon, 02 Jan 2006 15:04:05 GMT")
				w.Header().Set("Retry-After", c.retryAfter)
				refuse(w, c.status, "not now, "+r.Header.Get("Authorization"))
			})
			var pauses []time.Duration
			wantMessage(t, tryWrite(t, config, noting(&pauses)), c.want)
			if !slices.Equal(pauses, c.pauses) {
				t.Errorf("paused %v, want %v", pauses, c.pauses)
			}
		})
	}
}

func TestNoPointIsGivenUpForTheRequestsFault(t *testing.T) {
	for _, c := range []struct {
		status     int
		said, want string
	}{
		{404, `bucket "plant" not found`, `the bucket "plant" does not exist; create it`},
		{404, `organization name "acme" not found`, "check influxdb.org"},
		{400, "Please provide either orgID or org", "check influxdb.org"},
		{400, "partial write: max-series-per-database limit exceeded: (1000000) dropped=1", "max-series-per-database"},
		{400, "Bad Request", "status 400"},
		{200, "please sign in", "not InfluxDB's"},
		{301, "", "give the final address"},
	} {
		config := scripted(t, "v2.7.12", func(w http.ResponseWriter, _ *http.Request, _ string) {
			w.Header().Set("Location", "/ping")
			refuse(w, c.status, c.said)
		})
		wantMessage(t, tryWrite(t, config, influx.Patient), c.want)
	}
}

func TestVersion3StoresNothingOfABadBatch(t *testing.T) {
	kept := 0
	client := connect(t, scripted(t, "3.2.0", func(w http.ResponseWriter, _ *http.Request, body string) {
		if strings.Contains(body, " v=13 ") {
			refuse(w, http.StatusBadRequest, "invalid column type for column 'v'")
			return
		}
		kept += strings.Count(body, "\n")
		w.WriteHeader(http.StatusNoContent)
	}))
	rejected, err := client.Write(t.Context(), numbered(100))
	if err != nil || kept != 99 || !slices.Equal(indexes(rejected), []int{13}) {
		t.Errorf("%d stored, %v rejected, error %v", kept, rejected, err)
	}
}

func TestVersion2DropsWhatIsTooOld(t *testing.T) {
	client := connect(t, scripted(t, "v2.7.12", func(w http.ResponseWriter, _ *http.Request, _ string) {
		refuse(w, http.StatusUnprocessableEntity, "failure writing points to database: partial write: dropped 2 points outside retention policy of duration 720h0m0s")
	}))
	if rejected, err := client.Write(t.Context(), numbered(9)); err != nil || !slices.Equal(indexes(rejected), []int{0, 1}) {
		t.Errorf("%v rejected, error %v", rejected, err)
	}
}

func TestAQueryOverTheFileLimitIsHalved(t *testing.T) {
	const day = int64(24 * time.Hour)
	bounds := regexp.MustCompile(`time >= (\d+) AND time < (\d+)`)
	// There is one point on each of the days 100 to 119, and a query may touch three.
	client := connect(t, scripted(t, "3.2.0", func(w http.ResponseWriter, r *http.Request, _ string) {
		query := r.FormValue("q")
		from, _ := strconv.ParseInt(bounds.FindStringSubmatch(query)[1], 10, 64)
		to, _ := strconv.ParseInt(bounds.FindStringSubmatch(query)[2], 10, 64)
		var values []string
		for n := int64(100); n < 120; n++ {
			if from <= n*day && n*day < to {
				values = append(values, fmt.Sprintf("[%d, %d]", n*day/1e6, n))
			}
		}
		if len(values) > 3 {
			refuse(w, http.StatusInternalServerError, "Query would exceed file limit of 432 parquet files")
			return
		}
		if strings.Contains(query, "DESC") {
			slices.Reverse(values)
		}
		fmt.Fprintf(w, `{"results": [{"series": [{"name": "m", "columns": ["time", "v"], "values": [%s]}]}]}`, strings.Join(values, ","))
	}))
	all := influx.Select{Series: influx.Series{Measurement: "m"}, Period: influx.AllTime}
	var got []float64
	err := client.Each(t.Context(), all, func(row influx.Row) error {
		got = append(got, row.Number("v"))
		return nil
	})
	if err != nil || len(got) != 20 || !slices.IsSorted(got) {
		t.Errorf("got %v, %v", got, err)
	}
	if last, err := client.Last(t.Context(), all); err != nil || last.Number("v") != 119 {
		t.Errorf("the last is %v, %v", last, err)
	}
}

func TestAServerThatHangsCostsOneWait(t *testing.T) {
	release := make(chan struct{})
	hang := func(http.ResponseWriter, *http.Request) { <-release }
	silent := httptest.NewServer(http.HandlerFunc(hang))
	t.Cleanup(silent.Close)
	stuck := scripted(t, "v2.7.12", func(w http.ResponseWriter, r *http.Request, _ string) { hang(w, r) })
	defer close(release)

	err := tryWrite(t, schema.InfluxDB{URL: silent.URL}, influx.Patience{Greeting: 50 * time.Millisecond})
	wantMessage(t, err, "no answer in 50ms")
	err = tryWrite(t, stuck, influx.Patience{Greeting: time.Minute, Answer: 50 * time.Millisecond, Retrying: 40 * time.Millisecond})
	wantMessage(t, err, "no answer in 50ms")
}

func TestPrivateAuthority(t *testing.T) {
	server := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusNoContent) }))
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	server.StartTLS()
	defer server.Close()
	file := filepath.Join(t.TempDir(), "ca.pem")
	try := func(caFile, want string) {
		t.Helper()
		wantMessage(t, tryWrite(t, schema.InfluxDB{URL: server.URL, CAFile: caFile}, influx.Patient), want)
	}
	try("", "influxdb.ca_file")
	try(file, "cannot be read")
	for content, want := range map[string]string{
		"not a certificate": "holds no certificate",
		string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw})): "",
	} {
		if err := os.WriteFile(file, []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
		try(file, want)
	}
}
