// Package testenv finds the real programs and data that meterbook's own tests use.
// A test skips where one is absent, and fails instead if CI is set.
package testenv

import (
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
)

// T is the part of testing.TB that this package needs, so that the benchmark command can use it too.
type T interface {
	Helper()
	Fatal(args ...any)
	Fatalf(format string, args ...any)
	Skip(args ...any)
	TempDir() string
	Cleanup(func())
}

// Program returns the path of a program that the Debian package provides.
func Program(t T, name, debianPackage string) string {
	t.Helper()
	path, err := exec.LookPath(name)
	if err != nil {
		absent(t, name+" is not installed (Debian package "+debianPackage+")")
	}
	return path
}

// Python returns an interpreter that can import the module.
func Python(t T, module string) string {
	t.Helper()
	// Debian's modules are seen only by Debian's interpreter, which need not be first on the path.
	for _, python := range []string{"/usr/bin/python3", "python3"} {
		if exec.Command(python, "-c", "import "+module).Run() == nil {
			return python
		}
	}
	absent(t, "Python's "+module+" is not installed (Debian package python3-"+module+")")
	return ""
}

// Data returns the path of a file of reference data, such as "loads/steel-plant-2018.csv".
// That data belongs to others and is kept beside the repository, not in it.
func Data(t T, name string) string {
	t.Helper()
	_, here, _, _ := runtime.Caller(0)
	path := filepath.Join(filepath.Dir(here), "..", "..", "..", "shared", "data", filepath.FromSlash(name))
	if _, err := os.Stat(path); err != nil {
		absent(t, "the reference data "+name+" is not beside the repository")
	}
	return path
}

func absent(t T, message string) {
	t.Helper()
	if os.Getenv("CI") != "" {
		t.Fatal(message)
	}
	t.Skip(message)
}
