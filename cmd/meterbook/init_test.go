package main

import (
	"bytes"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/goccy/go-yaml"
	"github.com/santhosh-tekuri/jsonschema/v6"

	"meterbook/collector"
	"meterbook/collector/simulator"
	"meterbook/schema"
)

func initialised(t *testing.T) *testSite {
	t.Helper()
	site := newTestSite(t, time.Date(2026, 12, 2, 12, 0, 0, 0, time.UTC))
	site.expect(0, "init")
	return site
}

// uncommented switches on every setting that the starter file shows in a comment.
func uncommented() string {
	return regexp.MustCompile(`(?m)^( *)# ( *(?:- \{job.*|(?:- )?[a-z_]+:(?: .*)?))$`).ReplaceAllStringFunc(string(starterSite), func(line string) string {
		return strings.Replace(line, "# ", "", 1)
	})
}

func TestTheSettingsInTheStartersCommentsAreValid(t *testing.T) {
	site, err := schema.LoadSite(initialised(t).write("all.yaml", uncommented()), collector.Models())
	if err != nil {
		t.Fatal(err)
	}
	if len(site.Meters) != 7 || site.Meters[0].Multiplier != 40 || len(site.Schedules) != 3 || site.InfluxDB == nil || site.Mail == nil {
		t.Errorf("not all settings were switched on: %+v", site)
	}
}

func TestTheStarterWorksAgainstTheSimulatedFactory(t *testing.T) {
	if testing.Short() {
		t.Skip("downloads a month of five meters")
	}
	site := initialised(t)
	berlin, err := schema.ParseZone("Europe/Berlin")
	if err != nil {
		t.Fatal(err)
	}
	factory := simulator.Factory(simulator.FactoryOptions{Now: site.now, Zone: berlin, Since: site.now().AddDate(0, 0, -33)})
	line, err := simulator.Start(simulator.LineOptions{Transport: schema.TCP}, factory...)
	if err != nil {
		t.Fatal(err)
	}
	defer line.Close()
	// Only the port differs, since 5020 may be in use.
	site.write("meterbook.yaml", strings.ReplaceAll(string(starterSite), "tcp://127.0.0.1:5020", strings.Split(line.Address(), "?")[0]+"?timeout=1m"))
	site.expect(0, "collect")
	bill := site.expect(0, "report", "--meter", "main", "--format", "json").out
	for _, want := range []string{`"complete": true`, `"measured": 2880`, `"kind": "demand"`, `"kind": "tax"`} {
		if !strings.Contains(bill, want) {
			t.Errorf("no %s in %s", want, bill)
		}
	}
}

// validator checks YAML as an editor would, with a JSON Schema library that had no part in making the schema.
func validator(t *testing.T, path string) func(text string) error {
	t.Helper()
	compiled, err := jsonschema.NewCompiler().Compile(path)
	if err != nil {
		t.Fatal(err)
	}
	return func(text string) error {
		data, err := yaml.YAMLToJSON([]byte(text))
		if err != nil {
			t.Fatal(err)
		}
		value, err := jsonschema.UnmarshalJSON(bytes.NewReader(data))
		if err != nil {
			t.Fatal(err)
		}
		return compiled.Validate(value)
	}
}

func TestSchemasAcceptTheSamplesAndRefuseMistakes(t *testing.T) {
	dir := initialised(t)
	site, tariff := validator(t, dir.path("meterbook.schema.json")), validator(t, dir.path("tariff.schema.json"))
	for _, c := range []struct {
		validate func(string) error
		sample   string
		mistakes map[string]string
	}{
		{site, string(starterSite), map[string]string{"timezone:": "time_zone:", "parent:": "parnet:", "model: mic": "model: mik", "unit: 2": "unit: 300"}},
		{site, uncommented(), map[string]string{"job: report": "job: bill", "bucket:": "database:"}},
		{site, strings.Replace(string(starterSite), "# clock: auto", "quirks: {full_scale_amps: 80}", 1),
			map[string]string{"amps: 80": "amps: 81", "model: ubn40": "model: nd25"}},
		{tariff, string(starterTariff), map[string]string{"ratchet:": "rachet:", "kind: tax": "kind: vat", "price: 45": "price: high", "currency: EUR": ""}},
	} {
		if err := c.validate(c.sample); err != nil {
			t.Error(err)
		}
		for right, wrong := range c.mistakes {
			if c.validate(strings.Replace(c.sample, right, wrong, 1)) == nil {
				t.Errorf("%q for %q was accepted", wrong, right)
			}
		}
	}
	examples, _ := filepath.Glob("../../examples/tariffs/*.yaml")
	if len(examples) == 0 {
		t.Error("the example tariffs have moved")
	}
	for _, path := range examples {
		text, err := os.ReadFile(path)
		if err == nil {
			err = tariff(string(text))
		}
		if err != nil {
			t.Errorf("%s: %v", path, err)
		}
	}
}
