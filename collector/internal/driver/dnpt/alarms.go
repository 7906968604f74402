package dnpt

import (
	"context"
	"encoding/binary"
	"fmt"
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
		Log: schema.LogEvent, Stamp: schema.Wall(binary.BigEndian.Uint32(raw)), Label: name + [...]string{" alarm off", " alarm on"}[on],
		Values: []schema.Value{
			{Quantity: "alarm_flag", Number: float64(flag)},
			{Quantity: "alarm_on", Number: float64(on)},
			{Quantity: "alarm_value", Number: driver.Float32(raw[12:])},
		},
	}
}

// downloadAlarms reads the whole table, as it has no pointer.
func (d *device) downloadAlarms(ctx context.Context, sink driver.Sink) error {
	var table []driver.Slot
	for slot := 0; slot < alarmSlots; slot += alarmsPerRead {
		data, err := d.read(ctx, regAlarms+slot*alarmRegisters, min(alarmsPerRead, alarmSlots-slot)*alarmRegisters)
		if err != nil {
			return err
		}
		for raw := range slices.Chunk(data, 2*alarmRegisters) {
			if !isZero(raw) {
				table = append(table, driver.Slot{Raw: raw, Record: decodeAlarm(raw)})
			}
		}
	}
	news := d.memory.Alarms.News(table)
	if len(news) == alarmSlots && news[0].Fresh {
		d.report.Note("alarms-lost", "all %d alarms in the meter are new since the last visit, so earlier ones may have been overwritten", alarmSlots)
	}
	return d.save(sink, news...)
}
