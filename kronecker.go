package rbf

import (
	"context"
	"math"
	"slices"

	"github.com/rbf/rbf/internal/qr"
	"github.com/rbf/rbf/internal/tensor"
	"github.com/rbf/rbf/internal/vec"
)

// A kronecker solves a system of Gaussians on a Cartesian lattice, sampled on
// a product grid. Its matrix is the Kronecker product of one small matrix per
// axis, so the products of their singular values are its own, and truncating
// those at τ is the truncated SVD. The diagonal of a pivoted QR stands in for
// each axis's singular values: it is as accurate, and far cheaper.
type kronecker []*qr.Revealed

// gaussians returns the transpose of axis k's matrix: a row for each center,
// a column for each of the sorted points.
func gaussians(f *frame, k, half int, points []float64) tensor.Matrix {
	t := make([]float64, len(points))
	for i, x := range points {
		t[i] = f.local(k, x)
	}
	a := tensor.NewMatrix(2*half+1, len(t))
	for j := range a.Rows {
		center, reach := float64(j-half), math.Sqrt(gaussianCut[0])/f.eps[k]
		from, _ := slices.BinarySearch(t, center-reach)
		to, _ := slices.BinarySearch(t, center+reach)
		vec.AddSquares(a.Row(j)[from:to], t[from:], center, f.eps[k])
		vec.ExpNeg(a.Row(j)[from:to], gaussianCut[0])
	}
	return a
}

// onProduct returns the grid's values on the product of the axes.
func (g *grid) onProduct(ctx context.Context, axes [][]float64, workers int) ([]float64, error) {
	var factors []tensor.Matrix
	for k, points := range axes {
		factors = append(factors, gaussians(&g.frame, k, g.half[k], points))
	}
	return tensor.Apply(ctx, g.coef, factors, workers)
}

func (s *settings) factorKronecker(ctx context.Context, sys *system) error {
	var previous tensor.Matrix
	for k, points := range sys.samples.axes {
		s.progress("factoring", float64(k)/float64(s.dim))
		a := gaussians(&sys.frame, k, sys.n, points)
		if k > 0 && slices.Equal(a.Data, previous.Data) { // as on a cube
			sys.kron = append(sys.kron, sys.kron[k-1])
			continue
		}
		axis, err := qr.Reveal(ctx, a, s.Tau, workerCount(s.Workers))
		if err != nil {
			return err
		}
		sys.kron, previous = append(sys.kron, axis), a
		sys.flops += 16 * float64(a.Rows) * float64(a.Rows) * float64(a.Cols)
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
	var left, right []tensor.Matrix
	largest := 1.0
	for _, axis := range sys.kron {
		if len(axis.D) == 0 { // the kernel is so sharp that it misses every sample
			return make([]float64, sys.count), nil
		}
		left, right, largest = append(left, axis.Q), append(right, axis.W), largest*math.Abs(axis.D[0])
	}
	workers := workerCount(s.Workers)
	c, err := tensor.Apply(ctx, b, left, workers)
	if err != nil {
		return nil, err
	}
	rank, inner := 0, sys.kron[0].D
	for line := range len(c) / len(inner) {
		outer, rest := 1.0, line
		for _, axis := range sys.kron[1:] {
			outer, rest = outer*axis.D[rest%len(axis.D)], rest/len(axis.D)
		}
		for i, d := range inner {
			if v := &c[line*len(inner)+i]; math.Abs(outer*d) > s.Tau*largest {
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
	return tensor.Apply(ctx, c, right, workers)
}
