package archive_test

import (
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gofrs/flock"
	"github.com/google/go-cmp/cmp"

	"meterbook/archive"
	"meterbook/schema"
	"meterbook/schema/testenv"
)

func TestMirror(t *testing.T) {
	server := testenv.InfluxDB(t, testenv.InfluxOptions{})
	for name, test := range map[string]func(*testing.T, *mirrorRig){
		"layout":          mirrorLayout,
		"only changes":    mirrorSendsOnlyChanges,
		"removals":        mirrorTakesAway,
		"outage":          mirrorMakesUpAnOutage,
		"refills":         mirrorRefills,
		"lost answer":     mirrorSurvivesALostAnswer,
		"no delete":       mirrorBlanksWithoutDelete,
		"one at a time":   mirrorRunsOneAtATime,
		"others' meters":  mirrorLeavesOthersMetersAlone,
		"field of a type": mirrorGetsPastATypeConflict,
	} {
		t.Run(name, func(t *testing.T) {
			test(t, newMirrorRig(t, server, name, mirrorNow))
			server.Query("", `DROP DATABASE "`+name+`"`)
		})
	}
}

func wantSent(t *testing.T, synced archive.Synced, want map[string]int) {
	t.Helper()
	delete(synced.Sent, "health")
	delete(synced.Sent, "finding")
	if !maps.Equal(synced.Sent, want) {
		t.Errorf("sent %v, want %v", synced.Sent, want)
	}
}

func mirrorLayout(t *testing.T, r *mirrorRig) {
	r.importHours(0, 1, 5)
	sag, swell := r.record(schema.LogEvent, 0, schema.Span{}, valueOf("l1_voltage_v", 190)), r.record(schema.LogEvent, 0, schema.Span{})
	sag.Label, swell.Label = "sag", "swell"
	r.saveOven(r.record(schema.LogHourly, 0, anHour, valueOf("import_kwh", 8), valueOf("import_kvarh", 2)), sag, swell)
	r.sync()

	type numbers = map[string]float64
	type texts = map[string]string
	second := r.day0.Add(15 * time.Minute)
	want := []testenv.Row{
		{Measurement: "energy", Time: second, Numbers: numbers{"import_kwh": 2, "import_kvarh": 0.5, "joined": 1 + 4, "length_s": 900},
			Texts: texts{"site": "plant 1", "meter": "oven", "quality": "spread", "import_kvarh_quality": "spread"}},
		{Measurement: "energy", Time: second, Numbers: numbers{"import_kwh": 5 - 2, "joined": 1, "length_s": 900},
			Texts: texts{"site": "plant 1", "meter": "rest", "quality": "spread"}},
		{Measurement: "record", Time: r.day0, Numbers: numbers{"import_kwh": 8, "import_kvarh": 2, "length_s": 3600},
			Texts: texts{"site": "plant 1", "meter": "oven", "log": "hourly", "state": "final", "serial": "4711"}},
		{Measurement: "event", Time: r.day0, Numbers: numbers{"length_s": 0},
			Texts: texts{"site": "plant 1", "meter": "oven", "label": "sag", "details": "l1_voltage_v 190", "state": "final"}},
		{Measurement: "event", Time: r.day0.Add(time.Millisecond), Numbers: numbers{"length_s": 0},
			Texts: texts{"site": "plant 1", "meter": "oven", "label": "swell", "details": "", "state": "final"}},
	}
	got := r.query(`SELECT * FROM energy WHERE meter = 'oven' LIMIT 1 OFFSET 1; SELECT * FROM energy WHERE meter = 'rest' LIMIT 1 OFFSET 1;
		SELECT * FROM record WHERE log = 'hourly'; SELECT * FROM event`)
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
	if events := r.query(`SELECT * FROM record WHERE log = 'event'`); len(events) != 2 {
		t.Errorf("two events of one second are the records %v", events)
	}
	for _, row := range r.query("SHOW TAG KEYS; SHOW FIELD KEYS") {
		if !slices.Contains([]string{"site", "meter", "log", "float", "string"}, row.Texts["tagKey"]+row.Texts["fieldType"]) {
			t.Errorf("%v is no part of the layout", row)
		}
	}
}

