package server

import (
	"cmp"
	"fmt"
	"io"
	"log/slog"
	"maps"
	"net/url"
	"slices"
	"strings"

	"meterbook/schema"
)

// Hiding a secret shorter than this would spoil ordinary words, and so give it away.
const shortestSecret = 4

// NewLog returns a log, in JSON or else as key=value text, with times in the site's zone. It hides
// the site's secrets wherever they turn up, such as in another server's error message.
func NewLog(w io.Writer, asJSON bool, level slog.Level, site *schema.Site) *slog.Logger {
	hider := newHider(site)
	options := &slog.HandlerOptions{Level: level, ReplaceAttr: func(_ []string, a slog.Attr) slog.Attr {
		switch a.Value.Kind() {
		case slog.KindTime:
			a.Value = slog.TimeValue(a.Value.Time().In(site.Zone))
		case slog.KindString, slog.KindAny:
			text := fmt.Sprint(a.Value.Any())
			if hidden := hider.Replace(text); hidden != text {
				a.Value = slog.StringValue(hidden)
			}
		}
		return a
	}}
	if asJSON {
		return slog.New(slog.NewJSONHandler(w, options))
	}
	return slog.New(slog.NewTextHandler(w, options))
}

func newHider(site *schema.Site) *strings.Replacer {
	secrets := slices.Collect(maps.Values(site.Portal.Users))
	if site.InfluxDB != nil {
		secrets = append(secrets, site.InfluxDB.Token, site.InfluxDB.Password)
	}
	if site.Mail != nil {
		secrets = append(secrets, site.Mail.Password)
	}
	// The longest goes first, in case one starts with another.
	slices.SortFunc(secrets, func(a, b string) int { return cmp.Compare(len(b), len(a)) })
	var pairs []string
	for _, secret := range secrets {
		if len(secret) >= shortestSecret {
			quoted := fmt.Sprintf("%q", secret)
			pairs = append(pairs, secret, "[hidden]", url.QueryEscape(secret), "[hidden]", quoted[1:len(quoted)-1], "[hidden]")
		}
	}
	return strings.NewReplacer(pairs...)
}
