// Package newton solves nonlinear elliptic problems in cells.
//
// Newton's method runs on each mesh in turn, from the last mesh's solution. A
// step that the mesh does not resolve is not taken: the mesh is refined for it
// first. A step is damped until the next one, found with the same factors, is
// shorter. That test does not depend on how F is scaled. While those next steps
// shrink quickly they are taken too, so a fine mesh is usually factored once.
//
// Far from a solution Newton's steps may wander. A second attempt then takes
// implicit steps in time, ever longer, until they become Newton's. Those lead
// to a stable solution, as the physical system would.
package newton

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/field"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/pde"
	"github.com/rbf/rbf/internal/pde/element"
	"github.com/rbf/rbf/internal/pde/mesh"
	"github.com/rbf/rbf/internal/vec"
)

// A solution is where the iteration stands on one mesh.
type solution struct {
	*mesh.Solution
	iterate   *iterate  // from which the next mesh goes on
	defect    []float64 // a point at which it is not elliptic
	postponed bool      // it is the target of a step that waits for a finer mesh
}

// A step leads from an iterate to the solution of a linear problem, its target.
type step struct {
	*mesh.Solution
	size, spread float64 // as for an iterate
	norm         float64 // the root mean square of the change
	length       float64 // the largest change, relative to u
	// patched is set if diffusion stood in for J somewhere. The coefficients then jump, and no mesh resolves the step.
	patched bool
}

// stepTo compares u with w, outside the surroundings of singular points.
func (n *newton) stepTo(u *mesh.Solution, w *iterate) *step {
	if u.PureNeumann {
		u.Cells = pde.WithZeroMean(u)
	}
	var eval element.Evaluator
	var changes []float64
	low, high, before := math.Inf(1), math.Inf(-1), make(field.Jet, 1)
	for i, e := range u.Elements {
		discount := n.Corners.Discount(e.Box)
		for x := range slices.Chunk(e.Samples.X, n.Dim) {
			w.at(before, x, &eval)
			value := eval.At(&u.Cells[i], x, 0)[0]
			changes = append(changes, discount*(value-before[0]))
			low, high = min(low, value), max(high, value)
		}
	}
	_, largest := num.Largest(changes)
	size := max(-low, high)
	length := num.Relative(largest, max(size, largest))
	return &step{Solution: u, size: size, spread: high - low, norm: num.Norm2(changes), length: length}
}

const (
	// usualShortSteps is the most short steps that a smooth F needs on one mesh.
	// Where F is not smooth they may dither, and end once they are negligible.
	usualShortSteps, mostShortSteps = 2, 25
	// mostSteps bounds the long steps from one start. An exponential such as
	// exp(50u) takes a step for each e-fold.
	mostSteps = 100
	// mostSetbacks bounds the steps that are too long or enlarge u. More, and they wander.
	mostSetbacks = 16
	// longShare is the share of the limit on work that an attempt may spend on long steps and on steps in time.
	longShare = 0.04
	// longStep is the length above which a step is checked before it is taken.
	longStep = 0.01
	// resolvedShare is the share of a step's length by which it may err.
	resolvedShare = 0.1
	// quickContraction is the ratio of two steps up to which the factors are kept.
	quickContraction = 0.15
	// leastDamping is the shortest share of a long step that is tried.
	leastDamping = 1e-5
)

// Solve implements [pde.Method].
func (n *newton) Solve(ctx context.Context, m *mesh.Mesh, from *solution, check mesh.Check) (*solution, error) {
	w := n.start
	if from != nil {
		w = from.iterate
	}
	defer n.releaseFactors() // no other iterate can use them
	u, err := n.iterateOn(ctx, m, w)
	if err != nil || u.postponed {
		return u, err
	}
	// The residual of the problem that is linearized at u is F itself.
	l := n.linearizeAt(u.iterate)
	u.Repose(l.assembler())
	err = u.Measure(ctx, check)
	u.defect = l.defect
	if err == nil && !check.Sparse && u.Range/scanValues > 0 && n.Gain*u.Indicator <= n.Tol {
		// Where u is all but constant, the rounding of F looks like peaks.
		n.Tol = min(n.Tol, max(l.narrowestPeak(u.Solution)/peakMargin/u.Size, math.Sqrt(num.Epsilon)))
	}
	return u, err
}

