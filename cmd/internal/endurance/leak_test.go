//go:build linux

package endurance

import (
	"io"
	"math"
	"net/http"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"meterbook/collector/simulator"
	"meterbook/schema"
	"meterbook/schema/testenv"
)

// TestServeLeaksNothing has the parts that the simulated year lacks: a serial port, InfluxDB and the portal.
func TestServeLeaksNothing(t *testing.T) {
	const passes = 60
	onlyInTheLongRun(t)
	startsPrograms(t)
	influx := testenv.InfluxDB(t, testenv.InfluxOptions{})
	influx.Query("", "CREATE DATABASE book")
	p, _ := onTheHostsClock(t, day)
	s := p.newSite(simulator.LineOptions{Transport: schema.RTU})
	s.program, s.more = released, "schedules: [{job: collect, cron: '@every 1s'}]\ninfluxdb: {url: '"+influx.URL+"', bucket: book}\n"
	s.configure()
	server := s.serve()
	url := server.portal()
	// least is the lowest of some readings, which is that between two passes.
	least := func(passes int) map[string]float64 {
		lowest := map[string]float64{"go_goroutines": math.Inf(1), "process_open_fds": math.Inf(1)}
		for range passes {
			server.awaitLog("msg=collected", strings.Count(server.log.String(), "msg=collected")+1)
			if status := statusOf(t, get(t, url)); status != http.StatusOK {
				t.Fatal("the portal answers", status)
			}
			time.Sleep(500 * time.Millisecond)
			for name := range lowest {
				lowest[name] = min(lowest[name], metric(t, url, name))
			}
		}
		return lowest
	}
	first := least(5)
	least(passes - 10)
	last := least(5)
	for name := range first {
		// The archive opens up to four readers as they are needed, each with two files.
		if last[name] > first[name]+10 {
			t.Errorf("%s grew from %v to %v", name, first[name], last[name])
		}
	}
	t.Logf("FIGURE: %v at first, and %v after %d passes and pages", first, last, passes)
	server.interrupt().expect(0)
}

func metric(t *testing.T, portal, name string) float64 {
	response, err := http.DefaultClient.Do(get(t, portal+"metrics"))
	must(t, err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	must(t, err)
	value, err := strconv.ParseFloat(string(regexp.MustCompile(`\n` + name + ` (\S+)`).FindSubmatch(text)[1]), 64)
	must(t, err)
	return value
}
