package refine

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/rbf/rbf/internal/cell"
	"github.com/rbf/rbf/internal/field"
	"github.com/rbf/rbf/internal/pde/bvp"
	"github.com/rbf/rbf/internal/pde/element"
	"github.com/rbf/rbf/internal/pde/mesh"
)

// Some features have a size that the problem tells. An element that fails at
// one is cut down to that size at once, and not by a level each pass.

// layerDepths are the cuts through a layer, in e-folds. Past the last it is
// under 1e-14.
var layerDepths = [...]float64{4, 14, 33}

// layerCuts returns the cuts that set apart the layers along the sides of an
// element that fills its box.
func layerCuts(e *mesh.Element) (cuts []cut) {
	r := e.Samples
	var seen [3][2]bool
	for i := r.Inside; i < r.Len() && e.Piece.Whole(); i++ {
		k := floats.MaxIdx(r.NormalAt(i))
		wall, inward, side := e.Box.Max[k], -1.0, 1
		if r.NormalAt(i)[k] < 0.5 {
			k = floats.MinIdx(r.NormalAt(i))
			wall, inward, side = e.Box.Min[k], 1, 0
		}
		// The root of rate² − drift·rate − absorption² = 0 that decays inward.
		drift := -inward * e.Scales.Drift[k]
		rate := drift/2 + math.Hypot(drift/2, e.Scales.Absorption[k])
		for _, depth := range layerDepths {
			if !seen[k][side] && e.Inset(k) < depth/rate && depth/rate < 0.7*e.Radius(k) {
				cuts = append(cuts, cut{k, wall + inward*depth/rate})
			}
		}
		seen[k][side] = true
	}
	return cuts
}

// bay returns the center of curvature of the boundary at check j, if that lies
// outside the domain. The solution is singular near the center of a hole or a bay.
func bay(r *bvp.Rows, j int) (center []float64, radius float64) {
	nearest, distance := -1, math.Inf(1)
	for i := r.Inside; i < r.Len(); i++ {
		d := floats.Distance(r.At(i), r.At(j), 2)
		if d > 0 && d < distance {
			nearest, distance = i, d
		}
	}
	if nearest < 0 {
		return nil, 0
	}
	// On a sphere, the normals differ by the points' difference over the radius.
	bend := 0.0
	for k, n := range r.NormalAt(j) {
		bend += (r.NormalAt(nearest)[k] - n) * (r.At(nearest)[k] - r.At(j)[k]) / distance
	}
	turn := floats.Distance(r.NormalAt(nearest), r.NormalAt(j), 2)
	// Across a corner the normal turns at once.
	const smooth = 0.9
	if !(-bend > smooth*turn) || turn > 1 {
		return nil, 0
	}
	radius = distance / turn
	return floats.AddScaledTo(make([]float64, len(r.At(j))), r.At(j), radius, r.NormalAt(j)), radius
}

// inclusionAt returns the center of the material beyond the interface at which
// element i has its error, and half its width. The center is nil if there is no such interface.
func (r *refinement) inclusionAt(i int) (center []float64, radius float64) {
	for _, f := range r.u.FacesOf(i) {
		if f.Axis < 0 && f.Box.Grown(0, 64).Holds(r.u.Local[i].At) {
			box := r.Pieces[r.u.Elements[f.Neighbor(i)].Root].Box()
			return box.Center(), box.LongestSide() / 2
		}
	}
	return nil, 0
}

// extents returns how far the equation's residual at est.At reaches along each
// axis, before it falls to a tenth.
func (r *refinement) extents(i int) (extents [cell.MaxDim]float64, err error) {
	e, at := r.u.Elements[i], r.u.Local[i].At
	var eval element.Evaluator
	op := make(field.Jet, field.JetSize(r.Dim, 2))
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
		e.AddDivergence(op, x, &eval)
		return math.Abs(floats.Dot(op, eval.At(&r.u.Cells[i], x, 2)) - source + r.u.Excess)
	}
	least := residual(at) / 10
	for k := range r.Dim {
		for _, direction := range [2]float64{-1, 1} {
			x, step := slices.Clone(at), e.Inset(k)
			for ; step < e.Box.Span(k); step *= 2 {
				x[k] = at[k] + direction*step
				if !e.Box.Grown(-1e-14, -1).Holds(x) || !e.Piece.Contains(x) || residual(x) < least {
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
	e, est := r.u.Elements[i], &r.u.Local[i]
	extents, err := r.extents(i)
	if err != nil {
		return false, err
	}
	// An exponential falls to 1e-4 or less in as many extents.
	const reach = 4
	var narrow []int
	for k := range r.Dim {
		if 2*reach*extents[k] < e.Radius(k) {
			narrow = append(narrow, k)
		}
	}
	switch {
	case len(narrow) == r.Dim && r.Dim > 1:
		g := grading{width: e.Width(), extent: e.Width(), tip: reach * slices.Max(extents[:])}
		r.spots = append(r.spots, &focus{x: est.At, grading: g})
	case len(narrow) == 1:
		k := narrow[0]
		for _, at := range [2]float64{est.At[k] - reach*extents[k], est.At[k] + reach*extents[k]} {
			if min(at-e.Box.Min[k], e.Box.Max[k]-at) > extents[k] {
				c.cuts = append(c.cuts, cut{k, at})
			}
		}
	default:
		return false, nil
	}
	return true, nil
}
