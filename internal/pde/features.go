package pde

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/rbf/rbf/internal/cell"
	"github.com/rbf/rbf/internal/field"
)

// Some features have a size that the problem tells. An element that fails at
// one is cut down to that size at once, and not by a level each pass.

// layerDepths are the cuts through a layer, in e-folds. Past the last it is
// under 1e-14.
var layerDepths = [...]float64{4, 14, 33}

// layerCuts returns the cuts that set apart the layers along the sides of an
// element that fills its box.
func (e *element) layerCuts() (cuts []cut) {
	r := e.samples
	var seen [3][2]bool
	for i := r.inside; i < r.len() && e.piece.Whole(); i++ {
		k := floats.MaxIdx(r.normalAt(i))
		wall, inward, side := e.box.Max[k], -1.0, 1
		if r.normalAt(i)[k] < 0.5 {
			k = floats.MinIdx(r.normalAt(i))
			wall, inward, side = e.box.Min[k], 1, 0
		}
		// The root of rate² − drift·rate − absorption² = 0 that decays inward.
		drift := -inward * e.scales.drift[k]
		rate := drift/2 + math.Hypot(drift/2, e.scales.absorption[k])
		for _, depth := range layerDepths {
			if !seen[k][side] && e.inset(k) < depth/rate && depth/rate < 0.7*e.radius(k) {
				cuts = append(cuts, cut{k, wall + inward*depth/rate})
			}
		}
		seen[k][side] = true
	}
	return cuts
}

// bay returns the center of curvature of the boundary at check j, if that lies
// outside the domain. The solution is singular near the center of a hole or a bay.
func (e *element) bay(j int) (center []float64, radius float64) {
	r, nearest, distance := e.checks, -1, math.Inf(1)
	for i := r.inside; i < r.len(); i++ {
		d := floats.Distance(r.at(i), r.at(j), 2)
		if d > 0 && d < distance {
			nearest, distance = i, d
		}
	}
	if nearest < 0 {
		return nil, 0
	}
	// On a sphere, the normals differ by the points' difference over the radius.
	bend := 0.0
	for k, n := range r.normalAt(j) {
		bend += (r.normalAt(nearest)[k] - n) * (r.at(nearest)[k] - r.at(j)[k]) / distance
	}
	turn := floats.Distance(r.normalAt(nearest), r.normalAt(j), 2)
	// Across a corner the normal turns at once.
	const smooth = 0.9
	if !(-bend > smooth*turn) || turn > 1 {
		return nil, 0
	}
	radius = distance / turn
	return floats.AddScaledTo(make([]float64, r.dim), r.at(j), radius, r.normalAt(j)), radius
}

// extents returns how far the equation's residual at est.at reaches along each
// axis, before it falls to a tenth.
func (r *refinement) extents(i int) (extents [cell.MaxDim]float64, err error) {
	e, at := r.u.elements[i], r.u.local[i].at
	var eval evaluator
	op := make(field.Jet, field.JetSize(r.dim, 2))
	residual := func(x []float64) float64 {
		var source float64
		if err == nil {
			err = r.Operator(op, x)
		}
		if err == nil {
			source, err = r.Source(x)
		}
		if err != nil {
			return 0
		}
		if r.Divergence {
			e.conductivity.addDivergence(op, x, &eval)
		}
		return math.Abs(floats.Dot(op, eval.at(&r.u.cells[i], x, 2)) - source + r.u.excess)
	}
	least := residual(at) / 10
	for k := range r.dim {
		for _, direction := range [2]float64{-1, 1} {
			x, step := slices.Clone(at), e.inset(k)
			for ; step < e.box.Span(k); step *= 2 {
				x[k] = at[k] + direction*step
				if !e.box.Grown(-1e-14, -1).Holds(x) || !e.piece.Contains(x) || residual(x) < least {
					break
				}
			}
			extents[k] = max(extents[k], step)
		}
	}
	return extents, err
}

// isolate sets apart a feature of the equation that is too narrow for the
// samples of element i: a layer across an axis by cuts, and a peak by grading.
func (r *refinement) isolate(i int, c *change) (done bool, err error) {
	e, est := r.u.elements[i], &r.u.local[i]
	extents, err := r.extents(i)
	if err != nil {
		return false, err
	}
	// An exponential falls to 1e-4 or less in as many extents.
	const reach = 4
	var narrow []int
	for k := range r.dim {
		if 2*reach*extents[k] < e.radius(k) {
			narrow = append(narrow, k)
		}
	}
	switch {
	case len(narrow) == r.dim && r.dim > 1:
		g := grading{width: e.width(), extent: e.width(), tip: reach * slices.Max(extents[:])}
		r.spots = append(r.spots, &corner{x: est.at, grading: g})
	case len(narrow) == 1:
		k := narrow[0]
		for _, at := range [2]float64{est.at[k] - reach*extents[k], est.at[k] + reach*extents[k]} {
			if min(at-e.box.Min[k], e.box.Max[k]-at) > extents[k] {
				c.cuts = append(c.cuts, cut{k, at})
			}
		}
	default:
		return false, nil
	}
	return true, nil
}
