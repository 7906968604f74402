package main

import (
	"cmp"
	_ "embed"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"meterbook/collector"
	"meterbook/schema"
)

var (
	//go:embed starter/meterbook.yaml
	starterSite []byte
	//go:embed starter/tariff.yaml
	starterTariff []byte
)

type initCommand struct {
	Schemas bool `help:"Write only the two JSON Schemas, in place of those of an earlier version."`
}

type starterFile struct {
	path    string
	content []byte
}

func (cmd *initCommand) Run(c *console) error {
	dir := filepath.Dir(c.config)
	siteSchema, siteErr := schema.SiteJSONSchema(collector.Models())
	tariffSchema, tariffErr := schema.TariffJSONSchema()
	if err := cmp.Or(siteErr, tariffErr); err != nil {
		return err
	}
	schemas := []starterFile{{filepath.Join(dir, "meterbook.schema.json"), siteSchema}, {filepath.Join(dir, "tariff.schema.json"), tariffSchema}}
	if cmd.Schemas {
		return writeStarterFiles(c, os.O_TRUNC, schemas)
	}
	tariff := starterFile{filepath.Join(dir, "tariff.yaml"), starterTariff}
	if _, err := os.Lstat(c.config); err == nil {
		return &schema.InputError{File: c.config, Problem: "the site file is already there, and nothing was written",
			Remedy: "name another with --config, or add --schemas to renew only the JSON Schemas"}
	}
	if filepath.Clean(c.config) == tariff.path {
		return &schema.InputError{Problem: "the sample tariff is to be called tariff.yaml", Remedy: "give the site file another name"}
	}
	// The site file comes last, so that a run that failed can be repeated.
	if err := writeStarterFiles(c, os.O_EXCL, append(schemas, tariff, starterFile{c.config, starterSite})); err != nil {
		return err
	}
	fmt.Fprintln(c.out, "To try it, leave `meterbook simulate` running, and run `meterbook check`, `meterbook collect` and `meterbook report`.")
	return nil
}

// writeStarterFiles keeps or replaces a file that is there, as ifThere is os.O_EXCL or os.O_TRUNC.
func writeStarterFiles(c *console, ifThere int, files []starterFile) error {
	if err := os.MkdirAll(filepath.Dir(c.config), 0o755); err != nil {
		return err
	}
	for _, f := range files {
		file, err := os.OpenFile(f.path, os.O_WRONLY|os.O_CREATE|ifThere, 0o644)
		if errors.Is(err, fs.ErrExist) {
			fmt.Fprintf(c.out, "Kept  %s, which was already there\n", f.path)
			continue
		}
		if err != nil {
			return err
		}
		_, err = file.Write(f.content)
		if err = cmp.Or(err, file.Close()); err != nil {
			return errors.Join(err, os.Remove(f.path))
		}
		fmt.Fprintf(c.out, "Wrote %s\n", f.path)
	}
	return nil
}
