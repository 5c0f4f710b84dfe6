package pde

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/rbf/rbf/internal/edge"
	"github.com/rbf/rbf/internal/field"
	"github.com/rbf/rbf/internal/geom"
)

// A break is a jump or a kink in the problem's own functions. No order fits an
// element that holds one, so each is located to rounding, and cuts pass through it.

// inset returns how far from its edge along axis k an element is looked at.
// A break that is nearer to the edge counts as on it.
func (e *element) inset(k int) float64 {
	return max(1e-13*e.box.Span(k), leastUlps*e.box.Ulp(k))
}

// A lineTrace is a function along a line, in the units of u. It keeps its first error.
type lineTrace struct {
	f   func(t float64) (float64, error)
	err error
}

func (l *lineTrace) at(t float64) (v float64) {
	if l.err == nil {
		v, l.err = l.f(t)
	}
	if l.err != nil {
		return 0
	}
	return v
}

// locate returns the strongest break in [a, b], unless it is too weak to cause the misfit.
func (l *lineTrace) locate(a, b, misfit float64) (t float64, found bool) {
	t, found = edge.Locate(l.at, a, b)
	if !found || l.err != nil {
		return 0, false
	}
	// The rounding of the points makes every slope a staircase.
	const weakest = 1e-4
	line := edge.Line{F: l.at, Lo: a, Hi: b}
	return t, line.Roughness(t, (b-a)/edge.Window) > weakest*misfit
}

// findBoundaryBreaks adds the breaks along the sides of element i to its corners.
func (r *refinement) findBoundaryBreaks(i int) error {
	e := r.u.elements[i]
	if r.dim != 2 {
		return nil
	}
	for _, side := range outerSides(e) {
		trace := r.traceAlong(e, side)
		margin := e.margin(side)
		r.breaksBetween(i, side, trace, margin, 1-margin, 3)
		if trace.err != nil {
			return trace.err
		}
	}
	return r.findBreaksAtCuts(i)
}

// outerSides returns the sides of e on which conditions hold.
func outerSides(e *element) []geom.Side {
	return slices.DeleteFunc(slices.Clone(e.piece.Sides()), geom.Side.Interface)
}

// pointOn returns the point at t on a side in the plane.
func pointOn(side geom.Side, t float64) []float64 {
	x := make([]float64, 4)
	side.At(t, x[:2], x[2:])
	return x[:2]
}

// margin returns how far from its ends a side of e is looked at, as a share of
// its length: the problem is never asked about a corner.
func (e *element) margin(side geom.Side) float64 {
	return min(0.5, max(e.inset(0), e.inset(1))/floats.Distance(pointOn(side, 0), pointOn(side, 0.5), 2))
}

// traceAlong returns the conditions along a side, on the scale of e.
func (r *refinement) traceAlong(e *element, side geom.Side) *lineTrace {
	x, normal := make([]float64, 2), make([]float64, 2)
	return &lineTrace{f: func(t float64) (float64, error) {
		side.At(t, x, normal)
		return r.conditionTrace(e, x, normal)
	}}
}

// findBreaksAtCuts adds the jumps that lie just where a side of element i ends
// and the next begins, so that neither shows them.
func (r *refinement) findBreaksAtCuts(i int) error {
	e := r.u.elements[i]
	around := []*element{e}
	for _, f := range r.u.tree.Links(i) {
		around = append(around, r.u.elements[r.u.faces[f].neighbor(i)])
	}
	slack := 4 * max(e.inset(0), e.inset(1))
	for _, side := range outerSides(e) {
		x, own := pointOn(side, 0), r.traceAlong(e, side)
		for _, other := range around {
			for _, before := range outerSides(other) {
				if floats.Distance(x, pointOn(before, 1), 2) > slack {
					continue
				}
				theirs := r.traceAlong(e, before)
				jump := own.at(e.margin(side)) - theirs.at(1-other.margin(before))
				if err := cmp.Or(own.err, theirs.err); err != nil {
					return err
				}
				if math.Abs(jump) > r.u.local[i].error/10 {
					e.addBreak(x, slack, r.corners)
					other.addBreak(x, slack, r.corners)
				}
			}
		}
	}
	return nil
}

// addBreak makes x a corner of e, unless one is within the slack.
func (e *element) addBreak(x []float64, slack float64, all *corners) {
	if !slices.ContainsFunc(e.corners, func(c *corner) bool { return floats.Distance(c.x, x, 2) <= slack }) {
		e.corners = append(slices.Clip(e.corners), all.found(x, 4*max(e.inset(0), e.inset(1))))
	}
}

