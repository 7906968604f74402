package influx

import (
	"bytes"
	"io"
	"math"
	"net/http"
	"testing"
)

func FuzzAnswer(f *testing.F) {
	f.Add([]byte(`{"results":[{"series":[{"name":"energy","columns":["time","import_kwh","quality"],"values":[[1792889400000,1.5,"measured"],[0,null]]}]}]}`), true)
	f.Add([]byte(`{"error":"database not found"}`), false)
	f.Fuzz(func(t *testing.T, body []byte, ok bool) {
		status := map[bool]int{true: http.StatusOK, false: http.StatusBadRequest}[ok]
		answer, err := readResult(&http.Response{StatusCode: status, Body: io.NopCloser(bytes.NewReader(body))})
		if !ok && err == nil {
			t.Error("a refusal passed for an answer")
		}
		rows, _ := answer.rows("energy")
		for _, row := range rows {
			for name, number := range row.Numbers {
				if math.IsNaN(number) || math.IsInf(number, 0) {
					t.Errorf("%s is %v at %v", name, number, row.Time())
				}
			}
		}
	})
}
