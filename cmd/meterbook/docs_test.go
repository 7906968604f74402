package main

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"meterbook/collector"
	"meterbook/schema"
)

// manual returns the text of the README and of every page of docs/, by path.
func manual(t *testing.T) map[string]string {
	t.Helper()
	pages := map[string]string{}
	for _, pattern := range []string{"../../README.md", "../../docs/*.md", "../../docs/*/*.md"} {
		paths, _ := filepath.Glob(pattern)
		if len(paths) == 0 {
			t.Fatalf("nothing matches %s", pattern)
		}
		for _, path := range paths {
			text, err := os.ReadFile(path)
			if err != nil {
				t.Fatal(err)
			}
			pages[path] = string(text)
		}
	}
	return pages
}

var codeBlock = regexp.MustCompile("(?ms)^```(\\w*)\n(.*?)^```")

func blocksOf(page, language string) (blocks []string) {
	for _, match := range codeBlock.FindAllStringSubmatch(page, -1) {
		if match[1] == language {
			blocks = append(blocks, match[2])
		}
	}
	return blocks
}

func TestTheManualsSampleFilesLoad(t *testing.T) {
	const aroundCharges = "currency: EUR\nperiods: [{name: peak, hours: \"07:00-22:00\"}, {name: other}]\ncharges:\n"
	folder := initialised(t)
	folder.write("day-ahead.csv", blocksOf(manual(t)["../../docs/tariffs.md"], "csv")[0])
	loaded := map[string]int{}
	for path, page := range manual(t) {
		for _, sample := range blocksOf(page, "yaml") {
			var kind string
			var err error
			switch {
			case strings.HasPrefix(sample, "# meterbook.yaml"):
				for _, variable := range regexp.MustCompile(`\$\{(\w+)\}`).FindAllStringSubmatch(sample, -1) {
					t.Setenv(variable[1], "secret")
				}
				kind = "site"
				_, err = schema.LoadSite(folder.write("sample.yaml", sample), collector.Models())
			case strings.HasPrefix(sample, "# tariff.yaml"):
				kind, err = "tariff", loadWithPrices(folder.write("sample.yaml", sample))
			case strings.HasPrefix(sample, "- {kind") || strings.HasPrefix(sample, "- kind"):
				kind = "charges"
				// Some charges are reckoned on others, and need those beside them.
				others := "- {kind: energy, name: Other energy, price: 0.1}\n- {kind: demand, name: Other demand, price: 1}\n"
				for _, charge := range regexp.MustCompile(`(?m)^- .*\n(?: .*\n)*`).FindAllString(sample, -1) {
					if err == nil {
						err = loadWithPrices(folder.write("sample.yaml", aroundCharges+others+charge))
					}
				}
			}
			if loaded[kind]++; err != nil {
				t.Errorf("%s: %v, in\n%s", path, err, sample)
			}
		}
	}
	if loaded["site"] == 0 || loaded["tariff"] == 0 || loaded["charges"] == 0 {
		t.Errorf("some kind of sample was not found: %v", loaded)
	}
}

func loadWithPrices(path string) error {
	tariff, err := schema.LoadTariff(path)
	if err != nil {
		return err
	}
	for _, charge := range tariff.Charges {
		if charge.Spot != nil {
			_, err = charge.Spot.Slots(time.UTC)
		}
	}
	return err
}

func TestTheManualsCommandLinesParse(t *testing.T) {
	// A line ends at a comment or at the shell's own signs.
	commandLines := regexp.MustCompile(`(?m)^(?:meterbook|go run \./cmd/meterbook) ([^#>|&\n]*)`)
	parsed := 0
	for path, page := range manual(t) {
		for _, match := range commandLines.FindAllStringSubmatch(strings.Join(blocksOf(page, "sh"), ""), -1) {
			words := regexp.MustCompile(`"[^"]*"|\S+`).FindAllString(match[1], -1)
			if slices.Contains(words, "--version") || slices.Contains(words, "--help") {
				continue // The parser would end the process.
			}
			if _, err := newParser(new(commandLine)).Parse(words); err != nil {
				t.Errorf("%s: %s: %v", path, match[0], err)
			}
			parsed++
		}
	}
	if parsed == 0 {
		t.Error("no command line was found")
	}
}

func TestTheManualsLinksLeadSomewhere(t *testing.T) {
	pages := manual(t)
	links, headings := regexp.MustCompile(`\]\(([^):#]*)(?:#([^)]*))?\)`), regexp.MustCompile(`(?m)^#+ (.*)`)
	leftOutOfAnchors := regexp.MustCompile(`[^\w -]`)
	for path, page := range pages {
		for _, link := range links.FindAllStringSubmatch(codeBlock.ReplaceAllString(page, ""), -1) {
			target, anchor := path, link[2]
			if link[1] != "" {
				target = filepath.Join(filepath.Dir(path), link[1])
			}
			_, err := os.Stat(target)
			anchored := slices.ContainsFunc(headings.FindAllStringSubmatch(pages[target], -1), func(heading []string) bool {
				return anchor == strings.ReplaceAll(leftOutOfAnchors.ReplaceAllString(strings.ToLower(heading[1]), ""), " ", "-")
			})
			if err != nil || anchor != "" && !anchored {
				t.Errorf("%s: the link %s leads nowhere", path, link[0][1:])
			}
		}
	}
}
