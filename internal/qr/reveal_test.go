package qr

import (
	"cmp"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/rbf/rbf/internal/tensor"
)

func TestRevealFollowsSingularValues(t *testing.T) {
	const tol = 1e-12
	// Rows, columns, and 1 for a mirrored matrix.
	for _, s := range [][3]int{{1, 1, 1}, {1, 3, 1}, {7, 20, 0}, {400, 250, 0}, {7, 20, 1}, {400, 251, 1}, {33, 21, 1}} {
		m, n := s[0], s[1]
		at := tensor.NewMatrix(n, m)
		for i := range at.Data {
			at.Data[i] = math.Exp(-math.Pow(0.2*(float64(i/m)-float64(i%m*n)/float64(m)), 2))
		}
		for i := range s[2] * len(at.Data) {
			t := (float64(i%m) - float64(m-1)/2) * float64(n) / float64(m)
			at.Data[i] = math.Exp(-math.Pow(0.2*(float64(i/m)-float64(n-1)/2-t), 2))
		}
		if mirrored(at) != (s[2] == 1) {
			t.Fatalf("%v: mirrored is wrong", s)
		}
		r, err := Reveal(t.Context(), at, tol, 2)
		if err != nil {
			t.Fatal(err)
		}
		a, rank := mat.NewDense(n, m, at.Data).T(), len(r.D)
		var diagonal mat.Dense
		diagonal.Product(mat.NewDense(m, rank, r.Q.Data).T(), a, mat.NewDense(rank, n, r.W.Data).T())
		if !mat.EqualApprox(&diagonal, mat.NewDiagDense(rank, r.D), 1e-12) {
			t.Errorf("%v: QᵀAWᵀ is not diag(D)", s)
		}
		var svd mat.SVD
		svd.Factorize(a, mat.SVDNone)
		if least, most := svd.Rank(30*tol), svd.Rank(tol/30); rank < least || rank > most {
			t.Errorf("%v: rank %d, want %d to %d", s, rank, least, most)
		}
		slices.SortFunc(r.D, func(x, y float64) int { return cmp.Compare(math.Abs(y), math.Abs(x)) })
		for i, sigma := range svd.Values(nil)[:rank] {
			if math.Abs(math.Log(math.Abs(r.D[i])/sigma)) > math.Log(30) {
				t.Fatalf("%v: D[%d] is %g, and σ is %g", s, i, r.D[i], sigma)
			}
		}
	}
}
