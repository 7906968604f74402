package influx_test

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"meterbook/archive/internal/influx"
	"meterbook/schema"
	"meterbook/schema/testenv"
)

const secret = "s3cret-Word"

func tryWrite(t *testing.T, config schema.InfluxDB, patience influx.Patience) error {
	client, err := influx.Connect(t.Context(), config, patience)
	if err != nil {
		return err
	}
	defer client.Close()
	if err := client.CheckWrite(t.Context()); err != nil {
		return err
	}
	_, err = client.Write(t.Context(), numbered(1))
	return err
}

func wantMessage(t *testing.T, err error, want string) {
	t.Helper()
	switch {
	case want == "" && err != nil, want != "" && !strings.Contains(fmt.Sprint(err), want):
		t.Errorf("got the error %v, want %q", err, want)
	case strings.Contains(fmt.Sprint(err), secret):
		t.Errorf("the message shows the secret: %v", err)
	}
}

// numbered returns lines whose value is their index, an hour apart.
func numbered(count int) []influx.Line {
	lines := make([]influx.Line, count)
	for n := range lines {
		lines[n] = influx.Line(fmt.Sprintf("m,meter=a v=%d %d", n, 1_700_000_000_000+int64(n)*3_600_000))
	}
	return lines
}

func indexes(rejections []influx.Rejection) []int {
	var all []int
	for _, rejection := range rejections {
		all = append(all, rejection.Index)
	}
	slices.Sort(all)
	return all
}

func TestCredentialsOnInfluxDB1(t *testing.T) {
	server := testenv.InfluxDB(t, testenv.InfluxOptions{User: "ops", Password: secret})
	server.Query("", "CREATE DATABASE plant; CREATE USER guest WITH PASSWORD '"+secret+"'; GRANT READ ON plant TO guest")
	for name, c := range map[string]struct {
		config schema.InfluxDB
		want   string
	}{
		"user and password":   {schema.InfluxDB{Bucket: "plant", User: "ops", Password: secret}, ""},
		"token":               {schema.InfluxDB{Bucket: "plant", Token: "ops:" + secret}, ""},
		"a retention policy":  {schema.InfluxDB{Bucket: "plant/autogen", Token: "ops:" + secret}, ""},
		"a user in the URL":   {schema.InfluxDB{Bucket: "plant", URL: strings.Replace(server.URL, "//", "//ops:"+secret+"@", 1)}, ""},
		"a wrong one there":   {schema.InfluxDB{Bucket: "plant", URL: strings.Replace(server.URL, "//", "//x:"+secret+"@", 1)}, "refused the user or the password"},
		"a wrong token":       {schema.InfluxDB{Bucket: "plant", Token: secret}, "refused the token; on 1.x, influxdb.token is user:password"},
		"no credentials":      {schema.InfluxDB{Bucket: "plant"}, "wants credentials"},
		"no right to write":   {schema.InfluxDB{Bucket: "plant", User: "guest", Password: secret}, `denies access to the database "plant"`},
		"a missing database":  {schema.InfluxDB{Bucket: "plnt", User: "ops", Password: secret}, `the database "plnt" does not exist; create it with`},
		"a path that is none": {schema.InfluxDB{Bucket: "plant", URL: server.URL + "/grafana"}, "check influxdb.url"},
		"an unset secret":     {schema.InfluxDB{Unusable: errors.New("INFLUX_TOKEN is not set")}, "INFLUX_TOKEN is not set"},
	} {
		t.Run(name, func(t *testing.T) {
			if c.config.URL == "" {
				c.config.URL = server.URL + "/"
			}
			wantMessage(t, tryWrite(t, c.config, influx.Patient), c.want)
		})
	}
	server.Stop()
	wantMessage(t, tryWrite(t, schema.InfluxDB{URL: server.URL, Bucket: "plant"}, influx.Patient), "check that it is running")
}

func TestRefusalsOfInfluxDB1(t *testing.T) {
	server := testenv.InfluxDB(t, testenv.InfluxOptions{MaxBodyBytes: 2000})
	write := func(t *testing.T, database string, lines []influx.Line) (rejected []influx.Rejection, count float64) {
		rejected, err := connect(t, schema.InfluxDB{URL: server.URL, Bucket: database}).Write(t.Context(), lines)
		if err != nil {
			t.Fatal(err)
		}
		return rejected, server.Query(database, "SELECT count(v) FROM m WHERE meter = 'a'")[0].Numbers["count"]
	}
	server.Query("", "CREATE DATABASE large; CREATE DATABASE mixed; CREATE DATABASE brief WITH DURATION 30d")

	t.Run("too large", func(t *testing.T) {
		if rejected, count := write(t, "large", numbered(1000)); len(rejected) > 0 || count != 1000 {
			t.Errorf("%v stored and %v rejected, want all 1000 stored", count, rejected)
		}
	})
	t.Run("a field of another type, and a line that is none", func(t *testing.T) {
		write(t, "mixed", numbered(1))
		lines := numbered(40)
		lines[7], lines[30] = `m,meter=a v="text" 1700000000007`, "m,meter=a v=? 1700000000030"
		rejected, count := write(t, "mixed", lines)
		if !slices.Equal(indexes(rejected), []int{7, 30}) || count != 38 || !strings.Contains(rejected[0].Reason, "field type conflict") {
			t.Errorf("%v stored and %v rejected, want 38 stored", count, rejected)
		}
	})
	t.Run("older than the retention", func(t *testing.T) {
		var lines []influx.Line
		for _, days := range []int{1, 40, 2, 50} {
			lines = append(lines, influx.Line(fmt.Sprint("m,meter=a v=1 ", time.Now().AddDate(0, 0, -days).UnixMilli())))
		}
		if rejected, count := write(t, "brief", lines); !slices.Equal(indexes(rejected), []int{1, 3}) || count != 2 {
			t.Errorf("%v stored and %v rejected, want 2 stored", count, rejected)
		}
	})
}
