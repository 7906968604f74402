package main

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
)

type target struct {
	os, arch string
	// debian is the architecture's name there, or empty for no package.
	debian string
}

func (t target) String() string { return t.os + "/" + t.arch }

var targets = []target{
	{"linux", "amd64", "amd64"},
	{"linux", "arm64", "arm64"},
	{"linux", "arm", "armhf"},
	{"windows", "amd64", ""},
}

func (r release) compile(t target) (program string, err error) {
	program = filepath.Join(r.out, fmt.Sprintf("meterbook_%s_%s_%s", r.version, t.os, t.arch))
	if t.os == "windows" {
		program += ".exe"
	}
	const stamp = "meterbook/cmd/internal/version"
	build := exec.Command("go", "build", "-o", program, "-buildvcs=false", fmt.Sprint("-trimpath=", r.trimPaths),
		fmt.Sprintf("-ldflags=-s -w -X %[1]s.release=%s -X %[1]s.commit=%[3]s", stamp, r.version, r.commit), "./cmd/meterbook")
	build.Dir, build.Stderr = r.root, os.Stderr
	// ARMv6 also runs on the first Raspberry Pis and the Zero.
	build.Env = append(os.Environ(), "CGO_ENABLED=0", "GOOS="+t.os, "GOARCH="+t.arch, "GOARM=6", "GOAMD64=v1")
	return program, build.Run()
}
