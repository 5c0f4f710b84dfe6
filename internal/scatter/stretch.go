package scatter

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/rbf/rbf/internal/field"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/patch"
	"github.com/rbf/rbf/internal/vec"
)

// evenLeaves is the most that a leaf's residuals may differ, relative to those
// of nearest neighbors. A true direction shows as about 1, and detail along a
// long leaf as 1.14 and more.
const evenLeaves = 1.1

// stretch shrinks the axes along which the root's values vary slowly, so that
// cells are cut across the others. It reports whether it changed the tree.
//
// The root sees only a sample, and may take a trend's direction for that of
// finer detail. So the change stays only if, in what the root did not explain,
// each new leaf is about as even as nearest neighbors were.
func (r *refiner) stretch(ctx context.Context, root *cell, axes []patch.AxisMap) (bool, error) {
	factors := shrinkFactors(root.Patch.Process.Rates(), axes)
	if factors == nil {
		return false, nil
	}
	near, _ := r.unlikeness(ctx, &root.Patch, slices.Repeat([]float64{1}, len(axes)))
	if err := r.shrink(ctx, factors, axes); err != nil {
		return false, err
	}
	_, all := r.unlikeness(ctx, &root.Patch, factors)
	if all <= evenLeaves*near {
		return true, nil
	}
	vec.Inv(factors, 1)
	return false, r.shrink(ctx, factors, axes)
}

// shrinkFactors returns the powers of two that even out the rates, or nil if
// they are about even. The limit of 16 leaves room for detail that the root
// could not see.
func shrinkFactors(rates []float64, axes []patch.AxisMap) []float64 {
	fastest, slowest := 0.0, math.Inf(1)
	for k, axis := range axes {
		if axis.Half > 0 {
			fastest, slowest = max(fastest, rates[k]), min(slowest, rates[k])
		}
	}
	if fastest < 2*slowest {
		return nil
	}
	factors := make([]float64, len(axes))
	for k, axis := range axes {
		factors[k] = math.Exp2(math.Round(min(max(math.Log2(fastest/rates[k]), 0), 4)))
		if !num.Finite(axis.Half * factors[k]) {
			factors[k] = 1
		}
	}
	return factors
}

// shrink divides the coordinates by the factors, and sorts the tree again.
func (r *refiner) shrink(ctx context.Context, factors []float64, axes []patch.AxisMap) error {
	for k, factor := range factors {
		axes[k].Half *= factor
		if r.spline.Stretch != nil {
			r.spline.Stretch[k] *= factor
		}
		for i := k; i < len(r.tree.rows); i += r.tree.dim + 2 {
			r.tree.rows[i] /= factor
		}
	}
	return r.tree.build(ctx, r.cell)
}

// unlikeness returns the means of √|eᵢ − eⱼ| over the nearest and over all
// pairs in a leaf, where e is the residual of p; the square root keeps outliers
// from ruling them. The tree's coordinates times the factors are p's.
func (r *refiner) unlikeness(ctx context.Context, p *patch.Patch, factors []float64) (near, all float64) {
	const sample = 2000 // nodes, of which half are leaves
	t, x := &r.tree, make([]float64, len(factors))
	var w field.Scratch
	var nearPairs, pairs float64
	for k := 0; k < len(t.nodes) && ctx.Err() == nil; k += 1 + len(t.nodes)/sample {
		var e [bucketSize]float64
		n := t.nodes[k]
		for i := 0; n.right == 0 && i < min(n.count(), bucketSize); i++ {
			row := t.row(n.from + i)
			e[i] = row[t.dim] - p.Value(floats.MulTo(x, row[:t.dim], factors), &w)
			for _, other := range e[:i] {
				all, pairs = all+math.Sqrt(math.Abs(e[i]-other)), pairs+1
			}
			j := t.nearestBefore(n.from, i)[0]
			if j >= 0 {
				near, nearPairs = near+math.Sqrt(math.Abs(e[i]-e[j])), nearPairs+1
			}
		}
	}
	return near / max(nearPairs, 1), all / max(pairs, 1)
}
