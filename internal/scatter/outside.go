package scatter

import (
	"context"
	"math"

	"github.com/rbf/rbf/internal/field"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/space"
)

// The smoother a fit, the more digits it has among the readings, and the more
// wildly it may leave them. This file keeps a model plausible away from them.

// swings reports whether, between its rows, the patch strays from the range of
// all the values, [-1,1], by more than its length. A smooth fit to a dense
// cluster can do that in the gaps beside it.
func (c *cell) swings(p *process) bool {
	support := c.patch.Support
	probes, w := space.NewSequence(c.core, 0), new(field.Scratch)
	r2, x, before := make([]float64, p.n), make([]float64, len(p.x)), 0
	// Starting from the rows nearest to even probes favors the sparse parts.
	for i := range 64 {
		// A gap or a rough fit has no digits to lose, so it must be tame in all its core.
		probe := probes.Next()
		if (c.empty || c.patch.Mixture.Decay > 0.1) && math.Abs(c.patch.Value(probe, w)) > 3 {
			return true
		}
		row, share := p.nearest(r2, probe), float64(1+i%3)/4
		for j := range x {
			x[j] = share*p.x[j][row] + (1-share)*p.x[j][before]
		}
		if before = row; support.Holds(x) && math.Abs(c.patch.Value(x, w)) > 3 {
			return true
		}
	}
	return false
}

// surround returns the patches of a quilt: a tame fit for use outside the
// data, then those of the final cells, which hand over to it.
func (r *refiner) surround(ctx context.Context, cells []*cell) ([]field.Patch, error) {
	if c := cells[0]; len(cells) == 1 && len(c.patch.Coef) == 0 {
		return []field.Patch{c.patch}, nil // an exact polynomial holds everywhere
	}
	data, p := r.tree.box(0).Clone(), &r.workers[0]
	outer := &cell{core: data, patch: field.Patch{Support: data}}
	rows, _ := r.tree.gather(data, min(r.rows, searchRows), 1, r.tree.central)
	p.ctx, p.tame, p.wide = ctx, true, true
	r.fit(p, outer, rows, true, true)

	patches := append(make([]field.Patch, 0, 1+len(cells)), outer.patch)
	for _, c := range cells {
		patches = append(patches, c.patch)
	}
	return patches, ctx.Err()
}

// rein sets how far the patch that p has just fitted reaches out of the data:
// while it stays nearly as certain as at the edge, and within the values'
// range of them. It keeps its full weight, and so its digits, for half that way.
func (c *cell) rein(p *process, data space.Box) {
	core, support, within := c.patch.Core, c.patch.Support, c.core.Clone()
	if data.Holds(support.Min) && data.Holds(support.Max) {
		return
	}
	// A polished fit is at least as certain as it was before.
	fitted := len(c.patch.Coef) > 0 && (c.frame == nil || num.Finite(p.cost(c.hyper)))
	var w field.Scratch
	probe := func(j int, at float64) (uncertainty, size float64) {
		points := space.NewSequence(within, 0.5)
		for i := 0; i < 12 && p.ctx.Err() == nil; i++ {
			x := points.Next()
			x[j] = at
			if size = max(size, math.Abs(c.patch.Value(x, &w))); fitted && i < 3 {
				uncertainty = max(uncertainty, p.uncertainty(c.hyper, x))
			}
		}
		return uncertainty, size
	}
	side := func(j int, core, support *float64) {
		base, height := probe(j, *core)
		trusted := func(margin float64) bool {
			uncertainty, size := probe(j, *core+margin)
			return uncertainty <= 3*base+0.05 && size <= max(height, 1)+2
		}
		margin := *support - *core
		// The spacing of the rows is no worse than a gap among them.
		spacing := math.Abs(margin) * min(math.Pow(float64(p.n), -1/float64(len(data.Min))), 0.125)
		if !trusted(margin) {
			margin /= 256
			for factor := 16.0; factor > 1.1; factor = math.Sqrt(factor) {
				if trusted(factor * margin) {
					margin *= factor
				}
			}
		}
		margin = math.Copysign(max(math.Abs(margin), 2*spacing), margin)
		*core, *support = *core+margin/2, *core+margin
	}
	for j := range data.Min {
		if within.Min[j] == data.Min[j] {
			side(j, &core.Min[j], &support.Min[j])
		}
		if within.Max[j] == data.Max[j] {
			side(j, &core.Max[j], &support.Max[j])
		}
	}
}
