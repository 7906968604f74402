package importer

import (
	"bytes"
	"cmp"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/xuri/excelize/v2"

	"meterbook/schema/spelling"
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
	book, err := excelize.OpenReader(bytes.NewReader(data), excelize.Options{UnzipSizeLimit: maxUnpackedMiB << 20, UnzipXMLSizeLimit: inMemoryMiB << 20})
	if err != nil {
		return table{}, r.damagedWorkbook(err)
	}
	defer book.Close()
	return r.chooseSheet(book)
}

// chooseSheet returns the named sheet, or the only visible one with dates.
func (r *reader) chooseSheet(book *excelize.File) (table, error) {
	names := book.GetSheetList()
	if wanted := r.options.Sheet; wanted != "" {
		i := slices.IndexFunc(names, func(name string) bool { return strings.EqualFold(name, wanted) })
		if i < 0 {
			return table{}, r.mistake(0, fmt.Sprintf("there is no sheet %q", wanted), "give --sheet as "+listed(quotedAll(names), "or"))
		}
		return r.readSheet(book, names[i], table{})
	}
	var (
		best     table
		bestName string
		dated    []string
		last     table
	)
	for _, name := range names {
		if visible, _ := book.GetSheetVisible(name); !visible {
			continue
		}
		t, err := r.readSheet(book, name, last)
		if err != nil {
			return table{}, err
		}
		last = t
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
func (r *reader) readSheet(book *excelize.File, name string, before table) (table, error) {
	stored, storedErr := book.Rows(name)
	shown, shownErr := book.Rows(name)
	properties, propertiesErr := book.GetWorkbookProps()
	if err := cmp.Or(storedErr, shownErr, propertiesErr); err != nil {
		return table{}, r.damagedWorkbook(err)
	}
	defer stored.Close()
	defer shown.Close()
	from1904 := properties.Date1904 != nil && *properties.Date1904
	t := table{cells: before.cells, textBytes: before.textBytes}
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
			t.textBytes += len(cells[i])
		}
		if t.textBytes > maxTextMiB<<20 {
			return table{}, r.oversizedWorkbook(fmt.Errorf("its cells hold more than %d MiB of text", maxTextMiB))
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
	return spelling.SerialDate(days, strings.Contains(shown, ":"))
}
