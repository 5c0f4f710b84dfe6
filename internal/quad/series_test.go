package quad

import (
	"math"
	"testing"
)

func TestSeriesOfExp(t *testing.T) {
	var values Series
	for i := range values {
		values[i] = math.Exp(Cosines[i])
	}
	c := values.Coefficients()
	v, slope := c.At(0.3)
	// Differentiation magnifies rounding by at most the degree squared.
	if math.Abs(v-math.Exp(0.3)) > 1e-14 || math.Abs(slope-math.Exp(0.3)) > 256e-15 ||
		math.Abs(c.Mean()-math.Sinh(1)) > 1e-14 {
		t.Errorf("value %v, slope %v, mean %v", v, slope, c.Mean())
	}
}
