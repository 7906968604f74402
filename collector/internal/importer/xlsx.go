package importer

import (
	"archive/zip"
	"bytes"
	"cmp"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/xuri/excelize/v2"
)

const (
	maxUnpackedMiB = 256
	// maxPartMiB limits the parts that are not streamed, such as styles.
	maxPartMiB = 16
	maxParts   = 1000
	// maxSheetRows is Excel's own limit.
	maxSheetRows = 1 << 20
)

func (r *reader) damagedWorkbook(cause any) error {
	return r.mistake(0, fmt.Sprintf("the workbook cannot be read (%.100v)", cause), "open it in a spreadsheet, and save it again as .xlsx or CSV")
}

func (r *reader) readWorkbook(data []byte) (t table, err error) {
	defer func() {
		// excelize panics on some damaged files.
		if cause := recover(); cause != nil {
			err = r.damagedWorkbook(cause)
		}
	}()
	if err := r.checkArchive(data); err != nil {
		return table{}, err
	}
	book, err := excelize.OpenReader(bytes.NewReader(data), excelize.Options{UnzipSizeLimit: maxUnpackedMiB << 20, UnzipXMLSizeLimit: maxPartMiB << 20})
	if err != nil {
		return table{}, r.damagedWorkbook(err)
	}
	defer book.Close()
	return r.chooseSheet(book)
}

// checkArchive may trust the stated sizes, since archive/zip unpacks no more than they say.
func (r *reader) checkArchive(data []byte) error {
	archive, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	if err != nil {
		return r.damagedWorkbook(err)
	}
	var total uint64
	var streamed []*zip.File
	isWorkbook := false
	for _, part := range archive.File {
		name := strings.ToLower(part.Name)
		isWorkbook = isWorkbook || strings.HasSuffix(name, "workbook.xml")
		limit := uint64(maxPartMiB << 20)
		if strings.HasPrefix(name, "xl/worksheets/sheet") || name == "xl/sharedstrings.xml" {
			limit, streamed = maxUnpackedMiB<<20, append(streamed, part)
		}
		if total += part.UncompressedSize64; part.UncompressedSize64 > limit || total > maxUnpackedMiB<<20 || len(archive.File) > maxParts {
			return r.mistake(0, fmt.Sprintf("unpacked, the workbook is over the limit of %d MiB in %d parts, or %d MiB for a part that is no sheet",
				maxUnpackedMiB, maxParts, maxPartMiB), "save the sheet as CSV")
		}
	}
	if !isWorkbook {
		return r.mistake(0, "this is a zip archive or another format, not an xlsx workbook", "unpack it, or save it as .xlsx or CSV")
	}
	for _, part := range streamed {
		if err := checkXML(part); err != nil {
			return r.damagedWorkbook(err)
		}
	}
	return nil
}

// checkXML is needed because excelize's stream takes a damaged sheet for a shorter one.
func checkXML(part *zip.File) error {
	const deepest = 64
	content, err := part.Open()
	if err != nil {
		return err
	}
	defer content.Close()
	decoder := xml.NewDecoder(content)
	decoder.CharsetReader = func(_ string, input io.Reader) (io.Reader, error) { return input, nil }
	for depth, cells := 0, 0; depth <= deepest && cells <= excelize.MaxColumns; {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			return nil
		}
		switch token := token.(type) {
		case nil:
			return err
		case xml.StartElement:
			depth, cells = depth+1, cells+count(token.Name.Local == "c")
		case xml.EndElement:
			if depth--; token.Name.Local == "row" {
				cells = 0
			}
		}
	}
	return errors.New("it is nested too deeply, or has too many columns")
}

