package store

import (
	"encoding/json"
	"slices"
	"sync"
	"time"

	"meterbook/schema"
)

// layout is all that records of one shape have in common. It is stored once.
type layout struct {
	id int64
	timing
	Columns []column `json:"values"`
}

type timing struct {
	Seconds      int64 `json:"seconds,omitempty"`
	Days         int   `json:"days,omitempty"`
	Months       int   `json:"months,omitempty"`
	StampAtStart bool  `json:"stamp_at_start,omitempty"`
	StampIsUTC   bool  `json:"stamp_is_utc,omitempty"`
}

type column struct {
	Quantity schema.Quantity `json:"quantity"`
	Step     float64         `json:"step,omitempty"`
	Wrap     float64         `json:"wrap,omitempty"`
}

func timingOf(r *schema.Record) timing {
	return timing{int64(r.Span.Duration / time.Second), r.Span.Days, r.Span.Months, r.StampAtStart, r.StampIsUTC}
}

func (t timing) apply(r *schema.Record) {
	r.Span = schema.Span{Duration: time.Duration(t.Seconds) * time.Second, Days: t.Days, Months: t.Months}
	r.StampAtStart, r.StampIsUTC = t.StampAtStart, t.StampIsUTC
}

func columnOf(v schema.Value) column { return column{v.Quantity, v.Step, v.Wrap} }

func (l *layout) fits(r *schema.Record) bool {
	return l != nil && l.timing == timingOf(r) &&
		slices.EqualFunc(l.Columns, r.Values, func(c column, v schema.Value) bool { return c == columnOf(v) })
}

// layoutCache keeps layouts by id. They never change, but a rollback frees their ids.
type layoutCache struct {
	mutex sync.RWMutex
	byID  map[int64]*layout
}

func (c *layoutCache) get(id int64) *layout {
	c.mutex.RLock()
	defer c.mutex.RUnlock()
	return c.byID[id]
}

func (c *layoutCache) put(l *layout) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if c.byID == nil {
		c.byID = map[int64]*layout{}
	}
	c.byID[l.id] = l
}

func (c *layoutCache) forget() {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	c.byID = nil
}

func (tx *Tx) layoutByID(id int64) (*layout, error) {
	if known := tx.layouts.get(id); known != nil {
		return known, nil
	}
	definition, err := value[[]byte](tx, "SELECT definition FROM layouts WHERE id = ?", id)
	if err != nil {
		return nil, err
	}
	found := &layout{id: id}
	if err := json.Unmarshal(definition, found); err != nil {
		return nil, damaged("layout", err)
	}
	tx.layouts.put(found)
	return found, nil
}

func (tx *Tx) layoutFor(r *schema.Record) (*layout, error) {
	if tx.lastLayout.fits(r) {
		return tx.lastLayout, nil
	}
	shape := &layout{timing: timingOf(r)}
	for _, v := range r.Values {
		shape.Columns = append(shape.Columns, columnOf(v))
	}
	definition, err := json.Marshal(shape)
	if err != nil {
		return nil, err
	}
	if shape.id, err = value[int64](tx, "SELECT id FROM layouts WHERE definition = ?", string(definition)); err != nil {
		return nil, err
	}
	if shape.id == 0 {
		if shape.id, err = tx.insert("INSERT INTO layouts (definition) VALUES (?)", string(definition)); err != nil {
			return nil, err
		}
	}
	tx.lastLayout = shape
	return shape, nil
}
