package demo

import (
	"bytes"
	"crypto/sha256"
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"text/template"
	"time"

	"meterbook/collector/simulator"
	"meterbook/schema"
)

var (
	//go:embed meterbook.yaml.tmpl
	siteTemplate string
	//go:embed tariffs
	tariffs embed.FS
)

const (
	siteFile = "meterbook.yaml"
	// markFile holds the checksum of the site file as the demo wrote it.
	markFile = ".demo"
)

func markOf(site []byte) []byte { return fmt.Appendf(nil, "%x\n", sha256.Sum256(site)) }

// checkFolder refuses a folder in which the demo would replace anything but its own files, as it left them.
func checkFolder(dir string) error {
	mark, _ := os.ReadFile(filepath.Join(dir, markFile))
	site, err := os.ReadFile(filepath.Join(dir, siteFile))
	if len(mark) > 0 && (errors.Is(err, fs.ErrNotExist) || bytes.Equal(mark, markOf(site))) {
		return nil
	}
	for _, name := range []string{siteFile, "data", "tariffs"} {
		if _, err := os.Lstat(filepath.Join(dir, name)); !errors.Is(err, fs.ErrNotExist) {
			return &schema.InputError{
				File: filepath.Join(dir, name), Problem: "this is not the demo's own, or was changed, and is left as it is",
				Remedy: "name an empty folder with --dir",
			}
		}
	}
	return nil
}

// writeFolder lays out a site with an empty archive, and returns its site file. Tariffs that someone has tried changes on stay.
func writeFolder(dir string, zone *time.Location, address string, meters []simulator.Meter) (string, error) {
	var site bytes.Buffer
	err := template.Must(template.New("").Parse(siteTemplate)).Execute(&site, struct {
		Zone, Address string
		Meters        []simulator.Meter
	}{zone.String(), address, meters})
	if err != nil {
		return "", err
	}
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return "", err
	}
	if err := os.CopyFS(dir, tariffs); err != nil && !errors.Is(err, fs.ErrExist) {
		return "", err
	}
	path := filepath.Join(dir, siteFile)
	return path, errors.Join(
		os.RemoveAll(filepath.Join(dir, "data")),
		os.RemoveAll(path),
		os.WriteFile(filepath.Join(dir, markFile), markOf(site.Bytes()), 0o644),
		os.WriteFile(path, site.Bytes(), 0o644))
}
