package testenv

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"
)

// Server is a real database on loopback. It ends with the test that started it.
type Server struct {
	// URL stays the same across Stop and Start.
	URL string

	t       T
	dir     string
	command func(address string) *exec.Cmd
	options InfluxOptions
	process *os.Process
	ended   chan struct{}
}

// InfluxOptions vary an InfluxDB. The zero value is a server open to all on loopback.
type InfluxOptions struct {
	// User and Password switch authentication on, and make that user the administrator.
	User, Password string
	// MaxBodyBytes is the largest write that the server takes.
	MaxBodyBytes int
}

const influxConfig = `
reporting-enabled = false
bind-address = "127.0.0.1:0"
[meta]
  dir = %q
[data]
  dir = %q
  wal-dir = %q
  query-log-enabled = false
[coordinator]
  write-timeout = "2m"
[monitor]
  store-enabled = false
[subscriber]
  enabled = false
[continuous_queries]
  enabled = false
[logging]
  level = "error"
[http]
  bind-address = %q
  auth-enabled = %t
  max-body-size = %d
  log-enabled = false
`

// InfluxDB starts Debian's InfluxDB 1.x, with no database in it.
func InfluxDB(t T, options InfluxOptions) *Server {
	t.Helper()
	program := Program(t, "influxd", "influxdb")
	if options.MaxBodyBytes == 0 {
		options.MaxBodyBytes = 25_000_000
	}
	s := &Server{t: t, dir: t.TempDir(), options: options}
	s.command = func(address string) *exec.Cmd {
		path := filepath.Join(s.dir, "influxdb.conf")
		config := fmt.Sprintf(influxConfig, filepath.Join(s.dir, "meta"), filepath.Join(s.dir, "data"),
			filepath.Join(s.dir, "wal"), address, options.User != "", options.MaxBodyBytes)
		if err := os.WriteFile(path, []byte(config), 0o600); err != nil {
			t.Fatal(err)
		}
		return exec.Command(program, "run", "-config", path)
	}
	s.startOnFreePort()
	if options.User != "" {
		s.Query("", fmt.Sprintf(`CREATE USER %q WITH PASSWORD '%s' WITH ALL PRIVILEGES`, options.User, options.Password))
	}
	return s
}

// VictoriaMetrics starts Debian's VictoriaMetrics, which takes InfluxDB 2's writes and answers no InfluxQL.
func VictoriaMetrics(t T) *Server {
	t.Helper()
	program := Program(t, "victoria-metrics", "victoria-metrics")
	s := &Server{t: t, dir: t.TempDir()}
	s.command = func(address string) *exec.Cmd {
		return exec.Command(program, "-httpListenAddr="+address, "-storageDataPath="+filepath.Join(s.dir, "data"),
			"-retentionPeriod=100y", "-loggerLevel=ERROR", "-memory.allowedBytes=64MB")
	}
	s.startOnFreePort()
	return s
}

func (s *Server) startOnFreePort() {
	s.t.Helper()
	s.t.Cleanup(s.Stop)
	var err error
	// Another test may take the port between our look and the server's start.
	for range 5 {
		var probe net.Listener
		if probe, err = net.Listen("tcp", "127.0.0.1:0"); err != nil {
			break
		}
		s.URL = "http://" + probe.Addr().String()
		_ = probe.Close()
		if err = s.launch(); err == nil {
			return
		}
	}
	s.t.Fatal(err)
}

// Start starts a stopped server again, with its data.
func (s *Server) Start() {
	s.t.Helper()
	var err error
	for range 20 {
		if err = s.launch(); err == nil {
			return
		}
		time.Sleep(250 * time.Millisecond)
	}
	s.t.Fatal(err)
}

func (s *Server) launch() error {
	command := s.command(strings.TrimPrefix(s.URL, "http://"))
	var log bytes.Buffer
	command.Stdout, command.Stderr = &log, &log
	// INFLUXDB_ variables would override the configuration.
	command.Env = []string{"HOME=" + s.dir}
	endWithParent(command)
	if err := command.Start(); err != nil {
		return err
	}
	ended := make(chan struct{})
	s.process, s.ended = command.Process, ended
	go func() {
		_ = command.Wait()
		close(ended)
	}()
	client := http.Client{Timeout: 5 * time.Second, Transport: &http.Transport{DisableKeepAlives: true}}
	for limit := time.Now().Add(2 * time.Minute); time.Now().Before(limit); {
		select {
		case <-ended:
			return fmt.Errorf("%s ended at once: %s", command.Path, &log)
		case <-time.After(20 * time.Millisecond):
		}
		if answer, err := client.Get(s.URL + "/ping"); err == nil {
			return answer.Body.Close()
		}
	}
	s.Stop()
	return fmt.Errorf("%s did not answer: %s", command.Path, &log)
}

// Stop kills the server. What it has acknowledged stays on disk.
func (s *Server) Stop() {
	if s.process != nil {
		_ = s.process.Kill()
		<-s.ended
		s.process = nil
	}
}

// Row is one row of an InfluxQL answer, by the name of its column or tag. Null cells are in neither map.
type Row struct {
	Measurement string
	Time        time.Time
	Numbers     map[string]float64
	Texts       map[string]string
}

// Query runs InfluxQL as the administrator, with none of the product's code, and fails the test on an error.
func (s *Server) Query(database, query string) []Row {
	s.t.Helper()
	form := url.Values{"db": {database}, "q": {query}, "u": {s.options.User}, "p": {s.options.Password}}
	answer, err := http.Post(s.URL+"/query?"+form.Encode(), "", nil)
	if err != nil {
		s.t.Fatal(err)
	}
	defer answer.Body.Close()
	var body struct {
		Error   string
		Results []struct {
			Error  string
			Series []series
		}
	}
	if err := json.NewDecoder(answer.Body).Decode(&body); err != nil || body.Error != "" {
		s.t.Fatalf("%s: %s: %v %s", query, answer.Status, err, body.Error)
	}
	var rows []Row
	for _, result := range body.Results {
		if result.Error != "" {
			s.t.Fatalf("%s: %s", query, result.Error)
		}
		for _, one := range result.Series {
			for _, cells := range one.Values {
				rows = append(rows, one.row(cells))
			}
		}
	}
	return rows
}

type series struct {
	Name    string
	Tags    map[string]string
	Columns []string
	Values  [][]any
}

func (s series) row(cells []any) Row {
	row := Row{Measurement: s.Name, Numbers: map[string]float64{}, Texts: map[string]string{}}
	for tag, value := range s.Tags {
		row.Texts[tag] = value
	}
	for i, cell := range cells {
		switch value := cell.(type) {
		case float64:
			row.Numbers[s.Columns[i]] = value
		case string:
			if s.Columns[i] == "time" {
				row.Time, _ = time.Parse(time.RFC3339Nano, value)
			} else {
				row.Texts[s.Columns[i]] = value
			}
		}
	}
	return row
}
