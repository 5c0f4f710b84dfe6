package rbf

import (
	"fmt"
	"math"
	"testing"

	"github.com/rbf/rbf/internal/testenv"
)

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

// disguised hides a built-in kernel's type.
type disguised struct{ Kernel }

func TestMeasuredCutoffMatchesTheory(t *testing.T) {
	for _, k := range builtins {
		// Theory leaves out powers of ω, which are worth up to a fifth.
		ratio := fieldKernel(disguised{k}).Cutoff(1e-12) / fieldKernel(k).Cutoff(1e-12)
		testenv.AtMost(t, fmt.Sprintf("the misjudgement of %T", k), math.Abs(ratio-1), 0.25)
	}
}
