package dnpt

import (
	"context"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"slices"

	"meterbook/collector/internal/driver"
	"meterbook/schema"
)

// alarmsPerRead fills a reply with whole alarms.
const alarmsPerRead = 15

// alarmNames gives what each flag of section 6.5.1.1 watches.
var alarmNames = func() map[uint32]string {
	names := map[uint32]string{
		0: "temperature", 14: "phase 1-2 voltage", 15: "phase 2-3 voltage", 16: "phase 3-1 voltage",
		17: "neutral current", 43: "battery voltage",
	}
	for first, what := range map[uint32]string{
		1: "voltage", 4: "current", 7: "voltage distortion", 10: "voltage harmonics", 18: "active power", 21: "reactive power",
		24: "apparent power", 27: "cos phi", 30: "power factor", 33: "frequency", 36: "current distortion", 39: "current harmonics",
	} {
		for phase := range uint32(3) {
			names[first+phase] = fmt.Sprintf("phase %d %s", phase+1, what)
		}
	}
	return names
}()

// decodeAlarm reads one slot (section 5.7). Its value is in the unit of what the alarm watches.
func decodeAlarm(raw []byte) schema.Record {
	flag, on := binary.BigEndian.Uint32(raw[4:]), min(binary.BigEndian.Uint32(raw[8:]), 1)
	name, known := alarmNames[flag]
	if !known {
		name = fmt.Sprintf("flag %d", flag)
	}
	return schema.Record{
		Log: schema.LogEvent, Stamp: alarmStamp(raw), Label: name + [...]string{" alarm off", " alarm on"}[on],
		Values: []schema.Value{
			{Quantity: "alarm_flag", Number: float64(flag)},
			{Quantity: "alarm_on", Number: float64(on)},
			{Quantity: "alarm_value", Number: driver.Float32(raw[12:])},
		},
	}
}

func alarmStamp(raw []byte) schema.Wall { return schema.Wall(binary.BigEndian.Uint32(raw)) }

// newAlarms returns the table's alarms that the known checksums lack, oldest first, and the
// checksums of all. The table has no pointer, and may hold the same alarm twice.
func newAlarms(table []byte, known []uint32) (added [][]byte, sums []uint32) {
	slots := slices.Collect(slices.Chunk(table, 2*alarmRegisters))
	isNew := make([]bool, len(slots))
	sums, known = []uint32{}, slices.Clone(known)
	for i, raw := range slots {
		if isZero(raw) {
			continue
		}
		sum := crc32.ChecksumIEEE(raw)
		sums = append(sums, sum)
		if at := slices.Index(known, sum); at >= 0 {
			known = slices.Delete(known, at, at+1)
		} else {
			isNew[i] = true
		}
	}
	first := firstNewSlot(slots, isNew)
	for i := range slots {
		if slot := (first + i) % len(slots); isNew[slot] {
			added = append(added, slots[slot])
		}
	}
	return added, sums
}

// firstNewSlot finds where the run of new alarms begins: after an old or
// empty slot or, if all are new, where the stamps fall furthest.
func firstNewSlot(slots [][]byte, isNew []bool) (first int) {
	var steepest schema.Wall
	for i := range slots {
		before := (i + len(slots) - 1) % len(slots)
		if isNew[i] && !isNew[before] {
			return i
		}
		if fall := alarmStamp(slots[before]) - alarmStamp(slots[i]); fall > steepest {
			first, steepest = i, fall
		}
	}
	return first
}

func (d *device) downloadAlarms(ctx context.Context, sink driver.Sink) error {
	var table []byte
	for slot := 0; slot < alarmSlots; slot += alarmsPerRead {
		data, err := d.read(ctx, regAlarms+slot*alarmRegisters, min(alarmsPerRead, alarmSlots-slot)*alarmRegisters)
		if err != nil {
			return err
		}
		table = append(table, data...)
	}
	added, sums := newAlarms(table, d.memory.Alarms)
	compared := d.memory.Alarms != nil
	if compared && len(added) == alarmSlots {
		d.report.Note("alarms-lost", "all %d alarms in the meter are new since the last visit, so earlier ones may have been overwritten", alarmSlots)
	}
	records := make([]schema.Record, len(added))
	for i, raw := range added {
		records[i] = decodeAlarm(raw)
		records[i].Fresh = compared || !d.amnesia && slices.ContainsFunc(records[:i], func(r schema.Record) bool {
			return r.Stamp == records[i].Stamp && r.Label == records[i].Label
		})
	}
	d.memory.Alarms = sums
	return d.save(sink, records...)
}
