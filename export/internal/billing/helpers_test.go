package billing_test

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
	_ "time/tzdata"

	"github.com/google/go-cmp/cmp"
	"github.com/shopspring/decimal"

	"meterbook/export/internal/billing"
	"meterbook/schema"
)

const quarter = 15 * time.Minute

// site is a load under test. Its times are written in its zone.
type site struct {
	t    testing.TB
	zone *time.Location
	dir  string
	billing.Load
}

// newSite has a steady import from one time up to another, and no other energy.
func newSite(t testing.TB, zone, from, to string, kW float64) *site {
	return newSiteOnGrid(t, zone, from, to, kW, quarter)
}

func newSiteOnGrid(t testing.TB, zone, from, to string, kW float64, step time.Duration) *site {
	location, err := time.LoadLocation(zone)
	if err != nil {
		t.Fatal(err)
	}
	s := &site{t: t, zone: location, dir: t.TempDir()}
	s.Profile = schema.NewProfile(s.period(from, to), step)
	return s.set(schema.ActiveImport, from, to, kW)
}

func (s *site) time(text string) time.Time {
	for _, layout := range []string{"2006-01", "2006-01-02", "2006-01-02 15:04", "2006-01-02 15:04Z07:00"} {
		if t, err := time.ParseInLocation(layout, text, s.zone); err == nil {
			return t
		}
	}
	s.t.Fatalf("%q is no time", text)
	return time.Time{}
}

func (s *site) period(from, to string) schema.Period {
	return schema.Period{Start: s.time(from), End: s.time(to)}
}

func (s *site) mark(e schema.Energy, from, to string, power float64, quality schema.Quality) *site {
	intervals := s.Profile.Within(s.period(from, to)).Intervals
	for i := range intervals {
		intervals[i].Amount[e], intervals[i].Quality[e] = power*s.Profile.Step.Hours(), quality
		intervals[i].Joined[e] = quality == schema.Spread && i > 0
	}
	return s
}

// set measures a steady power.
func (s *site) set(e schema.Energy, from, to string, power float64) *site {
	return s.mark(e, from, to, power, schema.Measured)
}

// spike measures an import in one interval.
func (s *site) spike(at string, kW float64) *site {
	s.Profile.Intervals[s.Profile.Index(s.time(at))].Amount[schema.ActiveImport] = kW * s.Profile.Step.Hours()
	return s
}

// coarsen keeps only the total import of each stretch of that length.
func (s *site) coarsen(from, to string, length time.Duration) *site {
	for stretch := range slices.Chunk(s.Profile.Within(s.period(from, to)).Intervals, int(length/s.Profile.Step)) {
		total := schema.Profile{Intervals: stretch}.Total(schema.ActiveImport)
		for i := range stretch {
			stretch[i].Amount[0], stretch[i].Quality[0], stretch[i].Joined[0] = total/float64(len(stretch)), schema.Spread, i > 0
		}
	}
	return s
}

func (s *site) write(name, text string) string {
	path := filepath.Join(s.dir, name)
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		s.t.Fatal(err)
	}
	return path
}

// tariff loads a URDB record, or YAML that is in euros unless it says otherwise.
func (s *site) tariff(text string) *schema.Tariff {
	s.t.Helper()
	if text = strings.ReplaceAll(text, "\t", ""); text[0] != '{' && !strings.Contains(text, "currency:") {
		text = "currency: EUR\n" + text
	}
	tariff, err := schema.LoadTariff(s.write("tariff", text))
	if err != nil {
		s.t.Fatal(err)
	}
	return tariff
}

// bills prices the load as a report does, on no more of it than Needs asks for.
func (s *site) bills(text, from, to string) []billing.Bill {
	s.t.Helper()
	tariff, period, load := s.tariff(text), s.period(from, to), s.Load
	load.Profile = load.Profile.Within(billing.Needs(tariff, period, s.zone))
	bills, err := billing.Bills(tariff, load, period, s.zone)
	if err != nil {
		s.t.Fatal(err)
	}
	for _, bill := range bills {
		checkArithmetic(s.t, bill)
	}
	return bills
}

func (s *site) bill(text, from, to string) billing.Bill {
	s.t.Helper()
	bills := s.bills(text, from, to)
	if len(bills) != 1 {
		s.t.Fatalf("%d bills, want 1", len(bills))
	}
	return bills[0]
}

type failer interface {
	Helper()
	Errorf(format string, args ...any)
}

// checkArithmetic reprices a bill as the workbook's formulas do.
func checkArithmetic(t failer, bill billing.Bill) {
	t.Helper()
	var total decimal.Decimal
	for _, l := range bill.Lines {
		quantity := l.Quantity.Round(3)
		if len(l.Of) > 0 || l.TopUpTo != nil {
			quantity = decimal.Zero
			for _, i := range l.Of {
				quantity = quantity.Add(bill.Lines[i].Amount)
			}
			if l.TopUpTo != nil {
				quantity = decimal.Max(decimal.Zero, l.TopUpTo.Sub(quantity))
			}
		}
		if !quantity.Equal(l.Quantity) || !quantity.Mul(l.Price).Round(bill.Decimals).Equal(l.Amount) {
			t.Errorf("%s: %s (%s by its lines) at %s is not %s", l.Name, l.Quantity, quantity, l.Price, l.Amount)
		}
		total = total.Add(l.Amount)
	}
	if !total.Equal(bill.Total) {
		t.Errorf("total %s, but the lines add up to %s", bill.Total, total)
	}
}

// wantLines compares lines written like "Demand: 10 kW = 145", with " ~" after an approximate one.
func wantLines(t *testing.T, bill billing.Bill, want ...string) {
	t.Helper()
	var got []string
	for _, l := range bill.Lines {
		text := fmt.Sprintf("%s: %s %s = %s", l.Name, l.Quantity, l.Unit, l.Amount)
		if l.Approximate != "" {
			text += " ~"
		}
		got = append(got, text)
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("lines (-want +got):\n%s", diff)
	}
}

func wantNote(t *testing.T, notes []string, part string) {
	t.Helper()
	if !strings.Contains(strings.Join(notes, "\n"), part) {
		t.Errorf("no note says %q: %q", part, notes)
	}
}

func wantTotals(t *testing.T, bills []billing.Bill, want ...string) {
	t.Helper()
	var got []string
	for _, bill := range bills {
		got = append(got, bill.Total.String())
	}
	if !slices.Equal(got, want) {
		t.Errorf("totals %v, want %v", got, want)
	}
}

func sumOf(bills []billing.Bill) float64 {
	var sum decimal.Decimal
	for _, bill := range bills {
		sum = sum.Add(bill.Total)
	}
	return sum.InexactFloat64()
}

const dayAndNight = `
	periods: [{name: peak, days: mon-fri, hours: "07:00-22:00"}, {name: off-peak}]
	charges:
	- {kind: energy, period: peak, price: 0.21}
	- {kind: energy, period: off-peak, price: 0.14}
`

const gridTariff = "holidays: DE-BY" + dayAndNight + `
	- {kind: demand, price: 14.5, ratchet: {percent: 80, months: 11}}
	- {kind: reactive, free_percent: 50, price: 0.012}
	- {kind: fixed, price: 45, per: month}
	- {kind: tax, percent: 19}
`
