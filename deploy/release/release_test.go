//go:build linux

package main

import (
	"debug/elf"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"meterbook/schema/testenv"
)

// output runs a program in a folder, and fails the test if it fails.
func output(t *testing.T, dir, program string, args ...string) string {
	t.Helper()
	command := exec.CommandContext(t.Context(), program, args...)
	command.Dir = dir
	out, err := command.CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v\n%s", command, err, out)
	}
	return string(out)
}

func wantIn(t *testing.T, text string, wanted ...string) {
	t.Helper()
	for _, want := range wanted {
		if !strings.Contains(text, want) {
			t.Errorf("%q is not in:\n%s", want, text)
		}
	}
}

// checkProgram runs an installed meterbook in an empty folder, with no environment.
func checkProgram(t *testing.T, program, version string) {
	dir := t.TempDir()
	wantIn(t, output(t, dir, "env", "-i", program, "--version"), version)
	wantIn(t, output(t, dir, "env", "-i", program, "demo"), "ubn40", "dnpt", "nd25", "7m", "mic", "EUR")
	if workbooks, _ := filepath.Glob(filepath.Join(dir, "demo", "reports", "*.xlsx")); len(workbooks) != 1 {
		t.Errorf("the demo wrote the workbooks %q", workbooks)
	}
}

func TestAProgramInstalledFromACloneRunsTheDemo(t *testing.T) {
	t.Parallel()
	git, dir := testenv.Program(t, "git", "git"), t.TempDir()
	root := strings.TrimSpace(output(t, ".", git, "rev-parse", "--show-toplevel"))
	clone := filepath.Join(dir, "clone")
	output(t, dir, git, "clone", "--quiet", "--depth=1", "file://"+root, clone)
	// The flag is Go's default, which GOFLAGS may have changed.
	output(t, clone, "env", "GOBIN="+dir, "go", "install", "-buildvcs=auto", "./cmd/meterbook")
	if err := os.RemoveAll(clone); err != nil {
		t.Fatal(err)
	}
	checkProgram(t, filepath.Join(dir, "meterbook"), "(commit "+output(t, root, git, "rev-parse", "HEAD")[:12]+")")
}

func TestThePackage(t *testing.T) {
	t.Parallel()
	dpkgDeb := testenv.Program(t, "dpkg-deb", "dpkg")
	host := slices.IndexFunc(targets, func(t target) bool { return t.os == runtime.GOOS && t.arch == runtime.GOARCH })
	if host < 0 {
		t.Skip("no package is built for this architecture")
	}
	source, err := readSource(".")
	if err != nil {
		t.Fatal(err)
	}
	out, root := t.TempDir(), t.TempDir()
	files, err := release{source: source, out: out}.build(targets[host : host+1])
	if err != nil {
		t.Fatal(err)
	}
	deb, program := files[1], filepath.Join(root, "usr/bin/meterbook")
	wantIn(t, output(t, out, "sha256sum", "--check", "SHA256SUMS"), ".deb: OK")
	output(t, out, dpkgDeb, "-x", deb, root)

	t.Run("runs the demo", func(t *testing.T) {
		checkProgram(t, program, "meterbook "+source.version+" (commit "+output(t, ".", "git", "rev-parse", "HEAD")[:12])
	})
	t.Run("is static", func(t *testing.T) {
		file, err := elf.Open(program)
		if err != nil {
			t.Fatal(err)
		}
		defer file.Close()
		if file.Section(".interp") != nil {
			t.Error("the program needs a dynamic linker")
		}
	})
	t.Run("has a sound and hardened unit", func(t *testing.T) {
		analyze := testenv.Program(t, "systemd-analyze", "systemd")
		text, err := os.ReadFile(filepath.Join(root, "lib/systemd/system/meterbook.service"))
		if err != nil {
			t.Fatal(err)
		}
		unit := filepath.Join(t.TempDir(), "meterbook.service")
		if err := os.WriteFile(unit, []byte(strings.ReplaceAll(string(text), "=/usr/bin/", "="+root+"/usr/bin/")), 0o644); err != nil {
			t.Fatal(err)
		}
		// A key that systemd does not know is only a warning.
		if warnings := output(t, out, analyze, "verify", "--man=no", unit); strings.Contains(warnings, "meterbook.service") {
			t.Error(warnings)
		}
		output(t, out, analyze, "security", "--offline=true", "--threshold=20", unit)
	})
	t.Run("keeps the archive from installation to purge", func(t *testing.T) { checkLifeCycle(t, deb) })
}

// checkLifeCycle runs the real dpkg on a throwaway overlay of this system, which no other process sees.
func checkLifeCycle(t *testing.T, deb string) {
	const overlay = `mount -t tmpfs none "$0" && cd "$0" && mkdir changes work root &&
		mount -t overlay -o lowerdir=/,upperdir=changes,workdir=work none root && `
	isolated := []string{"--mount", "--net", "sh", "-c"}
	if out, err := exec.Command("unshare", append(isolated, overlay+"! test -e /etc/meterbook", t.TempDir())...).CombinedOutput(); err != nil {
		t.Skipf("this needs root, overlayfs, and a system without meterbook: %v %s", err, out)
	}
	script, err := filepath.Abs("testdata/lifecycle.sh")
	if err != nil {
		t.Fatal(err)
	}
	output(t, ".", "unshare", append(isolated, overlay+`mount -t tmpfs none root/run && mount --rbind /dev root/dev && mount -t proc none root/proc &&
		cp "$1" root/run/meterbook.deb && cp "$2" root/run/test.sh && chroot root sh -eux /run/test.sh`, t.TempDir(), deb, script)...)
}

func TestVersionsSortInTheOrderOfTheirCommits(t *testing.T) {
	dpkg, dir := testenv.Program(t, "dpkg", "dpkg"), t.TempDir()
	git := func(day string, args ...string) {
		output(t, dir, "env", append([]string{"GIT_CONFIG_GLOBAL=/dev/null", "GIT_COMMITTER_DATE=2026-01-" + day + "T12:00:00Z",
			"git", "-c", "user.name=test", "-c", "user.email=test@example.com"}, args...)...)
	}
	if _, err := readSource(dir); err == nil {
		t.Error("a folder without git makes a release")
	}
	git("01", "init")
	last := "0"
	for _, step := range []struct{ day, tag, want string }{
		{"01", "", "0.0.0+git20260101120000."},
		{"02", "v1.0.0-rc1", "1.0.0-rc1"},
		{"03", "v1.0.0", "1.0.0"},
		{"04", "", "1.0.0+git20260104120000."},
		{"05", "v1.0.1", "1.0.1"},
	} {
		git(step.day, "commit", "--allow-empty", "-m", "a change")
		if step.tag != "" {
			git(step.day, "tag", "-m", "a release", step.tag)
		}
		source, err := readSource(dir)
		if step.tag == "" {
			step.want += source.commit[:7]
		}
		if err != nil || source.version != step.want {
			t.Errorf("got %s (%v), want %s", source.version, err, step.want)
		}
		// nfpm spells a pre-release with a tilde.
		next := strings.Replace(source.version, "-", "~", 1)
		output(t, dir, dpkg, "--compare-versions", last, "lt", next)
		last = next
	}
	output(t, dir, "touch", "stray.go")
	if source, _ := readSource(dir); source.version == "1.0.1" || !strings.HasSuffix(source.commit, "+modified") {
		t.Errorf("a modified checkout passes for the release: %+v", source)
	}
}
