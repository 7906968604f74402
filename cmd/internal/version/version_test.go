package version

import (
	"runtime/debug"
	"testing"
)

func TestWhatABuildSaysOfItself(t *testing.T) {
	const hash = "0123456789abcdef0123456789abcdef01234567"
	stamp := func(modified string) []debug.BuildSetting {
		return []debug.BuildSetting{{Key: "vcs.modified", Value: modified}, {Key: "vcs.revision", Value: hash}}
	}
	for _, c := range []struct {
		version           string
		settings          []debug.BuildSetting
		text, fingerprint string
	}{
		{"v1.2.0", stamp("false"), "1.2.0 (commit 0123456789ab)", hash},
		{"v1.2.0+dirty", stamp("true"), "1.2.0 (commit 0123456789ab with uncommitted changes)", "the file"},
		{"(devel)", nil, "(commit unknown: built outside a git clone, or with -buildvcs=false)", "the file"},
	} {
		b := stampedByGo(&debug.BuildInfo{Main: debug.Module{Version: c.version}, Settings: c.settings})
		if b.String() != c.text || b.fingerprint("the file") != c.fingerprint {
			t.Errorf("%s: got %q and %q, want %q and %q", c.version, b, b.fingerprint("the file"), c.text, c.fingerprint)
		}
	}
	if Fingerprint() == "" {
		t.Error("a build without a commit has no fingerprint, so an upgrade would not be noticed")
	}
}
