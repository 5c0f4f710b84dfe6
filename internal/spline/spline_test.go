package spline

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/rbf/rbf/internal/fmm"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/testenv"
)

// FuzzFastSum makes the large splines that a saved one may be, which mutating bytes would hardly reach:
// with centers that crowd over so many decades, or coincide, and with any coefficients and tolerance.
func FuzzFastSum(f *testing.F) {
	f.Add(uint64(1), uint8(0), uint8(3), uint8(0), 1.0, 1e-8, 0.3)
	if !testing.Short() {
		f.Add(uint64(2), uint8(1), uint8(20), uint8(3), 1e300, 1e-300, -1e5)
	}
	f.Fuzz(func(t *testing.T, seed uint64, kind, decades, lumps uint8, size, tol, at float64) {
		dim, power, rng := 1+int(kind%3), 1+int(kind/3+1)%3, rand.New(rand.NewPCG(seed, 0))
		n := []int{1: 1000, 2: 1500, 3: 5000}[dim]
		if isLine(dim, power) || !num.Finite(size) || !num.Finite(at) || !(tol > 0 && num.Finite(tol)) {
			return
		}
		p := Parts{Origin: make([]float64, dim), Scale: 1, Centers: fmm.NewCenters(power, dim, n)}
		p.Coef, p.Affine, p.Tol = [][]float64{make([]float64, n)}, [][]float64{make([]float64, 1+dim)}, []float64{tol}
		for j := range n {
			spread := math.Pow(10, -float64(decades)*rng.Float64())
			for k := range dim {
				p.Axis(k)[j] = float64(rng.IntN(1+int(lumps)))/128 + spread*(2*rng.Float64()-1)
			}
			p.Coef[0][j] = size * (2*rng.Float64() - 1)
		}
		var s *Spline
		var err error
		const operators, perCenter = 2e8, 3e4 // the bytes of four nodes' moments
		bytes := testenv.Allocated(func() { s, err = New(p) })
		testenv.AtMost(t, "the memory taken", bytes, operators+perCenter*float64(n))
		if err != nil {
			t.Fatal(err)
		}
		center, work := make([]float64, dim), make([]float64, s.WorkSize())
		s.Point(center, rng.IntN(n))
		for _, x := range [][]float64{center, slices.Repeat([]float64{at}, dim)} {
			jet, direct := make([]float64, 1+dim+dim*dim), []float64{0}
			s.Eval(jet, 0, 1, x, work)
			s.Add(direct, s.Coef, x, work)
			// The highest degree leaves a share of the terms, whose sum is well under this.
			terms := floats.Norm(s.Coef[0], 1) * math.Pow(8+2*math.Abs(x[0]), float64(power+1))
			if terms < 1e280 && terms > 1e-280 {
				testenv.AtMost(t, "the error", math.Abs(jet[0]-direct[0]), 20*tol+1e-12*terms)
			}
		}
	})
}
