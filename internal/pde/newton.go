package pde

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/field"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/vec"
)

// Newton's method runs on each mesh in turn, from the last mesh's solution. A
// step that the mesh does not resolve is not taken: the mesh is refined for it
// first. A step is damped until the next one, found with the same factors, is
// shorter. That test does not depend on how F is scaled. While those next steps
// shrink quickly they are taken too, so a fine mesh is usually factored once.
//
// Far from a solution Newton's steps may wander. A second attempt then takes
// implicit steps in time, ever longer, until they become Newton's. Those lead
// to a stable solution, as the physical system would.

// A step leads from an iterate to the solution of a linear problem, its target.
type step struct {
	*solution
	size, spread float64 // as for an iterate
	norm         float64 // the root mean square of the change
	length       float64 // the largest change, relative to u
}

// stepTo compares u with w, outside the surroundings of singular points.
func (n *newton) stepTo(u *solution, w *iterate) *step {
	if u.pureNeumann {
		u.cells = withZeroMean(u)
	}
	var eval evaluator
	var changes []float64
	low, high, before := math.Inf(1), math.Inf(-1), make(field.Jet, 1)
	for i, e := range u.elements {
		discount := n.corners.discount(e.box)
		for x := range slices.Chunk(e.samples.x, n.dim) {
			w.at(before, x, &eval)
			value := eval.at(&u.cells[i], x, 0)[0]
			changes = append(changes, discount*(value-before[0]))
			low, high = min(low, value), max(high, value)
		}
	}
	_, largest := num.Largest(changes)
	size := max(-low, high)
	return &step{u, size, high - low, num.Norm2(changes), num.Relative(largest, max(size, largest))}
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
	// longShare is the share of the limit on work that the long steps of an attempt may take.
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

// solveNonlinear is the method of SolveNonlinear.
func (n *newton) solveNonlinear(ctx context.Context, m *mesh, from *solution) (*solution, error) {
	w := n.start
	if from != nil {
		w = from.iterate
	}
	u, err := n.iterateOn(ctx, m, w)
	if err != nil {
		return nil, err
	}
	for _, e := range u.elements {
		e.leaf = nil // no other iterate can use it
	}
	return u, nil
}

// iterateOn takes steps from w, until they end or need a finer mesh.
func (n *newton) iterateOn(ctx context.Context, m *mesh, w *iterate) (*solution, error) {
	tol, damping := iterationShare*n.Tol/n.gain, 1.0
	for short := 0; ; {
		sys, s, err := n.newtonStep(ctx, m, w)
		if err != nil {
			return nil, err
		}
		if s.length <= tol && n.inertia == 0 {
			return n.settle(ctx, s, w)
		}
		long := s.length > longStep
		if !long && n.inertia == 0 {
			short++
		}
		if long || short > usualShortSteps {
			if err := n.measureStep(ctx, s); err != nil {
				return nil, err
			}
			switch {
			case long && s.indicator > resolvedShare*s.length:
				return n.postpone(s, w), nil
			case !long && n.negligible(s):
				return n.settle(ctx, s, w)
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
				return n.settle(ctx, after, w)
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
func (n *newton) newtonStep(ctx context.Context, m *mesh, w *iterate) (*system, *step, error) {
	if n.longSteps >= mostSteps || n.setbacks > mostSetbacks {
		return nil, nil, errs.Errorf(errs.NotConverged, "it has not settled after %d steps", n.steps)
	}
	// The last mesh that the limit allows may need a few steps, and must be verified.
	if n.longWork > longShare*n.mostWork() || n.work > 3*n.mostWork() {
		return nil, nil, errs.Errorf(errs.NotConverged, "its %d steps took all the work that MaxMemory allows", n.steps)
	}
	work := n.work
	n.Problem = n.linearizeAt(w).problem()
	sys, b, err := n.factor(ctx, m.withoutRows(), true)
	if err != nil {
		return nil, nil, err
	}
	n.steps, n.stepped = n.steps+1, true
	u, err := n.substitute(ctx, sys, b)
	if errors.Is(err, errs.Invalid) {
		err = errs.Errorf(errs.NotConverged, "the linearized problem is singular at step %d", n.steps)
	}
	if err != nil {
		return nil, nil, err
	}
	s := n.stepTo(u, w)
	if s.length > longStep {
		n.longSteps++
		n.longWork += n.work - work
	}
	if s.length < n.least && n.inertia == 0 {
		n.least, n.nearest = s.length, n.result(u)
	}
	return sys, s, nil
}

// measureStep finds how well s is resolved. Narrow peaks can wait for the last step.
func (n *newton) measureStep(ctx context.Context, s *step) error {
	unguarded := *n.solver
	unguarded.Guards = 0
	return unguarded.measure(ctx, s.solution)
}

// withoutRows returns a copy of m for another operator.
func (m *mesh) withoutRows() *mesh {
	fresh := &mesh{faces: m.faces, tree: m.tree}
	for _, e := range m.elements {
		copied := *e
		copied.samples, copied.checks, copied.leaf = nil, nil, nil
		fresh.elements = append(fresh.elements, &copied)
	}
	return fresh
}

// simplifiedStep returns the step from w with the J of sys, or nil if F is not
// finite there. With inertia it corrects the step in time that led from before to w.
func (n *newton) simplifiedStep(ctx context.Context, sys *system, before, w *iterate) (*step, error) {
	l, earlier := n.linearizeAt(w), make(field.Jet, 1)
	for _, e := range sys.elements {
		r := e.samples
		for j := range r.inside {
			if err := ctx.Err(); err != nil {
				return nil, err
			}
			if l.evaluate(r.at(j)) != nil {
				return nil, nil
			}
			r.value[j] = vec.Dot(r.operator(j), l.jet) - l.value
			if n.inertia > 0 {
				before.at(earlier, r.at(j), &l.eval)
				r.value[j] += n.inertia * r.operator(j).Hess(n.dim)[0] * (l.jet[0] - earlier[0])
			}
		}
	}
	u, err := n.solveAgain(ctx, sys)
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
	ctx context.Context, sys *system, w *iterate, s *step, share float64,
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
func (n *newton) march(ctx context.Context, sys *system, w *iterate, s *step) (*iterate, error) {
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
	if n.inertia*longestSide(n.box)*longestSide(n.box) < slight || s.length <= longStep*longStep {
		n.inertia = 0
	}
	return next, nil
}

// settle measures F itself at the target of the last step. That is the residual
// of the problem that is linearized there.
func (n *newton) settle(ctx context.Context, s *step, w *iterate) (*solution, error) {
	u := s.solution
	u.iterate = w.toward(s, 1)
	l := n.linearizeAt(u.iterate)
	n.Problem = l.problem()
	u.problem, u.margins, u.marginOwners = n.Problem, nil, nil
	for i, e := range u.elements {
		e.checks = nil
		u.local[i] = estimate{tail: u.local[i].tail, decay: u.local[i].decay, along: u.local[i].along}
	}
	err := n.measure(ctx, u)
	u.defect, u.indicator = l.defect, max(u.indicator, s.length)
	return u, err
}

// postpone returns the target of a measured step as a solution that must be
// refined, and from which the iteration goes on at w.
func (n *newton) postpone(s *step, w *iterate) *solution {
	u := s.solution
	factor := max(1, s.length/u.indicator, 2*n.Tol/u.indicator)
	for i := range u.local {
		u.local[i].scale(factor)
	}
	u.iterate, u.indicator, u.postponed = w, factor*u.indicator, true
	return u
}

// negligible reports whether a measured step is lost in the error of the mesh, in rounding or in Tol.
func (n *newton) negligible(s *step) bool {
	return s.length <= max(doubt*s.indicator, doubt*num.Epsilon*s.sensitivity, n.Tol/n.gain)
}

// stall deals with a step that does not help. The mesh or rounding may be to blame.
func (n *newton) stall(ctx context.Context, s *step, w *iterate) (*solution, error) {
	if s.length <= longStep {
		if err := n.measureStep(ctx, s); err != nil {
			return nil, err
		}
		if n.negligible(s) {
			return n.settle(ctx, s, w)
		}
	}
	if doubt*s.indicator > resolvedShare*s.length {
		return n.postpone(s, w), nil
	}
	return nil, errs.Errorf(errs.NotConverged, "step %d brings it no nearer, however short", n.steps)
}
