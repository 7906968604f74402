package archive_test

import (
	"testing"
	"time"

	"meterbook/archive"
	"meterbook/schema"
)

func fileOf(firstStart string, length time.Duration, energies ...float64) []schema.Record {
	records := logged(schema.LogImport, firstStart, length, energies...)
	for i := range records {
		records[i].StampAtStart, records[i].StampIsUTC = true, true
	}
	return records
}

func (k *keeper) wantImported(records []schema.Record, options archive.ImportOptions, want archive.Imported) {
	k.t.Helper()
	got, err := k.Import(k.t.Context(), "m", records, options)
	k.must(err)
	k.must(k.Refresh(k.t.Context()))
	if got != want {
		k.t.Errorf("imported %+v, want %+v", got, want)
	}
}

func TestImportIsAllOrNothing(t *testing.T) {
	k := newKeeper(t)
	first, corrected := fileOf("2026-11-02 00:00", quarter, 1, 2), fileOf("2026-11-02 00:00", quarter, 1, 5, 3)
	k.wantImported(first, archive.ImportOptions{DryRun: true}, archive.Imported{Added: 2})
	k.wantTotal(allTime, 0)
	k.wantImported(first, archive.ImportOptions{}, archive.Imported{Added: 2})
	k.wantImported(first, archive.ImportOptions{}, archive.Imported{Duplicates: 2})
	k.wantImported(corrected, archive.ImportOptions{}, archive.Imported{Added: 1, Duplicates: 1, Conflicts: 1, FirstConflict: utc("2026-11-02 00:15")})
	k.wantImport("2026-11-02 00:00", "MM-", 1, 2, 0)
	k.wantImported(corrected, archive.ImportOptions{Replace: true}, archive.Imported{Added: 1, Duplicates: 1, Replaced: 1})
	k.wantImport("2026-11-02 00:00", "MMM", 1, 5, 3)
	k.wantStates("final", "replaced", "final", "final")
	k.wantFindings()
}

func TestCoarserFileReplacesAFinerOneOnRequest(t *testing.T) {
	k := newKeeper(t)
	k.wantImported(fileOf("2026-11-02 00:00", quarter, 1, 2, 3), archive.ImportOptions{}, archive.Imported{Added: 3})
	k.wantImported(fileOf("2026-11-02 00:00", 2*quarter, 8), archive.ImportOptions{Replace: true}, archive.Imported{Added: 1, Replaced: 2})
	k.wantImport("2026-11-02 00:00", "ssM", 4, 4, 3)
	k.wantFindings()
}

func TestImportIsAMetersEarlierHistory(t *testing.T) {
	k := newKeeper(t, func(s *schema.Site) { s.Meters[0].Multiplier = 10 })
	k.visit("2026-11-02 03:00", 0, quarters("2026-11-02 00:30", 0.2, 0.3)...)
	k.wantImported(fileOf("2026-11-02 00:00", quarter, 1, 2), archive.ImportOptions{}, archive.Imported{Added: 2})
	k.wantImport("2026-11-02 00:00", "MMM", 1, 2, 3)
	k.wantFindings()
}

func TestImportedFutureIsSetAside(t *testing.T) {
	k := newKeeper(t)
	records := append(fileOf("2026-11-02 00:00", quarter, 1), fileOf("2027-11-02 00:15", quarter, 2)...)
	k.wantImported(records, archive.ImportOptions{}, archive.Imported{Added: 2, SetAside: 1})
	k.wantImported(records, archive.ImportOptions{}, archive.Imported{Duplicates: 2})
	k.wantTotal(allTime, 1)
	k.wantFindings("set-aside")
}
