//go:build linux

package compose

import (
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/compose-spec/compose-go/v2/types"
	"go.yaml.in/yaml/v3"

	"meterbook/schema/testenv"
)

// stack runs the image's commands in a folder, with each container's address replaced by one on loopback.
type stack struct {
	*testing.T
	image map[string][]string
	files string
	// addresses are pairs for a strings.Replacer.
	addresses []string
}

func TestTheStackFromTheSimulatorToGrafanasQuery(t *testing.T) {
	s := &stack{T: t, image: readDockerfile(t), files: t.TempDir()}
	s.build()
	const password = "the portal's"
	hashing := s.command(types.ServiceConfig{}, append(s.words("ENTRYPOINT"), "hash-password"))
	hashing.Stdin = strings.NewReader(password)
	hash, err := hashing.Output()
	must(t, err)
	project, err := load(t, secrets, fmt.Sprintf("PORTAL_HASH='%s'", strings.TrimSpace(string(hash))))
	must(t, err)
	meterbook, simulator := project.Services["meterbook"], project.Services["simulator"]

	s.startInfluxDB(project.Services["influxdb"])
	meters := s.assign("simulator", simulator.Command)
	s.start(simulator, simulator.Command)
	s.eventually("the simulator listens", func() error {
		connection, err := net.Dial("tcp", meters)
		if err != nil {
			return err
		}
		return connection.Close()
	})

	s.mountSite(meterbook)
	portal := "http://" + s.assign("meterbook", s.words("CMD"))
	if published := fmt.Sprint(":", meterbook.Ports[0].Target); !strings.Contains(s.image["CMD"][0], published) {
		t.Errorf("nothing listens on the published port %s", published)
	}
	healthy := func() error { return s.command(meterbook, s.words("HEALTHCHECK")).Run() }
	if healthy() == nil {
		t.Error("the health check passes without a server")
	}
	s.start(meterbook, s.words("CMD"))
	s.eventually("the health check passes", healthy)
	// Only a portal with users may listen on the container's address.
	if _, err := get(portal+"/metrics", "energy", "a guess"); err == nil {
		t.Error("the portal is open to anyone")
	}
	s.eventually("the first collection is mirrored", func() error {
		metrics, err := get(portal+"/metrics", "energy", password)
		if err == nil && !regexp.MustCompile(`meterbook_mirror_last_success_timestamp_seconds [1-9]`).MatchString(metrics) {
			err = fmt.Errorf("the metrics are %s", metrics)
		}
		return err
	})
	s.askAsGrafana(project.Services["grafana"])
}

// build runs the Dockerfile's RUN lines in the checkout.
func (s *stack) build() {
	for _, line := range s.image["RUN"] {
		if line == "go mod download" {
			continue // It would also fetch what only tests need.
		}
		step := exec.Command("sh", "-c", strings.NewReplacer(" /image", " "+s.files, " /empty", " "+s.files+"/empty").Replace(line))
		step.Dir = root
		if out, err := step.CombinedOutput(); err != nil {
			s.Fatalf("%s: %v\n%s", line, err, out)
		}
	}
}

// words returns an instruction's command.
func (s *stack) words(kind string) (words []string) {
	_, list, _ := strings.Cut(s.image[kind][0], "[")
	must(s.T, json.Unmarshal([]byte("["+list), &words))
	return words
}

func (s *stack) local(text string) string { return strings.NewReplacer(s.addresses...).Replace(text) }

// assign gives a free loopback address to a service, which must listen where other containers reach it.
func (s *stack) assign(service string, command []string) string {
	listen := command[slices.Index(command, "--listen")+1]
	port, ok := strings.CutPrefix(listen, "0.0.0.0:")
	if !ok {
		s.Fatalf("nothing outside its container reaches %s at %s", service, listen)
	}
	probe, err := net.Listen("tcp", "127.0.0.1:0")
	must(s.T, err)
	defer probe.Close()
	address := probe.Addr().String()
	s.addresses = append(s.addresses, listen, address, service+":"+port, address)
	return address
}

func (s *stack) command(service types.ServiceConfig, words []string) *exec.Cmd {
	command := exec.Command(s.files + words[0])
	for _, word := range words[1:] {
		command.Args = append(command.Args, s.local(word))
	}
	command.Dir, command.Env = s.files+s.image["WORKDIR"][len(s.image["WORKDIR"])-1], environment(service)
	return command
}

func environment(service types.ServiceConfig) []string {
	return append([]string{}, service.Environment.ToMapping().Values()...)
}

// start runs a container's process until the test ends, and then stops it as Docker does.
func (s *stack) start(service types.ServiceConfig, arguments []string) {
	process := s.command(service, append(s.words("ENTRYPOINT"), arguments...))
	var log strings.Builder
	process.Stderr = &log
	must(s.T, process.Start())
	s.Cleanup(func() {
		_ = process.Process.Signal(syscall.SIGTERM)
		if err := process.Wait(); err != nil || s.Failed() {
			s.Errorf("%s ended with %v:\n%s", service.Name, err, &log)
		}
	})
}

