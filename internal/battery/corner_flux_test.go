package battery

import (
	"math"
	"testing"

	"github.com/rbf/rbf"
	"github.com/rbf/rbf/internal/testenv"
)

// By Keller's duality a checkerboard conducts like the geometric mean of its squares. Nearly all
// of the flux passes through the center, where u is like r^0.127 for κ = 100 and r^0.0127 for 1e4.
func TestFluxThroughACheckerboard(t *testing.T) {
	testenv.Heavy(t)
	board, first, third := cube(2, -1, 1), cube(2, 0, 1), cube(2, -1, 0)
	for _, kappa := range []float64{100, 1e4} {
		k := func(x []float64) float64 {
			if x[0]*x[1] > 0 {
				return kappa
			}
			return 1
		}
		p := rbf.Diffusion(board, k, nil, nil, first, third)
		ends := func(x []float64) bool { return math.Abs(x[0]) == 1 }
		p.Conditions = []rbf.Condition{rbf.Dirichlet(of1(func(x float64) float64 { return max(x, 0) })).On(ends),
			rbf.Neumann(nil)}
		u, want := solved(t, 0, p), math.Sqrt(kappa)
		wantIntegral(t, u, board, func(x []float64) bool { return x[0] == 1 }, fluxOf(k), want, 1e-8)
		wantIntegral(t, u, rbf.Box{Min: []float64{0, -1}, Max: []float64{1, 1}}, func(x []float64) bool { return x[0] == 0 },
			fluxOf(k), -want, 1e-8)
		// Turning the board about its center turns u into 1 − u.
		sum, err := u.Integral(board)
		if err != nil {
			t.Fatal(err)
		}
		testenv.AtMost(t, "the error of the integral of u", math.Abs(sum-2), 1e-9)
		wantIntegral(t, u, first, nil, fluxOf(k), 0, 1e-8*want)
	}
}
