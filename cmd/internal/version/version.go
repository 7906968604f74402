// Package version tells which build of meterbook this is.
package version

import (
	"fmt"
	"os"
	"runtime"
	"runtime/debug"
	"strings"
)

// A release sets these with the linker's -X. Go's own stamp is absent in a git worktree and under -buildvcs=false.
var release, commit string

// modifiedMark ends a commit that the source differed from.
const modifiedMark = "+modified"

// Text returns the line that --version prints.
func Text() string {
	return fmt.Sprintf("meterbook %s, %s %s/%s", this().String(), runtime.Version(), runtime.GOOS, runtime.GOARCH)
}

// Fingerprint differs between any two builds that may behave differently.
func Fingerprint() string { return this().fingerprint(programAtStart) }

// programAtStart is noted at once, as an upgrade replaces the file under a running server.
var programAtStart = describeProgram()

func describeProgram() string {
	path, _ := os.Executable()
	info, err := os.Stat(path)
	if err != nil {
		return ""
	}
	return fmt.Sprint(info.Size(), info.ModTime().UnixNano())
}

type build struct{ release, commit string }

func this() build {
	if info, ok := debug.ReadBuildInfo(); ok && release == "" {
		return stampedByGo(info)
	}
	return build{release, commit}
}

func stampedByGo(info *debug.BuildInfo) build {
	var b build
	if info.Main.Version != "(devel)" {
		b.release = strings.TrimPrefix(strings.TrimSuffix(info.Main.Version, "+dirty"), "v")
	}
	var mark string
	for _, setting := range info.Settings {
		switch {
		case setting.Key == "vcs.revision":
			b.commit = setting.Value
		case setting.Key == "vcs.modified" && setting.Value == "true":
			mark = modifiedMark
		}
	}
	if b.commit != "" {
		b.commit += mark
	}
	return b
}

func (b build) String() string {
	origin := "(commit unknown: built outside a git clone, or with -buildvcs=false)"
	if hash, modified := strings.CutSuffix(b.commit, modifiedMark); modified {
		origin = fmt.Sprintf("(commit %.12s with uncommitted changes)", hash)
	} else if hash != "" {
		origin = fmt.Sprintf("(commit %.12s)", hash)
	}
	return strings.TrimSpace(b.release + " " + origin)
}

// fingerprint falls back on the program's file where no commit says what the source was.
func (b build) fingerprint(program string) string {
	if b.commit == "" || strings.HasSuffix(b.commit, modifiedMark) {
		return program
	}
	return b.commit
}
