package qr

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/rbf/rbf/internal/tensor"
)

func TestRevealFollowsSingularValues(t *testing.T) {
	const tol = 1e-12
	for _, s := range [][2]int{{1, 1}, {7, 20}, {400, 250}} {
		m, n := s[0], s[1]
		at := tensor.NewMatrix(n, m)
		for i := range at.Data {
			at.Data[i] = math.Exp(-math.Pow(0.2*(float64(i/m)-float64(i%m*n)/float64(m)), 2))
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
		for i, sigma := range svd.Values(nil)[:rank] {
			if math.Abs(math.Log(math.Abs(r.D[i])/sigma)) > math.Log(30) {
				t.Fatalf("%v: D[%d] is %g, and σ is %g", s, i, r.D[i], sigma)
			}
		}
	}
}
