package rbf

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/integrate/quad"
)

// maxGauss is the largest Gauss rule. Longer lines are split into panels.
const maxGauss = 64

var gaussRules = func() (r [maxGauss + 1][2][]float64) {
	for n := 1; n <= maxGauss; n++ {
		x, w := make([]float64, n), make([]float64, n)
		quad.Legendre{}.FixedLocations(x, w, 0, 1)
		if x[0] > x[n-1] {
			slices.Reverse(x)
			slices.Reverse(w)
		}
		r[n] = [2][]float64{x, w}
	}
	return r
}()

// gaussRule returns the n-point Gauss–Legendre rule on [0,1].
func gaussRule(n int) (nodes, weights []float64) { return gaussRules[n][0], gaussRules[n][1] }

func integrate(ctx context.Context, r region, step []float64, f func(x []float64) float64) (float64, error) {
	return math.NaN(), errorf(ErrInvalid, "integration is not available")
}
