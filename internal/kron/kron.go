// Package kron fits Gaussians on a Cartesian lattice to values on a product grid.
//
// The matrix is the Kronecker product of one small matrix per axis, so the
// products of their singular values are its own, and truncating those at τ is
// the truncated SVD. The diagonal of a pivoted QR stands in for each axis's
// singular values: it is as accurate, and far cheaper.
package kron

import (
	"context"
	"math"
	"slices"

	"github.com/rbf/rbf/internal/field"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/qr"
	"github.com/rbf/rbf/internal/tensor"
)

// Factors are the factors of each axis's matrix, as in qr.Revealed.
// They are immutable.
type Factors struct {
	// Flops is the work of a fit, with that of sampling, in operations of a QR.
	Flops float64

	q, w    []tensor.Factor
	d       [][]float64
	tau     float64
	centers int
}

// Options controls [Factor].
type Options struct {
	Tau      float64
	Workers  int
	Progress func(fraction float64)
}

const (
	// revealFlops times n²m is the work of factoring an axis of n centers and m points.
	revealFlops = 16
	// revealBytes times nm is its memory: the matrix, its halves, Q and W, and their copies.
	revealBytes = 80
	// sampleFlops stands for calling f and moving its value, which cost more than the products.
	sampleFlops = 1e4
)

// Cost returns the bytes and operations of a fit and of its misfit, for n
// centers and points[k] points along axis k, with one worker. It also returns
// the bytes of each further worker.
func Cost(n float64, points []float64) (bytes, perWorker, flops float64) {
	longest := max(n, slices.Max(points))
	coef := math.Pow(n, float64(len(points)))
	product, perWorker := field.ProductCost(n, points)
	// The reduced values are about as many as the coefficients, which are copied once.
	bytes = product + perWorker + 3*8*coef + revealBytes*n*longest
	return bytes, perWorker, revealFlops * n * n * longest
}

// Factor factors the matrix of the Gaussians at −half..half on each axis of
// the frame, at the product of the sorted points on the axes.
func Factor(ctx context.Context, frame *field.Frame, half int, axes [][]float64, o Options) (*Factors, error) {
	f, n, samples := &Factors{tau: o.Tau, centers: 1}, 2*half+1, 1.0
	var previous field.AxisMatrix
	for k, points := range axes {
		o.Progress(float64(k) / float64(len(axes)))
		f.centers *= n
		samples *= float64(len(points))
		a := field.NewAxisMatrix(frame, k, half, points)
		if slices.Equal(a.T, previous.T) { // as on a cube
			f.q, f.w, f.d = append(f.q, f.q[k-1]), append(f.w, f.w[k-1]), append(f.d, f.d[k-1])
			continue
		}
		dense := tensor.NewMatrix(n, len(points))
		for j := range n {
			a.Row(dense.Row(j), j)
		}
		r, err := qr.Reveal(ctx, dense, o.Tau, o.Workers)
		if err != nil {
			return nil, err
		}
		f.q, f.w, f.d = append(f.q, r.Q.Factor()), append(f.w, r.W.Factor()), append(f.d, r.D)
		f.Flops += revealFlops * float64(n) * float64(n) * float64(len(points))
		previous = a
	}
	f.Flops += sampleFlops * samples
	return f, nil
}

// Solve returns the coefficients that fit b, and the number of singular
// values that it kept. In both, axis 0 runs fastest.
func (f *Factors) Solve(ctx context.Context, b []float64, workers int) (coef []float64, rank int, err error) {
	top := 1.0
	for _, d := range f.d {
		if len(d) == 0 { // the kernel is so sharp that it misses every sample
			return make([]float64, f.centers), 0, nil
		}
		_, size := num.Largest(d)
		top *= size
	}
	c, err := tensor.Apply(ctx, b, f.q, workers)
	if err != nil {
		return nil, 0, err
	}
	inner := f.d[0]
	for line := range len(c) / len(inner) {
		outer, rest := 1.0, line
		for _, d := range f.d[1:] {
			outer, rest = outer*d[rest%len(d)], rest/len(d)
		}
		values := c[line*len(inner):]
		for i, d := range inner {
			if math.Abs(outer*d) > f.tau*top {
				values[i] /= outer * d
				rank++
			} else {
				values[i] = 0
			}
		}
	}
	coef, err = tensor.Apply(ctx, c, f.w, workers)
	return coef, rank, err
}
