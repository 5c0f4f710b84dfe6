package rbf

import (
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/qr"
)

// A truncatedSVD is the part of R = UΣVᵀ with σ > τσ₁, where A = QR.
// R has A's singular values, and is half the size or less.
type truncatedSVD struct {
	used   []int // the columns that are not zero, as those of far centers are
	sigma  []float64
	ut, vt *mat.Dense
}

// svdCost returns the bytes that the SVD of order n takes, and the operations
// that the QR would do in its time.
func svdCost(n int) (bytes, flops float64) {
	square := float64(n) * float64(n)
	return 8 * 6 * square, 500 * square * float64(n)
}

// newTruncatedSVD needs finite factors: on others gonum's SVD may not return.
func newTruncatedSVD(factors *qr.Factors, n int, tau float64) (*truncatedSVD, error) {
	t := new(truncatedSVD)
	for j := range n {
		for i := j; i >= 0; i-- {
			if factors.At(i, j) != 0 {
				t.used = append(t.used, j)
				break
			}
		}
	}
	if len(t.used) == 0 {
		return t, nil
	}
	r := mat.NewDense(len(t.used), len(t.used), nil)
	for j, column := range t.used {
		for i, row := range t.used[:j+1] {
			r.Set(i, j, factors.At(row, column))
		}
	}
	var svd mat.SVD
	if !num.Finite(mat.Norm(r, 1)) || !svd.Factorize(r, mat.SVDThin) {
		return nil, errs.Errorf(ErrNotFinite, "the SVD failed; try Solver: DampedQR")
	}
	t.sigma = svd.Values(nil)[:svd.Rank(tau)]
	var u, v mat.Dense
	svd.UTo(&u)
	svd.VTo(&v)
	t.ut, t.vt = mat.DenseCopyOf(u.T()), mat.DenseCopyOf(v.T())
	return t, nil
}

// solve overwrites c = Qᵀb with λ = Σ vᵢ·(uᵢᵀc)/σᵢ.
func (t *truncatedSVD) solve(c []float64) {
	rhs, sum := make([]float64, len(t.used)), make([]float64, len(t.used))
	for i, row := range t.used {
		rhs[i] = c[row]
	}
	for i, sigma := range t.sigma {
		floats.AddScaled(sum, floats.Dot(t.ut.RawRowView(i), rhs)/sigma, t.vt.RawRowView(i))
	}
	clear(c)
	for j, column := range t.used {
		c[column] = sum[j]
	}
}
