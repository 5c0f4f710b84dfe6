package spline

import (
	"context"

	"github.com/rbf/rbf/internal/chol"
	"github.com/rbf/rbf/internal/fmm"
	"github.com/rbf/rbf/internal/vec"
)

// A block is the Cholesky factor of G, with a nugget on its diagonal, on some of the sites.
type block struct {
	*sites
	simplex *simplex
	site    []int32
	size    int       // of the matrix, which is padded with the identity
	r       []float64 // the factor

	points fmm.Centers
	lw, wl []float64 // at each site lₖ and then wₖ, and −wₖ and then −lₖ, a row for each k
	point  []float64
}

// blockBytes returns the memory of a block of n sites.
func blockBytes(n float64, dim int) float64 {
	return 8*(n+8)*(n+8+5*min(float64(dim+1), n)) + 8*(n+16)*float64(dim)
}

// newBlock makes room for n sites.
func newBlock(s *sites, corners *simplex, n int) *block {
	size, terms := vec.Pad(n), 2*len(corners.basis)
	return &block{
		sites: s, simplex: corners,
		r: make([]float64, size*size), points: fmm.NewCenters(s.Power, s.Dim, size),
		lw: make([]float64, terms*size), wl: make([]float64, terms*size), point: make([]float64, s.Dim),
	}
}

// factor raises the nugget until it outweighs the rounding of G and of its factor.
func (b *block) factor(ctx context.Context, site []int32, nugget float64) error {
	b.site, b.size = site, vec.Pad(len(site))
	count := len(b.simplex.basis)
	for k := range b.Dim {
		from, to := b.Axis(k), b.points.Axis(k)
		for i, j := range site {
			to[i] = from[j]
		}
	}
	for i, j := range site {
		l, w := b.simplex.at(int(j))
		for k := range count {
			first, second := k*b.size+i, (count+k)*b.size+i
			b.lw[first], b.lw[second] = l[k], w[k]
			b.wl[first], b.wl[second] = -w[k], -l[k]
		}
	}
	for ; ctx.Err() == nil; nugget *= 8 {
		b.fill(ctx, nugget)
		if chol.Factor(ctx, b.r, b.size) {
			return nil
		}
	}
	return ctx.Err()
}

// fill writes the upper triangle of the matrix.
func (b *block) fill(ctx context.Context, nugget float64) {
	n, terms := b.size, 2*len(b.simplex.basis)
	for first := 0; first < n && (first%256 != 248 || ctx.Err() == nil); first += 8 {
		for i := first; i < first+8; i++ {
			b.points.Point(b.point, i)
			b.points.Kernel(b.r[i*n+first:(i+1)*n], b.point, first)
		}
		vec.Gemm(8, n-first, terms, b.lw[first:], 1, n, b.wl[first:], n, b.r[first*n+first:], n)
		for i := first; i < first+8; i++ {
			row := b.r[i*n:][:n]
			clear(row[len(b.site):])
			if i < len(b.site) {
				row[i] += nugget
			} else {
				row[i] = 1
			}
		}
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
