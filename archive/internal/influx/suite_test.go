package influx_test

import (
	"bufio"
	"cmp"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"math"
	"net/http"
	"net/url"
	"os"
	"testing"
	"time"

	gocmp "github.com/google/go-cmp/cmp"

	"meterbook/archive/internal/influx"
	"meterbook/archive/internal/layout"
	"meterbook/schema"
	"meterbook/schema/testenv"
)

// stored holds one field's numbers by their time in milliseconds.
type stored map[int64]float64

type readBack func(t *testing.T, series influx.Series, field string) stored

func TestWritesOnInfluxDB1(t *testing.T) {
	server := testenv.InfluxDB(t, testenv.InfluxOptions{})
	server.Query("", "CREATE DATABASE plant")
	client := connect(t, schema.InfluxDB{URL: server.URL, Bucket: "plant"})
	writeSuite(t, client, byInfluxQL(client))
}

func TestWritesOnVictoriaMetrics(t *testing.T) {
	server := testenv.VictoriaMetrics(t)
	client := connect(t, schema.InfluxDB{URL: server.URL, Bucket: "plant", Org: "acme", Token: "a-token"})
	writeSuite(t, client, func(t *testing.T, series influx.Series, field string) stored {
		get(t, server.URL+"/internal/force_flush")
		match := fmt.Sprintf("%s_%s{site=%q,meter=%q}", series.Measurement, field, series.Site, series.Meter)
		all := stored{}
		for _, line := range get(t, server.URL+"/api/v1/export?"+url.Values{"match[]": {match}}.Encode()) {
			var block struct {
				Values     []float64
				Timestamps []int64
			}
			if err := json.Unmarshal([]byte(line), &block); err != nil {
				t.Fatal(err)
			}
			for n, at := range block.Timestamps {
				all[at] = block.Values[n]
			}
		}
		return all
	})
}

// TestWritesOnNamedInfluxDB leaves points of sites called "meterbook-test-..." in the bucket.
func TestWritesOnNamedInfluxDB(t *testing.T) {
	setting := func(name string) string { return os.Getenv("METERBOOK_TEST_INFLUX_" + name) }
	if setting("URL") == "" {
		t.Skip("METERBOOK_TEST_INFLUX_URL names no server")
	}
	client := connect(t, schema.InfluxDB{
		URL: setting("URL"), Bucket: cmp.Or(setting("BUCKET"), "meterbook_test"), Org: setting("ORG"),
		Token: setting("TOKEN"), User: setting("USER"), Password: setting("PASSWORD"),
	})
	writeSuite(t, client, byInfluxQL(client))
}

