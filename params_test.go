package rbf

import (
	"fmt"
	"math"
	"testing"

	"github.com/rbf/rbf/internal/testenv"
)

func TestOptimalC(t *testing.T) {
	// ε at N = 160 in testdata/paper-1d.csv.
	testenv.AtMost(t, "the difference from NumPy", math.Abs(160*OptimalC(1.5, 1e-10)-34.9173082020628), 1e-12)
	// At c* the saturation term is τ exactly.
	for _, tau := range []float64{0.1, 1e-10, 1e-100} {
		c := OptimalC(2, tau)
		want := tau * (1 + math.Sqrt(2*c)) * math.Exp(math.Pi*math.Pi/16)
		testenv.AtMost(t, "the error in LimitingAccuracy", math.Abs(LimitingAccuracy(c, 2, tau)/want-1), 1e-12)
	}
}

func TestSaturationIsPredicted(t *testing.T) {
	for _, c := range []float64{0.5, 0.8} {
		m := mustFit(t, Approximator{N: 160, T: 1.5, Tau: 1e-10, Scaling: Linear(c)}, segment, testenv.Runge)
		// The bound takes the worst frequency, and Runge's function is mostly at the best.
		testenv.AtMost(t, fmt.Sprint("the error at c = ", c), m.Report().Error, LimitingAccuracy(c, 1.5, 1e-10))
		testenv.AtMost(t, "the lowest frequency's aliasing", math.Exp(-math.Pow(math.Pi/(1.5*c), 2)), m.Report().Error)
	}
}

func TestMinN(t *testing.T) {
	for _, T := range []float64{1.01, 1.5, 4} {
		const tau = 1e-10
		c := OptimalC(T, tau)
		holds := func(n int) bool {
			return c*float64(n) >= math.Sqrt(math.Log(math.Sqrt(2*math.Pi)*float64(n)/(T*tau*tau)))/(math.Sqrt2*(T-1))
		}
		if n := MinN(c, T, tau); !holds(n) || holds(n-1) {
			t.Errorf("MinN at T = %v is %d", T, n)
		}
	}
	for _, T := range []float64{1, 1 + 1e-12, math.NaN()} {
		if n := MinN(0.2, T, 1e-10); n != 0 {
			t.Errorf("MinN at T = %v is %d", T, n)
		}
	}
}
