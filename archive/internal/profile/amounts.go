package profile

import (
	"math"
	"strconv"

	"meterbook/schema"
)

// tidy drops the binary noise below a microwatt-hour, so that 0.1 + 0.2 is shown and stored as 0.3.
func tidy(amount float64) float64 {
	if math.Abs(amount) >= 1e6 {
		return amount
	}
	return math.Round(amount*1e9) / 1e9
}

// decimalDifference subtracts two counter readings to the 15 digits that a float holds of the larger.
func decimalDifference(a, b float64) float64 {
	if a == b {
		return 0
	}
	scale := math.Pow10(min(9, 14-int(math.Floor(math.Log10(max(a, b))))))
	return math.Round((a-b)*scale) / scale
}

func amountText(amount float64, energy schema.Energy) string {
	return strconv.FormatFloat(math.Round(amount*1000)/1000, 'f', -1, 64) + " " + energy.Quantity().Unit()
}
