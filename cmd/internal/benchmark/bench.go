package main

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"slices"
)

// session is what all measurements of one run share.
type session struct {
	sizes
	ctx context.Context
	dir string
	// keep leaves the folder behind, and shows the commands that were run in it.
	keep bool
	// meterbook and readProfile are the paths of the built programs.
	meterbook, readProfile string
	// campus is built by the first measurement that needs it.
	campus *campus
}

func (s *session) build() (err error) {
	packages := []string{"meterbook/cmd/internal/benchmark/readprofile"}
	s.readProfile = filepath.Join(s.dir, "readprofile")
	if s.meterbook == "" {
		s.meterbook, packages = filepath.Join(s.dir, "meterbook"), append(packages, "meterbook/cmd/meterbook")
	} else if s.meterbook, err = filepath.Abs(s.meterbook); err != nil {
		return err
	}
	compiler := exec.CommandContext(s.ctx, "go", append([]string{"build", "-o", s.dir}, packages...)...)
	if output, err := compiler.CombinedOutput(); err != nil {
		return fmt.Errorf("cannot build meterbook: %w: %s; run this inside its source folder", err, output)
	}
	return nil
}

// bench is one running measurement. Like a test, it ends at its first failure; it is a testenv.T.
type bench struct {
	*session
	name     string
	cleanups []func()
}

// failure is the panic that ends a measurement.
type failure struct{ error }

func (s *session) attempt(m measurement) (rows []row, err error) {
	b := &bench{session: s, name: m.name}
	defer func() {
		for _, cleanup := range slices.Backward(b.cleanups) {
			cleanup()
		}
		// The next measurement is not to share its cores with this one's garbage.
		debug.FreeOSMemory()
		if cause := recover(); cause != nil {
			failed, ours := cause.(failure)
			if err = failed.error; !ours {
				panic(cause)
			}
		}
	}()
	rows = m.run(b)
	for i := range rows {
		rows[i].name = m.name
	}
	return rows, nil
}

// absence is the error of a measurement whose peer is not installed.
type absence string

func (a absence) Error() string { return string(a) }

func (b *bench) Helper()                           {}
func (b *bench) Fatal(args ...any)                 { b.Fatalf("%s", fmt.Sprint(args...)) }
func (b *bench) Fatalf(format string, args ...any) { panic(failure{fmt.Errorf(format, args...)}) }
func (b *bench) Skip(args ...any)                  { panic(failure{absence(fmt.Sprint(args...))}) }
func (b *bench) Cleanup(cleanup func())            { b.cleanups = append(b.cleanups, cleanup) }

func (b *bench) TempDir() string {
	dir, err := os.MkdirTemp(b.dir, b.name+"-")
	b.must(err)
	return dir
}

func (b *bench) must(err error) {
	if err != nil {
		panic(failure{err})
	}
}

// expect ends a measurement whose work was not really done.
func (b *bench) expect(what string, got, want int) { b.expectBetween(what, got, want, want) }

func (b *bench) expectBetween(what string, got, least, most int) {
	if got < least || got > most {
		b.Fatalf("%s: got %d, want %d to %d", what, got, least, most)
	}
}

// write returns the path of a new file.
func (b *bench) write(name string, content []byte) string {
	path := filepath.Join(b.TempDir(), name)
	b.must(os.WriteFile(path, content, 0o600))
	return path
}
