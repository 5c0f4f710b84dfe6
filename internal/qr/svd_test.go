package qr

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/tensor"
	"github.com/rbf/rbf/internal/testenv"
)

func randomSquare(n int) tensor.Matrix {
	a, rng := tensor.NewMatrix(n, n), rand.New(rand.NewPCG(1, 1))
	for i := range a.Data {
		a.Data[i] = rng.NormFloat64()
	}
	return a
}

func TestSVDMatchesGonum(t *testing.T) {
	for _, n := range []int{1, 2, 7, 60} {
		a := mat.NewDense(n, n, randomSquare(n).Data)
		var want mat.SVD
		ut, sigma, vt, err := SVD(t.Context(), randomSquare(n))
		if err != nil || !want.Factorize(a, mat.SVDNone) {
			t.Fatal(n, err)
		}
		var product mat.Dense
		product.Product(mat.NewDense(n, n, ut.Data).T(), mat.NewDiagDense(n, sigma), mat.NewDense(n, n, vt.Data))
		tol := 10 * float64(n) * num.Epsilon * sigma[0]
		if !floats.EqualApprox(sigma, want.Values(nil), tol) || !mat.EqualApprox(&product, a, tol) {
			t.Errorf("order %d: wrong factors", n)
		}
	}
	_, _, _, err := SVD(t.Context(), tensor.Matrix{Rows: 1, Cols: 1, Data: []float64{math.Inf(1)}})
	testenv.WantError(t, err, errs.NotFinite, "SVD")
}

// Each goroutine that Dgemm starts allocates, so the count would grow with the order.
func TestSVDStartsNoGoroutines(t *testing.T) {
	if testing.Short() {
		t.Skip("slow")
	}
	const n = 260 // Dgemm shares out four blocks of 64 or more
	a := randomSquare(n)
	allocations := testing.AllocsPerRun(1, func() {
		if _, _, _, err := SVD(t.Context(), tensor.Matrix{Rows: n, Cols: n, Data: slices.Clone(a.Data)}); err != nil {
			t.Fatal(err)
		}
	})
	testenv.AtMost(t, "the number of allocations", allocations, 20)
}
