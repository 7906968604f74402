package main

import (
	"bytes"
	"fmt"
	"os/exec"
	"strconv"
	"strings"
	"time"
)

// source is the checkout that a release is built from.
type source struct {
	root string
	// version is the commit's tag without its v. A later commit adds its time, so that it sorts later in dpkg.
	version string
	// commit ends in "+modified" where the checkout differs from it.
	commit    string
	committed time.Time
	committer string
}

func readSource(dir string) (source, error) {
	var failure error
	git := func(args ...string) string {
		var log bytes.Buffer
		command := exec.Command("git", args...)
		command.Dir, command.Stderr = dir, &log
		out, err := command.Output()
		if err != nil && failure == nil {
			failure = fmt.Errorf("git %s: %w: %s; a release is built in a git clone", args[0], err, bytes.TrimSpace(log.Bytes()))
		}
		return strings.TrimSpace(string(out))
	}
	s := source{root: git("rev-parse", "--show-toplevel"), commit: git("rev-parse", "HEAD"), committer: git("log", "-1", "--format=%cn <%ce>")}
	seconds, _ := strconv.ParseInt(git("log", "-1", "--format=%ct"), 10, 64)
	s.committed = time.Unix(seconds, 0).UTC()
	modified := git("status", "--porcelain") != ""
	tags := strings.Fields(git("-c", "versionsort.suffix=-", "tag", "--merged", "HEAD", "--sort=-version:refname", "--list", "v[0-9]*.[0-9]*.[0-9]*"))

	s.version = "0.0.0"
	if len(tags) > 0 {
		s.version = tags[0][1:]
	}
	if modified || len(tags) == 0 || git("rev-parse", tags[0]+"^{commit}") != s.commit {
		s.version += fmt.Sprintf("+git%s.%.7s", s.committed.Format("20060102150405"), s.commit)
	}
	if modified {
		s.commit += "+modified"
	}
	return s, failure
}
