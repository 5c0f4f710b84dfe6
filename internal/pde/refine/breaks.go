package refine

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/rbf/rbf/internal/edge"
	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/field"
	"github.com/rbf/rbf/internal/geom"
	"github.com/rbf/rbf/internal/pde/bvp"
	"github.com/rbf/rbf/internal/pde/element"
	"github.com/rbf/rbf/internal/pde/mesh"
)

// A break is a jump or a kink in the problem's own functions. No order fits an
// element that holds one, so each is located to rounding, and cuts pass through it.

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

// breaksAt reports whether the trace along a side is far rougher at t than beside it, as noise is not.
// It goes by distance, since the side's own parameter changes speed from arc to arc.
func (l *lineTrace) breaksAt(side geom.Side, t, margin float64) bool {
	const step, beside, standsOut = 1e-4, 1e-2, 30
	roughness := func(t float64) float64 {
		origin := pointOn(side, t)
		speed := floats.Distance(origin, pointOn(side, t+math.Copysign(step, 0.5-t)), 2) / step
		byDistance := func(s float64) float64 {
			offset := s
			for i := 0; i < 4 && math.Abs(s) > step/100; i++ { // each gains the digits of the step
				offset *= math.Abs(s) * speed / floats.Distance(origin, pointOn(side, t+offset), 2)
				offset = min(max(offset, margin-t), 1-margin-t)
			}
			return l.at(t + offset)
		}
		line := edge.Line{F: byDistance, Lo: (margin - t) / 2, Hi: (1 - margin - t) / 2}
		return line.Roughness(0, step)
	}
	return roughness(t) >= standsOut*roughness(t+math.Copysign(beside, 0.5-t))
}

// findBoundaryBreaks makes corners of the breaks along the sides of element i. It
// cuts through them, since a rule for a side knows only one condition.
func (r *refinement) findBoundaryBreaks(ctx context.Context, i int, c *change) (found bool, err error) {
	e, before := r.u.Elements[i], len(r.breaks)
	if r.Dim != 2 {
		return false, nil
	}
	sides := e.OuterSides()
	if e.HasOneCondition() {
		sides = nil
	}
	for _, side := range sides {
		trace, margin := r.traceAlong(e, side), marginOf(e, side)
		for _, t := range trace.locateAll(margin, 1-margin, r.u.Local[i].Misfit, 3) {
			if t <= margin || t >= 1-margin || !trace.breaksAt(side, t, margin) {
				continue
			}
			x, normal := make([]float64, 2), make([]float64, 2)
			side.At(t, x, normal)
			along := 0
			if math.Abs(normal[0]) > math.Abs(normal[1]) {
				along = 1
			}
			corner, err := r.addBreak(ctx, e, element.Bank{Side: side, From: t, To: 1}, element.Bank{Side: side, From: t})
			if err != nil {
				return false, err
			}
			c.cuts = append(c.cuts, cut{along, corner.X[along]})
		}
		if trace.err != nil {
			return false, trace.err
		}
	}
	err = r.findBreaksAtCuts(ctx, i)
	return len(r.breaks) > before || r.cutAtFirst(e, c.cuts) != nil, err
}

// addBreak returns the corner between two banks, and notes it if it is new.
func (r *refinement) addBreak(ctx context.Context, e *mesh.Element, first, last element.Bank) (*element.Corner, error) {
	corner, isNew, err := r.Corners.AddBreak(ctx, &r.Problem, e.Space, first, last)
	if isNew {
		r.breaks = append(r.breaks, corner)
	}
	return corner, err
}

// pointOn returns the point at t on a side in the plane.
func pointOn(side geom.Side, t float64) []float64 {
	x := make([]float64, 4)
	side.At(t, x[:2], x[2:])
	return x[:2]
}

// marginOf returns how far from its ends a side of e is looked at, as a share of
// its length: the problem is never asked about a corner.
func marginOf(e *mesh.Element, side geom.Side) float64 {
	return min(0.5, max(e.Inset(0), e.Inset(1))/floats.Distance(pointOn(side, 0), pointOn(side, 0.5), 2))
}

// traceAlong returns the conditions along a side, on the scale of e.
func (r *refinement) traceAlong(e *mesh.Element, side geom.Side) *lineTrace {
	x, normal := make([]float64, 2), make([]float64, 2)
	return &lineTrace{f: func(t float64) (float64, error) {
		side.At(t, x, normal)
		return r.conditionTrace(e, x, normal)
	}}
}

// findBreaksAtCuts adds the breaks that lie just where a side of element i begins
// and another ends, so that neither shows them.
func (r *refinement) findBreaksAtCuts(ctx context.Context, i int) error {
	e := r.u.Elements[i]
	around := []*mesh.Element{e}
	for _, f := range r.u.FacesOf(i) {
		around = append(around, r.u.Elements[f.Neighbor(i)])
	}
	for _, side := range e.OuterSides() {
		x, _ := side.Ends()
		if r.Corners.IsAt(x) {
			continue
		}
		own := r.traceAlong(e, side)
		for _, other := range around {
			for _, before := range other.OuterSides() {
				if _, end := before.Ends(); floats.Distance(x[:], end[:], 2) > e.Slack() {
					continue
				}
				theirs := r.traceAlong(e, before)
				jump := own.at(marginOf(e, side)) - theirs.at(1-marginOf(other, before))
				err := cmp.Or(own.err, theirs.err)
				if err == nil && math.Abs(jump) > r.u.Local[i].Error/10 {
					_, err = r.addBreak(ctx, e, element.Bank{Side: side, To: 1}, element.Bank{Side: before, From: 1})
				}
				if err != nil {
					return err
				}
			}
		}
	}
	return nil
}