func mirrorSendsOnlyChanges(t *testing.T, r *mirrorRig) {
	r.importHours(0, 72, 1)
	wantSent(t, r.sync(), map[string]int{"energy": 288, "record": 288})
	if again := r.sync(); len(again.Sent) > 0 {
		t.Errorf("with nothing new it sent %v", again.Sent)
	}
	r.must(r.Rebuild(t.Context()))
	wantSent(t, r.sync(), nil)
	r.importHours(30, 31, 2)
	wantSent(t, r.sync(), map[string]int{"energy": 4, "record": 4})

	r.saveOven(r.record(schema.LogHourly, 30, anHour, valueOf("import_kwh", 2)))
	wantSent(t, r.sync(), map[string]int{"energy": 4 + 4, "record": 1})
	r.wantEnergy("rest", 4, 8-2)
	r.site.Meters[2].Formula[1].Factor = 0.5
	wantSent(t, r.sync(), map[string]int{"energy": 4})
	r.wantEnergy("rest", 4, 8+1)

	r.site.Meters[0].Title = "Grid connection"
	synced, err := r.trySync(archive.SyncOptions{All: true})
	r.must(err)
	wantSent(t, synced, map[string]int{"energy": 296, "record": 289})
	r.wantEnergy("main", 288, 292)
}

func mirrorTakesAway(t *testing.T, r *mirrorRig) {
	r.importHours(0, 72, 1)
	today := r.record(schema.LogDaily, 0, aDay, valueOf("import_kwh", 96), valueOf("voltage_max_v", 250))
	today.Provisional = true
	r.saveOven(today)
	r.sync()

	id, err := r.Exclude(t.Context(), "main", archive.Exclusion{Period: r.hours(20, 50), Reason: "wrong wiring"})
	r.must(err)
	wantSent(t, r.sync(), nil)
	r.wantEnergy("main", 4*42, 4*42)
	r.must(r.Include(t.Context(), "main", id))
	r.sync()
	r.wantEnergy("main", 288, 288)
	if left := r.query("SELECT * FROM finding"); len(left) > 0 {
		t.Errorf("the exclusion has left %v", left)
	}

	r.saveOven(r.record(schema.LogDaily, 0, aDay, valueOf("import_kwh", 192)))
	r.site.Meters[1].Clock.Offset = 2 * time.Hour
	for _, start := range []time.Time{r.day0, r.day0.Add(-2 * time.Hour)} {
		r.sync()
		got := r.query("SELECT * FROM record WHERE meter = 'oven'")
		if len(got) != 1 || !got[0].Time.Equal(start) || !maps.Equal(got[0].Numbers, map[string]float64{"import_kwh": 192, "length_s": 86400}) {
			t.Errorf("want one record at %v, without its voltage; got %v", start, got)
		}
		r.wantEnergy("oven", 96, 192)
		r.must(r.Rebuild(t.Context()))
	}
	r.wantEnergy("rest", 4*22, 4*22*(1-2))
}

func mirrorMakesUpAnOutage(t *testing.T, r *mirrorRig) {
	r.importHours(0, 24, 1)
	r.sync()
	r.importHours(24, 72, 1)
	r.server.Stop()
	_, err := r.trySync(archive.SyncOptions{Brief: true})
	r.server.Start()
	if state := r.state(); err == nil || state.LastError != err.Error() || state.Backlog != 2 {
		t.Errorf("after the error %v the state is %+v", err, state)
	}
	wantSent(t, r.sync(), map[string]int{"energy": 192, "record": 192})
	r.wantEnergy("main", 288, 288)
	if state := r.state(); state.LastError != "" || state.Backlog != 0 || !state.LastSuccess.Equal(mirrorNow) {
		t.Errorf("the state is %+v", state)
	}
}

func mirrorRefills(t *testing.T, r *mirrorRig) {
	r.importHours(0, 24, 1)
	r.sync()
	refilled := func(why string) {
		t.Helper()
		if synced := r.sync(); !strings.Contains(synced.Refilled, why) {
			t.Errorf("it refilled because %q, want %q", synced.Refilled, why)
		}
		r.wantEnergy("main", 96, 96)
	}
	r.query("DROP DATABASE refills; CREATE DATABASE refills")
	refilled("no longer holds")

	r.query("DROP DATABASE refills")
	if _, err := r.trySync(archive.SyncOptions{}); !strings.Contains(fmt.Sprint(err), `"refills" does not exist`) {
		t.Errorf("got %v", err)
	}
	r.query("CREATE DATABASE refills")
	refilled("")

	r.site.InfluxDB.Bucket = "other"
	if _, err := r.trySync(archive.SyncOptions{}); err == nil || r.state().Backlog != 1 {
		t.Errorf("a missing database gave %v and the state %+v", err, r.state())
	}
	r.site.InfluxDB.Bucket = "refills"
	wantSent(t, r.sync(), nil)

	r.site.InfluxDB.Bucket = "other"
	r.query("CREATE DATABASE other")
	refilled("has changed")
	r.site.Name = "plant 2"
	refilled("has changed")
}

