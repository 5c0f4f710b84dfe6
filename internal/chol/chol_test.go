package chol

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

func TestAgainstGonum(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for _, n := range []int{8, 24, 32, 72, 136} {
		b := mat.NewDense(n, 2*n, nil) // BBᵀ has a condition number near 34
		b.Apply(func(int, int, float64) float64 { return rng.NormFloat64() }, b)
		var a, inverse mat.SymDense
		var want mat.Cholesky
		a.SymOuterK(1, b)
		if !want.Factorize(&a) || want.InverseTo(&inverse) != nil {
			t.Fatal("gonum failed")
		}
		r, w := mat.DenseCopyOf(&a).RawMatrix().Data, make([]float64, n*n)
		if !Factor(t.Context(), r, n) {
			t.Fatalf("n = %d: refused", n)
		}
		upper := func(what string, want mat.Matrix) {
			for i := range n {
				for j := i; j < n; j++ {
					if !(math.Abs(r[i*n+j]-want.At(i, j)) <= 1e-12*want.At(i, i)) {
						t.Fatalf("n = %d: %s(%d,%d) is %v, want %v", n, what, i, j, r[i*n+j], want.At(i, j))
					}
				}
			}
		}
		upper("R", want.RawU())

		x := mat.Row(nil, 3, &a)
		Forward(r, n, x)
		Backward(r, n, x)
		if x[3]--; !(floats.Norm(x, 2) <= 1e-12) {
			t.Errorf("n = %d: the solution is off by %v", n, floats.Norm(x, 2))
		}
		Invert(t.Context(), w, r, n)
		Gram(t.Context(), r, w, n)
		upper("A⁻¹", &inverse)
	}
}

func TestRefusals(t *testing.T) {
	identity := make([]float64, 64)
	for i := range 8 {
		identity[9*i] = 1
	}
	for _, last := range []float64{0, -1, math.NaN()} {
		if Factor(t.Context(), append(slices.Clone(identity[:63]), last), 8) {
			t.Errorf("factored with the pivot %v", last)
		}
	}
	ctx, cancel := context.WithCancel(t.Context())
	if cancel(); Factor(ctx, identity, 8) {
		t.Error("factored after cancellation")
	}
}
