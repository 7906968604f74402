package portal

import (
	"context"
	"fmt"
	"html"
	"io"
	"log/slog"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"golang.org/x/crypto/bcrypt"

	"meterbook/export/internal/report"
	"meterbook/schema"
)

const flatTariff = `name: Flat
currency: EUR
charges:
  - {kind: energy, price: 0.2}
  - {kind: demand, price: 10}
`

var (
	november = time.Date(2026, 11, 1, 0, 0, 0, 0, time.UTC)
	// The data ends at noon on 11 December, and it is an hour later.
	dataEnd = time.Date(2026, 12, 11, 12, 0, 0, 0, time.UTC)
	today   = dataEnd.Add(time.Hour)
)

// steady is an archive in which each meter draws 100 kW from November on, and "hall" lacks 3 November's first two hours.
type steady struct {
	extent schema.Period
	health map[string]schema.Health
}

func (s *steady) Profile(_ context.Context, meter string, period schema.Period) (schema.Profile, error) {
	profile := schema.NewProfile(period, 15*time.Minute)
	gap := schema.Period{Start: november.AddDate(0, 0, 2), End: november.AddDate(0, 0, 2).Add(2 * time.Hour)}
	for i := range profile.Intervals {
		if at := profile.At(i); s.extent.Contains(at) && (meter != "hall" || !gap.Contains(at)) {
			profile.Intervals[i].Amount[schema.ActiveImport] = 25
			profile.Intervals[i].Quality[schema.ActiveImport] = schema.Measured
		}
	}
	return profile, nil
}

func (*steady) Peaks(context.Context, string, schema.Period) ([]schema.Peak, error) { return nil, nil }

func (*steady) Findings(context.Context, string, schema.Period) ([]schema.Finding, error) {
	return nil, nil
}

func (*steady) Records(context.Context, string, schema.Period, []schema.Log, func(schema.ArchivedRecord) error) error {
	return nil
}

func (s *steady) Extent(context.Context, string) (schema.Period, error) { return s.extent, nil }

func (s *steady) Health(_ context.Context, meter string) (schema.Health, error) {
	return s.health[meter], nil
}

// visitor is a browser without pictures, and the site that it visits.
type visitor struct {
	t       *testing.T
	site    *schema.Site
	archive *steady
	client  *http.Client
	url     string
}

func newVisitor(t *testing.T) *visitor {
	dir := t.TempDir()
	v := &visitor{t: t, archive: &steady{extent: schema.Period{Start: november, End: dataEnd}}, site: &schema.Site{
		Name: "plant-1", Zone: time.UTC, Interval: 15 * time.Minute, ReportsDir: dir,
		Meters: []schema.Meter{
			{Name: "main", Title: "Main <b>supply</b>", Model: schema.ModelFile, Tariff: filepath.Join(dir, "main.yaml")},
			{Name: "hall", Title: "Hall", Model: schema.ModelFile, Tariff: filepath.Join(dir, "hall.yaml")},
		},
	}}
	v.writeFile("main.yaml", flatTariff)
	v.writeFile("hall.yaml", flatTariff)
	jar, _ := cookiejar.New(nil)
	v.client = &http.Client{Jar: jar, Transport: &http.Transport{DisableKeepAlives: true}}
	return v
}

func (v *visitor) writeFile(name, content string) {
	if err := os.WriteFile(filepath.Join(v.site.ReportsDir, name), []byte(content), 0o600); err != nil {
		v.t.Fatal(err)
	}
}

func (v *visitor) addUser() {
	hash, err := bcrypt.GenerateFromPassword([]byte("right password"), bcrypt.MinCost)
	if err != nil {
		v.t.Fatal(err)
	}
	v.site.Portal.Users = map[string]string{"energy": string(hash)}
}

func (v *visitor) start() *visitor {
	says := func(text string) http.HandlerFunc {
		return func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, text) }
	}
	server, err := Listen("127.0.0.1:0", Options{
		Site: v.site, Archive: v.archive, Now: func() time.Time { return today }, Log: slog.New(slog.NewTextHandler(v.t.Output(), nil)),
		Healthz: says("healthy"), Metrics: says("meterbook_up 1"),
		WriteCSV: func(_ context.Context, w io.Writer, _ *schema.Site, _ report.Source, meter string, period schema.Period) error {
			_, err := fmt.Fprint(w, meter, " ", period.Duration())
			return err
		},
	})
	if err != nil {
		v.t.Fatal(err)
	}
	done := make(chan error)
	go func() { done <- server.Serve(v.t.Context()) }()
	v.t.Cleanup(func() {
		if err := <-done; err != nil {
			v.t.Error(err)
		}
	})
	v.url = server.URL()
	return v
}

// reply is an answer after any redirections. Its text is what a reader sees.
type reply struct {
	t                *testing.T
	status           int
	header           http.Header
	path, body, text string
}

var tags = regexp.MustCompile(`<[^>]*>`)

func (v *visitor) send(method, path string, form url.Values, change func(*http.Request)) reply {
	v.t.Helper()
	request, err := http.NewRequest(method, v.url+path, strings.NewReader(form.Encode()))
	if err != nil {
		v.t.Fatal(err)
	}
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	change(request)
	response, err := v.client.Do(request)
	if err != nil {
		v.t.Fatal(err)
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err != nil {
		v.t.Fatal(err)
	}
	text := strings.Join(strings.Fields(html.UnescapeString(tags.ReplaceAllString(string(body), " "))), " ")
	return reply{v.t, response.StatusCode, response.Header, response.Request.URL.RequestURI(), string(body), text}
}

func (v *visitor) get(path string) reply {
	v.t.Helper()
	return v.send(http.MethodGet, path, nil, func(*http.Request) {})
}

func (v *visitor) post(path string, form url.Values) reply {
	v.t.Helper()
	return v.send(http.MethodPost, path, form, func(*http.Request) {})
}

func (r reply) says(status int, texts ...string) reply {
	r.t.Helper()
	if r.status != status {
		r.t.Errorf("%s: status %d, want %d: %.300s", r.path, r.status, status, r.text)
	}
	for _, text := range texts {
		if !strings.Contains(r.text, text) {
			r.t.Errorf("%s lacks %q: %s", r.path, text, r.text)
		}
	}
	return r
}

func (r reply) lacks(text string) {
	r.t.Helper()
	if strings.Contains(r.text, text) {
		r.t.Errorf("%s shows %q: %s", r.path, text, r.text)
	}
}