func mirrorSurvivesALostAnswer(t *testing.T, r *mirrorRig) {
	via := r.throughRelay(false)
	r.importHours(0, 2, 1)
	r.sync()
	r.importHours(0, 4, 7)
	// The first request is the check of the bucket.
	via.left.Store(2)
	if _, err := r.trySync(archive.SyncOptions{}); err == nil {
		t.Fatal("the answer was not lost")
	}
	r.wantEnergy("main", 16, 16*7)
	// Now the data goes back to just what the last good run sent.
	r.importHours(0, 2, 1)
	_, err := r.Exclude(t.Context(), "main", archive.Exclusion{Period: r.hours(2, 4), Reason: "a test"})
	r.must(err)
	via.left.Store(1 << 60)
	r.sync()
	r.wantEnergy("main", 8, 8)
}

func mirrorBlanksWithoutDelete(t *testing.T, r *mirrorRig) {
	r.throughRelay(true)
	r.importHours(0, 2, 1)
	r.sync()
	_, err := r.Exclude(t.Context(), "main", archive.Exclusion{Period: r.hours(1, 2), Reason: "a test"})
	r.must(err)
	r.sync()
	r.wantEnergy("main", 8, 4)
	if blank := r.query("SELECT * FROM energy WHERE quality = 'missing' AND import_kwh = 0"); len(blank) != 4 {
		t.Errorf("the blanks are %v", blank)
	}
}

func mirrorRunsOneAtATime(t *testing.T, r *mirrorRig) {
	other := flock.New(filepath.Join(r.site.DataDir, "mirror.lock"))
	r.must(other.Lock())
	for _, wait := range []time.Duration{0, time.Millisecond} {
		if _, err := r.trySync(archive.SyncOptions{Wait: wait}); !errors.As(err, new(*schema.BusyError)) {
			t.Errorf("beside another run it got %v", err)
		}
	}
	time.AfterFunc(50*time.Millisecond, func() { other.Close() })
	_, err := r.trySync(archive.SyncOptions{Wait: time.Minute})
	r.must(err)
}

func mirrorLeavesOthersMetersAlone(t *testing.T, r *mirrorRig) {
	r.importHours(0, 1, 1)
	r.site.Meters[1].Site = "plant 2"
	r.sync()
	if got := r.query("SHOW TAG VALUES FROM health WITH KEY = meter"); len(got) != 1 || got[0].Texts["value"] != "main" {
		t.Errorf("it wrote of %v", got)
	}
	r.site.Meters = r.site.Meters[1:2]
	_, err := r.trySync(archive.SyncOptions{All: true})
	r.must(err)
	r.wantEnergy("main", 4, 4)
}

func mirrorGetsPastATypeConflict(t *testing.T, r *mirrorRig) {
	r.saveOven(r.record(schema.LogHourly, 0, anHour, valueOf("import_kwh", 4)))
	r.sync()
	// Another program has made the voltage an integer.
	r.query("SELECT count(import_kwh) AS voltage_v INTO record FROM record WHERE time = '" + r.day0.Format(time.RFC3339) + "' GROUP BY time(1h)")
	r.saveOven(r.record(schema.LogHourly, 1, anHour, valueOf("import_kwh", 4), valueOf("voltage_v", 230)), r.record(schema.LogHourly, 2, anHour, valueOf("import_kwh", 4)))
	synced := r.sync()
	wantSent(t, synced, map[string]int{"energy": 8, "record": 1})
	if state := r.state(); state.Rejected != 1 || !strings.Contains(state.LastRejection, "voltage_v") || synced.Rejected[state.LastRejection] != 1 {
		t.Errorf("rejected %v, with the state %+v", synced.Rejected, state)
	}
}