// conditionTrace mixes all that a condition says at x into one number.
func (r *refinement) conditionTrace(e *element, x, normal []float64) (float64, error) {
	c, err := r.Condition(x)
	if err != nil {
		return 0, err
	}
	value, err := r.Value(c.Index, x, normal)
	beta := c.Beta / e.width()
	// Irrational factors keep one break from cancelling another.
	return (value + r.u.size*(c.Alpha/math.Pi+beta/math.E)) / math.Hypot(c.Alpha, beta), err
}

// breaksBetween adds up to 2^depth − 1 breaks between a and b on a side.
func (r *refinement) breaksBetween(i int, side geom.Side, trace *lineTrace, a, b float64, depth int) {
	const apart = 1e-3 // breaks nearer than this share of a side wait for smaller elements
	if depth == 0 || !(b-a > apart) {
		return
	}
	t, found := trace.locate(a, b, r.u.local[i].error)
	if !found {
		return
	}
	e := r.u.elements[i]
	e.addBreak(pointOn(side, t), apart*e.width(), r.corners)
	r.breaksBetween(i, side, trace, a, t-apart, depth-1)
	r.breaksBetween(i, side, trace, t+apart, b, depth-1)
}

// A cut is a plane across an axis.
type cut struct {
	axis int
	at   float64
}

// findInteriorBreaks looks for planes across the axes, near the largest residual
// of element i, on which the equation breaks.
func (r *refinement) findInteriorBreaks(i int) (cuts []cut, err error) {
	e, est := r.u.elements[i], r.u.local[i].equation
	for k := range r.dim {
		at, found, err := r.breakAlong(i, k, est.at)
		if err != nil {
			return nil, err
		}
		if !found {
			continue
		}
		if r.Divergence {
			x := slices.Clone(est.at)
			x[k] = at
			if err := r.checkContinuity(e, x, k); err != nil {
				return nil, err
			}
		}
		// An oblique break lies elsewhere on a parallel line.
		beside := slices.Clone(est.at)
		for j := range beside {
			const step = 0.01
			beside[j] += math.Copysign(step*e.radius(j), e.box.Min[j]+e.radius(j)-beside[j])
		}
		again, found, err := r.breakAlong(i, k, beside)
		if err != nil {
			return nil, err
		}
		if found && math.Abs(again-at) < 1e-9*e.radius(k)+e.inset(k) {
			cuts = append(cuts, cut{k, at})
		}
	}
	return cuts, nil
}

// breakAlong looks along axis k through the point, as far as the piece goes.
func (r *refinement) breakAlong(i, k int, through []float64) (at float64, found bool, err error) {
	e, x := r.u.elements[i], slices.Clone(through)
	inside := func(t float64) bool {
		x[k] = t
		return e.piece.Whole() || e.piece.Contains(x)
	}
	ends := [2]float64{e.box.Min[k] + e.inset(k), e.box.Max[k] - e.inset(k)}
	for j := range ends {
		for tries := 0; tries < 8 && !inside(ends[j]); tries++ {
			ends[j] += (through[k] - ends[j]) / 3
		}
	}
	if !(ends[1]-ends[0] > 4*e.inset(k)) {
		return 0, false, nil
	}
	op, left := make(field.Jet, field.JetSize(r.dim, 2)), false
	var eval evaluator
	// The residual of one fixed jet breaks wherever the source or a coefficient does.
	jet, weight := eval.at(&r.u.cells[i], through, 2), checkWeight(e, e.samples.operator(0))
	if r.Divergence { // a counts even where u is straight
		for j := range r.dim {
			jet.Hess(r.dim)[j*r.dim+j] += r.u.size / weight / diffusivity(e.samples.operator(0), r.dim, j)
		}
	}
	trace := lineTrace{f: func(t float64) (float64, error) {
		if !inside(t) {
			left = true
			return 0, nil
		}
		if err := r.Operator(op, x); err != nil {
			return 0, err
		}
		source, err := r.Source(x)
		return weight * (floats.Dot(op, jet) - source), err
	}}
	at, found = trace.locate(ends[0], ends[1], r.u.local[i].error)
	return at, found && !left && ends[0] < at && at < ends[1], trace.err
}
