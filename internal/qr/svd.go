package qr

import (
	"context"
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/lapack"
	"gonum.org/v1/gonum/lapack/gonum"

	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/tensor"
)

// SVD returns A = U·diag(sigma)·Vᵀ for a square A with entries of order 1, which
// it overwrites. Only between its steps does it notice that ctx has ended.
//
// It takes the steps of gonum's SVD, but unblocked: the blocked ones call Dgemm,
// which starts a goroutine for each processor. Most of the time goes to
// rotations either way, and those run faster along the rows of Uᵀ.
func SVD(ctx context.Context, a tensor.Matrix) (ut tensor.Matrix, sigma []float64, vt tensor.Matrix, err error) {
	failed := errs.Errorf(errs.NotFinite, "the SVD failed; try Solver: DampedQR")
	if num.IndexNotFinite(a.Data) >= 0 { // the iteration would not end
		return ut, nil, vt, failed
	}
	var impl gonum.Implementation
	n := a.Rows
	vector := func() []float64 { return make([]float64, n) }
	sigma, above, tauQ, tauP := vector(), vector(), vector(), vector()
	work := make([]float64, 4*n)
	impl.Dgebd2(n, n, a.Data, n, sigma, above, tauQ, tauP, work)
	if err := ctx.Err(); err != nil {
		return ut, nil, vt, err
	}

	// The least workspace, n, rules out blocks.
	ut, vt = tensor.Matrix{Rows: n, Cols: n, Data: slices.Clone(a.Data)}, a
	impl.Dorgbr(lapack.GenerateQ, n, n, n, ut.Data, n, tauQ, work, n)
	impl.Dorgbr(lapack.GeneratePT, n, n, n, vt.Data, n, tauP, work, n)
	for i := range n {
		for j := range i {
			ut.Row(i)[j], ut.Row(j)[i] = ut.Row(j)[i], ut.Row(i)[j]
		}
	}
	if err := ctx.Err(); err != nil {
		return ut, nil, vt, err
	}
	if !impl.Dbdsqr(blas.Upper, n, n, 0, n, sigma, above, vt.Data, n, nil, 1, ut.Data, n, work) {
		return ut, nil, vt, failed
	}
	return ut, sigma, vt, nil
}
