package rbf

import (
	"context"
	"math"
	"slices"

	"github.com/rbf/rbf/internal/field"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/qr"
	"github.com/rbf/rbf/internal/tensor"
)

// A kronecker solves a system of Gaussians on a Cartesian lattice, sampled on
// a product grid. Its matrix is the Kronecker product of one small matrix per
// axis, so the products of their singular values are its own, and truncating
// those at τ is the truncated SVD. The diagonal of a pivoted QR stands in for
// each axis's singular values: it is as accurate, and far cheaper.
type kronecker struct {
	// By axis, as in qr.Revealed:
	q, w []tensor.Factor
	d    [][]float64
}

func (s *settings) factorKronecker(ctx context.Context, sys *system) error {
	var previous field.AxisMatrix
	var q, w tensor.Factor
	var d []float64
	sys.kron = new(kronecker)
	for k, points := range sys.samples.axes {
		s.progress("factoring", float64(k)/float64(s.dim))
		if a := field.NewAxisMatrix(&sys.Frame, k, sys.n, points); !slices.Equal(a.T, previous.T) { // they are equal on a cube
			dense := tensor.NewMatrix(2*sys.n+1, len(points))
			for j := range dense.Rows {
				a.Row(dense.Row(j), j)
			}
			r, err := qr.Reveal(ctx, dense, s.Tau, workerCount(s.Workers))
			if err != nil {
				return err
			}
			q, w, d, previous = r.Q.Factor(), r.W.Factor(), r.D, a
			sys.flops += 16 * float64(dense.Rows) * float64(dense.Rows) * float64(dense.Cols)
		}
		*sys.kron = kronecker{append(sys.kron.q, q), append(sys.kron.w, w), append(sys.kron.d, d)}
	}
	// Calling f and moving the values cost more than the products.
	sys.flops += 1e4 * float64(sys.samples.len())
	return nil
}

func (s *settings) solveKronecker(ctx context.Context, sys *system, b []float64) ([]float64, error) {
	first := sys.kron == nil
	if first {
		if err := s.factorKronecker(ctx, sys); err != nil {
			return nil, err
		}
	}
	top := 1.0
	for _, d := range sys.kron.d {
		if len(d) == 0 { // the kernel is so sharp that it misses every sample
			return make([]float64, sys.count), nil
		}
		_, size := num.Largest(d)
		top *= size
	}
	workers := workerCount(s.Workers)
	c, err := tensor.Apply(ctx, b, sys.kron.q, workers)
	if err != nil {
		return nil, err
	}
	rank, inner := 0, sys.kron.d[0]
	for line := range len(c) / len(inner) {
		outer, rest := 1.0, line
		for _, d := range sys.kron.d[1:] {
			outer, rest = outer*d[rest%len(d)], rest/len(d)
		}
		for i, d := range inner {
			if v := &c[line*len(inner)+i]; math.Abs(outer*d) > s.Tau*top {
				*v /= outer * d
				rank++
			} else {
				*v = 0
			}
		}
	}
	if first {
		sys.rank = rank
	}
	return tensor.Apply(ctx, c, sys.kron.w, workers)
}
