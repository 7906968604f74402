package driver

import (
	"math"
	"testing"

	"meterbook/schema"
)

func TestNumbersAreShortDecimals(t *testing.T) {
	if got := Float32([]byte{0x3D, 0xCC, 0xCC, 0xCD}); got != 0.1 {
		t.Errorf("3DCCCCCD = %v, want 0.1", got)
	}
	if got := Float32([]byte{0x7F, 0xC0, 0, 0}); !math.IsNaN(got) {
		t.Errorf("7FC00000 = %v, want NaN", got)
	}
	tenth := 0.1
	if got := Tidy(3 * tenth); got != 0.3 {
		t.Errorf("3 × 0.1 = %v", got)
	}
	if got := Tidy(math.MaxFloat64); got != math.MaxFloat64 {
		t.Errorf("the largest float became %v", got)
	}
}

func TestDamagedMemoryCountsAsNone(t *testing.T) {
	type memory struct{ File, Count int }
	if got := Recall[memory](Memorize(memory{17, 2})); got != (memory{17, 2}) {
		t.Errorf("recalled %v", got)
	}
	if got := Recall[memory]([]byte(`{"File": 17, "Count": "two"}`)); got != (memory{}) {
		t.Errorf("half of a damaged memory was used: %v", got)
	}
}

func TestTheSiteFileOverridesWhatWasLearnt(t *testing.T) {
	var answers Answers
	if got := answers.Quirk(schema.Meter{}, "stamp", "needs a record"); got.Answer != "" || got.Basis != "needs a record" {
		t.Errorf("before any data: %+v", got)
	}
	answers.Learn("stamp", "end", "the newest record")
	if got := answers.Of(schema.Meter{}, "stamp"); got != "end" {
		t.Errorf("learnt %q", got)
	}
	if got := answers.Of(schema.Meter{Quirks: map[string]string{"stamp": "start"}}, "stamp"); got != "start" {
		t.Errorf("overridden %q", got)
	}
}