// Compare implements [pde.Method]. Where an equation degenerates, as the p-Laplacian
// does, its residual has fallen 40 times while the error only halved.
func (n *newton) Compare(ctx context.Context, fine, coarse *solution) (pde.Comparison, error) {
	c, err := pde.Compare(ctx, fine.Solution, coarse.Solution)
	c.MostGain = 5
	return c, err
}

// Cost implements [pde.Method].
func (n *newton) Cost(m *mesh.Mesh) (flops, bytes float64) { return m.Cost(true) }

// Result implements [pde.Method].
func (n *newton) Result(u *solution) *pde.Result { return pde.ResultOf(u.Solution) }

func (n *newton) releaseFactors() {
	if n.factored != nil {
		n.factored.Release()
		n.factored.Mesh.Release(nil)
		n.factored = nil
	}
}

// iterateOn takes steps from w, until they end or need a finer mesh.
func (n *newton) iterateOn(ctx context.Context, m *mesh.Mesh, w *iterate) (*solution, error) {
	tol, damping := pde.IterationShare*n.Tol/n.Gain, 1.0
	for short := 0; ; {
		sys, s, err := n.newtonStep(ctx, m, w)
		if err != nil {
			return nil, err
		}
		if s.length <= tol && n.inertia == 0 {
			return settle(s, w), nil
		}
		long := s.length > longStep
		if !long && n.inertia == 0 {
			short++
		}
		if long || short > usualShortSteps {
			if err := s.Measure(ctx, mesh.Check{}); err != nil {
				return nil, err
			}
			switch {
			case long && s.Indicator > resolvedShare*s.length && !s.patched:
				return n.postpone(s, w), nil
			case !long && n.negligible(s):
				return settle(s, w), nil
			case short > mostShortSteps:
				return n.stall(ctx, s, w)
			}
		}
		if n.inertia > 0 {
			if w, err = n.march(ctx, sys, w, s); err != nil {
				return nil, err
			}
			continue
		}
		next, after, share, err := n.damp(ctx, sys, w, s, min(1, 4*damping))
		if err != nil {
			return nil, err
		}
		if next == nil {
			return n.stall(ctx, s, w)
		}
		const growth = 1.01 // steps that keep enlarging u may be running away
		if long && (share < 1 || s.size > growth*w.size) {
			n.setbacks++
		}
		w, damping, n.moved = next, share, true
		for damping == 1 && after.norm <= quickContraction*s.norm {
			if after.length <= tol {
				return settle(after, w), nil
			}
			next = w.toward(after, 1)
			further, err := n.simplifiedStep(ctx, sys, w, next)
			if err != nil {
				return nil, err
			}
			if further == nil || further.norm > after.norm {
				break
			}
			w, s, after = next, after, further
		}
	}
}

// newtonStep linearizes at w, on a copy of m that has no rows yet.
func (n *newton) newtonStep(ctx context.Context, m *mesh.Mesh, w *iterate) (*mesh.System, *step, error) {
	if n.longSteps >= mostSteps || n.setbacks > mostSetbacks {
		return nil, nil, errs.Errorf(errs.NotConverged, "it has not settled after %d steps", n.steps)
	}
	// The last mesh that the limit allows may need a few steps, and must be verified.
	if n.longWork > longShare*n.MostWork() || n.Work > 3*n.MostWork() {
		return nil, nil, errs.Errorf(errs.NotConverged, "its %d steps took all the work that MaxMemory allows", n.steps)
	}
	work := n.Work
	n.releaseFactors()
	l := n.linearizeAt(w)
	sys, err := l.assembler().Factor(ctx, m.WithoutRows())
	if err != nil {
		return nil, nil, err
	}
	n.factored, n.steps, n.stepped = sys, n.steps+1, true
	u, err := sys.Solve(ctx)
	if errors.Is(err, errs.Invalid) {
		err = errs.Errorf(errs.NotConverged, "the linearized problem is singular at step %d", n.steps)
	}
	if err != nil {
		return nil, nil, err
	}
	s := n.stepTo(u, w)
	s.patched = l.defect != nil
	if s.length > longStep {
		n.longSteps++
	}
	if s.length > longStep || n.inertia > 0 { // steps in time may creep, as a steep front does
		n.longWork += n.Work - work
	}
	if s.length < n.least && n.inertia == 0 {
		n.least, n.nearest = s.length, pde.ResultOf(u)
	}
	return sys, s, nil
}

