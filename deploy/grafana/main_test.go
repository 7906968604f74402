package main

import (
	"os"
	"path/filepath"
	"testing"
)

func TestCommittedDashboardsAreCurrent(t *testing.T) {
	want, err := render()
	if err != nil {
		t.Fatal(err)
	}
	committed, err := os.ReadDir(folder)
	if err != nil || len(committed) != len(want) {
		t.Fatalf("%s holds %d files, want %d: %v", folder, len(committed), len(want), err)
	}
	for name, text := range want {
		if got, err := os.ReadFile(filepath.Join(folder, name)); err != nil || string(got) != text {
			t.Errorf("%s is not current; run `go generate ./...` in deploy", name)
		}
	}
}
