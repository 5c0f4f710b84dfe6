package kron

import (
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/rbf/rbf/internal/field"
)

// Values that a lattice's Gaussians take are fitted to rounding, on any grid.
func TestReproducesItsOwnSums(t *testing.T) {
	const half = 4
	rng := rand.New(rand.NewPCG(1, 1))
	for _, counts := range [][]int{{14, 14}, {20, 11}, {12, 12, 15}} {
		d := len(counts)
		ones := slices.Repeat([]float64{1}, d)
		frame := field.Frame{Origin: make([]float64, d), Scale: ones, Eps: ones}
		sum := field.NewLatticeSum(frame, field.Lattice{Half: slices.Repeat([]int{half}, d)})
		for i := range sum.Coef {
			sum.Set(i, rng.NormFloat64())
		}
		var axes [][]float64
		for _, n := range counts {
			axes = append(axes, floats.Span(make([]float64, n), -half, half))
		}
		values, err := sum.OnProduct(t.Context(), axes, 1)
		if err != nil {
			t.Fatal(err)
		}
		f, err := Factor(t.Context(), &frame, half, axes, Options{Tau: 1e-14, Workers: 2, Progress: func(float64) {}})
		if err != nil {
			t.Fatal(err)
		}
		// With ε·h = 1 each axis has a condition number under 10.
		coef, rank, err := f.Solve(t.Context(), values, 2)
		if err != nil || rank != len(sum.Coef) || !floats.EqualApprox(coef, sum.Coef, 1e-12) {
			t.Errorf("%v: wrong coefficients, with rank %d and error %v", counts, rank, err)
		}
	}
}
