package importer

import (
	"archive/zip"
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"path"
	"strings"

	"github.com/xuri/excelize/v2"
)

// A workbook of a few hundred kilobytes can ask excelize for gigabytes, so it is measured first.
const (
	maxUnpackedMiB = 256
	maxParts       = 1000
	// maxPartMiB and maxLoaded, a number of elements, limit the parts that are not streamed, such as styles.
	maxPartMiB = 16
	maxLoaded  = 500_000
	// A longer sheet or list of strings is streamed from a temporary file.
	inMemoryMiB = 4
	// maxItemMiB limits what is decoded at once: a row or a shared string.
	maxItemMiB = 2
	maxStrings = 2_000_000
	// maxTextMiB counts a shared string once for each cell that uses it.
	maxTextMiB = 128
	maxDepth   = 64
	// maxSheetRows is Excel's own limit.
	maxSheetRows = 1 << 20
)

// excess is a limit that a workbook is over.
type excess string

func (e excess) Error() string { return string(e) }

func (r *reader) oversizedWorkbook(cause error) error {
	return r.mistake(0, "the workbook is over a limit: "+cause.Error(), "save the sheet as CSV")
}

// checkArchive may trust the stated sizes, since archive/zip unpacks no more than they say.
func (r *reader) checkArchive(data []byte) error {
	archive, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	if err != nil {
		return r.damagedWorkbook(err)
	}
	var total uint64
	isWorkbook := false
	for _, part := range archive.File {
		isWorkbook = isWorkbook || strings.HasSuffix(partName(part), "workbook.xml")
		limit := uint64(maxPartMiB << 20)
		if isSheet(part) || isStrings(part) {
			limit = maxUnpackedMiB << 20
		}
		if total += part.UncompressedSize64; part.UncompressedSize64 > limit || total > maxUnpackedMiB<<20 || len(archive.File) > maxParts {
			return r.mistake(0, fmt.Sprintf("unpacked, the workbook is over the limit of %d MiB in %d parts, or %d MiB for a part that is no sheet",
				maxUnpackedMiB, maxParts, maxPartMiB), "save the sheet as CSV")
		}
	}
	if !isWorkbook {
		return r.mistake(0, "this is a zip archive or another format, not an xlsx workbook", "unpack it, or save it as .xlsx or CSV")
	}
	var size workbookSize
	for _, part := range archive.File {
		err := size.add(part)
		if _, over := errors.AsType[excess](err); over {
			return r.oversizedWorkbook(err)
		} else if err != nil {
			return r.damagedWorkbook(err)
		}
	}
	return nil
}

func partName(part *zip.File) string { return strings.ToLower(strings.ReplaceAll(part.Name, `\`, "/")) }

func isSheet(part *zip.File) bool { return strings.HasPrefix(partName(part), "xl/worksheets/sheet") }

func isStrings(part *zip.File) bool { return partName(part) == "xl/sharedstrings.xml" }

// workbookSize is what has been seen of a workbook so far.
type workbookSize struct {
	loaded, strings int
	// widestRow is in cells that use a shared string, and longestString in bytes.
	widestRow, longestString int64
}

func (w *workbookSize) add(part *zip.File) error {
	content, err := part.Open()
	if err != nil {
		return err
	}
	defer content.Close()
	switch name := partName(part); {
	case isSheet(part):
		err = w.addSheet(content)
	case isStrings(part):
		err = w.addStrings(content)
	case path.Ext(name) == ".xml" || path.Ext(name) == ".rels":
		err = w.addLoaded(content, name)
	}
	if err == nil && w.widestRow*w.longestString > maxTextMiB<<20/2 {
		return excess(fmt.Sprintf("one row could hold more than %d MiB of text", maxTextMiB/2))
	}
	return err
}

func (w *workbookSize) addLoaded(content io.Reader, name string) error {
	text, err := io.ReadAll(content)
	elements := bytes.Count(text, []byte("<")) - bytes.Count(text, []byte("</"))
	if name == "xl/calcchain.xml" {
		// It has a small element for each formula.
		elements /= 4
	}
	if w.loaded += elements; w.loaded > maxLoaded {
		return excess(fmt.Sprintf("it has more than %d styles, names and the like", maxLoaded))
	}
	return err
}

func (w *workbookSize) addSheet(content io.Reader) error {
	const rowDepth = 3
	var rows, cells, shared int64
	return walkXML(content, rowDepth, func(element xml.StartElement, _ int64) error {
		switch element.Name.Local {
		case "row":
			rows, cells, shared = rows+1, 0, 0
		case "c":
			cells++
			for _, attribute := range element.Attr {
				shared += int64(count(attribute.Name.Local == "t" && attribute.Value == "s"))
			}
			w.widestRow = max(w.widestRow, shared)
		}
		if rows > maxSheetRows || cells > excelize.MaxColumns {
			return errors.New("it has too many rows or too many columns")
		}
		return nil
	})
}

func (w *workbookSize) addStrings(content io.Reader) error {
	const stringDepth = 2
	var began int64
	return walkXML(content, stringDepth, func(element xml.StartElement, offset int64) error {
		if w.longestString = max(w.longestString, offset-began); element.Name.Local == "si" {
			began = offset
			w.strings++
		}
		if w.strings > maxStrings {
			return excess(fmt.Sprintf("it has more than %d strings", maxStrings))
		}
		return nil
	})
}

// walkXML calls visit for each element, and with an empty one at the end. It bounds the length of those at itemDepth.
// It also finds damage, which excelize's stream would take for the end of a shorter sheet.
func walkXML(content io.Reader, itemDepth int, visit func(element xml.StartElement, offset int64) error) error {
	item := &io.LimitedReader{R: content, N: maxItemMiB << 20}
	decoder := xml.NewDecoder(item)
	decoder.CharsetReader = func(_ string, input io.Reader) (io.Reader, error) { return input, nil }
	for depth := 0; depth <= maxDepth; {
		token, err := decoder.Token()
		switch {
		case item.N <= 0:
			return excess(fmt.Sprintf("a row or a string is longer than %d MiB", maxItemMiB))
		case errors.Is(err, io.EOF):
			return visit(xml.StartElement{}, decoder.InputOffset())
		}
		switch token := token.(type) {
		case xml.StartElement:
			depth++
			err = visit(token, decoder.InputOffset())
		case xml.EndElement:
			if depth--; depth < itemDepth {
				item.N = maxItemMiB << 20
			}
		}
		if err != nil {
			return err
		}
	}
	return errors.New("it is nested too deeply")
}
