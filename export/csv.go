package export

import (
	"context"
	"encoding/csv"
	"io"
	"math"
	"strconv"
	"strings"
	"time"

	"meterbook/export/internal/report"
	"meterbook/schema"
)

// WriteCSV writes a meter's profile, one row an interval, with empty cells where nothing is known.
func WriteCSV(ctx context.Context, w io.Writer, site *schema.Site, source Source, meter string, period schema.Period) error {
	profile, err := report.Profile(ctx, site, source, meter, period)
	if err != nil {
		return err
	}
	out := csv.NewWriter(w)
	row := []string{"start", "end"}
	for _, e := range schema.Energies {
		row = append(row, string(e.Quantity()))
	}
	if err := out.Write(append(row, "quality")); err != nil {
		return err
	}
	for i, interval := range profile.Intervals {
		row = append(row[:0], stamp(profile.At(i), site.Zone), stamp(profile.At(i+1), site.Zone))
		for _, e := range schema.Energies {
			cell := ""
			if interval.Known(e) {
				cell = spellNumber(report.Tidy(interval.Amount[e]))
			}
			row = append(row, cell)
		}
		row = append(row, interval.Quality[schema.ActiveImport].String())
		if err := out.Write(row); err != nil {
			return err
		}
	}
	out.Flush()
	return out.Error()
}

// WriteRawCSV writes a meter's records as it gave them, one row a value, whatever their state.
func WriteRawCSV(ctx context.Context, w io.Writer, site *schema.Site, source Source, meter string, period schema.Period) error {
	m, err := site.FindMeter(meter)
	if err != nil {
		return err
	}
	if m.Model == schema.ModelVirtual {
		return &schema.InputError{Problem: m.Name + " is a virtual meter and has no records", Remedy: "leave out --raw, or export one of its parts"}
	}
	out := csv.NewWriter(w)
	header := []string{"meter", "log", "start", "end", "quantity", "value", "unit", "raw_stamp", "state", "serial", "label"}
	if err := out.Write(header); err != nil {
		return err
	}
	err = source.Records(ctx, meter, period, nil, func(record schema.ArchivedRecord) error {
		return writeRecord(out, meter, record, site.Zone)
	})
	if err != nil {
		return err
	}
	out.Flush()
	return out.Error()
}

func writeRecord(out *csv.Writer, meter string, record schema.ArchivedRecord, zone *time.Location) error {
	rawStamp := record.Stamp.String()
	if record.StampIsUTC {
		rawStamp += "Z"
	}
	row := []string{
		defuse(meter), defuse(string(record.Log)), stamp(record.Period.Start, zone), stamp(record.Period.End, zone), "", "", "",
		rawStamp, string(record.State), defuse(record.Serial), defuse(record.Label),
	}
	// An event may be no more than its label.
	if len(record.Values) == 0 {
		return out.Write(row)
	}
	for _, value := range record.Values {
		row[4], row[5], row[6] = defuse(string(value.Quantity)), spellNumber(value.Number), value.Quantity.Unit()
		if err := out.Write(row); err != nil {
			return err
		}
	}
	return nil
}

func stamp(t time.Time, zone *time.Location) string {
	if t.IsZero() {
		return ""
	}
	return t.In(zone).Format(time.RFC3339)
}

func spellNumber(number float64) string {
	if math.IsNaN(number) || math.IsInf(number, 0) {
		return ""
	}
	return strconv.FormatFloat(number, 'f', -1, 64)
}

// defuse keeps a spreadsheet from taking text for a formula.
func defuse(text string) string {
	if rest := strings.TrimLeft(text, " \t\r\n"); rest != "" && strings.ContainsRune("=+-@", rune(rest[0])) {
		return "'" + text
	}
	return text
}
