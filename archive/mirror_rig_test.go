package archive_test

import (
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"meterbook/archive"
	"meterbook/schema"
	"meterbook/schema/testenv"
)

// mirrorRig is an archive whose site file a test may edit, with a database of its own.
type mirrorRig struct {
	*archive.Archive
	t      testing.TB
	server *testenv.Server
	site   *schema.Site
	// day0 is a midnight in UTC, 60 days before the rig's clock.
	day0 time.Time
}

var mirrorNow = time.Date(2026, 5, 1, 0, 0, 0, 0, time.UTC)

func newMirrorRig(t testing.TB, server *testenv.Server, database string, now time.Time) *mirrorRig {
	site := &schema.Site{
		Name: "plant 1", Zone: time.UTC, Interval: 15 * time.Minute, DataDir: t.TempDir(),
		InfluxDB: &schema.InfluxDB{URL: server.URL, Bucket: database},
		Meters: []schema.Meter{
			{Name: "main", Model: schema.ModelFile},
			{Name: "oven", Model: "nd25", Clock: schema.Clock{Mode: schema.ClockFixed}},
			{Name: "rest", Model: schema.ModelVirtual, Formula: schema.Formula{{Meter: "main", Factor: 1}, {Meter: "oven", Factor: -1}}},
		},
	}
	opened, err := archive.Open(site, archive.Options{Now: func() time.Time { return now }})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { opened.Close() })
	server.Query("", `CREATE DATABASE "`+database+`"`)
	return &mirrorRig{Archive: opened, t: t, server: server, site: site, day0: now.Truncate(24*time.Hour).AddDate(0, 0, -60)}
}

func (r *mirrorRig) must(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

func (r *mirrorRig) hours(from, to int) schema.Period {
	return schema.Period{Start: r.day0.Add(time.Duration(from) * time.Hour), End: r.day0.Add(time.Duration(to) * time.Hour)}
}

// importHours gives the main meter the same energy in each quarter of some hours.
func (r *mirrorRig) importHours(from, to int, kWh float64) {
	r.t.Helper()
	var records []schema.Record
	for at, period := r.hours(from, to).Start, r.hours(from, to); period.Contains(at); at = at.Add(15 * time.Minute) {
		records = append(records, schema.Record{
			Log: schema.LogImport, Stamp: schema.WallOf(at), StampIsUTC: true, StampAtStart: true,
			Span: schema.Span{Duration: 15 * time.Minute}, Values: []schema.Value{{Quantity: "import_kwh", Number: kWh}},
		})
	}
	_, err := r.Import(r.t.Context(), "main", records, archive.ImportOptions{Replace: true})
	r.must(err)
}

// record is one of the oven's, which starts so many hours after day0.
func (r *mirrorRig) record(log schema.Log, hour int, span schema.Span, values ...schema.Value) schema.Record {
	return schema.Record{Log: log, Stamp: schema.WallOf(r.hours(hour, hour).Start), StampAtStart: true, Span: span, Values: values}
}

func (r *mirrorRig) saveOven(records ...schema.Record) {
	r.t.Helper()
	_, err := r.Save(r.t.Context(), schema.Batch{Meter: "oven", Serial: "4711", VisitedAt: r.day0.AddDate(0, 0, 60), Records: records})
	r.must(err)
}

func (r *mirrorRig) trySync(options archive.SyncOptions) (archive.Synced, error) {
	r.t.Helper()
	r.must(r.Refresh(r.t.Context()))
	return r.Sync(r.t.Context(), options)
}

func (r *mirrorRig) sync() archive.Synced {
	r.t.Helper()
	synced, err := r.trySync(archive.SyncOptions{})
	if err != nil || len(synced.Skipped) > 0 {
		r.t.Fatal(err, synced.Skipped)
	}
	return synced
}

func (r *mirrorRig) query(text string) []testenv.Row {
	r.t.Helper()
	return r.server.Query(r.site.InfluxDB.Bucket, text)
}

// wantEnergy checks the number of a meter's points, and their sum.
func (r *mirrorRig) wantEnergy(meter string, count, kWh float64) {
	r.t.Helper()
	var got map[string]float64
	if rows := r.query(`SELECT count(import_kwh), sum(import_kwh) FROM energy WHERE site = '` + r.site.Name + `' AND meter = '` + meter + `'`); len(rows) > 0 {
		got = rows[0].Numbers
	}
	if got["count"] != count || got["sum"] != kWh {
		r.t.Errorf("InfluxDB has %v of %s, want %v points and %v kWh", got, meter, count, kWh)
	}
}

func (r *mirrorRig) state() archive.MirrorState {
	r.t.Helper()
	state, err := r.MirrorState(r.t.Context())
	r.must(err)
	return *state
}

// relay stands between the rig and its server.
type relay struct {
	// left counts down the requests that change the database. The one that
	// reaches 0 is carried out, but it fails for the sender, as do the later ones.
	left atomic.Int64
}

// throughRelay can also pose as InfluxDB 3, which has the v2 path and no delete.
func (r *mirrorRig) throughRelay(asVersion3 bool) *relay {
	target, err := url.Parse(r.server.URL)
	r.must(err)
	var via relay
	via.left.Store(1 << 60)
	proxy := httputil.NewSingleHostReverseProxy(target)
	front := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		if asVersion3 && request.URL.Path == "/ping" {
			w.Header().Set("X-Influxdb-Version", "3.2.0")
			return
		}
		if asVersion3 && request.URL.Path == "/api/v2/write" {
			request.URL.Path, request.URL.RawQuery = "/write", strings.Replace(request.URL.RawQuery, "bucket=", "db=", 1)
		}
		left := int64(1)
		if request.Method == http.MethodPost {
			left = via.left.Add(-1)
		}
		if left > 0 {
			proxy.ServeHTTP(w, request)
			return
		}
		if left == 0 {
			proxy.ServeHTTP(httptest.NewRecorder(), request)
		}
		http.Error(w, "cut off", http.StatusTeapot)
	}))
	r.t.Cleanup(front.Close)
	r.site.InfluxDB.URL = front.URL
	return &via
}

func valueOf(quantity schema.Quantity, number float64) schema.Value {
	return schema.Value{Quantity: quantity, Number: number}
}

var (
	anHour = schema.Span{Duration: time.Hour}
	aDay   = schema.Span{Days: 1}
)
