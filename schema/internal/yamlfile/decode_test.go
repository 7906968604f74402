package yamlfile

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
)

type charge struct {
	Name   string   `yaml:"name"`
	Price  *Number  `yaml:"price"`
	Share  float64  `yaml:"share"`
	Months int      `yaml:"months"`
	Days   Days     `yaml:"days"`
	Hours  Hours    `yaml:"hours"`
	From   Date     `yaml:"from"`
	Window Duration `yaml:"window"`
	On     bool     `yaml:"on"`
}

type sample struct {
	Token   string             `json:"token"`
	Charges []charge           `yaml:"charges"`
	Tags    []string           `yaml:"tags"`
	Peaks   map[string]float64 `yaml:"peaks"`
}

func TestValuesAreReadAsPeopleWriteThem(t *testing.T) {
	var got sample
	top, err := Decode(`
token: a${SECRET}$${KEPT}
tags: 007
peaks: {2026-01: 1.234,5, 2026-02: 12 500}
charges:
  - &first {name: ${SECRET}, price: 0,215, share: 1,5, months: 010, days: [Sat, SUN]}
  - <<: *first
    name: "no"
    days: Fri - Mon
    hours: 22:00–6:30
    from: 30.11.2026
    window: 1h 30 min
    on: Yes
`, &got, func(string) string { return "x: #y" })
	if err != nil {
		t.Fatal(err)
	}
	var price Number
	if err := price.UnmarshalText([]byte("0.215")); err != nil {
		t.Fatal(err)
	}
	want := sample{Token: "ax: #y${KEPT}", Tags: []string{"007"}, Peaks: map[string]float64{"2026-01": 1234.5, "2026-02": 12500},
		Charges: []charge{
			{Name: "x: #y", Price: &price, Share: 1.5, Months: 10, Days: Days{0: true, 6: true}},
			{Name: "no", Price: &price, Share: 1.5, Months: 10, Days: Days{0: true, 1: true, 5: true, 6: true},
				Hours: Hours{22 * 60, 390}, From: Date{2026, 11, 30}, Window: Duration(90 * time.Minute), On: true},
		}}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
	second := top.Key("charges").Item(1)
	if hours, absent := second.Key("hours").Line(), second.Key("absent").Line(); hours != 10 || absent != 7 {
		t.Errorf("lines %d and %d, want 10 and 7", hours, absent)
	}
}

func TestMistakesHaveLineCauseAndRemedy(t *testing.T) {
	laughs := "a: &a0 [x, x, x, x, x, x, x, x, x, x]\n"
	for i := 1; i < 9; i++ {
		laughs += fmt.Sprintf("b%d: &a%d [%s]\n", i, i, strings.Repeat(fmt.Sprintf("*a%d, ", i-1), 10))
	}
	for _, c := range []struct {
		text string
		line int
		want string
	}{
		{"charges:\n  - name: a\n    prcie: 1", 3, `unknown key "prcie"; did you mean "price"?`},
		{"token: a\ntags: b\ntoken: c", 3, "given twice, first on line 1"},
		{"charges:\n\t- name: a", 2, "tab"},
		{"charges: [{price: 1,234}]", 1, "write 1.234 or 1234"},
		{"charges: [{price: 21 ct}]", 1, `price: "21 ct" is not a number`},
		{"charges: [{price: .nan}]", 1, "not a number"},
		{"charges: [{months: 1.5}]", 1, "not a whole number"},
		{"charges: [{days: mon-fry}]", 1, "days of the week"},
		{"charges: [{days: mon,tue}]", 1, "put that in quotes"},
		{"charges: [{hours: 2-6pm}]", 1, "stretch of the day"},
		{"charges: [{hours: 07:00-25:00}]", 1, "stretch of the day"},
		{"charges: [{from: 01/02/2026}]", 1, "like 2026-11-30"},
		{"charges: [{from: 2026-02-30}]", 1, "not a date"},
		{"charges: [{window: 15}]", 1, "with a unit"},
		{"token: [a]", 1, "token needs a single value, but has a list"},
		{"charges: [a]", 1, "an item of charges needs keys with values"},
		{"token: a\n---\ntoken: b", 3, "second document"},
		{"# nothing\n", 0, "empty"},
		{"token: " + strings.Repeat("[", 1000), 1, "nested"},
		{strings.Repeat("- ", 1000) + "a", 1, "nested"},
		{strings.Repeat("a: 1\n", 3000), 2001, "more than 2000 keys"},
		{laughs, 6, "aliases"},
		{"token: &a [*a]", 1, "anchor"},
		{"token: *hunter2", 1, "quotes"},
		{"token: !hunter2 x", 1, "quotes"},
		{"token: \"hunter2", 1, "not valid YAML"},
		{"token: |hunter2\n", 1, "not valid YAML"},
		{"token: @hunter2\n", 1, "not valid YAML"},
		{"{token=hunter2}", 1, "space after the colon"},
		{"charges: [{months: ${SECRET}}]", 1, "the value of ${SECRET} does not fit"},
	} {
		_, err := Decode(c.text, new(sample), func(string) string { return "hunter2" })
		mistake, ok := errors.AsType[*Error](err)
		if !ok || mistake.Line != c.line || !strings.Contains(err.Error(), c.want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%.50q: got %#v, want %q on line %d", c.text, err, c.want, c.line)
		}
	}
}

func TestADayStartsAtItsFirstInstantWhereClocksChangeAtMidnight(t *testing.T) {
	for _, c := range []struct {
		zone string
		day  Date
		want string
	}{
		{"America/Santiago", Date{2024, 9, 8}, "2024-09-08T01:00:00-03:00"},
		{"Asia/Beirut", Date{2024, 3, 31}, "2024-03-31T01:00:00+03:00"},
		{"Atlantic/Azores", Date{2024, 10, 27}, "2024-10-27T00:00:00Z"},
		{"America/Havana", Date{2024, 11, 3}, "2024-11-03T00:00:00-04:00"},
		{"Europe/Berlin", Date{2024, 10, 28}, "2024-10-28T00:00:00+01:00"},
	} {
		zone, err := time.LoadLocation(c.zone)
		if err != nil {
			t.Fatal(err)
		}
		if got := c.day.In(zone).Format(time.RFC3339); got != c.want {
			t.Errorf("%s: got %s, want %s", c.zone, got, c.want)
		}
	}
}
