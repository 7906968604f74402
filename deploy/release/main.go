// Command release builds meterbook's static programs and Debian packages:
//
//	go -C deploy run ./release
package main

import (
	"crypto/sha256"
	"flag"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

func main() {
	log.SetFlags(0)
	out := flag.String("out", "", "the `folder` to write to (default dist, in the repository)")
	only := flag.String("only", "", "build only this `target`, such as linux/arm64")
	flag.Parse()
	if err := run(*out, *only); err != nil {
		log.Fatal("release: ", err)
	}
}

func run(out, only string) error {
	chosen := slices.DeleteFunc(slices.Clone(targets), func(t target) bool { return only != "" && t.String() != only })
	if len(chosen) == 0 {
		return fmt.Errorf("there is no target %q; use one of %v", only, targets)
	}
	source, err := readSource(".")
	if err != nil {
		return err
	}
	if out == "" {
		out = filepath.Join(source.root, "dist")
	}
	if out, err = filepath.Abs(out); err != nil {
		return err
	}
	files, err := release{source: source, out: out, trimPaths: true}.build(chosen)
	for _, file := range files {
		fmt.Println(file)
	}
	return err
}

// release makes the files of one commit.
type release struct {
	source
	out string
	// trimPaths makes a program the same wherever it is built, at the cost of a build cache of its own.
	trimPaths bool
}

func (r release) build(chosen []target) (files []string, err error) {
	if err := os.MkdirAll(r.out, 0o755); err != nil {
		return nil, err
	}
	for _, t := range chosen {
		log.Printf("building %s for %s", r.version, t)
		program, err := r.compile(t)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", t, err)
		}
		files = append(files, program)
		if t.debian == "" {
			continue
		}
		deb, err := r.pack(t, program)
		if err != nil {
			return nil, fmt.Errorf("the package for %s: %w", t, err)
		}
		files = append(files, deb)
	}
	sums := filepath.Join(r.out, "SHA256SUMS")
	return append(files, sums), writeSums(sums, files)
}

func writeSums(path string, files []string) error {
	var sums strings.Builder
	for _, file := range files {
		content, err := os.ReadFile(file)
		if err != nil {
			return err
		}
		fmt.Fprintf(&sums, "%x  %s\n", sha256.Sum256(content), filepath.Base(file))
	}
	return os.WriteFile(path, []byte(sums.String()), 0o644)
}