func TestMirrorReportsWhatIsTooOldOnce(t *testing.T) {
	// The server's own clock decides what is too old.
	r := newMirrorRig(t, testenv.InfluxDB(t, testenv.InfluxOptions{}), "brief", time.Now().UTC())
	r.query("ALTER RETENTION POLICY autogen ON brief DURATION 30d SHARD DURATION 1d")
	const fortyDaysOld, oneDayOld = 20 * 24, 59 * 24
	reading := func(hour int, volts float64) schema.Record {
		record := r.record(schema.LogTimelog, hour, anHour, valueOf("voltage_v", volts))
		record.Provisional = true
		return record
	}
	r.saveOven(reading(fortyDaysOld, 230))
	r.saveOven(reading(oneDayOld, 231))
	if synced := r.sync(); synced.Sent["record"] != 1 || synced.Rejected["older than the database's retention"] != 1 {
		t.Errorf("the first run did %+v", synced)
	}
	r.saveOven(reading(fortyDaysOld, 229))
	if synced := r.sync(); len(synced.Rejected) > 0 {
		t.Errorf("the second run reported %v", synced.Rejected)
	}
	if got, state := r.query("SELECT * FROM record"), r.state(); len(got) != 1 || state.Rejected != 1 || state.Backlog != 0 {
		t.Errorf("InfluxDB has %v, and the state is %+v", got, state)
	}
}

// TestMirrorEndsEqual changes the archive at random between runs that are cut off at random.
func TestMirrorEndsEqual(t *testing.T) {
	server := testenv.InfluxDB(t, testenv.InfluxOptions{})
	for seed, asVersion3 := range []bool{false, true, false} {
		if seed > 0 && testing.Short() {
			break
		}
		r := newMirrorRig(t, server, fmt.Sprint("random", seed), mirrorNow)
		via, random := r.throughRelay(asVersion3), rand.New(rand.NewPCG(uint64(seed), 1))
		for round := range 24 {
			r.changeAtRandom(random)
			r.changeAtRandom(random)
			via.left.Store(2 + random.Int64N(4))
			_, _ = r.trySync(archive.SyncOptions{})
			if round%6 == 5 {
				via.left.Store(1 << 60)
				r.sync()
				r.wantSourcesEqual(asVersion3)
			}
		}
		if asVersion3 {
			continue
		}
		const everything = "SELECT * FROM energy, record, event, peak, finding GROUP BY *"
		disturbed := r.query(everything)
		r.site.InfluxDB.Bucket += "fresh"
		r.query("CREATE DATABASE " + r.site.InfluxDB.Bucket)
		r.sync()
		if diff := cmp.Diff(r.query(everything), disturbed); diff != "" || len(disturbed) == 0 {
			t.Errorf("seed %d: a fresh database differs:\n%.3000s", seed, diff)
		}
	}
}

func (r *mirrorRig) changeAtRandom(random *rand.Rand) {
	ctx, hour := r.t.Context(), random.IntN(60)
	values := []schema.Value{valueOf("import_kwh", float64(1+random.IntN(99)))}
	for _, quantity := range []schema.Quantity{"export_kwh", "voltage_v", schema.DemandMaxKW, schema.DemandWindowSeconds} {
		if random.IntN(3) > 0 {
			values = append(values, valueOf(quantity, float64(1+random.IntN(900))))
		}
	}
	switch meter := r.site.Meters[random.IntN(2)].Name; random.IntN(8) {
	case 0:
		r.importHours(hour, hour+1+random.IntN(30), float64(random.IntN(3)))
	case 1:
		r.saveOven(r.record(schema.LogHourly, hour, anHour, values...))
	case 2:
		running := r.record(schema.LogDaily, hour/24*24, aDay, values...)
		running.Provisional = true
		r.saveOven(running)
	case 3:
		event := r.record(schema.LogEvent, hour/24*24, schema.Span{}, values[1:]...)
		event.Label = fmt.Sprint("event ", random.IntN(9))
		r.saveOven(event)
	case 4:
		_, err := r.Exclude(ctx, meter, archive.Exclusion{Period: r.hours(hour, hour+1+random.IntN(12)), Reason: "a test"})
		r.must(err)
	case 5:
		exclusions, err := r.Exclusions(ctx, meter)
		r.must(err)
		for _, exclusion := range exclusions {
			r.must(r.Include(ctx, meter, exclusion.ID))
		}
	case 6:
		r.site.Meters[1].Clock.Offset = time.Duration(random.IntN(5)-2) * 90 * time.Minute
		r.must(r.Rebuild(ctx))
	case 7:
		r.site.Meters[1].Multiplier = float64(1 + random.IntN(2))
		r.site.Meters[2].Formula[1].Factor = -float64(1 + random.IntN(2))
	}
}