func writeSuite(t *testing.T, client *influx.Client, read readBack) {
	site := "meterbook-test-" + rand.Text()
	// Recent, so that a bucket with a short retention can be tested too.
	start := time.Now().Add(-4 * time.Hour).Truncate(time.Hour)
	ms := start.UnixMilli()
	send := func(t *testing.T, meter string, records ...schema.ArchivedRecord) influx.Series {
		page := layout.Page{Site: site, Meter: meter}
		for _, record := range records {
			page.AddRecord(record)
		}
		var lines []influx.Line
		for _, point := range page.Points {
			lines = append(lines, point.Line)
		}
		if rejected, err := client.Write(t.Context(), lines); err != nil || len(rejected) > 0 {
			t.Fatal(rejected, err)
		}
		return influx.Series{Measurement: layout.Record, Site: site, Meter: meter}
	}
	reading := func(second int, volts, amps float64) schema.ArchivedRecord {
		at := start.Add(time.Duration(second) * time.Second)
		return schema.ArchivedRecord{
			Record: schema.Record{Log: schema.LogTimelog, Label: "a \"label\" \\\nwith=all, of it\\",
				Values: []schema.Value{{Quantity: "voltage_v", Number: volts}, {Quantity: "current_a", Number: amps}}},
			Period: schema.Period{Start: at, End: at}, State: schema.StateFinal,
		}
	}
	expect := func(t *testing.T, series influx.Series, field string, want stored) {
		t.Helper()
		var diff string
		// Some servers show a write only after a moment.
		for range 100 {
			if diff = gocmp.Diff(want, read(t, series, field)); diff == "" {
				return
			}
			time.Sleep(200 * time.Millisecond)
		}
		t.Errorf("%s of %s (-want +got):\n%.2000s", field, series.Meter, diff)
	}

	t.Run("a whole number after a fraction", func(t *testing.T) {
		send(t, "whole", reading(0, 537.5, 1))
		expect(t, send(t, "whole", reading(1, 537, 1)), "voltage_v", stored{ms: 537.5, ms + 1000: 537})
	})
	t.Run("what is not a number is left out", func(t *testing.T) {
		series := send(t, "nan", reading(0, math.NaN(), 5), reading(1, 230, math.Inf(1)))
		expect(t, series, "current_a", stored{ms: 5})
		expect(t, series, "voltage_v", stored{ms + 1000: 230})
	})
	t.Run("two records of one second", func(t *testing.T) {
		expect(t, send(t, "twice", reading(0, 1, 0), reading(0, 2, 0)), "voltage_v", stored{ms: 1, ms + 1: 2})
	})
	t.Run("names stay names", func(t *testing.T) {
		for n, name := range []string{"Zähler 1, Halle=2", `O'Brien "east"`, "x' OR 'a'='a"} {
			expect(t, send(t, name, reading(0, float64(n), 0)), "voltage_v", stored{ms: float64(n)})
		}
	})
	t.Run("more than a batch", func(t *testing.T) {
		records, want := make([]schema.ArchivedRecord, 10_500), stored{}
		for n := range records {
			records[n], want[ms+int64(n)*1000] = reading(n, float64(n)/4, 0), float64(n)/4
		}
		expect(t, send(t, "many", records...), "voltage_v", want)
	})
	t.Run("a delete takes its period and its series alone", func(t *testing.T) {
		other := send(t, "spared", reading(1, 7, 0))
		series := send(t, `O'Brien "west"`, reading(0, 1, 0), reading(1, 2, 0), reading(2, 3, 0))
		deleted, err := client.Delete(t.Context(), series, schema.Period{Start: start.Add(time.Second), End: start.Add(2 * time.Second)})
		if err != nil {
			t.Fatal(err)
		}
		want := stored{ms: 1, ms + 1000: 2, ms + 2000: 3}
		if deleted {
			delete(want, ms+1000)
		}
		expect(t, series, "voltage_v", want)
		expect(t, other, "voltage_v", stored{ms + 1000: 7})
	})
}

func connect(t *testing.T, config schema.InfluxDB) *influx.Client {
	t.Helper()
	client, err := influx.Connect(t.Context(), config, influx.Patient)
	if err == nil {
		t.Cleanup(client.Close)
		err = client.CheckWrite(t.Context())
	}
	if err != nil {
		t.Fatal(err)
	}
	return client
}

func byInfluxQL(client *influx.Client) readBack {
	return func(t *testing.T, series influx.Series, field string) stored {
		all := stored{}
		err := client.Each(t.Context(), influx.Select{Series: series, Period: influx.AllTime}, func(row influx.Row) error {
			if row.Has(field) {
				all[row.Time().UnixMilli()] = row.Number(field)
			}
			return nil
		})
		if err != nil {
			t.Fatal(err)
		}
		return all
	}
}

func get(t *testing.T, address string) (lines []string) {
	t.Helper()
	answer, err := http.Get(address)
	if err != nil {
		t.Fatal(err)
	}
	defer answer.Body.Close()
	scanner := bufio.NewScanner(answer.Body)
	for scanner.Buffer(nil, 1<<24); scanner.Scan(); {
		lines = append(lines, scanner.Text())
	}
	return lines
}