// simplifiedStep returns the step from w with the J of sys, or nil if F is not
// finite there. With inertia it corrects the step in time that led from before to w.
func (n *newton) simplifiedStep(ctx context.Context, sys *mesh.System, before, w *iterate) (*step, error) {
	l, earlier := n.linearizeAt(w), make(field.Jet, 1)
	for _, e := range sys.Elements {
		for _, r := range e.Equations() {
			for j := range r.Inside {
				if l.evaluate(r.At(j)) != nil {
					return nil, ctx.Err()
				}
				r.Value[j] = vec.Dot(r.Operator(j), l.jet) - l.value
				if n.inertia > 0 {
					before.at(earlier, r.At(j), &l.eval)
					r.Value[j] += n.inertia * r.Operator(j).Hess(n.Dim)[0] * (l.jet[0] - earlier[0])
				}
			}
		}
	}
	u, err := sys.Solve(ctx)
	if err != nil {
		return nil, err
	}
	s := n.stepTo(u, w)
	if !num.Finite(s.norm) {
		return nil, nil
	}
	return s, nil
}

// damp takes as much of s as makes the step after it shorter, up to the given
// share. It returns a nil iterate if no share does.
func (n *newton) damp(
	ctx context.Context, sys *mesh.System, w *iterate, s *step, share float64,
) (next *iterate, after *step, taken float64, err error) {
	least := leastDamping
	if s.length <= longStep {
		least = share / 10
	}
	for ; share >= least; share *= min(0.5, max(math.Sqrt(share), 0.1)) {
		next = w.toward(s, share)
		after, err = n.simplifiedStep(ctx, sys, w, next)
		if err != nil {
			return nil, nil, 0, err
		}
		// A linear F would leave 1 − share of the step.
		if after != nil && after.norm <= (1-share/4)*s.norm {
			return next, after, share, nil
		}
	}
	return nil, nil, 0, nil
}

// march takes s as a step in time if it is nearly linear, and sets the length of the next.
func (n *newton) march(ctx context.Context, sys *mesh.System, w *iterate, s *step) (*iterate, error) {
	next := w.toward(s, 1)
	after, err := n.simplifiedStep(ctx, sys, w, next)
	if err != nil {
		return nil, err
	}
	// The contraction grows about as the square of Δt.
	const aimed, most, fastest = 0.25, 0.6, 8
	if after == nil || after.norm > most*s.norm && s.length > longStep {
		n.inertia *= fastest
		n.setbacks++
		return w, nil
	}
	contraction := min(num.Relative(after.norm, s.norm), aimed)
	n.inertia *= max(math.Sqrt(contraction/aimed), 1.0/fastest)
	// Beside diffusion across the domain, this much is none.
	const slight = 0.1
	if n.inertia*n.Width()*n.Width() < slight || s.length <= longStep*longStep {
		n.inertia = 0
	}
	return next, nil
}

// settle returns the target of the last step.
func settle(s *step, w *iterate) *solution {
	s.Unsettled = s.length
	return &solution{Solution: s.Solution, iterate: w.toward(s, 1)}
}

// postpone returns the target of a measured step as a solution that must be
// refined, and from which the iteration goes on at w.
func (n *newton) postpone(s *step, w *iterate) *solution {
	factor := max(1, s.length/s.Indicator, 2*n.Tol/s.Indicator)
	for i := range s.Local {
		low, high := s.Local[i].Low, s.Local[i].High
		s.Local[i].Scale(factor)
		s.Local[i].Low, s.Local[i].High = low, high
	}
	s.Indicator *= factor
	return &solution{Solution: s.Solution, iterate: w, postponed: true}
}

// negligible reports whether a measured step is lost in the error of the mesh, in rounding or in Tol.
func (n *newton) negligible(s *step) bool {
	return s.length <= max(pde.Doubt*s.Indicator, pde.Doubt*num.Epsilon*s.Sensitivity, n.Tol/n.Gain)
}

// stall deals with a step that does not help. The mesh or rounding may be to blame.
func (n *newton) stall(ctx context.Context, s *step, w *iterate) (*solution, error) {
	if s.length <= longStep {
		if err := s.Measure(ctx, mesh.Check{}); err != nil {
			return nil, err
		}
		if n.negligible(s) {
			return settle(s, w), nil
		}
	}
	if pde.Doubt*s.Indicator > resolvedShare*s.length && !s.patched {
		return n.postpone(s, w), nil
	}
	return nil, errs.Errorf(errs.NotConverged, "step %d brings it no nearer, however short", n.steps)
}
