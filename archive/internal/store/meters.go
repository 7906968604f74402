package store

import (
	"database/sql"
	"encoding/json"
	"time"

	"meterbook/archive/internal/clock"
	"meterbook/schema"
)

// Meter is a name of the site file, with what the archive remembers of it. Its ID is 0 until it is stored.
type Meter struct {
	ID   int64  `json:"-"`
	Name string `json:"-"`
	// Settings are those that the places and the profile were derived with.
	Settings Settings `json:"settings"`
	// Unplaced is set while some records lack their place.
	Unplaced bool `json:"unplaced,omitempty"`
	// Stale is the time whose profile must be derived again.
	Stale   Range    `json:"stale,omitzero"`
	Tenures []Tenure `json:"tenures,omitempty"`
	// Visit is the last one, with the logs and quirks of earlier ones where it did not get that far.
	Visit       schema.Visit `json:"visit,omitzero"`
	LastSuccess time.Time    `json:"last_success,omitzero"`
	Records     int64        `json:"records"`
	Errors      int64        `json:"errors"`
	Retries     int64        `json:"retries"`
}

// Settings is the part of the site file that shapes a meter's profile. Lengths are in seconds.
type Settings struct {
	Interval    int64            `json:"interval"`
	ClockMode   schema.ClockMode `json:"clock_mode"`
	ClockOffset int64            `json:"clock_offset"`
	Zone        string           `json:"zone"`
	Multiplier  float64          `json:"multiplier"`
	// ImportsAreRaw says that the multiplier applies to imported values too.
	ImportsAreRaw bool  `json:"imports_are_raw"`
	Service       Range `json:"service"`
	FillGaps      int64 `json:"fill_gaps"`
}

// Tenure is a run of visits at which one device answered under the meter's name.
type Tenure struct {
	Serial string `json:"serial"`
	First  int64  `json:"first"`
	Last   int64  `json:"last"`
}

// Device is one serial number of a meter. Imported files have the empty one.
type Device struct {
	ID              int64                                `json:"-"`
	Serial          string                               `json:"-"`
	Interpretations map[schema.Log]schema.Interpretation `json:"interpretations,omitempty"`
	Clock           clock.History                        `json:"clock"`
	// Misplaced is set when all its records must be placed again.
	Misplaced bool `json:"misplaced,omitempty"`
}

// Series is one log of one device.
type Series struct {
	ID  int64
	Log schema.Log
	// Placed is the id up to which its rows have their place. Readers see only those.
	Placed int64
}

// Meter returns the meter of that name, or a new one.
func (tx *Tx) Meter(name string) (*Meter, error) {
	meter := &Meter{Name: name}
	return meter, tx.each(func(rows *sql.Rows) error {
		var state []byte
		if err := rows.Scan(&meter.ID, &state); err != nil {
			return err
		}
		if err := json.Unmarshal(state, meter); err != nil {
			return damaged("meter "+name, err)
		}
		return nil
	}, "SELECT id, state FROM meters WHERE name = ?", name)
}

// PutMeter stores a meter and sets its ID.
func (tx *Tx) PutMeter(meter *Meter) error {
	state, err := json.Marshal(meter)
	if err != nil {
		return err
	}
	if meter.ID != 0 {
		return tx.exec("UPDATE meters SET state = ? WHERE id = ?", string(state), meter.ID)
	}
	meter.ID, err = tx.insert("INSERT INTO meters (name, state) VALUES (?, ?)", meter.Name, string(state))
	return err
}

// Devices returns a meter's devices, the oldest first.
func (tx *Tx) Devices(meter *Meter) ([]Device, error) {
	return collect(tx, func(rows *sql.Rows, device *Device) error {
		var state []byte
		if err := rows.Scan(&device.ID, &device.Serial, &state); err != nil {
			return err
		}
		if err := json.Unmarshal(state, device); err != nil {
			return damaged("device "+device.Serial, err)
		}
		return nil
	}, "SELECT id, serial, state FROM devices WHERE meter = ? ORDER BY id", meter.ID)
}

// Device returns the meter's device of that serial number, and stores it if it is new.
func (tx *Tx) Device(meter *Meter, serial string) (*Device, error) {
	devices, err := tx.Devices(meter)
	if err != nil {
		return nil, err
	}
	for i := range devices {
		if devices[i].Serial == serial {
			return &devices[i], nil
		}
	}
	id, err := tx.insert("INSERT INTO devices (meter, serial, state) VALUES (?, ?, '{}')", meter.ID, serial)
	return &Device{ID: id, Serial: serial}, err
}

// PutDevice stores a device's state.
func (tx *Tx) PutDevice(device *Device) error {
	state, err := json.Marshal(device)
	if err != nil {
		return err
	}
	return tx.exec("UPDATE devices SET state = ? WHERE id = ?", string(state), device.ID)
}

// Memory returns what the driver last noted for a device, or nil.
func (tx *Tx) Memory(meter, serial string) ([]byte, error) {
	return value[[]byte](tx, "SELECT memory FROM devices JOIN meters ON meters.id = meter WHERE name = ? AND serial = ?", meter, serial)
}

// PutMemory stores the driver's note.
func (tx *Tx) PutMemory(device *Device, memory []byte) error {
	return tx.exec("UPDATE devices SET memory = ? WHERE id = ?", memory, device.ID)
}

// AllSeries returns a device's logs by name.
func (tx *Tx) AllSeries(device *Device) ([]Series, error) {
	return collect(tx, func(rows *sql.Rows, series *Series) error {
		return rows.Scan(&series.ID, &series.Log, &series.Placed)
	}, "SELECT id, log, placed FROM series WHERE device = ? ORDER BY log", device.ID)
}

// Series returns one log of a device, and stores it if it is new.
func (tx *Tx) Series(device *Device, log schema.Log) (Series, error) {
	all, err := tx.AllSeries(device)
	if err != nil {
		return Series{}, err
	}
	for _, series := range all {
		if series.Log == log {
			return series, nil
		}
	}
	id, err := tx.insert("INSERT INTO series (device, log) VALUES (?, ?)", device.ID, string(log))
	return Series{ID: id, Log: log}, err
}

// SetPlaced shows a series' rows up to id to readers.
func (tx *Tx) SetPlaced(series Series, id int64) error {
	return tx.exec("UPDATE series SET placed = ? WHERE id = ?", id, series.ID)
}

// AddClockReading stores a reading under its number.
func (tx *Tx) AddClockReading(device *Device, reading clock.Reading) error {
	return tx.exec("INSERT INTO clock_readings VALUES (?, ?, ?, ?)", device.ID, reading.Number, reading.At, int64(reading.Wall))
}

// ClockReadings returns the readings numbered first to last.
func (tx *Tx) ClockReadings(device *Device, first, last int64) ([]clock.Reading, error) {
	return collect(tx, func(rows *sql.Rows, reading *clock.Reading) error {
		return rows.Scan(&reading.Number, &reading.At, (*int64)(&reading.Wall))
	}, "SELECT number, at, wall FROM clock_readings WHERE device = ? AND number BETWEEN ? AND ? ORDER BY number", device.ID, first, last)
}
