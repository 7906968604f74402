package main

import (
	"bytes"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"

	"github.com/goreleaser/nfpm/v2"
	"github.com/goreleaser/nfpm/v2/deb"
	"github.com/goreleaser/nfpm/v2/files"
)

const description = `historian for electricity meters
meterbook downloads the logs that meters keep on board over Modbus, keeps
every record once, mirrors it into InfluxDB, and makes tariff and demand
reports for Excel.`

func (r release) pack(t target, program string) (path string, err error) {
	scratch, err := os.MkdirTemp("", "meterbook-release-")
	if err != nil {
		return "", err
	}
	defer os.RemoveAll(scratch)
	siteFile := filepath.Join(scratch, "meterbook.yaml")
	if err := r.writeSiteFile(siteFile); err != nil {
		return "", err
	}
	contents, err := r.contents(program, siteFile)
	if err != nil {
		return "", err
	}
	info := nfpm.WithDefaults(&nfpm.Info{
		Name: "meterbook", Version: r.version, Arch: t.debian, Section: "utils", Priority: "optional",
		Maintainer: r.committer, Description: description, MTime: r.committed, DisableGlobbing: true,
		Overridables: nfpm.Overridables{
			Depends: []string{"adduser"}, Recommends: []string{"ca-certificates"}, Contents: contents,
			Scripts: nfpm.Scripts{
				PostInstall: r.path("deploy/debian/postinst"), PreRemove: r.path("deploy/debian/prerm"), PostRemove: r.path("deploy/debian/postrm"),
			},
		},
	})
	var packed bytes.Buffer
	if err := deb.Default.Package(info, &packed); err != nil {
		return "", err
	}
	path = filepath.Join(r.out, deb.Default.ConventionalFileName(info))
	return path, os.WriteFile(path, packed.Bytes(), 0o644)
}

func (r release) path(name string) string { return filepath.Join(r.root, filepath.FromSlash(name)) }

// contents gives each file its mode and time, as the checkout's depend on who made it and when.
func (r release) contents(program, siteFile string) (all files.Contents, err error) {
	add := func(kind string, mode fs.FileMode, from, to string) {
		all = append(all, &files.Content{Type: kind, Source: from, Destination: to, FileInfo: &files.ContentFileInfo{Mode: mode, MTime: r.committed}})
	}
	add(files.TypeFile, 0o755, program, "/usr/bin/meterbook")
	add(files.TypeConfig, 0o644, siteFile, "/etc/meterbook/meterbook.yaml")
	add(files.TypeConfig, 0o644, r.path("cmd/meterbook/starter/tariff.yaml"), "/etc/meterbook/tariff.yaml")
	add(files.TypeConfig, 0o640, r.path("deploy/debian/secrets.env"), "/etc/meterbook/meterbook.env")
	add(files.TypeFile, 0o644, r.path("deploy/debian/meterbook.service"), "/lib/systemd/system/meterbook.service")
	add(files.TypeFile, 0o644, r.path("cmd/meterbook/completions/bash"), "/usr/share/bash-completion/completions/meterbook")
	add(files.TypeFile, 0o644, r.path("cmd/meterbook/completions/zsh"), "/usr/share/zsh/vendor-completions/_meterbook")
	add(files.TypeFile, 0o644, r.path("cmd/meterbook/completions/fish"), "/usr/share/fish/vendor_completions.d/meterbook.fish")
	for _, tree := range []struct{ from, to string }{
		{"docs", "/usr/share/doc/meterbook/"},
		{"examples", "/usr/share/doc/meterbook/examples/"},
		{"deploy/grafana/dashboards", "/usr/share/meterbook/grafana/dashboards/"},
		{"deploy/grafana/provisioning", "/usr/share/meterbook/grafana/provisioning/"},
	} {
		err := fs.WalkDir(os.DirFS(r.path(tree.from)), ".", func(name string, entry fs.DirEntry, err error) error {
			if err == nil && entry.Type().IsRegular() {
				add(files.TypeFile, 0o644, r.path(tree.from+"/"+name), tree.to+name)
			}
			return err
		})
		if err != nil {
			return nil, err
		}
	}
	return all, nil
}

// writeSiteFile writes the site file of `meterbook init` with the folders that the service may write to.
func (r release) writeSiteFile(path string) error {
	text, err := os.ReadFile(r.path("cmd/meterbook/starter/meterbook.yaml"))
	if err != nil {
		return err
	}
	for _, change := range []struct{ pattern, replacement string }{
		{`^# yaml-language-server.*\n#\n`, ""},
		{`(?m)^# backups:`, "backups:"},
		{`\./(data|reports|backups)\b`, "/var/lib/meterbook/$1"},
	} {
		pattern := regexp.MustCompile(change.pattern)
		if !pattern.Match(text) {
			return fmt.Errorf("the starter's site file has nothing like %s any more; adapt writeSiteFile", pattern)
		}
		text = pattern.ReplaceAll(text, []byte(change.replacement))
	}
	return os.WriteFile(path, text, 0o644)
}
