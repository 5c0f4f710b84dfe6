package rbf_test

import (
	"fmt"
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"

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
	// The bound is where the outermost Gaussian has fallen, at x = 1, to about τ:
	// by √N less, since N of them add up. These are from a search over N in Python.
	for _, c := range []struct {
		T, tau float64
		want   int
	}{{1.01, 1e-10, 1609}, {1.5, 1e-10, 47}, {1.5, 1e-5, 24}, {4, 1e-14, 28}} {
		n := rbf.MinN(rbf.OptimalC(c.T, c.tau), c.T, c.tau)
		if n != c.want {
			t.Errorf("MinN at T = %v and τ = %v is %d, want %d", c.T, c.tau, n, c.want)
		}
		a := rbf.Approximator{N: n, T: c.T, Tau: c.tau, Solver: rbf.DampedQR}
		e, _ := mustFit(t, a, segment, unity).Expansion()
		tail, _, _ := e.Kernel.Radial(e.Shape[0] * (mat.Max(e.Centers) - 1))
		testenv.AtMost(t, "|log10(tail·√N/τ)|", math.Abs(math.Log10(tail*math.Sqrt(float64(n))/c.tau)), 1)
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
