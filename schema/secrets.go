package schema

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"meterbook/schema/internal/yamlfile"
)

// secretsFile lies beside the site file, so that a service, cron and a shell all find the same secrets.
const secretsFile = "meterbook.env"

// secrets are the values of ${NAME}: the environment's, or else those of the file.
type secrets struct {
	path   string
	inFile map[string]string
	// trouble is told only with a variable that is missed, since it must not stop a download.
	trouble error
}

var assignment = regexp.MustCompile(`^(?:export\s+)?([A-Za-z_]\w*)\s*=\s*(?:'(.*)'|"(.*)"|(.*))$`)

func readSecrets(siteFile string) secrets {
	s := secrets{path: filepath.Join(filepath.Dir(siteFile), secretsFile), inFile: map[string]string{}}
	if _, err := os.Stat(s.path); errors.Is(err, fs.ErrNotExist) {
		return s
	}
	var text string
	text, s.trouble = readText(s.path, maxYAMLMiB)
	for n, line := range strings.Split(text, "\n") {
		line = strings.TrimSpace(line)
		if parts := assignment.FindStringSubmatch(line); parts != nil {
			s.inFile[parts[1]] = parts[2] + parts[3] + parts[4]
		} else if line != "" && line[0] != '#' && s.trouble == nil {
			s.trouble = &InputError{File: s.path, Line: n + 1, Problem: "this line is not NAME=value"}
		}
	}
	return s
}

func (s secrets) lookup(name string) string { return cmp.Or(os.Getenv(name), s.inFile[name]) }

// unset returns an *InputError for the first variable at or under a place that has no value, or nil.
func (l *siteLoader) unset(at yamlfile.Place) error {
	err := inFile(l.site.File, at.Unset())
	if missed, ok := errors.AsType[*InputError](err); ok {
		missed.Remedy += ", or in " + l.secrets.path
		if l.secrets.trouble != nil {
			missed.Remedy += fmt.Sprintf(" (%v)", l.secrets.trouble)
		}
	}
	return err
}
