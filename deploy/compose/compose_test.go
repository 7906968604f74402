//go:build linux

// These tests stand in for a Docker engine. They load the Compose files with Compose's own
// library, and run the commands that the containers would run as plain processes.
package compose

import (
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/compose-spec/compose-go/v2/cli"
	"github.com/compose-spec/compose-go/v2/types"
)

const root = "../.."

// secrets are what a user has to put in .env. On InfluxDB 1.x a token is user:password.
var secrets = map[string]string{
	"INFLUX_TOKEN": "admin:the-token", "INFLUX_ADMIN_PASSWORD": "the-admin's", "INFLUX_READER_PASSWORD": "the-readers", "GRAFANA_ADMIN_PASSWORD": "grafana's",
}

// load reads docker-compose.yml with the simulated meters, and an .env file of the secrets and the further lines.
func load(t *testing.T, secrets map[string]string, lines string, overrides ...string) (*types.Project, error) {
	for name, value := range secrets {
		lines += "\n" + name + "=" + value
	}
	env := filepath.Join(t.TempDir(), ".env")
	must(t, os.WriteFile(env, []byte(lines), 0o600))
	options, err := cli.NewProjectOptions(append([]string{root + "/docker-compose.yml"}, overrides...),
		cli.WithEnvFiles(env), cli.WithDotEnv, cli.WithProfiles([]string{"simulated"}))
	must(t, err)
	return options.LoadProject(t.Context())
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func read(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	must(t, err)
	return string(text)
}

func TestNoSecretHasADefault(t *testing.T) {
	for name := range secrets {
		lacking := maps.Clone(secrets)
		lacking[name] = ""
		if _, err := load(t, lacking, ""); err == nil || !strings.Contains(err.Error(), name) {
			t.Errorf("without %s: %v", name, err)
		}
		if !strings.Contains(read(t, root+"/docs/operations.md"), name) {
			t.Errorf("docs/operations.md does not name %s", name)
		}
	}
}

func TestServicesArePinnedCheckedAndOnLoopback(t *testing.T) {
	project, err := load(t, secrets, "")
	must(t, err)
	pinned := regexp.MustCompile(`:\d+\.\d+\.\d+( |$)`)
	for name, service := range project.Services {
		if service.Build == nil && (!pinned.MatchString(service.Image) || service.HealthCheck == nil) {
			t.Errorf("%s needs an exact version and a health check", name)
		}
		for _, port := range service.Ports {
			if port.HostIP != "127.0.0.1" {
				t.Errorf("%s publishes %s on %q", name, port.Published, port.HostIP)
			}
		}
		for _, volume := range service.Volumes {
			if _, err := os.Stat(volume.Source); volume.Type == types.VolumeTypeBind && (err != nil || !volume.ReadOnly) {
				t.Errorf("%s mounts %s, which must exist and be read-only: %v", name, volume.Source, err)
			}
		}
	}
	if needs := project.Services["meterbook"].DependsOn; len(needs) > 0 {
		t.Errorf("collecting waits for %v", needs)
	}
	image := readDockerfile(t)
	if !pinned.MatchString(image["FROM"][0]) {
		t.Errorf("%s is no exact version", image["FROM"][0])
	}
	user, state := image["USER"][0], image["VOLUME"][0]
	owns := func(copying string) bool {
		return strings.Contains(copying, "--chown="+user+" ") && strings.HasSuffix(copying, " "+state)
	}
	if !regexp.MustCompile(`^[1-9]\d*:`).MatchString(user) || !slices.ContainsFunc(image["COPY"], owns) {
		t.Errorf("the user %s must be a number other than root's, and own %s", user, state)
	}
}

func TestASerialPortIsPassedOn(t *testing.T) {
	project, err := load(t, secrets, "SERIAL_DEVICE=/dev/ttyUSB0\nSERIAL_GROUP=20", "serial.yaml")
	must(t, err)
	service := project.Services["meterbook"]
	if len(service.Devices) != 1 || service.Devices[0].Source != "/dev/ttyUSB0" || service.Devices[0].Target != "/dev/ttyUSB0" ||
		!slices.Equal(service.GroupAdd, []string{"20"}) {
		t.Errorf("the devices are %v, and the groups %v", service.Devices, service.GroupAdd)
	}
	for _, path := range []string{"/run/lock", "/etc/meterbook", "/var/lib/meterbook"} {
		mounted(t, service, path)
	}
}

// mounted returns where a path of a container is on the host, or the name of its volume.
func mounted(t *testing.T, service types.ServiceConfig, path string) string {
	t.Helper()
	for _, volume := range service.Volumes {
		if rest, ok := strings.CutPrefix(path+"/", volume.Target+"/"); ok {
			return filepath.Join(volume.Source, rest)
		}
	}
	t.Fatalf("%s has no volume for %s", service.Name, path)
	return ""
}

// readDockerfile returns the arguments of each kind of instruction, in their order.
func readDockerfile(t *testing.T) map[string][]string {
	instructions := map[string][]string{}
	for line := range strings.Lines(read(t, root+"/Dockerfile")) {
		kind, arguments, _ := strings.Cut(strings.TrimSpace(line), " ")
		instructions[kind] = append(instructions[kind], arguments)
	}
	return instructions
}
