package schema

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// siteWithSecrets loads a site whose token is a variable, after prepare has had the path of the secrets' file.
func siteWithSecrets(t *testing.T, prepare func(path string) error) *InfluxDB {
	t.Helper()
	dir := t.TempDir()
	path := filepath.Join(dir, "site.yaml")
	text := "site: {name: plant, timezone: UTC}\nmeters: [{name: main, model: file}]\n" +
		"influxdb: {url: 'http://localhost:8086', bucket: book, token: ${METERBOOK_TEST_TOKEN}}\n"
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	if err := prepare(filepath.Join(dir, "meterbook.env")); err != nil {
		t.Fatal(err)
	}
	site, err := LoadSite(path, nil)
	if err != nil {
		t.Fatal(err)
	}
	return site.InfluxDB
}

func holding(text string) func(string) error {
	return func(path string) error { return os.WriteFile(path, []byte(text), 0o600) }
}

func TestSecretsBesideTheSiteFile(t *testing.T) {
	for text, want := range map[string]string{
		"# A comment\n\nMETERBOOK_TEST_TOKEN=$2a$10$a#b==": "$2a$10$a#b==",
		"\ufeffMETERBOOK_TEST_TOKEN = 'it's'\r\n":          "it's",
		`export METERBOOK_TEST_TOKEN="a\b c"`:              `a\b c`,
		"nonsense\nMETERBOOK_TEST_TOKEN=after":             "after",
	} {
		if got := siteWithSecrets(t, holding(text)); got.Token != want || got.Unusable != nil {
			t.Errorf("%q gives %q (%v), want %q", text, got.Token, got.Unusable, want)
		}
	}
	t.Setenv("METERBOOK_TEST_TOKEN", "environment")
	if got := siteWithSecrets(t, holding("METERBOOK_TEST_TOKEN=file")); got.Token != "environment" {
		t.Errorf("the file has won over the environment: %q", got.Token)
	}
}

func TestABrokenSecretsFileOnlyExplainsWhatIsMissed(t *testing.T) {
	for want, prepare := range map[string]func(string) error{
		"meterbook.env:2: this line is not NAME=value": holding("\nMETERBOOK_TEST_TOKEN: hunter2"),
		"meterbook.env: ": func(path string) error { return os.Mkdir(path, 0o700) },
	} {
		err := siteWithSecrets(t, prepare).Unusable
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("got %v, want %q and no secret", err, want)
		}
	}
}
