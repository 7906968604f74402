package store

import (
	"bytes"
	"errors"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"meterbook/schema"
)

func TestNumbersComeBackExactly(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	numbers := []float64{0, 0, math.NaN(), math.Inf(-1), 0.1, -229.34, -229.34, 1e15}
	for range 10000 {
		numbers = append(numbers, math.Float64frombits(random.Uint64()), random.NormFloat64(), float64(int32(random.Uint32()))/1000)
	}
	var writer numberWriter
	for _, number := range numbers {
		writer.add(number)
	}
	reader := numberReader{bytes: writer.bytes}
	for _, want := range numbers {
		if got := reader.next(); got != want && (!math.IsNaN(got) || !math.IsNaN(want)) {
			t.Fatalf("%v came back as %v", want, got)
		}
	}
	must(t, reader.finish())
}

func FuzzDecodeDay(f *testing.F) {
	day := encodeDay([]schema.Interval{{Amount: [4]float64{1.5, 0, math.Pi}}, {}})
	f.Add(day[:len(day)-4])
	f.Fuzz(func(t *testing.T, content []byte) {
		if err := decodeDay(seal(content), make([]schema.Interval, 2)); err != nil && !errors.Is(err, errDamaged) {
			t.Fatalf("not told as damage: %v", err)
		}
	})
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// marker is a number whose eight bytes can be found in the file.
const marker = math.Pi

// archiveWithOneRecord returns the path of a closed archive.
func archiveWithOneRecord(t *testing.T) string {
	path := filepath.Join(t.TempDir(), "odd ?name# 100%", "meterbook.db")
	s, err := Open(t.Context(), path)
	must(t, err)
	must(t, s.Write(t.Context(), func(tx *Tx) error {
		meter := &Meter{Name: "m"}
		must(t, tx.PutMeter(meter))
		device, err := tx.Device(meter, "1")
		must(t, err)
		series, err := tx.Series(device, schema.LogHourly)
		must(t, err)
		must(t, tx.SetNote("key", []byte("value")))
		return tx.Insert(series, &Row{Record: schema.Record{Values: []schema.Value{{Quantity: "import_kwh", Number: marker}}}})
	}))
	must(t, s.Close())
	return path
}

func TestDamageIsToldAndLeftAlone(t *testing.T) {
	var number numberWriter
	number.add(marker)
	for name, damage := range map[string]func([]byte) []byte{
		"emptied":   func([]byte) []byte { return nil },
		"cut short": func(file []byte) []byte { return file[:len(file)/2] },
		"header":    func(file []byte) []byte { return append([]byte("not a database at all"), file[21:]...) },
		"one bit": func(file []byte) []byte {
			file[bytes.Index(file, number.bytes)+3] ^= 1
			return file
		},
	} {
		t.Run(name, func(t *testing.T) {
			path := archiveWithOneRecord(t)
			file, err := os.ReadFile(path)
			must(t, err)
			file = damage(file)
			must(t, os.WriteFile(path, file, 0o600))
			s, err := Open(t.Context(), path)
			if err == nil {
				err = s.Backup(t.Context(), path+".copy")
				must(t, s.Close())
			}
			if err == nil || !strings.Contains(err.Error(), "is damaged") {
				t.Errorf("error %v", err)
			}
			if after, _ := os.ReadFile(path); !bytes.Equal(after, file) {
				t.Error("the damaged file was changed")
			}
			if _, err := os.Stat(path + ".copy"); err == nil {
				t.Error("the damage was backed up")
			}
		})
	}
}

func wantFormat(t *testing.T, path string, formats []string, want int) {
	t.Helper()
	s, err := open(t.Context(), path, formats)
	must(t, err)
	defer s.Close()
	must(t, s.Read(t.Context(), func(tx *Tx) error {
		format, err := tx.format()
		if note, _ := tx.Note("key"); format != want || string(note) != "value" {
			t.Errorf("%s has format %d and the note %q", path, format, note)
		}
		return err
	}))
}

func TestMigrationIsBackedUpAndWhole(t *testing.T) {
	path := archiveWithOneRecord(t)
	current := len(formats)
	later := append(slices.Clone(formats[:current]), "CREATE TABLE later (n INTEGER)")

	if _, err := open(t.Context(), path, append(later[:current+1:current+1], "DELETE FROM notes; no such statement")); err == nil {
		t.Fatal("a failing migration passed")
	}
	wantFormat(t, path, formats, current)

	wantFormat(t, path, later, current+1)
	backups, _ := filepath.Glob(filepath.Join(filepath.Dir(filepath.Dir(path)), "*", "meterbook.db.format-*.bak"))
	if len(backups) != 1 {
		t.Fatalf("backups %v", backups)
	}
	wantFormat(t, backups[0], formats, current)

	if _, err := Open(t.Context(), path); err == nil || !strings.Contains(err.Error(), "install the newer meterbook") {
		t.Errorf("a newer format gives %v", err)
	}
}

func TestCommitsAreDurable(t *testing.T) {
	s, err := Open(t.Context(), archiveWithOneRecord(t))
	must(t, err)
	defer s.Close()
	must(t, s.Write(t.Context(), func(tx *Tx) error {
		// In WAL mode, 2 (FULL) is what syncs the log at each commit.
		synchronous, err := value[int](tx, "PRAGMA synchronous")
		if mode, _ := value[string](tx, "PRAGMA journal_mode"); synchronous != 2 || mode != "wal" {
			t.Errorf("synchronous %d, journal %s", synchronous, mode)
		}
		return err
	}))
}

func TestASpoiltStateFailsTheFullCheck(t *testing.T) {
	for _, state := range []string{"{\"zone\":\"Eur\xff\xff\"}", "{\"zone\":\"Eur\x00\x00\"}", "{\"zone\":"} {
		s, err := Open(t.Context(), filepath.Join(t.TempDir(), "meterbook.db"))
		must(t, err)
		defer s.Close()
		must(t, s.Write(t.Context(), func(tx *Tx) error { return tx.exec("INSERT INTO meters (name, state) VALUES ('m', ?)", state) }))
		if err := s.Verify(t.Context()); !errors.Is(err, errDamaged) {
			t.Errorf("%q gives %v", state, err)
		}
	}
}
