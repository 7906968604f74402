package archive_test

import (
	"compress/gzip"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"meterbook/archive"
	"meterbook/schema"
	"meterbook/schema/testenv"
)

// importDays gives a meter random quarter hours of all four energies: two points each, with its record.
func (r *mirrorRig) importDays(meter string, from, to int) {
	random := rand.New(rand.NewPCG(uint64(from), uint64(to)))
	var records []schema.Record
	for at, period := r.hours(24*from, 0).Start, r.hours(24*from, 24*to); period.Contains(at); at = at.Add(15 * time.Minute) {
		record := schema.Record{Log: schema.LogImport, Stamp: schema.WallOf(at), StampIsUTC: true, StampAtStart: true, Span: schema.Span{Duration: 15 * time.Minute}}
		for _, e := range schema.Energies {
			record.Values = append(record.Values, valueOf(e.Quantity(), float64(random.IntN(15000))/100))
		}
		records = append(records, record)
	}
	_, err := r.Import(r.t.Context(), meter, records, archive.ImportOptions{})
	r.must(err)
	r.must(r.Refresh(r.t.Context(), meter))
}

// BenchmarkSyncMillion times a first sync beside `influx -import` of the same lines into the same server.
func BenchmarkSyncMillion(b *testing.B) {
	importer := testenv.Program(b, "influx", "influxdb-client")
	server := testenv.InfluxDB(b, testenv.InfluxOptions{})
	r := newMirrorRig(b, server, "bench", mirrorNow)
	r.site.Meters = nil
	for n := range 15 {
		r.site.Meters = append(r.site.Meters, schema.Meter{Name: fmt.Sprint("meter-", n), Model: schema.ModelFile})
		r.importDays(r.site.Meters[n].Name, -348, 0)
	}
	unsynced := filepath.Join(b.TempDir(), "unsynced.db")
	r.must(r.Backup(b.Context(), unsynced))
	lines := r.linesToImport()
	address, err := url.Parse(server.URL)
	r.must(err)

	timed := func(work func()) time.Duration {
		r.query("DROP DATABASE bench; CREATE DATABASE bench")
		began := time.Now()
		work()
		took := time.Since(began)
		if count := r.query("SELECT count(import_kwh) FROM energy, record"); count[0].Numbers["count"]+count[1].Numbers["count"] != 15*348*96*2 {
			b.Fatalf("InfluxDB has %v", count)
		}
		return took
	}
	var ours, theirs time.Duration
	for b.Loop() {
		r.reopenFrom(unsynced)
		ours += timed(func() { r.sync() })
		theirs += timed(func() {
			r.must(exec.Command(importer, "-host", address.Hostname(), "-port", address.Port(), "-import", "-precision", "ms", "-path", lines).Run())
		})
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(ours.Seconds()/float64(b.N), "sync-s")
	b.ReportMetric(theirs.Seconds()/float64(b.N), "import-s")
	b.ReportMetric(ours.Seconds()/theirs.Seconds(), "sync/import")
}

// linesToImport returns a file of all that a sync writes.
func (r *mirrorRig) linesToImport() string {
	file, err := os.Create(filepath.Join(r.t.TempDir(), "lines"))
	r.must(err)
	defer file.Close()
	fmt.Fprintf(file, "# DML\n# CONTEXT-DATABASE: %s\n", r.site.InfluxDB.Bucket)
	var oneAtATime sync.Mutex
	sink := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		oneAtATime.Lock()
		defer oneAtATime.Unlock()
		if text, err := gzip.NewReader(request.Body); err == nil {
			_, _ = io.Copy(file, text)
		}
		w.WriteHeader(http.StatusNoContent)
	}))
	defer sink.Close()
	r.site.InfluxDB.URL = sink.URL
	r.sync()
	r.site.InfluxDB.URL = r.server.URL
	return file.Name()
}

func (r *mirrorRig) reopenFrom(backup string) {
	content, err := os.ReadFile(backup)
	r.must(err)
	r.site.DataDir = r.t.TempDir()
	r.must(os.WriteFile(archive.Path(r.site), content, 0o600))
	opened, err := archive.Open(r.site, archive.Options{Now: func() time.Time { return mirrorNow }})
	r.must(err)
	r.t.Cleanup(func() { opened.Close() })
	r.Archive = opened
}

// BenchmarkSyncNight times the sync of one new day on an archive of ten years beside that on one of one year.
func BenchmarkSyncNight(b *testing.B) {
	var rigs [2]*mirrorRig
	for n, years := range []int{1, 10} {
		rigs[n] = newMirrorRig(b, testenv.InfluxDB(b, testenv.InfluxOptions{}), "bench", mirrorNow)
		rigs[n].importDays("main", -1000-365*years, -1000)
		rigs[n].sync()
	}
	var took [2]time.Duration
	for day := -1000; b.Loop(); day++ {
		for n, r := range rigs {
			r.importDays("main", day, day+1)
			began := time.Now()
			r.sync()
			took[n] += time.Since(began)
		}
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(took[0].Seconds()*1000/float64(b.N), "1y-ms")
	b.ReportMetric(took[1].Seconds()*1000/float64(b.N), "10y-ms")
	b.ReportMetric(took[1].Seconds()/took[0].Seconds(), "10y/1y")
}