// conditionTrace mixes all that a condition says at x into one number.
func (r *refinement) conditionTrace(e *mesh.Element, x, normal []float64) (float64, error) {
	c, err := r.Condition(x)
	if err != nil {
		return 0, err
	}
	value, err := r.Value(c.Index, x, normal)
	beta := c.Beta / e.Width()
	// Irrational factors keep one break from cancelling another.
	return (value + r.u.Size*(c.Alpha/math.Pi+beta/math.E)) / math.Hypot(c.Alpha, beta), err
}

// locateAll returns up to 2^depth − 1 breaks between a and b.
func (l *lineTrace) locateAll(a, b, misfit float64, depth int) []float64 {
	const apart = 1e-3 // breaks nearer than this share of a side wait for smaller elements
	if depth == 0 || !(b-a > apart) {
		return nil
	}
	t, found := l.locate(a, b, misfit)
	if !found {
		return nil
	}
	return slices.Concat([]float64{t}, l.locateAll(a, t-apart, misfit, depth-1), l.locateAll(t+apart, b, misfit, depth-1))
}

// findInteriorBreaks looks for planes across the axes, near the largest residual
// of element i, on which the equation breaks.
func (r *refinement) findInteriorBreaks(i int) (cuts []cut, err error) {
	e, est := r.u.Elements[i], r.u.Local[i].Equation
	for k := range r.Dim {
		at, found, err := r.breakAlong(i, k, est.At)
		if err != nil {
			return nil, err
		}
		if !found {
			continue
		}
		if r.Divergence {
			x := slices.Clone(est.At)
			x[k] = at
			if err := r.checkContinuity(e, x, k); err != nil {
				return nil, err
			}
		}
		// An oblique break lies elsewhere on a parallel line.
		beside := slices.Clone(est.At)
		for j := range beside {
			const step = 0.01
			beside[j] += math.Copysign(step*e.Radius(j), e.Box.Min[j]+e.Radius(j)-beside[j])
		}
		again, found, err := r.breakAlong(i, k, beside)
		if err != nil {
			return nil, err
		}
		if found && math.Abs(again-at) < 1e-9*e.Radius(k)+e.Inset(k) {
			cuts = append(cuts, cut{k, at})
		}
	}
	return cuts, nil
}

// breakAlong looks along axis k through the point, as far as the piece goes.
func (r *refinement) breakAlong(i, k int, through []float64) (at float64, found bool, err error) {
	e, x := r.u.Elements[i], slices.Clone(through)
	inside := func(t float64) bool {
		x[k] = t
		return e.Piece.Whole() || e.Piece.Contains(x)
	}
	ends := [2]float64{e.Box.Min[k] + e.Inset(k), e.Box.Max[k] - e.Inset(k)}
	for j := range ends {
		for tries := 0; tries < 8 && !inside(ends[j]); tries++ {
			ends[j] += (through[k] - ends[j]) / 3
		}
	}
	if !(ends[1]-ends[0] > 4*e.Inset(k)) {
		return 0, false, nil
	}
	op, left := make(field.Jet, field.JetSize(r.Dim, 2)), false
	var eval element.Evaluator
	// The residual of one fixed jet breaks wherever the source or a coefficient does.
	jet, weight := eval.At(&r.u.Cells[i], through, 2), e.CheckWeight(e.Samples.At(0), e.Samples.Operator(0))
	if r.Divergence { // a counts even where u is straight
		for j := range r.Dim {
			jet.Hess(r.Dim)[j*r.Dim+j] += r.u.Size / weight / bvp.Diffusivity(e.Samples.Operator(0), r.Dim, j)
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
	at, found = trace.locate(ends[0], ends[1], r.u.Local[i].Misfit)
	return at, found && !left && ends[0] < at && at < ends[1], trace.err
}

// checkContinuity refuses a conductivity that jumps at x, along axis k.
func (r *refinement) checkContinuity(e *mesh.Element, x []float64, k int) error {
	var sides [2]field.Jet
	for j := range sides {
		beside := slices.Clone(x)
		beside[k] += float64(2*j-1) * r.OffInterface(e, k)
		if !e.Piece.Contains(beside) {
			return nil
		}
		beside[k] = x[k] + float64(2*j-1)*e.Inset(k)
		sides[j] = make(field.Jet, field.JetSize(r.Dim, 2))
		if err := r.Operator(sides[j], beside); err != nil {
			return err
		}
	}
	// No continuous function of use changes by this share over an inset.
	const jump = 1e-6
	for j := range r.Dim {
		before, after := bvp.Diffusivity(sides[0], r.Dim, j), bvp.Diffusivity(sides[1], r.Dim, j)
		if math.Abs(after-before) > jump*min(before, after) {
			return errs.Errorf(errs.Invalid, "k jumps from %.7g to %.7g at %s, which is on the boundary of no part: "+
				"give Diffusion a part for each material", before, after, errs.Near(x))
		}
	}
	return nil
}
