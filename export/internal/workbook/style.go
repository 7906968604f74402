package workbook

import "github.com/xuri/excelize/v2"

// The palette.
const (
	colourInk    = "1F2933"
	colourBrand  = "1F4E79"
	colourMuted  = "616E7C"
	colourRule   = "D9DEE3"
	colourTint   = "EAF1F8"
	colourEntry  = "FFF9DB"
	colourInput  = "0B4FD6"
	colourAlert  = "B3400B"
	colourWarned = "FDEEE3"
	colourWhite  = "FFFFFF"
)

// seriesColours stay apart for the colour-blind and in grey print.
var seriesColours = []string{"2F6DB0", "E8912D", "3C9D7C", "B5507F", "7FB6E0", "7A7A7A", "C9B129", "6A4FA3"}

// look is a cell's role on the page.
type look uint8

const (
	// lookPlain is a table's body.
	lookPlain look = iota
	lookWrapped
	lookAlert
	// lookInput is a price that may be changed, and lookEntry an empty cell to type in.
	lookInput
	lookEntry
	lookTotal
	lookHeader
	lookGroup
	lookTitle
	lookHeading
	lookProse
	lookNote
	lookWarning
	lookTileLabel
	lookTile
	lookHeat
	// lookBare has no rule below it, for the sheet of intervals.
	lookBare
)

type style struct {
	format string
	look   look
	// right aligns text as numbers are, for the headers above them.
	right bool
	// top keeps a header clear of the filter's button, which stands at the bottom.
	top bool
}

type appearance struct {
	size               float64
	bold, wraps, ruled bool
	colour, fill       string
}

var appearances = map[look]appearance{
	lookPlain:     {size: 10, colour: colourInk, ruled: true},
	lookWrapped:   {size: 10, colour: colourInk, ruled: true, wraps: true},
	lookAlert:     {size: 10, colour: colourAlert, ruled: true},
	lookInput:     {size: 10, colour: colourInput, ruled: true},
	lookEntry:     {size: 10, colour: colourInput, ruled: true, fill: colourEntry},
	lookTotal:     {size: 10, colour: colourInk, ruled: true, bold: true},
	lookHeader:    {size: 10, colour: colourWhite, bold: true, wraps: true, fill: colourBrand},
	lookGroup:     {size: 10, colour: colourBrand, bold: true, wraps: true, fill: colourTint},
	lookTitle:     {size: 16, colour: colourBrand, bold: true, wraps: true},
	lookHeading:   {size: 12, colour: colourBrand, bold: true, wraps: true},
	lookProse:     {size: 10, colour: colourInk, wraps: true},
	lookNote:      {size: 9, colour: colourMuted, wraps: true},
	lookWarning:   {size: 10, colour: colourAlert, wraps: true, fill: colourWarned},
	lookTileLabel: {size: 10, colour: colourMuted, fill: colourTint},
	lookTile:      {size: 16, colour: colourBrand, bold: true, fill: colourTint},
	lookHeat:      {size: 8, colour: colourInk},
	lookBare:      {size: 10, colour: colourInk},
}

func (s style) forExcel() *excelize.Style {
	a := appearances[s.look]
	out := &excelize.Style{
		Font:      &excelize.Font{Family: "Calibri", Size: a.size, Bold: a.bold, Color: a.colour},
		Alignment: &excelize.Alignment{Vertical: "center", WrapText: a.wraps},
	}
	switch {
	case s.look == lookTile || s.look == lookTileLabel || s.look == lookHeat || s.look == lookHeader && s.format != "":
		out.Alignment.Horizontal = "center"
	case s.right || s.format != "":
		out.Alignment.Horizontal = "right"
	case a.ruled || s.look == lookHeader || s.look == lookBare:
		// The indent keeps text clear of a number in the column before.
		out.Alignment.Horizontal, out.Alignment.Indent = "left", 1
	}
	if s.top {
		out.Alignment.Vertical = "top"
	}
	if s.format != "" {
		out.CustomNumFmt = &s.format
	}
	if a.fill != "" {
		out.Fill = solid(a.fill)
	}
	if a.ruled {
		out.Border = []excelize.Border{{Type: "bottom", Color: colourRule, Style: 1}}
	}
	return out
}

func solid(colour string) excelize.Fill {
	return excelize.Fill{Type: "pattern", Pattern: 1, Color: []string{colour}}
}