func (s *stack) mountSite(service types.ServiceConfig) {
	folder, state := s.image["WORKDIR"][len(s.image["WORKDIR"])-1], s.image["VOLUME"][0]
	mounted(s.T, service, state)
	must(s.T, os.CopyFS(s.files+folder, os.DirFS(mounted(s.T, service, folder))))
	path := filepath.Join(s.files, folder, "meterbook.yaml")
	text := strings.ReplaceAll(s.local(read(s.T, path)), state, s.files+state)
	if strange := regexp.MustCompile(`://[a-z][^"\s]*`).FindString(text); strange != "" {
		s.Fatalf("no service answers at %s", strange)
	}
	must(s.T, os.WriteFile(path, []byte(text), 0o600))
}

// startInfluxDB gives Debian's InfluxDB 1.x the users and the database that the service's set-up asks of 2.7.
func (s *stack) startInfluxDB(service types.ServiceConfig) {
	script := exec.Command(mounted(s.T, service, "/docker-entrypoint-initdb.d/reader.sh"))
	recorder := s.TempDir()
	must(s.T, os.WriteFile(filepath.Join(recorder, "influx"), []byte("#!/bin/sh\necho \"$@\"\n"), 0o700))
	script.Env = append(environment(service), "PATH="+recorder, "DOCKER_INFLUXDB_INIT_BUCKET_ID=0123")
	asked, err := script.Output()
	must(s.T, err)
	words := strings.Fields(string(asked))
	flag := func(name string) string { return words[slices.Index(words, name)+1] }

	admin, password, _ := strings.Cut(*service.Environment["DOCKER_INFLUXDB_INIT_ADMIN_TOKEN"], ":")
	server := testenv.InfluxDB(s.T, testenv.InfluxOptions{User: admin, Password: password})
	server.Query("", fmt.Sprintf(`CREATE DATABASE %q; CREATE USER %q WITH PASSWORD '%s'; GRANT READ ON %[1]q TO %[2]q`,
		flag("--db"), flag("--username"), flag("--password")))
	s.addresses = append(s.addresses, fmt.Sprintf("http://%s:%d", service.Name, service.Ports[0].Target), server.URL)
}

// askAsGrafana follows the provisioning files, as mounted, to the dashboards and to the data.
func (s *stack) askAsGrafana(service types.ServiceConfig) {
	var provisioned struct {
		Providers   []struct{ Options struct{ Path string } }
		Datasources []struct {
			URL    string
			User   string            `yaml:"basicAuthUser"`
			Plain  map[string]string `yaml:"jsonData"`
			Secret map[string]string `yaml:"secureJsonData"`
		}
	}
	variables := service.Environment.ToMapping()
	for _, kind := range []string{"dashboards", "datasources"} {
		text := read(s.T, mounted(s.T, service, "/etc/grafana/provisioning/"+kind+"/meterbook.yaml"))
		must(s.T, yaml.Unmarshal([]byte(os.Expand(text, func(name string) string { return variables[name] })), &provisioned))
	}
	read(s.T, mounted(s.T, service, provisioned.Providers[0].Options.Path+"/meterbook-load.json"))
	read(s.T, mounted(s.T, service, variables["GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH"]))

	source := provisioned.Datasources[0]
	if s.local(source.URL) == source.URL {
		s.Fatalf("no service answers at %s", source.URL)
	}
	query := url.Values{"db": {source.Plain["dbName"]}, "q": {`SHOW TAG VALUES FROM "health" WITH KEY = "meter"; SELECT count("total") FROM "bill"`}}
	answer, err := get(s.local(source.URL)+"/query?"+query.Encode(), source.User, source.Secret["basicAuthPassword"])
	must(s.T, err)
	for _, want := range []string{"main", "machining", "compressors", "offices", "chillers", "bill"} {
		if !strings.Contains(answer, `"`+want+`"`) {
			s.Errorf("Grafana would not see %s: %s", want, answer)
		}
	}
}

func (s *stack) eventually(what string, try func() error) {
	s.Helper()
	for limit := time.Now().Add(5 * time.Minute); ; time.Sleep(300 * time.Millisecond) {
		err := try()
		if err == nil {
			return
		}
		if time.Now().After(limit) {
			s.Fatalf("waiting until %s: %v", what, err)
		}
	}
}

func get(address, user, password string) (string, error) {
	request, err := http.NewRequest(http.MethodGet, address, nil)
	if err != nil {
		return "", err
	}
	request.SetBasicAuth(user, password)
	answer, err := http.DefaultClient.Do(request)
	if err != nil {
		return "", err
	}
	defer answer.Body.Close()
	body, err := io.ReadAll(answer.Body)
	if answer.StatusCode != http.StatusOK {
		err = fmt.Errorf("%s: %s", answer.Status, body)
	}
	return string(body), err
}
