package collector

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"meterbook/collector/internal/driver"
	"meterbook/schema"
)

// Inspection is a meter's present state.
type Inspection struct {
	schema.Visit
	// Clock is nil for a meter without a usable one.
	Clock *ClockState `json:"clock,omitempty"`
	// PowerKW is the live active power, import positive, without the meter's multiplier. It is nil after an error.
	PowerKW *float64 `json:"power_kw,omitempty"`
}

// ClockState compares a meter's clock with the host's.
type ClockState struct {
	Shows string `json:"shows"`
	// Zone is the offset that it should keep, like "UTC+01:00". ErrorSeconds is how far it is ahead of that.
	Zone         string  `json:"zone"`
	ErrorSeconds float64 `json:"error_seconds"`
}

// Deviation spells the error, like "3 min ahead of UTC+01:00".
func (c ClockState) Deviation() string {
	ahead := time.Duration(c.ErrorSeconds * float64(time.Second))
	if ahead < 0 {
		return schema.LengthText(-ahead) + " behind " + c.Zone
	}
	return schema.LengthText(ahead) + " ahead of " + c.Zone
}

// NeedsPerson reports whether someone should look at the meter.
func (i Inspection) NeedsPerson() bool {
	return schema.Health{LastError: i.Error, Findings: i.Findings}.NeedsPerson()
}

// Check reads the state of those meters that are devices, and returns it in their order. It downloads
// and saves nothing. The store, which may be nil, supplies what earlier visits have worked out.
func (c *Collector) Check(ctx context.Context, meters []schema.Meter, store Store) ([]Inspection, error) {
	inspections, err := visitInOrder(ctx, c, meters, func(s *session) Inspection { return s.inspect(ctx, store) })
	if err != nil {
		return nil, err
	}
	findTwins(inspections)
	return inspections, ctx.Err()
}

// visitInOrder is visitAll with the results in the order of the meters.
func visitInOrder[Result any](ctx context.Context, c *Collector, meters []schema.Meter, visit func(*session) Result) ([]Result, error) {
	var mutex sync.Mutex
	byName := map[string]Result{}
	err := visitAll(ctx, c, meters, func(s *session) Result {
		result := visit(s)
		mutex.Lock()
		defer mutex.Unlock()
		byName[s.meter.Name] = result
		return result
	}, nil)
	var results []Result
	for _, meter := range meters {
		if result, visited := byName[meter.Name]; visited {
			results = append(results, result)
		}
	}
	return results, err
}

func (s *session) inspect(ctx context.Context, store Store) Inspection {
	var (
		inspection Inspection
		opened     bool
	)
	conn := s.connect(s.driver.Reads)
	inspection.Visit = s.visit(ctx, conn, func(device driver.Device) (report driver.Report, err error) {
		opened = true
		var memory []byte
		if store != nil {
			if memory, err = store.Memory(ctx, s.meter.Name, device.Identity().Serial); err != nil {
				return report, err
			}
		}
		report, err = device.Inspect(ctx, memory)
		if clock := device.Identity().Clock; clock != nil {
			inspection.Clock = s.judgeClock(*clock, &report)
		}
		if err == nil {
			inspection.PowerKW = judgePower(&report)
		}
		return report, err
	})
	if !opened && conn.Heard() {
		inspection.Findings = append(inspection.Findings, s.guessModel(ctx)...)
	}
	return inspection
}

// maxClockError moves an eighth of a quarter hour into the next.
const maxClockError = 2 * time.Minute

func (s *session) judgeClock(clock schema.ClockReading, report *driver.Report) *ClockState {
	offset := rightOffset(s.meter.Clock, s.site.Zone, clock.At, &clock)
	ahead := offsetOf(clock) - offset
	state := &ClockState{
		Shows: clock.Wall.String(), ErrorSeconds: ahead.Seconds(),
		Zone: clock.At.In(time.FixedZone("", int(offset.Seconds()))).Format("UTC-07:00"),
	}
	if ahead.Abs() >= maxClockError {
		report.Alert("clock-wrong", "the clock is %s; check this computer's time and the meter's `clock` setting, "+
			"then set the clock with `meterbook setup`", state.Deviation())
	}
	return state
}

func judgePower(report *driver.Report) *float64 {
	// A gigawatt is beyond any of these meters. NaN fails the comparison too.
	if power := report.PowerKW; !(power > -1e6 && power < 1e6) {
		report.Alert("implausible-power", "the live power reads %g kW; check the model, the word order and the transformer ratios", power)
		return nil
	}
	if report.PowerKW < 0 {
		report.Note("exporting", "power flows towards the grid; if nothing generates here, a current transformer is the wrong way round")
	}
	return &report.PowerKW
}

// guessModel lets the other drivers try to identify the meter, as far as the configured model's allow-list lets them.
func (s *session) guessModel(ctx context.Context) (findings []schema.Finding) {
	for _, other := range s.drivers {
		if other.Model.Name == s.meter.Model {
			continue
		}
		conn := s.connect(s.driver.Reads)
		var identity driver.Identity
		err := survive(func() error {
			device, err := other.Open(ctx, s.link(conn))
			if err == nil {
				identity = device.Identity()
			}
			return err
		})
		if err == nil {
			findings = append(findings, schema.Finding{
				Kind: "wrong-model", NeedsPerson: true,
				Message: fmt.Sprintf("the meter at this unit answers as a %s; write `model: %s`, or correct `unit`", identity.Product, other.Model.Name),
			})
		}
	}
	return findings
}

// findTwins warns of one device under several names, whose energy would be counted twice.
func findTwins(inspections []Inspection) {
	type device struct{ product, serial string }
	names := map[device][]string{}
	for _, i := range inspections {
		if i.Serial != "" {
			names[device{i.Product, i.Serial}] = append(names[device{i.Product, i.Serial}], i.Meter)
		}
	}
	for n, i := range inspections {
		others := slices.DeleteFunc(slices.Clone(names[device{i.Product, i.Serial}]), func(name string) bool { return name == i.Meter })
		if len(others) > 0 {
			inspections[n].Findings = append(inspections[n].Findings, schema.Finding{
				Kind: "same-serial", NeedsPerson: true,
				Message: fmt.Sprintf("%s has the same serial number, %s, so one meter would be counted twice; check `address` and `unit`",
					strings.Join(others, " and "), i.Serial),
			})
		}
	}
}
