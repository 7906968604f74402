package workbook

import (
	"math"
	"strings"

	"golang.org/x/text/width"
)

// Widths are in Excel's unit, the width of a digit. Heights are in points.
const (
	narrowestColumn      = 4
	widestText           = 42
	widestWrapped        = 46
	longestOneLineHeader = 13
	// pageWidth is the least that a sheet takes, so that its charts and sentences have room.
	pageWidth = 116
	rowHeight = 16
	padding   = 2.5
)

// fitColumns makes each column as wide as its cells need.
func fitColumns(s *sheet) []float64 {
	var widths []float64
	for _, row := range s.rows {
		for column, c := range row {
			for len(widths) <= column+max(0, int(c.span)) {
				widths = append(widths, max(narrowestColumn, s.leastWidth))
			}
			if c.span == 0 {
				widths[column] = max(widths[column], c.wantedWidth())
			}
		}
	}
	for _, row := range s.rows {
		for column, c := range row {
			// A number without room shows as ####.
			if last := column + int(c.span); c.isNumber && c.span > 0 {
				widths[last] += max(0, c.wantedWidth()-sum(widths[column:last+1]))
			}
		}
	}
	spare := max(0, pageWidth-sum(widths)) / float64(len(widths))
	for i := range widths {
		widths[i] = math.Ceil(widths[i] + spare)
	}
	return widths
}

func (c cell) wantedWidth() float64 {
	scale := appearances[c.look].size / 10
	switch {
	case c.look == lookHeader && !c.isNumber:
		// A long header may take two lines. A short one would just fit on one, and touch its neighbour.
		longest := textWidth(c.text)
		if longest > longestOneLineHeader {
			longest /= 2
		}
		for word := range strings.FieldsSeq(c.text) {
			longest = max(longest, textWidth(word))
		}
		return min(longest+padding+2, widestText)
	case c.look == lookEntry:
		return 13
	case c.look == lookHeat:
		return numberWidth(c)*scale + 1
	case c.isNumber:
		return numberWidth(c)*scale + padding
	case c.look == lookWrapped:
		return min(textWidth(c.text)+padding, widestWrapped)
	}
	return min(textWidth(c.text)*scale+padding, widestText)
}

func numberWidth(c cell) float64 {
	if strings.Contains(c.format, "yy") || strings.Contains(c.format, "hh") {
		return float64(len(c.format))
	}
	value := math.Abs(c.number)
	if strings.Contains(c.format, "%") {
		value *= 100
	}
	digits := math.Floor(math.Log10(max(value, 1))) + 1
	format, _, _ := strings.Cut(c.format, ";")
	return digits + math.Floor(digits/3) + textWidth(digitsAndQuotes.Replace(format))
}

// digitsAndQuotes leaves of a format what is shown besides the whole number.
var digitsAndQuotes = strings.NewReplacer(formatWhole, "", `"`, "")

// textWidth errs on the wide side: capitals and East Asian letters take more than a digit.
func textWidth(s string) float64 {
	var total float64
	for _, r := range s {
		switch {
		case r >= 'A' && r <= 'Z' || r == 'm' || r == 'w':
			total += 1.2
		case r < 0x80:
			total += 0.9
		case width.LookupRune(r).Kind() == width.EastAsianWide || width.LookupRune(r).Kind() == width.EastAsianFullwidth:
			total += 2
		default:
			total += 1.1
		}
	}
	return total
}

// fitRow gives a row the height of its longest text. Spreadsheets do not do that for merged cells.
func fitRow(row []cell, widths []float64) float64 {
	const tallest = 409
	height := float64(rowHeight)
	for column, c := range row {
		a := appearances[c.look]
		lines := 1.0
		if a.wraps || textWidth(c.text) > widestText-padding {
			room := sum(widths[column:c.lastColumn(column, len(widths))+1]) - 1.5
			lines = countLines(c.text, room*10/a.size)
		}
		height = max(height, math.Ceil(lines*a.size*1.3+3))
	}
	return min(height, tallest)
}

func countLines(text string, room float64) float64 {
	lines := 0.0
	for paragraph := range strings.SplitSeq(text, "\n") {
		used := 0.0
		lines++
		for word := range strings.FieldsSeq(paragraph) {
			need := textWidth(word)
			if used > 0 && used+need > room {
				lines, used = lines+1, 0
			}
			lines += math.Floor(need / room)
			used += math.Mod(need, room) + 0.5
		}
	}
	return lines
}

func (c cell) lastColumn(column, columns int) int {
	if c.span == toLastColumn {
		return columns - 1
	}
	return column + int(c.span)
}

// pageBreaks returns the rows that begin a printed page, so that no chart or short table is cut in two.
func pageBreaks(s *sheet, widths, heights []float64) []int {
	// An A4 page within its margins, less a small reserve.
	across, down := 523.0, 735.0
	if s.landscape {
		across, down = 770, 490
	}
	room := down * max(1, pixels(widths)*0.75/across)
	var breaks []int
	used, from := 0.0, 0
	for _, to := range append(s.blocks, len(heights)) {
		block := sum(heights[from:to])
		if used+block > room && used > room/4 {
			breaks, used = append(breaks, from), 0
		}
		// A block longer than a page runs on, and ends somewhere on a later one.
		if used += block; used > room {
			used = room
		}
		from = to
	}
	const mostBreaks = 1000
	return breaks[:min(len(breaks), mostBreaks)]
}

func pixels(widths []float64) float64 { return sum(widths) * 7 }

func sum(values []float64) float64 {
	var total float64
	for _, v := range values {
		total += v
	}
	return total
}
