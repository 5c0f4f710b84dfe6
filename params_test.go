package rbf_test

import (
	"fmt"
	"math"
	"testing"

	"github.com/rbf/rbf"
	"github.com/rbf/rbf/internal/testenv"
)

func TestOptimalC(t *testing.T) {
	// ε at N = 160 in testdata/paper-1d.csv.
	testenv.AtMost(t, "the difference from NumPy", math.Abs(160*rbf.OptimalC(1.5, 1e-10)-34.9173082020628), 1e-12)
	// At c* the saturation term is τ exactly.
	for _, tau := range []float64{0.1, 1e-10, 1e-100} {
		c := rbf.OptimalC(2, tau)
		want := tau * (1 + math.Sqrt(2*c)) * math.Exp(math.Pi*math.Pi/16)
		testenv.AtMost(t, "the error in LimitingAccuracy", math.Abs(rbf.LimitingAccuracy(c, 2, tau)/want-1), 1e-12)
	}
}

func TestSaturationIsPredicted(t *testing.T) {
	for _, c := range []float64{0.5, 0.8} {
		m := mustFit(t, rbf.Approximator{N: 160, T: 1.5, Tau: 1e-10, Scaling: rbf.Linear(c)}, segment, testenv.Runge)
		// The bound takes the worst frequency, and Runge's function is mostly at the best.
		testenv.AtMost(t, fmt.Sprint("the error at c = ", c), m.Report().Error, rbf.LimitingAccuracy(c, 1.5, 1e-10))
		testenv.AtMost(t, "the lowest frequency's aliasing", math.Exp(-math.Pow(math.Pi/(1.5*c), 2)), m.Report().Error)
	}
}

func TestMinN(t *testing.T) {
	for _, T := range []float64{1.01, 1.5, 4} {
		const tau = 1e-10
		c := rbf.OptimalC(T, tau)
		holds := func(n int) bool {
			return c*float64(n) >= math.Sqrt(math.Log(math.Sqrt(2*math.Pi)*float64(n)/(T*tau*tau)))/(math.Sqrt2*(T-1))
		}
		if n := rbf.MinN(c, T, tau); !holds(n) || holds(n-1) {
			t.Errorf("MinN at T = %v is %d", T, n)
		}
	}
	for _, T := range []float64{1, 1 + 1e-12, math.NaN()} {
		if n := rbf.MinN(0.2, T, 1e-10); n != 0 {
			t.Errorf("MinN at T = %v is %d", T, n)
		}
	}
}

func TestKernelsAndTheirDerivatives(t *testing.T) {
	formulas := []func(r float64) float64{
		func(r float64) float64 { return math.Exp(-r * r) },
		func(r float64) float64 { return math.Hypot(1, r) },
		func(r float64) float64 { return 1 / (1 + r*r) },
		func(r float64) float64 { return 1 / math.Hypot(1, r) },
	}
	const h = 1e-4 // central differences err by h² and by ulp/h²
	for i, f := range formulas {
		for _, r := range []float64{0, 0.3, 1, 2.5} {
			phi, d1, d2 := builtins[i].Radial(r)
			name := fmt.Sprintf("the error of %T at %v", builtins[i], r)
			testenv.AtMost(t, name, math.Abs(phi-f(r)), 1e-15)
			testenv.AtMost(t, name, math.Abs(d1-(f(r+h)-f(r-h))/(2*h)), 1e-7)
			testenv.AtMost(t, name, math.Abs(d2-(f(r+h)-2*f(r)+f(r-h))/(h*h)), 1e-6)
		}
	}
}