// chooseSheet returns the named sheet, or the only visible one with dates.
func (r *reader) chooseSheet(book *excelize.File) (table, error) {
	names := book.GetSheetList()
	if wanted := r.options.Sheet; wanted != "" {
		i := slices.IndexFunc(names, func(name string) bool { return strings.EqualFold(name, wanted) })
		if i < 0 {
			return table{}, r.mistake(0, fmt.Sprintf("there is no sheet %q", wanted), "give --sheet as "+listed(quotedAll(names), "or"))
		}
		return r.readSheet(book, names[i], 0)
	}
	var (
		best     table
		bestName string
		dated    []string
		cells    int
	)
	for _, name := range names {
		if visible, _ := book.GetSheetVisible(name); !visible {
			continue
		}
		t, err := r.readSheet(book, name, cells)
		if err != nil {
			return table{}, err
		}
		cells = t.cells
		if _, count := mainDateColumn(t.rows); count > 1 {
			dated = append(dated, name)
			if len(dated) == 1 || len(t.rows) > len(best.rows) {
				best, bestName = t, name
			}
		} else if len(dated) == 0 && len(t.rows) > len(best.rows) {
			best, bestName = t, name
		}
	}
	r.understood("sheet %q", bestName)
	if len(dated) > 1 {
		return best, r.ask(0, "the sheets "+listed(quotedAll(dated), "and")+" all have dates", "name one with --sheet", fmt.Sprintf("the data is on sheet %q", bestName))
	}
	return best, nil
}

// readSheet streams the sheet twice, side by side: the stored values are exact, but only the shown ones tell a date from a number.
func (r *reader) readSheet(book *excelize.File, name string, cellsSoFar int) (table, error) {
	stored, storedErr := book.Rows(name)
	shown, shownErr := book.Rows(name)
	properties, propertiesErr := book.GetWorkbookProps()
	if err := cmp.Or(storedErr, shownErr, propertiesErr); err != nil {
		return table{}, r.damagedWorkbook(err)
	}
	defer stored.Close()
	defer shown.Close()
	from1904 := properties.Date1904 != nil && *properties.Date1904
	t := table{cells: cellsSoFar}
	for line := 1; stored.Next() && shown.Next(); line++ {
		cells, storedErr := stored.Columns(excelize.Options{RawCellValue: true})
		looks, shownErr := shown.Columns()
		if err := cmp.Or(storedErr, shownErr); err != nil {
			return table{}, r.damagedWorkbook(err)
		}
		if line > maxSheetRows {
			return table{}, r.damagedWorkbook("it has too many rows")
		}
		for i := range cells {
			cells[i] = cellText(cleanCell(cells[i]), row{cells: looks}.cell(i), from1904)
		}
		if err := r.addRow(&t, line, cells); err != nil {
			return table{}, err
		}
	}
	if err := stored.Error(); err != nil {
		return table{}, r.damagedWorkbook(err)
	}
	return t, nil
}

var shownAsDate = regexp.MustCompile(`\d:\d|\d[-/]\d|\d\.\d+\.|\d\.?[-/ ]\pL{3,}\.?[-/ ]\d|\pL{3}[-/]\d|\d[-/]\pL{3}|\pL \d+, \d`)

// cellText spells a date or time cell as ISO text, and leaves any other as stored.
func cellText(stored, shown string, from1904 bool) string {
	const lastDay = 2958465 // 9999-12-31
	days, err := strconv.ParseFloat(stored, 64)
	if err != nil || !(days >= 0 && days <= lastDay) || stored == shown || !shownAsDate.MatchString(shown) {
		return stored
	}
	if days <= 1.00001 {
		seconds := int(math.Round(days * secondsPerDay))
		return fmt.Sprintf("%02d:%02d:%02d", seconds/3600, seconds/60%60, seconds%60)
	}
	if from1904 {
		days += 1462
	}
	return serialDate(days, strings.Contains(shown, ":"))
}

// serialDate spells a spreadsheet's count of days.
func serialDate(days float64, withTime bool) string {
	const daysBefore1970 = 25569
	t := time.Unix(int64(math.Round((days-daysBefore1970)*secondsPerDay)), 0).UTC()
	if withTime || days != math.Floor(days) {
		return t.Format(time.DateTime)
	}
	return t.Format(time.DateOnly)
}
