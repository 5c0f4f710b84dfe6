package spline

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/rbf/rbf/internal/chol"
	"github.com/rbf/rbf/internal/fmm"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/par"
	"github.com/rbf/rbf/internal/vec"
)

// An inverse approximates G⁻¹ by UUᵀ, for a sparse U (Faul, Goodsell and Powell;
// Schäfer, Katzfuss and Owhadi).
//
// With the sites in order from coarse to fine, a site's column of U holds the
// coefficients of the spline that is 1 there and 0 at its nearest earlier sites,
// scaled to unit energy. Those splines are nearly orthogonal. The coarsest sites
// are one dense block instead.
//
// The columns are those of the outer simplex, and the side conditions are imposed by a
// projection. With the anchors of a thin strip, each small spline could take any slope across
// it for free, and the steps would grow with the number of sites.
type inverse struct {
	anchors []int32
	// affine are the affine functions at the sites, and dual is UUᵀ times each. The two are biorthonormal.
	affine, dual [][]float64
	rest         []float64 // for apply

	coarse *block
	norm   float64   // Frobenius's, of the columns
	width  int       // of a column
	site   []int32   // column after column
	coef   []float64 // likewise
}

// columnSize is the number of sites in a column, by dimension. Half as many again save
// no time on random points in 2-D or on a scan in 3-D, and neither do a fifth fewer in 2-D.
var columnSize = [fmm.MaxDim + 1]int{1: 16, 2: 40, 3: 64}

// coarseSize returns the number of sites in the dense block. It then takes a small
// part of the time, and on a scan saves a fifth of the steps.
func coarseSize(n float64) float64 { return min(math.Floor(n/8), 2048) }

func inverseBytes(n float64, dim int) float64 {
	vectors := float64(4*(dim+1) + 1) // the outer simplex, affine, dual and rest
	return blockBytes(coarseSize(n), dim) + n*(12*float64(columnSize[dim])+8*vectors+orderingBytes)
}

func (p *problem) newInverse(ctx context.Context, nugget float64) (*inverse, error) {
	o, err := newOrdering(ctx, p.sites)
	if err != nil {
		return nil, err
	}
	var coarse []int32
	fine := make([]int32, 0, p.N)
	for i, point := range o.points {
		if point.rank >= int32(coarseSize(float64(p.N))) {
			fine = append(fine, int32(i))
		} else {
			coarse = append(coarse, point.site)
		}
	}
	width, outer := columnSize[p.Dim], newOuterSimplex(p.sites)
	u := &inverse{
		anchors: p.anchors.site, rest: make([]float64, p.N), coarse: newBlock(p.sites, outer, len(coarse)),
		width: width, site: make([]int32, len(fine)*width), coef: make([]float64, len(fine)*width),
	}
	if err := u.coarse.factor(ctx, coarse, nugget); err != nil {
		return nil, err
	}

	const columns = 256 // of a task
	tasks := (len(fine) + columns - 1) / columns
	err = par.Do(ctx, p.Workers, tasks, func(ctx context.Context, worker, task int) error {
		if worker == 0 {
			p.Progress("factoring", float64(task)/float64(tasks))
		}
		b, heap := newBlock(p.sites, outer, width), make([]neighbor, width-1)
		for i := task * columns; i < min((task+1)*columns, len(fine)); i++ {
			point, site, coef := &o.points[fine[i]], u.site[i*width:][:width], u.coef[i*width:][:width]
			o.nearestBefore(heap, point)
			for j, n := range heap {
				site[j] = n.site
			}
			site[width-1], coef[width-1] = point.site, 1
			if err := b.factor(ctx, site, nugget); err != nil {
				return err
			}
			chol.Backward(b.r, width, coef)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	u.norm = num.Norm2(u.coef)
	for k := range p.anchors.site {
		u.constrain(ctx, p.anchors.simplex, k)
	}
	return u, ctx.Err()
}

// constrain makes the results of apply annihilate the barycentric coordinate lₖ too.
func (u *inverse) constrain(ctx context.Context, s *simplex, k int) {
	affine, dual := make([]float64, len(u.rest)), make([]float64, len(u.rest))
	for j := range affine {
		l, _ := s.at(j)
		affine[j] = l[k]
	}
	u.project(affine)
	u.multiply(ctx, dual, affine)
	scale := 1 / math.Sqrt(vec.Dot(affine, dual))
	floats.Scale(scale, affine)
	floats.Scale(scale, dual)
	u.affine, u.dual = append(u.affine, affine), append(u.dual, dual)
}

// project takes from values the affine function that leaves the least energy.
func (u *inverse) project(values []float64) {
	for range 2 { // Gram–Schmidt needs a second pass to be orthogonal to rounding
		for k, dual := range u.dual {
			vec.Axpy(values, -vec.Dot(dual, values), u.affine[k])
		}
	}
}

// apply sets coef to about G⁻¹·values. It is 0 at the anchors, whose coefficients follow from the others.
func (u *inverse) apply(ctx context.Context, coef, values []float64) {
	copy(u.rest, values)
	u.project(u.rest)
	u.multiply(ctx, coef, u.rest)
	for _, j := range u.anchors {
		coef[j] = 0
	}
}

// multiply sets coef to UUᵀ·values.
func (u *inverse) multiply(ctx context.Context, coef, values []float64) {
	clear(coef)
	u.coarse.solve(coef, values)
	picked := make([]float64, u.width)
	for i := 0; i < len(u.site) && (i%(u.width<<12) != 0 || ctx.Err() == nil); i += u.width {
		site, column := u.site[i:][:u.width], u.coef[i:][:u.width]
		for k, j := range site {
			picked[k] = values[j]
		}
		share := vec.Dot(column, picked)
		for k, j := range site {
			coef[j] += share * column[k]
		}
	}
}
