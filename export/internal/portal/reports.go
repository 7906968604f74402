package portal

import (
	"cmp"
	"errors"
	"io/fs"
	"mime"
	"net/http"
	"net/url"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"meterbook/export/internal/report"
	"meterbook/schema"
)

const workbookType = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"

// reportName matches what follows the site's name in a report's file name:
// chosen meters, then a year, a month, a day or two days, then its state.
var reportName = regexp.MustCompile(`^(?:_([^/\\:]+?))??_(?:(\d{4})|(\d{4}-\d\d)|(\d{4}-\d\d-\d\d)(?:_(\d{4}-\d\d-\d\d))?)(_provisional)?(?:_issue-(\d+))?\.xlsx$`)

// finished is a workbook in the reports' folder.
type finished struct {
	Link, Meters string
	Period       schema.Period
	Made         time.Time
	Kilobytes    float64
	Issue        int
	// Replaced says that there is a later one for the same meters and days.
	Provisional, Replaced bool
}

// recognise tells this site's reports from any other file.
func (p *portal) recognise(name string) (finished, bool) {
	some := &report.Report{Site: p.Site, Period: p.month(p.Now(), 0)}
	rest, ours := strings.CutPrefix(name, strings.TrimSuffix(some.FileStem(), "_"+report.PeriodKey(some.Period, p.Site.Zone)))
	match := reportName.FindStringSubmatch(rest)
	if !ours || match == nil {
		return finished{}, false
	}
	period, err := schema.ParsePeriod(match[3], match[2], match[4], cmp.Or(match[5], match[4]), p.Site.Zone, p.Now())
	titles := strings.Split(match[1], "+")
	for i, name := range titles {
		if m, ok := p.Site.Meter(name); ok {
			titles[i] = m.Title
		}
	}
	issue, _ := strconv.Atoi(match[7])
	return finished{
		Link: "reports/" + url.PathEscape(name), Meters: cmp.Or(strings.Join(titles, ", "), "Whole site"),
		Period: period, Provisional: match[6] != "", Issue: issue,
	}, err == nil
}

func (p *portal) reports(w http.ResponseWriter, r *http.Request) error {
	entries, err := os.ReadDir(p.Site.ReportsDir)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	var list []finished
	for _, entry := range entries {
		file, ok := p.recognise(entry.Name())
		if info, err := entry.Info(); ok && err == nil && info.Mode().IsRegular() {
			file.Made, file.Kilobytes = info.ModTime(), max(1, float64(info.Size())/1000)
			list = append(list, file)
		}
	}
	subject := func(a, b finished) int {
		return cmp.Or(b.Period.End.Compare(a.Period.End), b.Period.Start.Compare(a.Period.Start), cmp.Compare(a.Meters, b.Meters))
	}
	slices.SortFunc(list, func(a, b finished) int { return cmp.Or(subject(a, b), b.Made.Compare(a.Made), b.Issue-a.Issue) })
	for i := 1; i < len(list); i++ {
		list[i].Replaced = subject(list[i-1], list[i]) == 0
	}
	return show(p, w, r, http.StatusOK, "reports", "Reports", list)
}

func (p *portal) reportFile(w http.ResponseWriter, r *http.Request) error {
	name := r.PathValue("file")
	if _, ok := p.recognise(name); !ok {
		return errNotFound
	}
	folder, err := os.OpenRoot(p.Site.ReportsDir)
	if err != nil {
		return errNotFound
	}
	defer folder.Close()
	// A link could lead to the archive or the site file, where those share the folder.
	if info, err := folder.Lstat(name); err != nil || !info.Mode().IsRegular() {
		return errNotFound
	}
	file, err := folder.Open(name)
	if err != nil {
		return err
	}
	defer file.Close()
	attach(w, r, name, workbookType, file)
	return nil
}

func attach(w http.ResponseWriter, r *http.Request, name, contentType string, file *os.File) {
	w.Header().Set("Content-Type", contentType)
	w.Header().Set("Content-Disposition", mime.FormatMediaType("attachment", map[string]string{"filename": name}))
	// Two builds of one report differ, so a download cannot be resumed.
	r.Header.Del("Range")
	http.ServeContent(w, r, "", time.Time{}, file)
}
