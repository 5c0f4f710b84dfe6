package spline

import (
	"context"

	"github.com/rbf/rbf/internal/chol"
	"github.com/rbf/rbf/internal/fmm"
	"github.com/rbf/rbf/internal/vec"
)

// A block is the Cholesky factor of G, with a nugget on its diagonal, on some of the sites.
type block struct {
	site []int32
	size int       // of the matrix, which is padded with the identity
	r    []float64 // the factor

	points fmm.Centers
	wl     []float64 // −wₖ and then −lₖ at each site, a row for each k
	point  []float64
}

// blockBytes returns the memory of a block of n sites.
func blockBytes(n float64, dim int) float64 { return 8 * (n + 8) * (n + 8 + 3*float64(dim+1)) }

// newBlock makes room for n sites.
func newBlock(s *sites, a *anchors, n int) *block {
	size := vec.Pad(n)
	return &block{
		r: make([]float64, size*size), points: fmm.NewCenters(s.Power, s.Dim, size),
		wl: make([]float64, 2*len(a.site)*size), point: make([]float64, s.Dim),
	}
}

// factor raises the nugget until it outweighs the rounding of G and of its factor.
func (b *block) factor(ctx context.Context, s *sites, a *anchors, site []int32, nugget float64) error {
	b.site, b.size = site, vec.Pad(len(site))
	count := len(a.site)
	for k := range s.Dim {
		from, to := s.Axis(k), b.points.Axis(k)
		for i, j := range site {
			to[i] = from[j]
		}
	}
	for i, j := range site {
		l, w := a.at(int(j))
		for k := range count {
			b.wl[k*b.size+i], b.wl[(count+k)*b.size+i] = -w[k], -l[k]
		}
	}
	for ; ctx.Err() == nil; nugget *= 8 {
		b.fill(ctx, a, nugget)
		if chol.Factor(ctx, b.r, b.size) {
			return nil
		}
	}
	return ctx.Err()
}

// fill writes the upper triangle of the matrix.
func (b *block) fill(ctx context.Context, a *anchors, nugget float64) {
	n, terms := b.size, 2*len(a.site)
	for i := range n {
		if i%256 == 255 && ctx.Err() != nil {
			return
		}
		first, row := i&^7, b.r[i*n:][:n]
		if i >= len(b.site) {
			clear(row[first:])
			row[i] = 1
			continue
		}
		b.points.Point(b.point, i)
		b.points.Kernel(row[first:], b.point, first)
		vec.Gemm(1, n-first, terms, a.lw[int(b.site[i])*terms:], terms, 1, b.wl[first:], n, row[first:], n)
		clear(row[len(b.site):])
		row[i] += nugget
	}
}

// solve adds to coef the solution for the values at the block's sites.
func (b *block) solve(coef, values []float64) {
	x := make([]float64, b.size)
	for i, j := range b.site {
		x[i] = values[j]
	}
	chol.Forward(b.r, b.size, x)
	chol.Backward(b.r, b.size, x)
	for i, j := range b.site {
		coef[j] += x[i]
	}
}
