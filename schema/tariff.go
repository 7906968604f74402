package schema

import (
	"errors"
	"path/filepath"
	"strings"
	"sync"
	"time"

	"meterbook/schema/internal/pricefile"
	"meterbook/schema/internal/tarifffile"
	"meterbook/schema/internal/urdb"
	"meterbook/schema/internal/yamlfile"
	"meterbook/schema/tariff"
)

const maxPricesMiB = 32

// Tariff is a validated supply contract.
type Tariff = tariff.Tariff

// LoadTariff reads a tariff file in YAML, with the price files that it names, or
// a record of OpenEI's Utility Rate Database in JSON. Its error is an *InputError.
func LoadTariff(path string) (*Tariff, error) {
	text, err := readText(path, maxYAMLMiB)
	if err != nil {
		return nil, err
	}
	var t *Tariff
	if urdb.Is(text, strings.EqualFold(filepath.Ext(path), ".json")) {
		t, err = urdb.Read(text)
	} else {
		t, err = tarifffile.Read(text, tariffSurroundings{dir: filepath.Dir(path)})
	}
	if err != nil {
		return nil, inFile(path, err)
	}
	if t.Name == "" {
		t.Name = strings.TrimSuffix(filepath.Base(path), filepath.Ext(path))
	}
	return t, nil
}

// tariffSurroundings finds what a tariff file refers to.
type tariffSurroundings struct {
	dir string
}

func (tariffSurroundings) Zone(name string, at yamlfile.Place) (*time.Location, error) {
	zone, err := ParseZone(name)
	if mistake, ok := errors.AsType[*InputError](err); ok {
		return nil, &yamlfile.Error{Line: at.Line(), Problem: mistake.Problem, Remedy: mistake.Remedy}
	}
	return zone, err
}

func (s tariffSurroundings) Prices(name string, options pricefile.Options) (*tariff.Prices, error) {
	path := filepath.FromSlash(strings.ReplaceAll(name, `\`, "/"))
	if !filepath.IsAbs(path) {
		path = filepath.Join(s.dir, path)
	}
	text, err := readText(path, maxPricesMiB)
	if err != nil {
		return nil, err
	}
	file, err := pricefile.Read(text, options)
	if err != nil {
		return nil, inFile(path, err)
	}
	var (
		mu    sync.Mutex
		zone  *time.Location
		slots []tariff.Slot
	)
	needsZone := file.NeedsZone()
	// Many meters share a tariff, and all of them the site's zone.
	inZone := func(site *time.Location) ([]tariff.Slot, error) {
		mu.Lock()
		defer mu.Unlock()
		if zone == nil || zone != site && needsZone {
			made, err := file.Slots(site)
			if err != nil {
				return nil, inFile(path, err)
			}
			zone, slots = site, made
		}
		return slots, nil
	}
	if !needsZone {
		_, err = inZone(time.UTC)
	}
	return &tariff.Prices{File: path, Slots: inZone}, err
}
